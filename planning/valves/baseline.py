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
from .fire import FireTest, fire_test
from .settings import ValveSettings

# Both are stricter than a valid plan has to be, because other versions of EPANET differ a little from ours.
ALLOWED_SHORTFALL = 0.025  # m
STORAGE_KEPT = 0.983
MEANINGLESS = -100.0  # m; EPANET's pressures at demands that are cut off
AMPLE = 1e3  # m of spare pressure where there is no floor


@dataclass(frozen=True, eq=False)
class Verdict:
    """What EPANET makes of a planned network."""

    run: Simulation  # at the checking times
    spare: np.ndarray  # least pressure over the floor in each hour of the clock, (original junctions, hours)
    tanks_hold: bool

    @property
    def is_valid(self) -> bool:
        return self.tanks_hold and self.spare.min() >= -ALLOWED_SHORTFALL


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

    def by_hour(self, reduce: np.ufunc, values: np.ndarray) -> np.ndarray:
        """From (elements, checking times) to (elements, hours), by `np.minimum` or `np.maximum`."""
        hours = range(len(self.day.times))
        return np.stack([reduce.reduce(values[:, self.hour == hour], axis=1) for hour in hours], axis=1)

    def check(self, planned: Network, progress: Progress) -> Verdict:
        return self.judge(simulate(planned, self.run.times, progress.quiet()), progress)

    def judge(self, run: Simulation, progress: Progress) -> Verdict:
        spare = self.by_hour(np.minimum, np.minimum(run.pressure[: len(self.floor)] - self.floor, AMPLE))
        if self.fire:
            hydrants = self.fire.hydrants
            spare[hydrants] = np.minimum(spare[hydrants], self.fire.spare(planning_day(run), progress))
        times = self.run.times
        ends = (times == day_end(run.network)) | (times == times[-1])
        stored, had = run.stored[:, ends].sum(axis=0), self.run.stored[:, ends].sum(axis=0)
        return Verdict(run, spare, bool((stored >= STORAGE_KEPT * had).all()))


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
