"""The loop that makes a schedule valid: run EPANET, add the moments that failed, shrink the trust region, go on.

The trust region is a share of the way from the last valid schedule, at first today's, to the descent's best.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....hydraulics.epanet import simulate
from ....support.errors import HydraulicError
from ....support.progress import Progress
from ..export.loading import loaded, network_with_devices
from ..model.baseline import Baseline, ScheduleRun
from ..model.limit import Violation
from ..model.problem import ValveProblem
from ..model.schedule import Schedule
from .descent import descend, evaluated
from .variables import DROP_TOLERANCE

RUN_EFFORT = 4e6  # nodes × steps of EPANET, some eight seconds, for the runs that might only improve a valid plan
MOST_RUNS = 12  # enough to halve the trust region to nothing and still mend a few faults
LEAST_SHARE = 0.01  # of what a plan gains, which each new device must add; a first further run, half of that

Improve = Callable[[ValveProblem, Schedule, Progress], Schedule]


@dataclass(frozen=True, eq=False)
class Estimate:
    """A plan and its cost, which may be only the batch solver's."""

    problem: ValveProblem  # with all the moments that have been learnt
    schedule: Schedule
    cost: float


@dataclass(frozen=True, eq=False)
class Verified(Estimate):
    """A plan that EPANET finds valid."""

    run: ScheduleRun
    shortfall: float  # m under a floor, which is allowed only because pump cycles drift

    @property
    def merit(self) -> float:
        """A plan that keeps its floors beats one that gains by leaning on them."""
        return self.cost + self.problem.scale * self.shortfall


def spare_runs(baseline: Baseline) -> int:
    """How many runs a plan is worth. It follows from the model's size, so every computer gives the same plan."""
    week = baseline.week
    # A run has a fixed cost too, of about 200 nodes in each step and a day's steps for opening the model.
    steps = max(len(week.times), week.times[-1] / max(week.network.times.hydraulic_step, 1))
    return int(RUN_EFFORT / ((len(week.head) + 200) * (steps + 24)))


def is_dear(baseline: Baseline) -> bool:
    """Whether a plan is worth too few runs to try more than one set of sites in EPANET."""
    return 2 * spare_runs(baseline) < MOST_RUNS


def improved(problem: ValveProblem, schedule: Schedule, progress: Progress) -> Schedule:
    """The descent from a schedule that is near the best already."""
    return descend(problem, [schedule], progress, precision=DROP_TOLERANCE / 10, is_warm=True)[0]


def verify(
    problem: ValveProblem,
    target: Schedule,
    progress: Progress,
    safe: Schedule | None = None,
    improve: Improve = improved,
) -> Verified | None:
    """The best valid plan on the way to `target`; None if there is none. `safe` is known to be valid, or nearly."""
    safe = safe or problem.today(target.sites)
    best: Verified | None = None
    share, last_excess = 1.0, np.inf
    for number in range(1, MOST_RUNS + 1):
        schedule = safe.towards(target, share)
        run, breaches = checked(problem, schedule, progress)
        excess, shortfall = (max(getattr(one, name) for one in breaches) for name in ("excess", "shortfall"))
        problem = problem.with_critical([one.moments for one in breaches if one.moments])
        found = Verified(problem, schedule, problem.measure(run), run, shortfall) if run and not excess else None
        is_better = found is not None and (best is None or found.merit < best.merit)
        if is_better:
            best, safe = found, schedule
        if best and (number >= spare_runs(problem.baseline) or not (problem.baseline.reacts or share < 1 or excess)):
            break
        if run and problem.baseline.reacts:
            problem = problem.about(run, progress)
        for barred in (one.barred for one in breaches if one.barred is not None):
            target = target.barred(barred)
        tried = evaluated(problem, schedule, progress)
        target = improve(problem, target, progress)
        if not best and target.merit > problem.cost_today:  # no setting mends it, as when a valve bars a reversed flow
            break
        # A fault that the new moments do not show comes from pump cycles, which only a shorter step leaves alone.
        is_shown = run is not None and tried.merit > problem.measure(run) + excess * problem.scale
        is_mended = (is_shown and target.merit < tried.merit) or (target.is_barred > schedule.is_barred).any()
        # So does one that three runs have not made smaller.
        if not is_better and (found or not is_mended or (number > 3 and excess > last_excess - DROP_TOLERANCE)):
            share /= 2
        last_excess = excess or np.inf
        if share < 1 / 8:  # too little of the gain would be left
            break
        if best:
            now = tried if is_better else evaluated(problem, best.schedule, progress)
            gain = min(now.merit, best.merit + problem.scale * best.shortfall) - target.merit
            if share * gain < max(
                number * LEAST_SHARE / 2 * (problem.cost_today - best.cost), DROP_TOLERANCE / 4 * problem.scale
            ):
                break
    return best and replace(best, problem=replace(best.problem, critical=problem.critical))


def checked(
    problem: ValveProblem, schedule: Schedule, progress: Progress
) -> tuple[ScheduleRun | None, list[Violation]]:
    """The schedule's week in EPANET, None if that fails; and what each limit finds in it."""
    baseline, schedule = problem.baseline, loaded(problem, schedule)
    network, ids = network_with_devices(problem, schedule)
    try:
        run = ScheduleRun(schedule, ids, simulate(network, baseline.week.times, progress.quiet(), repeat=True))
        return run, [limit.check(baseline, run, progress) for limit in problem.limits]
    except HydraulicError:  # the network solves without the plan, so it is the plan that fails
        return None, [Violation(np.inf)]
