"""Valve plans against the best known ones, on networks with tanks, and at the size of a city.

Leakage is C·w·p^1.18 with C = 1e-8 (2e-9 on C-Town and L-Town, 1e-9 on BWSN 2; the sample town has its own, and 15 % is
assumed for stkl_control). Each plan is exported and run again in EPANET 2.3 by the reference checker, whose figures
are given. The last two rows are the whole `headroom placevalves` command, from QGIS's start to the written models.
Without the reference data beside the checkout, its networks are left out and the plans are not checked.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness import Figure, run_headroom, timed
from plan_checks import judged
from valve_cases import JOWITT_XU, JOWITT_XU_DAY, KL, L_TOWN, PESCARA_DAY, TOWN, Case

import helpers
from headroom.hydraulics.inp import write_inp
from headroom.hydraulics.network import Network
from headroom.planning.leakage import LeakageSettings, lay_leakage
from headroom.planning.valves.result import ValvePlan
from headroom.planning.valves.settings import Objective, Site, ValveSettings
from headroom.planning.valves.study import plan_valves

MATCHED = 1.003
SAME_LEAKAGE = 0.005
BEST_KNOWN = {  # L/s, by the number of valves
    JOWITT_XU: {1: 24.507, 2: 23.755, 3: 23.378, 4: 23.103},
    JOWITT_XU_DAY: {3: 23.377},
    Case("Pescara", "pescara", 15): {1: 20.362, 2: 18.550, 3: 17.820, 4: 17.657},
    PESCARA_DAY: {4: 23.873},
    Case("Modena", "modena", 15): {1: 25.416, 2: 24.699, 3: 24.282, 4: 24.039},
    KL: {1: 97.338},
}
PUBLISHED_SITES, PUBLISHED_PRESSURE = ("54", "11", "89", "90"), 28.551
LEAST_SAVING = {  # the number of valves, and L/s
    Case("Net3, 7 days", "net3", 20): (1, 0.5),
    Case("C-Town, 7 days", "ctown", 20, 2e-9): (1, 0.15),
    Case("stkl_control, 15-minute steps", "stkl_control", 20, None): (4, 0.0),
    L_TOWN: (4, 0.0),
}


def measure() -> Iterator[Figure]:
    for case, known in BEST_KNOWN.items():
        if network := case.network():
            yield against_known(case, network, known)
    if network := Case("", "pescara_24h", 15, None).network():
        yield published_schedule(network)
    for case, (count, least) in LEAST_SAVING.items():
        if network := case.network():
            yield saving(case, lay_leakage(network, LeakageSettings(), needed=True), count, least)
    yield whole_command("Sample town, 4 valves", TOWN, 4, seconds=10, megabytes=1024)
    yield whole_command("BWSN 2 (12,527 nodes), 5 valves", Case("", "bwsn2", 20, 1e-9), 5, seconds=300, megabytes=2048)


def timed_plan(network: Network, floor: float, **settings: Any) -> tuple[ValvePlan, float]:
    return timed(lambda: plan_valves(network, ValveSettings(min_pressure=floor, **settings)))


def checked_leakage(plan: ValvePlan, coefficient: float | None) -> tuple[float, bool]:
    """The checker's L/s, and whether it accepts the plan and our figure."""
    ours = 1000 * plan.figures_after.leakage
    if not helpers.SHARED.exists():
        return ours, True
    verdict = judged(plan, coefficient or 0.0)
    theirs = verdict["after"]["leakage_lps"]
    return theirs, not verdict["faults"] and abs(ours - theirs) <= SAME_LEAKAGE * theirs


def against_known(case: Case, network: Network, known: dict[int, float]) -> Figure:
    runs = {count: timed_plan(network, case.floor, count=count) for count in known}
    checks = {count: checked_leakage(plan, case.coefficient) for count, (plan, _) in runs.items()}
    return Figure(
        f"{case.title}: leakage with {', '.join(map(str, known))} valve{'s' * (max(known) > 1)}",
        f"{', '.join(f'{leakage:.3f}' for leakage, _ in checks.values())} L/s; the last in {runs[max(known)][1]:.1f} s",
        f"valid, and at most 0.3 % over {', '.join(f'{leakage:.3f}' for leakage in known.values())}",
        all(is_valid and leakage <= MATCHED * known[count] for count, (leakage, is_valid) in checks.items()),
    )


def published_schedule(network: Network) -> Figure:
    sites = tuple(map(Site, PUBLISHED_SITES))
    plan, seconds = timed_plan(network, 15, sites=sites, search=False, objective=Objective.PRESSURE)
    verdict = judged(plan)
    return Figure(
        "Pescara, 24 h: average pressure with the published sites",
        f"{verdict['after']['azp_m']:.3f} m in {seconds:.1f} s",
        f"valid, and at most 0.3 % over {PUBLISHED_PRESSURE}",
        not verdict["faults"] and verdict["after"]["azp_m"] <= MATCHED * PUBLISHED_PRESSURE,
    )


def saving(case: Case, network: Network, count: int, least: float) -> Figure:
    plan, seconds = timed_plan(network, case.floor, count=count)
    before, (after, is_valid) = 1000 * plan.figures_before.leakage, checked_leakage(plan, case.coefficient)
    return Figure(
        f"{case.title}: saving with {count} valve{'s' * (count > 1)}",
        f"{before - after:.3f} of {before:.3f} L/s in {seconds:.1f} s",
        f"valid, and over {least:g} L/s",
        is_valid and before - after > least,
    )


def whole_command(name: str, case: Case, count: int, seconds: float, megabytes: float) -> Figure:
    with tempfile.TemporaryDirectory() as folder:
        model, base, plan = (Path(folder) / f"{stem}.inp" for stem in ("model", "base", "plan"))
        write_inp(case.network(), model)
        run = run_headroom("placevalves", NETWORK=model, COUNT=count, BASE_INP=base, OUTPUT_INP=plan)
        faults = helpers.judge(base, plan, case.floor)["faults"] if helpers.SHARED.exists() else []
    before, after = run.results["LEAKAGE_BEFORE"], run.results["LEAKAGE_AFTER"]
    return Figure(
        name,
        f"{run.seconds:.1f} s and {run.peak_mb:.0f} MB; saves {before - after:.2f} of {before:.2f} L/s"
        + "".join(f"; not valid: {fault}" for fault in faults),
        f"valid, in {seconds:g} s and {megabytes / 1024:g} GB",
        not faults and after < before and run.seconds <= seconds and run.peak_mb <= megabytes,
    )
