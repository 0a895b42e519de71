"""The tables in which a plan is saved with its network, the words that they hold, and whether they are still true."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import Enum
from typing import Any

import numpy as np

from ...hydraulics.fingerprint import fingerprint
from ...hydraulics.network import Network, Table
from ...i18n import mark, tr

DEVICES, SCHEDULES, SUMMARY, DISTRICT_SUMMARY = "devices", "schedules", "summary", "district_summary"
FINGERPRINT = "fingerprint"  # a column of the summary
TURBINE, PUMP = "turbine", "pump"  # the kinds of saved device that are no `DeviceKind`
Record = dict[str, Any]

DEVICE_NAMES = {  # by the `kind` of a saved device
    "prv": mark("New valve"),
    "existing": mark("Today's valve, new settings"),
    TURBINE: mark("Turbine"),
    "closure": mark("Closure"),
    "removed": mark("Today's valve, left open"),
    PUMP: mark("Pump, new speeds"),
}
_EMPTY_COLUMNS: Mapping[str, tuple[str, ...]] = {
    DEVICES: ("device", "kind", "pipe", "x", "y"),
    SCHEDULES: ("device", "pipe", "hour", "setting_m", "flow_lps", "head_drop_m"),
}


class Concern(Enum):
    """Its name in lower case is what the `warnings` of a saved device hold."""

    CAVITATION = mark("Cavitation")
    LOW_FLOW = mark("Flow too low to control")
    OPEN_LOSS = mark("Too little head at peak flow")
    SMALL_DROP = mark("Head drop too small to regulate")
    HUNTING = mark("May hunt against another valve")


def with_records(network: Network, **records: Sequence[Record]) -> Network:
    """The network with a table for each list of records. A column that a record lacks is empty in its row."""
    tables = {}
    for name, listed in records.items():
        columns = tuple(dict.fromkeys(column for record in listed for column in record))
        rows = tuple(tuple(_cell(record.get(column)) for column in columns) for record in listed)
        tables[name] = Table(columns or _EMPTY_COLUMNS[name], rows)
    return replace(network, tables={**network.tables, **tables})


def stale_warning(network: Network) -> str:
    """The sentence to show in place of a saved plan's figures if the network has changed since; else nothing.

    `network` is as it was loaded. A plan that was saved without a fingerprint is taken as current.
    """
    saved = next((record.get(FINGERPRINT) for record in network.records(SUMMARY)), None)
    if not saved or saved == fingerprint(network):
        return ""
    return tr("The network was edited after this plan was made, so its figures no longer hold; make the plan again.")


def _cell(value: Any) -> Any:
    if isinstance(value, (float, np.floating)):
        return float(f"{value:.12g}") + 0.0 if math.isfinite(value) else None
    return value
