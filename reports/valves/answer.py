"""The words at the top and the foot of a plan's report."""

from __future__ import annotations

import math
from collections import Counter

from ...hydraulics.network import HOUR
from ...i18n import mark, tr
from ...planning.money import Prices
from ...planning.valves.result import DeviceKind, ValvePlan
from ...planning.valves.review import Review
from ...planning.valves.settings import Method, Mode, Objective
from ...support.display import Display, Quantity, format_number, format_percent
from ..day import change_cards, day_assumptions
from ..page import KeyFigure

MODE_NAMES = {
    Mode.FIXED: mark("Fixed outlet"),
    Mode.DAY_NIGHT: mark("Day and night"),
    Mode.HOURLY: mark("Hourly"),
    Mode.FLOW: mark("Flow-modulated"),
    Mode.REMOTE: mark("Remote control"),
}
_AIMS = {
    Objective.LEAKAGE: mark("The plan aims at the least leakage."),
    Objective.PRESSURE: mark("The plan aims at the lowest average pressure."),
    Objective.RELIABILITY: mark("The plan aims at the best reliability index."),
    Objective.DEVIATION: mark("The plan aims at pressures as near the minimum as they can be."),
}
_METHODS = {
    Method.AUTO: "",
    Method.INDEX: mark("The sites are those of the siting index; the method auto usually saves more."),
    Method.ANT_COLONY: mark("The settings come from an ant colony; the method auto usually saves more."),
    Method.EVOLUTION: mark("The plan comes from differential evolution; the method auto usually saves more."),
}
_WORKS = {  # for one, and for several
    DeviceKind.PRV: (mark("Install one valve."), mark("Install {count} valves.")),
    DeviceKind.EXISTING: (mark("Reset one of today's valves."), mark("Reset {count} of today's valves.")),
    DeviceKind.REMOVED: (mark("Open one of today's valves fully."), mark("Open {count} of today's valves fully.")),
    DeviceKind.CLOSURE: (mark("Shut one pipe."), mark("Shut {count} pipes.")),
}


def unmet_limits(plan: ValvePlan, display: Display) -> list[str]:
    """A sentence for a ceiling, and one for a fire flow, that the plan does not meet."""
    settings, sentences = plan.settings, []
    if plan.over_ceiling and settings.max_pressure is not None:
        worst = max(plan.over_ceiling, key=plan.over_ceiling.__getitem__)
        sentences.append(
            tr(
                "The maximum pressure of {limit} is not met at {count} of the junctions; "
                "the worst, junction {id}, has {pressure}.",
                limit=display.text(Quantity.PRESSURE, settings.max_pressure),
                count=format_number(len(plan.over_ceiling)),
                id=worst,
                pressure=display.text(Quantity.PRESSURE, plan.over_ceiling[worst]),
            )
        )
    if plan.fire_short and settings.fire:
        sentences.append(
            tr(
                "The fire flow of {flow} at {limit} cannot be met at {count} of the hydrants, even without the plan; "
                "the worst is at junction {id}.",
                flow=display.text(Quantity.FLOW, settings.fire.flow),
                limit=display.text(Quantity.PRESSURE, settings.fire.pressure),
                count=format_number(len(plan.fire_short)),
                id=min(plan.fire_short, key=plan.fire_short.__getitem__),
            )
        )
    return sentences


def answer(review: Review, display: Display) -> str:
    plan, appraisal = review.plan, review.appraisal
    counts = Counter(device.kind for device in plan.devices)
    sentences = [tr(words[counts[kind] > 1], count=counts[kind]) for kind, words in _WORKS.items() if counts[kind]]
    before, after = plan.figures_before, plan.figures_after
    if plan.settings.objective is Objective.RELIABILITY:
        scores = {"before": format_number(before.reliability, 2), "after": format_number(after.reliability, 2)}
        sentences.append(tr("Reliability goes from {before} to {after}.", **scores))
    elif plan.settings.objective is not Objective.LEAKAGE or plan.saving <= 0:
        old, new = (display.text(Quantity.PRESSURE, figures.average_pressure) for figures in (before, after))
        sentences.append(tr("Average pressure goes from {before} to {after}.", before=old, after=new))
    if plan.saving > 0:
        sentences.append(
            tr(
                "Leakage falls by {flow}, or {share}, which saves about {volume} a year.",
                flow=display.text(Quantity.FLOW, plan.saving),
                share=format_percent(plan.saving / before.leakage),
                volume=display.text(Quantity.VOLUME, _roughly(appraisal.volume, display.unit(Quantity.VOLUME).size)),
            )
        )
    if appraisal.cost and before.leakage:
        cost = money_text(appraisal.cost, plan.settings.prices)
        if appraisal.net_present_value > 0:
            time = payback_text(appraisal.payback)
            sentences.append(tr("It costs {cost} and pays back in {time}.", cost=cost, time=time))
        else:
            sentences.append(tr("It costs {cost}, which the water saved does not repay at these prices.", cost=cost))
    return " ".join(sentences)


def money_text(amount: float, prices: Prices) -> str:
    return f"{format_number(amount)} {prices.currency}".strip()


def water_price_text(price: float, display: Display) -> str:
    """Of a price per m³, in the volume shown and to two digits at least."""
    shown = price * display.unit(Quantity.VOLUME).size
    decimals = max(2, 1 - math.floor(math.log10(shown))) if shown else 0
    return tr("{price} per {unit}", price=format_number(shown, decimals), unit=display.label(Quantity.VOLUME))


def _roughly(value: float, unit_size: float = 1.0) -> float:
    """To three significant digits in the unit shown."""
    return float(f"{value / unit_size:.3g}") * unit_size


def payback_text(years: float) -> str:
    if not math.isfinite(years):
        return tr("never")
    if years == 0:
        return "–"
    if years < 1.5:
        return tr("{count} months", count=format_number(12 * years, 1 if years < 0.25 else 0))
    return tr("{count} years", count=format_number(years, 1))


def plan_cards(review: Review, display: Display) -> list[KeyFigure]:
    plan, appraisal, prices = review.plan, review.appraisal, review.plan.settings.prices
    pressure, leakage, reliability, _ = change_cards(plan.figures_before, plan.figures_after, display)
    if not plan.figures_before.leakage:
        return [pressure, reliability, KeyFigure(tr("Cost"), money_text(appraisal.cost, prices))]
    value = money_text(_roughly(appraisal.net_present_value), prices)
    life = tr("over {count} years", count=prices.years)
    return [leakage, pressure, reliability, KeyFigure(tr("Net present value"), value, life)]


def assumptions(plan: ValvePlan, display: Display) -> list[str]:
    settings = plan.settings
    floor = display.text(Quantity.PRESSURE, settings.min_pressure - settings.tolerance)
    lines = [
        tr(_AIMS[settings.objective]),
        tr(_METHODS[settings.method]),
        tr(
            "Every customer keeps {floor}, or the junction's own minimum, or what it had if that was less.", floor=floor
        ),
    ]
    if plan.checked_until:
        lines.append(
            tr(
                "EPANET found the plan valid at every step of the model's first {hours} hours.",
                hours=format_number(plan.checked_until / HOUR),
            )
        )
    return [
        *lines,
        *day_assumptions(plan.after),
        tr("Yearly figures take every day to be like the model's first."),
        tr("Fewer bursts and less pumping are not counted, and neither is the income from demand not served."),
        tr("Sizes and warnings are rules of thumb for globe valves; confirm them with the maker's charts."),
    ]
