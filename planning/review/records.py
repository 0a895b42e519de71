"""A reviewed plan as the tables that are saved with its network, from which maps and later studies read it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...hydraulics.fingerprint import fingerprint
from ...hydraulics.network import HOUR, Network, Point
from ...hydraulics.simulation import LinkState
from ...hydraulics.timing import clock_hours
from ...support.display import Quantity, current_display
from ..leakage import ASSUMED
from ..leakage_source import Origin, leakage_source
from ..lines import middle
from ..money import daily_energy
from ..valves.result import Device, DeviceKind, PumpSchedule, ValvePlan
from .saved import DEVICES, DISTRICT_SUMMARY, FINGERPRINT, PUMP, SCHEDULES, SUMMARY, TURBINE, Record, with_records
from .stations import Station, loaded_states, rounded_up, todays_states
from .study import Review
from .week import week_days

_LITRES = 1000.0
_STATES = {LinkState.ACTIVE: "active", LinkState.CLOSED: "shut"}


def saved_network(
    review: Review, devices: Sequence[Record] | None = None, schedules: Sequence[Record] | None = None, **more: Any
) -> Network:
    """The planned network with its tables. Turbines bring their own records, and `more` columns of the summary."""
    plan = review.plan
    tables = {name: table for name, table in plan.network.tables.items() if name != DISTRICT_SUMMARY}
    return with_records(
        replace(plan.network, tables=tables),
        **{
            DEVICES: [*device_records(review), *_earlier_turbines(plan)] if devices is None else devices,
            SCHEDULES: schedule_records(review) if schedules is None else schedules,
            SUMMARY: [{**_summary_record(review), **more}],
            **({DISTRICT_SUMMARY: _district_records(review)} if review.districts else {}),
        },
    )


def device_records(review: Review) -> list[Record]:
    """A row for each valve, closure and planned pump."""
    return [
        *(_device_record(review, station) for station in review.stations),
        *(_pump_record(review.plan, pump) for pump in review.plan.pumps),
    ]


def schedule_records(review: Review) -> list[Record]:
    """A row for each hour of each valve and planned pump. A closure has no schedule."""
    plan = review.plan
    valves = (row for station in review.stations if station.is_valve for row in _valve_hours(plan, station.device))
    return [*valves, *(row for pump in plan.pumps for row in _pump_hours(plan, pump))]


def device_position(plan: ValvePlan, name: str) -> Point:
    """Halfway along a device's link in the planned network; NaN in a network with no coordinates."""
    points = plan.network.path(plan.network.links[name])
    return middle(points) if points else (math.nan, math.nan)


def district_of(plan: ValvePlan, node: str) -> str:
    """Empty for a tank, and for a junction that is in none."""
    return plan.base.junctions[node].district if node in plan.base.junctions else ""


