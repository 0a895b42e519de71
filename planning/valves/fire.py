"""Whether each hydrant still gives its fire flow, on top of the hour's demand and with the valves as they are set."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...hydraulics.batch import BatchSolver, Scenarios
from ...hydraulics.simulation import Simulation
from ...i18n import tr
from ...support.errors import InputError, name_some
from ...support.progress import Progress
from .settings import FireFlow

TIGHTEST = 16  # hydrants tried in each hour besides the peak
TOLERANCE = 1e-3  # m
BATCH_VALUES = 1e6  # nodes × fires


@dataclass(frozen=True, eq=False)
class FireTest:
    fire: FireFlow
    hydrants: np.ndarray  # the junctions that pass without a plan, and so must pass with it
    failing: dict[str, float]  # the others, with their lowest pressure in a fire

    def spare(self, day: Simulation, progress: Progress) -> np.ndarray:
        """(hydrants, hours)"""
        return fire_pressures(day, self.hydrants, self.fire.flow, progress) - self.fire.pressure


def fire_test(before: Simulation, fire: FireFlow, progress: Progress) -> FireTest:
    network = before.network
    if unknown := [name for name in fire.junctions if name not in network.junctions]:
        raise InputError(
            tr("{file} has no junction {ids}; check the hydrants' IDs.", file=network.name, ids=name_some(unknown))
        )
    named = np.unique([network.node_index[name] for name in fire.junctions])
    hydrants = named if fire.junctions else np.flatnonzero(before.required.max(axis=1) > 0)
    lowest = fire_pressures(before, hydrants, fire.flow, progress).min(axis=1)
    passes, names = lowest >= fire.pressure, list(network.junctions)
    failing = {names[junction]: float(left) for junction, left in zip(hydrants[~passes], lowest[~passes])}
    return FireTest(fire, hydrants[passes], failing)


def fire_pressures(day: Simulation, hydrants: np.ndarray, flow: float, progress: Progress) -> np.ndarray:
    """What is left at each hydrant while it alone draws the flow, (hydrants, hours).

    Every hydrant is tried at the peak hour. In the other hours so are those with the least left, and the rest are
    taken to fall as far as they do at the peak.
    """
    # A fire takes its whole flow at any pressure, so these snapshots are never pressure-driven.
    network = replace(day.network, options=replace(day.network.options, pressure_driven=False))
    solver, normal = BatchSolver(replace(day, network=network, required=day.served), TOLERANCE), day.pressure[hydrants]
    peak = int(day.required.sum(axis=0).argmax())
    fall = normal[:, peak] - _draw(solver, hydrants, np.full(len(hydrants), peak), flow, progress)
    left = normal - fall[:, None]
    tightest = np.argsort(left, axis=0)[:TIGHTEST]
    places, hours = tightest.ravel(), np.tile(np.arange(len(day.times)), len(tightest))
    left[places, hours] = _draw(solver, hydrants[places], hours, flow, progress)
    return left


def _draw(solver: BatchSolver, hydrants: np.ndarray, hours: np.ndarray, flow: float, progress: Progress) -> np.ndarray:
    day, left = solver.simulation, np.empty(len(hydrants))
    size = max(1, int(BATCH_VALUES // len(day.head)))
    for first in range(0, len(hydrants), size):
        part = slice(first, first + size)
        fires = hydrants[part], np.arange(len(hydrants[part]))
        demand = day.required[:, hours[part]]
        demand[fires] += flow
        left[part] = solver.solve(Scenarios(hours[part], demand), progress=progress.quiet()).pressure[fires]
    return left
