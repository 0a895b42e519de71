"""The front for up to 6 turbines and 6 valves on the sample town, and the paper's method given three times as long.

The first time is of the whole `headroom placeturbines` command with its defaults, which also looks for the plan worth
most. Differential evolution gets as many generations as fill about three times that. Fronts are compared by the
energy that each of its budgets buys, all as checked in EPANET.
"""

from __future__ import annotations

import csv
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from harness import Figure, run_headroom, timed

from headroom.hydraulics.samples import sample_network
from headroom.planning.turbines.evolution import evolve_layouts
from headroom.planning.turbines.settings import Aim, TurbineSettings
from headroom.planning.turbines.study import plan_turbines
from headroom.planning.valves.prepare import prepare
from headroom.planning.valves.settings import Method, ValveSettings
from headroom.support.progress import SILENT

DEVICES = 6
TRIAL_GENERATIONS = 100
SPEED_UP = 1.2  # later generations are quicker than those of the trial
Front = list[tuple[float, float]]  # cost, kWh a day


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        town, table = Path(folder) / "town.gpkg", Path(folder) / "front.csv"
        run_headroom("samplenetwork", NAME="town", OUTPUT=town)
        ours = run_headroom("placeturbines", NETWORK=town, TURBINES=DEVICES, VALVES=DEVICES, FRONT=table)
        with table.open(encoding="utf-8-sig", newline="") as file:
            front = [(float(row["cost"]), float(row["energy_kwh_day"])) for row in csv.DictReader(file)]
    result = f"{ours.seconds:.0f} s, {ours.peak_mb:.0f} MB; {_described(front)}"
    yield Figure("Front for 6 turbines and 6 valves, sample town", result, "under 120 s", ours.seconds < 120)

    evolved, generations, seconds = _evolved(3 * ours.seconds)
    yield Figure(
        f"`METHOD=de`, {generations:,} generations",
        f"{seconds:.0f} s ({seconds / ours.seconds:.1f} times as long); {_described(evolved)}",
    )
    beaten = sum(_bought(evolved, cost) > energy for cost, energy in front)
    ratios = [_bought(front, cost) / energy for cost, energy in evolved]
    yield Figure(
        "`auto` against `de`",
        f"`de` beats {beaten} of the {len(front)} points; for the cost of each of its own, "
        f"`auto` gives {min(ratios):.2f} to {max(ratios):.2f} times the energy",
        "`de` does not dominate",
        beaten < len(front),
    )


def _evolved(seconds: float) -> tuple[Front, int, float]:
    limits = ValveSettings(method=Method.EVOLUTION)
    settings = TurbineSettings(limits, DEVICES, DEVICES, aim=Aim.ENERGY, generations=TRIAL_GENERATIONS)
    town = sample_network("town")
    problem = prepare(town, limits)
    _, trial = timed(lambda: evolve_layouts(problem, settings, 2, SILENT))
    generations = int(SPEED_UP * seconds / trial * TRIAL_GENERATIONS)
    study, taken = timed(lambda: plan_turbines(town, replace(settings, generations=generations)))
    return [(plan.cost, plan.energy) for plan in study.front], generations, taken


def _bought(front: Front, budget: float) -> float:
    return max((energy for cost, energy in front if cost < budget + 0.01), default=0.0)  # the table rounds


def _described(front: Front) -> str:
    return f"{len(front)} points, up to {front[-1][1]:.1f} kWh a day for {front[-1][0]:,.0f}"
