"""Splits a batch into blocks that suit the processor's cache and the memory budget, and solves them on threads."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...support.parallel import parallel_map, thread_count
from ...support.progress import SILENT, Progress
from ..simulation import Simulation
from .conditions import conditions_of
from .iterate import Iterate, first_iterate, results_of
from .linearised import Linearised
from .model import Model
from .newton import converge
from .scenarios import Scenarios
from .sensitivity import Sensitivities
from .solution import Solution

TOLERANCE = 1e-5  # m
MEMORY_BUDGET = 512 * 2**20  # bytes
BLOCK_SIZE = 150_000  # links times scenarios
LEAST_WIDTH = 16
# glibc gives freed memory back to the system, which must then clear it anew, until it has seen a block this large.
RECYCLED_BYTES = 31 * 2**20


class BatchSolver:
    """Solves variations on the snapshots of `simulation`, with the demand model and emitters of its network.

    `tolerance` is the largest error left in any link's head loss. `memory` bounds the working arrays of all threads
    together; the solution comes on top of that.
    """

    def __init__(self, simulation: Simulation, tolerance: float = TOLERANCE, memory: int = MEMORY_BUDGET) -> None:
        self.simulation = simulation
        self.tolerance = tolerance
        self.memory = memory
        self._model = Model(simulation.network)
        np.empty(RECYCLED_BYTES, dtype=np.uint8)

    def solve(
        self, scenarios: Scenarios | None = None, start: Solution | None = None, progress: Progress = SILENT
    ) -> Solution:
        """Solve `scenarios` (by default every snapshot as it is), from their snapshots or from `start`.

        `start` has one scenario for each of these. One that fails to converge is flagged, and raises nothing.
        """
        if scenarios is None:
            scenarios = Scenarios(np.arange(len(self.simulation.times)))
        scenarios = replace(scenarios, step=np.asarray(scenarios.step, dtype=np.intp))
        scenarios.check(self.simulation.network)
        if start is not None and len(start.converged) != len(scenarios):
            raise ValueError(f"start has {len(start.converged)} scenarios, not {len(scenarios)}")
        solution = Solution.blank(self.simulation.network, scenarios)
        blocks, threads = self._blocks(scenarios)
        parallel_map(
            lambda block, inner: self._solve_block(solution, block, start, inner), blocks, progress, "", threads
        )
        return solution

    def sensitivities(self, solution: Solution, hold_drops: bool = False) -> Sensitivities:
        """With `hold_drops` every planned valve keeps its head drop, whatever its state and outlet head."""
        parts, quick = [], self.tolerance > TOLERANCE  # a rougher solution has no use for more than six digits
        for block in self._blocks(solution.scenarios)[0]:
            conditions = conditions_of(self._model, self.simulation, solution.scenarios.select(block))
            with np.errstate(all="ignore"):
                iterate = first_iterate(self._model, conditions, solution, np.arange(block.start, block.stop))
                parts.append((block, Linearised(self._model, conditions, iterate, hold_drops, quick)))
        return Sensitivities(parts)

    def _blocks(self, scenarios: Scenarios) -> tuple[list[slice], int]:
        """Even slices of the batch, and how many may be solved at a time."""
        model, count = self._model, len(scenarios)
        affordable = max(1, self.memory // model.bytes_per_scenario(scenarios.planned_count))
        threads = min(thread_count(), affordable)
        width = min(max(LEAST_WIDTH, BLOCK_SIZE // model.links), affordable // threads)
        blocks = -(-count // width)
        edges = [count * block // max(blocks, 1) for block in range(blocks + 1)]
        return [slice(first, last) for first, last in zip(edges, edges[1:])], threads

    def _solve_block(self, solution: Solution, block: slice, start: Solution | None, progress: Progress) -> None:
        model, scenarios = self._model, solution.scenarios.select(block)
        with np.errstate(all="ignore"):
            conditions = conditions_of(model, self.simulation, scenarios)
            if start is None or not start.converged[block].all():
                iterate = first_iterate(model, conditions, self.simulation, scenarios.step)
            if start is not None:
                warm = first_iterate(model, conditions, start, np.arange(block.start, block.stop))
                iterate = warm if start.converged[block].all() else _blend(start.converged[block], warm, iterate)
            pieces = list(converge(model, conditions, iterate, self.tolerance, progress))
            for places, converged, iterations, _ in pieces:
                solution.converged[block][places], solution.iterations[block][places] = converged, iterations
            for name, values in results_of(model, conditions, _joined(pieces)).items():
                getattr(solution, name)[:, block] = values


def _blend(use_first: np.ndarray, first: Iterate, second: Iterate) -> Iterate:
    return Iterate(*(np.where(use_first, a, b) for a, b in zip(vars(first).values(), vars(second).values())))


def _joined(pieces: list[tuple[np.ndarray, np.ndarray, int, Iterate]]) -> Iterate:
    """The iterates of scenarios that finished at different times, back in their places."""
    if len(pieces) == 1:
        return pieces[0][-1]
    back = np.argsort(np.concatenate([places for places, *_ in pieces]))
    fields = zip(*(vars(iterate).values() for *_, iterate in pieces))
    return Iterate(
        *(
            np.concatenate(parts, axis=1).take(back, axis=1)
            if len(parts[0])
            else np.empty((0, len(back)), parts[0].dtype)
            for parts in fields
        )
    )
