"""Schedules that a simpler controller can follow.

A valve's outlet head is then a combination of a few shapes over the day: one constant (fixed), one for the night and
one for the day, or a constant and the square of its flow. The hours no longer stand alone, so their linear
programmes are stacked into one, in the coefficients of those shapes.
"""

from __future__ import annotations

import numpy as np

from ...hydraulics.batch import Parameter
from ...hydraulics.simulation import LinkState
from ...hydraulics.timing import clock_hours
from ...support.progress import Progress
from .linear import NO_FLOW, next_limit
from .problem import Problem
from .scheduler import PRECISION, Trial, solve_trial
from .settings import Mode
from .simplex import minimise

FIRST_LIMIT = 4.0  # m
MOST_ROUNDS = 20
SAME_FLOW = 0.01  # of a valve's highest flow


def fit_mode(problem: Problem, hourly: Trial, progress: Progress) -> Trial:
    """The best schedule that the problem's controllers can follow, from the best hourly one."""
    mode = problem.settings.mode
    if mode in (Mode.HOURLY, Mode.REMOTE) or problem.hours == 1:
        return hourly
    solution = solve_trial(problem, hourly)
    valves, hours = hourly.outlet.shape
    head = solution.head[problem.outlet_nodes(hourly.sites)]
    needed = np.where(solution.planned_flow > NO_FLOW, head, head.min(axis=1, keepdims=True) - 1)
    constant = np.ones((valves, 1, hours))
    fixed = _descend(problem, hourly, constant, needed.max(axis=1, keepdims=True), progress)
    if mode is Mode.FIXED:
        return fixed
    if mode is Mode.DAY_NIGHT:
        parts = np.array(hour_groups(problem))
        highest = np.where(parts, needed[:, None], -np.inf).max(axis=2)
        starts = (highest, fixed.outlet[:, :1].repeat(len(parts), axis=1))
        others = [_descend(problem, hourly, constant * parts, start, progress) for start in starts]
    else:
        flows = (solution.planned_flow, solve_trial(problem, fixed).planned_flow)
        others = [_by_flow(problem, hourly, flow, needed, progress) for flow in flows]
    return min([fixed, *others], key=lambda trial: trial.merit)


def hour_groups(problem: Problem) -> list[np.ndarray]:
    """Masks of the hours that must share a setting."""
    mode, (dusk, dawn) = problem.settings.mode, problem.settings.night
    if mode is Mode.FIXED:
        return [np.ones(problem.hours, bool)]
    if mode is Mode.DAY_NIGHT:
        is_night = (clock_hours(problem.network, problem.before.times) - dusk) % 24 < (dawn - dusk) % 24
        return [part for part in (is_night, ~is_night) if part.any()]
    return list(np.eye(problem.hours, dtype=bool))


