"""From sites with their machines to a plan that EPANET finds valid."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...hydraulics.batch import WIDE_OPEN, Solution
from ...support.progress import Progress
from ..valves.problem import Problem, outlet_head_today
from ..valves.repair import Verified, verify_settings
from ..valves.result import Device
from ..valves.scheduler import Trial, schedule, solve_trial
from ..valves.selection import best_verified
from ..valves.study import plan_of
from .goal import EnergyGoal, hourly_prices, machine_of
from .machine import Machine, Operation, Regulation, best_operation, ideal_duty, whole_operation
from .result import Turbine, TurbinePlan
from .settings import TurbineSite

_SCAN_POINTS, _SCAN_ROUNDS = 13, 3
_MARGIN = 1e-3  # inside a machine's ranges, so that EPANET's answer is inside them too
_UNNOTICED_DROP = 0.05  # m across an open bypass
_MOST_OPENINGS = 4


def finish(problem: Problem, goal: EnergyGoal, starts: list[Trial], progress: Progress) -> TurbinePlan | None:
    """The best of these schedules of one set of sites, improved for its machines; None if no plan is valid."""
    problem = problem_for(problem, goal, starts[0])
    trials = schedule(problem, starts, progress=progress)
    merits, hours = np.array([trial.merits for trial in trials]), np.arange(problem.hours)
    outlet = np.array([trial.outlet for trial in trials])[merits.argmin(axis=0), :, hours].T
    best = Trial(starts[0].sites, outlet, merits.min(axis=0), float(merits.min(axis=0).mean()))
    return turbine_plan(goal, best_verified(problem, [best], progress), progress)


def problem_for(problem: Problem, goal: EnergyGoal, trial: Trial) -> Problem:
    """With this goal, and taking over those of today's valves that are among the sites."""
    todays = [site.link for site in trial.sites if site.link in problem.network.valves]
    return replace(problem, goal=goal, outlet_today={name: outlet_head_today(problem.before, name) for name in todays})


def turbine_plan(goal: EnergyGoal, verified: Verified | None, progress: Progress) -> TurbinePlan | None:
    settings = goal.settings
    if verified and settings.regulation is Regulation.SPEED:
        verified = _without_series_valves(goal, verified, progress)
    if verified is None:
        return None
    stations, prices = plan_of(verified.problem, verified), hourly_prices(verified.day, settings)
    devices, turbines = [], []
    for device in stations.devices:
        site = device.site
        machine = None if site.closed else machine_of(site)
        operation = machine and _operation(settings.regulation, machine, device)
        if machine and operation and (operation.power.any() or (isinstance(site, TurbineSite) and site.is_built)):
            device = replace(device, cost=device.cost + settings.equipment_cost(machine))
            duty = ideal_duty(settings.regulation, device.flow, device.head_drop, goal.per_watt)
            turbines.append(Turbine(device, machine, operation, operation.power * settings.generator_efficiency, duty))
        devices.append(device)
    if not turbines:
        return None
    stations = replace(stations, devices=tuple(devices), cost=sum(device.cost for device in devices))
    pumping, excess = goal.pumping.measured(verified.day), float(goal.excess(verified.day.pressure).mean())
    return TurbinePlan(settings, stations, tuple(turbines), prices, pumping, excess)


def _operation(regulation: Regulation, machine: Machine, device: Device) -> Operation:
    if regulation is Regulation.SPEED:
        return whole_operation(machine, device.flow, device.head_drop)
    return best_operation(machine, regulation, device.flow, device.head_drop)


def _without_series_valves(goal: EnergyGoal, verified: Verified, progress: Progress) -> Verified | None:
    """Each station takes just the head of its machine, and stands wide open while the machine cannot run."""
    problem, sites = verified.problem, verified.programme.sites
    level = problem.network.elevations[problem.outlet_nodes(sites), None]
    trial = Trial(sites, verified.programme.setting + level)
    machines = {row: machine for row, site in enumerate(sites) if not site.closed and (machine := machine_of(site))}
    solution = solve_trial(problem, trial)
    inlet = solution.head[problem.outlet_nodes(sites)] + solution.planned_drop
    for row in sorted(machines, key=lambda row: -inlet[row].mean()) * min(len(machines), 2):
        trial = _scanned(problem, goal, trial, row, machines[row], progress)
    setting = trial.outlet - level
    for _ in range(_MOST_OPENINGS):
        found = verify_settings(problem, trial, setting, progress)
        if found is None:
            break
        day, setting, stalled = found.day, found.programme.setting.copy(), np.zeros(setting.shape, bool)
        for row, machine in machines.items():
            link = day.network.link_index[found.ids[row]]
            flow, drop = day.flow[link] * day.is_open[link], day.head_drop[link]
            stalled[row] = (flow > 0) & (drop > _UNNOTICED_DROP) & (whole_operation(machine, flow, drop).power == 0)
        if not stalled.any():
            return found
        setting[stalled] = WIDE_OPEN
    return None


def _scanned(problem: Problem, goal: EnergyGoal, trial: Trial, row: int, machine: Machine, progress: Progress) -> Trial:
    """The best outlet head of one station in each hour, by ever finer scans up to its inlet head."""
    hours, node = np.arange(problem.hours), problem.outlet_nodes(trial.sites)[row]
    opened = Trial(trial.sites, np.where(np.arange(len(trial.sites))[:, None] == row, WIDE_OPEN, trial.outlet))
    solution = solve_trial(problem, opened)
    best, best_merit = opened.outlet[row].copy(), _merit(problem, goal, solution, row, machine, trial)
    high = solution.head[node]
    low = np.minimum(np.maximum(trial.outlet[row], problem.network.elevations[node]), high)
    for _ in range(_SCAN_ROUNDS):
        heads = np.linspace(low, high, _SCAN_POINTS)
        outlet = np.tile(trial.outlet, _SCAN_POINTS)
        outlet[row] = heads.ravel()
        solution = problem.solver.solve(
            problem.site_scenarios([trial.sites] * _SCAN_POINTS, hours, outlet), None, progress.quiet()
        )
        merits = _merit(problem, goal, solution, row, machine, trial).reshape(heads.shape)
        place = merits.argmin(axis=0)
        best = np.where(merits[place, hours] < best_merit, heads[place, hours], best)
        best_merit = np.minimum(best_merit, merits[place, hours])
        low, high = heads[np.maximum(place - 1, 0), hours], heads[np.minimum(place + 1, _SCAN_POINTS - 1), hours]
    opened.outlet[row] = best
    return opened


def _merit(
    problem: Problem, goal: EnergyGoal, solution: Solution, row: int, machine: Machine, trial: Trial
) -> np.ndarray:
    """Infinite where the station takes a head that its machine cannot."""
    flow, drop, step = solution.planned_flow[row], solution.planned_drop[row], solution.scenarios.step
    power = whole_operation(machine, flow, drop, _MARGIN).power * goal.settings.generator_efficiency
    forgone = goal.power(machine, flow, drop) - power
    cost = goal.cost(solution, [trial.sites] * len(step)) + goal.per_watt[step] * forgone
    return np.where((power > 0) | (drop < 1e-3), problem.merit(cost, problem.shortfall(solution)), np.inf)
