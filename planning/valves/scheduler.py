"""The best outlet head of each valve in each hour, for many sets of sites at once.

Sequential linear programming. Each round solves the network with real PRVs, linearises it in the valves' head
drops η, and takes the best step that keeps the floors, with η ≥ 0 and flow ≥ 0 at a working valve. A shut valve
may instead keep its flow at zero whatever the sign of η. The step is applied as new outlet heads, so every
iterate is a state that real valves can be in. Move limits halve whenever a step turns back.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...hydraulics.batch import SHUT, WIDE_OPEN, Parameter, Solution
from ...hydraulics.batch.arrays import pick
from ...support.progress import SILENT, Progress
from .linear import NO_DROP, NO_FLOW, best_step, linearise, next_limit
from .problem import Problem
from .sampling import Sample, whole_day
from .settings import Site

FIRST_LIMIT = 30.0  # m
PRECISION = 3e-4  # m of pressure everywhere; a step that promises less ends the descent
MOST_ROUNDS = 30
CULLS = {1: 4, 2: 2, 4: 1}  # after this round, so many times `keep` trials go on
BATCH_VALUES = 4e6  # nodes × valves × scenarios


@dataclass(frozen=True, eq=False)
class Trial:
    """A set of sites with their outlet heads, (sites, steps), and how good that is. `SHUT` is for closures alone."""

    sites: tuple[Site, ...]
    outlet: np.ndarray
    merits: np.ndarray = field(default_factory=lambda: np.empty(0))  # of each step: `Problem.merit`
    merit: float = np.inf  # mean of the day

    def plus(self, *sites: Site) -> Trial:
        """With more sites, their valves wide open."""
        rows = [np.full(self.outlet.shape[1], SHUT if site.closed else WIDE_OPEN) for site in sites]
        return Trial((*self.sites, *sites), np.vstack([self.outlet, *rows]))

    def without(self, *sites: Site) -> Trial:
        kept = [place for place, site in enumerate(self.sites) if site not in sites]
        return Trial(tuple(self.sites[place] for place in kept), self.outlet[kept])

    def at(self, steps: np.ndarray) -> Trial:
        """As a start for other steps, each taken from one of this trial's."""
        return Trial(self.sites, self.outlet[:, steps])


def first_trial(problem: Problem, sites: tuple[Site, ...]) -> Trial:
    """The network as it is today, over the whole day: new valves wide open, today's at their settings."""
    trial = Trial((), np.empty((0, problem.hours))).plus(*sites)
    for row, site in zip(trial.outlet, sites):
        row[:] = problem.outlet_today.get(site.link, row)
    return trial


def solve_trial(
    problem: Problem,
    trial: Trial,
    steps: np.ndarray | None = None,
    progress: Progress = SILENT,
    start: Solution | None = None,
) -> Solution:
    steps = np.arange(problem.hours) if steps is None else steps
    scenarios = problem.site_scenarios([trial.sites], steps, stack_outlets([trial]))
    return problem.solver.solve(scenarios, start, progress.quiet())


def stack_outlets(trials: Sequence[Trial]) -> np.ndarray:
    """(valves, trials × steps), padded to the longest set of sites."""
    size = max(1, *(len(trial.sites) for trial in trials))
    outlet = np.full((size, len(trials), trials[0].outlet.shape[1]), WIDE_OPEN)
    for place, trial in enumerate(trials):
        outlet[: len(trial.sites), place] = trial.outlet
    return outlet.reshape(size, -1)


