"""Each hydrant keeps its fire flow, one fire at a time, in each hour of the planning day.

One that cannot give all of it today keeps what it can give. A fire is a moment with more demand, and a floor at the
hydrant alone.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....hydraulics.batch.outflow import served_rate
from ....hydraulics.network import Network
from ....hydraulics.simulation import Simulation
from ....i18n import tr
from ....support.errors import InputError, name_some
from ....support.progress import Progress
from ..model.baseline import NO_FLOOR, Baseline, ScheduleRun
from ..model.limit import ALLOWED_SHORTFALL, Limit, Violation
from ..model.moments import Moments, moments_of
from ..model.sampling import MOMENT_EFFORT
from ..model.schedule import Schedule
from ..settings import FireFlow

TIGHTEST = 16  # hydrants that are tried in every hour; all are at the peak, and the order changes little
FLOW_EXPONENT = 0.54  # flow goes as the fall of pressure to this power: Hazen-Williams, as in a hydrant test


def required_fire_flows(before: Simulation, fire: FireFlow) -> dict[int, float]:
    """The flow that each hydrant's junction must give."""
    network = before.network
    if unknown := [name for name in fire.junctions if name not in network.junctions]:
        raise InputError(
            tr("{file} has no junction {ids}; check the hydrants' IDs.", file=network.name, ids=name_some(unknown))
        )
    flows: dict[int, float] = {}
    for hydrant in network.assets.hydrants:
        if hydrant.junction in network.junctions and (hydrant.fire_flow is not None or not fire.junctions):
            junction, flow = network.node_index[hydrant.junction], hydrant.fire_flow
            flows[junction] = max(flows.get(junction, 0.0), fire.flow if flow is None else flow)
    if fire.junctions:
        flows = {**{network.node_index[name]: fire.flow for name in fire.junctions}, **flows}
    elif not network.assets.hydrants:
        flows = dict.fromkeys(np.flatnonzero(before.required.max(axis=1) > 0).tolist(), fire.flow)
    return {junction: flow for junction, flow in flows.items() if flow > 0}


