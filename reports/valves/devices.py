"""Where the devices go, what to buy, and how to set each valve."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from ...hydraulics.simulation import LinkState
from ...hydraulics.timing import clock_hours
from ...i18n import mark, tr
from ...planning.valves.records import device_position
from ...planning.valves.result import Device, DeviceKind, ValvePlan
from ...planning.valves.review import Review, pressure_zones_of
from ...planning.valves.settings import Mode
from ...planning.valves.stations import DEVICE_NAMES, Concern, Station
from ...support import palette
from ...support.display import Display, Quantity, format_clock, format_number
from ...support.errors import name_some
from ..day import by_place
from ..maps import Marks, Panel, network_map
from ..page import Html, bullets, folded, picture, section, subsection, table
from ..plots import hourly, label, legend, new_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SYMBOLS = {
    DeviceKind.PRV: ("D", palette.DEVICE),
    DeviceKind.EXISTING: ("D", "white"),
    DeviceKind.CLOSURE: ("X", palette.INK),
    DeviceKind.REMOVED: ("d", palette.BEFORE),
}
_ADVICE = {
    Concern.CAVITATION: mark(
        "{id} may cavitate ({hours} h a day), as it takes up to {drop}. "
        "Order an anti-cavitation trim, or two valves in series."
    ),
    Concern.LOW_FLOW: mark(
        "{id} passes too little for steady control ({hours} h a day). "
        "Order a low-flow trim, or a small valve in a bypass."
    ),
    Concern.OPEN_LOSS: mark(
        "{id} would take more head, even wide open, than the plan leaves it ({hours} h a day). Order a full-bore valve."
    ),
}
_HOW_SET = {
    Mode.FIXED: mark("Each valve holds one outlet pressure all day."),
    Mode.DAY_NIGHT: mark("Each valve has one outlet pressure for the day and one for the night."),
    Mode.HOURLY: mark("Each valve follows a timetable of outlet pressures, which repeats every day."),
    Mode.FLOW: mark("Each valve sets its outlet pressure by the flow through it."),
    Mode.REMOTE: mark("Each valve is steered by a pressure sensor at its critical junction."),
}
_MOST_PLOTS = 24
_STEADY = 0.5  # m


def device_marks(review: Review, named: bool = True) -> list[Marks]:
    marks = []
    for kind, (marker, colour) in _SYMBOLS.items():
        stations = [station for station in review.stations if station.device.kind is kind]
        points = [device_position(review.plan, station) for station in stations]
        names = [station.device.id for station in stations] if named else []
        marks.append(Marks(tr(DEVICE_NAMES[kind.value]), (), points, names, marker, colour))
    return marks


def map_section(review: Review, display: Display, marks: Sequence[Marks] | None = None) -> Html:
    before, after = pressure_zones_of(review.plan, display)
    scheme = max(before.scheme, after.scheme, key=lambda each: len(each.classes))
    panels = [
        Panel(tr("Before"), junctions=before.classes),
        Panel(tr("After"), junctions=after.classes, marks=device_marks(review) if marks is None else marks),
    ]
    figure = network_map(review.plan.base, panels, by_place(scheme), display)
    caption = tr("Over the whole day, a junction is too low or excessive if it is so at any hour.")
    return section(tr("Pressure before and after"), picture(figure, caption))


def purchase_section(review: Review, display: Display) -> Html:
    headings = (
        tr("Device"),
        tr("Type"),
        tr("Pipe"),
        display.heading(tr("Size"), Quantity.DIAMETER),
        display.heading(tr("Flow"), Quantity.FLOW),
        display.heading(tr("Largest head drop"), Quantity.PRESSURE),
        tr("Cost"),
    )
    rows = [_purchase_row(station, display) for station in review.stations]
    return section(tr("What to buy"), table(headings, rows), ordering_advice(review, display))


def ordering_advice(review: Review, display: Display) -> Html:
    advice = [
        tr(
            _ADVICE[concern],
            id=station.device.id,
            hours=round(24 * hours / len(station.device.flow)),
            drop=display.text(Quantity.PRESSURE, station.device.head_drop.max()),
        )
        for station in review.stations
        for concern, hours in station.concerns.items()
    ]
    return subsection(tr("Before you order"), bullets([*advice, _steady_valves(review, display), _fire_advice(review)]))


def _steady_valves(review: Review, display: Display) -> str:
    plan = review.plan
    if plan.settings.mode is Mode.FIXED or len(plan.after.times) == 1:
        return ""
    steady = [each.device.id for each in review.stations if each.is_valve and np.ptp(each.device.setting) < _STEADY]
    if not steady:
        return ""
    return tr(
        "A controller may be spared at {ids}, where the setting moves by less than {change} all day.",
        ids=name_some(steady),
        change=display.text(Quantity.PRESSURE, _STEADY),
    )


def _fire_advice(review: Review) -> str:
    if review.plan.settings.fire or not any(each.device.kind is DeviceKind.PRV for each in review.stations):
        return ""
    return tr("The sizes and settings do not allow for a fire. If hydrants lie behind a valve, give a fire flow.")


def _purchase_row(station: Station, display: Display) -> tuple[str, ...]:
    device = station.device
    duty = ("–",) * 3
    if station.is_valve:
        flows = dict.fromkeys(display.number(Quantity.FLOW, flow, 1) for flow in (device.flow.min(), device.flow.max()))
        drop = display.number(Quantity.PRESSURE, device.head_drop.max())
        duty = (display.nominal_size(device.size), "–".join(flows), drop)
    pipe = device.site.link if device.kind in (DeviceKind.PRV, DeviceKind.CLOSURE) else "–"
    return device.id, tr(DEVICE_NAMES[device.kind.value]), pipe, *duty, format_number(device.cost)


def settings_section(review: Review, display: Display) -> Html:
    plan = review.plan
    valves = [station.device for station in review.stations if station.is_valve]
    if not valves:
        return Html()
    blocks: list[str] = [tr(_HOW_SET[plan.settings.mode if len(plan.after.times) > 1 else Mode.FIXED])]
    if len(plan.after.times) > 1:
        blocks.append(_schedule_plots(plan, valves[:_MOST_PLOTS], display))
    if plan.settings.mode is Mode.FLOW:
        blocks.append(_flow_table(valves, display))
    timetable = _timetable(plan, valves, display)
    is_short = plan.settings.mode in (Mode.FIXED, Mode.DAY_NIGHT) or len(plan.after.times) == 1
    blocks.append(timetable if is_short else folded(tr("The settings, hour by hour"), timetable))
    return section(tr("Settings"), *blocks)


def _schedule_plots(plan: ValvePlan, valves: Sequence[Device], display: Display) -> Html:
    columns = min(len(valves), 2 if len(valves) <= 4 else 3)
    figure, plots = new_grid(len(valves), columns, 2.1, 0.3)
    for plot, device in zip(plots, valves):
        _plot_valve(plot, plan, device, display)
    legend(plots[0], loc="lower left", ncol=2)
    caption = tr("Hours are counted from the start of the model.")
    if any((device.state <= LinkState.CLOSED).any() for device in valves):
        caption += " " + tr("Grey hours are those in which the valve is shut.")
    return picture(figure, caption)


def _plot_valve(plot: Axes, plan: ValvePlan, device: Device, display: Display) -> None:
    outlet = plan.after.pressure[plan.network.node_index[device.outlet]]
    setting, inlet = display.convert(Quantity.PRESSURE, np.array([device.setting, outlet + device.head_drop]))
    hourly(plot, inlet, color=palette.BEFORE, label=tr("Inlet"))
    hourly(plot, setting, color=palette.AFTER, label=tr("Setting"))
    for hour in np.flatnonzero(device.state <= LinkState.CLOSED):
        plot.axvspan(hour, hour + 1, color=palette.GRID, linewidth=0, zorder=0)
    plot.set_ylim(0, 1.1 * max(inlet.max(), setting.max(), 1.0))
    label(plot, y=display.label(Quantity.PRESSURE), title=device.id)


def _timetable(plan: ValvePlan, valves: Sequence[Device], display: Display) -> Html:
    """By the clock, with the hours in which nothing changes as one row."""
    clock = clock_hours(plan.network, plan.after.times)
    cells = [
        [display.number(Quantity.PRESSURE, device.setting[step]) for device in valves] for step in range(len(clock))
    ]
    runs = [list(steps) for _, steps in groupby(np.argsort(clock).tolist(), key=cells.__getitem__)]
    if len(runs) > 1 and cells[runs[0][0]] == cells[runs[-1][0]]:
        runs[-1] += runs.pop(0)
    rows = [
        (
            tr("All day") if len(runs) == 1 else f"{format_clock(clock[run[0]])}–{format_clock(clock[run[-1]] + 1)}",
            *cells[run[0]],
        )
        for run in runs
    ]
    return table((tr("Time"), *(display.heading(device.id, Quantity.PRESSURE) for device in valves)), rows)


def _flow_table(valves: Sequence[Device], display: Display) -> Html:
    rows = [
        (device.id, display.number(Quantity.FLOW, max(flow, 0.0)), display.number(Quantity.PRESSURE, setting))
        for device in valves
        for flow, setting in device.flow_curve
    ]
    headings = (
        tr("Device"),
        display.heading(tr("From this flow"), Quantity.FLOW),
        display.heading(tr("Setting"), Quantity.PRESSURE),
    )
    return folded(tr("The setting for each flow"), table(headings, rows)) if rows else Html()
