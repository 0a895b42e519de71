"""The result of an EPANET run. Arrays are (element, step), in SI."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from .network import Network


class LinkState(IntEnum):
    """What EPANET found a link to be doing, in its own numbering."""

    PUMP_STALLED = 0  # shut because it cannot deliver the head
    TANK_LIMIT = 1  # shut because its tank is full or empty
    CLOSED = 2
    OPEN = 3
    ACTIVE = 4  # a valve holding its setting
    PUMP_BEYOND_CURVE = 5
    FLOW_SHORT = 6  # an FCV wide open
    PRESSURE_SHORT = 7  # a PRV or PSV wide open


@dataclass(frozen=True, eq=False)
class Simulation:
    network: Network
    times: np.ndarray  # s from the start, (steps,)
    head: np.ndarray  # (nodes, steps)
    required: np.ndarray  # what consumers ask for, (junctions, steps)
    served: np.ndarray  # what they get; less only under pressure-driven demand
    leakage: np.ndarray  # emitter outflow, never negative, (junctions, steps)
    flow: np.ndarray  # (links, steps)
    state: np.ndarray  # `LinkState`, (links, steps)
    setting: np.ndarray  # speed or setting (a PCV's as a loss coefficient); NaN on pipes, GPVs and held valves
    pump_power: np.ndarray  # electrical, (pumps, steps)
    pump_energy: np.ndarray  # used since the start, between the steps too, (pumps, steps)
    stored: np.ndarray  # volume in each tank, (tanks, steps)
    warnings: tuple[str, ...] = ()

    @property
    def pressure(self) -> np.ndarray:
        """At the junctions, (junctions, steps)."""
        count = len(self.network.junctions)
        return self.head[:count] - self.network.elevations[:count, None]

    @property
    def is_open(self) -> np.ndarray:
        return self.state > LinkState.CLOSED

    @property
    def head_drop(self) -> np.ndarray:
        """From each link's start to its end, (links, steps)."""
        start, end = self.network.link_ends
        return self.head[start] - self.head[end]

    @property
    def velocity(self) -> np.ndarray:
        """Speed of the water in the pipes, (pipes, steps)."""
        diameter = np.array([pipe.diameter for pipe in self.network.pipes.values()])
        return np.abs(self.flow[: len(diameter)]) / (np.pi / 4 * diameter[:, None] ** 2)

    def steps(self, which: np.ndarray | slice | list[int]) -> Simulation:
        """Only these steps, chosen by index, mask or slice."""
        arrays: dict[str, Any] = {
            name: value[..., which] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, **arrays)
