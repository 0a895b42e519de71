"""The report of a comparison of two networks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..hydraulics.network import Network
from ..i18n import tr
from ..planning.comparison import Comparison, differences
from ..planning.indicators import DayFigures, weights
from ..planning.maps import ZoneMap
from ..support import palette
from ..support.display import Display, Quantity, format_number, format_percent
from ..support.errors import name_some
from .day import average_pressures, customers, day_assumptions, plot_hours, zone_section
from .page import Html, KeyFigure, page, picture, section, table
from .plots import label, new_figure


def comparison_report(
    comparison: Comparison,
    zones: ZoneMap,
    before: DayFigures,
    after: DayFigures,
    min_pressure: float,
    display: Display,
    warnings: Sequence[str] = (),
) -> str:
    first, second = comparison.before.network, comparison.after.network
    means = zones.means(comparison.change, weights(second))
    column = {
        display.heading(tr("Change in pressure"), Quantity.PRESSURE): [
            display.number(Quantity.PRESSURE, mean) for mean in means
        ]
    }
    short = np.flatnonzero(zones.is_in("low"))
    shortfall = comparison.shortfall(min_pressure)
    names = np.array(list(second.junctions))[short[np.argsort(-shortfall[short], kind="stable")]]
    alert = tr(
        "These junctions have become too low, by up to {shortfall}: {names}.",
        shortfall=display.text(Quantity.PRESSURE, shortfall.max()),
        names=name_some(names),
    )
    return page(
        tr("Comparison"),
        tr("{first} against {second}", first=first.name, second=second.name),
        _answer(before, after, display),
        alerts=[alert] if len(short) else [],
        figures=_cards(before, after, display),
        sections=[
            zone_section(zones, tr("The change in each junction's mean pressure over the day."), display, column),
            _hours(comparison, display),
            section(tr("What differs"), _differences(first, second)),
        ],
        assumptions=day_assumptions(comparison.after),
        warnings=warnings,
    )


def _answer(before: DayFigures, after: DayFigures, display: Display) -> str:
    answer = tr(
        "Average pressure goes from {before} to {after}.",
        before=display.text(Quantity.PRESSURE, before.average_pressure),
        after=display.text(Quantity.PRESSURE, after.average_pressure),
    )
    if not before.leakage:
        return answer
    change = after.leakage - before.leakage
    values = {"flow": display.text(Quantity.FLOW, abs(change)), "share": format_percent(abs(change) / before.leakage)}
    if abs(change) < 5e-4 * before.leakage:
        return f"{answer} {tr('Leakage stays the same.')}"
    if change < 0:
        return f"{answer} {tr('Leakage falls by {flow}, or {share}.', **values)}"
    return f"{answer} {tr('Leakage rises by {flow}, or {share}.', **values)}"


def _cards(before: DayFigures, after: DayFigures, display: Display) -> list[KeyFigure]:
    def card(name: str, quantity: Quantity | None, old: float, new: float) -> KeyFigure:
        was, now = (display.text(quantity, value) if quantity else format_number(value, 2) for value in (old, new))
        return KeyFigure(name, now, tr("was {value}", value=was))

    return [
        card(tr("Average pressure"), Quantity.PRESSURE, before.average_pressure, after.average_pressure),
        card(tr("Leakage"), Quantity.FLOW, before.leakage, after.leakage),
        card(tr("Reliability"), None, before.reliability, after.reliability),
        card(tr("Average velocity"), Quantity.VELOCITY, before.average_velocity, after.average_velocity),
    ]


def _hours(comparison: Comparison, display: Display) -> Html:
    days = {tr("Before"): comparison.before, tr("After"): comparison.after}
    if min(len(day.times) for day in days.values()) == 1:
        return Html()
    plotted = [
        (tr("Average pressure"), Quantity.PRESSURE, average_pressures),
        (tr("Lowest pressure"), Quantity.PRESSURE, lambda day: day.pressure[customers(day)].min(axis=0)),
    ]
    if comparison.before.leakage.any():
        plotted.append((tr("Leakage"), Quantity.FLOW, lambda day: day.leakage.sum(axis=0)))
    figure, plots = new_figure(1, len(plotted))
    for plot, (title, quantity, series) in zip(plots, plotted):
        plot.set_prop_cycle(color=(palette.BEFORE, palette.AFTER))
        plot_hours(plot, quantity, display, {name: series(day) for name, day in days.items()})
        label(plot, title=title)
    return section(tr("Hour by hour"), picture(figure, tr("Hours are counted from the start of the model.")))


def _differences(first: Network, second: Network) -> Html:
    titles = {
        "junctions": tr("Junctions"),
        "reservoirs": tr("Reservoirs"),
        "tanks": tr("Tanks"),
        "pipes": tr("Pipes"),
        "pumps": tr("Pumps"),
        "valves": tr("Valves"),
        "patterns": tr("Patterns"),
        "curves": tr("Curves"),
    }
    rows = []
    for group, title in titles.items():
        lists = differences(getattr(first, group), getattr(second, group))
        if any(lists):
            rows.append((title, *(name_some(names) or "–" for names in lists)))
    return table(("", tr("Added"), tr("Removed"), tr("Changed")), rows)
