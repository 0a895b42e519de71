"""From scheduled sets of sites to one verified plan."""

from __future__ import annotations

from dataclasses import replace

from ...support.progress import Progress
from .linear import NEARLY, NO_FLOW
from .modes import fit_mode
from .problem import Problem
from .repair import Verified, verify
from .scheduler import Trial, first_trial, schedule, solve_trial
from .search import BETTER
from .settings import Mode, Site
from .sites import can_face

MOST_VERIFIED = 3
MOST_FITTED = 6
AS_PROMISED = 0.8  # a plan that keeps this share of its promised gain in EPANET ends the looking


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


def best_verified(problem: Problem, finalists: list[Trial], progress: Progress) -> Verified | None:
    """`finalists` have hourly schedules, and come best first."""
    promised = {trial: trial.merit for trial in finalists[:MOST_FITTED]}
    if problem.settings.mode not in (Mode.HOURLY, Mode.REMOTE) and len(finalists) > 1:
        peak = int(problem.before.required.sum(axis=0).argmax())
        promised.setdefault(min(finalists, key=lambda trial: trial.merits[peak]), 0.0)
        promised = {trial: fit_mode(problem, trial, progress).merit for trial in promised}
        promised = dict(sorted(promised.items(), key=lambda entry: entry[1]))
    best: Verified | None = None
    for trial in list(promised)[:MOST_VERIFIED]:
        if best and problem.cost_today - best.cost >= AS_PROMISED * (problem.cost_today - promised[trial]):
            break
        found = _verify_tidied(problem, trial, progress)
        if found and (best is None or found.cost < best.cost):
            best = found
    return best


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
    return verify(problem, kept, progress)
