"""Finds the steps of the week at which a schedule will fail, in a tenth of the time that EPANET would take.

The batch solver tries them on the tank levels and switches of the week without a plan. But a valve before a pump makes
it run longer, into hours in which it never ran. So where a week of short steps is dear, those come from a run of the
plan in hourly steps.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....hydraulics.epanet import simulate
from ....hydraulics.network import HOUR
from ....hydraulics.timing import in_hourly_steps
from ....support.errors import HydraulicError
from ....support.progress import Progress
from ..export.loading import loaded, network_with_devices
from ..limits.floors import worst_of_each_hour
from ..model.baseline import Baseline
from ..model.limit import ALLOWED_SHORTFALL
from ..model.moments import Moments, moments_of
from ..model.problem import ValveProblem
from ..model.schedule import Schedule
from .variables import DROP_TOLERANCE
from .verify import MOST_RUNS, Improve, improved, is_dear, spare_runs

MOST_SCREENS = 3  # each brings the worst step of every hour, and a fourth seldom finds another


def _has_hourly_trial(baseline: Baseline) -> bool:
    """Whether the week reacts to a plan, is dear, and is much cheaper in hourly steps."""
    times = baseline.week.times
    return baseline.reacts and is_dear(baseline) and len(times) * HOUR > 2 * times[-1]


def screened(
    problem: ValveProblem, schedule: Schedule, progress: Progress, improve: Improve = improved, peaks_only: bool = False
) -> tuple[ValveProblem, Schedule]:
    """With the steps at which the schedule would fail as moments, and set anew for them.

    With `peaks_only` just the busiest step of each hour is tried, and only once.
    """
    baseline, solution = problem.baseline, None
    if len(baseline.week.times) <= len(problem.sampled) or spare_runs(baseline) > 2 * MOST_RUNS:
        return problem, schedule
    week = replace(_expected_week(problem, schedule, peaks_only, progress), tolerance=DROP_TOLERANCE / 4)
    for _ in range(1 if peaks_only else MOST_SCREENS):
        solution = week.solve(loaded(problem, schedule), progress, solution)
        short = np.where(solution.converged, -week.spare(solution).min(axis=0), 0)
        if not len(steps := worst_of_each_hour(baseline, week.snapshots.times, short, ALLOWED_SHORTFALL)):
            break
        problem = problem.with_critical([week.select(steps).attainable(baseline, progress)])
        schedule = improve(problem, schedule, progress)
        # Mending a tenth of a metre moves the settings too little to show anything new.
        if short.max() < 4 * ALLOWED_SHORTFALL or schedule.merit > problem.cost_today:
            break
    return problem, schedule


def _expected_week(problem: ValveProblem, schedule: Schedule, peaks_only: bool, progress: Progress) -> Moments:
    baseline, week = problem.baseline, problem.baseline.week
    steps = np.arange(len(week.times))
    if peaks_only:
        order = np.argsort(-week.required.sum(axis=0), kind="stable")
        steps = order[np.unique(week.times[order] // HOUR, return_index=True)[1]]
    if _has_hourly_trial(baseline):
        network = in_hourly_steps(network_with_devices(problem, loaded(problem, schedule))[0])
        try:
            trial = simulate(network, np.arange(0, week.times[-1] + HOUR, HOUR), progress.quiet(), repeat=True)
        except HydraulicError:  # the true week will show whether that is the plan's fault
            return moments_of(baseline, week, steps, baseline.floor[:, steps])
        # A switch may fall anywhere in its hour, so that hour's steps are tried as before it and as after it.
        hour, switches = week.times[steps] // HOUR, np.diff(trial.is_open, axis=1, append=trial.is_open[:, -1:])
        twice = switches.any(axis=0)[hour]
        steps, hour = np.concatenate([steps, steps[twice]]), np.concatenate([hour, hour[twice] + 1])
        moments, own = moments_of(baseline, trial, hour, baseline.floor[:, steps]), week.steps(steps)
        head, reservoirs = moments.snapshots.head, slice(len(own.required), len(own.head) - len(network.tanks))
        head[reservoirs] = own.head[reservoirs]
        snapshots = replace(moments.snapshots, times=own.times, required=own.required)
        return replace(moments, snapshots=snapshots, column=baseline.hour_of(own.times))
    return moments_of(baseline, week, steps, baseline.floor[:, steps])
