"""The loggers that a network was calibrated with, saved beside its ensemble for the studies that follow."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...hydraulics.network import Network, Table
from .readings import Logger

TABLE = "loggers"


def with_loggers(network: Network, loggers: tuple[Logger, ...], offsets: np.ndarray, noise: float) -> Network:
    """`noise` is the error of an independent hourly reading that would teach as much as theirs did."""
    rows = [(one.element, float(offset), noise) for one, offset in zip(loggers, offsets) if not one.is_flow]
    return replace(network, tables={**network.tables, TABLE: Table(("node", "offset_m", "noise_m"), tuple(rows))})


def saved_loggers(network: Network) -> dict[str, float]:
    """The noise at each junction that has a logger; 0 if it is not known."""
    records = network.tables[TABLE].records() if TABLE in network.tables else []
    noise = {str(record.get("node")): record.get("noise_m") for record in records}
    return {
        node: value if isinstance(value, float) and math.isfinite(value) else 0.0
        for node, value in noise.items()
        if node in network.junctions
    }
