"""How a network's own layers are drawn: quietly, so that results stand out on top of them."""

from __future__ import annotations

from ...hydraulics.network import Network
from ...support.display import INCH, Display
from .. import fields
from ..layers import Style
from ..styles import Look, by_range, plain
from .schema import TableSchema

_US_FLOW_UNITS = ("CFS", "GPM", "MGD", "IMGD", "AFD")
_DIAMETERS = {Display.METRIC: (0.125, 0.2, 0.35), Display.US: (5 * INCH, 8 * INCH, 14 * INCH)}
_PIPES = (Look("#6f8fa8", 0.25), Look("#4a7191", 0.5), Look("#2c5577", 0.85), Look("#173b5a", 1.25))
_LOOKS = {
    "junctions": Look("#ffffff", 0.9),
    "reservoirs": Look("#0072b2", 4.2, "square"),
    "tanks": Look("#56b4e9", 4.4, "pentagon"),
    "pumps": Look("#009e73", 0.7, "triangle"),
    "valves": Look("#e69f00", 0.7, "diamond"),
}


def network_style(network: Network, table: TableSchema) -> Style:
    if table.name in _LOOKS:
        return plain(_LOOKS[table.name])
    display = Display.US if network.options.flow_units in _US_FLOW_UNITS else Display.METRIC
    return by_range(fields.DIAMETER, _DIAMETERS[display], _PIPES, display)
