"""A valve plan that keeps its floors in a given share of a calibrated network's ensemble.

Each floor is raised by  mean + k·deviation  of how much the members fall short of the best fit there and then. The
one number k is the smallest for which EPANET finds the plan valid in ⌈confidence·(n + 1)⌉ of the n members. The
true network is as likely to be any one of n + 1, so the plan holds in it with that confidence.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from ..hydraulics.epanet import simulate
from ..hydraulics.network import Network
from ..hydraulics.timing import checking_times
from ..i18n import tr
from ..support.display import format_percent
from ..support.errors import InputError, NoPlanError
from ..support.progress import SILENT, Progress
from .calibration.ensemble import Ensemble, saved_ensemble
from .calibration.members import member_pressures
from .indicators import FLOOR_SLACK, pressure_floors
from .valves.baseline import MEANINGLESS
from .valves.result import ValvePlan
from .valves.settings import ValveSettings
from .valves.study import plan_valves

MOST_ROUNDS = 9
CLOSE_ENOUGH = 0.05  # m to spare in the member that decides, or deviations between a failing k and a holding one
LEAST_DEVIATION = 0.01  # m


@dataclass(frozen=True, eq=False)
class CautiousPlan:
    plan: ValvePlan
    best_guess: ValvePlan  # for the best fit alone
    confidence: float
    spare: np.ndarray  # for each member, the least pressure over any floor
    spare_of_best_guess: np.ndarray
    margin: float  # m that the plan leaves at the junctions which hold the best guess back, mean of the day
    notes: tuple[str, ...] = ()

    @property
    def members(self) -> int:
        return len(self.spare)

    @property
    def held(self) -> float:
        return float(np.mean(self.spare >= -FLOOR_SLACK))

    @property
    def held_by_best_guess(self) -> float:
        return float(np.mean(self.spare_of_best_guess >= -FLOOR_SLACK))

    @property
    def leakage_cost(self) -> float:
        """m³/s more than under the best guess."""
        return self.best_guess.saving - self.plan.saving


@dataclass(frozen=True, eq=False)
class _Checked:
    """A plan run in every member. Arrays are (junctions, checking times), but `spare` is over the members."""

    plan: ValvePlan
    spare: np.ndarray
    bias: np.ndarray  # of the members' spare pressure under the best fit's
    deviation: np.ndarray

    def deciding_spare(self, needed: int) -> float:
        return float(np.sort(self.spare)[-needed]) + FLOOR_SLACK


class _Judge:
    """Each member has its own floors, since a floor is never above what that member had before the plan."""

    def __init__(self, first: ValvePlan, ensemble: Ensemble, scheduler: str, progress: Progress) -> None:
        self.base, self.settings, self.ensemble = first.base, first.settings, ensemble
        self.scheduler, self.progress = scheduler, progress.quiet()
        self.before = simulate(self.base, checking_times(self.base), self.progress)

    @cached_property
    def floors(self) -> np.ndarray:
        pressures = self._run(self.base)
        for pressure in pressures:
            pressure[:] = self._floor(pressure)
        return pressures

    def check(self, plan: ValvePlan) -> _Checked:
        spare = self._run(plan.network) - self.floors
        own = simulate(plan.network, self.before.times, self.progress).pressure[: spare.shape[1]]
        counts = self.before.pressure > MEANINGLESS
        spare[:, ~counts] = -MEANINGLESS
        bias = own - self._floor(self.before.pressure) - spare.mean(axis=0)
        return _Checked(plan, spare.min(axis=(1, 2)).astype(float), bias * counts, spare.std(axis=0) + LEAST_DEVIATION)

    def _run(self, network: Network) -> np.ndarray:
        pressures = member_pressures(network, self.ensemble, self.before.times, self.progress, self.scheduler)
        return pressures[:, : len(self.base.junctions)]

    def _floor(self, pressure: np.ndarray) -> np.ndarray:
        head = self.base.elevations[: len(pressure), None] + pressure
        return pressure_floors(replace(self.before, head=head), self.settings.min_pressure, self.settings.tolerance)


def plan_with_confidence(
    network: Network, settings: ValveSettings, confidence: float, progress: Progress = SILENT, scheduler: str = ""
) -> CautiousPlan:
    """The sites of the best guess, scheduled with the least caution that gives this confidence, from 0 to 1."""
    ensemble = saved_ensemble(network)
    if ensemble is None:
        raise InputError(
            tr("{file} is not calibrated; run calibrate first, or leave the confidence empty.", file=network.name)
        )
    needed = math.ceil(confidence * (len(ensemble) + 1) - 1e-9)
    notes = []
    if needed > len(ensemble):
        notes.append(
            tr(
                "The {count} samples of the calibration can vouch for {share} at most; calibrate with more samples.",
                count=len(ensemble),
                share=format_percent(len(ensemble) / (len(ensemble) + 1)),
            )
        )
    needed = min(max(needed, 1), len(ensemble))
    best_guess = plan_valves(network, settings, progress.part(0, 0.4))
    progress(0.4, tr("Running {count} versions of the network", count=len(ensemble)))
    judge = _Judge(best_guess, ensemble, scheduler, progress)
    guess = judge.check(best_guess)
    found = _least_caution(network, judge, guess, needed, progress.part(0.5, 1))
    plan = replace(found.plan, settings=settings, stages=best_guess.stages, notes=best_guess.notes)
    return CautiousPlan(plan, best_guess, confidence, found.spare, guess.spare, _margin(plan, best_guess), tuple(notes))


def _least_caution(network: Network, judge: _Judge, guess: _Checked, needed: int, progress: Progress) -> _Checked:
    """Brackets k and closes in on it. A k so large that the valves gain nothing is an upper bound too."""
    if guess.deciding_spare(needed) >= 0:
        return guess
    same_sites = replace(judge.settings, sites=guess.plan.sites, search=False)
    k = max(float(ndtri(needed / (len(guess.spare) + 1))), 0.0) + 0.2
    failing, upper = (0.0, guess.deciding_spare(needed)), (math.inf, math.nan)  # k and its deciding spare
    found, most_held = None, guess
    for number in range(MOST_ROUNDS):
        progress(1 - 0.7**number)
        try:
            margins = np.maximum(guess.bias + k * guess.deviation, 0)
            checked = judge.check(plan_valves(network, same_sites, progress.quiet(), margins))
        except NoPlanError:
            upper = (k, math.nan)
        else:
            spare = checked.deciding_spare(needed)
            if spare >= 0:
                found, upper = checked, (k, spare)
            else:
                failing, most_held = (k, spare), checked
        if upper[1] < CLOSE_ENOUGH or upper[0] - failing[0] < CLOSE_ENOUGH:
            break
        k = _next_k(failing, upper)
    if found is None:
        raise NoPlanError(
            tr(
                "The calibration is too unsure for that confidence (these valves hold in {share} of its samples); "
                "lower it, or add loggers.",
                share=format_percent(float(np.mean(most_held.spare >= -FLOOR_SLACK)), 0),
            )
        )
    return found


def _next_k(failing: tuple[float, float], upper: tuple[float, float]) -> float:
    if math.isinf(upper[0]):
        return 1.4 * failing[0] + 0.2
    share = (CLOSE_ENOUGH / 2 - failing[1]) / (upper[1] - failing[1])
    return failing[0] + (upper[0] - failing[0]) * (0.5 if math.isnan(share) else min(max(share, 0.1), 0.95))


def _margin(plan: ValvePlan, best_guess: ValvePlan) -> float:
    count = len(best_guess.floors)
    bold, cautious = best_guess.after.pressure[:count], plan.after.pressure[:count]
    lowered = bold < best_guess.before.pressure - FLOOR_SLACK
    critical = np.where(lowered, bold - best_guess.floors, np.inf).argmin(axis=0)
    return float((cautious - bold)[critical, np.arange(len(critical))].mean())
