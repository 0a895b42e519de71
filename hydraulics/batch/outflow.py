"""Outflows that depend on pressure: leakage K·pᴺ, and Wagner's pressure-driven demand.

Each is a coefficient times a rate y(p). Newton's method needs a tangent to y, and is safe on a convex curve: so for
N < 1 the tangent is taken to the inverse curve p(y), at the rate that the last iteration predicted.
"""

from __future__ import annotations

import numpy as np

from ..network import Options

LEAST_RATE = 1e-6


def leak_rate(pressure: np.ndarray, exponent: float) -> np.ndarray:
    """pᴺ. As in EPANET, water is drawn in where the pressure is negative."""
    return np.copysign(np.abs(pressure) ** exponent, pressure)


def leak_tangent(pressure: np.ndarray, predicted: np.ndarray, exponent: float) -> tuple[np.ndarray, np.ndarray]:
    """The tangent's rate at this pressure, and its slope."""
    if exponent < 1:
        return _inverse_tangent(pressure, predicted, exponent)
    secant = np.abs(pressure) ** (exponent - 1)
    return secant * pressure, exponent * secant


def served_rate(pressure: np.ndarray, options: Options) -> np.ndarray:
    """The share of its demand that a junction gets."""
    return np.clip(_relative(pressure, options), 0, 1) ** options.pressure_exponent


def served_tangent(pressure: np.ndarray, predicted: np.ndarray, options: Options) -> tuple[np.ndarray, np.ndarray]:
    """As `leak_tangent`. A junction is held at all or nothing only while its pressure and its rate agree on that."""
    relative = _relative(pressure, options)
    rate, slope = np.ones_like(relative), np.zeros_like(relative)
    short = np.flatnonzero((predicted < 1) | (relative < 1))
    relative, predicted = relative.take(short), predicted.take(short)
    on_curve, rise = _inverse_tangent(relative, np.clip(predicted, LEAST_RATE, 1), options.pressure_exponent)
    wet = (predicted > LEAST_RATE) | (relative > 0)
    rate.flat[short], slope.flat[short] = on_curve * wet, rise * wet / _span(options)
    return rate, slope


def _span(options: Options) -> float:
    return max(options.required_pressure - options.minimum_pressure, 1e-3)


def _relative(pressure: np.ndarray, options: Options) -> np.ndarray:
    return (pressure - options.minimum_pressure) / _span(options)


def _inverse_tangent(pressure: np.ndarray, rate: np.ndarray, exponent: float) -> tuple[np.ndarray, np.ndarray]:
    secant = np.abs(rate) ** (1 / exponent - 1)
    slope = exponent / np.maximum(secant, LEAST_RATE)
    return rate + slope * (pressure - secant * rate), slope
