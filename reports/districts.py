"""The report on many districts: which to do first, and what each further sum of money buys."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..i18n import tr
from ..planning.districts import DistrictSettings, PlannedDistrict, Ranking
from ..support import palette
from ..support.display import Display, Quantity, format_number, format_percent
from .page import Html, KeyFigure, page, picture, section, table
from .plots import label, new_figure

_MOST_NAMED = 12  # on the plot


def district_report(
    ranking: Ranking, settings: DistrictSettings, subject: str, display: Display, warnings: Sequence[str] = ()
) -> str:
    worthwhile, prices = ranking.worthwhile, settings.valves.prices
    total = len(ranking.planned) + len(ranking.unplanned)
    if worthwhile:
        answer = tr(
            "Start with {name}, whose valves pay back in {years} years. Valves are worth their cost in {count} of the "
            "{total} districts.",
            name=worthwhile[0].name,
            years=format_number(worthwhile[0].appraisal.payback, 1),
            count=len(worthwhile),
            total=total,
        )
    else:
        answer = tr("At these prices valves are not worth their cost in any district.")
    return page(
        tr("Districts by payback"),
        subject,
        answer,
        figures=_totals(worthwhile, display) if worthwhile else (),
        warnings=[*warnings, *ranking.notes],
        sections=[
            section(tr("Ranking"), _table(ranking, display), _returns(ranking.planned, display)),
            section(tr("Districts without a plan"), table((tr("District"), tr("Reason")), ranking.unplanned.items())),
        ],
        assumptions=[
            tr(
                "Each district is planned by itself, for a minimum pressure of {pressure}, and checked in EPANET.",
                pressure=display.text(Quantity.PRESSURE, settings.valves.min_pressure),
            ),
            tr(
                "Water is worth {price:g} a m³. A plan is worth its cost if it earns that back in {years} years, after "
                "upkeep and at a discount rate of {rate}.",
                price=prices.water,
                years=prices.years,
                rate=format_percent(prices.discount_rate),
            ),
        ],
    )


def _totals(districts: Sequence[PlannedDistrict], display: Display) -> list[KeyFigure]:
    appraisals, where = [district.appraisal for district in districts], tr("where it is worth the cost")
    return [
        KeyFigure(tr("Water saved a year"), display.text(Quantity.VOLUME, sum(a.volume for a in appraisals)), where),
        KeyFigure(tr("New valves"), format_number(sum(len(district.sites) for district in districts))),
        KeyFigure(tr("Cost"), format_number(sum(appraisal.cost for appraisal in appraisals))),
        KeyFigure(tr("Net present value"), format_number(sum(a.net_present_value for a in appraisals))),
    ]


def _table(ranking: Ranking, display: Display) -> Html:
    headings = (
        tr("District"),
        tr("Payback (years)"),
        display.heading(tr("Leakage before"), Quantity.FLOW),
        display.heading(tr("Leakage saved"), Quantity.FLOW),
        tr("Cost"),
        tr("Net present value"),
        tr("New valves"),
    )
    rows = [
        (
            f"{rank}.\u00a0{district.name}",
            format_number(district.appraisal.payback, 1),
            display.number(Quantity.FLOW, district.before.leakage),
            display.number(Quantity.FLOW, district.saving),
            format_number(district.appraisal.cost),
            format_number(district.appraisal.net_present_value),
            format_number(len(district.sites)),
        )
        for rank, district in enumerate(ranking.planned, start=1)
    ]
    worthwhile = [place for place, district in enumerate(ranking.planned) if district in ranking.worthwhile]
    return table(headings, rows, worthwhile)


def _returns(districts: Sequence[PlannedDistrict], display: Display) -> Html:
    if len(districts) < 2:
        return Html()
    spent = np.cumsum([0, *(district.appraisal.cost for district in districts)])
    saved = display.convert(Quantity.VOLUME, np.cumsum([0, *(district.appraisal.volume for district in districts)]))
    figure, (plot,) = new_figure()
    plot.plot(spent, saved, "o-", color=palette.AFTER, linewidth=2)
    for district, x, y in zip(districts[:_MOST_NAMED], spent[1:], saved[1:]):
        plot.annotate(district.name, (x, y), (-4, 7), textcoords="offset points", ha="right", color=palette.INK)
    for axis in (plot.xaxis, plot.yaxis):
        axis.set_major_formatter(lambda value, place: format_number(value))
    plot.margins(y=0.14)
    plot.set_ylim(bottom=0)
    label(plot, x=tr("Cost"), y=display.heading(tr("Water saved a year"), Quantity.VOLUME))
    return picture(figure, tr("What a budget buys when the districts are taken in this order."))
