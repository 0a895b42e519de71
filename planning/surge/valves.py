"""What a network's PRVs do over the day."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...hydraulics.network import Network, ValveKind
from ...hydraulics.simulation import LinkState, Simulation
from ...hydraulics.transient import Event, EventKind

LEAST_FLOW = 1e-5  # m³/s
LEAST_DROP = 0.1  # m
LEAST_CHANGE = 0.01  # m
EVENT_START = 1.0  # s


def reducing_valves(network: Network) -> list[str]:
    return [name for name, valve in network.valves.items() if valve.kind is ValveKind.PRV]


def is_regulating(day: Simulation, valve: str) -> np.ndarray:
    """For each step, whether the valve throttles a flow to hold its setting."""
    link = day.network.link_index[valve]
    return (day.state[link] == LinkState.ACTIVE) & (day.flow[link] > LEAST_FLOW) & (day.head_drop[link] > LEAST_DROP)


@dataclass(frozen=True)
class SettingChange:
    """What the schedule does to a valve between one step and the next."""

    valve: str
    step: int  # the one before the change
    target: float  # the new setting; for a valve that is shut or thrown open, the outlet pressure that results
    size: float  # of the change in outlet pressure

    def event(self, ramp: float) -> Event:
        return Event(EventKind.SETTING, self.valve, EVENT_START, ramp, self.target)


def setting_changes(day: Simulation) -> list[SettingChange]:
    return [change for valve in reducing_valves(day.network) for change in _changes(day, valve)]


def _changes(day: Simulation, valve: str) -> Iterator[SettingChange]:
    network, steps = day.network, len(day.times)
    link, outlet = network.link_index[valve], network.node_index[network.valves[valve].end]
    pressure = day.head[outlet] - network.elevations[outlet]
    is_set = np.isfinite(day.setting[link])
    order = np.where(is_set, day.setting[link], np.where(day.is_open[link], 1e9, -1e9))
    for step in range(steps if steps == 24 else steps - 1):
        after = (step + 1) % steps
        if abs(order[after] - order[step]) > LEAST_CHANGE:
            target = order[after] if is_set[after] else max(pressure[after], 0.0)
            yield SettingChange(valve, step, float(target), float(pressure[after] - max(pressure[step], 0.0)))
