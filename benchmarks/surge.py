"""The transient solver beside rthym-moc and TSNet, and the smart valve of Torshizi et al. (2022).

Each solver gets the same network, time step, duration and a sudden draw at one junction, with steady friction and a
wave speed near 1200 m/s. Times are CPU seconds from the steady state to the end of the run; Headroom's include building
its grid. Headroom works out friction every 0.02 s of a wave's travel and keeps only the extremes; the peers work it out
at every step, and keep every node's history. They need an older wntr, so the first run installs them in an environment
of their own. The valve's errors are means over ten seeds that its tuning does not see.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from harness import Figure, run_headroom
from surge_cases import burst_at_largest_user, paper_errors, settling_error

from headroom.hydraulics.epanet import simulate
from headroom.hydraulics.inp import read_inp, write_inp
from headroom.hydraulics.network import Demand, Junction, Link, Network, Node, Pipe, Reservoir
from headroom.hydraulics.transient import Event, EventKind, TransientSettings, run_transient
from helpers import ROOT, wheel_network

PEERS = Path(sys.prefix) / "surge-peers"
REQUIREMENTS = ("rthym-moc==0.4.1", "tsnet==0.3.1", "wntr==1.2.0", "numpy<2", "setuptools<80", "six")
SMALL = ROOT / "tests" / "data" / "transient" / "grid_burst.inp"
PEER_NAMES = {"rthym": "rthym-moc", "tsnet": "TSNet"}


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        grid = Path(folder) / "grid.inp"
        write_inp(_grid(10), grid)
        yield from _side_by_side(grid)
    yield from _whole_runs()
    yield from _settling()
    yield from _paper()


def _grid(side: int) -> Network:
    """TSNet takes no short pipes, and no reservoir with several pipes, as real networks have."""
    elements: list[Node | Link] = [Reservoir("R", 80.0), Pipe("main", "R", "J0", 300.0, 0.4, 120.0)]
    for place in range(side**2):
        elements.append(Junction(f"J{place}", 20.0, (Demand(0.001),)))
        for before in [place - 1] * (place % side > 0) + [place - side] * (place >= side):
            elements.append(Pipe(f"P{before}_{place}", f"J{before}", f"J{place}", 300.0, 0.2, 120.0))
    return Network().with_elements(elements)


def _side_by_side(grid: Path) -> Iterator[Figure]:
    python = _peers_python()
    for peer, name, model, duration, time_step, least in (
        ("rthym", "a grid of 13 pipes", SMALL, 20, 0.01, 1),
        ("rthym", "Net3 (117 pipes)", wheel_network("net3"), 20, 0.01, 1),
        ("rthym", "a grid of 181 pipes", grid, 20, 0.01, 1),
        ("rthym", "KL (1,274 pipes)", wheel_network("kl"), 20, 0.01, 1),
        ("rthym", "KL", wheel_network("kl"), 1, 0.001, 1),
        ("tsnet", "a grid of 13 pipes", SMALL, 3, 0.01, 500),
        ("tsnet", "a grid of 181 pipes", grid, 3, 0.01, 500),
    ):
        node, ours = _own_time(model, duration, time_step)
        theirs = _peer_time(python, peer, model, node, duration, time_step)
        yield Figure(
            f"{duration} s in steps of {time_step} s, {name}",
            f"{ours:.3f} s; {PEER_NAMES[peer]} {theirs:.3g} s ({theirs / ours:,.{1 if least == 1 else 0}f} times)",
            "at least as fast" if least == 1 else f"{least} times as fast",
            theirs >= least * ours,
        )


def _peers_python() -> Path:
    python, done = PEERS / ("Scripts" if sys.platform == "win32" else "bin") / "python", PEERS / "installed"
    if not done.exists():
        subprocess.run([sys.executable, "-m", "venv", PEERS], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", *REQUIREMENTS], check=True, stdout=sys.stderr)
        done.touch()
    return python


def _own_time(model: Path, duration: float, time_step: float) -> tuple[str, float]:
    """With the junction that draws."""
    state = simulate(read_inp(model), [0])
    node = list(state.network.junctions)[int(state.served[:, 0].argmax())]
    settings = TransientSettings((Event(EventKind.BURST, node, 0.1, 0.2, 0.001),), duration, time_step, 1200.0)
    times = []
    for _ in range(3):
        start = time.process_time()
        run_transient(state, settings)
        times.append(time.process_time() - start)
    return node, min(times)


def _peer_time(python: Path, *arguments: object) -> float:
    command = [str(part) for part in (python, Path(__file__).with_name("surge_peer.py"), *arguments)]
    with tempfile.TemporaryDirectory() as folder:  # wntr leaves files where it runs
        return float(subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout)


def _whole_runs() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        files = {"NODES": "nodes.gpkg", "PIPES": "pipes.gpkg", "WAVE": "wave.gpkg", "REPORT": "surge.html"}
        outputs = {key: Path(folder) / name for key, name in files.items()}
        net6 = run_headroom("transient", NETWORK=wheel_network("net6"), SCENARIO="power", DURATION=20, **outputs)
    yield Figure(
        "`transient`: 20 s of a power cut on Net6, with maps, animation and report",
        f"{net6.seconds:.0f} s, {net6.peak_mb:.0f} MB",
        "under 60 s",
        net6.seconds < 60,
    )
    case = {"NETWORK": wheel_network("kl"), "SCENARIO": "hydrant", "TIME_STEP": 0.01, "WATCH": 208}
    short, long = (run_headroom("transient", DURATION=duration, **case).peak_mb for duration in (20, 500))
    yield Figure(
        "Memory of `transient` on KL, for 20 s and for 500 s",
        f"{short:.0f} and {long:.0f} MB",
        "no growth",
        long < 1.02 * short,
    )


def _settling() -> Iterator[Figure]:
    for key, name, duration in (("net6", "Net6", 300), ("bwsn2", "BWSN 2", 900)):
        network = read_inp(wheel_network(key))
        moved, error = settling_error(network, (burst_at_largest_user(network),), duration)
        yield Figure(
            f"Largest difference from EPANET {duration} s after a burst, {name}",
            f"{error:.4f} m, where heads moved by up to {moved:.2f} m",
            "at most 0.05 m",
            error <= 0.05,
        )


def _paper() -> Iterator[Figure]:
    static, elastic = (paper_errors(static_inlet)[1] for static_inlet in (True, False))
    for key, name, least, most in (("pilot", "pilot", 1.36, 1.84), ("pid", "PID", 0, 0.33), ("iofl", "IOFL", 0, 0.28)):
        yield Figure(
            f"Outlet RMSE on the paper's grid, {name}",
            f"{static[key]:.3f} m with a static inlet, {elastic[key]:.2f} m with an elastic one",
            f"static: {least} to {most} m" if least else f"static: at most {most} m",
            least <= static[key] <= most,
        )
