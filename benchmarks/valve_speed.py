"""The whole `headroom` command beside the last release, from QGIS's start to the written models.

Our plans are checked for the week by the reference checker, where it is there. The release checks a model only for its
own duration. The two take turns for two minutes, and the median counts. BWSN 2 takes about ten minutes for the
two, so it is run only with HEADROOM_CITY=1.
"""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from harness import Figure, released_time, run_headroom
from valve_cases import L_TOWN, TOWN, Case

import helpers
from headroom.hydraulics.inp import write_inp

BRISTOL = helpers.SHARED / "field" / "bristol" / "network.inp"
PATIENCE = 400  # s that the release is given
TURNS_SECONDS = 120
ON_BRISTOL = {"EXISTING": "reschedule", "MIN_PRESSURE": 15, "LEAKAGE_COEFFICIENT": 2e-9}


def measure() -> Iterator[Figure]:
    city = [("BWSN 2, 5 valves", Case("", "bwsn2", 20, 1e-9), 5, 1)] if os.environ.get("HEADROOM_CITY") else []
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.inp")
        for name, case, count, times in [
            ("Sample town, 4 valves", TOWN, 4, 1),
            ("L-Town, 4 valves", L_TOWN, 4, 2),
            *city,
        ]:
            write_inp(case.network(), model)
            yield side_by_side(name, times, Path(folder), NETWORK=model, COUNT=count, MIN_PRESSURE=case.floor)
        if BRISTOL.exists():
            yield side_by_side(
                "Bristol, 3 valves and today's four", 2, Path(folder), NETWORK=BRISTOL, COUNT=3, **ON_BRISTOL
            )
            yield rescheduled(Path(folder))


def side_by_side(name: str, times: int, folder: Path, **parameters: object) -> Figure:
    files = {"BASE_INP": folder / "base.inp", "OUTPUT_INP": folder / "plan.inp"}
    olds, news, start = [], [], time.perf_counter()
    while time.perf_counter() - start < TURNS_SECONDS:
        olds.append(released_time("placevalves", {**parameters, **files}, PATIENCE))
        news.append(run_headroom("placevalves", **parameters, **files))
    old, old_text = sorted(olds)[len(olds) // 2]
    new = sorted(news, key=lambda run: run.seconds)[len(news) // 2]
    saving, faults = _checked(new.results, folder, parameters["MIN_PRESSURE"])
    value = f"{new.seconds:.1f} s and {new.peak_mb:.0f} MB, against {old_text}; {saving}"
    target = "valid, and " + ("twice as quick" if times > 1 else "no slower")
    return Figure(name, value, target, not faults and times * new.seconds <= old)


def rescheduled(folder: Path) -> Figure:
    files = {"BASE_INP": folder / "base.inp", "OUTPUT_INP": folder / "plan.inp", "REPORT": folder / "report.html"}
    run = run_headroom("schedule", NETWORK=BRISTOL, **ON_BRISTOL, **files)
    saving, faults = _checked(run.results, folder, ON_BRISTOL["MIN_PRESSURE"])
    name = "Bristol, today's four valves rescheduled, with the report"
    return Figure(name, f"{run.seconds:.1f} s; {saving}", "valid, in 30 s", not faults and run.seconds <= 30)


def _checked(results: dict[str, float], folder: Path, floor: object) -> tuple[str, list[str]]:
    before, after = results["LEAKAGE_BEFORE"], results["LEAKAGE_AFTER"]
    faults = helpers.judge(folder / "base.inp", folder / "plan.inp", floor)["faults"] if helpers.SHARED.exists() else []
    return f"saves {before - after:.2f} of {before:.2f} L/s" + "".join(f"; not valid: {one}" for one in faults), faults
