"""The network without a plan, and the test of a plan against it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...hydraulics.epanet import simulate
from ...hydraulics.network import DAY, HOUR, Network
from ...hydraulics.simulation import Simulation
from ...hydraulics.timing import checking_times, day_end, planning_times
from ...support.progress import Progress
from ..indicators import pressure_floors
from .fire import TIGHTEST, FireTest, fire_test
from .settings import ValveSettings

# Both are stricter than a valid plan has to be, because other versions of EPANET differ a little from ours.
ALLOWED_SHORTFALL = 0.025  # m
ALLOWED_LOSS = 0.017  # of the water in the tanks
DRIFT = 2 * HOUR
MEANINGLESS = -100.0  # m; EPANET's pressures at demands that are cut off
AMPLE = 1e3  # m of spare pressure where there is no floor
CHECKING_EFFORT = 4e6  # nodes × steps, for the runs of one plan that are useful but not necessary
MOST_SPARE_RUNS = 60


@dataclass(frozen=True, eq=False)
class Verdict:
    """What EPANET makes of a planned network."""

    run: Simulation  # at the checking times; only those of the first day if it fails in that
    spare: np.ndarray  # least pressure over the floor in each hour of the clock, (original junctions, hours)
    storage_lost: float  # the share of the tanks' water, at the worst end of a day
    holds_until: float  # s from the start; infinite if the plan is valid

    @property
    def is_valid(self) -> bool:
        return self.holds_until == np.inf

    @property
    def fault(self) -> float:
        """How far the plan is from valid, in metres; each per cent of the tanks' water counts as one."""
        return max(-self.spare.min() - ALLOWED_SHORTFALL, 0.0) + 100 * max(self.storage_lost - ALLOWED_LOSS, 0.0)


@dataclass(frozen=True, eq=False)
class Baseline:
    run: Simulation  # at the checking times
    floor: np.ndarray  # with any margins, (junctions, checking times)
    fire: FireTest | None

    @cached_property
    def day(self) -> Simulation:
        return planning_day(self.run)

    @cached_property
    def hour(self) -> np.ndarray:
        """For each checking time, the hour of the planning day whose settings are then in force."""
        return np.minimum(self.run.times % DAY // HOUR, len(self.day.times) - 1)

    @cached_property
    def is_hourly(self) -> bool:
        """Whether a plan is checked only on the hours of the planning day, and at its end."""
        return len(self.run.times) <= len(self.day.times) + 1

    @cached_property
    def spare_runs(self) -> int:
        """How many more runs a plan is worth. It follows from the model's size, so every computer gives one plan."""
        network = self.run.network
        steps = max(len(self.run.times), self.run.times[-1] / max(network.times.hydraulic_step, 1))
        fires = len(self.fire.hydrants) + TIGHTEST * len(self.day.times) if self.fire else 0
        return int(min(CHECKING_EFFORT / ((len(network.nodes) + 200) * (steps + 24 + fires / 4)), MOST_SPARE_RUNS))

    def by_hour(self, reduce: np.ufunc, values: np.ndarray) -> np.ndarray:
        """From (elements, checking times) to (elements, hours), by `np.minimum` or `np.maximum`."""
        hours = self.hour[: values.shape[1]]
        return np.stack([reduce.reduce(values[:, hours == hour], axis=1) for hour in range(hours.max() + 1)], axis=1)

    def check(self, planned: Network, progress: Progress) -> Verdict:
        """Most faults show on the first day, so a long model is run for that alone first."""
        times = self.run.times
        if times[-1] > 2 * DAY:
            verdict = self.judge(simulate(planned, times[times <= DAY], progress.quiet()), progress)
            if not verdict.is_valid:
                return verdict
        return self.judge(simulate(planned, times, progress.quiet()), progress)

    def judge(self, run: Simulation, progress: Progress) -> Verdict:
        steps = len(run.times)
        over = np.minimum(run.pressure[: len(self.floor)] - self.floor[:, :steps], AMPLE)
        spare, fails = self.by_hour(np.minimum, over), over.min(axis=0) < -ALLOWED_SHORTFALL
        if self.fire and len(self.fire.hydrants):
            in_fire = self.fire.spare(planning_day(run), progress)
            spare[self.fire.hydrants] = np.minimum(spare[self.fire.hydrants], in_fire)
            fails |= (in_fire.min(axis=0) < -ALLOWED_SHORTFALL)[self.hour[:steps]]
        ends, needed = self._day_ends
        compared = (ends < steps) & (needed > 0)
        lost = 1 - run.stored[:, ends[compared]].sum(axis=0) / needed[compared]
        fails[ends[compared]] |= lost > ALLOWED_LOSS
        return Verdict(run, spare, float(lost.max(initial=0.0)), run.times[fails][0] if fails.any() else np.inf)

    @cached_property
    def _day_ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The steps at which the tanks are compared, and what they hold then without the plan.

        A pump that is switched by a level drifts in time under any plan, and the drift adds up from day to day. After
        the first day the tanks are therefore compared with the least that they held within a few hours of that time.
        """
        times, first, stored = self.run.times, day_end(self.run.network), self.run.stored.sum(axis=0)
        ends = np.flatnonzero((times % DAY == 0) | (times == first) | (times == times[-1]))
        drift = np.where(times[ends] > first, DRIFT, 0)
        return ends, np.array([stored[np.abs(times - times[end]) <= span].min() for end, span in zip(ends, drift)])


def planning_day(run: Simulation) -> Simulation:
    return run.steps(np.searchsorted(run.times, planning_times(run.network)))


def baseline_of(network: Network, settings: ValveSettings, margins: np.ndarray | None, progress: Progress) -> Baseline:
    """`margins` raise the floors: (junctions, 1), or for each planning hour or checking time."""
    run = simulate(network, checking_times(network), progress)
    floor = pressure_floors(run, settings.min_pressure, settings.tolerance)
    fire = fire_test(planning_day(run), settings.fire, progress) if settings.fire and settings.fire.flow else None
    if margins is not None:
        if margins.shape[1] not in (1, len(run.times)):
            margins = margins[:, Baseline(run, floor, fire).hour]
        had = run.pressure.min(axis=1, keepdims=True) if network.tanks else run.pressure
        floor = np.maximum(floor, np.minimum(floor + margins, had))
    return Baseline(run, np.where(floor < MEANINGLESS, -np.inf, floor), fire)
