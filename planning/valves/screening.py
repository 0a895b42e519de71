"""Which single pipes are worth a valve, given the valves that are already there.

One adjoint solve gives the gain of a metre's drop in every pipe. The most promising are then each added to the
linear programme of the present valves, which says how far that drop could go.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...hydraulics.batch import Parameter, Sensitivities
from ...hydraulics.graph import components
from ...hydraulics.simulation import LinkState
from ...support.progress import Progress
from .linear import RELUCTANCE, LinearModel, best_step, linearise
from .problem import Problem
from .sampling import Sample
from .scheduler import BATCH_VALUES, FIRST_LIMIT, Trial, solve_trial
from .settings import Site
from .sites import can_face

PROBES_PER_SITE = 5
TRICKLE = 1e-6  # m³/s


class Outlook:
    """A scheduled trial at the sample's steps, with what is needed to propose additions to it."""

    def __init__(self, problem: Problem, trial: Trial, sample: Sample) -> None:
        self.problem, self.trial, self.sample = problem, trial, sample
        self.solution = solve_trial(problem, trial, sample.steps)
        self.slopes = problem.goal.slopes(self.solution, [trial.sites] * len(sample.steps))
        self.spare = problem.spare(self.solution)
        network = problem.network
        self.flow = self.solution.flow @ sample.weights
        self.direction = np.where(self.flow < 0, -1, 1)
        self.is_free = np.zeros(len(network.links), bool)
        self.is_free[problem.candidates] = True
        self.is_free[[network.link_index[site.link] for site in trial.sites]] = False

    def best_pipes(self, count: int, progress: Progress) -> list[Site]:
        """The most promising first. Of pipes in a row, which are much alike, only the best two are given."""
        problem, solution, network = self.problem, self.solution, self.problem.network
        held = problem.solver.sensitivities(solution, hold_drops=True)
        response = held.response(Parameter.PLANNED, np.arange(len(solution.planned_flow)))
        model = linearise(problem, solution, response, self.slopes, self.spare)
        assert solution.scenarios.planned is not None
        limit = FIRST_LIMIT * (solution.scenarios.planned.pipe.T >= 0)
        pipes = self._shortlist(model, limit, PROBES_PER_SITE * count)
        size = max(1, int(BATCH_VALUES // (model.spare.size * (limit.shape[1] + 3))))
        merits = []
        for first in range(0, len(pipes), size):
            merits += self._probe(held, model, limit, pipes[first : first + size]).tolist()
            progress.check()
        names = list(network.links)
        best = _thinned(pipes[np.argsort(merits, kind="stable")], self._runs)[:count]
        return [Site(names[pipe], int(self.direction[pipe])) for pipe in best]

    def _shortlist(self, model: LinearModel, limit: np.ndarray, count: int) -> np.ndarray:
        """By turns from two rankings: slope times the room downstream, and slope after the present valves adjust."""
        problem, solution, network = self.problem, self.solution, self.problem.network
        junctions, pipes, steps = len(network.junctions), len(network.pipes), len(self.sample.steps)
        optimum = best_step(model, limit)
        prices = np.zeros((len(solution.head), steps))
        step, place = np.nonzero((optimum.binding >= 0) & (optimum.binding < junctions))
        prices[optimum.binding[step, place], step] = optimum.price[step, place]

        weights = {name: np.stack([slope, slope], axis=-2) for name, slope in self.slopes.given().items()}
        weights["head"] = weights.get("head", 0.0) - np.stack([0 * prices, prices], axis=1)
        gain = -problem.solver.sensitivities(solution).gradient(**weights).of(Parameter.NEW_VALVE)
        gain[:, 0] *= np.stack([self._room(step)[:pipes] for step in range(steps)], axis=1)
        same_way = solution.flow[:pipes] * self.direction[:pipes, None] > TRICKLE
        score = (np.maximum(gain, 0) * same_way[:, None]) @ self.sample.weights

        names = list(network.pipes)
        usable = np.flatnonzero(self.is_free[:pipes] & same_way.any(axis=1))
        rankings = [usable[np.argsort(-score[usable, way], kind="stable")][: 4 * count] for way in range(2)]
        if len(usable) > count:
            rankings = [_thinned(ranking, self._runs, 3) for ranking in rankings]
        merged = dict.fromkeys(pipe for pair in zip(*rankings) for pipe in pair)
        return np.array([pipe for pipe in merged if can_face(network, names[pipe], self.direction[pipe])], int)[:count]

    def _room(self, step: int) -> np.ndarray:
        """For each link, about how much head it can lose before a junction that it feeds reaches its floor."""
        network, solution = self.problem.network, self.solution
        flow, head = solution.flow[:, step], solution.head[:, step]
        source, target = np.where(flow >= 0, network.link_ends, network.link_ends[::-1])
        inflow = np.bincount(target, np.abs(flow), len(head))
        share = np.maximum(np.abs(flow) / np.maximum(inflow[target], TRICKLE), 0.01)
        # A working PRV hides what lies behind it, until its own drop is used up.
        buffer = np.where(solution.state[:, step] == LinkState.ACTIVE, np.abs(head[source] - head[target]), 0.0)
        for site, drop in zip(self.trial.sites, solution.planned_drop[:, step]):
            buffer[network.link_index[site.link]] = max(drop, 0.0)
        room = np.full(len(head), FIRST_LIMIT)
        room[: len(network.junctions)] = np.clip(self.spare[: len(network.junctions), step], 0, FIRST_LIMIT)
        rooms, order = room.tolist(), np.argsort(head[source], kind="stable")
        for above, below, part, extra in zip(*(values[order].tolist() for values in (source, target, share, buffer))):
            rooms[above] = min(rooms[above], rooms[below] / part + extra)
        return np.minimum(np.array(rooms)[target] / share, FIRST_LIMIT)

    def _probe(self, held: Sensitivities, model: LinearModel, limit: np.ndarray, pipes: np.ndarray) -> np.ndarray:
        """What the linear programme promises with a valve in each of these pipes."""
        problem, count = self.problem, len(pipes)
        response = held.response(Parameter.NEW_VALVE, pipes)
        flow = self.solution.flow[pipes]
        same_way = flow * self.direction[pipes, None] > 0

        def each(values: np.ndarray, extra: np.ndarray, axis: int = -1) -> np.ndarray:
            """`values` for every pipe, joined with that pipe's `extra`, which is (pipes, steps, ...)."""
            repeated = np.broadcast_to(values, (count, *values.shape))
            return np.concatenate([repeated, extra], axis=axis).reshape(flow.size, *extra.shape[2:-1], -1)

        # The flow of the probed pipe moves with the other drops as their flows move with its drop.
        mutual = response.planned_flow.transpose(1, 2, 0)
        own = response.flow[pipes, np.arange(count)] * np.sign(flow)
        valves = limit.shape[1] + 1
        flow_slope = np.empty((count, flow.shape[1], valves, valves))
        flow_slope[:, :, :-1, :-1], flow_slope[:, :, -1, -1] = model.flow_slope, own
        flow_slope[:, :, :-1, -1] = flow_slope[:, :, -1, :-1] = mutual
        widened = LinearModel(
            cost=each(model.cost, self.slopes.along(response)[..., None] + RELUCTANCE * problem.goal.scale),
            spare=np.tile(model.spare, (count, 1)),
            spare_slope=each(model.spare_slope, problem.spare_slope(response).transpose(1, 2, 0)[..., None]),
            flow=each(model.flow, np.abs(flow)[..., None]),
            flow_slope=flow_slope.reshape(-1, valves, valves),
            drop=each(model.drop, np.zeros((*flow.shape, 1))),
        )
        optimum = best_step(widened, each(limit, FIRST_LIMIT * same_way[..., None]))
        merit = problem.merit((widened.cost * optimum.x).sum(axis=1), optimum.shortfall)
        return merit.reshape(flow.shape) @ self.sample.weights

    @cached_property
    def _runs(self) -> np.ndarray:
        """A label for each link, shared by those in a row without a branch between them."""
        network = self.problem.network
        start, end = network.link_ends
        is_plain = np.bincount(network.link_ends.ravel(), minlength=len(network.nodes)) == 2
        labels = components(network, is_plain[start] & is_plain[end])
        alone = len(labels) + np.arange(len(start))
        return np.where(is_plain[start], labels[start], np.where(is_plain[end], labels[end], alone))


def _thinned(ranking: np.ndarray, labels: np.ndarray, most: int = 2) -> np.ndarray:
    """The ranking with at most so many links of each label."""
    taken: dict[int, int] = {}
    kept = []
    for link, label in zip(ranking.tolist(), labels[ranking].tolist()):
        taken[label] = taken.get(label, 0) + 1
        if taken[label] <= most:
            kept.append(link)
    return np.array(kept, dtype=int)
