"""What a transient run is asked to do. Everything is SI."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Union

GRAVITY = 9.80665
ATMOSPHERE = 10.33  # m of water


class EventKind(str, Enum):
    DEMAND = "demand"  # m³/s on top of a junction's own
    BURST = "burst"  # m³/s per √m
    VALVE = "valve"  # opening of a valve, or of a gate in a pipe, from 0 to 1
    SETTING = "setting"  # m
    PUMP = "pump"  # relative speed
    TRIP = "trip"  # loss of power; the duration is the time to half speed, or 0 to estimate it


@dataclass(frozen=True)
class Event:
    """Takes a quantity in a straight line from what it is at `start` to `value`."""

    kind: EventKind
    element: str
    start: float
    duration: float
    value: float = 0.0


@dataclass(frozen=True)
class AirVessel:
    node: str
    volume: float  # in all; half of it is air at the start
    diameter: float  # of its connection


@dataclass(frozen=True)
class ReliefValve:
    node: str
    pressure: float  # at which it starts to open
    diameter: float


@dataclass(frozen=True)
class AirValve:
    node: str
    diameter: float  # of the opening that lets air in
    outlet_diameter: float  # of the one that lets it out; a small one cushions the returning water


Protection = Union[AirVessel, ReliefValve, AirValve]


class Controller(str, Enum):
    FIXED = "fixed"  # the lift stays as it is
    PILOT = "pilot"
    PID = "pid"
    IOFL = "iofl"


@dataclass(frozen=True)
class Gains:
    """On the outlet's error, its integral and its rate.

    For a pilot or PID they give the flow to the control space of a DN100 valve, so `proportional` is in m²/s.
    For IOFL they give the rate at which the outlet head is to change, so it is in 1/s.
    """

    proportional: float = 0.0
    integral: float = 0.0
    derivative: float = 0.0

    def times(self, factor: float) -> Gains:
        return Gains(self.proportional * factor, self.integral * factor, self.derivative * factor)


@dataclass(frozen=True)
class ValveControl:
    """How one PRV is driven."""

    controller: Controller
    gains: Mapping[float, Gains] = field(default_factory=dict)  # PID and IOFL: by flow, with straight lines between
    needle: float = 1.0  # a pilot's speed, relative to the paper's
    static_inlet: bool = False  # no waves upstream: the inlet head depends on the flow alone


@dataclass(frozen=True)
class Instruments:
    """The limits of a PRV's actuator and sensor, in s and m."""

    stroke_time: float = 5.0  # the least in which a valve goes from shut to wide open
    noise: float = 0.0  # standard deviation of the pressure sensor
    delay: float = 0.0  # from sensor to actuator


@dataclass(frozen=True)
class TransientSettings:
    events: tuple[Event, ...] = ()
    duration: float = 20.0
    time_step: float | None = None  # None: chosen to suit the pipes
    wave_speed: float | None = None  # None: from material and size
    wave_speed_field: str = ""  # an attribute of the pipes, which comes before both
    watch: tuple[str, ...] = ()  # nodes whose heads are kept
    frames: int = 0  # the most moments at which all heads are kept
    protection: tuple[Protection, ...] = ()
    controls: Mapping[str, ValveControl] = field(default_factory=dict)  # by PRV; the others are ideal
    instruments: Instruments = Instruments()
    households: bool = False  # demands flicker, whatever the pressure
    fixed_demands: bool = False  # demands are steady, whatever the pressure
    seed: int = 0
