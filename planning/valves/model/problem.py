"""The planning problem:

minimise  Σ weight[m] · Σ term(state[m])  over the settings,  subject to the network's equations at each
moment m, and to every limit.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....hydraulics.network import HOUR, Network
from ....support.progress import Progress
from ..settings import Site, ValveSettings
from .baseline import Baseline, ScheduleRun
from .limit import Limit
from .moments import Moments
from .sampling import typical_moments, week_moments
from .schedule import Schedule
from .term import State, Term


@dataclass(frozen=True, eq=False)
class ValveProblem:
    settings: ValveSettings
    baseline: Baseline
    terms: tuple[Term, ...]
    limits: tuple[Limit, ...]
    given: tuple[Site, ...]  # must be in the plan; the pumps come first
    candidates: np.ndarray  # indices of the pipes that the search may use
    sampled: Moments  # those that stand for the week
    critical: Moments | None = None  # those that are there only for their floors
    optional: tuple[Site, ...] = ()  # today's valves that the search may take, and that otherwise stay as they are

    @property
    def network(self) -> Network:
        return self.baseline.network

    @cached_property
    def moments(self) -> Moments:
        return self.sampled.plus(self.critical) if self.critical else self.sampled

    @cached_property
    def scale(self) -> float:
        """About what a metre less pressure everywhere is worth; tolerances and penalties are multiples of it."""
        return max(sum(term.scale for term in self.terms), 1e-12)

    @property
    def is_whole_day(self) -> bool:
        """Whether a schedule has a column for every hour in turn."""
        return np.array_equal(self.sampled.hours, np.arange(self.baseline.hours))

    @cached_property
    def cost_today(self) -> float:
        return self.measure(ScheduleRun(self.baseline.today(()), (), self.baseline.week))

    @cached_property
    def sampling_error(self) -> float:
        """What to add to a cost on the moments to compare it with one over the week, as it is without a plan."""
        today, moments = self.today(self.baseline.taken_over), self.sampled
        state = State.of_solution(moments, moments.solve(today), [today.sites] * len(moments))
        return self.cost_today - float(self.cost(state) @ moments.weight)

    def cost(self, state: State) -> np.ndarray:
        """Of each scenario."""
        return np.sum([term.cost(state) for term in self.terms], axis=0)

    def measure(self, run: ScheduleRun) -> float:
        """The mean cost of a week in EPANET."""
        state = State.of_run(self.network, run)
        return sum(term.measure(state, run.week) for term in self.terms)

    def today(self, sites: Sequence[Site]) -> Schedule:
        """The settings that change nothing, for the columns of this problem."""
        return self.baseline.today(sites).at(self.sampled.hours)

    def todays_besides(self, sites: Sequence[Site]) -> tuple[Site, ...]:
        """Today's valves that the plan takes over, except those among `sites`."""
        taken = {site.link for site in sites}
        return tuple(site for site in self.baseline.taken_over if site.link not in taken)

    def with_limits(self, *limits: Limit) -> ValveProblem:
        """With these as well."""
        return replace(self, limits=(*self.limits, *limits))

    def with_critical(self, moments: Sequence[Moments]) -> ValveProblem:
        """With these as well."""
        every = [*([self.critical] if self.critical else []), *moments]
        return replace(self, critical=every[0].plus(*every[1:])) if moments else self

    def about(self, run: ScheduleRun, progress: Progress) -> ValveProblem:
        """On the tank levels and switch states of a plan's week."""
        sampled, critical = week_moments(self.baseline, run.week).attainable(self.baseline, progress), self.critical
        if critical and sampled.tanks and sampled.tanks.is_free.any():
            head, free = critical.snapshots.head.copy(), np.flatnonzero(sampled.tanks.is_free)
            head[free - len(self.network.tanks)] = sampled.tanks.head[critical.snapshots.times // HOUR][:, free].T
            critical = replace(critical, snapshots=replace(critical.snapshots, head=head))
        return replace(self, sampled=sampled, critical=critical)

    def on_typical_moments(self, count: int, progress: Progress) -> tuple[ValveProblem, np.ndarray]:
        """A small problem on which many sets of sites can be compared; and its column for each hour of the day."""
        sampled, of_hour = typical_moments(self.baseline, count)
        sampled, critical = replace(sampled, tolerance=10 * sampled.tolerance), None
        if self.critical and len(at_peak := np.flatnonzero(self.critical.column == sampled.hours[0])):
            critical = replace(self.critical.select(at_peak), column=0 * at_peak, hours=sampled.hours)
        limits = tuple(limit for limit in self.limits if not limit.needs_every_hour)
        sampled = sampled.attainable(self.baseline, progress)
        return replace(self, sampled=sampled, critical=critical, limits=limits), of_hour
