"""The phrases that every part of a plan's report shares."""

from __future__ import annotations

import math
from collections.abc import Callable

from ...i18n import mark, tr, trn
from ...planning.customers import Tally
from ...planning.money import Prices
from ...planning.review.doubt import Range
from ...planning.valves.result import ValvePlan
from ...planning.valves.settings import Mode
from ...support.display import Display, Quantity, format_number
from ...support.errors import name_some
from ..page import Html, folded

DASH = "–"
MODE_NAMES = {
    Mode.FIXED: mark("Fixed outlet"),
    Mode.DAY_NIGHT: mark("Day and night"),
    Mode.HOURLY: mark("Hourly"),
    Mode.FLOW: mark("Flow-modulated"),
    Mode.REMOTE: mark("Remote control"),
}


def detail(title: str, *blocks: str) -> Html:
    """A part that opens on a click; nothing at all if every block is empty."""
    return folded(title, *blocks) if any(blocks) else Html()


def money_text(amount: float, prices: Prices) -> str:
    return f"{format_number(amount)} {prices.currency}".strip()


def water_price_text(price: float, display: Display) -> str:
    """Of a price per m³, in the volume shown and to two digits at least."""
    shown = price * display.unit(Quantity.VOLUME).size
    decimals = max(2, 1 - math.floor(math.log10(shown))) if shown else 0
    return tr("{price} per {unit}", price=format_number(shown, decimals), unit=display.label(Quantity.VOLUME))


def energy_text(kilowatt_hours: float) -> str:
    return f"{format_number(kilowatt_hours)} {tr('kWh')}"


def roughly(value: float, digits: int = 3, unit_size: float = 1.0) -> float:
    """To so many significant digits in the unit shown."""
    return float(f"{value / unit_size:.{digits}g}") * unit_size


def rough_volume(volume: float, display: Display) -> str:
    """A volume in m³, to three digits of the unit shown."""
    return display.text(Quantity.VOLUME, roughly(volume, 3, display.unit(Quantity.VOLUME).size))


def payback_text(years: float) -> str:
    if not math.isfinite(years):
        return tr("never")
    if years == 0:
        return DASH
    if years < 1 / 12:
        return tr("under a month")
    if years < 1.5:
        return trn("{count} month", "{count} months", round(12 * years))
    return tr("{count} years", count=format_number(years, 1))


def range_text(values: Range, text: Callable[[float], str]) -> str:
    return tr("{low} to {high}", low=text(values.low), high=text(values.high))


def span_text(low: float, high: float, text: Callable[[float], str]) -> str:
    """`20.0–31.5`, or one figure if they read alike."""
    return DASH.join(dict.fromkeys((text(low), text(high))))


def pair_cells(pair: tuple[float, float], text: Callable[[float], str]) -> tuple[str, str]:
    """For the columns of `pair_headings`."""
    return text(pair[0]), text(pair[1])


def pair_headings(name: str) -> tuple[str, str]:
    """`Flow before (L/s)` and `Flow after (L/s)`."""
    measure, bracket, unit = name.partition(" (")
    return tr("{name} before", name=measure) + bracket + unit, tr("{name} after", name=measure) + bracket + unit


def sensitive_text(tally: Tally) -> str:
    """A sentence that names the sensitive customers; nothing if there are none."""
    return tr("Sensitive among them: {names}.", names=name_some(tally.sensitive, 8)) if tally.sensitive else ""


def sentences(*parts: str) -> str:
    """Joins those that are not empty."""
    return " ".join(filter(None, parts))


def unmet_limits(plan: ValvePlan, display: Display) -> list[str]:
    """A sentence for a ceiling, and one for a fire flow, that the plan does not meet."""
    settings, found = plan.settings, []
    if plan.over_ceiling and settings.max_pressure is not None:
        worst = max(plan.over_ceiling, key=plan.over_ceiling.__getitem__)
        found.append(
            tr(
                "The maximum pressure of {limit} is not met at {count} of the junctions; "
                "the worst, junction {id}, has {pressure}.",
                limit=display.text(Quantity.PRESSURE, settings.max_pressure),
                count=format_number(len(plan.over_ceiling)),
                id=worst,
                pressure=display.text(Quantity.PRESSURE, plan.over_ceiling[worst]),
            )
        )
    if plan.fire_short:
        found.append(
            trn(
                "{count} junction cannot give its hydrant's fire flow, even without the plan: {id}.",
                "{count} junctions cannot give their hydrants' fire flow, even without the plan; the worst is {id}.",
                len(plan.fire_short),
                id=min(plan.fire_short, key=plan.fire_short.__getitem__),
            )
        )
    return found
