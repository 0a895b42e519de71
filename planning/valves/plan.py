"""From a verified schedule to the plan that the user gets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...hydraulics.epanet import simulate
from ...support.errors import HydraulicError
from ...support.progress import Progress
from ..indicators import FLOOR_SLACK, day_figures, is_added, pressure_floors, pressure_limits
from .bottlenecks import bottlenecks_of, critical_junctions, leakages_of
from .devices import Critical, cost_of, devices_of, pumps_of, with_roles
from .export.controls import remote_rules, with_rules
from .limits.fire import Fire
from .model.problem import ValveProblem
from .model.schedule import Schedule, is_valve
from .notes import plan_notes
from .result import Stage, ValvePlan
from .settings import Mode, Site
from .solve.verify import Verified


def plan_of(
    best: Verified,
    progress: Progress,
    stages: tuple[Stage, ...] = (),
    fewer: Mapping[Site, Schedule] | None = None,
    explain: bool = False,
) -> ValvePlan:
    """`fewer` has the schedule without each new device. The bottlenecks are worked out only with `explain`."""
    problem, critical = best.problem, critical_junctions(best)
    if problem.settings.mode is Mode.REMOTE:
        best = _with_remote_rules(best, critical, progress)
    settings, week, before, after = problem.settings, problem.baseline.week, problem.baseline.day, best.run.week.day
    lost = _savings_lost(best, fewer) if fewer else {}
    in_roles = with_roles(best, devices_of(best, critical))
    devices = tuple(replace(one, saving_lost=lost.get(one.site)) for one in in_roles)
    names = np.array(list(problem.network.junctions), dtype=object)
    lowest, highest, under = week.pressure.min(axis=1), after.pressure[: len(names)].max(axis=1), under_limit(problem)
    over = ~is_added(problem.network) & (highest > (settings.max_pressure or np.inf) + FLOOR_SLACK)
    return ValvePlan(
        settings=settings,
        before=before,
        after=after,
        figures_before=day_figures(before, settings.reliability),
        figures_after=day_figures(after, settings.reliability),
        devices=devices,
        floors=pressure_floors(week, settings.min_pressure, settings.tolerance)[:, np.isin(week.times, before.times)],
        cost=cost_of(best, devices),
        checked_until=int(2 * week.times[-1] - week.times[-2]) if len(week.times) > 1 else 0,
        week_before=week,
        week_after=best.run.week,
        stages=stages,
        bottlenecks=bottlenecks_of(best, critical, progress) if explain else (),
        under_limit=dict(zip(names[under], lowest[under].tolist())),
        over_ceiling=dict(zip(names[over], highest[over].tolist())),
        fire_short=next((limit.short_today for limit in problem.limits if isinstance(limit, Fire)), {}),
        notes=tuple(plan_notes(problem, devices, stages)),
        pumps=pumps_of(best, critical),
        pumping_before=float(week.mean_pump_power.sum()),
        pumping_after=float(best.run.week.mean_pump_power.sum()),
    )


def under_limit(problem: ValveProblem) -> np.ndarray:
    """For each junction, whether it is short at some time even without a plan."""
    week, settings = problem.baseline.week, problem.settings
    limits = pressure_limits(week, settings.min_pressure, settings.tolerance)
    return ~is_added(problem.network) & (week.pressure.min(axis=1) < limits - FLOOR_SLACK)


def _savings_lost(plan: Verified, fewer: Mapping[Site, Schedule]) -> dict[Site, float]:
    whole, *others = leakages_of(plan.problem, plan.schedule, *fewer.values()).tolist()
    return {site: max(leakage - whole, 0.0) for site, leakage in zip(fewer, others)}


def _with_remote_rules(plan: Verified, critical: Critical, progress: Progress) -> Verified:
    """They are made to rest under the model's own demands. Should EPANET find otherwise, the clock runs alone."""
    problem, run = plan.problem, plan.run
    valves = ((name, critical[site]) for site, name in zip(run.schedule.sites, run.ids) if is_valve(site))
    network = with_rules(
        run.week.network, (rule for one in valves for rule in remote_rules(problem.baseline, run.week, *one))
    )
    try:
        run = replace(run, week=simulate(network, run.week.times, progress.quiet(), repeat=True))
        is_valid = not any(limit.check(problem.baseline, run, progress).excess for limit in problem.limits)
    except HydraulicError:
        is_valid = False
    return replace(plan, run=run) if is_valid else plan
