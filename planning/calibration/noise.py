"""How much each reading counts.

The stated error is a least value. Where the fitted model misses the readings by clearly more, or misses them the
same way hour after hour, the readings hold less than they seem to, and the ranges must be wider.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .readings import Readings
from .settings import CalibrationSettings

CLEARLY = 3.0  # standard errors
OUTLYING = 3.0  # deviations, beyond which a reading pulls no harder (Huber)
MOST_CORRELATION = 0.9
LEAST_FLOW = 1e-3  # m³/s


@dataclass(frozen=True, eq=False)
class Noise:
    sigma: np.ndarray  # of each reading
    redundancy: float = 1.0  # readings that hold as much as one independent reading

    def weight(self, residual: np.ndarray) -> np.ndarray:
        return OUTLYING / np.maximum(np.abs(residual / self.sigma), OUTLYING) / self.sigma**2 / self.redundancy

    def cost(self, residual: np.ndarray) -> float:
        """The sum of squares that `weight` leads to."""
        size = np.abs(residual / self.sigma)
        return float((size**2 - np.maximum(size - OUTLYING, 0) ** 2).sum()) / self.redundancy


def stated_noise(readings: Readings, settings: CalibrationSettings) -> Noise:
    typical_flow = np.maximum(readings.mean_by_logger(np.abs(readings.value)), LEAST_FLOW)[readings.logger]
    return Noise(np.where(readings.is_flow, settings.flow_sigma * typical_flow, settings.reading_sigma))


def observed_noise(stated: Noise, readings: Readings, residual: np.ndarray, used: np.ndarray, fitted: float) -> Noise:
    """From the residuals of the `used` readings, of whose freedom the fit took up `fitted` degrees."""
    sigma = stated.sigma.copy()
    free_share = max(1 - fitted / used.sum(), 0.0)
    for kind in (readings.is_flow, ~readings.is_flow):
        scaled = (residual / stated.sigma)[kind & used]
        free = free_share * len(scaled)
        if free >= 1 and (scaled**2).sum() > free + CLEARLY * np.sqrt(2 * free):
            sigma[kind] *= np.sqrt((scaled**2).sum() / free)
    scaled = residual / sigma
    follows = (np.diff(readings.logger) == 0) & used[1:] & used[:-1]
    if not follows.any():
        return Noise(sigma)
    correlation = (scaled[1:] * scaled[:-1])[follows].mean() / max((scaled[used] ** 2).mean(), 1.0)
    if correlation < CLEARLY / np.sqrt(follows.sum()):
        return Noise(sigma)
    correlation = min(float(correlation), MOST_CORRELATION)
    return Noise(sigma, (1 + correlation) / (1 - correlation))
