"""What a valve study finds. Figures come from EPANET, are SI, and have one value for each hour of the planning day."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from ...hydraulics.network import DAY, Network
from ...hydraulics.simulation import Simulation
from ..indicators import DayFigures
from .settings import Site, ValveSettings


class DeviceKind(str, Enum):
    PRV = "prv"  # a new valve
    CLOSURE = "closure"  # a pipe shut for good
    EXISTING = "existing"  # one of today's valves, with new settings
    REMOVED = "removed"  # one of today's valves, left wide open because it serves better elsewhere


class Role(str, Enum):
    """Of valves that feed one zone. The lead passes most water."""

    ALONE = ""
    LEAD = "lead"
    LAG = "lag"


@dataclass(frozen=True, eq=False)
class Device:
    """A valve or a closure of a plan, and what it does in each hour."""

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
    is_standby: bool = False  # a valve that is shut all day, and opens only in a burst or a fire
    closure_saving: float = 0.0  # of a standby valve: the money that a closure in its place would save
    role: Role = Role.ALONE
    lead: str = ""  # of a lag: the ID of its lead
    partners: tuple[str, ...] = ()  # the valves with which it shares a zone, the busiest first
    saving_lost: float | None = None  # m³/s without this new device, the others set anew; None if not worked out
    setting_today: np.ndarray | None = None  # of one of today's valves; NaN while it is held open or shut
    isolation_valve: str = ""  # of a closure: the valve to shut; empty if a new one is needed, which is in `cost`


@dataclass(frozen=True, eq=False)
class PumpSchedule:
    """A pump with a variable-speed drive. Speeds are shares of full speed, and 0 while it stands still."""

    id: str
    speed: np.ndarray
    speed_today: np.ndarray
    flow: np.ndarray
    lift: np.ndarray
    critical_junctions: tuple[str, ...] = ()  # those that keep its speed up


@dataclass(frozen=True)
class Stage:
    """The best plan found with fewer valves, or with more: one point of saving against number of valves."""

    count: int
    sites: tuple[Site, ...]
    figures: DayFigures
    cost: float
    net_present_value: float
    week_saving: float = 0.0  # m³/s of leakage


@dataclass(frozen=True)
class Bottleneck:
    """A junction at its floor, which holds the saving back."""

    junction: str
    gain: float  # m³/s of leakage, mean of the day, saved for each metre that its floor is lowered
    hours: int  # in how many hours of the planning day it binds
    booster_gain: float = 0.0  # m³/s saved if its buildings had boosters, and it had the ordinary floor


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
    week_before: Simulation  # at every pattern step of the week
    week_after: Simulation
    stages: tuple[Stage, ...] = ()  # by rising count; only from a search for sites
    bottlenecks: tuple[Bottleneck, ...] = ()  # the largest gain first
    under_limit: Mapping[str, float] = field(default_factory=dict)  # already under the limit: lowest pressure before
    over_ceiling: Mapping[str, float] = field(default_factory=dict)  # still over the ceiling: highest pressure after
    fire_short: Mapping[str, float] = field(default_factory=dict)  # short even without the plan: pressure in a fire
    notes: tuple[str, ...] = ()  # sentences for the report
    pumps: tuple[PumpSchedule, ...] = ()
    pumping_before: float = 0.0  # W of electricity, mean of the week
    pumping_after: float = 0.0
    lifting: ValvePlan | None = None  # the same devices, set to lift junctions of `under_limit`; only with `explain`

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

    @property
    def week_saving(self) -> float:
        """m³/s of leakage, mean of the week; yearly figures come from this."""
        return mean_leakage(self.week_before) - mean_leakage(self.week_after)


def mean_leakage(week: Simulation) -> float:
    """m³/s. A last step that only closes the week is not counted."""
    closes = len(week.times) > 1 and week.times[-1] % DAY == 0
    return float(week.leakage.sum(axis=0)[: -1 if closes else None].mean())
