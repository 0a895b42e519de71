"""Head loss in pipes, h = r·q·|q|ⁿ⁻¹ + m·q·|q|, with EPANET 2.2's formulas and constants, in SI.

Hazen-Williams has n = 1.852 and Manning n = 2. Darcy-Weisbach has n = 2 and r times a friction factor: 64/Re up to
Re = 2000, Swamee and Jain's from 4000, and Dunlop's cubic in between. Arrays broadcast against each other.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...support.display import FOOT
from ..network import WATER_VISCOSITY, HeadLoss, Network
from .arrays import power

CUBIC_FOOT = 0.028317  # as EPANET rounds it
HAZEN_WILLIAMS_EXPONENT = 1.852
LAMINAR_LIMIT = 2000.0
TURBULENT_LIMIT = 4000.0

SHUT_CONDUCTANCE = 1e-8 * CUBIC_FOOT / FOOT  # m²/s; a shut link seeps, so that the nodes behind it have a head
LEAST_SLOPE = 1e-4  # s/m²; stands in for the slope of a head-loss curve where that vanishes


def minor_resistance(coefficient: np.ndarray | float, diameter: np.ndarray) -> np.ndarray:
    """m in h = m·q², for a loss of `coefficient` velocity heads."""
    return 0.02517 * FOOT**5 / CUBIC_FOOT**2 * coefficient / diameter**4


def resistance(formula: HeadLoss, length: np.ndarray, diameter: np.ndarray, roughness: np.ndarray) -> np.ndarray:
    """r; for Darcy-Weisbach still to be multiplied by the friction factor."""
    feet = diameter / FOOT
    if formula is HeadLoss.HAZEN_WILLIAMS:
        return 4.727 * length / feet**4.871 * (roughness * CUBIC_FOOT) ** -HAZEN_WILLIAMS_EXPONENT
    area = math.pi / 4 * feet**2
    if formula is HeadLoss.MANNING:
        return length * (feet / 4) ** -1.333 / (1.49 * area * CUBIC_FOOT) ** 2 * roughness**2
    return length / (2 * 32.2 * feet * (area * CUBIC_FOOT) ** 2)


def friction_factor(reynolds: np.ndarray, relative_roughness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Darcy-Weisbach's f, and Re·df/dRe. The Reynolds numbers must be above zero and have the full shape."""
    smooth = 5.74 * np.exp(-0.9 * np.log(np.maximum(reynolds, TURBULENT_LIMIT)))
    inside = smooth + relative_roughness / 3.7
    logarithm = np.log(inside)
    factor = (math.log(10) / 2) ** 2 / (logarithm * logarithm)
    trend = 1.8 * factor * smooth / (inside * logarithm)
    slow = np.flatnonzero(reynolds < TURBULENT_LIMIT)
    if len(slow):
        factor.ravel()[slow], trend.ravel()[slow] = _slow_friction(
            reynolds.take(slow) / LAMINAR_LIMIT, factor.take(slow), trend.take(slow)
        )
    return factor, trend


def _slow_friction(ratio: np.ndarray, factor: np.ndarray, trend: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At Re = 2000·ratio, from the figures at Re = 4000: the cubic meets both neighbours in value and slope."""
    laminar = 64 / LAMINAR_LIMIT
    t = ratio - 1
    square = 3 * factor - laminar - trend / 2
    cube = laminar - 2 * factor + trend / 2
    return (
        np.where(t > 0, laminar + t * (t * (square + t * cube) - laminar), laminar / ratio),
        np.where(t > 0, ratio * (t * (2 * square + 3 * t * cube) - laminar), -laminar / ratio),
    )


@dataclass(frozen=True, eq=False)
class PipeLoss:
    """The head loss of a network's pipes. Arrays are (pipes, 1), or (pipes, scenarios) where those differ."""

    formula: HeadLoss
    length: np.ndarray
    diameter: np.ndarray
    roughness: np.ndarray
    resistance: np.ndarray
    minor: np.ndarray | None  # None if no pipe has a minor loss
    viscosity: float  # m²/s

    @classmethod
    def of(cls, network: Network) -> PipeLoss:
        rows = [(pipe.length, pipe.diameter, pipe.roughness, pipe.minor_loss) for pipe in network.pipes.values()]
        length, diameter, roughness, minor = np.array(rows, dtype=float).reshape(-1, 4).T.copy()[:, :, None]
        formula = network.options.head_loss
        return cls(
            formula,
            length,
            diameter,
            roughness,
            resistance(formula, length, diameter, roughness),
            minor_resistance(minor, diameter) if minor.any() else None,
            WATER_VISCOSITY * network.options.viscosity,
        )

    def with_roughness(self, roughness: np.ndarray) -> PipeLoss:
        changed = resistance(self.formula, self.length, self.diameter, roughness)
        return replace(self, roughness=roughness, resistance=changed)

    def __call__(self, flow: np.ndarray, quick: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The head loss at flows (pipes, scenarios), and its slope dh/dq; `quick` as in `power`."""
        size = np.abs(flow)
        secant, slope = self._friction(size, quick)
        if self.minor is not None:
            size *= self.minor
            secant += size
            size *= 2
            slope += size
        secant *= flow
        return secant, slope

    def by_roughness(self, flow: np.ndarray) -> np.ndarray:
        """The derivative of the head loss with respect to the roughness."""
        if self.formula is HeadLoss.DARCY_WEISBACH:
            step = 1e-30  # an imaginary step gives a derivative that is exact to rounding
            return self.with_roughness(self.roughness + step * 1j)._friction(np.abs(flow))[0].imag / step * flow
        exponent = -HAZEN_WILLIAMS_EXPONENT if self.formula is HeadLoss.HAZEN_WILLIAMS else 2
        return exponent * self._friction(np.abs(flow))[0] * flow / self.roughness

    def _friction(self, size: np.ndarray, quick: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """h/q and dh/dq of the friction alone, at flows of this size."""
        if self.formula is HeadLoss.HAZEN_WILLIAMS:
            secant = power(size, HAZEN_WILLIAMS_EXPONENT - 1, quick)
            secant *= self.resistance
            return secant, HAZEN_WILLIAMS_EXPONENT * secant
        if self.formula is HeadLoss.MANNING:
            secant = size * self.resistance
            return secant, 2 * secant
        size, relative_roughness = size + 1e-20, self.roughness / self.diameter
        per_flow = 4 / math.pi * FOOT**3 / CUBIC_FOOT / (self.viscosity * self.diameter)
        reynolds = size * per_flow
        if quick:
            reynolds, relative_roughness = reynolds.astype(np.float32), relative_roughness.astype(np.float32)
        factor, trend = friction_factor(reynolds, relative_roughness)
        size *= self.resistance
        return factor * size, (trend + 2 * factor) * size
