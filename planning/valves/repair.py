"""Builds a schedule into the network, runs it in EPANET, and repairs it until it is valid."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...hydraulics.network import DAY, HOUR, Network
from ...hydraulics.simulation import Simulation
from ...support.errors import HydraulicError
from ...support.progress import Progress
from .baseline import ALLOWED_LOSS, ALLOWED_SHORTFALL, Verdict, planning_day
from .controllers import clock_controls, flow_curve, flow_rules, remote_rules, with_rules
from .insertion import with_devices
from .modes import fit_mode, raised_to_fit
from .problem import Problem
from .programme import Programme, programme_of, rounded_up, settings_today
from .scheduler import Trial, schedule, solve_trial
from .settings import Mode

MOST_ROUNDS = 6
FREE_ROUNDS = 2  # in these a floor may also come down; after them floors only rise, so that the rounds end
WORTH_A_ROUND = 0.02  # m of pressure everywhere
NO_CHANGE = 0.01  # m
RETREATS = (0.1, 0.3, 0.6)  # shares of the way back to today's settings
RETREAT_BUDGET = 30 * DAY  # of simulated time


@dataclass(frozen=True, eq=False)
class Verified:
    """A plan that EPANET finds valid."""

    programme: Programme
    ids: tuple[str, ...]  # of each site's device in the planned network
    day: Simulation
    cost: float  # by the problem's goal
    problem: Problem  # with the floors that the schedule was made for
    trial: Trial


def verify(problem: Problem, trial: Trial, progress: Progress) -> Verified | None:
    """The best valid plan on the sites of an hourly trial, with the problem's controllers; None if there is none.

    After each run in EPANET the snapshots and their floors are corrected by what it showed, and scheduled again.
    """
    best: Verified | None = None
    fitted = fit_mode(problem, trial, progress)
    programme = programme_of(problem, fitted, solve_trial(problem, fitted))
    for number in range(MOST_ROUNDS):
        ids, verdict = _run(problem, programme, progress)
        if verdict is None:
            break
        found = _accepted(problem, fitted, programme, ids, verdict, progress)
        if found and (best is None or found.cost < best.cost):
            best = found
        if found and (number >= FREE_ROUNDS or _is_exact(problem)):
            break
        problem, last = _corrected(problem, fitted, verdict, number), programme
        had = float(problem.goal.cost(solve_trial(problem, fitted), [trial.sites] * problem.hours).mean())
        trial = schedule(problem, [trial], progress=progress)[0]
        fitted = fit_mode(problem, trial, progress)
        programme = programme_of(problem, fitted, solve_trial(problem, fitted))
        if best and had - fitted.merit < max(WORTH_A_ROUND * problem.goal.scale, 0.03 * (problem.cost_today - had)):
            break
        if np.abs(programme.setting - last.setting).max() < NO_CHANGE:
            break
    return best or verify_settings(problem, fitted, programme.setting, progress)


def verify_settings(problem: Problem, trial: Trial, setting: np.ndarray, progress: Progress) -> Verified | None:
    """These outlet pressures, (sites, hours), raised as far as the controllers and a valid plan need.

    A retreat is kept if the plan then holds for longer, or fails by much less.
    """
    level = problem.network.elevations[problem.outlet_nodes(trial.sites), None]
    wide_open = settings_today(problem, trial.sites, wide_open=True)
    options = iter([np.where(np.isposinf(setting), wide_open, np.maximum(setting, 0))])
    reached, spent = (-1.0, np.inf), 0
    while spent < RETREAT_BUDGET and (setting := next(options, None)) is not None:
        solution = solve_trial(problem, Trial(trial.sites, setting + level))
        setting = rounded_up(raised_to_fit(problem, setting, solution.planned_flow))
        trial = Trial(trial.sites, setting + level)
        programme = replace(programme_of(problem, trial, solution), setting=setting)
        ids, verdict = _run(problem, programme, progress)
        if verdict and (found := _accepted(problem, trial, programme, ids, verdict, progress)):
            return found
        spent += max(int(verdict.run.times[-1]), DAY) if verdict else DAY
        until, short = (verdict.holds_until, -verdict.spare.min()) if verdict else (-0.5, np.inf)
        if until > reached[0] or (until == reached[0] and short < 0.7 * reached[1]):
            reached, options = (until, short), _retreats(problem, programme, verdict)
    return None


def _retreats(problem: Problem, programme: Programme, verdict: Verdict | None) -> Iterator[np.ndarray]:
    """Higher settings that may cure the first fault, the cheapest first."""
    setting = programme.setting
    to_today = np.maximum(settings_today(problem, programme.sites) - setting, 0)
    if verdict is not None:
        short = -verdict.spare.min(axis=0)
        if short.max() > ALLOWED_SHORTFALL:
            yield setting + np.where(short > ALLOWED_SHORTFALL, np.minimum(short, 10.0) + ALLOWED_SHORTFALL, 0.0)
        if reacts(problem.network):
            # What a valve saves makes a pump switch sooner, and so can fail a junction far away, hours later.
            earlier = np.arange(problem.hours) <= verdict.holds_until // HOUR
            valves = np.eye(len(setting))[::-1, :, None]
            for which in (*valves, *([1] if len(valves) > 1 and not earlier.all() else [])):
                if (change := to_today * which * earlier).any():
                    yield setting + change
    for share in RETREATS:
        yield setting + share * to_today


def planned_network(problem: Problem, programme: Programme) -> tuple[Network, tuple[str, ...]]:
    """With the devices and their controllers; and the ID of each site's device."""
    network, ids = with_devices(problem.network, programme.sites, programme.setting[:, 0], problem.outlet_today)
    valves = [place for place, site in enumerate(programme.sites) if not site.closed]
    controls = [
        control for place in valves for control in clock_controls(network, ids[place], programme.setting[place])
    ]
    network = replace(network, controls=(*network.controls, *controls))
    if problem.settings.mode is Mode.FLOW:
        curves = {ids[place]: flow_curve(programme.flow[place], programme.setting[place]) for place in valves}
        network = with_rules(network, (rule for valve, curve in curves.items() for rule in flow_rules(valve, curve)))
    return network, ids


