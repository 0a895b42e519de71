"""The cell values of an XLSX workbook, which is a zip file of XML sheets (ECMA-376)."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
import zlib
from datetime import datetime, timedelta
from typing import Any
from xml.etree.ElementTree import Element, ParseError, fromstring

from ...i18n import tr
from ..errors import InputError

MAX_PART_BYTES = 200_000_000
_MAX_COLUMNS = 16384
_BUILT_IN_FORMATS = {
    **dict.fromkeys((9, 10), "%"),
    **dict.fromkeys((14, 15, 16, 17, 22), "d"),
    **dict.fromkeys((18, 19, 20, 21, 45, 46, 47), "h"),
}
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ParseError,
    LookupError,
    ValueError,
    EOFError,
    OverflowError,
    RuntimeError,
    OSError,
)

Rows = list[tuple[int, tuple[Any, ...]]]


def read_workbook(content: bytes, name: str) -> dict[str, Rows]:
    """The numbered rows of each visible sheet. Dates, times and percentages come as text."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return _sheets(archive)
    except _DAMAGE as error:
        raise InputError(tr("{file} cannot be read as a workbook: save it again as XLSX or CSV.", file=name)) from error


def _sheets(archive: zipfile.ZipFile) -> dict[str, Rows]:
    book = _part(archive, "xl/workbook.xml")
    relations = _part(archive, "xl/_rels/workbook.xml.rels")
    targets = {item.get("Id"): posixpath.join("/xl", item.attrib["Target"])[1:] for item in relations}
    strings = [_text(item) for item in _part(archive, "xl/sharedStrings.xml", optional=True)]
    formats = _formats(_part(archive, "xl/styles.xml", optional=True))
    from_1904 = any(item.get("date1904") in ("1", "true") for item in book.iterfind("{*}workbookPr"))
    epoch = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30)
    sheets = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        if sheet.get("state", "visible") == "visible":
            relation = {key.rpartition("}")[2]: value for key, value in sheet.attrib.items()}["id"]
            rows = _part(archive, targets[relation]).iterfind("{*}sheetData/{*}row")
            sheets[sheet.attrib["name"]] = [
                (int(row.get("r", number)), _cells(row, strings, formats, epoch)) for number, row in enumerate(rows, 1)
            ]
    return sheets


def _part(archive: zipfile.ZipFile, name: str, optional: bool = False) -> Element:
    if optional and name not in archive.namelist():
        return Element("missing")
    if archive.getinfo(name).file_size > MAX_PART_BYTES:
        raise ValueError(name)
    content = archive.read(name)
    if b"<!DOCTYPE" in content.replace(b"\0", b""):  # no workbook has one, and its entities can fill the memory
        raise ValueError(name)
    return fromstring(content)


def _text(item: Element) -> str:
    return "".join(part.text or "" for part in (*item.iterfind("{*}t"), *item.iterfind("{*}r/{*}t")))


def _formats(styles: Element) -> dict[int, str]:
    """The number format of each cell style, without its colours and quoted words."""
    codes = dict(_BUILT_IN_FORMATS)
    for item in styles.iterfind("{*}numFmts/{*}numFmt"):
        code = item.get("formatCode", "").lower()[:255]
        codes[int(item.attrib["numFmtId"])] = re.sub(r'"[^"]*"|\\.|\[(?!h+\])[^\]]*\]', "", code)
    used = styles.iterfind("{*}cellXfs/{*}xf")
    return {index: codes.get(int(style.get("numFmtId", 0)), "") for index, style in enumerate(used)}


def _cells(row: Element, strings: list[str], formats: dict[int, str], epoch: datetime) -> tuple[Any, ...]:
    values: dict[int, Any] = {}
    column = -1
    for cell in row.iterfind("{*}c"):
        column = _column_of(cell.attrib["r"]) if "r" in cell.attrib else column + 1
        kind, value = cell.get("t", "n"), cell.findtext("{*}v")
        if kind == "inlineStr":
            values[column] = "".join(map(_text, cell.iterfind("{*}is")))
        elif value and kind == "s":
            values[column] = strings[int(value)]
        elif value and kind == "n":
            values[column] = _shown(float(value), formats.get(int(cell.get("s", 0)), ""), epoch)
        elif value:
            values[column] = value
        elif cell.find("{*}f") is not None and kind != "str":
            values[column] = f"={cell.findtext('{*}f')}"  # never calculated: not to be taken for an empty cell
    return tuple(values.get(index) for index in range(max(values, default=-1) + 1))


def _column_of(reference: str) -> int:
    number = 0
    for letter in reference.rstrip("0123456789"):
        number = 26 * number + int(letter, 36) - 9
    if not 0 < number <= _MAX_COLUMNS:
        raise ValueError(reference)
    return number - 1


def _shown(number: float, code: str, epoch: datetime) -> float | str:
    if "%" in code:
        return f"{100 * number:.12e} %"
    if ("d" in code or "y" in code) and 1 <= number < 1e6:
        return (epoch + timedelta(seconds=round(number * 86400))).isoformat(" ")
    if "h" in code and 0 <= number < 1e6:
        minutes, seconds = divmod(round(number * 86400), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return number
