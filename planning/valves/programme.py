"""From the scheduler's outlet heads to the settings that each controller is given."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...hydraulics.batch import Parameter, Solution
from ...hydraulics.simulation import LinkState
from .linear import NO_DROP, NO_FLOW
from .problem import Problem
from .scheduler import Trial
from .settings import Mode, Site

ABOVE_INLET = 2.0  # m; the setting of a valve that is to stand wide open
UNDER_OUTLET = 5.0  # m; that of a valve that is to stay shut, but still opens for a burst or a fire
LEAST_INFLUENCE = 0.02  # m at a junction for a metre of setting
MOST_CRITICAL = 3


@dataclass(frozen=True, eq=False)
class Programme:
    """Arrays are (sites, hours of the planning day). Those of a closure mean nothing."""

    sites: tuple[Site, ...]
    setting: np.ndarray  # outlet pressure
    flow: np.ndarray  # as the scheduler expects it
    critical: tuple[tuple[str, ...], ...]  # for each site, the junctions that keep its setting up


def programme_of(problem: Problem, trial: Trial, solution: Solution) -> Programme:
    """`solution` is the trial's, over the whole day."""
    nodes = problem.outlet_nodes(trial.sites)
    level = problem.outlet_levels(trial.sites)
    setting = trial.outlet - level
    if problem.settings.mode in (Mode.HOURLY, Mode.REMOTE) or problem.hours == 1:
        pressure = solution.head[nodes] - level
        wide_open = np.maximum(settings_today(problem, trial.sites, wide_open=True), pressure + ABOVE_INLET)
        setting = np.where(solution.planned_drop < NO_DROP, wide_open, pressure)
        setting = np.where(solution.planned_flow < NO_FLOW, pressure - UNDER_OUTLET, setting)
    return Programme(trial.sites, rounded_up(setting), solution.planned_flow, _critical(problem, solution))


def rounded_up(setting: np.ndarray) -> np.ndarray:
    """To the millimetre, and never under zero."""
    return np.ceil(np.maximum(setting, 0.0) * 1000 - 1e-6) / 1000


def settings_today(problem: Problem, sites: tuple[Site, ...], wide_open: bool = False) -> np.ndarray:
    """Those that leave the network as it is: new valves wide open, and today's as they are unless `wide_open`."""
    network, baseline = problem.network, problem.baseline
    nodes = problem.outlet_nodes(sites)
    inlets = [
        network.node_index[network.valves[site.link].start] if site.link in network.valves else node
        for site, node in zip(sites, nodes)
    ]
    head = baseline.by_hour(np.maximum, baseline.run.head[inlets]) + ABOVE_INLET
    for row, site in zip(head, sites):
        if site.link in problem.outlet_today and not wide_open:
            np.minimum(row, problem.outlet_today[site.link], out=row)
    return head - network.elevations[nodes, None]


def _critical(problem: Problem, solution: Solution) -> tuple[tuple[str, ...], ...]:
    """In each hour in which a valve works, the junction that a lower setting would take to its floor first."""
    names, valves = list(problem.network.junctions), np.arange(len(solution.planned_flow))
    influence = problem.solver.sensitivities(solution).response(Parameter.PLANNED, valves).head[: len(names)]
    spare = np.maximum(problem.spare(solution)[: len(names), None], 0) + 0.01
    room = np.where(influence > LEAST_INFLUENCE, spare / np.maximum(influence, LEAST_INFLUENCE), np.inf)
    counts = (solution.planned_state == LinkState.ACTIVE) & np.isfinite(room.min(axis=0))
    return tuple(
        tuple(names[junction] for junction, _ in Counter(first[counted].tolist()).most_common(MOST_CRITICAL))
        for first, counted in zip(room.argmin(axis=0), counts)
    )
