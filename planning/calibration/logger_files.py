"""Logger tables as they are delivered: a row a reading or a column a logger, with hours or timestamps."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from ...hydraulics.network import DAY, HOUR, Network
from ...i18n import tr
from ...support.display import FOOT
from ...support.errors import InputError
from ...support.progress import SILENT, Progress
from ...support.tables import FLOW_UNITS, PRESSURE_UNITS, Column, InputTable, Row, TableSource, matching_id
from ...support.tables.cells import name_key
from .readings import Logger, Readings
from .settings import spelt_alike

MOST_HOURS = 24 * 92
VACUUM = -10.33  # m
HIGHEST_PRESSURE = 300.0  # m, or half as much again as the network's whole fall if that is more
HIGHEST_VELOCITY = 20.0  # m/s
SNAP_DISTANCE = 50.0  # m

_SERIAL, _SERIAL_ZERO = re.compile(r"[45]\d{4}([.,]\d+)?"), datetime(1899, 12, 30)
_TIME_UNITS = {"h": 1.0, "hours": 1.0, "min": 1 / 60, "s": 1 / HOUR}
NODE = Column("node", ("junction", "node id", "junction id", "گره"), required=False)
LINK = Column("link", ("pipe", "link id", "pipe id", "لوله"), required=False)
NAME = Column("logger", ("logger id", "sensor", "sensor id", "site", "name", "id"), required=False)
HOURS = Column("hour", ("hours", "hr", "elapsed", "t", "ساعت"), required=False, units=_TIME_UNITS)
TIME = Column("time", ("time", "timestamp", "date time", "زمان"), required=False, units=_TIME_UNITS)
DATE = Column("date", ("تاریخ",), required=False)
PRESSURE = Column("pressure_m", ("pressure", "pressure head", "p", "فشار"), required=False, units=PRESSURE_UNITS)
HEAD = Column("head_m", ("head", "total head", "hgl"), required=False, units={"m": 1.0, "ft": FOOT})
FLOW = Column("flow_lps", ("flow", "q", "دبی"), required=False, units=FLOW_UNITS)
VALUE = Column("value", ("reading",), required=False)
UNIT = Column("unit", ("units",), required=False)
_COLUMNS = (NODE, LINK, NAME, HOURS, TIME, DATE, PRESSURE, HEAD, FLOW, VALUE, UNIT)

# What may follow an ID in a heading, or stand in the unit column: the quantity, and the size of its unit.
_MEANINGS = {
    name_key(word + unit): (column, size)
    for column in (FLOW, HEAD, PRESSURE)
    for word in ("", *column.aliases)
    for unit, size in {"": 1.0, **column.units}.items()
    if word or unit
}
_UNNAMED = frozenset({"", *(name_key(alias) for alias in PRESSURE.aliases)})


@dataclass(frozen=True)
class FileSettings:
    unit: str = "m"  # of pressures whose heading names none: one of `PRESSURE_UNITS`, or `head`
    start: datetime | None = None  # when the model's run starts; None: on the day of the first reading
    junctions: Mapping[str, str] = field(default_factory=dict)  # by logger name


def read_readings(
    source: TableSource, network: Network, settings: FileSettings | None = None, progress: Progress = SILENT
) -> Readings:
    """Every reading of the table. Empty cells are gaps; anything else that cannot be used is named with its row."""
    settings = settings or FileSettings()
    table = source.read(_COLUMNS)
    reader = _Reader(network, settings, table)
    is_long = any(map(table.has, (PRESSURE, HEAD, FLOW, VALUE)))
    found = list(progress.each(reader.long_rows() if is_long else reader.wide_rows()))
    if not found:
        raise InputError(tr("{file} has no readings: add the columns node, hour and pressure_m.", file=table.name))
    rows, loggers, values = zip(*found)
    index = {logger: number for number, logger in enumerate(dict.fromkeys(loggers))}
    seconds = _seconds(table, {row.line: row for row in rows}, network, settings.start, progress)
    return Readings(
        loggers=tuple(index),
        logger=np.array([index[logger] for logger in loggers]),
        time=np.array([seconds[row.line] for row in rows], dtype=np.int64),
        value=np.array(values),
        row=np.array([row.line for row in rows]),
        source=table.name,
        notes=(*table.notes, *reader.silent_loggers(set(index))),
    )


def read_logger_places(source: TableSource, network: Network) -> dict[str, str]:
    """The junction of each named logger: the one in its `node` column, or else the one nearest its point."""
    table = source.read((Column(NAME.name, NAME.aliases), NODE))
    reader = _Reader(network, FileSettings(), table)
    return {
        row.text(NAME): reader.nearest(row) if row.is_blank(NODE) else row.element(NODE, reader.nodes)
        for row in table.rows
    }


def read_groups(source: TableSource, network: Network) -> dict[str, str]:
    """The group of each pipe that the table lists."""
    pipe, group = Column("pipe", ("link", "pipe id", "id")), Column("group", ("class", "material", "zone"))
    groups: dict[str, str] = {}
    rows = source.read((pipe, group)).rows
    for row in [row for row in rows if row.text(group, "")] or rows:  # a pipe with no group is fitted alone
        name, label = row.element(pipe, network.pipes), row.text(group)
        if groups.setdefault(name, label) != label:
            raise row.error(tr("pipe {pipe} is already in another group; keep one of its rows.", pipe=name))
    return spelt_alike(groups)


@dataclass
class _Reader:
    network: Network
    settings: FileSettings
    table: InputTable
    listed: set[Logger] = field(default_factory=set)  # with or without readings

    @cached_property
    def nodes(self) -> set[str]:
        return {*self.network.junctions, *self.network.tanks}

    @cached_property
    def highest_pressure(self) -> float:
        return max(HIGHEST_PRESSURE, 1.5 * float(np.ptp(self.network.elevations)))

    def long_rows(self) -> Iterator[tuple[Row, Logger, float]]:
        for row in self.table.rows:
            filled = [column for column in (PRESSURE, HEAD, FLOW, VALUE) if not row.is_blank(column)]
            if PRESSURE in filled and HEAD in filled:
                filled.remove(HEAD)
            if not filled and row.text(NODE, "") in self.nodes:
                self.listed.add(Logger(row.text(NODE)))
            for column in filled:
                quantity, size = self._meaning_in(row, column)
                logger = Logger(self._link(row), True) if quantity is FLOW else Logger(self._node(row))
                yield row, logger, self._checked(row, column, logger, quantity, size)

    def wide_rows(self) -> Iterator[tuple[Row, Logger, float]]:
        if not any(map(self.table.has, (HOURS, TIME, DATE))) or self.table.has(NODE):
            return
        for place, heading in self.table.others.items():
            logger, quantity, size = self._column(heading)
            self.listed.add(logger)
            for row in self.table.rows:
                if not row.is_blank(place):
                    yield row, logger, self._checked(row, place, logger, quantity, size)

    def silent_loggers(self, heard: set[Logger]) -> Iterator[str]:
        for name in sorted(logger.element for logger in self.listed - heard):
            yield tr("The logger at {name} has no readings.", name=name)

    def nearest(self, row: Row) -> str:
        if row.point is None:
            raise row.error(tr("the reading has no place; give its junction in a column named node."))
        distances = np.hypot(*(self.network.positions[: len(self.network.junctions)] - row.point).T)
        distances = np.nan_to_num(distances * self._metres_per_unit, nan=np.inf)
        if not distances.min() <= SNAP_DISTANCE:
            problem = tr("no junction is within {metres:g} m; move the point or name its node.", metres=SNAP_DISTANCE)
            raise row.error(problem)
        return self._junction_ids[int(distances.argmin())]

    @cached_property
    def _junction_ids(self) -> list[str]:
        return list(self.network.junctions)

    @cached_property
    def _metres_per_unit(self) -> float:
        """Of the map, which may be in feet or degrees: the pipes' length over their drawn length."""
        paths = ((pipe.length, np.array(self.network.path(pipe))) for pipe in self.network.pipes.values())
        lengths = [(length, np.hypot(*np.diff(path, axis=0).T).sum()) for length, path in paths if len(path) > 1]
        return float(np.median([length / drawn for length, drawn in lengths if drawn > 0] or [1.0]))

    def _node(self, row: Row) -> str:
        column = NAME if row.is_blank(NODE) else NODE
        named = matching_id(row.text(column, ""), self.settings.junctions)
        if named:
            return self.settings.junctions[named]
        if column is NAME and (row.point or not self.table.has(NAME)):
            return self.nearest(row)
        return row.element(column, self.nodes)

    def _link(self, row: Row) -> str:
        column = next((column for column in (LINK, NAME, NODE) if not row.is_blank(column)), LINK)
        return row.element(column, self.network.links)

    def _meaning_in(self, row: Row, column: Column) -> tuple[Column, float]:
        """The quantity in a cell, and the size of its unit as far as the heading does not give it."""
        if column is not VALUE and name_key(self.table.headings[self.table.places[column.name]]) not in _UNNAMED:
            return column, 1.0
        if row.text(column)[-1].isalpha():  # the cell names its unit
            return PRESSURE, 1.0
        meaning = _MEANINGS.get(name_key(row.text(UNIT, self.settings.unit)))
        if meaning is None:
            raise row.error(tr("the unit is not known; use m, bar, kPa, psi, L/s or m3/h."), UNIT)
        return meaning

    def _column(self, heading: str) -> tuple[Logger, Column, float]:
        """What a heading such as `J12`, `J12 (bar)`, `J12 head` or `P7_lps` stands for."""
        cuts = [len(heading), *(found.start() for found in reversed(list(re.finditer(r"[\s_(\[:,/-]", heading))))]
        for cut in cuts:
            name, rest = heading[:cut].strip(), name_key(heading[cut:])
            meaning = _MEANINGS.get(name_key(self.settings.unit) if rest in _UNNAMED else rest)
            if meaning is None:
                continue
            named = matching_id(name, self.settings.junctions)
            node = self.settings.junctions[named] if named else matching_id(name, self.nodes)
            link = matching_id(name, self.network.links)
            if node and meaning[0] is not FLOW:
                return (Logger(node), *meaning)
            if link and meaning[0] is FLOW:
                return (Logger(link, True), *meaning)
        raise InputError(
            tr(
                "{file}, row of headings: “{heading}” is no junction of the network; head each column like J12 or "
                "J12 (bar), or a pipe's flow like P7 (L/s), and delete the others.",
                file=self.table.name,
                heading=" ".join(heading.split())[:40],
            )
        )

    def _checked(self, row: Row, column: Column | int, logger: Logger, quantity: Column, size: float) -> float:
        value = row.number(column) * size
        if quantity is FLOW:
            diameter = getattr(self.network.links[logger.element], "diameter", 2.0)
            if abs(value) / 1000 > HIGHEST_VELOCITY * np.pi / 4 * diameter**2:
                raise row.error(tr("{flow:g} L/s cannot pass here; check the value and its unit.", flow=value), column)
            return value / 1000
        pressure = value - self.network.nodes[logger.element].elevation if quantity is HEAD else value
        if not VACUUM <= pressure <= self.highest_pressure:
            problem = tr(
                "a pressure of {pressure:g} m is impossible; check its unit, or empty the cell.", pressure=pressure
            )
            raise row.error(problem, column)
        return pressure


