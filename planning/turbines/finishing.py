"""From sites with their machines to a plan that EPANET finds valid."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...support.progress import Progress
from ..indicators import weights
from ..valves.model.problem import ValveProblem
from ..valves.model.schedule import Schedule
from ..valves.plan import plan_of
from ..valves.prepare import taking_over
from ..valves.result import Device
from ..valves.siting.stages import best_tried
from ..valves.siting.trials import for_the_week
from ..valves.solve.verify import Verified
from .machine import Machine, OperatingPoint, Regulation, best_operation, ideal_duty, whole_operation
from .result import Turbine, TurbinePlan
from .settings import TurbineSite
from .terms import Pumping, generation_of, hourly_prices, machine_of
from .whole_head import without_series_valves


def finish(problem: ValveProblem, starts: list[Schedule], progress: Progress) -> TurbinePlan | None:
    """The best of these schedules of one set of sites, improved for its machines; None if no plan is valid."""
    return turbine_plan(best_tried(taking_over(problem, starts[0].sites), starts, for_the_week, progress), progress)


def turbine_plan(verified: Verified | None, progress: Progress) -> TurbinePlan | None:
    """None if no turbine of it ever runs."""
    if verified and generation_of(verified.problem).settings.regulation is Regulation.SPEED:
        verified = without_series_valves(verified, progress)
    if verified is None:
        return None
    problem, generation, stations = verified.problem, generation_of(verified.problem), plan_of(verified, progress)
    settings, day = generation.settings, stations.after
    devices, turbines, equipment = [], [], 0.0
    for device in stations.devices:
        site, machine = device.site, machine_of(device.site)
        operation = machine and _operation(settings.regulation, machine, device)
        if machine and operation and (operation.power.any() or (isinstance(site, TurbineSite) and site.is_built)):
            device = replace(device, cost=device.cost + settings.equipment_cost(machine))
            equipment += settings.equipment_cost(machine)
            duty = ideal_duty(settings.regulation, device.flow, device.head_drop, generation.per_watt(day.times))
            turbines.append(Turbine(device, machine, operation, operation.power * settings.generator_efficiency, duty))
        devices.append(device)
    if not turbines:
        return None
    stations = replace(stations, devices=tuple(devices), cost=stations.cost + equipment)
    pumping = sum(term.more_power(verified.run.week) for term in problem.terms if isinstance(term, Pumping))
    weight, ceiling = weights(problem.network), settings.limits.max_pressure or np.inf
    excess = weight @ np.maximum(day.pressure[: len(weight)] - ceiling, 0).mean(axis=1) / max(weight.sum(), 1e-12)
    return TurbinePlan(settings, stations, tuple(turbines), hourly_prices(day, settings), pumping, float(excess))


def _operation(regulation: Regulation, machine: Machine, device: Device) -> OperatingPoint:
    if regulation is Regulation.SPEED:
        return whole_operation(machine, device.flow, device.head_drop)
    return best_operation(machine, regulation, device.flow, device.head_drop)
