"""What every benchmark shares. Each topic has `measure()`, which yields its figures.

Run one topic with `python benchmarks/run.py TOPIC`, or all of them with `make bench`.
"""

from __future__ import annotations

import atexit
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
RELEASED = "e245314258eff366d0a473832a794d73242a7488"  # version 1.0


@dataclass(frozen=True)
class Figure:
    name: str  # what was measured, and on which network
    value: str  # with its unit, and the peer's figure where there is one
    target: str = ""
    met: bool | None = None


@dataclass(frozen=True)
class Finished:
    seconds: float
    peak_mb: float
    output: str

    @property
    def results(self) -> dict[str, Any]:
        return json.loads(self.output)


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[T, float]:
    """The result and the shortest wall time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return result, min(times)


def run_process(*command: str | Path, environment: Mapping[str, str] | None = None) -> Finished:
    """Wall time and peak memory of a process of its own."""
    start = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, env=environment
    ) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"failed: {' '.join(map(str, command))}")
    return Finished(time.perf_counter() - start, usage.ru_maxrss / 1024, output)


def run_headroom(algorithm: str, **parameters: object) -> Finished:
    """The `headroom` command, QGIS's start included."""
    return run_process(*_command(algorithm, parameters))


def released_headroom(algorithm: str, **parameters: object) -> Finished:
    """As `run_headroom`, with the last release, which is taken from git's history."""
    return run_process(*_command(algorithm, parameters), environment=_with_release())


def released_time(algorithm: str, parameters: Mapping[str, object], patience: float) -> tuple[float, str]:
    """The last release's wall time, and that in words. It is stopped after `patience` seconds."""
    command, environment = _command(algorithm, parameters), _with_release()
    try:
        _, seconds = timed(
            lambda: subprocess.run(command, env=environment, capture_output=True, timeout=patience, check=True)
        )
    except subprocess.TimeoutExpired:
        return patience, f"over {patience:g} s"
    return seconds, f"{seconds:.1f} s"


def _with_release() -> dict[str, str]:
    return {**os.environ, "PYTHONPATH": released_folder()}


@cache
def released_folder() -> str:
    """A folder that holds the last release as the package `headroom`."""
    folder = tempfile.mkdtemp(prefix="headroom-released-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    archive = Path(folder, "released.zip")
    export = ("git", "archive", "--prefix=headroom/", f"--output={archive}", RELEASED)
    subprocess.run(export, cwd=Path(__file__).resolve().parents[1], check=True)
    shutil.unpack_archive(archive, folder)
    return folder


def _command(algorithm: str, parameters: Mapping[str, object]) -> list[str | Path]:
    return [Path(sys.executable).with_name("headroom"), algorithm, *(f"{k}={v}" for k, v in parameters.items())]