def _seconds(
    table: InputTable, rows: Mapping[int, Row], network: Network, start: datetime | None, progress: Progress
) -> dict[int, int]:
    """Each row's time from the model's start. `hour` counts from that start; `time` is the clock's."""
    clock = next((column for column in (HOURS, TIME) if table.has(column)), None)
    first = next(iter(rows.values()))
    if clock and (first.is_date(clock) or (clock is TIME and _is_serial(first, clock))):
        moments = {line: _moment(row, clock) for line, row in progress.each(rows.items())}
    elif table.has(DATE) and not (clock is HOURS and any(row.hours(HOURS) > 24 for row in rows.values())):
        moments = {line: _date_and_time(row, clock) for line, row in progress.each(rows.items())}
    elif clock is None:
        if network.times.duration:
            table.notes.append(tr("{file} gives no times, so its readings are taken at hour 0.", file=table.name))
        return dict.fromkeys(rows, 0)
    else:
        seconds = {line: round(row.hours(clock, maximum=MOST_HOURS) * HOUR) for line, row in rows.items()}
        if clock is TIME and ":" in first.text(TIME) and max(seconds.values()) <= DAY:
            return {line: (second - network.times.start_clock) % DAY for line, second in seconds.items()}
        return seconds
    if start is None:
        earliest = min(moments.values())
        start = datetime(earliest.year, earliest.month, earliest.day) + timedelta(seconds=network.times.start_clock)
        start -= timedelta(days=start > earliest)
        table.notes.append(tr("The model's hour 0 is taken to be {start}.", start=f"{start:%Y-%m-%d %H:%M}"))
    return _since(start, moments, rows)


