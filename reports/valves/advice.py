"""What a manager should know before signing, a sentence each. The sections below give the figures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...i18n import tr
from ...planning.money import Prices
from ...planning.valves.comparisons import Comparisons, best_value
from ...planning.valves.result import ValvePlan
from ...planning.valves.review import Growth, own_stage
from ...planning.valves.settings import Objective
from ...support.display import Display, Quantity, format_number, format_percent
from ..page import Html, bullets, section
from .answer import MODE_NAMES, money_text, water_price_text
from .limits import growth_verdict

_WORTH_CHANGING = 0.02  # of the plan's cost: a gain in net present value that is more than the prices' rounding


def advice_section(
    plan: ValvePlan, growth: Sequence[Growth], compared: Comparisons, how_sure: str, display: Display
) -> Html:
    points = [*_service(plan, display), how_sure, growth_verdict(growth, display)]
    if plan.figures_before.leakage:
        points += [*_better_buys(plan, compared, display), _default_price(plan.settings.prices, display)]
    return section(tr("Before you decide"), bullets(points))


def _service(plan: ValvePlan, display: Display) -> Iterator[str]:
    settings = plan.settings
    floor = display.text(Quantity.PRESSURE, settings.min_pressure - settings.tolerance)
    kept = tr("EPANET confirms that the plan takes no customer under the minimum of {floor}.", floor=floor)
    if any(junction.min_pressure is not None for junction in plan.base.junctions.values()):
        kept = tr("EPANET confirms that the plan takes no customer under {floor}, or its own minimum.", floor=floor)
    if plan.under_limit:
        count = format_number(len(plan.under_limit))
        kept += " " + tr("Junctions that are under it already ({count}) get no lower.", count=count)
    yield kept
    before, after = plan.figures_before, plan.figures_after
    if settings.tolerance:
        unserved = max(after.unserved - before.unserved, 0.0)
        yield tr(
            "The tolerance of {tolerance} leaves {flow} of demand unserved, which is {share} of it.",
            tolerance=display.text(Quantity.PRESSURE, settings.tolerance),
            flow=display.text(Quantity.FLOW, unserved),
            share=format_percent(unserved / (before.served + before.unserved or 1), 2),
        )
    if settings.max_pressure is not None and not plan.over_ceiling:
        yield tr(
            "No junction is left over the maximum of {limit}.",
            limit=display.text(Quantity.PRESSURE, settings.max_pressure),
        )
    if settings.fire:
        hydrants = tr(
            "Each hydrant that can give {flow} at {pressure} today still can, one at a time.",
            flow=display.text(Quantity.FLOW, settings.fire.flow),
            pressure=display.text(Quantity.PRESSURE, settings.fire.pressure),
        )
        yield hydrants + " " + tr("The others may give less than they do now.") if plan.fire_short else hydrants
    if len(plan.after.times) == 1:
        yield tr(
            "The model is a single snapshot, so the settings are safe only up to its demand. "
            "Give it a daily pattern before you choose a controller."
        )


def _better_buys(plan: ValvePlan, compared: Comparisons, display: Display) -> Iterator[str]:
    """Only where money is all that counts: a cheaper plan might miss another aim or a ceiling."""
    settings, margin = plan.settings, _WORTH_CHANGING * plan.cost
    if settings.objective is not Objective.LEAKAGE or settings.max_pressure is not None:
        return
    if stage := own_stage(plan):
        best = max(plan.stages, key=lambda each: each.net_present_value)
        if best.net_present_value > max(stage.net_present_value + margin, 0):
            yield tr(
                "Fewer valves pay better: with {count}, the plan saves {flow} and costs {cost}.",
                count=best.count,
                flow=display.text(Quantity.FLOW, plan.figures_before.leakage - best.figures.leakage),
                cost=money_text(best.cost, settings.prices),
            )
    mode, own = best_value(compared.modes), compared.modes.get(settings.mode)
    rival = compared.modes[mode] if mode else None
    if len(plan.after.times) > 1 and mode and own and rival and rival.value > max(own.value + margin, 0):
        yield tr(
            "Another controller pays better: with “{name}”, these sites save {flow} and cost {cost}.",
            name=tr(MODE_NAMES[mode]),
            flow=display.text(Quantity.FLOW, rival.saving),
            cost=money_text(rival.appraisal.cost, settings.prices),
        )


def _default_price(prices: Prices, display: Display) -> str:
    if prices.water != Prices.water:
        return ""
    price = water_price_text(prices.water, display)
    return tr("Water is valued at the default of {price}; check that against your own.", price=price)
