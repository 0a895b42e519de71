"""The plan beside its alternatives: other controllers, other tolerances, and other uses of today's valves.

Each alternative is a plan of its own, checked in EPANET. The sweep of tolerances is that of Tabesh and Vaseti (2006),
and the three uses of today's valves are the scenarios of Dini et al. (2023).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...hydraulics.network import Network
from ...hydraulics.simulation import Simulation
from ...i18n import tr
from ...support.errors import HydraulicError, InputError, NoPlanError
from ...support.parallel import parallel_map
from ...support.progress import SILENT, Progress
from ..indicators import DayFigures, day_figures
from ..money import Appraisal, appraise
from .result import ValvePlan
from .settings import Existing, Method, Mode, ValveSettings
from .sites import todays_valves
from .study import plan_valves

TOLERANCES = (0.0, 1.0, 2.0, 5.0, 10.0)  # m
ADVISED_TOLERANCE = 5.0  # the most that the paper advises


@dataclass(frozen=True, eq=False)
class Outcome:
    """What is kept of an alternative plan."""

    figures: DayFigures
    saving: float  # m³/s of leakage
    unserved: float  # m³/s of demand that it leaves unserved, more than without it
    appraisal: Appraisal
    hourly_leakage: np.ndarray
    hourly_reliability: np.ndarray


@dataclass(frozen=True)
class Comparisons:
    """An alternative for which there is no valid plan is None."""

    modes: Mapping[Mode, Outcome | None] = field(default_factory=dict)
    tolerances: Mapping[float, Outcome | None] = field(default_factory=dict)
    existing: Mapping[Existing, Outcome | None] = field(default_factory=dict)  # empty if the model has no PRV


def compare_plan(network: Network, plan: ValvePlan, progress: Progress = SILENT) -> Comparisons:
    """`network` is the one that the plan was made for. The alternatives are all found by the `auto` method."""
    progress(0, tr("Comparing the plan with its alternatives"))
    settings = replace(plan.settings, method=Method.AUTO, confidence=0.0)
    same_sites = replace(settings, sites=plan.sites, search=False)
    tolerances = sorted({settings.tolerance, *(step for step in TOLERANCES if step <= settings.min_pressure / 2)})
    modes = {mode: replace(same_sites, mode=mode) for mode in Mode}
    sweep = {tolerance: replace(same_sites, tolerance=tolerance) for tolerance in tolerances}
    existing = _uses_of_existing(network, settings)

    known: dict[ValveSettings, Outcome | None] = {}
    if plan.settings.method is Method.AUTO:
        known = dict.fromkeys((settings, same_sites), _outcome(plan))
    wanted = [
        each for each in dict.fromkeys([*existing.values(), *modes.values(), *sweep.values()]) if each not in known
    ]
    known.update(zip(wanted, parallel_map(partial(_try_plan, network), wanted, progress)))
    today = {Existing.KEEP: _outcome(_no_plan(plan))} if existing else {}
    return Comparisons(
        {mode: known[each] for mode, each in modes.items()},
        {tolerance: known[each] for tolerance, each in sweep.items()},
        {**today, **{use: known[each] for use, each in existing.items()}},
    )


def _uses_of_existing(network: Network, settings: ValveSettings) -> dict[Existing, ValveSettings]:
    count = len(todays_valves(network))
    if not count:
        return {}
    alone = replace(settings, sites=(), closures=0, count=count)
    return {
        Existing.RELOCATE: replace(alone, existing=Existing.RELOCATE, search=True),
        Existing.RESCHEDULE: replace(alone, existing=Existing.RESCHEDULE, search=False),
    }


def _try_plan(network: Network, settings: ValveSettings, progress: Progress) -> Outcome | None:
    try:
        return _outcome(plan_valves(network, settings, progress, explain=False))
    except (NoPlanError, HydraulicError, InputError):
        return None


def _no_plan(plan: ValvePlan) -> ValvePlan:
    return replace(plan, after=plan.before, figures_after=plan.figures_before, devices=(), cost=0.0)


def _outcome(plan: ValvePlan) -> Outcome:
    return Outcome(
        figures=plan.figures_after,
        saving=plan.saving,
        unserved=max(plan.figures_after.unserved - plan.figures_before.unserved, 0.0),
        appraisal=appraise(plan.settings.prices, plan.cost, plan.saving),
        hourly_leakage=plan.after.leakage.sum(axis=0),
        hourly_reliability=_hourly_reliability(plan.after, plan.settings),
    )


def _hourly_reliability(day: Simulation, settings: ValveSettings) -> np.ndarray:
    return np.array(
        [day_figures(day.steps([step]), settings.reliability).reliability for step in range(len(day.times))]
    )
