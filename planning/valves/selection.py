"""From scheduled sets of sites to one verified plan."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import compress
from typing import Optional

import numpy as np

from ...hydraulics.graph import components
from ...hydraulics.network import Network
from ...support.progress import Progress
from .linear import NEARLY, NO_FLOW
from .modes import fit_mode
from .problem import Problem
from .programme import settings_today
from .repair import DEAR, Repairer, Verified
from .scheduler import Trial, first_trial, schedule, solve_trial
from .search import BETTER, SiteSearch
from .settings import EndClosure, Mode, Site
from .sites import can_face

FEWEST_REJECTIONS = 3  # in all; a stage gets more while it has runs to spare
FEWEST_VERIFIED = 2
PROMISING = 0.05  # m of pressure everywhere
HARMFUL = 1.0  # m of pressure everywhere, which only the penalty for a shortfall adds
DISAPPOINTING = 0.4  # of the gain that the snapshots promised
WORTH_VERIFYING = 0.1  # of the gain of the best plan so far
REPAIRED_AWAY = 0.25  # of the promise of the given sites, from which their valves are tried with fewer at work
NOTICEABLE = 0.01  # of the promise of the given sites, from which simpler controllers are tried
HELD_BACK = 0.5  # m across a closure, from which it matters at which end the pipe is shut
SIMPLER = {Mode.REMOTE: Mode.HOURLY, Mode.HOURLY: Mode.DAY_NIGHT, Mode.DAY_NIGHT: Mode.FIXED, Mode.FLOW: Mode.FIXED}

Verifier = Callable[[Problem, Trial, Repairer], Optional[Verified]]


def verified_stages(problem: Problem, progress: Progress) -> Iterator[Verified | None]:
    """The plan on the given sites, then with 1, 2, ... more valves; None where it is no better than the one before.

    If the whole day or EPANET leaves little of a stage's promise, its new pipes are barred and it is searched again.
    """
    search = SiteSearch(problem, schedule_sites(problem, problem.given, progress), progress)
    cost, proven = problem.cost_today, {site.link for site in problem.given}
    repairer, rejections = Repairer(problem, progress), 0
    merit = best_promise = cost  # what the snapshots promised for the plan in hand; later promises are as far out
    best: Verified | None = None
    added = 0
    while finalists := search.next_stage():
        to_beat = best.cost if best else cost
        if len(finalists[0].sites) > len(problem.given):
            found = _best_verified(problem, finalists, repairer, to_beat)
        else:
            found = _verified_given(problem, finalists[0], repairer) if problem.given else None
        if found and gains(found, to_beat):
            best, best_promise = found, _promise_for(found, finalists)
        promised, gained = min(cost, merit) - finalists[0].merit, cost - best.cost if best else 0.0
        suspects = [site.link for site in finalists[0].sites if site.link in problem.network.pipes.keys() - proven]
        disappoints = problem.may_surprise and promised > max(PROMISING * problem.goal.scale, gained / DISAPPOINTING)
        # The search sees a few typical hours, and a pipe's water may have to run the other way in the rest.
        misled = not best and finalists[0].merit > max(cost, merit) + HARMFUL * problem.goal.scale
        if suspects and (disappoints or misled) and (rejections < FEWEST_REJECTIONS or repairer.spare_runs > 0):
            rejections += 1
            search.reject(_with_districts(problem.network, suspects) - proven)
            continue
        if added and added == len(problem.movable_today):
            unmoved, promise = _verified_unmoved(problem, progress)
            if unmoved and (unmoved.cost < best.cost if best else gains(unmoved, cost)):
                best, best_promise = unmoved, promise
        if best:
            cost, merit = best.cost, best_promise
            proven.update(site.link for site in best.programme.sites)
            if problem.may_surprise:
                search.adopt(best.trial)
        yield best
        best, added = None, added + 1
        repairer.renew()
    if best:
        yield best


def _verified_unmoved(problem: Problem, progress: Progress) -> tuple[Verified | None, float]:
    """Today's valves rescheduled where they are, and their promise, so that relocating them is never worse."""
    unmoved = replace(problem, given=problem.given + problem.movable_today)
    trial = schedule_sites(unmoved, unmoved.given, progress)
    found = verified_given(unmoved, trial, progress)
    return found and replace(found, problem=replace(found.problem, given=problem.given)), trial.merit


