"""The network model. Everything is SI: m, m³/s, W and s. Pressures are metres of head.

A network is never changed in place: `dataclasses.replace` and `Network.with_elements` make a new one.
Arrays over nodes or links follow the order of `Network.nodes` and `Network.links`.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from typing import Any, Union

import numpy as np

from ..support.display import FOOT
from .assets import Assets, Point

HOUR = 3600
DAY = 24 * HOUR
MAX_ID_LENGTH = 31
WATER_VISCOSITY = 1.1e-5 * FOOT**2  # m²/s, as EPANET has it
VAPOUR_PRESSURE = -10.1  # m: water at 20 °C boils at sea level
_RULE_WORD = re.compile(r'"([^"]*)"|([^\s";]+)')


class HeadLoss(str, Enum):
    HAZEN_WILLIAMS = "H-W"
    DARCY_WEISBACH = "D-W"
    MANNING = "C-M"

    @property
    def roughness_scale(self) -> float:
        """From SI to roughness as layers and reports give it, with Darcy-Weisbach's in mm."""
        return 1000.0 if self is HeadLoss.DARCY_WEISBACH else 1.0


class Status(str, Enum):
    OPEN = "open"
    CLOSED = "closed"
    ACTIVE = "active"  # a valve that works to its setting
    CHECK_VALVE = "cv"  # a pipe that lets water through from start to end only


class ValveKind(str, Enum):
    PRV = "PRV"
    PSV = "PSV"
    PBV = "PBV"
    FCV = "FCV"
    TCV = "TCV"
    GPV = "GPV"
    PCV = "PCV"


class CurveKind(str, Enum):
    HEAD = "head"  # flow, head
    EFFICIENCY = "efficiency"  # flow, per cent
    VOLUME = "volume"  # level, volume
    HEAD_LOSS = "headloss"  # flow, head
    VALVE = "valve"  # per cent open, per cent of full flow
    GENERIC = "generic"  # used by nothing, so kept in the numbers of its file


class Trigger(str, Enum):
    TIME = "time"
    CLOCK_TIME = "clocktime"
    ABOVE = "above"
    BELOW = "below"


@dataclass(frozen=True)
class Demand:
    """One of a junction's demands: `base`, in m³/s, times its pattern and `Options.demand_multiplier`."""

    base: float
    pattern: str = ""  # empty: `Options.default_pattern`
    category: str = ""


@dataclass(frozen=True)
class Junction:
    id: str
    elevation: float
    demands: tuple[Demand, ...] = ()
    emitter: float = 0.0  # m³/s per m^`Options.emitter_exponent`
    min_pressure: float | None = None  # overrides a study's floor
    added_for: str = ""  # on a node added for a device: the node whose place on the pipe it takes
    position: Point | None = None
    tag: str = ""
    description: str = ""
    attributes: Mapping[str, Any] = field(default_factory=dict)  # the user's own fields
    district: str = ""


@dataclass(frozen=True)
class Reservoir:
    """A source at a fixed head, or at `head` times its pattern."""

    id: str
    head: float
    pattern: str = ""
    position: Point | None = None
    tag: str = ""
    description: str = ""
    attributes: Mapping[str, Any] = field(default_factory=dict)

    @property
    def elevation(self) -> float:
        return self.head


@dataclass(frozen=True)
class Tank:
    """Its levels are in m above `elevation`. A `volume_curve` takes the place of `diameter`."""

    id: str
    elevation: float
    initial_level: float
    min_level: float
    max_level: float
    diameter: float
    min_volume: float = 0.0
    volume_curve: str = ""
    overflow: bool = False
    position: Point | None = None
    tag: str = ""
    description: str = ""
    attributes: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Pipe:
    id: str
    start: str
    end: str
    length: float
    diameter: float
    roughness: float  # Hazen-Williams C, Darcy-Weisbach height in m, or Manning n
    minor_loss: float = 0.0
    status: Status = Status.OPEN
    material: str = ""
    year: int | None = None  # when it was laid
    vertices: tuple[Point, ...] = ()  # between the ends
    tag: str = ""
    description: str = ""
    attributes: Mapping[str, Any] = field(default_factory=dict)
    leak_weight: float = 1.0  # how much a metre of it leaks, beside a metre of the other pipes
    invented: bool = False  # added by the builder to join things up; there may be no such pipe in the ground
    rating: float | None = None  # the highest pressure that it may carry


