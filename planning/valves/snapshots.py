"""EPANET's states of the network as batch solvers, on which plans are tried before EPANET itself runs them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...hydraulics.batch import BatchSolver, PlannedValves, Scenarios, Solution
from ...hydraulics.network import Network
from ...hydraulics.simulation import LinkState, Simulation
from ...support.progress import Progress
from .baseline import AMPLE, Baseline

MOMENTS_PER_HOUR = 6


def snapshots(
    network: Network, run: Simulation, outlet_today: Mapping[str, np.ndarray], progress: Progress
) -> tuple[BatchSolver, Solution]:
    """A solver for `network` in the states of `run`, which may be that of a planned network; and its answer.

    The solver has today's valves wide open, and the answer has them at `outlet_today`.
    """
    nodes = [run.network.node_index[name] for name in network.nodes]
    links = [run.network.link_index[name] for name in network.links]
    count, freed = len(network.junctions), np.array([network.link_index[name] for name in outlet_today], dtype=int)
    state, setting = run.state[links], run.setting[links]
    shut_by_plan = [
        index
        for index, pipe in enumerate(network.pipes.values())
        if pipe.status is not run.network.pipes[pipe.id].status
    ]
    state[[*freed, *shut_by_plan]], setting[freed] = LinkState.OPEN, np.nan
    by_junction = {name: getattr(run, name)[:count] for name in ("required", "served", "leakage")}
    states = replace(
        run, network=network, head=run.head[nodes], flow=run.flow[links], state=state, setting=setting, **by_junction
    )
    solver = BatchSolver(states)
    planned = PlannedValves(freed, np.ones_like(freed), np.array(list(outlet_today.values()))) if outlet_today else None
    return solver, solver.solve(Scenarios(np.arange(len(run.times)), planned=planned), progress=progress.quiet())


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """The hardest moments under each hour's setting, between the hours and on later days too.

    Trying a schedule on these finds most of its faults at a small part of the cost of a run in EPANET.
    """

    solver: BatchSolver
    hour: np.ndarray  # whose setting is in force at each moment; rising
    floor: np.ndarray  # (junctions, moments)

    def spare(self, solution: Solution) -> np.ndarray:
        """The least pressure over the floor, (junctions, hours)."""
        firsts = np.flatnonzero(np.diff(self.hour, prepend=-1))
        return np.minimum.reduceat(np.minimum(solution.pressure - self.floor, AMPLE), firsts, axis=1)


def hardest_moments(baseline: Baseline) -> np.ndarray:
    """Steps of the run, hour by hour: that of the highest demand, and those at which most junctions are lowest."""
    pressure, demand = baseline.run.pressure, baseline.run.required.sum(axis=0)
    moments = []
    for hour in range(len(baseline.day.times)):
        steps = np.flatnonzero(baseline.hour == hour)
        votes = np.bincount(pressure[:, steps].argmin(axis=1), minlength=len(steps))
        votes[demand[steps].argmax()] = len(pressure) + 1
        moments.append(steps[np.lexsort((-demand[steps], -votes))[:MOMENTS_PER_HOUR]])
    return np.concatenate(moments)
