"""The plan beside its alternatives: other controllers, other tolerances, and other uses of today's valves.

Each alternative is a plan of its own, checked in EPANET. The sweep of tolerances is that of Tabesh and Vaseti (2006),
and the three uses of today's valves are the scenarios of Dini et al. (2023).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Optional

import numpy as np

from ...hydraulics.network import Network
from ...i18n import tr
from ...support.errors import HydraulicError, InputError, NoPlanError
from ...support.parallel import parallel_map
from ...support.progress import SILENT, Progress
from ..indicators import DayFigures, hourly_reliability
from ..money import Appraisal, appraise
from .problem import Problem, prepare
from .result import ValvePlan
from .scheduler import Trial, first_trial, schedule
from .selection import gains, verified_given
from .settings import Existing, Method, Mode, Objective, ValveSettings
from .sites import todays_valves
from .study import plan_of, plan_valves

TOLERANCES = (0.0, 2.0, 5.0, 10.0)  # m
ADVISED_TOLERANCE = 5.0  # the most that the paper advises
FOLLOWS = (  # the second controller can follow any schedule of the first
    (Mode.FIXED, Mode.DAY_NIGHT),
    (Mode.DAY_NIGHT, Mode.HOURLY),
    (Mode.FIXED, Mode.FLOW),
    (Mode.HOURLY, Mode.REMOTE),
)
Planner = Callable[[ValveSettings, Progress], Optional[ValvePlan]]


@dataclass(frozen=True, eq=False)
class Outcome:
    """What is kept of an alternative plan."""

    figures: DayFigures
    saving: float  # m³/s of leakage
    unserved: float  # m³/s of demand that it leaves unserved, more than without it
    appraisal: Appraisal
    hourly_leakage: np.ndarray
    hourly_reliability: np.ndarray

    @property
    def value(self) -> float:
        return self.appraisal.net_present_value


@dataclass(frozen=True)
class Comparisons:
    """An alternative for which there is no valid plan is None."""

    modes: Mapping[Mode, Outcome | None] = field(default_factory=dict)
    tolerances: Mapping[float, Outcome | None] = field(default_factory=dict)
    existing: Mapping[Existing, Outcome | None] = field(default_factory=dict)  # empty if the model has no PRV


def best_value(modes: Mapping[Mode, Outcome | None]) -> Mode | None:
    values = {mode: outcome.value for mode, outcome in modes.items() if outcome}
    return max(values, key=values.__getitem__, default=None)


def compare_plan(network: Network, plan: ValvePlan, progress: Progress = SILENT) -> Comparisons:
    """`network` is the one that the plan was made for. The alternatives are all found by the `auto` method."""
    progress(0, tr("Comparing the plan with its alternatives"))
    same_sites = _same_sites(plan)
    tolerances = sorted({same_sites.tolerance, *(step for step in TOLERANCES if step <= same_sites.min_pressure / 2)})
    modes = {mode: replace(same_sites, mode=mode) for mode in Mode}
    sweep = {tolerance: replace(same_sites, tolerance=tolerance) for tolerance in tolerances}
    share = 0.5 if todays_valves(network) else 1.0
    problem = prepare(network, same_sites, progress.quiet())
    start = schedule(problem, [_trial_of(problem, plan)], progress=progress.quiet())[0]
    task = partial(_schedule_again, network, problem, start)
    found = _outcomes(plan, task, [*modes.values(), *sweep.values()], progress.part(0, share))
    for simpler, dearer in FOLLOWS:
        _fall_back(plan, found, modes[simpler], modes[dearer])
    for tighter, looser in zip(tolerances, tolerances[1:]):
        _fall_back(plan, found, sweep[tighter], sweep[looser])
    return Comparisons(
        {mode: found[each] for mode, each in modes.items()},
        {tolerance: found[each] for tolerance, each in sweep.items()},
        compare_existing(network, plan, progress.part(share, 1)),
    )


def compare_existing(network: Network, plan: ValvePlan, progress: Progress = SILENT) -> dict[Existing, Outcome | None]:
    """Today's valves as they are, rescheduled and relocated; empty if there are none."""
    todays = todays_valves(network)
    if not todays:
        return {}
    progress(0, tr("Comparing the uses of today's valves"))
    alone = replace(_by_auto(plan), sites=(), closures=0, count=len(todays))
    uses = {
        Existing.RELOCATE: replace(alone, existing=Existing.RELOCATE, search=True),
        Existing.RESCHEDULE: replace(alone, existing=Existing.RESCHEDULE, search=False),
    }
    if {site.link for site in plan.sites} == set(todays):
        uses[Existing.RESCHEDULE] = _same_sites(plan)
    found = _outcomes(plan, partial(_plan_anew, network), uses.values(), progress)
    return {Existing.KEEP: _outcome(_no_plan(plan)), **{use: found[each] for use, each in uses.items()}}


