"""The linear programme of one step: the cost, the limits and the valves' flows, as they move with the head drops."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...hydraulics.batch import SHUT, Response, Solution
from .goals import Slopes
from .problem import Problem
from .simplex import Optimum, minimise

NO_FLOW = 1e-7  # m³/s
NO_DROP = 1e-3  # m
NEARLY = 0.02  # m of head drop from shut, or from wide open
RELUCTANCE = 1e-5  # a drop that gains less than this share of the goal's scale is not taken
SLACK = 1e6  # the spare of a row that is not to bind


@dataclass(frozen=True, eq=False)
class LinearModel:
    """Arrays have the scenario first and the valve whose drop changes last."""

    cost: np.ndarray  # (scenarios, valves)
    spare: np.ndarray  # `Problem.spare`, (scenarios, limits)
    spare_slope: np.ndarray  # (scenarios, limits, valves)
    flow: np.ndarray  # (scenarios, valves)
    flow_slope: np.ndarray  # (scenarios, valves, valves)
    drop: np.ndarray  # (scenarios, valves)


def linearise(
    problem: Problem, solution: Solution, response: Response, slopes: Slopes, spare: np.ndarray
) -> LinearModel:
    planned = solution.scenarios.planned
    assert planned is not None
    return LinearModel(
        cost=slopes.along(response).T + RELUCTANCE * problem.goal.scale,
        spare=spare.T,
        spare_slope=problem.spare_slope(response).transpose(2, 0, 1),
        flow=solution.planned_flow.T,
        flow_slope=response.planned_flow.transpose(2, 0, 1),
        drop=np.where(planned.outlet_head == SHUT, -SLACK, solution.planned_drop).T,  # so a closure stays shut
    )


def best_step(model: LinearModel, limit: np.ndarray) -> Optimum:
    """The best change of each drop, within the move limits, (scenarios, valves).

    A valve with neither flow nor drop can go two ways: it works, or it stays shut against a higher outlet pressure.
    """
    count, limits, valves = model.spare_slope.shape
    # Flows are scaled to the metres of drop that would stop them, so that all rows have one unit.
    size = np.maximum(np.abs(model.flow_slope).max(axis=2), 1e-7)
    to_shut = np.where(limit > 0, np.maximum(model.flow, 0) / size, SLACK)
    rows = np.empty((count, limits + 2 * valves, valves))
    rows[:, :limits] = model.spare_slope
    rows[:, limits : limits + valves] = model.flow_slope / size[:, :, None]
    rows[:, limits + valves :] = -rows[:, limits : limits + valves]

    def solve(which: np.ndarray | slice, stays_shut: np.ndarray) -> Optimum:
        spare = np.hstack([model.spare[which], to_shut[which], np.where(stays_shut, -to_shut[which], SLACK)])
        reach = limit[which]
        lower = np.where(stays_shut, -reach, np.clip(-model.drop[which], -reach, 0))
        return minimise(model.cost[which], rows[which], spare, lower, reach)

    is_shut = to_shut < NEARLY
    optimum = solve(slice(None), is_shut & (model.drop < -NEARLY))
    undecided = np.flatnonzero((is_shut & (np.abs(model.drop) <= NEARLY)).any(axis=1))
    if undecided.size:
        other = solve(undecided, (is_shut & (model.drop <= NEARLY))[undecided])
        gain = (model.cost[undecided] * (optimum.x[undecided] - other.x)).sum(axis=1)
        wins = (gain > 0) & (other.shortfall <= optimum.shortfall[undecided] + 1e-6)
        wins |= other.shortfall < optimum.shortfall[undecided] - 1e-3
        for name, values in vars(optimum).items():
            values[undecided[wins]] = getattr(other, name)[wins]
    return optimum


def next_limit(limit: np.ndarray, step: np.ndarray, last_step: np.ndarray) -> np.ndarray:
    """Tighter after a step that undoes much of the last one, wider after two steps the same way up to the limit."""
    turned = (step * last_step < 0) & (np.abs(step) > 0.3 * np.abs(last_step))
    pressed = (step * last_step > 0) & (np.abs(step) > 0.99 * limit)
    shorter = np.maximum(0.5 * np.maximum(np.abs(step), np.abs(last_step)), 0.1 * limit)
    return np.where(turned, np.minimum(shorter, 0.5 * limit), np.where(pressed, 1.4 * limit, limit))
