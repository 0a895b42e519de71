"""From the descent's outlet heads to settings that a technician would load, and the network that has them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....hydraulics.network import Network
from ..limits.settings import hours_apart
from ..model.controllers import hour_groups
from ..model.problem import ValveProblem
from ..model.schedule import ACTIVE, CLOSED, OPEN, Schedule, is_valve, outlet_levels
from ..settings import Drive, Mode
from ..sites import NEGLIGIBLE_FLOW
from .controls import clock_controls, flow_curve, flow_rules, with_rules
from .insertion import with_devices
from .pumps import with_speeds

IDLE_MARGIN = 2.0  # m between an idle valve's setting and where it would throttle; a shut one still opens in a fire


def loaded(problem: ValveProblem, schedule: Schedule) -> Schedule:
    """With a finite setting in every hour, rounded up to a millimetre, that the controllers can follow."""
    settings, level = problem.settings, outlet_levels(problem.network, schedule.sites)
    setting, step = schedule.threshold.copy(), settings.max_step
    for row, site in enumerate(schedule.sites):
        state, own = schedule.state[row], setting[row]
        if is_valve(site):
            inlet = problem.baseline.highest_inlet(site)
            own[:] = _with_idle_hours(
                np.where(schedule.is_barred[row], inlet, own), state, IDLE_MARGIN * (step is None)
            )
            own[schedule.is_barred[row]] += IDLE_MARGIN * (step is not None)
            np.maximum(own, level[row], out=own)
        elif isinstance(site, Drive):
            fastest = max(problem.baseline.today([site]).setting.max(), 100)
            own[:] = np.clip(own, min(100 * settings.min_speed, fastest), fastest)
        if settings.mode is Mode.FLOW and is_valve(site):
            own[:] = _rising_with(schedule.flow[row], own)
        elif settings.mode is not Mode.FLOW:
            for hours in filter(np.any, hour_groups(problem, schedule)[row]):
                own[hours] = own[hours].min() if (state[hours] == CLOSED).all() else own[hours].max()
        if step is not None and is_valve(site):
            own[:] = _within_step(
                own, step, hour_groups(problem, schedule)[row] if settings.mode is Mode.DAY_NIGHT else None
            )
    return replace(schedule, setting=level + np.ceil((setting - level) * 1000 - 1e-6) / 1000)


def network_with_devices(problem: ValveProblem, schedule: Schedule) -> tuple[Network, tuple[str, ...]]:
    """With the devices and controllers of a `loaded` schedule; and the ID of each site's device."""
    setting = outlet_pressures(problem.network, schedule)
    freed = [site.link for site in problem.baseline.taken_over if not isinstance(site, Drive)]
    network, ids = with_devices(problem.network, schedule.sites, setting[:, 0], freed)
    valves = np.flatnonzero(schedule.is_valve).tolist()
    controls = [control for row in valves for control in clock_controls(network, ids[row], setting[row])]
    network = replace(network, controls=(*network.controls, *controls))
    if problem.settings.mode is Mode.FLOW:
        curves = {ids[row]: flow_curve(schedule.flow[row], setting[row]) for row in valves}
        network = with_rules(network, (rule for valve, curve in curves.items() for rule in flow_rules(valve, curve)))
    for site, speed in zip(schedule.sites, setting):
        if isinstance(site, Drive):
            network = with_speeds(network, site.link, np.round(speed / 100, 5))
    return network, ids


def outlet_pressures(network: Network, schedule: Schedule) -> np.ndarray:
    """The settings of a `loaded` schedule as they are typed in, (sites, hours)."""
    return np.round(schedule.setting - outlet_levels(network, schedule.sites), 3)


def _with_idle_hours(threshold: np.ndarray, state: np.ndarray, clear: float) -> np.ndarray:
    """An idle valve keeps as near to the settings of its working hours as lets it stay open, or shut.

    `clear` is an open valve's margin. Under a largest step it has none, since that would raise the hours beside it.
    """
    hours, works = np.arange(len(state)), state == ACTIVE
    if works.any():
        usual = np.interp(hours, hours[works], threshold[works], period=len(hours))
    else:
        usual = np.full(
            len(hours), threshold[state == OPEN].max() + clear if OPEN in state else threshold.min() - IDLE_MARGIN
        )
    idle = np.where(state == OPEN, np.maximum(usual, threshold + clear), np.minimum(usual, threshold - IDLE_MARGIN))
    return np.where(works, threshold, idle)


def _rising_with(flow: np.ndarray, setting: np.ndarray) -> np.ndarray:
    """Never lower at a higher flow, and the same at flows within a hundredth, which a meter could not tell apart."""
    band = np.round(flow / max(flow.max() / 100, NEGLIGIBLE_FLOW))
    return np.where(band[:, None] >= band, setting, -np.inf).max(axis=1)


def _within_step(setting: np.ndarray, step: float, groups: np.ndarray | None) -> np.ndarray:
    """The lowest settings, nowhere under these, that change by at most `step`; with `groups`, in one go."""
    apart = hours_apart(len(setting)) if groups is None else 1 - groups.T.astype(int) @ groups
    return (setting - max(step - 1e-3, 0) * apart).max(axis=1)