def _run(problem: Problem, programme: Programme, progress: Progress) -> tuple[tuple[str, ...], Verdict | None]:
    network, ids = planned_network(problem, programme)
    return ids, _check(problem, network, progress)


def _check(problem: Problem, network: Network, progress: Progress) -> Verdict | None:
    try:
        return problem.baseline.check(network, progress)
    except HydraulicError:  # the network solves without the plan, so it is the plan that fails
        return None


def _accepted(
    problem: Problem, trial: Trial, programme: Programme, ids: tuple[str, ...], verdict: Verdict, progress: Progress
) -> Verified | None:
    if not verdict.is_valid:
        return None
    run = verdict.run
    if problem.settings.mode is Mode.REMOTE:
        rules = [rule for valve in zip(ids, programme.critical) for rule in remote_rules(problem.baseline, run, *valve)]
        again = _check(problem, with_rules(run.network, rules), progress)
        if again is None or not again.is_valid:
            return None
        run = again.run
    day = planning_day(run)
    return Verified(programme, ids, day, problem.goal.measure(day, trial.sites), problem, trial)


def _is_exact(problem: Problem) -> bool:
    """Whether the snapshots are all that EPANET checks, so that a valid plan cannot be improved by correcting them."""
    baseline = problem.baseline
    return len(baseline.run.times) <= problem.hours + 1 and not (baseline.fire or reacts(problem.network))


def reacts(network: Network) -> bool:
    """Whether tanks or controls can answer a plan in ways that its snapshots do not show."""
    return bool(network.tanks or network.rules or any(control.node for control in network.controls))


def _corrected(problem: Problem, trial: Trial, verdict: Verdict, number: int) -> Problem:
    is_free = number < FREE_ROUNDS and len(verdict.run.times) == len(problem.baseline.run.times)
    if is_free and reacts(problem.network):
        problem = problem.refreshed(verdict.run)
    solution = solve_trial(problem, trial)
    if verdict.storage_lost > ALLOWED_LOSS:
        problem = replace(problem, storage=problem.storage.tightened(solution.flow, verdict.storage_lost))
    caution = np.where(verdict.spare < -ALLOWED_SHORTFALL, 0.002 * 2**number, 0)
    floor = solution.pressure - verdict.spare + caution
    return problem.with_floor(floor if is_free else np.maximum(floor, problem.floor))
