"""Batches of snapshots beside EPANET in memory and wntr's EpanetSimulator.

In each snapshot all demands are scaled by 0.5 to 1.5, and those of each of 16 groups of junctions by 0.7 to 1.3 more.
Both solvers run on one thread, have the network loaded, and start warm: EPANET from its last answer, with the
snapshots in order of demand, and Headroom from the unscaled network. Each is given the loosest tolerance that keeps
its heads within 1 mm of EPANET's at its tightest. They run by turns, and the best of seven runs counts. The target is
judged without the time that it takes to read EPANET's heads into Python.
"""

from __future__ import annotations

import ctypes
import os
import tempfile
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from harness import Figure, timed

import helpers
from headroom.hydraulics.batch import BatchSolver, Scenarios, Solution
from headroom.hydraulics.epanet import NodeValue, Project, simulate
from headroom.hydraulics.inp import read_inp, write_inp
from headroom.hydraulics.network import Demand, Network
from headroom.hydraulics.simulation import Simulation
from headroom.hydraulics.timing import required_demand
from headroom.support.parallel import thread_count

EQUAL_ACCURACY = 0.001  # m
ACCURACIES = (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6)
TOLERANCES = (1e-3, 3e-4, 1e-4, 1e-5)
ACCURACY_OPTION = 1
GROUPS = 16
NETWORKS = {"KL": ("kl", 480, 3.0), "Balerma": ("balerma", 960, 3.0), "BWSN 2": ("bwsn2", 48, 1.0)}
REPEATS = 7


def measure() -> Iterator[Figure]:
    for label, (name, count, goal) in NETWORKS.items():
        yield from beside_epanet(label, helpers.wheel_network(name), count, goal)
    yield from on_threads()


@contextmanager
def threads(count: int) -> Iterator[None]:
    before = os.environ.get("HEADROOM_THREADS", "")
    os.environ["HEADROOM_THREADS"] = str(count)
    try:
        yield
    finally:
        os.environ["HEADROOM_THREADS"] = before


def peak_mb(work: Callable[[], object]) -> float:
    """The most memory that the work's arrays take at a time, on one thread."""
    tracemalloc.start()
    with threads(1):
        work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def levels_of_demand(count: int) -> np.ndarray:
    """(groups, snapshots)."""
    random = np.random.default_rng(0)
    return np.sort(random.uniform(0.5, 1.5, count)) * random.uniform(0.7, 1.3, (GROUPS, count))


def first_moment(network: Network) -> Simulation:
    """With a pattern for each group, so that EPANET takes a snapshot's demands in a few calls."""
    demands = required_demand(network, np.array([0]))[:, 0].tolist()
    junctions = [
        replace(junction, demands=(Demand(demand, f"group{index % GROUPS}"),))
        for index, (junction, demand) in enumerate(zip(network.junctions.values(), demands))
    ]
    patterns = {**{f"group{group}": (1.0,) for group in range(GROUPS)}, **network.patterns}
    options = replace(network.options, demand_multiplier=1.0)
    return simulate(replace(network.with_elements(junctions), patterns=patterns, options=options), [0])


def batch(solver: BatchSolver, levels: np.ndarray) -> Solution:
    demand = levels[np.arange(len(solver.simulation.required)) % GROUPS]
    demand *= solver.simulation.required
    return solver.solve(Scenarios(np.zeros(levels.shape[1], dtype=int), demand=demand))


def epanet_batch(project: Project, levels: np.ndarray, accuracy: float, read: bool = True) -> np.ndarray:
    project.call("setoption", ACCURACY_OPTION, ctypes.c_double(accuracy))
    heads = []
    for snapshot in levels.T.tolist():
        for pattern, level in enumerate(snapshot, 1):
            project.call("setpatternvalue", pattern, 1, ctypes.c_double(level))
        project.solve()
        heads.append(project.node_values(NodeValue.HEAD, range(len(project.network.junctions) if read else 0)))
    return np.array(heads).T


def beside_epanet(label: str, path: Path, count: int, goal: float) -> Iterator[Figure]:
    network, levels = read_inp(path), levels_of_demand(count)
    snapshot = first_moment(network)
    with Project(snapshot.network) as project, threads(1):
        project.restart()
        truth, fed = epanet_batch(project, levels, ACCURACIES[-1]), ~batch(BatchSolver(snapshot), levels).cut_off

        def error(heads: np.ndarray) -> float:
            return float(np.abs(heads[: len(truth)] - truth)[fed].max())

        accuracy = next(one for one in ACCURACIES if error(epanet_batch(project, levels, one)) <= EQUAL_ACCURACY)
        solvers = (BatchSolver(snapshot, tolerance) for tolerance in TOLERANCES)
        solver = next(one for one in solvers if error(batch(one, levels).head) <= EQUAL_ACCURACY)
        runs = (
            lambda: batch(solver, levels),
            lambda: epanet_batch(project, levels, accuracy),
            lambda: epanet_batch(project, levels, accuracy, read=False),
        )
        ours, theirs, unread = np.min([[timed(run)[1] for run in runs] for _ in range(REPEATS)], axis=0) / count
    yield Figure(
        f"{label}: a snapshot in a batch of {count}, against EPANET in memory",
        f"{1e3 * ours:.3f} ms against {1e3 * unread:.3f} ms: {unread / ours:.1f} times as fast "
        f"({theirs / ours:.1f} times with EPANET's heads read); {peak_mb(lambda: batch(solver, levels)):.0f} MB",
        f"{goal:g} times" if goal > 1 else "no slower",
        unread / ours >= goal,
    )
    simulator = wntr_seconds(network)
    yield Figure(
        f"{label}: the same, against wntr's EpanetSimulator",
        f"{1e3 * ours:.3f} ms against {1e3 * simulator:.0f} ms: {simulator / ours:.0f} times as fast",
        "200 times",
        simulator / ours >= 200,
    )


def wntr_seconds(network: Network) -> float:
    import wntr

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        write_inp(replace(network, times=replace(network.times, duration=0)), Path(folder) / "model.inp")
        model = wntr.network.WaterNetworkModel(str(Path(folder) / "model.inp"))
        model.options.quality.parameter = "NONE"
        return timed(lambda: wntr.sim.EpanetSimulator(model).run_sim(file_prefix=str(Path(folder) / "run")), 3)[1]


def on_threads() -> Iterator[Figure]:
    solver, levels = BatchSolver(first_moment(read_inp(helpers.wheel_network("bwsn2")))), levels_of_demand(128)
    cores, seconds = thread_count(), []
    for count in (1, cores):
        with threads(count):
            seconds.append(timed(lambda: batch(solver, levels), 3)[1])
    yield Figure(f"BWSN 2: 128 snapshots on {cores} threads", f"{seconds[0] / seconds[1]:.2f} times as fast as on one")
