"""Each device as it would be bought and run: its zone, its critical junction, and what may go wrong."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...hydraulics.batch import BatchSolver, Parameter, Scenarios
from ...hydraulics.network import VAPOUR_PRESSURE
from ...hydraulics.simulation import LinkState
from ..indicators import FLOOR_SLACK
from ..money import NEGLIGIBLE_LOSS, open_valve_loss
from ..valves.result import Device, DeviceKind, Role, ValvePlan
from ..valves.settings import USUAL_OFFSET, Mode
from .saved import Concern
from .week import leakage_saved

NO_ZONE = -1
LEAST_CONTROL = 0.25  # m that a junction must move when the valves' settings move by 1 m, to be in a zone
LEAST_CAVITATION_INDEX = 0.5  # (outlet − vapour pressure) / head drop: about 3 to 1 in absolute pressure
LEAST_VELOCITY = 0.3  # m/s; below it a valve works almost on its seat, and hunts
USUAL_LEAST_DROP = 5.0  # m that a pilot-operated valve is said to need across it
_NO_FLOW = 1e-5  # m³/s


@dataclass(frozen=True, eq=False)
class Station:
    """A planned device, with the zone that it controls and what may trouble it."""

    device: Device
    zone: tuple[str, ...]  # the junctions whose pressure follows this valve more than any other
    critical_junction: str  # empty if it controls none
    saving: float  # m³/s of leakage in its zone, mean of the week
    concerns: dict[Concern, int]  # in how many hours of the planning day

    @property
    def is_valve(self) -> bool:
        return _is_valve(self.device)


def describe_stations(plan: ValvePlan) -> tuple[Station, ...]:
    """One for each of the plan's devices, in their order."""
    zones, names = _control_zones(plan), np.array(list(plan.base.junctions), dtype=object)
    saved = leakage_saved(plan.week_before, plan.week_after)
    margin = (plan.after.pressure[: len(names)] - plan.floors).min(axis=1)
    stations = []
    for number, device in enumerate(plan.devices):
        inside = np.flatnonzero(zones == number)
        tightest = names[inside[np.argmin(margin[inside])]] if len(inside) else ""
        critical = device.critical_junctions[0] if device.critical_junctions else tightest
        concerns = _concerns(plan, device) if _is_valve(device) else {}
        stations.append(Station(device, tuple(names[inside]), critical, float(saved[inside].sum()), concerns))
    return tuple(stations)


def _control_zones(plan: ValvePlan) -> np.ndarray:
    """For each original junction, the place in `plan.devices` of the valve that controls it, or `NO_ZONE`."""
    count, valves = len(plan.base.junctions), list(plan.network.valves)
    numbers = np.array([number for number, device in enumerate(plan.devices) if _is_valve(device)], dtype=int)
    if not len(numbers):
        return np.full(count, NO_ZONE)
    solver = BatchSolver(plan.after)
    solution = solver.solve(Scenarios(step=np.arange(len(plan.after.times))))
    elements = [valves.index(plan.devices[number].id) for number in numbers]
    response = solver.sensitivities(solution).response(Parameter.VALVE_SETTING, elements).head[:count]
    working = np.array([plan.devices[number].state == LinkState.ACTIVE for number in numbers]) & solution.converged
    # A valve is judged on the hours in which it works; of two that share a junction, the busier one has it.
    control = np.where(working, np.nan_to_num(response), 0.0).sum(axis=2)
    reach = (control / np.maximum(working.sum(axis=1), 1)).sum(axis=1)
    return np.where(reach >= LEAST_CONTROL, numbers[control.argmax(axis=1)], NO_ZONE)


def zone_numbers(plan: ValvePlan, stations: Sequence[Station]) -> np.ndarray:
    """For each original junction, the place in `stations` of the one whose zone it is in, or `NO_ZONE`."""
    zones = np.full(len(plan.base.junctions), NO_ZONE)
    for number, station in enumerate(stations):
        zones[[plan.base.node_index[name] for name in station.zone]] = number
    return zones


