"""The power that a plan costs the pumps. Water that a tank loses will have to be pumped later, so it counts too."""

from __future__ import annotations

import numpy as np

from ...hydraulics.batch import Solution
from ...hydraulics.simulation import Simulation
from .machine import WATER_WEIGHT

_USUAL_EFFICIENCY = 0.75


class Pumping:
    def __init__(self, before: Simulation) -> None:
        network = self._network = before.network
        self._before = before
        self._pumps = len(network.pipes) + np.arange(len(network.pumps))
        self._inlet, self._outlet = network.link_ends[:, self._pumps]
        lifted = -WATER_WEIGHT * (before.flow * before.head_drop)[self._pumps]
        running = (before.pump_power > 0) & (lifted > 0)
        self._efficiency = np.divide(
            lifted, before.pump_power, out=np.full_like(lifted, _USUAL_EFFICIENCY), where=running
        )
        first_tank = len(network.nodes) - len(network.tanks)
        from_tank, to_tank = network.link_ends >= first_tank
        self._drawn = from_tank.astype(float) - to_tank  # each link's share in what leaves the tanks
        supplied = (np.maximum(before.served, 0) + before.leakage).sum(axis=0) - self._drawn @ before.flow
        self._per_volume = float(before.pump_power.sum(axis=0).mean() / max(supplied.mean(), 1e-6))  # J/m³
        self._today = self._power(before.head, before.flow, np.arange(len(before.times)))

    def extra(self, solution: Solution) -> np.ndarray:
        """In each scenario; negative if the pumps have less to do."""
        step = solution.scenarios.step
        return self._power(solution.head, solution.flow, step) - self._today[step]

    def slopes(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        """Of `extra`, with respect to the heads and the flows."""
        weight = WATER_WEIGHT / self._efficiency[:, solution.scenarios.step]
        head, flow = np.zeros_like(solution.head), np.outer(self._per_volume * self._drawn, np.ones(weight.shape[1]))
        flow[self._pumps] += weight * (solution.head[self._outlet] - solution.head[self._inlet])
        np.add.at(head, self._outlet, weight * solution.flow[self._pumps])
        np.subtract.at(head, self._inlet, weight * solution.flow[self._pumps])
        return head, flow

    def measured(self, after: Simulation) -> float:
        """EPANET's mean of the day, never negative: pumping that a plan saves is part of the price of water."""
        before = self._before
        if not before.times[-1]:
            more = after.pump_power.sum() - before.pump_power.sum()
            links = [after.network.link_index[name] for name in self._network.links]
            drawn = self._drawn @ (after.flow[links] - before.flow)
            return max(float(more + self._per_volume * drawn[0]), 0.0)
        energy = (after.pump_energy - before.pump_energy)[:, -1].sum()
        lost = (before.stored - after.stored)[:, -1].sum()
        return max(float(energy + self._per_volume * lost) / float(before.times[-1]), 0.0)

    def _power(self, head: np.ndarray, flow: np.ndarray, step: np.ndarray) -> np.ndarray:
        lift = head[self._outlet] - head[self._inlet]
        power = (WATER_WEIGHT * flow[self._pumps] * lift / self._efficiency[:, step]).sum(axis=0)
        return power + self._per_volume * (self._drawn @ flow)
