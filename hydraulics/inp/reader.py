"""From an INP file to a network."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from ...i18n import tr
from ...support.errors import InputError
from ...support.text import decode, detect_encoding, read_bytes
from ..network import Curve, CurveKind, Network, Point, ValveKind
from ..validation import validate
from .controls import read_control, read_rules
from .elements import ElementReader
from .options import begins, read_options, read_times
from .pipe_leaks import with_pipe_leaks
from .rows import SECTIONS, Row, Sections, split_sections
from .units import FileUnits


def read_inp(path: str | Path) -> Network:
    data = read_bytes(path)
    network = parse_inp(decode(data), Path(path).name)
    encoding = detect_encoding(data)
    # A code page is kept for the export, where IDs must stay within EPANET's limit in bytes.
    if encoding.startswith("utf"):
        return network
    note = tr("The file was read as {encoding} text; if its names look wrong, save it as UTF-8.", encoding=encoding)
    is_affected = not all(name.isascii() for name in (*network.nodes, *network.links))
    network = network.with_note(note) if is_affected else network
    return replace(network, options=replace(network.options, encoding=encoding))


def parse_inp(text: str, name: str = "model.inp") -> Network:
    sections = split_sections(text, name)
    if not sections["JUNCTIONS"]:
        raise InputError(
            tr("{file} is not an EPANET model with junctions; in EPANET use File > Export > Network.", file=name)
        )
    options = read_options(sections)
    units = FileUnits.of(options)
    elements = ElementReader(sections, options, units, _curve_points(sections["CURVES"]))
    elements.read()
    network = Network(
        patterns=_patterns(sections["PATTERNS"]),
        times=read_times(sections["TIMES"]),
        options=options,
        title="\n".join(row.text for row in sections["TITLE"]),
        name=name,
        carried={key: tuple(row.text for row in rows) for key, rows in sections.items() if key not in SECTIONS},
        notes=tuple(dict.fromkeys(elements.notes)),
    ).with_elements([*elements.nodes.values(), *elements.links.values()])
    network = replace(
        network,
        curves=_curves(elements.curves, _curve_kinds(network, sections), units),
        controls=tuple(read_control(row, network, units) for row in sections["CONTROLS"]),
        rules=read_rules(sections["RULES"], network, units),
    )
    validate(network)
    return with_pipe_leaks(network, sections["LEAKAGE"], units)


def _patterns(rows: list[Row]) -> dict[str, tuple[float, ...]]:
    factors: dict[str, list[float]] = defaultdict(list)
    for row in rows:
        factors[row.words[0]] += [row.number(place) for place in range(1, len(row.words))]
    return {name: tuple(values) or (1.0,) for name, values in factors.items()}


def _curve_points(rows: list[Row]) -> dict[str, list[Point]]:
    points: dict[str, list[Point]] = {}
    for row in rows:
        points.setdefault(row.words[0], []).append((row.number(1), row.number(2)))
    return points


def _curve_kinds(network: Network, sections: Sections) -> dict[str, CurveKind]:
    """A curve's units follow from what uses it."""
    kinds = {row.word(3, ""): CurveKind.EFFICIENCY for row in sections["ENERGY"] if begins(row, "PUMP", "", "EFFI")}
    for valve in network.valves.values():
        kinds[valve.curve] = CurveKind.HEAD_LOSS if valve.kind is ValveKind.GPV else CurveKind.VALVE
    kinds.update({tank.volume_curve: CurveKind.VOLUME for tank in network.tanks.values()})
    kinds.update({pump.curve: CurveKind.HEAD for pump in network.pumps.values()})
    return kinds


def _curves(points: dict[str, list[Point]], kinds: dict[str, CurveKind], units: FileUnits) -> dict[str, Curve]:
    curves = {}
    for name, pairs in points.items():
        kind = kinds.get(name, CurveKind.GENERIC)
        across, up = units.curve(kind)
        curves[name] = Curve(kind, tuple((x * across, y * up) for x, y in pairs))
    return curves
