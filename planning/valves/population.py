"""Scores for a whole population of trial settings, solved as one batch.

A setting is a level from 0, the floor at the valve's outlet, to 1, the pressure there without the plan.
A trial's score is its cost plus a penalty for each metre under a floor, as in the papers.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...hydraulics.batch import SHUT
from ...support.progress import Progress
from .problem import Problem
from .settings import Site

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


def score(problem: Problem, layout: Layout, levels: np.ndarray, steps: np.ndarray, progress: Progress) -> np.ndarray:
    """Of each trial; lower is better, and one that cannot be solved scores infinity."""
    network = problem.network
    heads = outlet_pressures(problem, layout, levels, steps) + network.elevations[layout.outlets(problem)]
    heads = np.where(layout.closed, SHUT, heads)
    link, direction = (np.broadcast_to(values, heads.shape) for values in (layout.link, layout.direction))
    scores = np.empty(len(steps))
    size = max(_BATCH_SIZE // len(network.nodes), 1)
    for part in (slice(first, first + size) for first in range(0, len(steps), size)):
        progress.check()
        solution = problem.solver.solve(
            problem.scenarios(link[:, part], direction[:, part], heads[:, part], steps[part])
        )
        scores[part] = problem.merit(problem.goal.cost(solution), problem.shortfall(solution))
    return scores


def score_hours(
    problem: Problem, layout: Layout, levels: np.ndarray, hours: np.ndarray, progress: Progress
) -> np.ndarray:
    """Of levels (hours, members, valves) on shared sites, giving (hours, members). Twins are solved once."""
    count, members, valves = levels.shape
    trials = np.column_stack([np.repeat(hours, members), levels.reshape(-1, valves)])
    distinct, twin = np.unique(trials, axis=0, return_inverse=True)
    scores = score(problem, layout, distinct[:, 1:].T, distinct[:, 0].astype(int), progress)
    return scores[twin].reshape(count, members)
