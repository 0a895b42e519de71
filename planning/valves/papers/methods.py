"""A plan by one of the papers' methods, raised as far as EPANET needs to find it valid."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....i18n import tr
from ....support.errors import InputError
from ....support.progress import Progress
from ..limits.settings import NoLower
from ..model.controllers import conforming
from ..model.problem import ValveProblem
from ..model.schedule import Schedule, outlet_levels
from ..settings import Method, Site
from ..siting.stages import best_tried
from ..siting.trials import for_the_week
from ..solve.smoothing import held_apart
from ..solve.verify import Verified, improved, verify
from .ant_colony import colony_schedule
from .evolution import evolve_plan
from .index import index_sites


def by_published_method(problem: ValveProblem, count: int, progress: Progress) -> Verified | None:
    """With `count` sites besides the given ones."""
    settings = problem.settings
    if settings.search and not settings.count:
        raise InputError(tr("Only the auto method can choose the number of valves; give a count."))
    if settings.pumps and settings.method is not Method.INDEX:
        raise InputError(tr("The papers' methods do not plan pump speeds; use the auto method, or name no pumps."))
    if settings.method is Method.EVOLUTION:
        sites, setting = evolve_plan(problem, problem.given, count, progress)
        return verify_settings(problem, sites, setting, progress) if sites else None
    sites = problem.given + (index_sites(problem, count) if count else ())
    if not sites:
        return None
    if settings.method is Method.INDEX:
        return best_tried(replace(problem, given=sites), [problem.today(sites)], for_the_week, progress)
    return verify_settings(problem, sites, colony_schedule(problem, sites, progress), progress)


def verify_settings(
    problem: ValveProblem, sites: tuple[Site, ...], setting: np.ndarray, progress: Progress
) -> Verified | None:
    """These outlet pressures, (sites, hours), raised as far as the controllers and a valid plan need."""
    schedule = conforming(problem, Schedule.of(sites, setting + outlet_levels(problem.network, sites)))
    raising = problem.with_limits(NoLower(schedule.setting))
    raising, target, _ = held_apart(raising, improved(raising, schedule, progress), 0.0, progress)
    found = verify(raising, target, progress)
    return found and replace(found, problem=replace(found.problem, limits=problem.limits))
