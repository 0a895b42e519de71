"""A table's rows, with getters whose errors name the file, the row, the column and the remedy."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property, lru_cache
from typing import Any, TypeVar, Union

from ...i18n import tr
from ..errors import InputError
from . import clock
from .cells import COMMA, POINT, as_text, decimal_mark, is_blank, latin, name_key, readings
from .columns import Column

Record = tuple[int, tuple[Any, ...]]  # a row's number as its owner sees it, and its cells
Key = Union[Column, int]  # a column that was asked for, or the place of any other
Choice = TypeVar("Choice")


@dataclass(frozen=True)
class InputTable:
    name: str
    headings: tuple[str, ...]
    places: Mapping[str, int]  # by column name
    records: tuple[Record, ...]
    separator: str = ""
    points: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)  # by column name, from a row under the header
    notes: list[str] = field(default_factory=list)  # what reading had to assume, for the user; the getters add to it
    _day_first: dict[int, bool] = field(default_factory=dict, repr=False)

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        width = len(self.headings)
        return tuple(
            Row(self, line, (*cells, *[None] * (width - len(cells))), self.points.get(line))
            for line, cells in self.records
        )

    @property
    def others(self) -> dict[int, str]:
        """The place and heading of each column that was not asked for, as in a table with a column a logger."""
        return {at: heading for at, heading in enumerate(self.headings) if heading and at not in self.places.values()}

    def has(self, column: Column) -> bool:
        return column.name in self.places

    @cached_property
    def decimal_marks(self) -> list[str]:
        """For each column, what settles a number such as 1,234: its other cells, the separator or the other columns."""
        own = [decimal_mark(row.cells[at] for row in self.rows) for at in range(len(self.headings))]
        shown = set(own) - {""}
        if self.separator == ";" and COMMA in shown:
            shown = {COMMA}
        return [mark or (min(shown) if len(shown) == 1 else "") for mark in own]

    def is_day_first(self, place: int) -> bool:
        """The order that makes dates of most cells; if both do, the one that makes the shorter series."""
        if place not in self._day_first:
            texts = {as_text(row.cells[place]) for row in self.rows}
            daily, monthly = ({clock.moment(text, order) for text in texts} for order in (True, False))
            self._day_first[place] = day_first = _disorder(daily) <= _disorder(monthly)
            if daily != monthly and len(daily - {None}) == len(monthly - {None}):
                order = tr("day, month, year") if day_first else tr("month, day, year")
                self.notes.append(tr("The dates in {file} were read as {order}.", file=self.name, order=order))
        return self._day_first[place]


@dataclass(frozen=True)
class Row:
    """A getter without a `default` refuses an empty cell."""

    table: InputTable = field(repr=False, compare=False)
    line: int
    cells: tuple[Any, ...]
    point: tuple[float, float] | None = None  # of a layer's feature, in the network's coordinates

    def error(self, problem: str, column: Key | None = None) -> InputError:
        """To raise: `problem`, which starts in lower case and ends with its remedy, after the place."""
        if column is None:
            return InputError(tr("{file}, row {row}: {problem}", file=self.table.name, row=self.line, problem=problem))
        return InputError(
            tr(
                "{file}, row {row}, column {column}: {problem}",
                file=self.table.name,
                row=self.line,
                column=self._heading(column),
                problem=problem,
            )
        )

    def is_blank(self, column: Key) -> bool:
        """Whether the cell is empty or says `n/a`, or the table lacks the column."""
        return is_blank(self._cell(column))

    def text(self, column: Key, default: str | None = None) -> str:
        return as_text(self._cell(column)) or self._default(column, default)

    def number(
        self, column: Key, default: float | None = None, minimum: float = -math.inf, maximum: float = math.inf
    ) -> float:
        """In the column's own unit, whichever of its units the heading or the cell names."""
        if self.is_blank(column):
            return self._default(column, default)
        values, unit = readings(self._cell(column))
        size = self._unit_size(column, unit)
        if not values or size is None:
            raise self.error(tr("“{value}” is not a number; type digits only.", value=self._quoted(column)), column)
        values = {mark: value * size for mark, value in values.items()}
        if len(set(values.values())) > 1:
            values = self._settle(column, values, minimum, maximum)
        value = min(values.values())
        if not minimum <= value <= maximum:
            raise self.error(_out_of_range(self._quoted(column), minimum, maximum), column)
        return value

    def hours(self, column: Key, default: float | None = None, maximum: float = math.inf) -> float:
        """From a number of hours or a time such as `06:30` or `6 pm`."""
        text = latin(self.text(column, ""))
        if not re.search(r":|\dh\d|m\.?$", text, re.IGNORECASE):
            return self.number(column, default, 0, maximum)
        hours = clock.parse_hours(text)
        if hours is None:
            raise self.error(tr("“{value}” is not a time; write it like 18:30.", value=self._quoted(column)), column)
        if hours > maximum:
            raise self.error(_out_of_range(text, 0, maximum), column)
        return hours

    def is_date(self, column: Key) -> bool:
        return any(clock.moment(self.text(column, ""), order) for order in (True, False))

    def moment(self, column: Key) -> datetime:
        """From a date, Gregorian or Solar Hijri, with or without a time."""
        found = clock.moment(self.text(column), self.table.is_day_first(self._place(column) or 0))
        if found is None:
            problem = tr("“{value}” is not a date; write it like 2024-03-31 18:30.", value=self._quoted(column))
            raise self.error(problem, column)
        return found

    def choice(self, column: Key, choices: Mapping[str, Choice], default: Choice | None = None) -> Choice:
        """The value of the word in the cell. Several words may share a value; an error offers the first of them."""
        if self.is_blank(column) and default is not None:
            return default
        key = name_key(self.text(column))
        offered: dict[Any, str] = {}
        for word, value in choices.items():
            if name_key(word) == key:
                return value
            offered.setdefault(value, word)
        words = ", ".join(offered.values())
        raise self.error(
            tr("“{value}” is not known; use one of {words}.", value=self._quoted(column), words=words), column
        )

    def element(self, column: Key, known: Collection[str]) -> str:
        """One of the `known` IDs, even if a spreadsheet changed its case, digits or leading zeros."""
        found = matching_id(self.text(column), known)
        if found is None:
            problem = tr("the network has no “{value}” of this kind; correct the ID.", value=self._quoted(column))
            raise self.error(problem, column)
        return found

    def _place(self, column: Key) -> int | None:
        return column if isinstance(column, int) else self.table.places.get(column.name)

    def _cell(self, column: Key) -> Any:
        place = self._place(column)
        return None if place is None else self.cells[place]

    def _heading(self, column: Key) -> str:
        if isinstance(column, Column) and not self.table.has(column):
            return column.name
        return " ".join(self.table.headings[self._place(column) or 0].split())

    def _quoted(self, column: Key) -> str:
        return " ".join(self.text(column, "").split())[:40]

    def _default(self, column: Key, default: Choice | None) -> Choice:
        if default is None:
            raise self.error(tr("the value is missing; fill it in or delete the row."), column)
        return default

    def _unit_size(self, column: Key, unit: str) -> float | None:
        if isinstance(column, int):
            return None if unit else 1.0
        unit = unit or self.table.units.get(column.name, "")
        return column.unit_size(unit) if unit else column.headings.get(name_key(self._heading(column)), 1.0)

    def _settle(self, column: Key, values: dict[str, float], minimum: float, maximum: float) -> dict[str, float]:
        """One of the two readings of 1,234 or 1.234."""
        mark = self.table.decimal_marks[self._place(column) or 0]
        has_point = POINT in latin(self.text(column))
        if not mark and has_point != (self.table.separator == ";"):
            mark = POINT if has_point else COMMA  # semicolons go with decimal commas
        if mark:
            return {mark: values[mark]}
        possible = {mark: value for mark, value in values.items() if minimum <= value <= maximum}
        if len(possible) < 2:
            return possible or values
        problem = tr(
            "“{value}” may mean {small:g} or {large:g}; drop the thousands separator, or add a fourth decimal.",
            value=self._quoted(column),
            small=min(values.values(), key=abs),
            large=max(values.values(), key=abs),
        )
        raise self.error(problem, column)


def matching_id(text: str, known: Collection[str]) -> str | None:
    """The one ID that `text` stands for, if there is one."""
    if text in known:
        return text
    key = _id_key(text)
    alike = [name for name in known if _id_key(name) == key]
    return alike[0] if len(alike) == 1 else None


@lru_cache(maxsize=1 << 16)
def _id_key(text: str) -> str:
    plain = latin(text).casefold().lstrip("'")
    whole = re.fullmatch(r"(\d+)(?:[.,]0+)?", plain)
    return whole[1].lstrip("0") if whole else plain


def _disorder(moments: Iterable[datetime | None]) -> tuple[int, float]:
    dates = [moment for moment in moments if moment]
    return -len(dates), (max(dates) - min(dates)).total_seconds() if dates else 0.0


def _out_of_range(value: str, minimum: float, maximum: float) -> str:
    if maximum == math.inf:
        return tr("“{value}” is too small; give at least {minimum:g}.", value=value, minimum=minimum)
    if minimum == -math.inf:
        return tr("“{value}” is too large; give at most {maximum:g}.", value=value, maximum=maximum)
    return tr(
        "“{value}” is out of range; give {minimum:g} to {maximum:g}.", value=value, minimum=minimum, maximum=maximum
    )
