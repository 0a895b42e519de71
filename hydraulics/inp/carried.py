"""Sections that Headroom does not use, carried through as they were written."""

from __future__ import annotations

import re
from collections.abc import Iterable

from ..network import Network
from .options import begins
from .rows import Row, split_rows
from .style import quoted


def carried_sections(network: Network) -> dict[str, Iterable[str]]:
    """Without the rows about elements that have since been deleted, which would stop EPANET."""
    sections: dict[str, Iterable[str]] = {}
    for name, lines in network.carried.items():
        if re.fullmatch(r"[\w \-]+", name):
            rows = split_rows(part for line in lines for part in line.splitlines())
            sections[name] = [text for row in rows if (text := _current(name, row, network))]
    return sections


def _current(section: str, row: Row, network: Network) -> str:
    if section == "REPORT" and begins(row, "NODE") != begins(row, "LINK"):
        known = network.nodes if begins(row, "NODE") else network.links
        names = [name for name in row.words[1:] if name in known or name.upper() in ("ALL", "NONE")]
        if len(names) < len(row.words) - 1:
            return " ".join([row.words[0], *map(quoted, names)]) if names else ""
    if section in ("SOURCES", "MIXING") or (section == "QUALITY" and len(row.words) == 2):
        is_current = row.words[0] in network.nodes
    elif section == "REACTIONS" and len(row.words) == 3 and row.words[0].upper() in ("BULK", "WALL", "TANK"):
        is_current = row.words[1] in (network.nodes if begins(row, "TANK") else network.links)
    elif section == "ENERGY" and begins(row, "PUMP"):
        is_current = row.word(1, "") in network.pumps
    else:
        is_current = not row.words[0].startswith("[")
    return row.text if is_current else ""
