"""A few hours that stand for the whole day, so that many sets of sites can be compared."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...hydraulics.simulation import Simulation


@dataclass(frozen=True, eq=False)
class Sample:
    steps: np.ndarray
    nearest: np.ndarray  # for each hour of the day, the place in `steps` of the one that stands for it

    @property
    def weights(self) -> np.ndarray:
        return np.bincount(self.nearest, minlength=len(self.steps)) / len(self.nearest)


def whole_day(hours: int) -> Sample:
    return Sample(np.arange(hours), np.arange(hours))


def typical_hours(day: Simulation, count: int) -> Sample:
    """The hour of peak demand, and those others whose flows are closest to the rest of the day's (k-medoids)."""
    flow = np.sign(day.flow) * np.sqrt(np.abs(day.flow))  # so that a small main that reverses still counts
    products = flow.T @ flow
    squares = products.diagonal()
    distance = np.maximum(squares[:, None] + squares - 2 * products, 0)
    chosen = [int(day.required.sum(axis=0).argmax())]

    def best_addition(others: list[int]) -> int:
        return int(np.minimum(distance[others].min(axis=0), distance).sum(axis=1).argmin())

    while len(chosen) < count and distance[chosen].min(axis=0).max() > 1e-6 * squares.max():
        chosen.append(best_addition(chosen))
    for place in 2 * list(range(1, len(chosen))):
        chosen[place] = best_addition(chosen[:place] + chosen[place + 1 :])
    return Sample(np.array(chosen), distance[chosen].argmin(axis=0))
