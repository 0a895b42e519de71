"""What every benchmark shares. Each topic has `measure()`, which yields its figures.

Run one topic with `python benchmarks/run.py TOPIC`, or all of them with `make bench`.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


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


def run_process(*command: str | Path) -> Finished:
    """Wall time and peak memory of a process of its own."""
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"failed: {' '.join(map(str, command))}")
    return Finished(time.perf_counter() - start, usage.ru_maxrss / 1024, output)


def run_headroom(algorithm: str, **parameters: object) -> Finished:
    """The `headroom` command, QGIS's start included."""
    command = Path(sys.executable).with_name("headroom")
    return run_process(command, algorithm, *(f"{key}={value}" for key, value in parameters.items()))
