"""The run that `placevalves` and `schedule` share: plan, review, compare, write."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..i18n import mark, tr
from . import parameters as shared
from . import valve_parameters as valves
from .base import Numbers
from .inputs import Choice
from .outputs import Figure
from .plan_outputs import PLAN_FIGURES, write_plan
from .run import Run

if TYPE_CHECKING:
    from ..hydraulics.network import Network
    from ..planning.confidence import CautiousPlan
    from ..planning.valves.review import Review
    from ..support.progress import Progress

MOST_JUNCTIONS_COMPARED = 3000
COMPARE = Choice(
    "COMPARE",
    mark("Compare alternatives in the report"),
    mark(
        "Plans again for each controller, tolerance and use of today's valves, which takes longer. "
        "auto does so on networks of up to 3,000 junctions."
    ),
    default="auto",
    advanced=True,
    options=("auto", "yes", "no"),
)
STUDY_FIGURES = (*PLAN_FIGURES, Figure("VALVES", mark("New valves")))


def run_valve_study(run: Run, **search: Any) -> Numbers:
    """`search` holds the settings that only one of the two algorithms has."""
    from ..planning.valves.records import saved_network
    from ..planning.valves.result import DeviceKind
    from ..planning.valves.review import review_plan
    from ..planning.valves.settings import Existing, Method, Objective
    from ..planning.valves.study import plan_valves
    from ..reports.valves.answer import unmet_limits

    settings = valves.valve_settings(
        run,
        sites=valves.given_sites(run),
        objective=Objective(run[valves.OBJECTIVE]),
        method=Method(run[valves.METHOD]),
        existing=Existing(run[valves.EXISTING]),
        confidence=(run[valves.CONFIDENCE] or 0.0) / 100,
        **search,
    )
    network = shared.leaky_network(run, settings.objective is Objective.LEAKAGE, run.progress.part(0, 0.05))
    planned = 0.55 if _compares(run, network) else 0.9
    progress, cautious = run.progress.part(0.05, planned), None
    if settings.confidence:
        from ..planning.confidence import plan_with_confidence

        cautious = plan_with_confidence(
            network, settings, settings.confidence, progress, scheduler=run[shared.SCHEDULER]
        )
    plan = cautious.plan if cautious else plan_valves(network, settings, progress)
    review = review_plan(plan)
    run.warn(*plan.before.warnings, *plan.after.warnings, *plan.notes, *(cautious.notes if cautious else ()))
    run.write(shared.REPORT, lambda: _report(run, network, review, cautious, run.progress.part(planned, 0.95)))
    run.warn(*unmet_limits(plan, shared.display(run)))  # after the report, which gives them a place of their own
    run.progress(0.95, tr("Writing the plan"))
    numbers = write_plan(run, review, saved_network(plan, review.stations, review.appraisal))
    return {**numbers, "VALVES": sum(device.kind is DeviceKind.PRV for device in plan.devices)}


def _compares(run: Run, network: Network) -> bool:
    small = len(network.junctions) <= MOST_JUNCTIONS_COMPARED
    return run.wants(shared.REPORT) and {"auto": small, "yes": True, "no": False}[run[COMPARE]]


def _report(run: Run, network: Network, review: Review, cautious: CautiousPlan | None, progress: Progress) -> str:
    from ..planning.valves.comparisons import compare_plan
    from ..planning.valves.review import try_growth
    from ..reports.valves.plan import valve_report

    compared = cautious.best_guess if cautious else review.plan
    comparisons = compare_plan(network, compared, progress.part(0, 0.8)) if _compares(run, network) else None
    progress(0.8, tr("Writing the report"))
    growth = try_growth(review.plan, progress)
    display, caution = shared.display(run), None
    if cautious:
        from ..reports.confidence import confidence_section

        caution = confidence_section(cautious, display)
    return valve_report(review, growth, comparisons, caution, run.warnings, display, progress.part(0.8, 1))
