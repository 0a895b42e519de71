"""What an engineer should know before signing, a sentence or two each. The details below give the figures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...i18n import tr
from ...planning.calibration.ensemble import TABLE as ENSEMBLE
from ...planning.money import Prices
from ...planning.review.checks import Checks
from ...planning.review.comparisons import Comparisons, best_value
from ...planning.review.saved import Concern
from ...planning.review.stations import close_pairs, largest_step
from ...planning.review.study import Review, own_stage
from ...planning.valves.result import ValvePlan
from ...planning.valves.settings import USUAL_OFFSET, Objective
from ...support.display import Display, Quantity, format_number, format_percent
from ...support.errors import name_some
from ..page import Html, bullets, section, subsection
from .customers import customer_verdicts, hydrant_verdict
from .limits import growth_verdict, lifting_offer
from .money import doubt_verdict
from .side_effects import side_effect_verdicts
from .words import MODE_NAMES, money_text, water_price_text
from .works import standby_notes
from .zones import booster_offer

_LARGE_STEP = 10.0  # m, which customers feel and old mains may not take daily
_WORTH_CHANGING = 0.02  # of the plan's cost: a gain in net present value that is more than the prices' rounding


def advice_section(review: Review, checks: Checks, display: Display, more: Sequence[str] = ()) -> Html:
    """The risks in the street, then those in the money, then what else could be had. `more` are further risks."""
    plan = review.plan
    street = [
        *customer_verdicts(review, display),
        *_limits(plan, display),
        *more,
        _model_error(plan),
        growth_verdict(plan, checks.growth, display),
        hydrant_verdict(plan, checks.hydrants, display),
        *_valve_risks(review, display),
        *standby_notes(plan),
        *side_effect_verdicts(review, checks.age, display),
    ]
    money = [lifting_offer(plan, display)]
    if plan.figures_before.leakage:
        money = [
            doubt_verdict(review),
            _default_price(plan.settings.prices, display),
            *_better_controller(review, checks.comparisons, display),
            booster_offer(plan, display),
            *money,
        ]
    return section(
        tr("Before you decide"),
        subsection(tr("Service and safety"), bullets(street)),
        subsection(tr("Money and choices"), bullets(money)),
    )


def _limits(plan: ValvePlan, display: Display) -> Iterator[str]:
    settings, before, after = plan.settings, plan.figures_before, plan.figures_after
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
    if len(plan.after.times) == 1:
        yield tr(
            "The model is a single snapshot, so the settings are safe only up to its demand. "
            "Give it a daily pattern before you choose a controller."
        )


def _model_error(plan: ValvePlan) -> str:
    """The plan leaves nothing spare at its critical junctions, so an error in the model goes straight to them."""
    if plan.settings.confidence:
        return ""
    if ENSEMBLE in plan.base.tables:
        return tr("The plan takes the calibrated model as exact; CONFIDENCE allows for its error.")
    return tr("The plan takes the model as exact. Check its pressures against loggers, or calibrate it, first.")


def _valve_risks(review: Review, display: Display) -> Iterator[str]:
    steps = {each.device.id: largest_step(review.plan, each.device) for each in review.stations if each.is_valve}
    if review.plan.settings.max_step is None and max(steps.values(), default=0.0) > _LARGE_STEP:
        name = max(steps, key=steps.__getitem__)
        yield tr(
            "The setting of {id} jumps by {step} from one hour to the next. Ramp it, or limit that with MAX_STEP.",
            id=name,
            step=display.text(Quantity.PRESSURE, steps[name]),
        )
    for busier, other, when in close_pairs(review.plan):
        yield tr(
            "{busier} and {other} feed one zone with outlet heads within {gap} for {hours} h a day, so they may hunt. "
            "Plan again with a LAG_OFFSET of {gap}, which costs some of the saving, or check the pair with Tune a "
            "valve.",
            busier=busier.id,
            other=other.id,
            gap=display.short_text(Quantity.PRESSURE, USUAL_OFFSET),
            hours=round(24 * when.mean()),
        )
    own = (concern for concern in Concern if concern is not Concern.HUNTING)
    groups = {concern: [each.device.id for each in review.stations if concern in each.concerns] for concern in own}
    found = [f"{tr(concern.value).lower()} ({name_some(ids)})" for concern, ids in groups.items() if ids]
    if found:
        yield tr("Ask the valve maker about: {risks}.", risks="; ".join(found))


def fewer_valves(plan: ValvePlan, display: Display) -> str:
    """A sentence for the answer, if the last valves cost more than they earn."""
    stage = own_stage(plan)
    if not (stage and _only_money_counts(plan)):
        return ""
    best = max(plan.stages, key=lambda each: each.net_present_value)
    if best.count >= stage.count or best.net_present_value <= max(
        stage.net_present_value + _WORTH_CHANGING * plan.cost, 0
    ):
        return ""
    return tr(
        "Fewer valves pay better: with {count}, the plan saves {flow} and costs {cost}.",
        count=format_number(best.count),
        flow=display.text(Quantity.FLOW, best.week_saving),
        cost=money_text(best.cost, plan.settings.prices),
    )


def _only_money_counts(plan: ValvePlan) -> bool:
    """Otherwise a cheaper plan might miss another aim or a ceiling."""
    return plan.settings.objective is Objective.LEAKAGE and plan.settings.max_pressure is None


def _better_controller(review: Review, compared: Comparisons, display: Display) -> Iterator[str]:
    settings, margin = review.plan.settings, _WORTH_CHANGING * review.plan.cost
    if not _only_money_counts(review.plan):
        return
    mode, own = best_value(compared.modes), compared.modes.get(settings.mode)
    if mode and own and (rival := compared.modes[mode]) and rival.value > max(own.value + margin, 0):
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