def _is_serial(row: Row, column: Column) -> bool:
    """Whether a spreadsheet left the date as its count of days. A heading that names a unit means elapsed time."""
    heading = name_key(row.table.headings[row.table.places[column.name]])
    return bool(_SERIAL.fullmatch(row.text(column, ""))) and column.headings.get(heading, 1.0) == 1


def _moment(row: Row, column: Column) -> datetime:
    if not _is_serial(row, column):
        return row.moment(column)
    return _SERIAL_ZERO + timedelta(minutes=round(24 * 60 * float(row.text(column).replace(",", "."))))


def _date_and_time(row: Row, clock: Column | None) -> datetime:
    date = _moment(row, DATE)
    return datetime(date.year, date.month, date.day) + timedelta(hours=row.hours(clock, maximum=24)) if clock else date


def _since(start: datetime, moments: Mapping[int, datetime], rows: Mapping[int, Row]) -> dict[int, int]:
    seconds = {line: round((moment - start).total_seconds()) for line, moment in moments.items()}
    if not 0 <= min(seconds.values()) <= max(seconds.values()) <= MOST_HOURS * HOUR:
        middle = float(np.median(list(seconds.values())))
        line = max(seconds, key=lambda line: (seconds[line] < 0, abs(seconds[line] - middle)))
        problem = tr(
            "{time} is before the model's start, or over {days} days from other readings; correct or remove it.",
            time=f"{moments[line]:%Y-%m-%d %H:%M}",
            days=MOST_HOURS // 24,
        )
        raise rows[line].error(problem)
    return seconds
