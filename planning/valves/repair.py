"""Builds a schedule into the network, runs it in EPANET, and repairs it until it is valid."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...hydraulics.network import Network
from ...hydraulics.simulation import Simulation
from ...support.errors import HydraulicError
from ...support.progress import Progress
from .baseline import ALLOWED_SHORTFALL, Verdict, planning_day
from .controllers import clock_controls, flow_curve, flow_rules, remote_rules, with_rules
from .insertion import with_devices
from .modes import fit_mode, raised_to_fit
from .problem import Problem
from .programme import Programme, programme_of, rounded_up, settings_today
from .scheduler import Trial, schedule, solve_trial
from .settings import Mode

MOST_ROUNDS = 7
FREE_ROUNDS = 2  # in these a floor may also come down; after them floors only rise, so that the rounds end
WORTH_A_ROUND = 0.02  # m of pressure everywhere
RETREATS = (0.0, 0.0, 0.03, 0.1, 0.2, 0.35, 0.5, 0.75)  # shares of the way back to today's settings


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
    for number in range(MOST_ROUNDS):
        programme = programme_of(problem, fitted, solve_trial(problem, fitted))
        ids, verdict = _run(problem, programme, progress)
        if verdict is None:
            break
        found = _accepted(problem, fitted, programme, ids, verdict, progress)
        if found and (best is None or found.cost < best.cost):
            best = found
        if found and (number >= FREE_ROUNDS or _is_exact(problem)):
            break
        problem = _corrected(problem, fitted, verdict, number)
        del verdict
        had = float(problem.goal.cost(solve_trial(problem, fitted), [trial.sites] * problem.hours).mean())
        trial = schedule(problem, [trial], progress=progress)[0]
        fitted = fit_mode(problem, trial, progress)
        if found and had - fitted.merit < WORTH_A_ROUND * problem.goal.scale:
            break
    return best or verify_settings(problem, fitted, programme.setting, progress)


def verify_settings(problem: Problem, trial: Trial, setting: np.ndarray, progress: Progress) -> Verified | None:
    """These outlet pressures, (sites, hours), raised as far as the controllers and a valid plan need."""
    today = settings_today(problem, trial.sites)
    level = problem.network.elevations[problem.outlet_nodes(trial.sites), None]
    setting = np.where(
        np.isposinf(setting), settings_today(problem, trial.sites, wide_open=True), np.maximum(setting, 0)
    )
    for retreat in RETREATS:
        setting = setting + retreat * np.maximum(today - setting, 0)
        solution = solve_trial(problem, Trial(trial.sites, setting + level))
        setting = rounded_up(raised_to_fit(problem, setting, solution.planned_flow))
        trial = Trial(trial.sites, setting + level)
        programme = replace(programme_of(problem, trial, solution), setting=setting)
        ids, verdict = _run(problem, programme, progress)
        if verdict is not None:
            if found := _accepted(problem, trial, programme, ids, verdict, progress):
                return found
            short = -verdict.spare.min(axis=0)
            setting = setting + np.where(short > ALLOWED_SHORTFALL, np.minimum(short, 10.0) + ALLOWED_SHORTFALL, 0.0)
    return None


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
    return len(baseline.run.times) <= problem.hours + 1 and not (baseline.fire or _reacts(problem.network))


def _reacts(network: Network) -> bool:
    return bool(network.tanks or network.rules or any(control.node for control in network.controls))


def _corrected(problem: Problem, trial: Trial, verdict: Verdict, number: int) -> Problem:
    is_free = number < FREE_ROUNDS
    if is_free and _reacts(problem.network):
        problem = problem.refreshed(verdict.run)
    if not verdict.tanks_hold:
        problem = problem.sparing_tanks()
    caution = np.where(verdict.spare < -ALLOWED_SHORTFALL, 0 if is_free else 0.01 * 2 ** (number - FREE_ROUNDS), 0)
    floor = solve_trial(problem, trial).pressure - verdict.spare + caution
    return problem.with_floor(floor if is_free else np.maximum(floor, problem.floor))
