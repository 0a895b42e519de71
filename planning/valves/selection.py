"""From scheduled sets of sites to one verified plan."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from ...hydraulics.graph import components
from ...hydraulics.network import Network
from ...support.progress import Progress
from .linear import NEARLY, NO_FLOW
from .modes import fit_mode
from .problem import Problem
from .repair import Verified, reacts, verify
from .scheduler import Trial, first_trial, schedule, solve_trial
from .search import BETTER, SiteSearch
from .settings import Mode, Site
from .sites import can_face

MOST_VERIFIED = 2
MOST_FITTED = 5
MOST_REJECTIONS = 3
PROMISING = 0.05  # m of pressure everywhere


def verified_stages(problem: Problem, progress: Progress) -> Iterator[Verified | None]:
    """The plan on the given sites, then with 1, 2, ... more valves; None where it is no better than the one before."""
    search = SiteSearch(problem, schedule_sites(problem, problem.given, progress), progress)
    cost, proven, rejections = problem.cost_today, {site.link for site in problem.given}, 0
    while finalists := search.next_stage():
        found = best_verified(problem, finalists, progress, cost) if finalists[0].sites else None
        found = found if found and gains(found, cost) else None
        suspects = [site.link for site in finalists[0].sites if site.link not in proven and site.link in problem.network.pipes]
        was_promising = finalists[0].merit < cost - PROMISING * problem.goal.scale
        if not found and was_promising and suspects and rejections < MOST_REJECTIONS and _may_surprise(problem):
            rejections += 1
            search.reject(_with_districts(problem.network, suspects) - proven)
            continue
        if found:
            cost = found.cost
            proven.update(site.link for site in found.programme.sites)
        yield found


def gains(plan: Verified, cost: float) -> bool:
    return plan.cost < cost - BETTER * plan.problem.goal.scale


def _may_surprise(problem: Problem) -> bool:
    return reacts(problem.network) or problem.baseline.fire is not None


def _with_districts(network: Network, pipes: list[str]) -> set[str]:
    """If a valve upsets the pumps of a small district, so will any other there."""
    count = len(network.pipes)
    district = components(network, np.arange(len(network.links)) < count)[network.link_ends[0, :count]]
    small = np.flatnonzero(np.bincount(district) < count / 3)
    upset = np.intersect1d(district[[network.link_index[name] for name in pipes]], small)
    return {*pipes, *compress(network.pipes, np.isin(district, upset))}


def schedule_sites(problem: Problem, sites: tuple[Site, ...], progress: Progress) -> Trial:
    """A valve whose direction the user left open is turned round if that does better beside the others."""
    best = schedule(problem, [first_trial(problem, sites)], progress=progress)[0]
    open_to_turn = {site.link for site in problem.settings.sites if not (site.direction or site.closed)}
    for _ in sites if len(sites) > 1 else ():
        turned = [
            first_trial(
                problem, tuple(replace(site, direction=-site.direction) if site is one else site for site in best.sites)
            )
            for one in best.sites
            if one.link in open_to_turn and can_face(problem.network, one.link, -one.direction)
        ]
        rival = min(schedule(problem, turned, keep=1, progress=progress), key=lambda trial: trial.merit, default=best)
        if rival.merit > best.merit - BETTER * problem.goal.scale:
            break
        best = rival
    return best


def best_verified(
    problem: Problem, finalists: list[Trial], progress: Progress, to_beat: float | None = None
) -> Verified | None:
    """`finalists` have hourly schedules, and come best first. `to_beat` is the cost of a plan already in hand."""
    to_beat = problem.cost_today if to_beat is None else to_beat
    promised = {trial: trial.merit for trial in finalists[:MOST_FITTED]}
    if problem.settings.mode not in (Mode.HOURLY, Mode.REMOTE) and len(finalists) > 1:
        peak = int(problem.before.required.sum(axis=0).argmax())
        promised.setdefault(min(finalists, key=lambda trial: trial.merits[peak]), 0.0)
        promised = {trial: fit_mode(problem, trial, progress).merit for trial in promised}
        promised = dict(sorted(promised.items(), key=lambda entry: entry[1]))
    hopeful = [trial for place, trial in enumerate(promised) if promised[trial] < to_beat or not place]
    attempts = (_verify_tidied(problem, trial, progress) for trial in hopeful[:MOST_VERIFIED])
    return next(filter(None, attempts), None)


def _verify_tidied(problem: Problem, trial: Trial, progress: Progress) -> Verified | None:
    """A new valve that is shut all day becomes a closure; one of the search's that never works is left out."""
    solution = solve_trial(problem, trial)
    is_shut = solution.planned_flow < NO_FLOW
    is_idle = (~is_shut & (solution.planned_drop < NEARLY)).all(axis=1)
    given = {site.link for site in problem.given}
    kept = trial.without(*(site for site, idle in zip(trial.sites, is_idle) if idle and site.link not in given))
    if not kept.sites:
        return None
    shut = {site for site, hours in zip(trial.sites, is_shut) if hours.all() and site.link in problem.network.pipes}
    if any(not site.closed for site in shut):
        closed = Trial(tuple(replace(site, closed=site in shut) for site in kept.sites), kept.outlet)
        if found := verify(problem, schedule(problem, [closed], progress=progress)[0], progress):
            return found
    found = verify(problem, kept, progress)
    given_up = [site for site in _never_working(found) if site.link not in given] if found else []
    if given_up:
        return _verify_tidied(problem, schedule(problem, [kept.without(*given_up)], progress=progress)[0], progress)
    return found


def _never_working(plan: Verified) -> list[Site]:
    links = [plan.day.network.link_index[name] for name in plan.ids]
    is_idle = (plan.day.is_open[links] & (plan.day.head_drop[links] < NEARLY)).all(axis=1)
    return [site for site, idle in zip(plan.programme.sites, is_idle) if idle]
