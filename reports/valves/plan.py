"""The report of a valve plan: the answer, what to buy and how to set it, what it earns, and what holds it back."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ...i18n import tr
from ...planning.valves.comparisons import Comparisons
from ...planning.valves.result import ValvePlan
from ...planning.valves.review import Growth, Review
from ...planning.valves.settings import Method
from ...support.display import Display
from ...support.progress import SILENT, Progress
from ..day import change_hours_section
from ..page import Html, page
from .alternatives import controller_section, existing_section, tolerance_section
from .answer import answer, assumptions, plan_cards, unmet_limits
from .devices import map_section, purchase_section, settings_section
from .limits import binding_section, growth_section, under_limit_section, unmet_section
from .money import money_section


def valve_report(
    review: Review,
    growth: Sequence[Growth] = (),
    comparisons: Comparisons | None = None,
    more: Html | None = None,
    warnings: Sequence[str] = (),
    display: Display = Display.METRIC,
    progress: Progress = SILENT,
) -> str:
    """`more` is a further section on how sure the plan is."""
    plan, compared = review.plan, comparisons or Comparisons()
    makers: list[Callable[[], Html]] = [
        lambda: unmet_section(plan, display),
        lambda: map_section(review, display),
        lambda: purchase_section(review, display),
        lambda: settings_section(review, display),
        lambda: change_hours_section(plan.before, plan.after, display),
        lambda: money_section(review, display),
        lambda: controller_section(plan, compared.modes, display),
        lambda: existing_section(plan, compared.existing, display),
        lambda: binding_section(review, display),
        lambda: tolerance_section(plan, compared.tolerances, display),
        lambda: growth_section(growth, display),
        lambda: more or Html(),
        lambda: under_limit_section(plan, display),
    ]
    sections = []
    for done, make in enumerate(makers):
        progress(done / len(makers))
        sections.append(make())
    return page(
        tr("Valve plan"),
        plan.base.name,
        answer(review, display),
        alerts=unmet_limits(plan, display),
        figures=plan_cards(review, display),
        sections=sections,
        assumptions=[*assumptions(plan, display), _basis(plan) if comparisons else ""],
        warnings=warnings,
    )


def _basis(plan: ValvePlan) -> str:
    if plan.settings.method is Method.AUTO and not plan.settings.confidence:
        return ""
    return tr("The alternatives are planned by the method auto, with no allowance for uncertainty.")
