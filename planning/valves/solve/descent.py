"""The best settings for many sets of sites at once, by sequential linear programming.

Each round solves the network with real valves at every moment, linearises it, and takes the best step within the move
limits. So every iterate is a state that real valves can be in. A move limit halves whenever its variable turns back.
Once its promise has settled, a programme only mends its shortfalls, in steps no longer than they need.
Where nothing ties the hours together, each hour is a programme of its own, and stops as soon as it has settled.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....hydraulics.batch import Solution
from ....support.progress import SILENT, Progress
from ..model.controllers import conforming, hour_groups, shapes_of
from ..model.problem import ValveProblem
from ..model.sampling import MOMENT_EFFORT
from ..model.schedule import OPEN, OPEN_HEAD, Schedule
from ..settings import Site
from .point import local_response, point_of
from .step import LinearStep
from .variables import DROP_TOLERANCE, Frame

FIRST_MOVE_LIMIT = 30.0  # m; the first move limit, about the most that a valve takes
PRECISION = 3e-4  # m of pressure everywhere; a step that promises less would not show in any figure
ROUNDS = 12  # in which a move limit can halve from `FIRST_MOVE_LIMIT` to a centimetre
BATCH_VALUES = 4e6  # nodes × local changes × scenarios, which keeps a batch within about 200 MB


def descend(
    problem: ValveProblem,
    starts: Sequence[Schedule],
    progress: Progress = SILENT,
    keep: int | None = None,
    precision: float = PRECISION,
    is_warm: bool = False,
) -> list[Schedule]:
    """Each start with its best settings, and their merit. One that `is_warm` is near them already.

    With `keep` it is a race: those that will not be among that many best are given up, and come back unfinished.
    """
    if not starts:
        return []
    changes = max(len(start.sites) for start in starts) + len(problem.network.tanks) + 3
    size = max(1, int(BATCH_VALUES // (len(problem.network.nodes) * changes * len(problem.moments))))
    precision *= min(term.precision for term in problem.terms)
    done: list[Schedule] = []
    for first in range(0, len(starts), size):
        batch = _Descent(problem, starts[first : first + size], precision, is_warm)
        done += batch.run((2 + is_warm) * ROUNDS, keep, [one.merit / problem.scale for one in done], progress)
    return done


def evaluated(problem: ValveProblem, schedule: Schedule, progress: Progress = SILENT) -> Schedule:
    """With its settings as they are, and their states and merit."""
    return _Descent(problem, [schedule], np.inf, False).run(1, None, [], progress)[0]


def frame_of(problem: ValveProblem, schedules: Sequence[Schedule]) -> tuple[Frame, np.ndarray]:
    """The programmes of each schedule in turn, and their settings, (P, M, V)."""
    moments, rows = problem.moments, max(1, *(len(one.sites) for one in schedules))

    def padded(arrays: Sequence[np.ndarray], value: float) -> np.ndarray:
        values = np.full((len(arrays), rows, *arrays[0].shape[1:]), value, arrays[0].dtype)
        for place, own in enumerate(arrays):
            values[place, : len(own)] = own
        return values

    shape, groups = padded([shapes_of(problem, one) for one in schedules], 0), hour_groups(problem, schedules[0])
    is_tied = (np.count_nonzero(shape, axis=3) > 1).any() or any(limit.joins_hours for limit in problem.limits)
    # Hours apart are padded to one length, which on a few typical moments costs more than it saves.
    if is_tied or (problem.critical and not problem.is_whole_day):
        index, weight, count = np.arange(len(moments))[None], moments.weight[None], groups.shape[1]
    else:
        own = [np.flatnonzero(moments.column == column) for column in range(len(moments.hours))]
        width = np.arange(max(map(len, own)))
        index = np.array([one[np.minimum(width, len(one) - 1)] for one in own])
        weight = moments.weight[index] * (width < np.array([[len(one)] for one in own]))
        shape, count = shape.max(axis=2, keepdims=True, initial=0), 1

    def by_moment(values: np.ndarray) -> np.ndarray:
        chosen = np.moveaxis(values[..., moments.column[index]], (-2, -1), (1, 2))
        return chosen.reshape(-1, *chosen.shape[2:])

    every = (np.tile(values, (len(schedules), 1)) for values in (index, weight))
    frame = Frame(
        next(every), next(every), by_moment(shape), count, by_moment(padded([one.is_barred for one in schedules], 0))
    )
    return frame, by_moment(padded([one.setting for one in schedules], OPEN_HEAD))


class _Descent:
    def __init__(self, problem: ValveProblem, starts: Sequence[Schedule], precision: float, is_warm: bool) -> None:
        self.problem, self.starts = problem, [conforming(problem, start) for start in starts]
        self.frame, self.setting = frame_of(problem, self.starts)
        count = len(self.setting)
        self.parts, self.is_warm, self.precision = (
            count // len(starts),
            is_warm,
            precision * self.frame.weight.sum(axis=1),
        )
        self.best, self.cost, self.promised = np.full((3, count), np.inf)
        # The setting, threshold, state and flow of the best iterate.
        self.found = np.stack([self.setting, self.setting, np.full(self.setting.shape, OPEN), 0 * self.setting])
        self.reach = np.full((count, *self.frame.shape.shape[2:]), FIRST_MOVE_LIMIT)
        self.last_step, self.idle = np.zeros_like(self.reach), np.zeros(count, int)
        self.mending = np.zeros(count, int)  # for how many rounds it has only mended shortfalls
        self.leverage, self.shortfall, self.is_mended = np.full(count, 2.0), np.zeros(count), np.ones(count, bool)

    def run(self, rounds: int, keep: int | None, rivals: list[float], progress: Progress) -> list[Schedule]:
        moments, live, solution = self.problem.moments, np.arange(len(self.best)), None
        width = self.frame.index.shape[1]
        for number in range(rounds):
            sites = [self.starts[place].sites for place in (live // self.parts).tolist()]
            scenarios = moments.scenarios(sites, self.frame.index[live], self.setting[live].transpose(2, 0, 1))
            solution = moments.solver.solve(scenarios, solution, progress.quiet())
            with np.errstate(all="ignore"):
                model = self._note(live, _made_finite(solution), [own for own in sites for _ in range(width)], number)
                going = self._advance(live, model, number) if number + 1 < rounds else live < 0
            if keep and number:  # the field is halved each round, down to `keep`
                going &= self._contenders(max(keep, 4 * keep >> number), rivals)[live // self.parts]
            progress.check()
            if not going.any():
                break
            live, solution = live[going], solution.select(going.repeat(width))
        return [self._result(place) for place in range(len(self.starts))]

    def _note(self, live: np.ndarray, solution: Solution, sites: list[tuple[Site, ...]], number: int) -> LinearStep:
        """Linearise the solution, and keep its settings where they are the best so far."""
        problem, frame, setting = self.problem, self.frame.select(live), self.setting[live]
        held = problem.moments.solver.sensitivities(solution, hold_drops=True)
        point = point_of(problem, solution, sites, local_response(problem, solution, held))
        model = LinearStep(problem, frame, point, setting, stay_shut=number % 2 == 1)
        better = model.merit < self.best[live]
        now = np.stack([setting, model.variables.threshold, model.variables.state, frame.stacked(point.flow)])
        self.found[:, live[better]], self.best[live[better]] = now[:, better], model.merit[better]
        self.cost[live[better]] = model.cost[better]
        return model

    def _advance(self, live: np.ndarray, model: LinearStep, number: int) -> np.ndarray:
        """Choose the next settings. True for each programme that has not settled."""
        variables, mending = model.variables, self.mending[live]
        # Near the best, a long step only trades one shortfall for another, since head losses are not linear.
        useful = np.maximum(variables.linear_range(), 10 * DROP_TOLERANCE) if self.is_warm else np.inf
        useful = np.where(mending[:, None, None] > 0, 0.0, useful)
        needed = self._needed(live, model) * (self.is_warm | (mending > 0))[:, None, None]
        step, promised = model.best(reach := np.maximum(np.minimum(self.reach[live], useful), needed))
        self.is_mended[live] = model.is_mended
        failed = ~(np.isfinite(model.merit) & np.isfinite(step).all(axis=(1, 2)))
        promised = np.where(failed, np.inf, promised)
        # From a warm start a large model gets few rounds; a small one enough to find the corner of a soft limit too.
        is_large = len(self.problem.network.nodes) * len(self.problem.moments) > MOMENT_EFFORT / 20
        is_spent = number + 1 >= ((ROUNDS // 3 if is_large else 2 * ROUNDS) if self.is_warm else ROUNDS)
        self.mending[live] += (mending > 0) | is_spent | (np.abs(promised - self.promised[live]) < self.precision[live])
        self.promised[live], back = promised, failed[:, None, None]
        self.reach[live] = np.where(back, reach / 4, _next_reach(self.reach[live], step, self.last_step[live]))
        self.last_step[live] = np.where(back, 0, step)
        moved = np.where(variables.frame.is_barred, OPEN_HEAD, model.setting_after(step))
        self.setting[live] = np.where(back, self.found[0, live], moved)
        gains = (np.where(mending > 0, self.best[live], model.merit) - promised > self.precision[live]) & ~failed
        self.idle[live] = np.where(gains, 0, self.idle[live] + 1)
        may_yet = (variables.is_undecided & (mending == 0)) | (failed & np.isfinite(self.best[live]))
        return self.idle[live] <= may_yet

    def _needed(self, live: np.ndarray, model: LinearStep) -> np.ndarray:
        """Move limits in proportion to the shortfalls.

        They lengthen after a step that could not reach, and shorten after one that only traded a shortfall for another.
        """
        shortfalls = model.shortfalls()
        worst, is_mending = shortfalls.max(axis=(1, 2)), self.mending[live] > 1
        has_traded = is_mending & (worst > self.shortfall[live] / 2)
        self.leverage[live] *= np.where(is_mending & ~self.is_mended[live], 2, np.where(has_traded, 1 / 2, 1))
        self.shortfall[live] = worst
        return np.minimum(self.leverage[live, None, None] * shortfalls, FIRST_MOVE_LIMIT)

    def _contenders(self, count: int, rivals: list[float]) -> np.ndarray:
        promised = np.fmin(self.promised, self.best).reshape(len(self.starts), -1).sum(axis=1)
        everyone = np.sort(np.concatenate([promised, rivals]))
        return promised <= everyone[min(count, len(everyone)) - 1]

    def _result(self, place: int) -> Schedule:
        start, moments, own = (
            self.starts[place],
            self.problem.moments,
            slice(place * self.parts, (place + 1) * self.parts),
        )
        index, rows = self.frame.index[own].ravel(), len(start.sites)
        found = self.found[:, own, :, :rows].reshape(4, len(index), rows)
        setting, threshold, state, flow = found[:, np.unique(moments.column[index], return_index=True)[1]].swapaxes(
            1, 2
        )
        is_sampled = moments.weight[index] > 0
        np.minimum.at(flow.T, moments.column[index[is_sampled]], found[3, is_sampled])
        merit, cost = (float(values[own].sum()) * self.problem.scale for values in (self.best, self.cost))
        return Schedule(start.sites, setting, threshold, state.astype(int), flow, start.is_barred, merit, cost)


def _made_finite(solution: Solution) -> Solution:
    """A scenario that blew up is flagged already, and must not spoil the linear algebra of the others."""
    if solution.converged.all():
        return solution
    arrays = {name: np.nan_to_num(getattr(solution, name), posinf=0, neginf=0) for name in _FIGURES}
    return replace(solution, **arrays)


_FIGURES = ("head", "flow", "leakage", "planned_flow", "planned_drop", "planned_leakage")


def _next_reach(reach: np.ndarray, step: np.ndarray, last_step: np.ndarray) -> np.ndarray:
    """Shorter after a step that undoes much of the last one, longer after two steps the same way up to the limit.

    It grows by less than it shrinks, so that a variable which goes to and fro comes to rest.
    """
    turned = (step * last_step < 0) & (np.abs(step) > 0.3 * np.abs(last_step))
    pressed = (step * last_step > 0) & (np.abs(step) > 0.99 * reach)
    shorter = np.clip(0.5 * np.maximum(np.abs(step), np.abs(last_step)), 0.1 * reach, 0.5 * reach)
    return np.where(turned, shorter, np.where(pressed, 1.4 * reach, reach))