def _valve_hours(plan: ValvePlan, device: Device) -> Iterator[Record]:
    """`setting_m` is the number in the exported model; `set_to` is what a technician would load, with its unit."""
    display = current_display()
    unit = display.unit(Quantity.PRESSURE).label
    times, loaded, today = plan.after.times, loaded_states(plan, device), todays_states(plan, device)
    for step, clock in enumerate(clock_hours(plan.network, times)):
        setting = f"{rounded_up(display.convert(Quantity.PRESSURE, device.setting[step])):.1f} {unit}"
        yield {
            "device": device.id,
            "pipe": device.site.link,
            "hour": int(times[step] // HOUR),
            "setting_m": device.setting[step],
            "flow_lps": device.flow[step] * _LITRES,
            "head_drop_m": device.head_drop[step],
            "state": _state(device.state[step]),
            "clock_hour": clock,
            "set_to": setting if loaded[step] == LinkState.ACTIVE else _state(loaded[step]),
            "setting_today_m": None if device.setting_today is None else device.setting_today[step],
            "state_today": None if today is None else _state(today[step]),
        }


def _pump_hours(plan: ValvePlan, pump: PumpSchedule) -> Iterator[Record]:
    times = plan.after.times
    for step, clock in enumerate(clock_hours(plan.network, times)):
        yield {
            "device": pump.id,
            "pipe": None,
            "hour": int(times[step] // HOUR),
            "setting_m": None,
            "flow_lps": pump.flow[step] * _LITRES,
            "head_drop_m": -pump.lift[step],
            "state": "active" if pump.speed[step] else "shut",
            "clock_hour": clock,
            "set_to": f"{rounded_up(100 * pump.speed[step]):.1f} %" if pump.speed[step] else "shut",
            "speed_ratio": pump.speed[step],
            "speed_today": pump.speed_today[step],
        }


def _state(state: int) -> str:
    return _STATES.get(LinkState(state), "open")


def _summary_record(review: Review) -> Record:
    plan, case, appraisal = review.plan, review.case, review.appraisal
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
        ASSUMED: int(leakage_source(plan.base).origin is Origin.ASSUMED),
        "water_saved_m3_year": appraisal.volume,
        "saving_lps": case.saving.best * _LITRES,
        "saving_p05_lps": case.saving.low * _LITRES,
        "saving_p95_lps": case.saving.high * _LITRES,
        "payback_p05_years": case.payback.low,
        "payback_p95_years": case.payback.high,
        "net_present_value_p05": case.net_present_value.low,
        "net_present_value_p95": case.net_present_value.high,
        "pumping_before_kwh_day": daily_energy(plan.pumping_before),
        "pumping_after_kwh_day": daily_energy(plan.pumping_after),
        "customers_affected": review.service.affected.count,
        "week_days": week_days(plan.week_before),
        "district": plan.settings.district,
        "period": plan.base.basis.period.value,
        "main_pressure_m": plan.base.basis.main_pressure,
        "storey_head_m": plan.base.basis.storey_head,
        FINGERPRINT: fingerprint(plan.network),
    }


def _district_records(review: Review) -> list[Record]:
    return [
        {
            "district": each.name,
            "leakage_before_lps": each.leakage[0] * _LITRES,
            "leakage_after_lps": each.leakage[1] * _LITRES,
            "average_pressure_before_m": each.average_pressure[0],
            "average_pressure_after_m": each.average_pressure[1],
            "customers": each.customers,
            "customers_affected": each.affected,
        }
        for each in review.districts
    ]


def _earlier_turbines(plan: ValvePlan) -> list[Record]:
    """Those of an earlier plan that this one leaves alone. Their machines are saved nowhere else."""
    taken, records = {device.id for device in plan.devices}, plan.base.records(DEVICES)
    return [record for record in records if record.get("kind") == TURBINE and record.get("device") not in taken]


def _device_record(review: Review, station: Station) -> Record:
    plan, device = review.plan, station.device
    x, y = device_position(plan, device.id)
    lowest, highest = _span(device.setting[loaded_states(plan, device) == LinkState.ACTIVE])
    lowest_today, highest_today = _span(device.setting_today)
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
        "setting_min_m": lowest,
        "setting_max_m": highest,
        "head_drop_max_m": device.head_drop.max(),
        "critical_junction": station.critical_junction,
        "zone_junctions": len(station.zone),
        "saving_lps": station.saving * _LITRES,
        "cost": device.cost,
        "warnings": ", ".join(concern.name.lower() for concern in station.concerns),
        "setting_today_min_m": lowest_today,
        "setting_today_max_m": highest_today,
        "standby": int(device.is_standby),
        "role": device.role.value,
        "partner": device.lead or ", ".join(device.partners),
        "saving_lost_lps": None if device.saving_lost is None else device.saving_lost * _LITRES,
        "isolation_valve": device.isolation_valve,
        "customers": review.customers_of(station).count,
        "district": district_of(plan, device.junction),
    }


def _pump_record(plan: ValvePlan, pump: PumpSchedule) -> Record:
    (x, y), (slowest, fastest) = device_position(plan, pump.id), _span(pump.speed[pump.speed > 0])
    return {
        "device": pump.id,
        "kind": PUMP,
        "pipe": None,
        "mode": plan.settings.mode.value,
        "x": float(x),
        "y": float(y),
        "flow_min_lps": pump.flow.min() * _LITRES,
        "flow_max_lps": pump.flow.max() * _LITRES,
        "critical_junction": next(iter(pump.critical_junctions), ""),
        "cost": pump_cost(plan),
        "speed_min": slowest,
        "speed_max": fastest,
    }


def pump_cost(plan: ValvePlan) -> float:
    """Of each planned pump: its share of what the plan costs besides its valves and closures."""
    return round((plan.cost - sum(device.cost for device in plan.devices)) / max(len(plan.pumps), 1), 6)


def _span(values: np.ndarray | None) -> tuple[float, float]:
    known = np.zeros(0) if values is None else values[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if len(known) else (math.nan, math.nan)