@dataclass(frozen=True)
class Pump:
    """It lifts water from `start` to `end`. `speed` is relative, and `power` in W."""

    id: str
    start: str
    end: str
    curve: str = ""
    power: float = 0.0  # used when there is no curve
    speed: float = 1.0
    pattern: str = ""
    status: Status = Status.OPEN
    vertices: tuple[Point, ...] = ()
    tag: str = ""
    description: str = ""
    attributes: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Valve:
    """A control valve. A PRV holds the pressure at `end`, and a PSV that at `start`."""

    id: str
    start: str
    end: str
    kind: ValveKind
    diameter: float
    setting: float = 0.0  # m (PRV, PSV, PBV), m³/s (FCV), loss coefficient (TCV) or per cent open (PCV)
    curve: str = ""  # GPV and PCV
    minor_loss: float = 0.0
    status: Status = Status.ACTIVE
    vertices: tuple[Point, ...] = ()
    tag: str = ""
    description: str = ""
    attributes: Mapping[str, Any] = field(default_factory=dict)


Node = Union[Junction, Reservoir, Tank]
Link = Union[Pipe, Pump, Valve]


@dataclass(frozen=True)
class Curve:
    kind: CurveKind
    points: tuple[Point, ...]


@dataclass(frozen=True)
class Control:
    """Gives `link` a status, or a setting if `status` is None, when the trigger fires."""

    link: str
    trigger: Trigger
    value: float  # seconds, or the level or pressure of `node`
    status: Status | None = None
    setting: float = 0.0
    node: str = ""
    enabled: bool = True


@dataclass(frozen=True)
class Rule:
    """A rule in EPANET's syntax, one clause a line, with its numbers in m and L/s."""

    id: str
    text: str


@dataclass(frozen=True)
class Times:
    """EPANET's [TIMES], in s."""

    duration: int = 0
    hydraulic_step: int = HOUR
    pattern_step: int = HOUR
    pattern_start: int = 0
    report_step: int = HOUR
    report_start: int = 0
    start_clock: int = 0
    rule_step: int = 0  # 0: a tenth of the hydraulic step
    other: tuple[str, ...] = ()  # lines of [TIMES] that are only carried through


@dataclass(frozen=True)
class Options:
    """EPANET's [OPTIONS], with pressures in m."""

    flow_units: str = "LPS"  # of the exported file
    pressure_units: str = ""  # of the exported file; empty: those that go with the flow units
    encoding: str = "utf-8"  # of the exported file
    head_loss: HeadLoss = HeadLoss.HAZEN_WILLIAMS
    specific_gravity: float = 1.0
    viscosity: float = 1.0  # relative to water at 20 °C
    default_pattern: str = "1"  # no such pattern: constant demand
    demand_multiplier: float = 1.0
    emitter_exponent: float = 0.5
    pressure_driven: bool = False
    minimum_pressure: float = 0.0  # no demand is served below it
    required_pressure: float = 0.1  # all demand is served above it
    pressure_exponent: float = 0.5
    other: tuple[str, ...] = ()  # lines of [OPTIONS] that are only carried through


class Period(str, Enum):
    DAY = "day"  # the first 24 hours, however short the model is
    MODEL = "model"  # no longer than the model's own duration


@dataclass(frozen=True)
class Basis:
    """The user's choices that hold for every study of a network. They travel with it, and are not saved."""

    period: Period = Period.DAY
    main_pressure: float = 5.0  # the floor where there is no demand
    storey_head: float = 3.5  # what a building needs for each storey above the second


@dataclass(frozen=True)
class Table:
    """Rows of text and numbers. Column names carry their unit, as the fields of a layer do."""

    columns: tuple[str, ...]
    rows: tuple[tuple[Any, ...], ...] = ()

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row)) for row in self.rows]


