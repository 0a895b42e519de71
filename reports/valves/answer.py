"""The words at the top and the foot of a plan's report."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from ...i18n import mark, tr, trn
from ...planning.review.business_case import Item
from ...planning.review.checks import Checks
from ...planning.review.study import Review
from ...planning.review.week import week_days
from ...planning.valves.result import DeviceKind, ValvePlan, mean_leakage
from ...planning.valves.settings import Method, Objective
from ...support.display import Display, Quantity, format_number, format_percent
from ..day import change_cards, day_assumptions
from ..page import KeyFigure
from .words import money_text, payback_text, range_text, rough_volume, roughly, sentences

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


def answer(review: Review, display: Display) -> str:
    """What to do, what it saves, and what it costs."""
    plan, appraisal = review.plan, review.appraisal
    before, after, parts = plan.figures_before, plan.figures_after, list(works(plan))
    if plan.settings.objective is Objective.RELIABILITY:
        scores = {"before": format_number(before.reliability, 2), "after": format_number(after.reliability, 2)}
        parts.append(tr("Reliability goes from {before} to {after}.", **scores))
    elif plan.settings.objective is not Objective.LEAKAGE or plan.week_saving <= 0:
        old, new = (display.text(Quantity.PRESSURE, figures.average_pressure) for figures in (before, after))
        parts.append(tr("Average pressure goes from {before} to {after}.", before=old, after=new))
    flow = display.text(Quantity.FLOW, abs(plan.week_saving))
    if plan.week_saving > 0:
        parts.append(
            tr(
                "Leakage falls by {flow}, or {share}, which saves about {volume} a year.",
                flow=flow,
                share=format_percent(plan.week_saving / mean_leakage(plan.week_before)),
                volume=rough_volume(appraisal.volume, display),
            )
        )
    elif plan.week_saving < 0:
        parts.append(tr("Leakage rises by {flow}.", flow=flow))
    if appraisal.cost and before.leakage:
        cost = money_text(appraisal.cost, plan.settings.prices)
        if appraisal.net_present_value > 0:
            time = payback_text(appraisal.payback)
            parts.append(tr("It costs {cost} and pays back in {time}.", cost=cost, time=time))
        else:
            parts.append(tr("It costs {cost}, which it does not repay at these prices.", cost=cost))
    return sentences(*parts)


def works(plan: ValvePlan) -> Iterator[str]:
    """A sentence for each kind of device."""
    counts = Counter(device.kind for device in plan.devices)
    if count := counts[DeviceKind.PRV]:
        yield trn("Install one valve.", "Install {count} valves.", count)
    if count := counts[DeviceKind.EXISTING]:
        yield trn("Reset one of today's valves.", "Reset {count} of today's valves.", count)
    if count := counts[DeviceKind.REMOVED]:
        yield trn("Open one of today's valves fully.", "Open {count} of today's valves fully.", count)
    if count := counts[DeviceKind.CLOSURE]:
        yield trn("Make one closure.", "Make {count} closures.", count)
    if plan.pumps:
        yield trn("Give one pump new speeds.", "Give {count} pumps new speeds.", len(plan.pumps))


def plan_cards(review: Review, display: Display) -> list[KeyFigure]:
    plan, case = review.plan, review.case
    pressure, _, reliability, _ = change_cards(plan.figures_before, plan.figures_after, display)
    if not plan.figures_before.leakage:
        return [pressure, reliability, KeyFigure(tr("Cost"), money_text(plan.cost, plan.settings.prices))]
    saving = KeyFigure(
        tr("Leakage saved"),
        display.text(Quantity.FLOW, case.saving.best),
        _likely(range_text(case.saving, lambda flow: display.number(Quantity.FLOW, flow))),
    )
    return [saving, reliability if plan.settings.objective is Objective.RELIABILITY else pressure, *money_cards(review)]


def money_cards(review: Review) -> list[KeyFigure]:
    """Payback and net present value with their ranges; or the yearly gain of a plan that costs nothing."""
    case, prices = review.case, review.plan.settings.prices
    first = KeyFigure(tr("Its value a year"), money_text(roughly(review.appraisal.benefit), prices))
    if review.appraisal.cost:
        first = KeyFigure(
            tr("Payback"), payback_text(case.payback.best), _likely(range_text(case.payback, payback_text))
        )
    value = KeyFigure(
        tr("Net present value, {count} years", count=prices.years),
        money_text(roughly(case.net_present_value.best), prices),
        _likely(range_text(case.net_present_value, lambda amount: format_number(roughly(amount, 2)))),
    )
    return [first, value]


def _likely(span: str) -> str:
    return tr("likely {range}", range=span)


def basis(review: Review, checks: Checks, display: Display) -> list[str]:
    """The assumptions that plans of valves and of turbines share."""
    plan, settings = review.plan, review.plan.settings
    days, first_day = week_days(plan.week_before), display.text(Quantity.FLOW, plan.saving)
    lines = [
        tr(
            "Every customer keeps {floor}, and every main {main}. A junction's own minimum or a building overrides "
            "that, and none is asked to have more than it has today.",
            floor=display.short_text(Quantity.PRESSURE, settings.min_pressure - settings.tolerance),
            main=display.short_text(Quantity.PRESSURE, min(plan.base.basis.main_pressure, settings.min_pressure)),
        ),
        *day_assumptions(plan.after),
        review.service.customers.note(),
        tr("A likely range holds the true figure nine times in ten, if the model's pressures are right."),
        tr("The savings lost without a device, or gained at a junction, are the search's estimates.")
        if plan.bottlenecks or any(device.saving_lost is not None for device in plan.devices)
        else "",
        tr("Sizes and warnings are rules of thumb for globe valves; confirm them with the maker's charts."),
    ]
    if days:
        lines.append(
            trn(
                "EPANET found the plan valid at every step of the model's day, which yearly figures repeat.",
                "EPANET found the plan valid at every step of {count} days, which yearly figures repeat.",
                days,
            )
        )
    if first_day != display.text(Quantity.FLOW, plan.week_saving):
        lines.append(
            tr("Maps and timetables show the first day on the hour, in which {flow} is saved.", flow=first_day)
        )
    if Item.PUMPING in review.case.lines:
        lines.append(tr("Pumping is counted by the model's efficiencies, so the price of water should leave it out."))
    if checks.untried:
        lines.append(
            tr(
                "To keep the report quick, these were not checked: {what}. Set COMPARE to yes for them.",
                what=", ".join(checks.untried),
            )
        )
    if checks.unsolved:
        lines.append(tr("EPANET could not finish the runs for: {what}.", what=", ".join(checks.unsolved)))
    return lines


def assumptions(review: Review, checks: Checks, display: Display) -> list[str]:
    """Of a plan of valves."""
    settings, compared = review.plan.settings, checks.comparisons
    lines = [tr(_AIMS[settings.objective]), tr(_METHODS[settings.method])]
    if settings.district:
        lines.append(
            tr("The plan is for the district {name}; its figures are the whole network's.", name=settings.district)
        )
    lines += basis(review, checks, display)
    if not (compared.modes or compared.tolerances):
        lines.append(tr("Other controllers and tolerances were not tried; set COMPARE to yes for them."))
    elif settings.method is not Method.AUTO or settings.confidence:
        lines.append(tr("The alternatives are planned by the method auto, with no allowance for uncertainty."))
    return lines
