"""What one valve on one pipe would do, checked in EPANET like any plan."""

from __future__ import annotations

from dataclasses import dataclass

from ...algorithms.plans.prices import VALVE_COST_PER_MM
from ...gis.results.plan import valve_zone_layer
from ...hydraulics.network import Link, Network
from ...i18n import tr, trn
from ...planning.money import Prices
from ...planning.review.study import Review, review_plan
from ...planning.valves.settings import Mode, Site, ValveSettings
from ...planning.valves.study import plan_valves
from ...support.display import Display, Quantity, format_number, format_percent
from ...support.errors import NoPlanError
from ...support.progress import SILENT, Progress
from .preferences import Preferences, proposed


@dataclass(frozen=True)
class WhatIf:
    """What a valve on one clicked pipe would do."""

    network: Network
    pipe: Link
    verdict: str
    saving: float = 0.0  # m³/s
    zone: bytes | None = None  # WKB


def try_valve(network: Network, pipe: Link, mode: str, preferences: Preferences, progress: Progress = SILENT) -> WhatIf:
    """With the limits and prices under which the panel would make it the plan."""
    display = preferences.display
    settings = ValveSettings(
        count=1,
        sites=(Site(pipe.id),),
        search=False,
        min_pressure=preferences.min_pressure,
        mode=Mode(mode),
        demand_margin=preferences.demand_margin / 100,
        prices=Prices(water=preferences.water_price, valve_per_mm=proposed(VALVE_COST_PER_MM, display)),
    )
    useless = tr(
        "A valve on {pipe} would save nothing: water goes round it, or those beyond need their pressure.", pipe=pipe.id
    )
    try:
        plan = plan_valves(network, settings, progress, explain=False, with_stages=False)
    except NoPlanError:
        return WhatIf(network, pipe, useless)
    if round(display.convert(Quantity.FLOW, plan.saving), display.unit(Quantity.FLOW).decimals) <= 0:
        return WhatIf(network, pipe, useless)
    review = review_plan(plan)
    zone = next(iter(valve_zone_layer(plan, review.stations).geometries), None)
    return WhatIf(network, pipe, _verdict(review, pipe.id, display), plan.saving, zone)


def _verdict(review: Review, pipe: str, display: Display) -> str:
    plan, station = review.plan, review.stations[0]
    share = format_percent(plan.saving / plan.figures_before.leakage)
    saving = {"pipe": pipe, "flow": display.text(Quantity.FLOW, plan.saving), "share": share}
    payback, cost = review.appraisal.payback, format_number(review.appraisal.cost)
    if payback <= plan.settings.prices.years:
        worth = tr("It costs about {cost} and pays back in {years} years.", cost=cost, years=format_number(payback, 1))
    else:
        worth = tr("It costs about {cost} and does not pay back.", cost=cost)
    if station.device.is_standby:
        does = tr("A valve on {pipe} would stay shut all day, and save {flow} ({share} of the leakage).", **saving)
        cheaper = tr(
            "A closure of the pipe saves the same for {amount} less, but does not open in a fire.",
            amount=format_number(station.device.closure_saving),
        )
        return f"{does} {worth} {cheaper}"
    customers = review.customers_of(station).count
    does = trn(
        "A valve on {pipe} would save {flow} ({share} of the leakage) and supply about {count} customer.",
        "A valve on {pipe} would save {flow} ({share} of the leakage) and supply about {count} customers.",
        customers,
        count=format_number(customers),
        **saving,
    )
    return f"{does} {worth}"
