"""The valve study: where valves go, and what they and the pumps are set to."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...hydraulics.network import Network
from ...i18n import tr
from ...support.errors import InputError
from ...support.progress import SILENT, Progress
from .planner import best_plan
from .result import ValvePlan
from .settings import Method, ValveSettings


def plan_valves(
    network: Network,
    settings: ValveSettings,
    progress: Progress = SILENT,
    margins: np.ndarray | None = None,
    explain: bool = True,
    with_stages: bool = True,
) -> ValvePlan:
    """The best plan that EPANET finds valid for the week. The network's emitters are its leakage.

    `margins` are metres added to the floors: (junctions, 1), or for each planning hour or step of the week. Without
    `explain` the plan comes sooner, and has no bottlenecks and no lifting plan. Without `with_stages` it comes
    sooner too, and its only stage is its own. It is the same plan either way.
    """
    if not settings.confidence:
        return best_plan(network, settings, progress, margins, explain, with_stages=with_stages)
    if margins is not None:
        raise InputError(tr("A confidence sets the margins over the floors itself; give one or the other."))
    from .confidence import plan_with_confidence  # with all of calibration, which is slow to load

    cautious = plan_with_confidence(network, settings, settings.confidence, progress)
    return replace(cautious.plan, notes=(*cautious.plan.notes, *cautious.notes))


def reschedule(plan: ValvePlan, settings: ValveSettings, progress: Progress = SILENT) -> ValvePlan:
    """The plan's devices under other settings, such as another controller or tolerance, starting from its schedule.

    Raises `NoPlanError` if they then gain nothing.
    """
    same_sites = replace(settings, sites=plan.sites, search=False, method=Method.AUTO, confidence=0.0)
    return best_plan(plan.base, same_sites, progress, explain=False, start=plan)
