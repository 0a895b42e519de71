"""The zone of each valve, and the junctions that keep its pressure up."""

from __future__ import annotations

import numpy as np

from ...i18n import tr
from ...planning.classes import MapClass, Scheme
from ...planning.money import yearly_volume
from ...planning.valves.result import Bottleneck, ValvePlan
from ...planning.valves.review import Review
from ...planning.valves.stations import NO_ZONE, Station, zone_colour, zone_numbers
from ...support import palette
from ...support.display import Display, Quantity, format_number
from ..day import by_place
from ..maps import Marks, Panel, network_map
from ..page import Html, picture, section, subsection, table
from .devices import device_marks

_WORTH_SHOWING = 1e-4  # of the plan's saving


def zone_section(review: Review, display: Display) -> Html:
    plan, stations = review.plan, [station for station in review.stations if station.zone]
    binding = [each for each in plan.bottlenecks if each.gain > _WORTH_SHOWING * abs(plan.saving)]
    if not stations and not binding:
        return Html()
    return section(
        tr("Zone of each valve"),
        _zone_map(review, stations, binding, display),
        _zone_table(plan, stations, display),
        subsection(tr("What holds the saving back"), *_binding(plan, binding, display)),
    )


def _one_metre(display: Display) -> str:
    return display.text(Quantity.PRESSURE, 1.0, 0 if display is Display.METRIC else 1)


def _gain_decimals(display: Display) -> int:
    return display.unit(Quantity.FLOW).decimals + 1


def _zone_map(review: Review, stations: list[Station], binding: list[Bottleneck], display: Display) -> Html:
    classes = [MapClass("", station.device.id, zone_colour(place)) for place, station in enumerate(stations)]
    zones = zone_numbers(review.plan, stations)
    if (zones == NO_ZONE).any():
        zones[zones == NO_ZONE] = len(classes)
        classes.append(MapClass("", tr("Not controlled"), palette.GRID))
    names = {station.critical_junction: station.critical_junction for station in stations}
    for each in binding:
        names[each.junction] = f"{each.junction} (+{display.text(Quantity.FLOW, each.gain, _gain_decimals(display))})"
    critical = Marks(tr("Critical junction"), list(names), (), list(names.values()), "o", palette.ALERT, 55)
    panel = Panel(junctions=zones, marks=[*device_marks(review), critical])
    figure = network_map(review.plan.base, [panel], by_place(Scheme(tr("Zone"), tuple(classes), ())), display)
    caption = tr("A zone's pressure follows its valve. Put a logger at each critical junction: it runs short first.")
    if binding:
        caption += " " + tr("The flow beside it is the further saving for {less} less there.", less=_one_metre(display))
    return picture(figure, caption)


def _zone_table(plan: ValvePlan, stations: list[Station], display: Display) -> Html:
    zones, demand = zone_numbers(plan, stations), np.maximum(plan.before.required, 0).mean(axis=1)
    rows = [
        (
            station.device.id,
            station.critical_junction,
            format_number(len(station.zone)),
            display.number(Quantity.FLOW, demand[zones == place].sum()),
            display.number(Quantity.FLOW, station.saving),
        )
        for place, station in enumerate(stations)
    ]
    headings = (
        tr("Device"),
        tr("Critical junction"),
        tr("Junctions"),
        display.heading(tr("Demand"), Quantity.FLOW),
        display.heading(tr("Leakage saved in its zone"), Quantity.FLOW),
    )
    return table(headings, rows)


def _binding(plan: ValvePlan, binding: list[Bottleneck], display: Display) -> list[str]:
    if not binding:
        return []
    rows = [
        (
            each.junction,
            format_number(24 * each.hours / len(plan.after.times)),
            display.number(Quantity.FLOW, each.gain, _gain_decimals(display)),
            format_number(yearly_volume(each.gain) * plan.settings.prices.water),
        )
        for each in binding
    ]
    gain = display.heading(tr("Saving for {less} less", less=_one_metre(display)), Quantity.FLOW)
    return [
        tr("These junctions are at their minimum. If one could do with less, as with a booster pump, more is saved."),
        tr("A hydrant counts as at its minimum if it is so in a fire.") if plan.settings.fire else "",
        table((tr("Junction"), tr("Hours at the minimum"), gain, tr("Its value a year")), rows),
    ]
