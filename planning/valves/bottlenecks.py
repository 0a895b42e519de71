"""What holds a plan back: the junctions that keep each setting up, and what a lower floor there would gain."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...hydraulics.batch import Solution
from ...hydraulics.simulation import LinkState
from ...support.progress import Progress
from ..indicators import pressure_limits
from .model.problem import ValveProblem
from .model.schedule import Schedule
from .result import Bottleneck
from .settings import Drive, Site
from .sites import in_district
from .solve.descent import descend, frame_of
from .solve.point import local_response, point_of
from .solve.step import LinearStep
from .solve.variables import DROP_TOLERANCE
from .solve.verify import Verified
from .terms.leakage import Leakage

LISTED = 8  # junctions: as many as a reader takes in


def critical_junctions(plan: Verified) -> dict[Site, tuple[str, ...]]:
    """For each device, the three junctions that a lower setting would most often take to their floor first."""
    problem, sites, moments = plan.problem, plan.schedule.sites, plan.problem.moments
    names, solution = list(problem.network.junctions), moments.solve(plan.run.schedule)
    influence = local_response(problem, solution, moments.solver.sensitivities(solution)).head[
        : len(names), : len(sites)
    ]
    spare = np.maximum(moments.spare(solution)[:, None], 0) + DROP_TOLERANCE / 2
    room = np.where(influence > DROP_TOLERANCE, spare / np.maximum(influence, DROP_TOLERANCE), np.inf)
    least, first, found = room.min(axis=0), room.argmin(axis=0), {}
    for row, site in enumerate(sites):
        works = np.isfinite(least[row]) & (isinstance(site, Drive) | (solution.planned_state[row] == LinkState.ACTIVE))
        order = np.flatnonzero(works)[np.argsort(least[row, works], kind="stable")]
        tightest = order[np.unique(moments.column[order], return_index=True)[1]]
        found[site] = tuple(names[junction] for junction, _ in Counter(first[row, tightest].tolist()).most_common(3))
    return found


def bottlenecks_of(plan: Verified, critical: dict[Site, tuple[str, ...]], progress: Progress) -> tuple[Bottleneck, ...]:
    """Each binding junction in turn is allowed a metre less, and the devices are set anew."""
    problem, moments, network = plan.problem, plan.problem.moments, plan.problem.network
    best = plan.schedule
    solution, today = moments.solve(best), moments.solve(problem.today(problem.baseline.taken_over))
    # Junctions that no device reaches can sit at their floor too, so only those whose pressure has fallen count.
    votes = Counter(network.node_index[name] for names in critical.values() for name in names)
    binds = moments.spare(solution) < 2 * DROP_TOLERANCE
    hours = np.zeros((len(binds), problem.baseline.hours), bool)
    np.logical_or.at(hours.T, moments.column, binds.T)
    lowered = np.flatnonzero((binds & (today.pressure - solution.pressure > DROP_TOLERANCE)).any(axis=1)).tolist()
    ranked = sorted({*lowered, *votes}, key=lambda place: (-votes[place], -hours[place].sum(), place))

    settings, week = problem.settings, problem.baseline.week
    no_buildings = replace(week, network=replace(network, assets=replace(network.assets, buildings=())))
    limits, ordinary = (pressure_limits(one, settings.min_pressure, settings.tolerance) for one in (week, no_buildings))
    names, found, per_metre = list(network.junctions), [], _first_metre(problem, best, solution)
    for junction in [place for place in ranked if binds[place].any()][:LISTED]:
        booster = 0.0
        if (lower := min(limits[junction], problem.baseline.floor[junction].max()) - ordinary[junction]) > 0:
            eased = descend(_eased(problem, junction, lower), [best], progress, precision=DROP_TOLERANCE)
            booster = -float(np.diff(leakages_of(problem, best, *eased))[0])
        found.append(Bottleneck(names[junction], per_metre(junction), int(hours[junction].sum()), max(booster, 0.0)))
        progress.check()
    return tuple(sorted(found, key=lambda bottleneck: -bottleneck.gain))


def _first_metre(problem: ValveProblem, schedule: Schedule, solution: Solution) -> Callable[[int], float]:
    """The m³/s of leakage that a metre less at a junction would save. Over a metre the tangent is exact enough."""
    week = problem.baseline.week
    problem = replace(problem, terms=(Leakage(week, in_district(week.network, problem.settings.district)),))
    frame, setting = frame_of(problem, [schedule])
    solution = solution.select(frame.index.ravel())
    held = problem.moments.solver.sensitivities(solution, hold_drops=True)
    point = point_of(problem, solution, [schedule.sites] * frame.index.size, local_response(problem, solution, held))
    reach = np.full((len(setting), *frame.shape.shape[2:]), 2.0)

    def promise(junction: int, lower: float) -> float:
        spare = np.maximum(point.spare, 0)
        spare[junction] += lower
        return float(LinearStep(problem, frame, replace(point, spare=spare), setting, False).best(reach)[1].sum())

    now = promise(0, 0.0)
    return lambda junction: max(0.0, (now - promise(junction, 1.0)) * problem.scale)


def leakages_of(problem: ValveProblem, *schedules: Schedule) -> np.ndarray:
    """m³/s under each, mean of the week, as the problem's moments estimate it."""
    moments = problem.sampled
    return moments.solver.solve(moments.under(schedules)).total_leakage.reshape(len(schedules), -1) @ moments.weight


def _eased(problem: ValveProblem, junction: int, lower: float) -> ValveProblem:
    floor = problem.moments.floor.copy()
    floor[junction] -= lower
    return replace(problem, sampled=replace(problem.moments, floor=floor), critical=None)
