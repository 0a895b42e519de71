"""The printed plan: its map with each device's setting, and its list of works."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...hydraulics.network import Basis, Network, Period
from ...hydraulics.simulation import Simulation
from ...i18n import tr
from ...planning.classes import usual_ceiling
from ...planning.indicators import day_figures
from ...planning.leakage import ASSUMED, assumption_note
from ...planning.maps import ZoneMap
from ...planning.review.saved import DEVICES, SCHEDULES, SUMMARY, Concern
from ...planning.valves.settings import USUAL_OFFSET
from ...support import palette
from ...support.display import Display, Quantity, format_clock, format_number
from .. import fields
from ..drawing.styles import Look, kept_clear, labelled, plain
from ..layers import Layer, Style, node_layer, point_wkb
from ..results.plan import DEVICE, device_layer
from ..results.views import View, day_clock, map_layer, view_map
from .maps import customer_facts, day_facts, map_sheet, with_district_borders
from .sheets import (
    BEFORE,
    ZONES,
    Fact,
    Framing,
    Printout,
    TableSheet,
    base_layers,
    change_text,
    plan_facts,
    printout,
    with_currency,
    with_labels,
)
from .works import Work, present_works, saved_records

_DRIFT = 0.01  # of the leakage; a network that differs more from its plan's figures is not the one that was planned
_WORKS_ON_A_PAGE = 10


def as_planned(network: Network) -> Network:
    """With the period and the floors for which its plan was made, as far as those were saved."""
    summary, basis = next(iter(network.records(SUMMARY)), {}), network.basis
    is_short = 0 < len({row["hour"] for row in network.records(SCHEDULES)}) < 24
    period = Period(summary.get("period") or (Period.MODEL if is_short else Period.DAY))
    main, storey = summary.get("main_pressure_m"), summary.get("storey_head_m")
    planned = Basis(
        period, basis.main_pressure if main is None else main, basis.storey_head if storey is None else storey
    )
    return network if planned == basis else replace(network, basis=planned)


def plan_printout(day: Simulation, view: View, framing: Framing, before: Simulation | None = None) -> Printout:
    """The pressures under a plan, and beside them those `before` it, against the limits that it was made for."""
    network, summary, display = day.network, saved_records(day.network, SUMMARY)[0], view.display
    low = summary.get("min_pressure_m") or 0.0
    high = summary.get("max_pressure_m") or (
        view.max_pressure if view.max_pressure > low else usual_ceiling(low, display)
    )
    view = replace(view, min_pressure=low, max_pressure=high)
    zones, earlier = view_map(day, view), view_map(before, view) if before else None
    works, alerts = present_works(day) if network.records(DEVICES) else ([], [])
    alerts = alerts or _drift(day, summary["leakage_after_lps"], display)
    facts = day_facts(zones, view) if alerts else [*plan_facts(summary, display), *_customer_facts(zones, earlier)]
    sheet = map_sheet(zones, framing, tr("Pressure plan"), facts)
    if zones.is_in("low").any() and not alerts:
        held = tr("Places that were under the minimum before the plan are held at what they had, not lifted to it.")
        sheet = replace(sheet, remark=f"{held} {sheet.remark}".strip())
    layers = {
        DEVICES: work_layer(network, works, display),
        "critical": critical_layer(network, works),
        **base_layers(network, display, without=[work.id for work in works]),
        ZONES: replace(map_layer(zones, view), title=tr("Pressure") if before else tr("Pressure after the plan")),
    }
    notes = [assumption_note()] if summary.get(ASSUMED) else []
    if earlier:
        for name, layer in {**base_layers(earlier.day.network, display), ZONES: map_layer(earlier, view)}.items():
            layers[BEFORE + name] = replace(layer, title=tr("{layer} before the plan", layer=layer.title))
        notes += _drift(earlier.day, summary["leakage_before_lps"], display)
    current = {} if alerts else summary
    lists = [
        _work_list(day, works[first : first + _WORKS_ON_A_PAGE], f"{sheet.title} · {sheet.subtitle}", current, display)
        for first in range(0, len(works), _WORKS_ON_A_PAGE)
    ]
    shown_price = display.convert(Quantity.WATER_PRICE, summary["water_price"])
    price = f"{shown_price:.2g}" if shown_price < 0.1 else format_number(shown_price, 2)
    basis = tr(
        "Water is valued at {price} {unit}.",
        price=with_currency(summary, price),
        unit=display.label(Quantity.WATER_PRICE),
    )
    made = printout(network, display, framing, [sheet, *lists], layers)
    return with_district_borders(
        replace(made, alerts=alerts, notes=notes, basis=() if alerts else (basis,)), zones, view, framing
    )


def work_layer(network: Network, works: Sequence[Work], display: Display) -> Layer:
    """The devices, each labelled with its settings of today and of the plan."""
    saved = device_layer(network)
    words = {field: values for field, values in saved.columns.items() if field.kind is str}
    devices = replace(
        saved, columns=words, geometries=[point_wkb(work.place) for work in works], styles=saved.styles[:1]
    )
    changes = (change_text(work.span(display, today=True), work.span(display)).replace(", ", "\n", 1) for work in works)
    labels = [f"{work.label}\n{change}".strip() for work, change in zip(works, changes)]
    return with_labels(devices, labels, labelled(fields.LABEL, 7, prominent=True))


def critical_layer(network: Network, works: Sequence[Work], *styles: Style) -> Layer:
    """The critical junction of each device that has one."""
    having = [work for work in works if work.record.get("critical_junction") in network.junctions]
    names, ring = (
        [work.record["critical_junction"] for work in having],
        Look("#ffffff", 2.0, outline=0.6, outline_colour=palette.ALERT),
    )
    columns = {DEVICE: [work.id for work in having]}
    return node_layer(network, tr("Critical junction"), columns, plain(ring), kept_clear, *styles, ids=names)


def critical_reading(day: Simulation, work: Work, display: Display) -> dict[str, str]:
    """The `id` of the junction at which a logger shows whether a device is set right, its lowest `pressure`, and the
    `time` of that. Empty for a device that has none.
    """
    name = work.record.get("critical_junction") or ""
    if name not in day.network.junctions:
        return {}
    pressure = day.pressure[day.network.node_index[name]]
    time = format_clock(day_clock(day)[np.argmin(pressure)])
    return {"id": name, "pressure": display.text(Quantity.PRESSURE, pressure.min()), "time": time}


def role_sentence(work: Work) -> str:
    """What the crew must know of a lead or a lag valve; empty for any other."""
    role, partner = work.record.get("role"), work.record.get("partner")
    if role == "lead":
        return tr("Lead valve: it feeds the zone that it shares with {id}. Set it first.", id=partner)
    if role == "lag":
        return tr("Lag valve: it shares a zone with {id}, which leads. Set it after that one.", id=partner)
    return ""


def hunting_sentence(work: Work, display: Display) -> str:
    """What to do about a valve that is set close to another of its zone; empty for any other."""
    if tr(Concern.HUNTING.value) not in work.concerns:
        return ""
    return tr(
        "If the two hunt, raise the one that passes more water until its outlet head (level plus pressure) "
        "is {gap} above the other's. Lower neither.",
        gap=display.short_text(Quantity.PRESSURE, USUAL_OFFSET),
    )


def _work_list(
    day: Simulation, works: Sequence[Work], subtitle: str, summary: Mapping[str, Any], display: Display
) -> TableSheet:
    def cells(key: str, text: Any) -> list[str]:
        return ["" if work.record.get(key) is None else text(work.record[key]) for work in works]

    def flow(lps: float) -> str:
        return display.number(Quantity.FLOW, lps / 1000)

    def size(mm: float) -> str:
        return f"{display.nominal_size(mm / 1000)} {display.label(Quantity.DIAMETER)}" if mm else ""

    readings = [critical_reading(day, work, display) for work in works]
    columns = {
        tr("Device"): [work.label for work in works],
        tr("Work"): [work.name for work in works],
        tr("Pipe"): ["" if work.record["pipe"] == work.label else work.record["pipe"] or "" for work in works],
        tr("District"): cells("district", str),
        tr("Nominal size"): cells("size_mm", size),
        tr("Today"): [work.span(display, today=True) for work in works],
        tr("New setting"): [work.span(display) for work in works],
        tr("Customers"): cells("customers", lambda count: format_number(count) if count else ""),
        tr("Lowest at the critical junction"): [
            tr("{id}: {pressure} at {time}", **one) if one else "" for one in readings
        ],
        display.heading(tr("Saving lost without it"), Quantity.FLOW): cells("saving_lost_lps", flow),
        tr("Cost"): cells("cost", lambda cost: with_currency(summary, format_number(cost))),
    }
    filled = {heading: [cell or "–" for cell in column] for heading, column in columns.items() if any(column)}
    remarks = [
        f"{work.label}: {text}"
        for work in works
        if (text := " ".join([*(f"{concern}." for concern in work.concerns), role_sentence(work)]).strip())
    ]
    remarks.append(
        tr("Settings are outlet pressures, from the lowest to the highest of the day. The valve sheets give each hour.")
    )
    remarks += _outcome(summary, display)
    return TableSheet(tr("List of works"), subtitle, [list(filled), *map(list, zip(*filled.values()))], remarks)


def _outcome(summary: Mapping[str, Any], display: Display) -> list[str]:
    """What else the engineer who signs must know."""
    lines = []
    low, high, pumping = (summary.get(key) for key in ("saving_p05_lps", "saving_p95_lps", "pumping_before_kwh_day"))
    if low is not None and high:
        ends = {"low": display.number(Quantity.FLOW, low / 1000), "high": display.text(Quantity.FLOW, high / 1000)}
        lines.append(tr("The saving is likely to lie between {low} and {high}.", **ends))
    if pumping:
        change = change_text(format_number(pumping), format_number(summary["pumping_after_kwh_day"]))
        lines.append(tr("Pumping, kWh a day: {change}.", change=change))
    if count := summary.get("customers_affected"):
        lines.append(
            tr("Customers who will notice the change, and should be told first: {count}.", count=format_number(count))
        )
    return lines


def _customer_facts(zones: ZoneMap, earlier: ZoneMap | None) -> list[Fact]:
    if earlier is None:
        return customer_facts(zones)
    pairs = zip(customer_facts(earlier), customer_facts(zones))
    return [(label, change_text(old, new)) for (label, old), (_, new) in pairs]


def _drift(day: Simulation, planned_lps: float, display: Display) -> list[str]:
    now, planned = day_figures(day).leakage, planned_lps / 1000
    if math.isclose(now, planned, rel_tol=_DRIFT, abs_tol=1e-6):
        return []
    note = tr(
        "{name} leaks {now}, but the plan's figures are for {planned}; check that the network and its leakage are "
        "those that were planned.",
        name=day.network.name,
        now=display.text(Quantity.FLOW, now),
        planned=display.text(Quantity.FLOW, planned),
    )
    return [note]