def raised_to_fit(problem: Problem, setting: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """The lowest settings, (valves, hours), that are nowhere under these and that the controllers can follow."""
    if problem.settings.mode is Mode.FLOW:
        return np.array([_rising_with(*valve) for valve in zip(flow, setting)])
    fitted = setting.copy()
    for hours in hour_groups(problem):
        fitted[:, hours] = setting[:, hours].max(axis=1, keepdims=True)
    return fitted


def _rising_with(flow: np.ndarray, setting: np.ndarray) -> np.ndarray:
    """Never lower at a higher flow, and the same at flows that a meter could not tell apart."""
    band = np.round(flow / max(SAME_FLOW * flow.max(), NO_FLOW))
    return np.where(band[:, None] >= band, setting, -np.inf).max(axis=1)


def _by_flow(problem: Problem, hourly: Trial, flow: np.ndarray, needed: np.ndarray, progress: Progress) -> Trial:
    """Outlet heads of a + b·flow², with b ≥ 0. Valves that share a zone move each other's flows, hence the rounds."""
    trial = hourly
    for _ in range(2):
        shape = (flow / np.maximum(flow.max(axis=1, keepdims=True), NO_FLOW)) ** 2
        rise = np.array([max(np.linalg.lstsq(np.c_[x, x**0], y, rcond=None)[0][0], 0) for x, y in zip(shape, needed)])
        start = np.c_[(needed - rise[:, None] * shape).max(axis=1), rise]
        trial = _descend(problem, hourly, np.stack([shape**0, shape], axis=1), start, progress, rising=True)
        flow = solve_trial(problem, trial).planned_flow
    for _ in range(3):
        trial = Trial(trial.sites, raised_to_fit(problem, trial.outlet, flow))
        solution = solve_trial(problem, trial)
        flow = solution.planned_flow
    merits = problem.merit(problem.goal.cost(solution, [trial.sites] * problem.hours), problem.shortfall(solution))
    return Trial(trial.sites, trial.outlet, merits, float(merits.mean()))


def _descend(
    problem: Problem, trial: Trial, shapes: np.ndarray, start: np.ndarray, progress: Progress, rising: bool = False
) -> Trial:
    """`shapes` is (valves, shapes, hours) and `start` (valves, shapes). With `rising`, the second stays ≥ 0."""
    sites, valves = [trial.sites] * problem.hours, np.arange(len(start))
    nodes, best, solution = problem.outlet_nodes(trial.sites), Trial(trial.sites, trial.outlet), None
    factors, last_step = start.astype(float), np.zeros_like(start)
    limit = FIRST_LIMIT * np.array([[not site.closed] * start.shape[1] for site in trial.sites])
    least = np.array([-np.inf, 0.0]) if rising else -np.inf
    for number in range(MOST_ROUNDS):
        outlet = np.einsum("vb,vbh->vh", factors, shapes)
        scenarios = problem.site_scenarios([trial.sites], np.arange(problem.hours), outlet)
        solution = problem.solver.solve(scenarios, solution, progress.quiet())
        cost, spare = problem.goal.cost(solution, sites), problem.spare(solution)
        merits = problem.merit(cost, problem.shortfall(solution, spare))
        if merits.mean() <= best.merit:
            best = Trial(trial.sites, outlet, merits, float(merits.mean()))
        if not solution.converged.all():
            break

        response = problem.solver.sensitivities(solution).response(Parameter.PLANNED, valves)
        slope = np.einsum("vh,vbh->vb", problem.goal.slopes(solution, sites).along(response), shapes) / problem.hours
        moves = problem.spare_slope(response)
        near, hour = np.nonzero(spare < np.einsum("rvh,v->rh", np.abs(moves), limit.sum(axis=1)))
        rows = (moves[near, :, hour][:, :, None] * shapes[:, :, hour].transpose(2, 0, 1)).reshape(1, -1, slope.size)
        box = np.maximum(-limit, least - factors).reshape(1, -1), limit.reshape(1, -1)
        padded = np.concatenate([rows, np.zeros((1, 1, slope.size))], axis=1), np.append(spare[near, hour], 1.0)[None]
        optimum = minimise(slope.reshape(1, -1), *padded, *box)
        step = optimum.x.reshape(slope.shape)

        # A valve that never works while a shape applies has no slope. If it is open, it comes down to where it works.
        applies = shapes > 0
        is_idle = ~(applies & (solution.planned_state == LinkState.ACTIVE)[:, None]).any(axis=2)
        is_open = applies & (solution.planned_state == LinkState.OPEN)[:, None] & (limit > 0)[:, :, None]
        above = np.where(is_open, (outlet - solution.head[nodes])[:, None], np.inf).min(axis=2)
        step = np.where(is_idle, np.maximum(np.where(np.isfinite(above), -above - 0.01, 0.0), least - factors), step)
        promised = problem.merit(cost.mean() + (slope * step).sum(), optimum.shortfall[0])
        if merits.mean() - promised < PRECISION * problem.goal.scale and (number > 2 or not step[is_idle].any()):
            break
        limit, last_step, factors = next_limit(limit, step, last_step), step, factors + step
    return best
