"""The report of a valve plan: the answer, what to do and the risks, with all detail folded below them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from ...i18n import tr
from ...planning.review.checks import Checks
from ...planning.review.study import Review
from ...support.display import Display
from ...support.progress import SILENT, Progress
from ..confidence import confidence_detail, confidence_summary
from ..page import Html, page, section
from .advice import advice_section, fewer_valves
from .alternatives import controller_detail, existing_detail, tolerance_detail
from .answer import answer, assumptions, plan_cards
from .customers import customer_detail, hydrant_detail
from .limits import growth_detail, under_limit_detail, unmet_section
from .money import money_detail, stage_detail
from .side_effects import side_effect_detail
from .timetable import settings_detail
from .words import sentences, unmet_limits
from .works import duty_detail, works_section
from .zones import binding_detail, zone_detail

if TYPE_CHECKING:
    from ...planning.valves.confidence import CautiousPlan


def valve_report(
    review: Review,
    checks: Checks | None = None,
    cautious: CautiousPlan | None = None,
    warnings: Sequence[str] = (),
    display: Display = Display.METRIC,
    progress: Progress = SILENT,
) -> str:
    """One HTML page. Without `checks` it has only what the plan's own runs show."""
    plan, found = review.plan, checks or Checks()
    compared = found.comparisons
    makers: list[Callable[[], Html]] = [
        lambda: settings_detail(review, display),
        lambda: duty_detail(review, display),
        lambda: zone_detail(review, display),
        lambda: customer_detail(review, display),
        lambda: under_limit_detail(plan, display),
        lambda: hydrant_detail(plan, found.hydrants, display),
        lambda: growth_detail(found.growth, display),
        lambda: side_effect_detail(review, found.age, display),
        lambda: confidence_detail(cautious, display) if cautious else Html(),
        lambda: money_detail(review, display),
        lambda: stage_detail(plan, display),
        lambda: controller_detail(plan, compared.modes, display),
        lambda: existing_detail(plan, compared.existing, display),
        lambda: binding_detail(plan, display),
        lambda: tolerance_detail(plan, compared.tolerances, display),
    ]
    details = []
    for done, make in enumerate(makers):
        progress(done / len(makers))
        details.append(make())
    return page(
        tr("Valve plan") if plan.devices else tr("Pump plan"),
        " · ".join(filter(None, (plan.base.name, plan.settings.district))),
        sentences(answer(review, display), fewer_valves(plan, display)),
        alerts=unmet_limits(plan, display),
        figures=plan_cards(review, display),
        sections=[
            unmet_section(plan, display),
            works_section(review, display),
            advice_section(review, found, display, [confidence_summary(cautious, display)] if cautious else ()),
            section(tr("Details"), *details),
        ],
        assumptions=assumptions(review, found, display),
        warnings=warnings,
    )
