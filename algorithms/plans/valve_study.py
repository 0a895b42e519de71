"""The run that `placevalves` and `schedule` share: plan, review, compare, write."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ...i18n import mark, tr
from ...support.errors import InputError, name_some
from .. import parameters as shared
from ..framework.base import Numbers
from ..framework.outputs import Figure
from ..framework.run import Run
from . import valve_parameters as valves
from .plan_outputs import BINDING, COMPARE, PLAN_FIGURES, report_allowance, write_fire_flows, write_plan
from .prices import case_settings

if TYPE_CHECKING:
    from ...hydraulics.network import Network
    from ...planning.valves.confidence import CautiousPlan
    from ...planning.valves.result import ValvePlan
    from ...planning.valves.settings import ValveSettings
    from ...support.progress import Progress

STUDY_FIGURES = (
    *PLAN_FIGURES,
    Figure("VALVES", mark("New valves")),
    Figure("CLOSED", mark("Closures")),
    Figure("HELD", mark("With a confidence: versions of the network in which the plan holds (%)")),
    Figure("CAUTION_COST", mark("With a confidence: leakage that the caution costs (L/s)")),
)


def run_valve_study(run: Run, **search: Any) -> Numbers:
    """`search` holds the settings that only one of the two algorithms has."""
    from ...planning.review.records import saved_network
    from ...planning.review.study import review_plan
    from ...planning.valves.result import DeviceKind
    from ...planning.valves.settings import Existing, Method, Objective
    from ...reports.valves.words import unmet_limits

    started, case, display = time.process_time(), case_settings(run), shared.display(run)
    settings = valves.valve_settings(
        run,
        sites=valves.chosen_sites(run),
        objective=Objective(run[valves.OBJECTIVE]),
        method=Method(run[valves.METHOD]),
        existing=Existing(run[valves.EXISTING]),
        confidence=(run[valves.CONFIDENCE] or 0.0) / 100,
        **search,
    )
    if barred := [site.link for site in settings.sites if site.link in settings.exclude]:
        raise InputError(tr("Pipe {id} is both chosen and excluded; take it out of one list.", id=name_some(barred)))
    needs_leakage = settings.objective is Objective.LEAKAGE or (settings.search and not settings.count)
    network = valves.planned_network(run, needs_leakage, run.progress.part(0, 0.05))
    planned = 0.65 if run.wants(shared.REPORT) else 0.9
    plan, cautious = _plan(run, network, settings, run.progress.part(0.05, planned))
    seconds, review = time.process_time() - started, review_plan(plan, case)
    run.warn(*plan.before.warnings, *plan.after.warnings, *plan.notes, *(cautious.notes if cautious else ()))
    run.warn(*_turbine_warnings(plan))
    if case.tariff and not network.pumps:
        run.warn(tr("The network has no turbines or pumps, so the tariff was not used."))
    hydrants = write_fire_flows(run, plan)
    if run.wants(shared.REPORT):
        from ...planning.review.checks import check_plan
        from ...reports.valves.plan import valve_report

        compared = None if run[COMPARE] == "no" else (network, cautious.best_guess if cautious else plan)
        allowance = report_allowance(run, seconds)
        checks = check_plan(plan, case, run.progress.part(planned, 0.88), allowance, compared, hydrants)
        drawing = run.progress.part(0.88, 0.95)
        run.write(shared.REPORT, lambda: valve_report(review, checks, cautious, run.warnings, display, drawing))
    run.warn(*unmet_limits(plan, display))  # after the report, which gives them a place of their own
    run.progress(0.95, tr("Writing the plan"))
    kinds = Counter(device.kind for device in plan.devices)
    caution = {"HELD": 100 * cautious.held, "CAUTION_COST": 1000 * cautious.leakage_cost} if cautious else {}
    counts = {"VALVES": kinds[DeviceKind.PRV], "CLOSED": kinds[DeviceKind.CLOSURE]}
    return {**write_plan(run, review, saved_network(review)), **caution, **counts}


def _plan(
    run: Run, network: Network, settings: ValveSettings, progress: Progress
) -> tuple[ValvePlan, CautiousPlan | None]:
    from ...planning.valves.study import plan_valves

    if not settings.confidence:
        reports = run.wants(shared.REPORT)
        explain = reports or run.wants(BINDING)
        return plan_valves(network, settings, progress, explain=explain, with_stages=reports), None
    from ...planning.valves.confidence import plan_with_confidence

    cautious = plan_with_confidence(network, settings, settings.confidence, progress, scheduler=run[shared.SCHEDULER])
    return cautious.plan, cautious


def _turbine_warnings(plan: ValvePlan) -> Iterator[str]:
    from ...planning.review.saved import DEVICES, TURBINE

    turbines = [record["device"] for record in plan.base.records(DEVICES) if record.get("kind") == TURBINE]
    taken = {device.id for device in plan.devices}
    if lost := [name for name in turbines if name in taken]:
        yield tr("This plan treats the turbines {ids} as plain valves, and drops their machines.", ids=name_some(lost))
    if kept := [name for name in turbines if name not in taken]:
        yield tr(
            "The turbines {ids} are kept, but their flow and head may change; run Schedule valves on the result.",
            ids=name_some(kept),
        )
