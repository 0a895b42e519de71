"""From the best schedule to the one that a technician would load: lead and lag held apart, and few changes.

Together they may cost `ValveSettings.smoothing` of the gain. An offset that the user requires costs what it must.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations

import numpy as np

from ....support.progress import Progress
from ..limits.offsets import Offsets
from ..limits.settings import Smoothness
from ..model.problem import ValveProblem
from ..model.schedule import ACTIVE, Schedule
from ..settings import USUAL_OFFSET
from .descent import PRECISION, descend
from .feeds import shared_zones
from .variables import DROP_TOLERANCE
from .verify import improved


class Smoother:
    """Stands in for `improved`. It keeps the best schedule, so that the allowance is always counted from that."""

    def __init__(self, best: Schedule, allowance: float) -> None:
        self._best, self._allowance = best, allowance

    def __call__(self, problem: ValveProblem, schedule: Schedule, progress: Progress) -> Schedule:
        self._best = improved(problem, self._best.barred(schedule.is_barred), progress)
        return self.smoothest(problem, progress)

    def smoothest(self, problem: ValveProblem, progress: Progress) -> Schedule:
        """The schedule whose settings change least from hour to hour, of those that cost at most the allowance more."""
        best, setting = self._best, self._best.threshold[self._best.is_valve]
        swing = float(np.abs(setting - np.roll(setting, 1, axis=1)).sum())
        if swing < DROP_TOLERANCE or self._allowance < PRECISION or best.merit > problem.cost_today:
            return best
        limit = Smoothness(swing, best.cost / problem.scale, self._allowance)
        smooth = descend(problem.with_limits(limit), [best], progress, precision=DROP_TOLERANCE, is_warm=True)[0]
        return replace(smooth, merit=best.merit + smooth.cost - best.cost)


def allowance_of(problem: ValveProblem, best: Schedule) -> float:
    """In metres of pressure everywhere. A ceiling or a lift counts a hundredfold, but must not buy that smoothing."""
    moved = np.abs(best.threshold - problem.today(best.sites).threshold).mean(axis=1).max(initial=0)
    return problem.settings.smoothing * float(np.clip((problem.cost_today - best.merit) / problem.scale, 0, moved))


def held_apart(
    problem: ValveProblem, best: Schedule, allowance: float, progress: Progress
) -> tuple[ValveProblem, Schedule, float]:
    """With the offsets that are required, or that the allowance pays for; and what is left of that."""
    required = problem.settings.lag_offset
    if not (allowance or required) or not (pairs := _pairs(problem, best)):
        return problem, best, allowance
    held, apart = problem.with_limits(Offsets(pairs, required or USUAL_OFFSET, bool(required))), best
    if any(_are_close(best, *pair, required or USUAL_OFFSET).any() for pair in pairs):
        apart = descend(held, [best], progress, precision=DROP_TOLERANCE / 10)[0]
    if required:
        return held, improved(held, apart, progress), allowance
    left = allowance - max(apart.merit - best.merit, 0.0) / problem.scale
    return (held, apart, left) if left >= 0 else (problem, best, allowance)


def _are_close(schedule: Schedule, first: int, second: int, offset: float) -> np.ndarray:
    """(hours,)"""
    setting, regulates = schedule.threshold, schedule.state == ACTIVE
    return regulates[first] & regulates[second] & (np.abs(setting[first] - setting[second]) < offset)


def _pairs(problem: ValveProblem, best: Schedule) -> list[tuple[int, int]]:
    """The valves of one zone in pairs. The busier is to be set higher, unless the other is so by half a metre."""
    shared, pairs = shared_zones(problem, best), []
    for busier, other in combinations(np.argsort(-best.flow.sum(axis=1), kind="stable").tolist(), 2):
        if shared[busier, other]:
            hours = _are_close(best, busier, other, USUAL_OFFSET)
            is_under = (best.threshold[other] - best.threshold[busier])[hours].sum() > USUAL_OFFSET / 4 * hours.sum()
            pairs.append((other, busier) if is_under else (busier, other))
    return pairs
