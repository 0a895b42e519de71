"""What a valve study is asked. The enumerations' values are the words of the algorithms' parameters."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum

from ...i18n import tr
from ...support.errors import InputError
from ..indicators import ReliabilityCurve
from ..money import Prices

USUAL_OFFSET = 2.0  # m between the outlet heads of two valves into one zone, under which their pilots may fight


class Objective(str, Enum):
    LEAKAGE = "leakage"
    PRESSURE = "pressure"  # the average pressure
    RELIABILITY = "reliability"
    DEVIATION = "deviation"  # the squared distance of each pressure from the minimum pressure


class Method(str, Enum):
    AUTO = "auto"
    INDEX = "index"
    ANT_COLONY = "aco"
    EVOLUTION = "de"


class Mode(str, Enum):
    """The controller on each valve."""

    FIXED = "fixed"
    DAY_NIGHT = "daynight"
    HOURLY = "hourly"
    FLOW = "flow"
    REMOTE = "remote"


class Existing(str, Enum):
    """What becomes of the model's own PRVs."""

    KEEP = "keep"
    RESCHEDULE = "reschedule"
    RELOCATE = "relocate"


@dataclass(frozen=True)
class Site:
    """A place for a device: a pipe, or one of the model's own PRVs, which is then given new settings."""

    link: str
    direction: int = 0  # +1: water passes from the link's start to its end; -1: the other way; 0: as it mostly flows
    closed: bool = False  # the pipe is shut for good, and gets no valve


@dataclass(frozen=True)
class EndClosure(Site):
    """A pipe shut at the end that `direction` points to, so that all of it leaks at the other end's lower pressure."""

    closed: bool = True


@dataclass(frozen=True)
class Drive(Site):
    """A pump whose speed is planned. Inside the planner its setting is that speed in per cent."""

    direction: int = 1


@dataclass(frozen=True)
class FireFlow:
    """A flow that each hydrant must be able to give, one at a time, at any hour.

    The hydrants are `junctions`; without those the network's own; and if it has none, every junction with demand.
    """

    flow: float  # m³/s, for the hydrants that have no figure of their own; may be 0
    pressure: float = 14.0  # m left at the hydrant
    junctions: tuple[str, ...] = ()


@dataclass(frozen=True)
class ValveSettings:
    """`count` is the number of new valves, those of `sites` included; 0 picks the number that pays best.

    When today's valves are relocated it counts them too, and the plan may have as many as there are today.
    """

    count: int = 4
    sites: tuple[Site, ...] = ()  # always in the plan
    search: bool = True  # False: only schedule `sites`, and today's valves if `existing` asks for it
    min_pressure: float = 20.0
    max_pressure: float | None = None
    tolerance: float = 0.0  # m that a junction may fall short; above 0, demand becomes pressure-driven
    objective: Objective = Objective.LEAKAGE
    method: Method = Method.AUTO
    mode: Mode = Mode.HOURLY
    night: tuple[int, int] = (23, 6)  # the clock hours at which the night setting starts and ends
    existing: Existing = Existing.KEEP
    candidates: frozenset[str] | None = None  # the pipes that the search may use; None: all
    exclude: frozenset[str] = frozenset()
    min_diameter: float = 0.0
    closures: int = 0  # pipes that the search may shut, besides its valves
    fire: FireFlow | None = None
    confidence: float = 0.0  # the share of a calibrated network's ensemble in which the floors must hold; 0: ignore it
    most_valves: int = 12  # the limit when `count` is 0
    reliability: ReliabilityCurve = field(default_factory=ReliabilityCurve)
    prices: Prices = field(default_factory=Prices)
    seed: int = 0
    pumps: tuple[str, ...] = ()  # those with a variable-speed drive, whose speeds are planned too
    min_speed: float = 0.5  # of those pumps, as a share of full speed
    max_step: float | None = None  # m that a setting may change from one hour to the next
    min_head_drop: float = 0.0  # m that a new valve must take whenever it throttles
    demand_margin: float = 0.0  # the plan also holds on a day with this share more demand
    district: str = ""  # plan for the junctions of this district alone
    max_supply_change: float | None = None  # of each reservoir's mean supply, as a share of what it gives today
    lift: bool = False  # raise the junctions that are under the minimum today, as far as the devices can
    lag_offset: float = 0.0  # m that two valves regulating into one zone must be apart; 0: only where that is cheap
    smoothing: float = 0.002  # the share of the gain that steadier settings, and such a cheap offset, may cost

    def __post_init__(self) -> None:
        fire = (self.fire.flow, self.fire.pressure) if self.fire else ()
        amounts = (self.count, self.closures, self.min_pressure, self.tolerance, self.min_diameter, *fire)
        amounts += (self.min_head_drop, self.demand_margin, self.lag_offset, self.smoothing)
        amounts += (self.max_step or 0.0, self.max_supply_change or 0.0)
        if not all(math.isfinite(amount) and amount >= 0 for amount in amounts):
            raise InputError(tr("Counts, pressures, diameters and the fire flow must be zero or more."))
        if self.tolerance > self.min_pressure:
            raise InputError(tr("The tolerance must not be more than the minimum pressure."))
        if self.max_pressure is not None and not self.max_pressure > self.min_pressure:
            raise InputError(tr("The maximum pressure must be above the minimum pressure."))
        if not 0 <= self.confidence < 1:
            raise InputError(tr("The confidence must be at least 0 and under 100 %."))
        if not 0 < self.min_speed <= 1:
            raise InputError(tr("The least pump speed must be above 0 and at most 100 %."))
        if not all(0 <= hour <= 24 for hour in self.night):
            raise InputError(tr("The night must start and end at an hour from 0 to 24."))
