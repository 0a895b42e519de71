"""Which single pipes are worth a device, given those that are already there.

One adjoint solve gives the gain of a metre's drop in every pipe. The most promising are then each added to the
linear programme of the present devices, which says how far that drop could go.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ....hydraulics.batch import Parameter, Response
from ....hydraulics.simulation import LinkState
from ....support.progress import Progress
from ..model.problem import ValveProblem
from ..model.schedule import Schedule
from ..model.term import State
from ..settings import Site
from ..sites import NEGLIGIBLE_FLOW, can_face, pipe_runs
from ..solve.descent import BATCH_VALUES, FIRST_MOVE_LIMIT, frame_of
from ..solve.point import Point, local_response, point_of
from ..solve.step import LinearStep

PROBES_PER_SITE = 4  # a probe takes about a quarter of the time of a place in the race


class SiteScreening:
    """The network under a schedule, with what is needed to propose additions to it."""

    def __init__(self, problem: ValveProblem, schedule: Schedule) -> None:
        network, moments = problem.network, problem.moments
        self.problem, self.schedule, self.weight = problem, schedule, moments.weight
        self.solution = moments.solve(schedule)
        self.spare = moments.spare(self.solution)
        self.flow = self.solution.flow @ self.weight
        self.direction = np.where(self.flow < 0, -1, 1)
        self.is_free = np.zeros(len(network.links), bool)
        self.is_free[problem.candidates] = True
        self.is_free[[network.link_index[site.link] for site in schedule.sites]] = False
        self._sites = [schedule.sites] * len(moments)

    def best_pipes(self, kind: Site, count: int, progress: Progress) -> list[Site]:
        """For a device like `kind`, the most promising first. Of pipes in a row, only the best two are given."""
        problem, solution = self.problem, self.solution
        if not solution.converged.all():
            return []
        held = problem.moments.solver.sensitivities(solution, hold_drops=True)
        response = local_response(problem, solution, held)
        point = point_of(problem, solution, self._sites, response)
        pipes = self._shortlist(kind, point, PROBES_PER_SITE * count)
        size = max(1, int(BATCH_VALUES // (point.spare_slope.size + 3 * point.spare.size)))
        merits = []
        for first in range(0, len(pipes), size):
            part = pipes[first : first + size]
            merits += self._probe(kind, point, response, part, held.response(Parameter.NEW_VALVE, part)).tolist()
            progress.check()
        return self._sites_on(_thinned(pipes[np.argsort(merits, kind="stable")], self._runs, 2)[:count])

    def _sites_on(self, pipes: np.ndarray) -> list[Site]:
        names = list(self.problem.network.links)
        return [Site(names[pipe], int(self.direction[pipe])) for pipe in pipes]

    def _first_metre(self, kind: Site, pipes: np.ndarray | slice) -> np.ndarray:
        flow, times = np.abs(self.solution.flow[pipes]), self.problem.moments.snapshots.times
        return np.sum([term.first_metre(kind, flow, times) for term in self.problem.terms], axis=0) / self.problem.scale

    def _shortlist(self, kind: Site, point: Point, count: int) -> np.ndarray:
        """By turns from two rankings: slope times the room downstream, and slope after the present devices adjust."""
        problem, solution, network = self.problem, self.solution, self.problem.network
        pipes, weighted = len(network.pipes), np.flatnonzero(self.weight)
        weights: dict[str, np.ndarray] = {"head": np.zeros_like(solution.head)}
        state = State.of_solution(problem.moments, solution, self._sites)
        for name, slope in (item for term in problem.terms for item in term.slopes(state).given().items()):
            total = weights.setdefault(name, np.zeros(getattr(solution, name).shape))
            total[: len(slope)] += slope * self.weight / problem.scale
        weights = {name: np.stack([slope, slope], axis=-2) for name, slope in weights.items()}
        weights["head"][: len(network.junctions), 1] -= self._floor_prices(point)
        gain = -problem.moments.solver.sensitivities(solution).gradient(**weights).of(Parameter.NEW_VALVE)
        gain -= (self._first_metre(kind, slice(pipes)) * self.weight)[:, None]
        gain[:, 0, weighted] *= np.stack([self._room(moment)[:pipes] for moment in weighted], axis=1)
        same_way = solution.flow[:pipes] * self.direction[:pipes, None] > NEGLIGIBLE_FLOW
        score = (np.maximum(gain, 0) * same_way[:, None]).sum(axis=2)

        names = list(network.pipes)
        usable = np.flatnonzero(self.is_free[:pipes] & same_way.any(axis=1))
        # Thinning to three pipes of a row, its ends and one between, leaves about one in four.
        rankings = [usable[np.argsort(-score[usable, way], kind="stable")][: 4 * count] for way in range(2)]
        if len(usable) > count:
            rankings = [_thinned(ranking, self._runs, 3) for ranking in rankings]
        merged = dict.fromkeys(pipe for pair in zip(*rankings) for pipe in pair)
        return np.array([pipe for pipe in merged if can_face(network, names[pipe], self.direction[pipe])], int)[:count]

    def _floor_prices(self, point: Point) -> np.ndarray:
        """(junctions, moments)"""
        prices = np.zeros(point.spare.shape)
        if self.schedule.sites:
            frame, setting = frame_of(self.problem, [self.schedule])
            index = frame.index.ravel()
            step = LinearStep(
                self.problem, frame, Point(*(one[..., index] for one in vars(point).values())), setting, False
            )
            step.best(np.full((len(setting), *frame.shape.shape[2:]), FIRST_MOVE_LIMIT))
            np.add.at(prices.T, index, step.floor_prices().reshape(len(prices), -1).T)
        return prices

    def _room(self, moment: int) -> np.ndarray:
        """For each link, about how much head it can lose before a junction that it feeds reaches its floor."""
        network, solution = self.problem.network, self.solution
        flow, head = solution.flow[:, moment], solution.head[:, moment]
        source, target = np.where(flow >= 0, network.link_ends, network.link_ends[::-1])
        inflow = np.bincount(target, np.abs(flow), len(head))
        # A link that brings under a hundredth of a junction's water is too slight to be limited by it.
        share = np.maximum(np.abs(flow) / np.maximum(inflow[target], NEGLIGIBLE_FLOW), 0.01)
        # A working PRV hides what lies behind it, until its own drop is used up.
        buffer = np.where(solution.state[:, moment] == LinkState.ACTIVE, np.abs(head[source] - head[target]), 0.0)
        for site, drop in zip(self.schedule.sites, solution.planned_drop[:, moment]):
            buffer[network.link_index[site.link]] = max(drop, 0.0)
        room = np.full(len(head), FIRST_MOVE_LIMIT)
        room[: len(network.junctions)] = np.clip(self.spare[:, moment], 0, FIRST_MOVE_LIMIT)
        rooms, order = room.tolist(), np.argsort(head[source], kind="stable")
        for above, below, part, more in zip(*(values[order].tolist() for values in (source, target, share, buffer))):
            rooms[above] = min(rooms[above], rooms[below] / part + more)
        return np.minimum(np.array(rooms)[target] / share, FIRST_MOVE_LIMIT)

    def _probe(self, kind: Site, point: Point, response: Response, pipes: np.ndarray, new: Response) -> np.ndarray:
        """What one step promises with a device in each of these pipes; `new` is the response to their drops."""
        problem, solution, count = self.problem, self.solution, len(self.schedule.sites)
        frame, setting = frame_of(problem, [self.schedule.plus(problem.today(self._sites_on(pipes[:1])))])
        at, which = np.tile(frame.index.ravel(), len(pipes)), np.arange(len(pipes)).repeat(frame.index.size)
        copies = np.tile(np.arange(len(setting)), len(pipes))
        by_new, link, way = point_of(problem, solution, self._sites, new), pipes[which], self.direction[pipes[which]]
        node = problem.network.link_ends[(way > 0).astype(int), link]

        def widened(slope: np.ndarray, own: np.ndarray) -> np.ndarray:
            """With the new drop among the local changes."""
            return np.concatenate([slope[..., :count, :], own[..., None, :], slope[..., len(point.flow) :, :]], axis=-2)

        def of(name: str) -> np.ndarray:
            return widened(getattr(point, name)[..., at], getattr(by_new, name)[..., which, at])

        def with_new(values: np.ndarray, own: np.ndarray) -> np.ndarray:
            return np.concatenate([values[:count], own[None]])

        by_new.outlet_slope[: len(point.is_pump)] *= ~point.is_pump[:, None]
        by_new = replace(by_new, cost_slope=by_new.cost_slope + self._first_metre(kind, pipes))
        flow, never = solution.flow[link, at] * way, np.zeros(len(at), bool)
        probed = Point(
            cost=point.cost[at],
            cost_slope=of("cost_slope"),
            spare=point.spare[:, at],
            spare_slope=of("spare_slope"),
            inflow=point.inflow[:, at],
            inflow_slope=of("inflow_slope"),
            flow=with_new(point.flow[:, at], flow),
            flow_slope=with_new(
                of("flow_slope"), way * widened(response.flow[link, :, at].T, new.flow[link, which, at])
            ),
            outlet=with_new(point.outlet[:, at], solution.head[node, at]),
            outlet_slope=with_new(of("outlet_slope"), widened(response.head[node, :, at].T, new.head[node, which, at])),
            drop=with_new(point.drop[:, at], 0.0 * flow),
            is_valve=with_new(point.is_valve[:, at], flow > NEGLIGIBLE_FLOW),
            is_pump=with_new(point.is_pump[:, at], never),
            is_closure=with_new(point.is_closure[:, at], never),
        )
        step = LinearStep(problem, frame.select(copies), probed, setting[copies], False)
        return (
            step.best(np.full((len(copies), *frame.shape.shape[2:]), FIRST_MOVE_LIMIT))[1]
            .reshape(len(pipes), -1)
            .sum(axis=1)
        )

    @cached_property
    def _runs(self) -> np.ndarray:
        return pipe_runs(self.problem.network)


def _thinned(ranking: np.ndarray, labels: np.ndarray, most: int) -> np.ndarray:
    """The ranking with at most so many links of each label."""
    taken: dict[int, int] = {}
    kept = []
    for link, label in zip(ranking.tolist(), labels[ranking].tolist()):
        taken[label] = taken.get(label, 0) + 1
        if taken[label] <= most:
            kept.append(link)
    return np.array(kept, dtype=int)
