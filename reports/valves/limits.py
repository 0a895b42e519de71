"""The limits that a plan misses, and how it stands if demand grows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from operator import itemgetter

from ...i18n import tr
from ...planning.valves.result import ValvePlan
from ...planning.valves.review import Growth
from ...support import palette
from ...support.display import Display, Quantity, format_number, format_percent
from ..maps import Marks, Panel, network_map
from ..page import Html, folded, note, picture, section, side_by_side, subsection, table

_LISTED = 8


def unmet_section(plan: ValvePlan, display: Display) -> Html:
    if not plan.over_ceiling and not plan.fire_short:
        return Html()
    ceiling, fire = tr("Still over the maximum pressure"), tr("Fire flow not met")
    marks = [
        Marks(ceiling, list(plan.over_ceiling), marker="o", colour=palette.SERIES[4], size=24),
        Marks(fire, list(plan.fire_short), marker="^", colour=palette.ALERT, size=55),
    ]
    in_fire = {name: max(pressure, 0.0) for name, pressure in sorted(plan.fire_short.items(), key=itemgetter(1))}
    figure = network_map(plan.base, [Panel(marks=marks)], None, display)
    worst = side_by_side(
        subsection(ceiling, _pressures(plan.over_ceiling, tr("Highest pressure"), display, highest_first=True)),
        subsection(fire, _pressures(in_fire, tr("Pressure in a fire"), display)),
    )
    remedies = [
        tr("More valves, or a lower minimum pressure, may bring these pressures down.") if plan.over_ceiling else "",
        tr("No valve can help a hydrant: it needs a larger main.") if plan.fire_short else "",
    ]
    return section(tr("Limits that are not met"), picture(figure, " ".join(remedies).strip()), worst)


def under_limit_section(plan: ValvePlan, display: Display) -> Html:
    if not plan.under_limit:
        return Html()
    listed = _pressures(plan.under_limit, tr("Lowest pressure"), display, most=None)
    count = len(plan.under_limit)
    return section(
        tr("Already under the minimum pressure"),
        tr("These junctions are short of pressure without the plan. The plan takes them no lower."),
        listed if count <= _LISTED else folded(tr("All {count} junctions", count=format_number(count)), listed),
    )


def _pressures(
    found: Mapping[str, float], name: str, display: Display, highest_first: bool = False, most: int | None = _LISTED
) -> Html:
    worst = sorted(found, key=found.__getitem__, reverse=highest_first)
    rows = [(junction, display.number(Quantity.PRESSURE, found[junction])) for junction in worst]
    return table((tr("Junction"), display.heading(name, Quantity.PRESSURE)), rows, most=most)


def growth_verdict(growth: Sequence[Growth], display: Display) -> str:
    if len(growth) < 2:
        return ""
    failing = next((each for each in growth if each.extra and each.short), None)
    if not failing:
        return tr("The plan still holds at {extra} more demand.", extra=format_percent(growth[-1].extra, 0))
    return tr(
        "At {extra} more demand, these settings take junction {id} under its minimum by {shortfall}. "
        "Schedule again as demand grows.",
        extra=format_percent(failing.extra, 0),
        id=failing.worst_junction,
        shortfall=display.text(Quantity.PRESSURE, failing.shortfall),
    )


def growth_section(growth: Sequence[Growth], display: Display) -> Html:
    if len(growth) < 2:
        return Html()
    rows = [
        (
            "+" + format_percent(each.extra, 0) if each.extra else tr("Today"),
            display.number(Quantity.FLOW, each.saving),
            format_number(each.short),
            display.number(Quantity.PRESSURE, each.shortfall),
            format_number(each.short_anyway),
        )
        for each in growth
    ]
    headings = (
        tr("Demand"),
        display.heading(tr("Leakage saved"), Quantity.FLOW),
        tr("Junctions made short"),
        display.heading(tr("Worst shortfall"), Quantity.PRESSURE),
        tr("Short without the plan"),
    )
    basis = note(tr("Every demand is raised alike, and the controllers keep their programmes."))
    return section(tr("If demand grows"), table(headings, rows), basis)
