"""From the search's finalists to plans with 0, 1, 2, ... more valves."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from ....hydraulics.graph import components
from ....hydraulics.network import Network
from ....support.progress import Progress
from ..model.problem import ValveProblem
from ..model.schedule import Schedule
from ..settings import Site
from ..sites import can_face, pipe_runs
from ..solve.descent import descend, evaluated
from ..solve.variables import DROP_TOLERANCE
from ..solve.verify import LEAST_SHARE, MOST_RUNS, Estimate, Verified, spare_runs
from .search import LEAST_IMPROVEMENT, SiteSearch
from .trials import Plan, Trial, for_the_week

LEAST_KEPT_SHARE = 0.5  # of a race's promise; where less is left, the race has missed something about those pipes


def tried_stages(problem: ValveProblem, trial: Trial[Plan], progress: Progress) -> Iterator[Plan | None]:
    """The plan on the given sites, then with 1, 2, ... more valves; None where the last valve does not earn its place.

    If the trial leaves little of a stage's promise, its new pipes are barred and it is searched again.
    """
    problem = replace(problem, given=facing_best(problem, progress))
    search, last = SiteSearch(problem, progress), None
    todays = problem.given + problem.todays_besides(problem.given)
    best: Plan | None = None
    searches = size = 0
    while finalists := search.next_stage():
        starts = [search.for_whole_day(one) for one in finalists if one.sites]
        best = best_tried(problem, starts, trial, progress, last, best)
        if size == len(todays) - len(problem.given) > 0 and not searches:  # relocating is never worse than not
            best = best_tried(problem, [problem.today(todays)], trial, progress, last, best)
        kept = last.schedule.sites if last else todays
        promised = search.merit_of(kept) - finalists[0].merit if size else 0.0
        gained = _cost(problem, last) - _cost(problem, best or last)
        suspects = {site.link for site in finalists[0].sites if site.link in problem.network.pipes}
        suspects -= {site.link for site in (*problem.given, *kept)}
        # Where runs are dear, only a larger loss is worth another search.
        noticeable = (1 if _spare_tries(problem) else 5) * _least_gain(problem, last) + DROP_TOLERANCE * problem.scale
        disappoints = gained < LEAST_KEPT_SHARE * promised and promised - gained > noticeable
        if suspects and disappoints and searches < max(_spare_tries(problem), 1):
            searches += 1
            search.reject(_with_neighbours(problem.network, suspects) - {site.link for site in (*problem.given, *kept)})
            continue
        if best:
            last, problem = best, replace(problem, critical=best.problem.critical)
            search.adopt(best.schedule.sites)
        yield best
        best, searches, size = None, 0, size + 1
    if best:
        yield best


def best_tried(
    problem: ValveProblem,
    starts: Sequence[Schedule],
    trial: Trial[Plan],
    progress: Progress,
    last: Plan | None = None,
    best: Plan | None = None,
) -> Plan | None:
    """The best of `best` and the plans from these starts; None unless it clearly beats `last`, the plan in hand.

    The starts are tried in order of promise, for as long as one promises more than there is.
    """
    finalists = descend(problem, starts, progress, keep=2, precision=DROP_TOLERANCE)
    for place, finalist in enumerate(sorted(finalists, key=lambda one: one.merit)):
        bar = min(_cost(problem, best), _cost(problem, last) - _least_gain(problem, last))
        is_affordable = place <= _spare_tries(problem)
        if place and not (is_affordable and finalist.merit < bar - _least_gain(problem, best)):
            break
        found = trial(problem, finalist, last, bar + LEAST_KEPT_SHARE * abs(problem.cost_today - bar), progress)
        if found and found.cost < bar:
            best = found
    return best


def without_each(plan: Estimate, progress: Progress) -> dict[Site, Schedule]:
    """For each new device, the best that the others can do without it."""
    new = [site for site in plan.schedule.sites if site.link in plan.problem.network.pipes]
    starts = [plan.schedule.without(site) for site in new]
    return dict(zip(new, descend(plan.problem, starts, progress, precision=DROP_TOLERANCE / 4)))


def earning(plan: Verified, progress: Progress) -> tuple[Verified, dict[Site, Schedule]]:
    """The plan without the devices of the search's that add too little; and `without_each` of that."""
    problem, fewer = plan.problem, without_each(plan, progress)
    whole = evaluated(problem, plan.schedule, progress)
    for site, rest in sorted(fewer.items(), key=lambda item: item[1].merit):
        if site not in problem.given and rest.sites and rest.merit < whole.merit + _least_gain(problem, plan):
            found = best_tried(problem, [rest], for_the_week, progress)
            if found and found.cost < plan.cost + _least_gain(problem, plan):
                return earning(found, progress)
    return plan, fewer


def facing_best(problem: ValveProblem, progress: Progress) -> tuple[Site, ...]:
    """The given sites. A valve whose direction the user left open is turned round if that does better."""
    sites, free = problem.given, {site.link for site in problem.settings.sites if not (site.direction or site.closed)}
    if len(sites) < 2 or not free:
        return sites
    for _ in sites:
        turned = [
            tuple(replace(site, direction=-site.direction) if site is one else site for site in sites)
            for one in sites
            if one.link in free and can_face(problem.network, one.link, -one.direction)
        ]
        same, *others = descend(
            problem, [problem.today(each) for each in (sites, *turned)], progress, 1, DROP_TOLERANCE
        )
        rival = min(others, key=lambda one: one.merit, default=same)
        if rival.merit > same.merit - DROP_TOLERANCE * problem.scale:
            break
        sites = rival.sites
    return sites


def _spare_tries(problem: ValveProblem) -> int:
    """How many more finalists, and how many more searches, a stage is worth, at some six runs each."""
    return int(np.clip(2 * spare_runs(problem.baseline) // MOST_RUNS, 0, 4))


def _cost(problem: ValveProblem, plan: Estimate | None) -> float:
    return plan.cost if plan else problem.cost_today


def _least_gain(problem: ValveProblem, plan: Estimate | None) -> float:
    return max(
        LEAST_SHARE * (problem.cost_today - _cost(problem, plan)) / (1 - LEAST_SHARE), LEAST_IMPROVEMENT * problem.scale
    )


def _with_neighbours(network: Network, pipes: set[str]) -> set[str]:
    """If a valve upsets the pumps, so will another on the same main, or anywhere in the same small pressure zone.

    A zone with a third of all pipes is too large to give up.
    """
    count, own = len(network.pipes), [network.link_index[name] for name in pipes]
    zone = components(network, np.arange(len(network.links)) < count)[network.link_ends[0, :count]]
    upset, run = np.intersect1d(zone[own], np.flatnonzero(np.bincount(zone) < count / 3)), pipe_runs(network)[:count]
    return set(compress(network.pipes, np.isin(zone, upset) | np.isin(run, run[own])))
