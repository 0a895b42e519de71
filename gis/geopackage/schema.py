"""The tables and fields of a network GeoPackage. Reading, writing and the editing forms all follow it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

from ...hydraulics.network import (
    CurveKind,
    Junction,
    Pipe,
    Pump,
    Reservoir,
    Status,
    Tank,
    Trigger,
    Valve,
    ValveKind,
)
from ...i18n import mark
from ...support.display import Quantity
from .. import fields
from ..fields import Field
from ..layers import Shape

FORMAT_VERSION = 1
VERSION_KEY = "format_version"
PER_THOUSAND = 1000.0  # m to mm, and m³/s to L/s


class Sign(Enum):
    ANY = ""
    POSITIVE = "> 0"
    NOT_NEGATIVE = ">= 0"


@dataclass(frozen=True)
class Column:
    field: Field
    attribute: str
    required: bool = False
    sign: Sign = Sign.ANY
    choices: tuple[Any, ...] = ()  # members of an enumeration
    refers_to: str = ""  # the table of patterns or curves
    suggested: str = ""  # an expression that fills the form of a new feature


@dataclass(frozen=True)
class TableSchema:
    name: str
    title: str
    columns: tuple[Column, ...]
    shape: Shape = Shape.NONE
    element: Any = None  # the dataclass of a feature
    prefix: str = ""  # of the IDs given to features that have none


def _text(name: str, alias: str, attribute: str = "", **details: Any) -> Column:
    return Column(Field(name, alias, kind=str), attribute or name, **details)


def _number(name: str, alias: str, quantity: Quantity | None, attribute: str = "", **details: Any) -> Column:
    return Column(Field(name, alias, quantity), attribute or name, **details)


def _level(name: str, alias: str) -> Column:
    return _number(f"{name}_m", alias, Quantity.LENGTH, name, required=True, sign=Sign.NOT_NEGATIVE)


def _status(*choices: Status) -> Column:
    return Column(fields.STATUS, "status", choices=choices, suggested=f"'{choices[0].value}'")


_ID = Column(fields.ID, "id")
_ENDS = (_text("from_node", mark("From node"), "start"), _text("to_node", mark("To node"), "end"))
_REMARKS = (_text("tag", mark("Tag")), _text("description", mark("Description")))
_ELEVATION = Column(fields.ELEVATION, "elevation", required=True)
_DIAMETER = Column(fields.DIAMETER, "diameter", required=True, sign=Sign.POSITIVE)
_MINOR_LOSS = _number("minor_loss", mark("Minor loss coefficient"), None, sign=Sign.NOT_NEGATIVE)
_PATTERN = _text("pattern", mark("Pattern"), refers_to="patterns")
_CURVE = _text("curve", mark("Curve"), refers_to="curves")
_DEMAND = (Column(fields.DEMAND, "base"), _PATTERN, _text("category", mark("Category")))
_SETTING = _number("setting", mark("Setting (m; L/s for an FCV)"), None)

JUNCTIONS = TableSchema(
    "junctions",
    mark("Junctions"),
    (
        _ID,
        _ELEVATION,
        *_DEMAND,
        Column(fields.MIN_PRESSURE, "min_pressure"),
        _number("emitter_lps", mark("Leakage at 1 m of pressure"), Quantity.FLOW, "emitter", sign=Sign.NOT_NEGATIVE),
        _text("added_for", mark("Added for a device at")),
        *_REMARKS,
    ),
    Shape.POINT,
    Junction,
    "J",
)
RESERVOIRS = TableSchema(
    "reservoirs",
    mark("Reservoirs"),
    (_ID, Column(fields.HEAD, "head", required=True), _PATTERN, *_REMARKS),
    Shape.POINT,
    Reservoir,
    "R",
)
TANKS = TableSchema(
    "tanks",
    mark("Tanks"),
    (
        _ID,
        _ELEVATION,
        _level("initial_level", mark("Initial level")),
        _level("min_level", mark("Lowest level")),
        _level("max_level", mark("Highest level")),
        _level("diameter", mark("Diameter")),
        _number("min_volume_m3", mark("Lowest volume"), Quantity.VOLUME, "min_volume", sign=Sign.NOT_NEGATIVE),
        _text("volume_curve", mark("Volume curve"), refers_to="curves"),
        Column(Field("overflow", mark("Can overflow"), kind=bool), "overflow"),
        *_REMARKS,
    ),
    Shape.POINT,
    Tank,
    "T",
)
PIPES = TableSchema(
    "pipes",
    mark("Pipes"),
    (
        _ID,
        *_ENDS,
        Column(fields.LENGTH, "length", sign=Sign.POSITIVE),
        _DIAMETER,
        Column(fields.ROUGHNESS, "roughness", required=True, sign=Sign.POSITIVE),
        _MINOR_LOSS,
        _status(Status.OPEN, Status.CLOSED, Status.CHECK_VALVE),
        Column(fields.MATERIAL, "material"),
        Column(Field("year", mark("Year laid"), kind=int), "year"),
        *_REMARKS,
    ),
    Shape.LINE,
    Pipe,
    "P",
)
PUMPS = TableSchema(
    "pumps",
    mark("Pumps"),
    (
        _ID,
        *_ENDS,
        _CURVE,
        _number("power_kw", mark("Power"), Quantity.POWER, "power", sign=Sign.NOT_NEGATIVE),
        _number("speed", mark("Relative speed"), None, sign=Sign.NOT_NEGATIVE, suggested="1"),
        _PATTERN,
        _status(Status.OPEN, Status.CLOSED),
        *_REMARKS,
    ),
    Shape.LINE,
    Pump,
    "PU",
)
VALVES = TableSchema(
    "valves",
    mark("Valves"),
    (
        _ID,
        *_ENDS,
        Column(fields.TYPE, "kind", required=True, choices=tuple(ValveKind), suggested="'PRV'"),
        _DIAMETER,
        _SETTING,
        _CURVE,
        _MINOR_LOSS,
        _status(Status.ACTIVE, Status.OPEN, Status.CLOSED),
        *_REMARKS,
    ),
    Shape.LINE,
    Valve,
    "V",
)
NODE_TABLES = (RESERVOIRS, TANKS, JUNCTIONS)
LINK_TABLES = (PUMPS, VALVES, PIPES)

DEMANDS = TableSchema(
    "demands", mark("Further demands"), (_text("junction", mark("Junction"), required=True), *_DEMAND)
)
PATTERNS = TableSchema(
    "patterns",
    mark("Patterns"),
    (
        replace(_ID, required=True),
        Column(Field("step", mark("Step"), kind=int), "step"),
        _number("multiplier", mark("Multiplier"), None),
    ),
)
CURVES = TableSchema(
    "curves",
    mark("Curves"),
    (
        replace(_ID, required=True),
        Column(fields.TYPE, "kind", choices=tuple(CurveKind)),
        _number("x", "", None),
        _number("y", "", None),
    ),
)
CONTROLS = TableSchema(
    "controls",
    mark("Controls"),
    (
        _text("link", mark("Pipe, pump or valve"), required=True),
        Column(fields.STATUS, "status", choices=(Status.OPEN, Status.CLOSED, Status.ACTIVE)),
        _SETTING,
        _text("trigger", mark("Trigger"), required=True, choices=tuple(Trigger)),
        _number("hour", mark("Hour"), None, sign=Sign.NOT_NEGATIVE),
        _text("node", mark("Node")),
        _number("level_m", mark("Level or pressure"), Quantity.LENGTH, "level"),
        Column(Field("enabled", mark("Enabled"), kind=bool), "enabled", suggested="true"),
    ),
)
RULES = TableSchema("rules", mark("Rules"), (replace(_ID, required=True), _text("text", mark("Rule"), required=True)))
OPTIONS = TableSchema(
    "options", mark("Options"), (_text("key", mark("Option"), required=True), _text("value", mark("Value")))
)
CARRIED = TableSchema("carried", "", (_text("section", "", required=True), _text("line", "")))
PLAIN_TABLES = (DEMANDS, PATTERNS, CURVES, CONTROLS, RULES, OPTIONS, CARRIED)
TABLES = {table.name: table for table in (PIPES, JUNCTIONS, RESERVOIRS, TANKS, PUMPS, VALVES, *PLAIN_TABLES)}

FLOW_CURVES = (CurveKind.HEAD, CurveKind.EFFICIENCY, CurveKind.HEAD_LOSS)  # x is in L/s


def setting_scale(link: Any) -> float:
    """A flow control valve's setting is stored in L/s."""
    return PER_THOUSAND if isinstance(link, Valve) and link.kind is ValveKind.FCV else 1.0


def option_key(group: str, name: str) -> str:
    """The key in `options` of an attribute of `Options` or `Times`; it ends in the unit."""
    if group == "times":
        return f"{name}_s"
    return f"{name}_m" if name.endswith("_pressure") else name
