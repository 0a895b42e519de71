"""Outflows that depend on pressure: leakage K·pᴺ, and Wagner's pressure-driven demand.

Each is a coefficient times a rate y(p). Newton's method needs a tangent to y, and is safe on a convex curve: so for
leakage with N < 1 the tangent is taken to the inverse curve p(y), at the rate that the last iteration predicted.
Demand, whose curve is flat at both ends, takes the chord from that predicted rate to the one at the present pressure.
The chord becomes the tangent as the two meet, and does not leap from all to nothing on the way.
"""

from __future__ import annotations

import numpy as np

from ..network import Options
from .arrays import power

LEAST_SECANT = 1e-6
SHORTEST_CHORD = 1e-9


def leak_rate(pressure: np.ndarray, exponent: float) -> np.ndarray:
    """pᴺ. As in EPANET, water is drawn in where the pressure is negative."""
    return np.copysign(np.abs(pressure) ** exponent, pressure)


def leak_tangent(
    pressure: np.ndarray, predicted: np.ndarray, exponent: float, quick: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The tangent's rate at this pressure, and its slope."""
    if exponent >= 1:
        secant = power(np.abs(pressure), exponent - 1, quick)
        return secant * pressure, exponent * secant
    secant = np.abs(predicted) ** (1 / exponent - 1)
    slope = exponent / np.maximum(secant, LEAST_SECANT)
    return predicted + slope * (pressure - secant * predicted), slope


def served_rate(pressure: np.ndarray, options: Options) -> np.ndarray:
    """The share of its demand that a junction gets."""
    return np.clip(_relative(pressure, options), 0, 1) ** options.pressure_exponent


def served_tangent(pressure: np.ndarray, predicted: np.ndarray, options: Options) -> tuple[np.ndarray, np.ndarray]:
    """The share served at this pressure, and the slope of the chord."""
    relative, exponent = _relative(pressure, options), options.pressure_exponent
    rate, slope = np.ones_like(relative), np.zeros_like(relative)
    short = np.flatnonzero((predicted < 1) | (relative < 1))
    relative, predicted = relative.take(short), np.clip(predicted.take(short), 0, 1)
    served = np.clip(relative, 0, 1) ** exponent
    run = relative - predicted ** (1 / exponent)
    tangent = exponent * served / np.maximum(relative, SHORTEST_CHORD)
    rate.flat[short] = served
    slope.flat[short] = np.divide(served - predicted, run, out=tangent, where=np.abs(run) > SHORTEST_CHORD)
    return rate, slope / _span(options)


def _span(options: Options) -> float:
    return max(options.required_pressure - options.minimum_pressure, 1e-3)


def _relative(pressure: np.ndarray, options: Options) -> np.ndarray:
    return (pressure - options.minimum_pressure) / _span(options)
