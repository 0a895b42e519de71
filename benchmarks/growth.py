"""How time and memory grow on generated towns of 1,000, 10,000 and 100,000 junctions.

The batch solver is set up and solves 24 snapshots on one thread; its memory is that of its arrays. The import and the
pressure map of a whole day are two commands, each with QGIS's start; their memory is that of the larger process.
Ten times the junctions may cost 15 times as much.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness import Figure, run_headroom, timed
from solver import batch, first_moment, levels_of_demand, peak_mb, threads

from headroom.hydraulics.batch import BatchSolver
from headroom.hydraulics.inp import write_inp
from headroom.hydraulics.network import Network
from headroom.hydraulics.samples import make_town

SIZES = (1_000, 10_000, 100_000)
MOST_GROWTH = 15


def measure() -> Iterator[Figure]:
    towns, costs = [], []
    with tempfile.TemporaryDirectory() as folder:
        for size in SIZES:  # one by one, since a command's peak memory starts from that of its parent
            towns.append(make_town(size))
            costs.append(_import_and_map(towns[-1], Path(folder) / f"town{size}.inp"))
    yield from _figures("Import and pressure map", costs)
    yield from _figures("Batch of 24 snapshots", [_solve(town) for town in towns])


def _import_and_map(town: Network, model: Path) -> tuple[float, float]:
    write_inp(town, model)
    network, layers = model.with_suffix(".gpkg"), model.with_name(f"{model.stem}_map.gpkg")
    runs = [
        run_headroom("importnetwork", INPUT=model, OUTPUT=network),
        run_headroom("pressuremap", NETWORK=network, ZONES=layers, NODES=layers),
    ]
    return sum(run.seconds for run in runs), max(run.peak_mb for run in runs)


def _solve(town: Network) -> tuple[float, float]:
    snapshot, levels = first_moment(town), levels_of_demand(24)
    with threads(1):
        solver, setting_up = timed(lambda: BatchSolver(snapshot))
        solving = timed(lambda: batch(solver, levels), 2)[1]
    return setting_up + solving, peak_mb(lambda: batch(solver, levels))


def _figures(title: str, costs: list[tuple[float, float]]) -> Iterator[Figure]:
    for size, (seconds, memory), smaller in zip(SIZES, costs, [None, *costs]):
        name, value = f"{title}, {size:,} junctions", f"{seconds:.2f} s, {memory:.0f} MB"
        if smaller is None:
            yield Figure(name, value)
            continue
        slower, larger = seconds / smaller[0], memory / smaller[1]
        value += f": {slower:.1f} times the time and {larger:.1f} times the memory of the row above"
        yield Figure(name, value, f"at most {MOST_GROWTH} times", max(slower, larger) <= MOST_GROWTH)