class Fire(Limit):
    def __init__(self, baseline: Baseline, flows: dict[int, float], pressure: float, progress: Progress) -> None:
        self._hydrants, self._pressure, day = np.array(list(flows)), pressure, baseline.day
        self._peak = int(day.required.sum(axis=0).argmax())
        every, peak = np.arange(len(flows)), np.full(len(flows), self._peak)
        needed, today = np.array(list(flows.values())), baseline.today(baseline.taken_over)
        self._flow = needed[:, None].repeat(baseline.hours, axis=1)  # with which each is tried, (hydrants, hours)
        left = self._left(baseline, day, today, every, peak, progress)
        short, names = every[left < pressure], list(baseline.network.junctions)
        self.short_today = {names[self._hydrants[place]]: float(left[place]) for place in short}

        normal = day.pressure[self._hydrants]
        room = np.maximum(normal - pressure, 0)
        for _ in range(3):  # the power law is only nearly true, so it is fitted again at the flow that it gives
            fall = np.maximum(normal[:, self._peak] - left, 1e-6)[:, None]
            available = np.maximum(self._flow[:, self._peak, None], 1e-9) * (room / fall) ** FLOW_EXPONENT
            self._flow = np.minimum(available, needed[:, None])
            left[short] = self._left(baseline, day, today, short, peak[short], progress)

    def moments(self, baseline: Baseline, progress: Progress) -> Moments:
        """Of the hydrants that have something to lose, the tightest in each hour."""
        today = baseline.today(baseline.taken_over)
        places, hours, left = self._tried(baseline, baseline.day, today, progress)
        worst = _least_of_each_hour(hours, left - np.where(left > self._pressure + 1, 1e3, 0))
        return self._fires(baseline, baseline.day, places[worst], hours[worst]).attainable(baseline, progress)

    def check(self, baseline: Baseline, run: ScheduleRun, progress: Progress) -> Violation:
        day = run.week.day
        places, hours, left = self._tried(baseline, day, run.schedule, progress)
        under = left < self._pressure - ALLOWED_SHORTFALL
        places, hours, left = places[under], hours[under], left[under]
        today = self._left(baseline, day, baseline.today(baseline.taken_over), places, hours, progress)
        spare = left - np.minimum(today, self._pressure)
        if not (spare < -ALLOWED_SHORTFALL).any():
            return Violation()
        worst = _least_of_each_hour(hours, spare)
        worst = worst[spare[worst] < -ALLOWED_SHORTFALL]
        moments = self._fires(baseline, day, places[worst], hours[worst]).attainable(baseline, progress)
        return Violation(float(-spare.min() - ALLOWED_SHORTFALL), float(-spare.min()), moments)

    def _tried(
        self, baseline: Baseline, day: Simulation, schedule: Schedule, progress: Progress
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Hydrants and hours, and the pressure left: all at the peak, and in the other hours those that look worst."""
        every, peak = np.arange(len(self._hydrants)), np.full(len(self._hydrants), self._peak)
        at_peak, normal = self._left(baseline, day, schedule, every, peak, progress), day.pressure[self._hydrants]
        ratio = self._flow / np.maximum(self._flow[:, self._peak, None], 1e-9)
        likely = normal - (normal[:, self._peak] - at_peak)[:, None] * np.minimum(ratio, 10) ** (1 / FLOW_EXPONENT)
        likely -= np.minimum(baseline.day.pressure[self._hydrants], self._pressure)
        others = np.delete(np.arange(baseline.hours), self._peak)
        tightest = np.argsort(likely[:, others], axis=0, kind="stable")[:TIGHTEST]
        places, hours = tightest.ravel(), np.tile(others, len(tightest))
        # The guess is good to a fifth of the fall, so those with more to spare are not tried, except each hour's worst.
        doubt = (normal[:, self._peak] - at_peak)[places] / 5
        is_close = (likely[places, hours] < doubt) | (np.arange(len(places)) < len(others))
        places, hours = places[is_close], hours[is_close]
        left = self._left(baseline, day, schedule, places, hours, progress)
        return np.concatenate([every, places]), np.concatenate([peak, hours]), np.concatenate([at_peak, left])

    def _left(
        self,
        baseline: Baseline,
        day: Simulation,
        schedule: Schedule,
        places: np.ndarray,
        hours: np.ndarray,
        progress: Progress,
    ) -> np.ndarray:
        """The pressure at each of these hydrants while it alone draws its flow in that hour."""
        left, size = np.empty(len(places)), max(1, 16 * MOMENT_EFFORT // len(day.head))  # batches of some 200 MB
        for first in range(0, len(places), size):
            part = slice(first, first + size)
            solution = self._fires(baseline, day, places[part], hours[part]).solve(schedule, progress)
            at = self._hydrants[places[part]], np.arange(len(solution.converged))
            left[part] = np.where(solution.cut_off[at], NO_FLOOR, solution.pressure[at])
        return left

    def _fires(self, baseline: Baseline, day: Simulation, places: np.ndarray, hours: np.ndarray) -> Moments:
        at = self._hydrants[places], np.arange(len(places))
        floor = np.full((len(baseline.floor), len(places)), NO_FLOOR)
        floor[at] = self._pressure
        moments = moments_of(baseline, day, hours, floor)
        demand = moments.snapshots.required.copy()
        demand[at] = (demand[at] + self._flow[places, hours]) / _share_served(baseline.network, self._pressure)
        return replace(moments, snapshots=replace(moments.snapshots, required=demand))


def _share_served(network: Network, pressure: float) -> float:
    """A fire takes its whole flow at the residual pressure, so under pressure-driven demand it asks for more."""
    return max(float(served_rate(np.array(pressure), network.options)), 0.1) if network.options.pressure_driven else 1.0


def _least_of_each_hour(hours: np.ndarray, values: np.ndarray) -> np.ndarray:
    order = np.argsort(values, kind="stable")
    return order[np.unique(hours[order], return_index=True)[1]]
