"""A plan as the tables that are saved with its network, from which maps and later studies read it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...hydraulics.network import HOUR, Network, Point, Table
from ...hydraulics.simulation import LinkState
from ...hydraulics.timing import clock_hours
from ..leakage import ASSUMED, assumption_note
from ..lines import middle
from ..money import Appraisal
from .result import DeviceKind, ValvePlan
from .stations import Station

DEVICES, SCHEDULES, SUMMARY = "devices", "schedules", "summary"  # keys of `Network.tables`
Record = dict[str, Any]

_LITRES = 1000.0
_STATES = {LinkState.ACTIVE: "active", LinkState.CLOSED: "shut"}


def with_records(network: Network, **records: Sequence[Record]) -> Network:
    """The network with a table for each list of records. A column that a record lacks is empty in its row."""
    tables = {}
    for name, listed in records.items():
        columns = tuple(dict.fromkeys(column for record in listed for column in record))
        rows = tuple(tuple(_cell(record.get(column)) for column in columns) for record in listed)
        tables[name] = Table(columns or _EMPTY_COLUMNS[name], rows)
    return replace(network, tables={**network.tables, **tables})


def saved_network(plan: ValvePlan, stations: Sequence[Station], appraisal: Appraisal) -> Network:
    return with_records(
        plan.network,
        devices=[*device_records(plan, stations), *_earlier_turbines(plan)],
        schedules=schedule_records(plan, stations),
        summary=[summary_record(plan, appraisal)],
    )


def device_records(plan: ValvePlan, stations: Sequence[Station]) -> list[Record]:
    return [_device_record(plan, station) for station in stations]


def schedule_records(plan: ValvePlan, stations: Sequence[Station]) -> list[Record]:
    """A row for each valve and hour. A closure has no schedule."""
    times = plan.after.times
    clock = clock_hours(plan.network, times)
    return [
        {
            "device": device.id,
            "pipe": device.site.link,
            "hour": int(times[step] // HOUR),
            "setting_m": device.setting[step],
            "flow_lps": device.flow[step] * _LITRES,
            "head_drop_m": device.head_drop[step],
            "state": _STATES.get(LinkState(device.state[step]), "open"),
            "clock_hour": clock[step],
        }
        for device in (station.device for station in stations if station.is_valve)
        for step in range(len(times))
    ]


def summary_record(plan: ValvePlan, appraisal: Appraisal) -> Record:
    before, after = plan.figures_before, plan.figures_after
    return {
        "leakage_before_lps": before.leakage * _LITRES,
        "leakage_after_lps": after.leakage * _LITRES,
        "average_pressure_before_m": before.average_pressure,
        "average_pressure_after_m": after.average_pressure,
        "reliability_before": before.reliability,
        "reliability_after": after.reliability,
        "min_pressure_m": plan.settings.min_pressure,
        "max_pressure_m": plan.settings.max_pressure,
        "cost": appraisal.cost,
        "payback_years": appraisal.payback,
        "net_present_value": appraisal.net_present_value,
        "water_price": plan.settings.prices.water,
        "currency": plan.settings.prices.currency,
        ASSUMED: int(assumption_note() in plan.base.notes),
    }


def device_position(plan: ValvePlan, station: Station) -> Point:
    """Halfway along a valve, or along the pipe of a closure; NaN in a network with no coordinates."""
    points = plan.network.path(plan.network.links[station.device.id])
    return middle(points) if points else (math.nan, math.nan)


def _earlier_turbines(plan: ValvePlan) -> list[Record]:
    """Those of an earlier plan that this one leaves alone. Their machines are saved nowhere else."""
    table, taken = plan.base.tables.get(DEVICES), {device.id for device in plan.devices}
    records = table.records() if table else []
    return [record for record in records if record.get("kind") == "turbine" and record.get("device") not in taken]


def _device_record(plan: ValvePlan, station: Station) -> Record:
    device, (x, y) = station.device, device_position(plan, station)
    return {
        "device": device.id,
        "kind": device.kind.value,
        "pipe": device.site.link,
        "mode": plan.settings.mode.value if station.is_valve else None,
        "x": float(x),
        "y": float(y),
        "size_mm": device.size * 1000 if device.kind is not DeviceKind.CLOSURE else None,
        "flow_min_lps": device.flow.min() * _LITRES,
        "flow_max_lps": device.flow.max() * _LITRES,
        "setting_min_m": device.setting.min(),
        "setting_max_m": device.setting.max(),
        "head_drop_max_m": device.head_drop.max(),
        "critical_junction": station.critical_junction,
        "zone_junctions": len(station.zone),
        "saving_lps": station.saving * _LITRES,
        "cost": device.cost,
        "warnings": ", ".join(concern.name.lower() for concern in station.concerns),
    }


def _cell(value: Any) -> Any:
    if isinstance(value, (float, np.floating)):
        return float(f"{value:.12g}") + 0.0 if math.isfinite(value) else None
    return value


_EMPTY_COLUMNS: Mapping[str, tuple[str, ...]] = {
    DEVICES: ("device", "kind", "pipe", "x", "y"),
    SCHEDULES: ("device", "pipe", "hour", "setting_m", "flow_lps", "head_drop_m"),
}
