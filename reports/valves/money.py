"""What the plan earns, and what each further valve adds."""

from __future__ import annotations

import numpy as np

from ...i18n import tr
from ...planning.valves.result import ValvePlan
from ...planning.valves.review import Review, own_stage
from ...support import palette
from ...support.display import Display, Quantity, format_number, format_percent
from ..page import Html, note, picture, section, subsection, table
from ..plots import label, new_figure
from .answer import payback_text, water_price_text


def money_section(review: Review, display: Display) -> Html:
    plan, appraisal = review.plan, review.appraisal
    if not plan.figures_before.leakage:
        return section(tr("Money"), tr("The model has no leakage; give a leakage share to see what the plan earns."))
    prices = plan.settings.prices
    cells = {
        tr("Cost"): format_number(appraisal.cost),
        display.heading(tr("Water saved a year"), Quantity.VOLUME): display.number(Quantity.VOLUME, appraisal.volume),
        tr("Its value a year"): format_number(appraisal.benefit),
        tr("Upkeep a year"): format_number(appraisal.upkeep),
        tr("Payback"): payback_text(appraisal.payback),
        tr("Net present value"): format_number(appraisal.net_present_value),
    }
    basis = tr(
        "Water at {water}; a valve at {valve} plus {by_size} per {unit} of size, and {controller} for control; "
        "upkeep of {upkeep} a year; discounted at {rate} over {years} years. Replace these with your own quotations.",
        water=water_price_text(prices.water, display),
        valve=format_number(prices.valve),
        by_size=format_number(prices.valve_per_mm * 1000 * display.unit(Quantity.DIAMETER).size),
        unit=display.label(Quantity.DIAMETER),
        controller=format_number(prices.controller_cost(plan.settings.mode.value)),
        upkeep=format_percent(prices.upkeep),
        rate=format_percent(prices.discount_rate),
        years=prices.years,
    )
    return section(
        tr("Money"),
        table(list(cells), [list(cells.values())]),
        _break_even(review, display),
        note(basis + " " + tr("Money is in {currency}.", currency=prices.currency) if prices.currency else basis),
        subsection(tr("How many valves"), *_stages(plan, display)),
    )


def _break_even(review: Review, display: Display) -> str:
    appraisal, prices = review.appraisal, review.plan.settings.prices
    if appraisal.volume <= 0 or not appraisal.cost:
        return ""
    price = (appraisal.cost / prices.annuity + appraisal.upkeep) / appraisal.volume
    return tr("The plan pays as long as water is worth more than {price}.", price=water_price_text(price, display))


def _stages(plan: ValvePlan, display: Display) -> list[str]:
    stages, own = plan.stages, own_stage(plan)
    if len(stages) < 2:
        return []
    counts = [stage.count for stage in stages]
    savings = np.array([plan.figures_before.leakage - stage.figures.leakage for stage in stages])
    values = np.array([stage.net_present_value for stage in stages])
    colours = [palette.AFTER if stage is own else palette.SPARE for stage in stages]
    figure, (saved, worth) = new_figure(1, 2, 2.8)
    saved.bar(counts, display.convert(Quantity.FLOW, savings), 0.6, color=colours)
    worth.bar(counts, values, 0.6, color=colours)
    worth.yaxis.set_major_formatter(lambda value, _: format_number(value))
    label(saved, tr("Number of valves"), display.label(Quantity.FLOW), tr("Leakage saved"))
    label(worth, tr("Number of valves"), title=tr("Net present value"))
    for plot in (saved, worth):
        plot.set_xticks(counts)
        plot.grid(False, axis="x")
    rows = [
        (
            str(stage.count),
            ", ".join(tr("{id} (shut)", id=site.link) if site.closed else site.link for site in stage.sites),
            display.number(Quantity.FLOW, saving),
            format_number(stage.cost),
            format_number(stage.net_present_value),
        )
        for stage, saving in zip(stages, savings)
    ]
    headings = (
        tr("Valves"),
        tr("Pipes"),
        display.heading(tr("Leakage saved"), Quantity.FLOW),
        tr("Cost"),
        tr("Net present value"),
    )
    caption = tr("The best plan found for each number of valves. The dark bar is this plan.")
    chosen = [place for place, stage in enumerate(stages) if stage is own]
    return [_best_count(plan), picture(figure, caption), table(headings, rows, chosen)]


def _best_count(plan: ValvePlan) -> str:
    best = max(plan.stages, key=lambda stage: stage.net_present_value)
    if best.net_present_value <= 0:
        return ""
    if best.count == plan.settings.count:
        return tr("More valves might pay better still; set the number of valves to 0 to find out.")
    return tr("Of these, the number of valves that pays best is {count}.", count=best.count)