@dataclass(frozen=True)
class Network:
    """A whole model. Elements, patterns and curves are under their IDs."""

    junctions: Mapping[str, Junction] = field(default_factory=dict)
    reservoirs: Mapping[str, Reservoir] = field(default_factory=dict)
    tanks: Mapping[str, Tank] = field(default_factory=dict)
    pipes: Mapping[str, Pipe] = field(default_factory=dict)
    pumps: Mapping[str, Pump] = field(default_factory=dict)
    valves: Mapping[str, Valve] = field(default_factory=dict)
    patterns: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    curves: Mapping[str, Curve] = field(default_factory=dict)
    controls: tuple[Control, ...] = ()
    rules: tuple[Rule, ...] = ()
    times: Times = Times()
    options: Options = Options()
    title: str = ""
    name: str = ""  # of its file, for messages and headings
    crs: str = ""  # an authority code or WKT; empty if unknown
    carried: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # unused INP sections, line by line
    tables: Mapping[str, Table] = field(default_factory=dict)  # what studies save with the network
    notes: tuple[str, ...] = field(default=(), compare=False)  # what reading it had to assume; not saved
    assets: Assets = field(default_factory=Assets)
    basis: Basis = field(default=Basis(), compare=False)
    own_fields: Mapping[str, Mapping[str, type]] = field(default_factory=dict, compare=False)  # by table of its file

    def __getstate__(self) -> dict[str, Any]:
        """A network that is sent to a worker leaves its runs behind."""
        return {name: value for name, value in vars(self).items() if name != "kept_runs"}

    @cached_property
    def kept_runs(self) -> dict[str, Any]:
        """Where the engine keeps this network's week, so that it is run only once."""
        return {}

    @cached_property
    def nodes(self) -> dict[str, Node]:
        """Junctions, then reservoirs, then tanks."""
        return {**self.junctions, **self.reservoirs, **self.tanks}

    @cached_property
    def links(self) -> dict[str, Link]:
        """Pipes, then pumps, then valves."""
        return {**self.pipes, **self.pumps, **self.valves}

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.nodes)}

    @cached_property
    def link_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.links)}

    @cached_property
    def link_ends(self) -> np.ndarray:
        """Node indices, (2, links): the starts, then the ends."""
        index, links = self.node_index, self.links.values()
        return np.array([[index[link.start] for link in links], [index[link.end] for link in links]], dtype=np.intp)

    @cached_property
    def elevations(self) -> np.ndarray:
        return np.array([node.elevation for node in self.nodes.values()], dtype=float)

    @cached_property
    def pipe_lengths(self) -> np.ndarray:
        return np.array([pipe.length for pipe in self.pipes.values()], dtype=float)

    @cached_property
    def leak_weights(self) -> np.ndarray:
        return np.array([pipe.leak_weight for pipe in self.pipes.values()], dtype=float)

    @cached_property
    def emitters(self) -> np.ndarray:
        return np.array([junction.emitter for junction in self.junctions.values()], dtype=float)

    @cached_property
    def positions(self) -> np.ndarray:
        """Coordinates, (nodes, 2); NaN where a node has none."""
        return np.array([node.position or (np.nan, np.nan) for node in self.nodes.values()], dtype=float)

    @cached_property
    def controlled_links(self) -> frozenset[str]:
        """Those that a control acts on or a rule names."""
        words = (quoted or bare for rule in self.rules for quoted, bare in _RULE_WORD.findall(rule.text))
        return frozenset({control.link for control in self.controls}.union(words) & self.links.keys())

    def records(self, table: str) -> list[dict[str, Any]]:
        """The rows of one of `tables`; none if the network has no such table."""
        return self.tables[table].records() if table in self.tables else []

    def path(self, link: Link) -> list[Point]:
        """The line of a link on the map, from start to end."""
        points = (self.nodes[link.start].position, *link.vertices, self.nodes[link.end].position)
        return [point for point in points if point is not None]

    def with_elements(self, elements: Iterable[Node | Link]) -> Network:
        """A copy in which these nodes and links replace their namesakes, or are added."""
        changed: dict[str, Any] = {}
        for element in elements:
            group = GROUPS[type(element)]
            if group not in changed:
                changed[group] = dict(getattr(self, group))
            changed[group][element.id] = element
        return replace(self, **changed)

    def with_emitters(self, emitters: np.ndarray) -> Network:
        """A copy with these emitter coefficients, (junctions,), in m³/s per m^`Options.emitter_exponent`."""
        pairs = zip(self.junctions.values(), emitters.tolist())
        return self.with_elements(replace(junction, emitter=emitter) for junction, emitter in pairs)

    def with_note(self, note: str) -> Network:
        return self.with_notes((*self.notes, note))

    def with_notes(self, notes: Iterable[str]) -> Network:
        """The same network with these notes in place of its own. What was worked out for it is kept."""
        noted = replace(self, notes=tuple(dict.fromkeys(notes)))
        vars(noted).update({**vars(self), "notes": noted.notes})
        return noted


GROUPS: dict[type, str] = {
    Junction: "junctions",
    Reservoir: "reservoirs",
    Tank: "tanks",
    Pipe: "pipes",
    Pump: "pumps",
    Valve: "valves",
}


def unused_id(wanted: str, taken: Mapping[str, Any] | set[str]) -> str:
    """`wanted`, shortened and numbered as far as it takes to be a new EPANET ID."""
    number, suffix = 1, ""
    while True:
        name = wanted.encode()[: MAX_ID_LENGTH - len(suffix)].decode(errors="ignore") + suffix
        if name not in taken:
            return name
        number += 1
        suffix = f"_{number}"
