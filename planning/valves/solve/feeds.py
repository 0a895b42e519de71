"""Which valves feed one zone: when one of them throttles more, the other passes more.

The map alone does not show that, because throttled boundary valves join zones that hardly feel each other.
"""

from __future__ import annotations

import numpy as np

from ..model.problem import ValveProblem
from ..model.schedule import Schedule
from .point import local_response

LEAST_TAKEN_OVER = 0.1  # of the water that one valve stops passing; below that the other hardly feels it


def shared_zones(problem: ValveProblem, schedule: Schedule) -> np.ndarray:
    """For each two sites, whether they are such valves, (sites, sites)."""
    count, moments = len(schedule.sites), problem.sampled
    if schedule.is_valve.sum() < 2:
        return np.zeros((count, count), bool)
    solution = moments.solve(schedule)
    held = moments.solver.sensitivities(solution, hold_drops=True)
    slope = np.nan_to_num(local_response(problem, solution, held).planned_flow[:, :count])
    own = np.sqrt(np.abs(np.einsum("vvm->vm", slope)))
    share = slope / np.maximum(own[:, None] * own, 1e-12) @ (moments.weight * solution.converged)
    return (np.minimum(share, share.T) > LEAST_TAKEN_OVER) & np.outer(schedule.is_valve, schedule.is_valve)
