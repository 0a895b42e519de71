"""What a valve study finds. Figures come from EPANET, are SI, and have one value for each hour of the planning day."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from ...hydraulics.network import Network
from ...hydraulics.simulation import Simulation
from ..indicators import DayFigures
from .settings import Site, ValveSettings


class DeviceKind(str, Enum):
    PRV = "prv"  # a new valve
    CLOSURE = "closure"  # a pipe shut for good
    EXISTING = "existing"  # one of today's valves, with new settings
    REMOVED = "removed"  # one of today's valves, left wide open because it serves better elsewhere


@dataclass(frozen=True, eq=False)
class Device:
    id: str  # its link in the planned network: a valve, or the closed pipe or stub of a closure
    kind: DeviceKind
    site: Site  # `site.link` is its pipe, or today's valve
    inlet: str  # nodes of the planned network
    outlet: str
    junction: str  # the node of the original network that it feeds
    setting: np.ndarray  # outlet pressure it is set to; NaN on a closure and a removed valve
    state: np.ndarray  # `LinkState`: ACTIVE, OPEN or CLOSED
    flow: np.ndarray
    head_drop: np.ndarray
    size: float  # nominal; NaN on a closure
    cost: float  # installed, with its controller
    critical_junctions: tuple[str, ...] = ()  # those that keep its setting up, the most binding first
    flow_curve: tuple[tuple[float, float], ...] = ()  # flow-modulated: (from this flow upwards, this setting)


@dataclass(frozen=True)
class Stage:
    """The best plan found with fewer valves, or with more: one point of saving against number of valves."""

    count: int
    sites: tuple[Site, ...]
    figures: DayFigures
    cost: float
    net_present_value: float


@dataclass(frozen=True)
class Bottleneck:
    """A junction at its floor, which holds the saving back."""

    junction: str
    gain: float  # m³/s of leakage, mean of the day, saved for each metre that its floor is lowered
    hours: int  # in how many hours of the planning day it binds


@dataclass(frozen=True, eq=False)
class ValvePlan:
    """The planned network's junctions are the original's, in their order, and then the added ones."""

    settings: ValveSettings
    before: Simulation
    after: Simulation
    figures_before: DayFigures
    figures_after: DayFigures
    devices: tuple[Device, ...]
    floors: np.ndarray  # least pressure allowed, (original junctions, hours)
    cost: float  # of the new valves, the controllers and the closures
    checked_until: int  # s from the start: how long EPANET found the plan valid
    stages: tuple[Stage, ...] = ()  # by rising count; only from a search for sites
    bottlenecks: tuple[Bottleneck, ...] = ()  # the largest gain first
    under_limit: Mapping[str, float] = field(default_factory=dict)  # already under the limit: lowest pressure before
    over_ceiling: Mapping[str, float] = field(default_factory=dict)  # still over the ceiling: highest pressure after
    fire_short: Mapping[str, float] = field(default_factory=dict)  # short even without the plan: pressure in a fire
    notes: tuple[str, ...] = ()  # sentences for the report

    @property
    def base(self) -> Network:
        """The network before the plan; pressure-driven if there is a tolerance."""
        return self.before.network

    @property
    def network(self) -> Network:
        return self.after.network

    @property
    def sites(self) -> tuple[Site, ...]:
        """What `ValveSettings.sites` needs to schedule the same devices again."""
        return tuple(device.site for device in self.devices if device.kind is not DeviceKind.REMOVED)

    @property
    def saving(self) -> float:
        """m³/s of leakage, mean of the day."""
        return self.figures_before.leakage - self.figures_after.leakage
