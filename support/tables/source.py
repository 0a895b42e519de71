"""From a file or a layer to a table: find the separator, the sheet and the header by the columns asked for."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...i18n import tr
from ..errors import InputError, name_some
from ..text import decode, read_bytes
from .cells import as_text, is_blank, name_key
from .columns import Column
from .rows import InputTable, Record
from .workbook import read_workbook

FILE_SUFFIXES = frozenset({".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm", ".xls"})
_SEPARATORS = (",", ";", "\t", "|", "؛", "،", " ")
_HOUR_UNITS = ("h", "hr", "hhmm", "hhmmss")
_HEADER_WITHIN = 50  # rows that are not empty


@dataclass(frozen=True)
class Grid:
    """One way to see a source as cells: a sheet, a layer, or a text split at one separator."""

    records: Sequence[Record]
    sheet: str = ""
    separator: str = ""
    points: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # by row number


@dataclass(frozen=True)
class _Header:
    grid: Grid
    at: int  # among the grid's records
    places: dict[Column, list[int]]  # of the cells that bear each column's best heading

    @property
    def cells(self) -> tuple[str, ...]:
        return tuple(map(as_text, self.grid.records[self.at][1]))

    @property
    def score(self) -> tuple[int, int, bool]:
        return sum(column.required for column in self.places), len(self.places), sum(map(bool, self.cells)) > 1


@dataclass(frozen=True)
class TableSource:
    """A table whose header is still to be found."""

    name: str
    grids: tuple[Grid, ...]

    def has(self, columns: Sequence[Column]) -> bool:
        """Whether the required columns are there: for a reader that takes several layouts."""
        headers = self._headers(columns)
        return bool(headers) and all(column in headers[0].places for column in columns if column.required)

    def read(self, columns: Sequence[Column]) -> InputTable:
        """The rows under the header that has these columns. There is at least one."""
        headers = self._headers(columns)
        if not headers:
            raise _empty(self.name)
        header = headers[0]
        self._check_columns(header, columns)
        grid, cells, body = header.grid, header.cells, self._body(header)
        units = _units(body[0][1], header) if body and not grid.points else {}
        table = InputTable(
            name=f"{self.name} [{grid.sheet}]" if grid.sheet and len(self.grids) > 1 else self.name,
            headings=cells,
            places={column.name: places[0] for column, places in header.places.items()},
            records=body[1:] if units else body,
            separator=grid.separator,
            points=grid.points,
            units=units,
        )
        if not table.records:
            raise _empty(self.name)
        if any(other.grid.sheet != grid.sheet and other.score == header.score for other in headers):
            note = tr("Several sheets of {file} fit; only {sheet} was read.", file=self.name, sheet=grid.sheet)
            table.notes.append(note)
        return table

    def _headers(self, columns: Sequence[Column]) -> list[_Header]:
        """The rows that could be the header, best first."""
        found = [
            _Header(grid, at, _places(cells, columns))
            for grid in self.grids
            for at, (_, cells) in enumerate(grid.records[:_HEADER_WITHIN])
        ]
        return sorted(found, key=lambda header: header.score, reverse=True)

    def _check_columns(self, header: _Header, columns: Sequence[Column]) -> None:
        missing = [column.name for column in columns if column.required and column not in header.places]
        if missing:
            raise InputError(
                tr(
                    "{file} has no column {missing} (it has {found}): add it, or rename the column that holds it.",
                    file=self.name,
                    missing=", ".join(missing),
                    found=name_some((" ".join(cell.split())[:30] for cell in header.cells if cell), 8),
                )
            )
        for column, places in header.places.items():
            if len(places) > 1:
                raise InputError(
                    tr("{file} has two columns for {column}: remove or rename one.", file=self.name, column=column.name)
                )

    def _body(self, header: _Header) -> tuple[Record, ...]:
        headings, body = header.cells, []
        for number, cells in header.grid.records[header.at + 1 :]:
            texts = tuple(map(as_text, cells))
            is_comment = bool(header.grid.separator) and texts[0].startswith("#") and not any(texts[1:])
            if is_comment or texts == headings:
                continue
            if header.grid.separator and any(texts[len(headings) :]):
                raise InputError(
                    tr(
                        "{file}, row {row} has more values than there are headings: put quotes round any value "
                        "that holds the separator, such as a decimal comma.",
                        file=self.name,
                        row=number,
                    )
                )
            body.append((number, cells))
        return tuple(body)


def open_table(path: str | Path, sheet: str = "") -> TableSource:
    """A workbook or a delimited text file, whatever its name says."""
    path = Path(path)
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(tr("{file} is an old or protected workbook: save it as XLSX or CSV.", file=path.name))
    if content.startswith(b"PK\x03\x04"):
        sheets = read_workbook(content, path.name)
        names = [sheet] if sheet in sheets else list(sheets)
        return TableSource(path.name, tuple(Grid(_filled(sheets[name]), sheet=name) for name in names))
    return TableSource(path.name, _split(decode(content), path.name))


def table_of(
    name: str,
    headings: Sequence[str],
    rows: Iterable[Sequence[Any]],
    points: Mapping[int, tuple[float, float]] | None = None,
) -> TableSource:
    """Rows that are already in memory, such as a layer's. They are numbered from 1."""
    records = [(0, tuple(headings)), *_filled(enumerate(rows, 1))]
    return TableSource(name, (Grid(records, points=points or {}),))


def _split(text: str, name: str) -> tuple[Grid, ...]:
    """The text split at each separator that it holds. Spaces count only if nothing else splits the first row."""
    grids: list[Grid] = []
    for separator in _SEPARATORS:
        is_split = any(len(cells) > 1 for grid in grids for _, cells in grid.records[:1])
        if (separator != "," and separator not in text) or (separator == " " and is_split):
            continue
        try:
            grids.append(Grid(_filled(_records(text, separator)), separator=separator))
        except csv.Error:
            continue
    if not grids:
        raise InputError(tr("{file} cannot be read as a table: save it again as CSV or XLSX.", file=name))
    return tuple(grids)


def _records(text: str, separator: str) -> Iterable[Record]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    first_line = 1
    for cells in reader:
        yield first_line, tuple(cells)
        first_line = reader.line_num + 1


def _filled(records: Iterable[tuple[int, Sequence[Any]]]) -> list[Record]:
    return [(number, tuple(cells)) for number, cells in records if any(map(as_text, cells))]


def _places(cells: Sequence[Any], columns: Sequence[Column]) -> dict[Column, list[int]]:
    """Where each column is. A cell that bears one column's own name is no alias of another."""
    keys = [name_key(as_text(cell)[:100]) for cell in cells]
    reserved = {name_key(column.name) for column in columns}
    places = {}
    for column in columns:
        free = set(keys) - (reserved - {name_key(column.name)})
        best = next((key for key in column.headings if key in free), None)
        if best is not None:
            places[column] = [place for place, key in enumerate(keys) if key == best]
            reserved.add(best)
    return places


def _units(cells: Sequence[Any], header: _Header) -> dict[str, str]:
    """By column name, if this row holds nothing but units that are understood."""
    units = {}
    for column, (place, *_) in header.places.items():
        unit = as_text(cells[place]).strip("()[]") if place < len(cells) else ""
        if column.units and column.unit_size(unit):
            units[column.name] = unit
        elif not is_blank(unit) and name_key(unit) not in _HOUR_UNITS:
            return {}
    return units


def _empty(name: str) -> InputError:
    return InputError(tr("{file} has no rows: fill it in, or choose another table.", file=name))
