"""What a default report adds to its plan. Each time is of the whole command, without and then with `REPORT`.

Richmond has six tanks and seven pumps. It and L-Town leak 2e-9 m³/s from each metre of pipe at 1 m of pressure.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness import Figure, run_headroom

from helpers import wheel_network


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        town = Path(folder) / "town.gpkg"
        run_headroom("samplenetwork", NAME="town", OUTPUT=town)
        richmond = {"NETWORK": wheel_network("Richmond_standard.inp"), "LEAKAGE_COEFFICIENT": 2e-9}
        ltown = {"NETWORK": wheel_network("ltown"), "LEAKAGE_COEFFICIENT": 2e-9}
        cases = [("Richmond", richmond, True), ("L-Town", ltown, True), ("the sample town", {"NETWORK": town}, False)]
        for name, case, has_target in cases:
            plan = run_headroom("placevalves", **case).seconds
            report = run_headroom("placevalves", **case, REPORT=Path(folder) / "plan.html").seconds - plan
            result = f"{report:.0f} s on top of the plan's {plan:.0f} s"
            target = ("no more than the plan", report <= plan) if has_target else ()
            yield Figure(f"Report on four valves in {name}", result, *target)
