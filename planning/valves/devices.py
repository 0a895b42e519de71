"""The devices of a verified plan, with what EPANET has them do and what they cost; and what holds the saving back."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ...hydraulics.simulation import LinkState
from ...support.progress import Progress
from ..money import valve_size
from .controllers import FlowCurve, flow_curve
from .modes import fit_mode
from .problem import Problem
from .repair import Verified
from .result import Bottleneck, Device, DeviceKind
from .scheduler import Trial, schedule, solve_trial
from .settings import Mode, Site

BINDING = 0.02  # m over the floor
MOST_BOTTLENECKS = 8


def devices_of(plan: Verified) -> tuple[Device, ...]:
    removed = plan.problem.todays_besides(plan.programme.sites)
    return (
        *(_device(plan, site, name, place) for place, (site, name) in enumerate(zip(plan.programme.sites, plan.ids))),
        *(_device(plan, site, site.link, None) for site in removed),
    )


def _device(plan: Verified, site: Site, name: str, place: int | None) -> Device:
    day, programme, base = plan.day, plan.programme, plan.problem.network
    mode, prices = plan.problem.settings.mode, plan.problem.settings.prices
    if plan.problem.hours == 1 and mode in (Mode.HOURLY, Mode.DAY_NIGHT):  # a timetable of one setting needs no clock
        mode = Mode.FIXED
    link, index = day.network.links[name], day.network.link_index[name]
    facing = site.direction if site.closed and name == site.link else 1
    inlet, outlet = (link.start, link.end)[::facing]
    flow, head_drop = np.where(day.is_open[index], facing * day.flow[index], 0.0), facing * day.head_drop[index]
    if place is None:
        kind, size, cost = DeviceKind.REMOVED, base.valves[name].diameter, 0.0
    elif site.closed:
        kind, size, cost = DeviceKind.CLOSURE, np.nan, prices.closure
    elif name in base.valves:
        kind, size, cost = DeviceKind.EXISTING, base.valves[name].diameter, prices.controller_cost(mode.value)
    else:
        fire = plan.problem.settings.fire
        most = flow + (fire.flow if fire else 0.0)  # a hydrant just behind it draws all its water through the valve
        kind, size = DeviceKind.PRV, valve_size(most, base.pipes[site.link].diameter, head_drop)
        cost = prices.valve_cost(size, mode.value)
    state = np.where(day.state[index] == LinkState.ACTIVE, LinkState.ACTIVE, LinkState.OPEN)
    setting = np.full(len(flow), np.nan)
    critical: tuple[str, ...] = ()
    curve: FlowCurve = ()
    if place is not None and not site.closed:
        setting, critical = programme.setting[place], programme.critical[place]
        curve = flow_curve(programme.flow[place], setting) if mode is Mode.FLOW else ()
    return Device(
        id=name,
        kind=kind,
        site=site,
        inlet=inlet,
        outlet=outlet,
        junction=list(base.nodes)[plan.problem.outlet_nodes([site])[0]],
        setting=setting,
        state=np.where(day.is_open[index], state, LinkState.CLOSED),
        flow=flow,
        head_drop=head_drop,
        size=size,
        cost=cost,
        critical_junctions=critical,
        flow_curve=curve,
    )


def bottlenecks_of(plan: Verified, progress: Progress) -> tuple[Bottleneck, ...]:
    """Each binding junction in turn is allowed a metre less, and the valves are scheduled again."""
    problem, trial = plan.problem, plan.trial
    names, index = list(problem.network.junctions), problem.network.node_index
    solution = solve_trial(problem, trial)
    binds = problem.spare(solution)[: len(names)] < BINDING
    # Junctions that no valve reaches can sit at their floor too, so only those whose pressure has fallen count.
    hours = (binds & (problem.today.pressure - solution.pressure > BINDING)).sum(axis=1)
    critical = Counter(index[name] for names_of_valve in plan.programme.critical for name in names_of_valve)
    ranked = sorted(
        {*np.flatnonzero(hours).tolist(), *critical}, key=lambda place: (-critical[place], -hours[place], place)
    )
    leakage, found = _leakage(problem, trial, progress), []
    for junction in [place for place in ranked if binds[place].any()][:MOST_BOTTLENECKS]:
        floor = problem.floor.copy()
        floor[junction] -= 1.0
        gain = leakage - _leakage(problem.with_floor(floor), trial, progress)
        found.append(Bottleneck(names[junction], max(gain, 0.0), int(binds[junction].sum())))
    return tuple(sorted(found, key=lambda bottleneck: -bottleneck.gain))


def _leakage(problem: Problem, start: Trial, progress: Progress) -> float:
    trial = fit_mode(problem, schedule(problem, [start], progress=progress)[0], progress)
    return float(solve_trial(problem, trial).total_leakage.mean())
