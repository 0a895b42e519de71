"""What a plan minimises. The scheduler needs only a `Goal`, so other studies can bring their own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...hydraulics.batch import Response, Solution
from ...hydraulics.simulation import Simulation
from ..indicators import weights
from .settings import Objective, Site, ValveSettings

CEILING_PRIORITY = 100.0  # a metre of mean excess outweighs this many metres of average pressure
NUDGE = 1e-3  # m


@dataclass(frozen=True, eq=False)
class Slopes:
    """Derivatives of a cost, each shaped like its namesake in a `Solution`; None where it plays no part."""

    head: np.ndarray | None = None
    flow: np.ndarray | None = None
    total_leakage: np.ndarray | None = None
    planned_flow: np.ndarray | None = None
    planned_drop: np.ndarray | None = None

    def given(self) -> dict[str, np.ndarray]:
        return {name: slope for name, slope in vars(self).items() if slope is not None}

    def along(self, response: Response) -> np.ndarray:
        """The cost's rate of change for each of the k changes of a response, (k, scenarios)."""
        parts = [
            getattr(response, name) * slope
            if slope.ndim == 1
            else np.einsum("es,eks->ks", slope, getattr(response, name))
            for name, slope in self.given().items()
        ]
        return np.sum(parts, axis=0)


class Goal(Protocol):
    """`sites`, where given, holds each scenario's sites, in the order of its planned valves."""

    @property
    def scale(self) -> float:
        """About what a metre less pressure everywhere is worth; tolerances and penalties are multiples of it."""

    def cost(self, solution: Solution, sites: Sequence[tuple[Site, ...]] = ()) -> np.ndarray:
        """Of each scenario; lower is better."""

    def slopes(self, solution: Solution, sites: Sequence[tuple[Site, ...]] = ()) -> Slopes: ...

    def measure(self, day: Simulation, sites: tuple[Site, ...] = ()) -> float:
        """The mean cost of EPANET's planning day."""


class PressureGoal:
    """One of the four objectives, after any excess over the ceiling."""

    def __init__(self, before: Simulation, settings: ValveSettings) -> None:
        network = before.network
        self._settings = settings
        self._count = len(network.junctions)
        weight = weights(network)
        self._weight = (weight / max(weight.sum(), 1e-12))[:, None]
        demand = np.maximum(before.required, 0)
        self._demand_share = demand / np.maximum(demand.sum(axis=0), 1e-12)
        pressure = np.maximum(before.pressure, 0)
        leak_slope = network.options.emitter_exponent * before.leakage / np.maximum(pressure, 1.0)
        self.scale = {
            Objective.LEAKAGE: max(float(leak_slope.sum(axis=0).mean()), 1e-12),
            Objective.PRESSURE: 1.0,
            Objective.RELIABILITY: 0.03,
            Objective.DEVIATION: 2 * max(float(np.abs(pressure - settings.min_pressure).mean()), 1.0),
        }[settings.objective]
        self._excess_price = CEILING_PRIORITY * self.scale
        if settings.max_pressure is not None:
            self.scale += self._excess_price * float(
                (self._weight * (pressure > settings.max_pressure)).sum(axis=0).mean()
            )

    def cost(self, solution: Solution, sites: Sequence[tuple[Site, ...]] = ()) -> np.ndarray:
        return self._total(solution.pressure, solution.total_leakage, solution.scenarios.step)

    def measure(self, day: Simulation, sites: tuple[Site, ...] = ()) -> float:
        steps = np.arange(len(day.times))
        return float(self._total(day.pressure[: self._count], day.leakage.sum(axis=0), steps).mean())

    def slopes(self, solution: Solution, sites: Sequence[tuple[Site, ...]] = ()) -> Slopes:
        objective, step = self._settings.objective, solution.scenarios.step
        leakage = np.ones(len(step)) if objective is Objective.LEAKAGE else None
        if leakage is not None and self._settings.max_pressure is None:
            return Slopes(total_leakage=leakage)
        pressure, head = solution.pressure, np.zeros_like(solution.head)
        head[: self._count] = (self._by_junction(pressure, step) - self._by_junction(pressure - NUDGE, step)) / NUDGE
        if objective is Objective.RELIABILITY:
            # The index is flat at high pressures; a slight slope there leads the search to where it rises.
            head[: self._count] += (
                1e-3 * self._demand_share[:, step] * (pressure > self._settings.reliability.pressures[-1])
            )
        return Slopes(head=head, total_leakage=leakage)

    def _total(self, pressure: np.ndarray, leakage: np.ndarray, step: np.ndarray) -> np.ndarray:
        if self._settings.objective is not Objective.LEAKAGE:
            return self._by_junction(pressure, step).sum(axis=0)
        if self._settings.max_pressure is None:
            return leakage
        return leakage + self._by_junction(pressure, step).sum(axis=0)

    def _by_junction(self, pressure: np.ndarray, step: np.ndarray) -> np.ndarray:
        settings = self._settings
        if settings.objective is Objective.PRESSURE:
            cost = self._weight * pressure
        elif settings.objective is Objective.RELIABILITY:
            cost = -self._demand_share[:, step] * settings.reliability.index(pressure)
        elif settings.objective is Objective.DEVIATION:
            cost = (pressure - settings.min_pressure) ** 2 / self._count
        else:
            cost = np.zeros_like(pressure)
        if settings.max_pressure is not None:
            cost += self._excess_price * self._weight * np.maximum(pressure - settings.max_pressure, 0)
        return cost
