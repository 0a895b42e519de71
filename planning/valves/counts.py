"""Plans with one more valve at a time, up to the number that was asked for or that pays best."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...i18n import tr
from ...support.parallel import parallel_map
from ...support.progress import Progress
from ..indicators import day_figures
from ..money import appraise
from .devices import cost_of, devices_of
from .model.problem import ValveProblem
from .result import Stage, mean_leakage
from .settings import Drive, Existing
from .siting.stages import tried_stages
from .siting.trials import Plan, Trial, estimated, for_the_week
from .siting.zones import LARGEST_ZONE
from .solve.verify import Estimate, Verified, is_dear

UNPAID_STAGES = 2  # so many valves in a row that do not pay end the search for the best number; two may pay as a pair
CONFIRMED_SHARE = 0.95  # of an estimated gain; if the week leaves that much, no other sites can be much better


def search_sites(problem: ValveProblem, most: int, progress: Progress) -> tuple[Verified | None, list[Estimate]]:
    """The best plan with at most `most` more valves; and the plans for other numbers of valves.

    Only the last is run for the week, unless it disappoints, or tanks and controls react and runs are cheap.
    """
    if not problem.settings.count:
        return _best_paying(problem, most, progress)
    best: Verified | None = None
    estimates: list[Estimate] = []
    if is_dear(problem.baseline) or not problem.baseline.reacts:
        estimates = [one for _, one in _stages(problem, most, estimated, progress.part(0, 0.7)) if one]
        if not estimates:
            return None, []
        progress(0.7, tr("Checking the plan in EPANET"))
        if best := _confirmed(estimates[-1], progress):
            if problem.cost_today - best.cost >= CONFIRMED_SHARE * (problem.cost_today - estimates[-1].cost):
                return best, estimates[:-1]
            problem = replace(problem, critical=best.problem.critical)
        progress = progress.part(0.8, 1)
    plans = [one for _, one in _stages(problem, most, for_the_week, progress) if one]
    if plans and not (best and best.cost < plans[-1].cost):
        return plans[-1], [*plans[:-1]]
    return best, estimates[:-1]


def stages_of(plan: Verified, others: Sequence[Estimate], progress: Progress) -> tuple[Stage, ...]:
    """By rising number of valves, each from EPANET. Of plans with the same number, the last stands."""
    rest = {valve_count(one): one for one in others if valve_count(one) != valve_count(plan)}
    plans = [plan, *filter(None, parallel_map(_measured, rest.values(), progress.quiet()))]
    stages = {valve_count(one): _stage_of(one) for one in reversed(plans)}
    return tuple(stages[count] for count in sorted(stages))


def valve_count(plan: Estimate) -> int:
    """New valves, and today's too if they may move."""
    problem = plan.problem
    valves = (site for site in plan.schedule.sites if not (site.closed or isinstance(site, Drive)))
    return sum(problem.settings.existing is Existing.RELOCATE or site.link in problem.network.pipes for site in valves)


def _stages(
    problem: ValveProblem, most: int, trial: Trial[Plan], progress: Progress
) -> Iterator[tuple[int, Plan | None]]:
    """With the number of valves added, until no more may be or a whole zone's worth has gained nothing."""
    last_to_gain = len(problem.todays_besides(problem.given))
    for added, found in enumerate(tried_stages(problem, trial, progress.quiet())):
        yield added, found
        last_to_gain = max(last_to_gain, added * bool(found))
        if added == most or added - last_to_gain >= LARGEST_ZONE:
            break
        progress((added * (added + 3)) / (most * (most + 3)), tr("Looking for valve {number}", number=added + 1))


def _best_paying(problem: ValveProblem, most: int, progress: Progress) -> tuple[Verified | None, list[Estimate]]:
    best, best_value, last_to_pay = None, -float("inf"), len(problem.todays_besides(problem.given))
    plans: list[Estimate] = []
    for added, found in _stages(problem, most, for_the_week, progress):
        if found:
            plans.append(found)
            if (value := _stage_of(found).net_present_value) > best_value:
                best, best_value, last_to_pay = found, value, max(last_to_pay, added)
        if added - last_to_pay >= UNPAID_STAGES + (not plans):
            break
    return best, plans


def _confirmed(plan: Estimate, progress: Progress) -> Verified | None:
    return for_the_week(plan.problem, plan.schedule, None, plan.problem.cost_today, progress)


def _measured(plan: Estimate, progress: Progress) -> Verified | None:
    """Only its figures are wanted, so it is not smoothed."""
    if isinstance(plan, Verified):
        return plan
    settings = replace(plan.problem.settings, smoothing=0.0)
    return _confirmed(replace(plan, problem=replace(plan.problem, settings=settings)), progress)


def _stage_of(plan: Verified) -> Stage:
    settings, before, after = plan.problem.settings, plan.problem.baseline.week, plan.run.week
    sites = tuple(site for site in plan.schedule.sites if not isinstance(site, Drive))
    cost, saving = cost_of(plan, devices_of(plan, {})), mean_leakage(before) - mean_leakage(after)
    pumping = float(after.mean_pump_power.sum() - before.mean_pump_power.sum())
    value = appraise(settings.prices, cost, saving, -pumping).net_present_value
    return Stage(valve_count(plan), sites, day_figures(after.day, settings.reliability), cost, value, saving)
