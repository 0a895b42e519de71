"""A trial boiled down to a few typical steps, on which the batch solver can fit many members at once.

Steps with like head losses form a class, solved at its most typical step. A cell is one logger in one class, and
holds the weighted mean of its readings' residuals. So a week of readings costs no more than a day, and at the
trial's own unknowns the digest agrees with EPANET exactly.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...hydraulics.batch import BatchSolver, Gradient, Parameter, Scenarios, Solution
from ...support.progress import SILENT, Progress
from .prior import Prior
from .readings import Logger, gauged, places
from .tanks import by_unknown, level_responses
from .trial import Trial

MOST_CELLS, FEWEST_CLASSES, MOST_CLASSES = 400, 6, 24


@dataclass(frozen=True, eq=False)
class Digest:
    """Arrays over cells run logger by logger."""

    prior: Prior
    loggers: tuple[Logger, ...]
    solver: BatchSolver  # of the typical steps
    centre: np.ndarray  # the trial's unknowns
    cell: np.ndarray  # of each reading
    linear: np.ndarray  # what the unknowns do through offsets and tank levels, (cells, unknowns)
    closed: np.ndarray | None = None  # True for each link to be tried shut

    @property
    def steps(self) -> int:
        return len(self.solver.simulation.times)

    def solve(self, members: np.ndarray, start: Solution | None = None, progress: Progress = SILENT) -> Solution:
        """Each member's typical steps in turn."""
        emitter = None
        if self.prior.to_leakage.any():
            emitter = np.outer(self.prior.network.emitters, np.repeat(self.prior.leakage(members), self.steps))
        roughness = np.repeat(self.prior.roughness(members).T, self.steps, axis=1)
        steps = np.tile(np.arange(self.steps), len(members))
        scenarios = Scenarios(steps, emitter=emitter, roughness=roughness, closed=self.closed)
        return self.solver.solve(scenarios, start, progress.quiet())

    def shown(self, solution: Solution) -> np.ndarray:
        """What the loggers would show, (members, cells)."""
        shown = gauged(self.prior.network, self.loggers, solution.head, solution.flow)
        return shown.reshape(len(self.loggers), -1, self.steps).transpose(1, 0, 2).reshape(-1, len(self.linear))

    def values(self, members: np.ndarray, solution: Solution) -> np.ndarray:
        return self.shown(solution) + (members - self.centre) @ self.linear.T

    def jacobian(self, members: np.ndarray, solution: Solution) -> np.ndarray:
        """Of `values`, (members, cells, unknowns)."""
        direct = by_unknown(logger_gradient(self.solver, solution, self.loggers), self.prior, members)
        return direct.reshape(len(members), *self.linear.shape) + self.linear

    def mean(self, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Of the readings in each cell; 0 in an empty one."""
        return self.total(weight * values) / np.maximum(self.total(weight), 1e-300)

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.cell, values, minlength=len(self.linear))

    def target(self, residual: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """The values that would leave none of the trial's residual."""
        return self.shown(self.solve(self.centre[None]))[0] + self.mean(residual, weight)


def make_digest(trial: Trial, progress: Progress = SILENT, classes: int | None = None) -> Digest:
    prior, loggers, simulation = trial.prior, trial.readings.loggers, trial.simulation
    read, reading_step = np.unique(trial.step, return_inverse=True)
    classes = classes or int(np.clip(MOST_CELLS // len(loggers), FEWEST_CLASSES, MOST_CLASSES))
    typical, step_class = typical_steps(simulation.head_drop[: len(prior.start), read].T, classes)
    solver = BatchSolver(simulation.steps(read[typical]))
    linear = np.repeat(prior.to_offsets[:, None], len(typical), axis=1)
    tanks = len(simulation.network.tanks)
    if tanks:
        class_of = dict(zip(read.tolist(), step_class))
        levels = np.zeros((len(typical), tanks, prior.size))
        for step, response in enumerate(level_responses(BatchSolver(simulation), prior, trial.unknowns, progress)):
            if step in class_of:
                levels[class_of[step]] += response / np.count_nonzero(step_class == class_of[step])
        by_level = logger_gradient(solver, solver.solve(), loggers).of(Parameter.FIXED_HEAD)[-tanks:]
        linear += np.einsum("tlk,ktu->lku", by_level, levels)
    cell = trial.readings.logger * len(typical) + step_class[reading_step]
    return Digest(prior, loggers, solver, trial.unknowns, cell, linear.reshape(-1, prior.size))


def logger_gradient(solver: BatchSolver, solution: Solution, loggers: tuple[Logger, ...]) -> Gradient:
    network = solution.network
    nodes = len(network.nodes)
    picks = np.zeros((nodes + len(network.links), len(loggers)))
    picks[places(network, loggers), np.arange(len(loggers))] = 1
    flow = picks[nodes:] if picks[nodes:].any() else None
    return solver.sensitivities(solution).gradient(head=picks[:nodes], flow=flow)


def typical_steps(states: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """At most `count` rows of `states` that stand for all of them, and the class of each row.

    Seeds are picked farthest first, so a hydrant test gets a class of its own; each then moves to its class's middle.
    """
    if len(states) <= count:
        return np.arange(len(states)), np.arange(len(states))
    distance = np.full(len(states), np.inf)
    member, seed = np.zeros(len(states), dtype=int), int(np.abs(states).sum(axis=1).argmax())
    for number in range(count):
        to_seed = np.linalg.norm(states - states[seed], axis=1)
        member[to_seed < distance] = number
        distance = np.minimum(distance, to_seed)
        seed = int(distance.argmax())
    member = np.unique(member, return_inverse=True)[1]
    classes = [np.flatnonzero(member == number) for number in range(member.max() + 1)]
    middles = [rows[np.linalg.norm(states[rows] - states[rows].mean(axis=0), axis=1).argmin()] for rows in classes]
    return np.array(middles), member
