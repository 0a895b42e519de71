"""The report of a valve plan: the answer, what to buy, what it earns, how to set it, and how it stands."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from ...i18n import tr
from ...planning.valves.comparisons import Comparisons
from ...planning.valves.result import ValvePlan
from ...planning.valves.review import Growth, Review
from ...planning.valves.settings import Method
from ...support.display import Display
from ...support.progress import SILENT, Progress
from ..confidence import confidence_section, confidence_summary
from ..day import change_hours_section
from ..page import Html, page
from .advice import advice_section
from .alternatives import controller_section, existing_section, tolerance_section
from .answer import answer, assumptions, plan_cards, unmet_limits
from .devices import map_section, purchase_section, settings_section
from .limits import growth_section, under_limit_section, unmet_section
from .money import money_section
from .zones import zone_section

if TYPE_CHECKING:
    from ...planning.confidence import CautiousPlan


def valve_report(
    review: Review,
    growth: Sequence[Growth] = (),
    comparisons: Comparisons | None = None,
    cautious: CautiousPlan | None = None,
    warnings: Sequence[str] = (),
    display: Display = Display.METRIC,
    progress: Progress = SILENT,
) -> str:
    plan, compared = review.plan, comparisons or Comparisons()
    how_sure = confidence_summary(cautious, display) if cautious else ""
    makers: list[Callable[[], Html]] = [
        lambda: unmet_section(plan, display),
        lambda: advice_section(plan, growth, compared, how_sure, display),
        lambda: map_section(review, display),
        lambda: purchase_section(review, display),
        lambda: money_section(review, display),
        lambda: controller_section(plan, compared.modes, display),
        lambda: existing_section(plan, compared.existing, display),
        lambda: zone_section(review, display),
        lambda: settings_section(review, display),
        lambda: change_hours_section(plan.before, plan.after, display),
        lambda: confidence_section(cautious, display) if cautious else Html(),
        lambda: growth_section(growth, display),
        lambda: tolerance_section(plan, compared.tolerances, display),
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
        assumptions=[*assumptions(plan, display), *_basis(plan, compared)],
        warnings=warnings,
    )


def _basis(plan: ValvePlan, compared: Comparisons) -> Iterator[str]:
    if not compared.modes:
        yield tr("Other controllers and tolerances were not tried; set COMPARE to yes for them.")
    if (compared.modes or compared.existing) and (plan.settings.method is not Method.AUTO or plan.settings.confidence):
        yield tr("The alternatives are planned by the method auto, with no allowance for uncertainty.")