def _promise_for(plan: Verified, finalists: list[Trial]) -> float:
    links = {site.link for site in plan.programme.sites}
    return next(trial.merit for trial in finalists if links <= {site.link for site in trial.sites})


def gains(plan: Verified, cost: float) -> bool:
    return plan.cost < cost - BETTER * plan.problem.goal.scale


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


def best_verified(problem: Problem, finalists: list[Trial], progress: Progress) -> Verified | None:
    """`finalists` have hourly schedules, and come best first."""
    return _best_verified(problem, finalists, Repairer(problem, progress), problem.cost_today)


def _best_verified(problem: Problem, finalists: list[Trial], repairer: Repairer, to_beat: float) -> Verified | None:
    """`to_beat` is the cost of a plan already in hand. Half of the spare runs are kept for another search."""
    best: Verified | None = None
    winner, reserve = finalists[0], max(repairer.spare_runs, DEAR) // 2
    for place, (trial, promise) in enumerate(_promises(problem, finalists, repairer.progress)):
        bar = min(best.cost, to_beat) if best else to_beat
        if place and promise >= bar - WORTH_VERIFYING * (to_beat - bar) - BETTER * problem.goal.scale:
            break
        if repairer.spare_runs <= reserve and place >= (1 if bar < to_beat else FEWEST_VERIFIED):
            break
        found = _verify_tidied(problem, trial, repairer)
        if found and (best is None or found.cost < best.cost):
            best, winner = found, trial
    return _or_simpler(problem, winner, best, repairer, _verify_tidied, WORTH_VERIFYING) if best else None


def verified_given(problem: Problem, trial: Trial, progress: Progress) -> Verified | None:
    """The best plan on the given sites. `trial` is their hourly schedule, in which some may be turned round."""
    return _verified_given(problem, trial, Repairer(problem, progress))


def _verified_given(problem: Problem, trial: Trial, repairer: Repairer) -> Verified | None:
    found = _verify_or_fewer(problem, trial, repairer)
    return _or_simpler(problem, trial, found, repairer, _verify_or_fewer, NOTICEABLE)


def _verify_or_fewer(problem: Problem, trial: Trial, repairer: Repairer) -> Verified | None:
    """One valve that upsets the tanks or a hydrant must not cost the others their saving."""
    repairer.renew()
    found, progress = _verify_tidied(problem, trial, repairer), repairer.progress
    if not problem.may_surprise or _lost(problem, found, trial.merit) < REPAIRED_AWAY:
        return found
    promise = fit_mode(problem, trial, progress).merit
    for place, resting in enumerate(_resting_sets(problem, trial)):
        lost = _lost(problem, found, promise)
        is_owed = place < FEWEST_VERIFIED and lost > 1 - DISAPPOINTING
        if lost < REPAIRED_AWAY or not (is_owed or repairer.spare_runs > 0):
            break
        fewer, bar = problem.without(resting, progress), _cost(problem, found)
        hourly = schedule(fewer, [first_trial(fewer, fewer.given)], progress=progress)[0]
        repairer.spare_runs -= 1  # a schedule takes about as long as a run
        if fit_mode(fewer, hourly, progress).merit >= bar - WORTH_VERIFYING * (problem.cost_today - bar):
            continue
        other = _verify_tidied(fewer, hourly, repairer)
        if other and resting and other.cost < bar:
            other = _with_resting(problem, other, repairer)
        if other and other.cost < bar:
            found = other
    return found


def _resting_sets(problem: Problem, trial: Trial) -> list[frozenset[str]]:
    """The valves to leave as they are today: none if one was turned round, each in turn, then all but each."""
    valves = [site.link for site in problem.given if not site.closed]
    sets = [frozenset([link]) for link in valves] + [frozenset(valves) - {link} for link in valves]
    unturned: list[frozenset[str]] = [frozenset()] if set(trial.sites) != set(problem.given) else []
    return unturned + [links for links in dict.fromkeys(sets) if 0 < len(links) < len(problem.given)]


def _with_resting(problem: Problem, plan: Verified, repairer: Repairer) -> Verified | None:
    """With the rest of the given valves: wide open if new, and otherwise at today's settings."""
    working = {site.link: (site, row) for site, row in zip(plan.programme.sites, plan.programme.setting)}
    today = zip(problem.given, settings_today(problem, problem.given))
    sites, rows = zip(*(working.get(site.link, (site, row)) for site, row in today))
    return repairer.verify_settings(problem, sites, np.array(rows))


