"""The plan beside its alternatives: other controllers, other tolerances, and other uses of today's valves.

Each alternative is a plan of its own, checked in EPANET. The sweep of tolerances is that of Tabesh and Vaseti (2006),
and the three uses of today's valves are the scenarios of Dini et al. (2023).
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...hydraulics.network import Network
from ...i18n import tr
from ...support.errors import HydraulicError, InputError, NoPlanError
from ...support.parallel import parallel_map
from ...support.progress import SILENT, Progress
from ..indicators import DayFigures, hourly_reliability
from ..money import Appraisal, appraise_benefit
from ..valves.result import ValvePlan
from ..valves.settings import Existing, Method, Mode, Objective, ValveSettings
from ..valves.sites import todays_valves
from ..valves.study import plan_valves, reschedule
from .allowance import UNLIMITED, OutOfTimeError, TimeBudget
from .business_case import CaseSettings, business_case

TOLERANCES = (0.0, 2.0, 5.0, 10.0)  # m
ADVISED_TOLERANCE = 5.0  # the most that the paper advises
FOLLOWS = (  # the second controller can follow any schedule of the first
    (Mode.FIXED, Mode.DAY_NIGHT),
    (Mode.DAY_NIGHT, Mode.HOURLY),
    (Mode.FIXED, Mode.FLOW),
    (Mode.HOURLY, Mode.REMOTE),
)


@dataclass(frozen=True, eq=False)
class Alternative:
    """What is kept of an alternative plan."""

    figures: DayFigures
    saving: float  # m³/s of leakage, mean of the week
    unserved: float  # m³/s of demand that it leaves unserved, more than without it
    appraisal: Appraisal
    hourly_leakage: np.ndarray
    hourly_reliability: np.ndarray

    @property
    def value(self) -> float:
        return self.appraisal.net_present_value


@dataclass(frozen=True)
class Comparisons:
    """An alternative for which there is no valid plan is None. One for which there was no time is left out."""

    modes: Mapping[Mode, Alternative | None] = field(default_factory=dict)
    tolerances: Mapping[float, Alternative | None] = field(default_factory=dict)
    existing: Mapping[Existing, Alternative | None] = field(default_factory=dict)  # empty if the model has no PRV
    is_whole: bool = False  # every alternative was tried


def best_value(modes: Mapping[Mode, Alternative | None]) -> Mode | None:
    """The controller with the highest net present value."""
    values = {mode: outcome.value for mode, outcome in modes.items() if outcome}
    return max(values, key=values.__getitem__, default=None)


def compare_plan(
    network: Network,
    plan: ValvePlan,
    case: CaseSettings | None = None,
    progress: Progress = SILENT,
    allowance: TimeBudget = UNLIMITED,
) -> Comparisons:
    """`network` is the one that the plan was made for. The alternatives are all found by the `auto` method.

    They are tried in the order in which they are likely to change a decision, until the `allowance` is spent.
    """
    progress(0, tr("Comparing the plan with its alternatives"))
    own = _same_sites(plan)
    has_valves = any(not site.closed for site in plan.sites)
    modes = {mode: replace(own, mode=mode) for mode in Mode if has_valves}
    tolerances = sorted({own.tolerance, *(step for step in TOLERANCES if step <= own.min_pressure / 2)})
    sweep = {tolerance: replace(own, tolerance=tolerance) for tolerance in tolerances}
    uses = _uses_of_todays_valves(network, plan)
    found: dict[ValveSettings, Alternative | None] = {}
    if plan.settings.method is Method.AUTO:
        found = dict.fromkeys((_by_auto(plan), own), outcome_of(plan, case))

    searches = [each for each in uses.values() if each.search]
    wanted = [*modes.values(), *(each for each in uses.values() if not each.search), *sweep.values(), *searches]
    others = [each for each in dict.fromkeys(wanted) if each not in found]
    task = partial(_try, partial(_plan_again, network, plan), case, allowance)
    for tried in parallel_map(task, others, progress):
        found.update(tried)
    for simpler, dearer in FOLLOWS if modes else ():
        _fall_back(own, found, modes[simpler], modes[dearer])
    for tighter, looser in zip(tolerances, tolerances[1:]):
        _fall_back(own, found, sweep[tighter], sweep[looser])
    existing = {use: found[each] for use, each in uses.items() if each in found}
    return Comparisons(
        {mode: found[each] for mode, each in modes.items() if each in found},
        {tolerance: found[each] for tolerance, each in sweep.items() if each in found},
        {Existing.KEEP: outcome_of(_no_plan(plan), case), **existing} if existing else {},
        is_whole=all(each in found for each in wanted),
    )


def outcome_of(plan: ValvePlan, case: CaseSettings | None = None) -> Alternative:
    return Alternative(
        figures=plan.figures_after,
        saving=plan.week_saving,
        unserved=max(plan.figures_after.unserved - plan.figures_before.unserved, 0.0),
        appraisal=business_case(plan, case, doubts=False).appraisal,
        hourly_leakage=plan.after.leakage.sum(axis=0),
        hourly_reliability=hourly_reliability(plan.after, plan.settings.reliability),
    )


def _uses_of_todays_valves(network: Network, plan: ValvePlan) -> dict[Existing, ValveSettings]:
    todays = todays_valves(network)
    if not todays:
        return {}
    alone = replace(_by_auto(plan), sites=(), closures=0, count=len(todays))
    is_own = not plan.settings.search and not plan.settings.sites and plan.settings.existing is Existing.RESCHEDULE
    rescheduled = replace(alone, existing=Existing.RESCHEDULE, search=False)
    return {
        Existing.RESCHEDULE: _same_sites(plan) if is_own else rescheduled,
        Existing.RELOCATE: replace(alone, existing=Existing.RELOCATE, search=True),
    }


def _fall_back(
    own: ValveSettings, found: dict[ValveSettings, Alternative | None], narrow: ValveSettings, wide: ValveSettings
) -> None:
    """A schedule for `narrow` is valid for `wide` too, and takes its place if it saves more. The plan itself stays."""
    spare, best = found.get(narrow), found.get(wide)
    aims_at_saving = wide.objective is Objective.LEAKAGE and wide.max_pressure is None
    if not spare or wide == own or wide not in found or (best and (best.saving >= spare.saving or not aims_at_saving)):
        return
    prices, valves, old = wide.prices, sum(not site.closed for site in wide.sites), spare.appraisal
    cost = old.cost + valves * (prices.controller_cost(wide.mode.value) - prices.controller_cost(narrow.mode.value))
    found[wide] = replace(spare, appraisal=appraise_benefit(prices, cost, old.benefit, old.volume, old.energy))


def _by_auto(plan: ValvePlan) -> ValveSettings:
    return replace(plan.settings, method=Method.AUTO, confidence=0.0)


def _same_sites(plan: ValvePlan) -> ValveSettings:
    return replace(_by_auto(plan), sites=plan.sites, search=False)


def _try(
    planner: Callable[[ValveSettings, Progress], ValvePlan],
    case: CaseSettings | None,
    allowance: TimeBudget,
    settings: ValveSettings,
    progress: Progress,
) -> dict[ValveSettings, Alternative | None]:
    try:
        return {settings: outcome_of(planner(settings, allowance.limit(progress)), case)}
    except (NoPlanError, HydraulicError, InputError):
        return {settings: None}
    except OutOfTimeError:
        return {}


def _plan_again(network: Network, plan: ValvePlan, settings: ValveSettings, progress: Progress) -> ValvePlan:
    if settings.sites == plan.sites and not settings.search and settings.existing is plan.settings.existing:
        return reschedule(plan, settings, progress)
    return plan_valves(network, settings, progress, explain=False, with_stages=False)


def _no_plan(plan: ValvePlan) -> ValvePlan:
    today = {"after": plan.before, "week_after": plan.week_before, "figures_after": plan.figures_before}
    return replace(plan, devices=(), pumps=(), cost=0.0, pumping_after=plan.pumping_before, **today)  # type: ignore[arg-type]
