"""The valve study for the model as it is: choose the sites, schedule them, and verify the plan in EPANET."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...hydraulics.network import Network
from ...i18n import tr
from ...support.errors import InputError, NoPlanError
from ...support.progress import SILENT, Progress
from ..indicators import FLOOR_SLACK
from .counts import search_sites, stages_of, valve_count
from .model.problem import ValveProblem
from .model.schedule import Schedule, outlet_levels
from .papers.methods import by_published_method
from .plan import plan_of, under_limit
from .prepare import prepare, terms_of
from .refusals import floor_too_high, nothing_to_save, nothing_to_schedule
from .result import Stage, ValvePlan
from .settings import Drive, Existing, Method, Objective, ValveSettings
from .siting.stages import best_tried, earning, facing_best, without_each
from .siting.trials import for_the_week
from .solve.verify import Estimate, Verified, improved


def best_plan(
    network: Network,
    settings: ValveSettings,
    progress: Progress = SILENT,
    margins: np.ndarray | None = None,
    explain: bool = True,
    start: ValvePlan | None = None,
    with_stages: bool = True,
) -> ValvePlan:
    """As `plan_valves`, whatever the confidence. Given sites begin from their settings in `start`."""
    if settings.objective is Objective.LEAKAGE and not network.emitters.any():
        raise InputError(tr("{file} has no leakage to save; give a leakage share or coefficient.", file=network.name))
    progress(0, tr("Running the network as it is"))
    problem = prepare(network, settings, progress, margins)
    if not (problem.given or settings.search):
        raise nothing_to_schedule(network)
    if settings.search and not (len(problem.candidates) or problem.given or problem.baseline.taken_over):
        raise NoPlanError(tr("No pipe is left for a valve; allow more pipes or a smaller diameter."))
    is_hopeless = under_limit(problem)[problem.baseline.week.required.any(axis=1)].all() and not settings.lift
    if is_hopeless and (error := floor_too_high(problem)):
        raise error

    most = max(_most_new(problem), 0) if settings.search else 0
    earlier: list[Estimate] = []
    if settings.method is not Method.AUTO:
        best = by_published_method(problem, most, progress.part(0.05, 0.85))
    elif settings.search:
        best, earlier = search_sites(problem, most, progress.part(0.05, 0.8))
    else:
        progress(0.2, tr("Scheduling the valves"))
        problem = replace(problem, given=facing_best(problem, progress))
        best = best_tried(problem, [_first_schedule(problem, start)], for_the_week, progress)
    if best is None or not _is_noticeable(best):
        raise nothing_to_save(problem, searched=most > 0)
    progress(0.85)
    stages: tuple[Stage, ...] = ()
    if settings.search and settings.method is Method.AUTO:
        kept, fewer = earning(best, progress)
        others = [one for one in earlier if kept is best or valve_count(one) < valve_count(kept)]
        best, stages = kept, stages_of(kept, others if with_stages else [], progress)
    else:
        fewer = without_each(best, progress) if explain else {}
    plan = plan_of(best, progress, stages, fewer, explain)
    return replace(plan, lifting=_lifting(best, progress)) if explain else plan


def _most_new(problem: ValveProblem) -> int:
    """How many valves the search may add to the given sites."""
    settings = problem.settings
    count, valves = settings.count or settings.most_valves, [site for site in problem.given if not site.closed]
    if settings.existing is Existing.RELOCATE:
        return max(count, len(problem.baseline.taken_over) - len(settings.pumps)) - len(valves) + len(settings.pumps)
    return count - sum(site.link in problem.network.pipes for site in valves)


def _first_schedule(problem: ValveProblem, plan: ValvePlan | None) -> Schedule:
    schedule = problem.today(problem.given)
    devices = {device.site: device for device in plan.devices} if plan else {}
    for row, (site, level) in enumerate(zip(schedule.sites, outlet_levels(problem.network, schedule.sites))):
        if plan and site in devices and not site.closed:
            device = devices[site]
            schedule.setting[row], schedule.state[row], schedule.flow[row] = (
                device.setting + level,
                device.state,
                device.flow,
            )
            schedule.threshold[row] = plan.after.head[plan.network.node_index[device.outlet]]
    return schedule


def _is_noticeable(plan: Verified) -> bool:
    """A plan may lean on a floor by a few centimetres, but one that does no more than that is not worth a valve."""
    before = plan.problem.baseline.week.pressure
    moved = np.abs(plan.run.week.pressure[: len(before)] - before).max()
    return bool(moved > FLOOR_SLACK and plan.cost < plan.problem.cost_today)


def _lifting(plan: Verified, progress: Progress) -> ValvePlan | None:
    """The same devices, set to lift the junctions that are under the minimum; None if they cannot.

    It is only an offer, so it is not smoothed.
    """
    problem, under = plan.problem, under_limit(plan.problem)
    if problem.settings.lift or not (under.any() and problem.baseline.taken_over):
        return None
    sites = tuple(site for site in plan.schedule.sites if not isinstance(site, Drive))
    settings = replace(problem.settings, lift=True, sites=sites, search=False, method=Method.AUTO, smoothing=0.0)
    problem = replace(
        problem, settings=settings, given=plan.schedule.sites, terms=terms_of(problem.baseline.week, settings)
    )
    start = improved(problem, plan.schedule, progress)
    now, then = (problem.moments.solve(one).pressure[under].min(axis=1) for one in (plan.schedule, start))
    if not (then > now + 2 * FLOOR_SLACK).any() or not (found := best_tried(problem, [start], for_the_week, progress)):
        return None
    lowest = found.run.week.pressure[: len(under)].min(axis=1) - problem.baseline.week.pressure.min(axis=1)
    return plan_of(found, progress) if (lowest[under] > 2 * FLOOR_SLACK).any() else None