def _fall_back(
    plan: ValvePlan, found: dict[ValveSettings, Outcome | None], narrow: ValveSettings, wide: ValveSettings
) -> None:
    """A schedule for `narrow` is valid for `wide` too, and takes its place if it saves more. The plan itself stays."""
    spare, own = found[narrow], found[wide]
    aims_at_saving = wide.objective is Objective.LEAKAGE and wide.max_pressure is None
    if not spare or wide == _same_sites(plan) or (own and (own.saving >= spare.saving or not aims_at_saving)):
        return
    prices, valves = wide.prices, sum(not site.closed for site in wide.sites)
    extra = valves * (prices.controller_cost(wide.mode.value) - prices.controller_cost(narrow.mode.value))
    found[wide] = replace(spare, appraisal=appraise(prices, spare.appraisal.cost + extra, spare.saving))


def _by_auto(plan: ValvePlan) -> ValveSettings:
    return replace(plan.settings, method=Method.AUTO, confidence=0.0)


def _same_sites(plan: ValvePlan) -> ValveSettings:
    return replace(_by_auto(plan), sites=plan.sites, search=False)


def _outcomes(
    plan: ValvePlan, task: Planner, wanted: Iterable[ValveSettings], progress: Progress
) -> dict[ValveSettings, Outcome | None]:
    """What the plan itself answers is not planned again."""
    known: dict[ValveSettings, Outcome | None] = {}
    if plan.settings.method is Method.AUTO:
        known = dict.fromkeys((_by_auto(plan), _same_sites(plan)), _outcome(plan))
    others = [each for each in dict.fromkeys(wanted) if each not in known]
    return {**known, **dict(zip(others, parallel_map(partial(_try, task), others, progress)))}


def _try(task: Planner, settings: ValveSettings, progress: Progress) -> Outcome | None:
    try:
        plan = task(settings, progress)
    except (NoPlanError, HydraulicError, InputError):
        return None
    return _outcome(plan) if plan else None


def _plan_anew(network: Network, settings: ValveSettings, progress: Progress) -> ValvePlan:
    return plan_valves(network, settings, progress, explain=False)


def _schedule_again(
    network: Network, problem: Problem, start: Trial, settings: ValveSettings, progress: Progress
) -> ValvePlan | None:
    """With another controller or tolerance. `start` is the best hourly schedule of the plan's own `problem`."""
    if settings.tolerance == problem.settings.tolerance:
        problem = problem.with_mode(settings.mode)
    else:
        problem = prepare(network, settings, progress)
        start = schedule(problem, [start], progress=progress)[0]
    best = verified_given(problem, start, progress)
    return plan_of(problem, best) if best and gains(best, problem.cost_today) else None


def _trial_of(problem: Problem, plan: ValvePlan) -> Trial:
    """The plan's own settings, as a start."""
    trial = first_trial(problem, problem.given)
    settings = {device.site.link: device.setting for device in plan.devices}
    for outlet, site, level in zip(trial.outlet, trial.sites, problem.outlet_levels(trial.sites)):
        if site.link in settings and not site.closed:
            outlet[:] = np.where(np.isnan(settings[site.link]), outlet, settings[site.link] + level)
    return trial


def _no_plan(plan: ValvePlan) -> ValvePlan:
    return replace(plan, after=plan.before, figures_after=plan.figures_before, devices=(), cost=0.0)


def _outcome(plan: ValvePlan) -> Outcome:
    return Outcome(
        figures=plan.figures_after,
        saving=plan.saving,
        unserved=max(plan.figures_after.unserved - plan.figures_before.unserved, 0.0),
        appraisal=appraise(plan.settings.prices, plan.cost, plan.saving),
        hourly_leakage=plan.after.leakage.sum(axis=0),
        hourly_reliability=hourly_reliability(plan.after, plan.settings.reliability),
    )
