"""The devices of a verified plan: what EPANET has them do, and what they cost."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from ...hydraulics.simulation import LinkState, Simulation
from ..isolation import valves_that_shut
from ..money import valve_size
from .export.controls import flow_curve
from .export.loading import outlet_pressures
from .limits.fire import required_fire_flows
from .model.baseline import running_speed
from .model.schedule import outlet_nodes
from .result import Device, DeviceKind, PumpSchedule, Role
from .settings import Drive, EndClosure, FireFlow, Mode, Site
from .sites import NEGLIGIBLE_FLOW
from .solve.feeds import shared_zones
from .solve.verify import Verified

Critical = dict[Site, tuple[str, ...]]


def devices_of(plan: Verified, critical: Critical) -> tuple[Device, ...]:
    """Valves and closures in the order of the sites, then those of today's valves that are left wide open."""
    schedule, day = plan.run.schedule, plan.run.week.day
    settings, devices = outlet_pressures(plan.problem.network, schedule), []
    for site, name, setting, flow in zip(schedule.sites, plan.run.ids, settings, schedule.flow):
        if site.closed:
            cost, valve = _closure(plan, site)
            devices.append(replace(_idle(plan, day, site, name, DeviceKind.CLOSURE), cost=cost, isolation_valve=valve))
        elif not isinstance(site, Drive):
            curve = flow_curve(flow, setting) if plan.problem.settings.mode is Mode.FLOW and len(flow) > 1 else ()
            valve_device = _valve(plan, day, site, name)
            devices.append(
                replace(valve_device, setting=setting, flow_curve=curve, critical_junctions=critical.get(site, ()))
            )
    removed = plan.problem.todays_besides(schedule.sites)
    return (*devices, *(_idle(plan, day, site, site.link, DeviceKind.REMOVED) for site in removed))


def pumps_of(plan: Verified, critical: Critical) -> tuple[PumpSchedule, ...]:
    """Those whose speeds are planned."""
    before, after, pumps = plan.problem.baseline.day, plan.run.week.day, []
    for site in (site for site in plan.schedule.sites if isinstance(site, Drive)):
        old, new = (day.network.link_index[site.link] for day in (before, after))
        speeds, runs = (running_speed(after, [new])[0], running_speed(before, [old])[0]), after.is_open[new]
        duty = after.flow[new] * runs, -after.head_drop[new] * runs
        pumps.append(PumpSchedule(site.link, *speeds, *duty, critical.get(site, ())))
    return tuple(pumps)


def cost_of(plan: Verified, devices: tuple[Device, ...]) -> float:
    """Of the devices, and of setting up the pumps' drives."""
    settings = plan.problem.settings
    return sum(device.cost for device in devices) + len(settings.pumps) * settings.prices.drive


def _idle(plan: Verified, day: Simulation, site: Site, name: str, kind: DeviceKind) -> Device:
    """With no setting and no cost."""
    base, link, index = plan.problem.network, day.network.links[name], day.network.link_index[name]
    facing = site.direction if site.closed and name == site.link else 1
    inlet, outlet = (link.start, link.end)[::facing]
    state = np.where(day.state[index] == LinkState.ACTIVE, LinkState.ACTIVE, LinkState.OPEN)
    is_todays = name in base.valves
    return Device(
        id=name,
        kind=kind,
        site=site,
        inlet=inlet,
        outlet=outlet,
        junction=list(base.nodes)[outlet_nodes(base, [site])[0]],
        setting=np.full(len(state), np.nan),
        state=np.where(day.is_open[index], state, LinkState.CLOSED),
        flow=np.where(day.is_open[index], facing * day.flow[index], 0.0),
        head_drop=facing * (day.head[day.network.node_index[link.start]] - day.head[day.network.node_index[link.end]]),
        size=base.valves[name].diameter if is_todays else np.nan,
        cost=0.0,
        setting_today=plan.problem.baseline.day.setting[base.link_index[name]] if is_todays else None,
    )


def _valve(plan: Verified, day: Simulation, site: Site, name: str) -> Device:
    problem, week, link = plan.problem, plan.run.week, day.network.link_index[name]
    base, settings, prices = problem.network, problem.settings, problem.settings.prices
    is_standby = not (week.is_open[link] & (week.flow[link] > NEGLIGIBLE_FLOW)).any()
    is_timetable = settings.mode in (Mode.HOURLY, Mode.DAY_NIGHT)
    needs_no_clock = is_standby or (is_timetable and problem.baseline.hours == 1)
    mode = Mode.FIXED if needs_no_clock else settings.mode
    if name in base.valves:
        device = _idle(plan, day, site, name, DeviceKind.EXISTING)
        return replace(device, cost=prices.controller_cost(mode.value), is_standby=is_standby)
    device = _idle(plan, day, site, name, DeviceKind.PRV)
    # A hydrant just behind it draws all its water through the valve.
    fire = max(required_fire_flows(problem.baseline.day, settings.fire or FireFlow(0.0)).values(), default=0.0)
    if is_standby:  # when it opens, it has to carry what its pipe does today
        flow, drop = np.abs(problem.baseline.day.flow[base.link_index[site.link]]), np.full(1, np.inf)
    else:
        flow, drop = device.flow, device.head_drop
    size = valve_size(flow + fire, base.pipes[site.link].diameter, drop)
    cost = prices.valve_cost(size, mode.value)
    saving = cost - _closure(plan, site)[0] if is_standby else 0.0
    return replace(device, size=size, cost=cost, is_standby=is_standby, closure_saving=saving)


def _closure(plan: Verified, site: Site) -> tuple[float, str]:
    """What it costs to shut a pipe, and the isolation valve to shut, if there is one in the right place."""
    base, prices = plan.problem.network, plan.problem.settings.prices
    valves = valves_that_shut(base).get(site.link, ())
    if isinstance(site, EndClosure):
        end = list(base.nodes)[outlet_nodes(base, [site])[0]]
        valves = tuple(one for one in valves if end in (base.links[one.link].start, base.links[one.link].end))
        valves = tuple(one for one in valves if one.link != site.link or one.node == end)
    return (prices.closure, valves[0].id) if valves else (prices.closure + prices.isolation_valve, "")


def with_roles(plan: Verified, devices: tuple[Device, ...]) -> Iterator[Device]:
    """A valve lags the busiest of those with which it shares a zone, or leads if it passes more water than they do."""
    ids = plan.run.ids
    shared = {name: set(compress(ids, row)) for name, row in zip(ids, shared_zones(plan.problem, plan.run.schedule))}
    busiest_first = sorted(devices, key=lambda one: -one.flow.sum())
    for device in devices:
        feeds = [one.id for one in busiest_first if one is device or one.id in shared.get(device.id, ())]
        partners = tuple(name for name in feeds if name != device.id)
        if not partners:
            yield device
        elif feeds[0] == device.id:
            yield replace(device, role=Role.LEAD, partners=partners)
        else:
            yield replace(device, role=Role.LAG, lead=feeds[0], partners=partners)
