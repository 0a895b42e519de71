"""The usual way to plan valves: scipy's differential evolution, with EPANET 2.3 in memory solving every trial.

It shares no search or hydraulics with Headroom. It suits networks without tanks, whose hours are independent.
"""

from __future__ import annotations

import ctypes
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from epanet import toolkit as en
from scipy.optimize import differential_evolution

from headroom.hydraulics.inp import write_inp
from headroom.hydraulics.network import HOUR, Junction, Pipe, Valve, ValveKind
from headroom.planning.indicators import leaking_lengths
from headroom.planning.valves.result import ValvePlan

PENALTY = 100.0  # L/s for each metre under a floor


@dataclass(frozen=True)
class Search:
    leakage: float  # the best found, in L/s
    seconds: float
    reached: bool


class Model:
    """The network before a plan, with spare valves that can be moved onto any pipe."""

    def __init__(self, plan: ValvePlan, count: int, folder: Path) -> None:
        self.plan, self.count = plan, count
        base, first = plan.base, next(iter(plan.base.junctions))
        spares = [
            element
            for k in range(count)
            for element in (
                Junction(f"in{k}", 0.0, emitter=1e-12),
                Junction(f"out{k}", 0.0),
                Valve(f"prv{k}", f"in{k}", f"out{k}", ValveKind.PRV, 0.5),
                Pipe(f"stub{k}", f"out{k}", first, 0.1, 0.5, next(iter(base.pipes.values())).roughness),
            )
        ]
        options = replace(base.options, flow_units="LPS", pressure_units="", specific_gravity=1.0)
        write_inp(replace(base.with_elements(spares), options=options), folder / "peer.inp")
        self._project = project = en.createproject()
        en.open(project, str(folder / "peer.inp"), str(folder / "peer.rpt"), "")
        en.settimeparam(project, en.DURATION, 0)
        en.setoption(project, en.ACCURACY, 1e-4)
        en.setreport(project, "MESSAGES NO")
        en.setstatusreport(project, en.NO_REPORT)
        nodes = en.getcount(project, en.NODECOUNT)
        self._buffer = en.doubleArray(nodes)
        self._values = np.ctypeslib.as_array((ctypes.c_double * nodes).from_address(int(self._buffer.this)))
        self._valves = [en.getlinkindex(project, f"prv{k}") for k in range(count)]
        self._emitters = self._read(en.EMITTER).copy()
        self._lengths = leaking_lengths(base)
        self._placed: list[tuple[int, int, int]] = []
        en.openH(project)

    def place(self, sites: Sequence[tuple[str, int]]) -> list[int]:
        """Put the valves on these (pipe, direction), and return the index of the junction that each one feeds."""
        project, base = self._project, self.plan.base
        en.closeH(project)
        for link, start, end in self._placed:
            en.setlinknodes(project, link, start, end)
            for node in (start, end):
                en.setnodevalue(project, node, en.EMITTER, self._emitters[node - 1])
        self._placed, outlets = [], []
        for k, (name, direction) in enumerate(sites):
            link, inlet, outlet = (
                en.getlinkindex(project, name),
                *(en.getnodeindex(project, f"{n}{k}") for n in ("in", "out")),
            )
            ends = en.getlinknodes(project, link)
            upstream, fed = ends[::direction]
            self._placed.append((link, *ends))
            en.setlinknodes(project, link, upstream, inlet)
            en.setlinknodes(project, en.getlinkindex(project, f"stub{k}"), outlet, fed)
            for node in (inlet, outlet):
                en.setnodevalue(project, node, en.ELEVATION, base.elevations[fed - 1])
            half = self._emitters[fed - 1] * base.pipes[name].length / 2 / self._lengths[fed - 1]
            en.setnodevalue(project, inlet, en.EMITTER, half)
            en.setnodevalue(project, fed, en.EMITTER, max(en.getnodevalue(project, fed, en.EMITTER) - half, 1e-12))
            outlets.append(fed - 1)
        en.openH(project)
        return outlets

    def cost(self, hour: int, outlets: list[int], levels: np.ndarray) -> float:
        """Leakage in L/s, plus the penalty. A level runs from the outlet's floor to a little over its old pressure."""
        project, floors = self._project, self.plan.floors[:, hour]
        low, high = floors[outlets], self.plan.before.pressure[outlets, hour] + 1
        for valve, setting in zip(self._valves, low + levels * (high - low)):
            en.setlinkvalue(project, valve, en.INITSETTING, max(setting, 0.0))
        en.settimeparam(project, en.PATTERNSTART, self.plan.base.times.pattern_start + hour * HOUR)
        en.initH(project, 0)
        en.runH(project)
        shortfall = (floors - self._read(en.PRESSURE)[: len(floors)]).max()
        return float(np.maximum(self._read(en.EMITTERFLOW), 0).sum() + PENALTY * max(shortfall, 0.0))

    def _read(self, code: int) -> np.ndarray:
        en.getnodevalues(self._project, code, self._buffer)
        return self._values


def evolve_sites(model: Model, goal: float, budget: float) -> Search:
    """Sites and settings for a network of one snapshot. A pipe's valve faces the way it flows."""
    base, count = model.plan.base, model.count
    directions = np.where(model.plan.before.flow[:, 0] >= 0, 1, -1).tolist()
    candidates = [
        (pipe.id, direction)
        for pipe, direction in zip(base.pipes.values(), directions)
        if (pipe.end if direction > 0 else pipe.start) in base.junctions
    ]

    def cost(genes: np.ndarray) -> float:
        picks = [candidates[int(gene * (len(candidates) - 1e-9))] for gene in genes[:count]]
        return model.cost(0, model.place(picks), genes[count:]) if len(set(picks)) == count else 1e9

    return _evolve(cost, 2 * count, goal, budget)


def evolve_day(model: Model, goal: float, budget: float) -> Search:
    """The settings of the plan's own sites, the whole day as one problem."""
    outlets, hours = _place_plan(model), len(model.plan.before.times)

    def cost(genes: np.ndarray) -> float:
        return sum(model.cost(hour, outlets, levels) for hour, levels in enumerate(genes.reshape(hours, -1))) / hours

    return _evolve(cost, hours * model.count, goal, budget)


def evolve_hours(model: Model, goals: np.ndarray, budget: float) -> Search:
    """The same, with each hour as a problem of its own, which is much easier. Time that one spares goes to the rest."""
    outlets = _place_plan(model)
    searches: list[Search] = []
    for hour, goal in enumerate(goals):
        share = (budget - sum(search.seconds for search in searches)) / (len(goals) - hour)
        searches.append(_evolve(partial(model.cost, hour, outlets), model.count, goal, share))
    leakage = float(np.mean([search.leakage for search in searches]))
    return Search(leakage, sum(search.seconds for search in searches), leakage <= goals.mean())


def _place_plan(model: Model) -> list[int]:
    return model.place([(site.link, site.direction) for site in model.plan.sites])


class _StopError(Exception):
    """The goal is reached, or the time is up."""


def _evolve(cost: Callable[[np.ndarray], float], genes: int, goal: float, budget: float) -> Search:
    """scipy's defaults, started again with a new seed whenever its population has converged."""
    start, best = time.process_time(), np.inf

    def watched(member: np.ndarray) -> float:
        nonlocal best
        value = cost(member)
        best = min(best, value)
        if best <= goal or time.process_time() - start > budget:
            raise _StopError
        return value

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            for seed in range(10_000):
                differential_evolution(watched, [(0, 1)] * genes, seed=seed, tol=1e-4, polish=False)
        except _StopError:
            pass
    return Search(best, time.process_time() - start, best <= goal)
