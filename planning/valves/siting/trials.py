"""The two ways in which a finalist is tried: for the week in EPANET, or only as far as the search needs to go on."""

from __future__ import annotations

from dataclasses import replace
from typing import Callable, Optional, TypeVar

from ....support.progress import Progress
from ..model.problem import ValveProblem
from ..model.schedule import CLOSED, OPEN, Schedule, is_valve
from ..settings import EndClosure
from ..solve.descent import descend
from ..solve.screen import screened
from ..solve.smoothing import Smoother, allowance_of, held_apart
from ..solve.verify import Estimate, Verified, verify

Plan = TypeVar("Plan", bound=Estimate)
# From a finalist, the plan in hand, and the merit beyond which the finalist is given up.
Trial = Callable[[ValveProblem, Schedule, Optional[Estimate], float, Progress], Optional[Plan]]


def for_the_week(
    problem: ValveProblem, finalist: Schedule, last: Estimate | None, worst: float, progress: Progress
) -> Verified | None:
    """With settings that a technician would load, which EPANET finds valid for the week."""
    target = descend(problem, [finalist], progress, is_warm=True)[0]
    if target.merit > worst or not (target := _tidied(problem, target)).sites:
        return None
    own, target, allowance = held_apart(problem, target, allowance_of(problem, target), progress)
    smoother = Smoother(target, allowance)
    own, target = screened(own, smoother.smoothest(own, progress), progress, smoother)
    found = verify(own, target, progress, _safe(problem, target, last), smoother)
    return found and replace(found, problem=replace(found.problem, limits=problem.limits))


def estimated(
    problem: ValveProblem, finalist: Schedule, last: Estimate | None, worst: float, progress: Progress
) -> Estimate | None:
    """On the problem's moments, with the peaks at which it fails if tanks or controls answer it."""
    if problem.baseline.reacts and finalist.merit < worst:
        problem, finalist = screened(problem, finalist, progress, peaks_only=True)
    if finalist.merit > worst or not (finalist := _tidied(problem, finalist)).sites:
        return None
    return Estimate(problem, finalist, finalist.merit + problem.sampling_error)


def _safe(problem: ValveProblem, target: Schedule, last: Estimate | None) -> Schedule:
    """The plan in hand with the new valves wide open, if the target has all of its devices; otherwise today's."""
    if last and set(last.schedule.sites) <= set(target.sites):
        both = last.schedule.plus(problem.today([site for site in target.sites if site not in last.schedule.sites]))
        return both.ordered(target.sites)
    return problem.today(target.sites)


def _tidied(problem: ValveProblem, schedule: Schedule) -> Schedule:
    """Of the search's valves, one that never works is left out, and one that is always shut may become a closure."""
    own = {site: state for site, state in zip(schedule.sites, schedule.state) if site not in problem.given}
    own = {site: state for site, state in own.items() if site.link in problem.network.pipes}
    kept = schedule.without(*(site for site, state in own.items() if is_valve(site) and (state == OPEN).all()))
    allowed = problem.settings.closures - sum(site.closed for site in own)
    shut = [site for site, state in own.items() if is_valve(site) and (state == CLOSED).all()][: max(allowed, 0)]
    sites = tuple(EndClosure(site.link, site.direction) if site in shut else site for site in kept.sites)
    return replace(kept, sites=sites, merit=schedule.merit, cost=schedule.cost)
