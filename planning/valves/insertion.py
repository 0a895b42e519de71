"""Puts the devices into the network.

    ... pipe ... inlet ─ PRV ─ outlet ─ stub ─ junction

Both new nodes are at the junction's level. Having its own nodes lets the PRV stand beside tanks and other PRVs, which
EPANET would otherwise refuse. The half pipe before it still leaks at the higher pressure, so that share of the
junction's leakage moves to the inlet.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...hydraulics.network import Junction, Network, Pipe, Point, Status, Valve, ValveKind, unused_id
from ..indicators import leaking_lengths
from .settings import EndClosure, Site
from .sites import acted_on

STUB_LENGTH = 0.1  # m
DRAWN_WITHIN = 5.0  # m of the junction, whose level the settings assume
MOST_OF_PIPE = 0.15
MOST_OF_STRETCH = 0.9  # of the pipe's last straight one


def with_devices(
    network: Network, sites: tuple[Site, ...], settings: np.ndarray, freed: Collection[str] = ()
) -> tuple[Network, tuple[str, ...]]:
    """The planned network with each valve at this one setting, and the ID of each site's device.

    Today's valves that are `freed` lose their controls, and stand wide open unless they are among the sites.
    """
    planned = replace(
        network.with_elements(replace(network.valves[name], status=Status.OPEN) for name in freed),
        controls=tuple(control for control in network.controls if control.link not in freed),
        rules=tuple(rule for rule in network.rules if acted_on(rule).isdisjoint(freed)),
    )
    per_metre = network.emitters / np.maximum(leaking_lengths(network), 1e-12)
    ids = []
    for site, setting in zip(sites, settings.tolist()):
        name = site.link
        if name in network.valves:
            planned = planned.with_elements([replace(network.valves[name], setting=setting)])
        elif site.closed and not isinstance(site, EndClosure):
            planned = planned.with_elements([replace(network.pipes[name], status=Status.CLOSED)])
        else:
            pipe = network.pipes[name]
            fed = pipe.end if site.direction > 0 else pipe.start
            moved = float(per_metre[network.node_index[fed]]) * pipe.length / 2
            if site.closed:
                planned, name = _with_closure(planned, pipe, fed, moved)
            else:
                planned, name = _with_valve(planned, pipe, fed, setting, moved)
        ids.append(name)
    return planned, tuple(ids)


def _with_valve(network: Network, pipe: Pipe, fed: str, setting: float, moved: float) -> tuple[Network, str]:
    junction, stem = network.junctions[fed], f"PRV_{_stem(pipe)}"
    name, stub = (unused_id(stem + ending, network.links) for ending in ("", "_stub"))
    inlet, outlet = (unused_id(stem + ending, network.nodes) for ending in ("_in", "_out"))
    elements = (
        *_ending_at(network, pipe, junction, inlet, moved),
        Junction(outlet, junction.elevation, added_for=fed, position=_places(network, pipe, junction)[1]),
        Valve(name, inlet, outlet, ValveKind.PRV, pipe.diameter, setting),
        Pipe(stub, outlet, fed, STUB_LENGTH, pipe.diameter, pipe.roughness, material=pipe.material),
    )
    return network.with_elements(elements), name


def _with_closure(network: Network, pipe: Pipe, fed: str, moved: float) -> tuple[Network, str]:
    """The pipe stays open, and a closed stub takes the place of the valve."""
    stem = f"SHUT_{_stem(pipe)}"
    name, inlet = unused_id(stem, network.links), unused_id(f"{stem}_in", network.nodes)
    stub = Pipe(
        name, inlet, fed, STUB_LENGTH, pipe.diameter, pipe.roughness, status=Status.CLOSED, material=pipe.material
    )
    return network.with_elements([*_ending_at(network, pipe, network.junctions[fed], inlet, moved), stub]), name


def _ending_at(network: Network, pipe: Pipe, junction: Junction, inlet: str, moved: float) -> list[Junction | Pipe]:
    """The pipe ends at a new node, which takes `moved` of the junction's leakage coefficient."""
    position = _places(network, pipe, junction)[0]
    return [
        replace(junction, emitter=max(junction.emitter - moved, 0.0)),
        Junction(inlet, junction.elevation, emitter=moved, added_for=junction.id, position=position),
        replace(pipe, end=inlet) if junction.id == pipe.end else replace(pipe, start=inlet),
    ]


def _stem(pipe: Pipe) -> str:
    return pipe.id.replace(" ", "_").encode()[:20].decode(errors="ignore")


def _places(network: Network, pipe: Pipe, junction: Junction) -> list[Point | None]:
    """Of the inlet and the outlet. The pipe's length gives the map's scale, whatever its units."""
    path = network.path(pipe)[:: 1 if junction.id == pipe.end else -1]
    end = junction.position
    start = next((point for point in reversed(path) if point != end), None)
    if start is None or end is None:
        return [end, end]
    away = min(DRAWN_WITHIN / pipe.length, MOST_OF_PIPE) * sum(map(math.dist, path, path[1:]))
    back = min(away / math.dist(start, end), MOST_OF_STRETCH)
    return [(end[0] + (start[0] - end[0]) * part, end[1] + (start[1] - end[1]) * part) for part in (back, back / 2)]