def _cost(problem: Problem, plan: Verified | None) -> float:
    return min(plan.cost, problem.cost_today) if plan else problem.cost_today


def _lost(problem: Problem, plan: Verified | None, promise: float) -> float:
    """The share of the promised gain that the plan lacks."""
    promised = problem.cost_today - promise
    return (_cost(problem, plan) - promise) / promised if promised > BETTER * problem.goal.scale else 0.0


def _promises(problem: Problem, finalists: list[Trial], progress: Progress) -> list[tuple[Trial, float]]:
    """Each with its merit under the problem's controllers, the best first."""
    if problem.settings.mode in (Mode.HOURLY, Mode.REMOTE) or len(finalists) == 1:
        return [(trial, trial.merit) for trial in finalists]
    promises: list[tuple[Trial, float]] = []
    for trial in finalists:  # no controller does better than the hourly one
        is_reserve = problem.may_surprise and len(promises) <= FEWEST_VERIFIED
        if is_reserve or trial.merit < min((promise for _, promise in promises), default=np.inf):
            promises.append((trial, fit_mode(problem, trial, progress).merit))
    return sorted(promises, key=lambda entry: entry[1])


def _or_simpler(
    problem: Problem, trial: Trial, found: Verified | None, repairer: Repairer, verify: Verifier, least_lost: float
) -> Verified | None:
    """A steadier schedule upsets the tanks less, and the dearer controller can follow it too."""
    mode = problem.settings.mode
    while mode in SIMPLER and problem.reacts and problem.hours > 1 and repairer.spare_runs > 0:
        mode = SIMPLER[mode]
        simpler, bar = problem.with_mode(mode), _cost(problem, found)
        if _lost(problem, found, trial.merit) < least_lost or fit_mode(simpler, trial, repairer.progress).merit >= bar:
            break
        other = verify(simpler, trial, repairer)
        if other and other.cost < bar and problem.settings.mode is Mode.REMOTE:  # which needs its rules
            remote = other.problem.with_mode(Mode.REMOTE)
            other = repairer.verify_settings(remote, other.programme.sites, other.programme.setting)
        if other and other.cost < bar:
            found = replace(other, problem=replace(other.problem, settings=problem.settings))
    return found


def _verify_tidied(problem: Problem, trial: Trial, repairer: Repairer) -> Verified | None:
    """A new valve that is shut all day becomes a closure; one of the search's that never works is left out."""
    progress = repairer.progress
    solution = solve_trial(problem, trial, progress=progress)
    is_shut = solution.planned_flow < NO_FLOW
    is_idle = (~is_shut & (solution.planned_drop < NEARLY)).all(axis=1)
    given = {site.link for site in problem.given}
    kept = trial.without(*(site for site, idle in zip(trial.sites, is_idle) if idle and site.link not in given))
    if not kept.sites:
        return None
    closures = {
        site: _as_closure(site, drop)
        for site, hours, drop in zip(trial.sites, is_shut, solution.planned_drop)
        if hours.all() and not site.closed and site.link in problem.network.pipes
    }
    if closures:
        closed = Trial(tuple(closures.get(site, site) for site in kept.sites), kept.outlet)
        if found := repairer.verify(problem, schedule(problem, [closed], progress=progress)[0]):
            return found
    found = repairer.verify(problem, kept, solution)
    given_up = [site for site in never_working(found) if site.link not in given] if found else []
    if given_up and len(given_up) < len(kept.sites):
        return _verify_tidied(problem, schedule(problem, [kept.without(*given_up)], progress=progress)[0], repairer)
    return None if given_up else found


def _as_closure(site: Site, drop: np.ndarray) -> Site:
    return EndClosure(site.link, site.direction) if drop.mean() < -HELD_BACK else replace(site, closed=True)


def never_working(plan: Verified) -> list[Site]:
    links = [plan.day.network.link_index[name] for name in plan.ids]
    is_idle = (plan.day.is_open[links] & (plan.day.head_drop[links] < NEARLY)).all(axis=1)
    return [site for site, idle in zip(plan.programme.sites, is_idle) if idle]