def schedule(
    problem: Problem,
    trials: Sequence[Trial],
    sample: Sample | None = None,
    keep: int | None = None,
    progress: Progress = SILENT,
) -> list[Trial]:
    """Each trial with its best outlet heads at the sample's steps (by default every hour).

    With `keep` it is a race: trials that will not be among that many best are given up, and come back unfinished.
    """
    if not trials:
        return []
    sample = sample or whole_day(problem.hours)
    values = len(problem.network.nodes) * (max(len(trial.sites) for trial in trials) + 3) * len(sample.steps)
    size = max(1, int(BATCH_VALUES // values))
    done: list[Trial] = []
    for first in range(0, len(trials), size):
        done += _Descent(problem, trials[first : first + size], sample).run(keep, done, progress)
    return done


def reschedule(problem: Problem, trial: Trial, start: Solution, progress: Progress) -> Trial:
    """`schedule` for one trial, which takes fewer iterations from a solution that is near its own."""
    return _Descent(problem, [trial], whole_day(problem.hours)).run(None, [], progress, start)[0]


class _Descent:
    """One batch. A scenario is a trial at one step, and leaves the batch as soon as it has settled."""

    def __init__(self, problem: Problem, trials: Sequence[Trial], sample: Sample) -> None:
        self.problem, self.trials, self.sample = problem, trials, sample
        self.scenarios = problem.site_scenarios([trial.sites for trial in trials], sample.steps, stack_outlets(trials))
        planned = self.scenarios.planned
        assert planned is not None and planned.outlet_head is not None
        self.outlet = planned.outlet_head  # changed in place
        self.best_outlet = self.outlet.copy()
        self.best = np.full(len(self.scenarios), np.inf)
        self.promised = self.best.copy()
        self.nodes = problem.fed_nodes(self.scenarios)
        self.limit = np.where(planned.pipe >= 0, FIRST_LIMIT, 0.0)
        self.last_step = np.zeros_like(self.limit)

    def run(
        self, keep: int | None, rivals: list[Trial], progress: Progress, start: Solution | None = None
    ) -> list[Trial]:
        live = np.arange(len(self.best))
        for number in range(MOST_ROUNDS):
            solution = self.problem.solver.solve(self.scenarios.select(live), start, progress.quiet())
            going = self._advance(live, solution)
            if keep and number in CULLS:
                going &= self._contenders(keep * CULLS[number], rivals)[live // len(self.sample.steps)]
            progress.check()
            if not going.any():
                break
            live, start = live[going], solution.select(np.flatnonzero(going))
        merits = self.best.reshape(len(self.trials), -1)
        outlets = self.best_outlet.reshape(-1, *merits.shape)
        return [
            Trial(trial.sites, outlets[: len(trial.sites), place].copy(), merit, float(merit @ self.sample.weights))
            for place, (trial, merit) in enumerate(zip(self.trials, merits))
        ]

    def _advance(self, live: np.ndarray, solution: Solution) -> np.ndarray:
        """Note the solution and choose the next outlet heads. True for each scenario that has not settled."""
        problem = self.problem
        sites = [self.trials[place].sites for place in (live // len(self.sample.steps)).tolist()]
        cost, spare = problem.goal.cost(solution, sites), problem.spare(solution)
        merit = problem.merit(cost, problem.shortfall(solution, spare))
        better = live[merit < self.best[live]]
        self.best_outlet[:, better] = self.outlet[:, better]
        self.best[live] = np.fmin(self.best[live], merit)

        valves = np.arange(len(self.outlet))
        response = problem.solver.sensitivities(solution, hold_drops=True).response(Parameter.PLANNED, valves)
        model = linearise(problem, solution, response, problem.goal.slopes(solution, sites), spare)
        optimum = best_step(model, self.limit[:, live].T)
        step = optimum.x.T
        promised = problem.merit(cost + (model.cost * optimum.x).sum(axis=1), optimum.shortfall)
        self.promised[live] = np.fmin(np.where(solution.converged, promised, np.inf), self.best[live])
        self.limit[:, live] = next_limit(self.limit[:, live], step, self.last_step[:, live])
        self.last_step[:, live] = step

        nodes = self.nodes[:, live]
        rise = np.einsum("vks,ks->vs", pick(response.head, nodes), step)
        flow = solution.planned_flow + np.einsum("vks,ks->vs", response.planned_flow, step)
        outlet = pick(solution.head, nodes) + rise
        outlet -= (flow < NO_FLOW) * (0.3 * np.abs(step) + 0.01)  # a little further, so that it really shuts
        outlet[(flow >= NO_FLOW) & (solution.planned_drop + step < NO_DROP)] = WIDE_OPEN
        outlet[:, ~(solution.converged & np.isfinite(step).all(axis=0))] = WIDE_OPEN
        self.outlet[:, live] = np.where(self.outlet[:, live] == SHUT, SHUT, outlet)
        return solution.converged & (merit - promised > PRECISION * problem.goal.scale)

    def _contenders(self, count: int, rivals: list[Trial]) -> np.ndarray:
        """Those that promise to be among the best over the day, or the best at the sample's first step, the peak."""
        promised = self.promised.reshape(len(self.trials), -1)
        everyone = np.vstack([promised, *(rival.merits for rival in rivals)])
        day = np.sort(everyone @ self.sample.weights)
        is_among_best = promised @ self.sample.weights <= day[min(count, len(day)) - 1]
        return is_among_best | (np.arange(len(promised)) == everyone[:, 0].argmin())
