"""Scores for a whole population of trial settings, solved as one batch.

A setting is a level from 0, the floor at the valve's outlet, to 1, the pressure there without the plan.
A trial's score is its cost plus a penalty for each metre under a floor, as in the papers.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...hydraulics.batch import SHUT, BatchSolver, Scenarios, Solution
from ...support.progress import Progress
from .problem import Problem
from .settings import Site

_ROUGH = 1e-3  # m of head loss left unbalanced
_BATCH_SIZE = 1_500_000  # nodes times scenarios, which keeps memory small and Cancel quick


@dataclass(frozen=True, eq=False)
class Layout:
    """Where the valves are. Arrays are (valves, trials), or (valves, 1) if all trials share their sites."""

    link: np.ndarray
    direction: np.ndarray
    closed: np.ndarray

    @classmethod
    def of(cls, problem: Problem, sites: Sequence[Site]) -> Layout:
        link = np.array([problem.network.link_index[site.link] for site in sites], dtype=int)
        direction = np.array([site.direction or problem.direction[at] for site, at in zip(sites, link)], dtype=int)
        return cls(link[:, None], direction[:, None], np.array([site.closed for site in sites], dtype=bool)[:, None])

    def outlets(self, problem: Problem) -> np.ndarray:
        """Node indices."""
        return problem.network.link_ends[(self.direction > 0).astype(int), self.link]


def outlet_pressures(problem: Problem, layout: Layout, levels: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Of levels (valves, trials), each trial in its own hour."""
    day, outlets = problem.before, layout.outlets(problem)
    is_junction = outlets < len(problem.floor)
    high = day.head[outlets, steps] - day.network.elevations[outlets]
    low = np.minimum(np.where(is_junction, problem.floor[outlets * is_junction, steps], 0.0), high)
    return low + levels * (high - low)


def for_populations(problem: Problem) -> Problem:
    """With a solver that is only as exact as a ranking needs. The plan itself is solved again."""
    return replace(problem, solver=BatchSolver(problem.solver.simulation, _ROUGH))


def score(
    problem: Problem,
    layout: Layout,
    levels: np.ndarray,
    steps: np.ndarray,
    progress: Progress,
    near: Solution | None = None,
) -> np.ndarray:
    """Of each trial; lower is better, and one that cannot be solved scores infinity.

    `near` has a scenario to start from for each of the steps that occur, in rising order.
    """
    trials, scores = _scenarios(problem, layout, levels, steps), np.empty(len(steps))
    size = max(_BATCH_SIZE // len(problem.network.nodes), 1)
    for first in range(0, len(steps), size):
        part = np.arange(first, min(first + size, len(steps)))
        start = near.select(np.searchsorted(near.scenarios.step, steps[part])) if near else None
        solution = problem.solver.solve(trials.select(part), start, progress.quiet())
        scores[part] = problem.merit(problem.goal.cost(solution), problem.shortfall(solution))
    return scores


def score_hours(
    problem: Problem, layout: Layout, levels: np.ndarray, hours: np.ndarray, progress: Progress
) -> np.ndarray:
    """Of levels (hours, members, valves) on shared sites, giving (hours, members).

    Twins are solved once, and each hour's members start from the solution of their median.
    """
    count, members, valves = levels.shape
    trials = np.column_stack([np.repeat(hours, members), levels.reshape(-1, valves)])
    distinct, twin = np.unique(trials, axis=0, return_inverse=True)
    medians = problem.solver.solve(_scenarios(problem, layout, np.median(levels, axis=1).T, hours))
    scores = score(problem, layout, distinct[:, 1:].T, distinct[:, 0].astype(int), progress, medians)
    return scores[twin].reshape(count, members)


def _scenarios(problem: Problem, layout: Layout, levels: np.ndarray, steps: np.ndarray) -> Scenarios:
    heads = outlet_pressures(problem, layout, levels, steps) + problem.network.elevations[layout.outlets(problem)]
    heads = np.where(layout.closed, SHUT, heads)
    link, direction = (np.broadcast_to(values, heads.shape) for values in (layout.link, layout.direction))
    return problem.scenarios(link, direction, heads, steps)
