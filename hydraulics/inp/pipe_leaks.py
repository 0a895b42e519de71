"""EPANET 2.3's [LEAKAGE] section, converted to emitters.

A pipe leaks 0.6·(A + m·p)·√(2g·p), half at each end. Each junction gets the emitter that
leaks as much at its mean pressure of the day.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...i18n import tr
from ..network import Network
from .rows import Row
from .units import FileUnits

_DISCHARGE = 0.6 * (2 * 9.81) ** 0.5 * 1e-6  # m³/s for 1 mm² at 1 m
_ROUNDS = 4


def with_pipe_leaks(network: Network, rows: list[Row], units: FileUnits) -> Network:
    area, expansion = _leak_sizes(network, rows, units)
    if not (area.any() or expansion.any()):
        return network
    from ..epanet import simulate  # which itself writes INP files

    own = network.emitters
    note = tr("The [LEAKAGE] section was converted to leakage at the junctions, equal at their mean pressures.")
    converted = network = network.with_note(note)
    for _ in range(_ROUNDS):
        pressure = np.maximum(simulate(converted).pressure.mean(axis=1), 1.0)
        fixed, growing = _DISCHARGE * area * pressure**0.5, _DISCHARGE * expansion * pressure**1.5
        exponent = network.options.emitter_exponent
        if not own.any():
            exponent = round(float(0.5 + growing.sum() / (fixed + growing).sum()), 3)
        emitters = own + (fixed + growing) / pressure**exponent
        converted = replace(network, options=replace(network.options, emitter_exponent=exponent))
        converted = converted.with_emitters(emitters)
    return converted


def _leak_sizes(network: Network, rows: list[Row], units: FileUnits) -> np.ndarray:
    """The leak area (mm²) and its growth (mm² per m of pressure) at each junction."""
    sizes = np.zeros((2, len(network.junctions)))
    for row in rows:
        if row.element(0, network.links).id in network.pipes:
            pipe = network.pipes[row.words[0]]
            ends = [network.node_index[end] for end in (pipe.start, pipe.end) if end in network.junctions]
            per_hundred = np.maximum([row.number(1), row.number(2, 0.0)], 0.0)
            for end in ends:
                sizes[:, end] += per_hundred * pipe.length / (100 * units.length) / len(ends)
    return sizes
