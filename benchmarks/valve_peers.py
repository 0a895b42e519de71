"""Siting and scheduling beside scipy's differential evolution on EPANET, and scheduling beside Ipopt.

All times are processor time, with BLAS on one thread for every method. Headroom runs first, its check in EPANET
included. Differential evolution, with scipy's defaults and EPANET 2.3 in memory, then gets 100 times as long to come
within 0.1 % of the same leakage. It schedules the day in two ways: as one problem, and hour by hour, which is far
easier but works only without tanks. Ipopt solves each hour with exact first and second derivatives, and its answer is
not checked in EPANET. The leakage that evolution is left at includes its penalty for any shortfall. The peers do not
smooth their settings, so here Headroom does not either.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from harness import Figure
from peer_evolution import Model, Search, evolve_day, evolve_hours, evolve_sites
from peer_ipopt import ipopt_schedule
from threadpoolctl import threadpool_limits
from valve_cases import BALERMA, JOWITT_XU, JOWITT_XU_DAY, PESCARA_DAY, TOWN, Case

from headroom.planning.valves.result import ValvePlan
from headroom.planning.valves.settings import Objective, Site

SOONER = 100
CLOSE = 1.001
PESCARA_SITES = ("54", "11", "89", "90")


def measure() -> Iterator[Figure]:
    ipopt_schedule(JOWITT_XU.plan(JOWITT_XU.network(), count=1)[0])  # so that neither pays for loading its libraries
    threadpool_limits(1)
    for case in (JOWITT_XU, BALERMA):
        yield from siting(case, 3)
    town_sites = [site.link for site in TOWN.plan(TOWN.network(), count=4)[0].sites]
    for case, pipes in ((JOWITT_XU_DAY, ("11", "1", "21")), (PESCARA_DAY, PESCARA_SITES), (TOWN, town_sites)):
        yield from scheduling(case, tuple(map(Site, pipes)))
    yield from scheduling(replace(PESCARA_DAY, coefficient=None), tuple(map(Site, PESCARA_SITES)), Objective.PRESSURE)


def siting(case: Case, count: int) -> Iterator[Figure]:
    if network := case.network():
        plan, seconds = case.plan(network, count=count, smoothing=0.0)
        with tempfile.TemporaryDirectory() as folder:
            search = evolve_sites(Model(plan, count, Path(folder)), CLOSE * _leakage(plan), SOONER * seconds)
        yield _against_evolution(f"{case.title}: siting {count} valves, against evolution", plan, seconds, search)


def scheduling(case: Case, sites: tuple[Site, ...], objective: Objective = Objective.LEAKAGE) -> Iterator[Figure]:
    network = case.network()
    if network is None:
        return
    asked = {"search": False, "objective": objective, "smoothing": 0.0}
    sites = case.plan(network, sites=sites, **asked)[0].sites  # all are told the directions
    plan, seconds = case.plan(network, sites=sites, **asked)
    name = f"{case.title}: scheduling {len(sites)} valves"
    yield _against_ipopt(f"{name} for {objective.value}, against Ipopt", plan, seconds)
    if objective is Objective.LEAKAGE:
        with tempfile.TemporaryDirectory() as folder:
            model = Model(plan, len(sites), Path(folder))
            day = evolve_day(model, CLOSE * _leakage(plan), SOONER * seconds)
            hours = evolve_hours(model, CLOSE * 1000 * plan.after.leakage.sum(axis=0), SOONER * seconds)
        yield _against_evolution(f"{name}, against evolution of the whole day", plan, seconds, day)
        yield _against_evolution(f"{name}, against evolution hour by hour", plan, seconds, hours)


def _leakage(plan: ValvePlan) -> float:
    return 1000 * plan.figures_after.leakage


def _against_evolution(name: str, plan: ValvePlan, seconds: float, search: Search) -> Figure:
    ratio = search.seconds / seconds
    peer = "reaches it in" if search.reached else f"is still at {search.leakage:.3f} L/s after"
    if search.leakage >= 1000 * plan.figures_before.leakage:
        peer = "has no valid saving after"
    times = f"{'' if search.reached else 'over '}{ratio:.0f} times"
    value = f"{_leakage(plan):.3f} L/s in {seconds:.2f} s; the peer {peer} {search.seconds:.1f} s ({times})"
    return Figure(name, value, f"{SOONER} times sooner", ratio >= SOONER)


def _against_ipopt(name: str, plan: ValvePlan, seconds: float) -> Figure:
    peer, by_pressure = ipopt_schedule(plan), plan.settings.objective is Objective.PRESSURE
    ours, unit = (plan.figures_after.average_pressure, "m") if by_pressure else (_leakage(plan), "L/s")
    total = peer.seconds + peer.building_seconds
    value = f"{ours:.3f} {unit} in {seconds:.2f} s; Ipopt {peer.value:.3f} {unit} in {total:.2f} s"
    value += f", of which {peer.building_seconds:.2f} s to build its programme"
    if peer.failed_hours:
        value += f", not converged in {peer.failed_hours} hours"
    return Figure(name, value, "within 0.1 %, and quicker", ours <= CLOSE * peer.value and seconds < total)