def loaded_states(plan: ValvePlan, device: Device) -> np.ndarray:
    """What to load for each hour: ACTIVE where it is the setting, and CLOSED or OPEN where the valve is idle.

    A valve without an hourly timetable keeps its setting while it shuts or opens by itself. So does a standby or a
    lag, which must open when the zone's pressure falls.
    """
    is_timed = plan.settings.mode in (Mode.HOURLY, Mode.REMOTE) and len(device.state) > 1
    if not is_timed or device.is_standby:
        return np.where(np.isfinite(device.setting), LinkState.ACTIVE, device.state)
    if device.role is Role.LAG:
        return np.where(device.state == LinkState.CLOSED, LinkState.ACTIVE, device.state)
    return device.state


def largest_step(plan: ValvePlan, device: Device) -> float:
    """m by which a valve's setting changes from one hour to the next, while it regulates in both."""
    setting = np.where(loaded_states(plan, device) == LinkState.ACTIVE, device.setting, np.nan)
    steps = np.abs(setting - np.roll(setting, 1))
    return float(steps[np.isfinite(steps)].max(initial=0.0))


def todays_states(plan: ValvePlan, device: Device) -> np.ndarray | None:
    """As `loaded_states`, of one of today's valves before the plan; None for a new device."""
    if device.setting_today is None:
        return None
    held = np.where(plan.before.is_open[plan.base.link_index[device.id]], LinkState.OPEN, LinkState.CLOSED)
    return np.where(np.isfinite(device.setting_today), LinkState.ACTIVE, held)


def rounded_up(setting: float) -> float:
    """To a tenth, so that a device set to the printed figure keeps the minimum pressure."""
    return float(np.ceil(round(10 * setting, 2))) / 10


def least_drop(plan: ValvePlan) -> float:
    """m, under which a throttling valve gets a warning."""
    return plan.settings.min_head_drop or USUAL_LEAST_DROP


def close_pairs(plan: ValvePlan) -> list[tuple[Device, Device, np.ndarray]]:
    """Valves of one zone, the busier first, and the hours in which both regulate to nearly one head, (hours,)."""
    feeds = sorted((one for one in plan.devices if one.role is not Role.ALONE), key=lambda one: -one.flow.sum())
    pairs = []
    for first, second in combinations(feeds, 2):
        gap = np.subtract(*(plan.after.head[plan.network.node_index[one.outlet]] for one in (first, second)))
        when = _throttling(first) & _throttling(second) & (np.abs(gap) < USUAL_OFFSET - FLOOR_SLACK)
        if second.id in first.partners and when.any():
            pairs.append((first, second, when))
    return pairs


def _throttling(device: Device) -> np.ndarray:
    return (device.flow > _NO_FLOW) & (device.state == LinkState.ACTIVE)


def _is_valve(device: Device) -> bool:
    return device.kind in (DeviceKind.PRV, DeviceKind.EXISTING)


def _concerns(plan: ValvePlan, device: Device) -> dict[Concern, int]:
    flowing, throttling = device.flow > _NO_FLOW, _throttling(device)
    outlet = plan.after.pressure[plan.network.node_index[device.outlet]]
    hours = {
        Concern.CAVITATION: throttling & (outlet - VAPOUR_PRESSURE < LEAST_CAVITATION_INDEX * device.head_drop),
        Concern.LOW_FLOW: throttling & (device.flow < LEAST_VELOCITY * np.pi / 4 * device.size**2),
        Concern.SMALL_DROP: throttling & (device.head_drop < least_drop(plan) - FLOOR_SLACK),
        Concern.HUNTING: np.any([when for *pair, when in close_pairs(plan) if device in pair], axis=0),
    }
    if device.kind is DeviceKind.PRV:
        hours[Concern.OPEN_LOSS] = flowing & (
            open_valve_loss(device.flow, device.size) > device.head_drop + NEGLIGIBLE_LOSS
        )
    return {concern: int(when.sum()) for concern, when in hours.items() if when.any()}
