"""A valve plan that keeps its floors in a given share of a calibrated network's ensemble.

Each floor is raised by  mean + k·deviation  of how much the members fall short of the best fit there and then. The
one number k is the smallest for which EPANET finds the plan valid in ⌈confidence·(n + 1)⌉ of the n members. The
true network is as likely to be any one of n + 1, so the plan holds in it with that confidence.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...hydraulics.network import DAY, HOUR, Network
from ...hydraulics.timing import repeat_cycle
from ...i18n import tr
from ...support.display import format_percent
from ...support.errors import InputError, NoPlanError
from ...support.progress import SILENT, Progress
from ..calibration.ensemble import Ensemble, saved_ensemble
from ..calibration.loggers import misfit_notes
from ..calibration.members import member_pressures
from ..indicators import FLOOR_SLACK, FLOOR_SLACK_WITH_TANKS, pressure_floors
from .model.baseline import NO_FLOOR
from .planner import best_plan
from .result import ValvePlan
from .settings import Objective, ValveSettings
from .solve.variables import DROP_TOLERANCE
from .solve.verify import MOST_RUNS

CLOSE_K = 0.05  # between a failing k and a holding one: less than the ensemble's own scatter
MOST_STEPS = 200  # a week of hours; the members of a model with more run only its first day
NEW_SEARCH_SHARE = 0.15  # of the saving; where caution costs more, other sites are worth a search


@dataclass(frozen=True, eq=False)
class CautiousPlan:
    """A plan that holds in a given share of the ensemble, beside the one for the best fit alone."""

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
    def is_cautious(self) -> bool:
        return self.plan.network is not self.best_guess.network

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
    """A plan run in every member."""

    plan: ValvePlan
    spare: np.ndarray  # for each member, the least pressure over any floor

    @property
    def held(self) -> int:
        return int(np.sum(self.spare >= -FLOOR_SLACK))

    def deciding_spare(self, needed: int) -> float:
        return float(np.sort(self.spare)[-needed]) + FLOOR_SLACK


@dataclass(frozen=True, eq=False)
class _Shortfall:
    """How far the members fall short of the best fit under one plan, (junctions, times)."""

    mean: np.ndarray
    deviation: np.ndarray
    enough: np.ndarray  # for each member, the k that would save it if nothing else changed


class _EnsembleCheck:
    """Each member has its own floors, since a floor is never above what that member had before the plan."""

    def __init__(self, first: ValvePlan, ensemble: Ensemble, scheduler: str, progress: Progress) -> None:
        self.base, self.settings, self.ensemble = first.base, first.settings, ensemble
        self.scheduler, self.progress = scheduler, progress.quiet()
        times = first.week_before.times
        # Pump cycles drift, so with tanks a junction whose floor is its own lowest has a valid plan's slack.
        self.drift = FLOOR_SLACK_WITH_TANKS - FLOOR_SLACK if self.base.tanks and len(times) > 1 else 0.0
        self.is_cut_short = len(times) > MOST_STEPS and times[-1] > DAY
        self.before = first.week_before.steps(times < DAY) if self.is_cut_short else first.week_before
        self.is_cut_off = self.before.is_cut_off
        self.floors = self._run(self.base)
        for pressure in self.floors:
            pressure[:] = self._floor(pressure)

    def check(self, plan: ValvePlan) -> _Checked:
        return _Checked(plan, self._spare(plan).min(axis=(1, 2)).astype(float))

    def study(self, plan: ValvePlan) -> tuple[_Checked, _Shortfall]:
        spare = self._spare(plan)
        own = plan.week_after.pressure[: spare.shape[1], : spare.shape[2]]
        middle, deviation = spare.mean(axis=0), spare.std(axis=0) + DROP_TOLERANCE / 2
        mean = np.where(self.is_cut_off, 0, own - self._floor(self.before.pressure) - middle)
        enough = [((middle - one - FLOOR_SLACK) / deviation)[one < -FLOOR_SLACK].max(initial=0) for one in spare]
        return _Checked(plan, spare.min(axis=(1, 2)).astype(float)), _Shortfall(mean, deviation, np.array(enough))

    def margins(self, doubt: _Shortfall, k: float) -> np.ndarray:
        """For each checking time or, if only the first day is run, for each hour of every day."""
        margins = np.maximum(doubt.mean + k * doubt.deviation, 0)
        if not self.is_cut_short:
            return margins
        hour = self.before.times % DAY // HOUR
        return np.column_stack([margins[:, hour == one].max(axis=1) for one in range(24)])

    def _spare(self, plan: ValvePlan) -> np.ndarray:
        spare = self._run(plan.network)
        spare -= self.floors
        spare[:, self.is_cut_off] = -NO_FLOOR
        return spare

    def _run(self, network: Network) -> np.ndarray:
        network = repeat_cycle(network, int(self.before.times[-1]))
        pressures = member_pressures(network, self.ensemble, self.before.times, self.progress, self.scheduler)
        return pressures[:, : len(self.base.junctions)]

    def _floor(self, pressure: np.ndarray) -> np.ndarray:
        head = self.base.elevations[: len(pressure), None] + pressure
        run, settings = replace(self.before, head=head), self.settings
        floor = pressure_floors(run, settings.min_pressure, settings.tolerance)
        return np.minimum(floor, pressure.min(axis=1, keepdims=True) - self.drift) if self.drift else floor


def plan_with_confidence(
    network: Network, settings: ValveSettings, confidence: float, progress: Progress = SILENT, scheduler: str = ""
) -> CautiousPlan:
    """The plan with the least caution that gives this confidence, from 0 to 1.

    It has the sites of the best guess, unless they give it dearly or not at all, and a search finds better ones.
    """
    if confidence <= 0.01:
        raise InputError(tr("CONFIDENCE is a percentage; give 95, not 0.95."))
    ensemble = saved_ensemble(network)
    if ensemble is None:
        raise InputError(
            tr("{file} is not calibrated; run calibrate first, or leave the confidence empty.", file=network.name)
        )
    wanted = math.ceil(confidence * (len(ensemble) + 1) - 1e-9)
    needed = min(max(wanted, 1), len(ensemble))
    best_guess = best_plan(network, settings, progress.part(0, 0.4))
    progress(0.4, tr("Running {count} versions of the network", count=len(ensemble)))
    judge = _EnsembleCheck(best_guess, ensemble, scheduler, progress)
    guess, doubt = judge.study(best_guess)
    found = guess
    if found.held < needed:
        same_sites = replace(settings, sites=best_guess.sites, search=False)
        found = _least_caution(network, same_sites, judge, guess, doubt, needed, progress.part(0.5, 0.8))
        plan = replace(
            found.plan,
            settings=settings,
            stages=best_guess.stages,
            notes=best_guess.notes,
            bottlenecks=best_guess.bottlenecks,
        )
        found = replace(found, plan=plan)
    is_costly = (
        settings.objective is Objective.LEAKAGE and found.plan.saving < (1 - NEW_SEARCH_SHARE) * best_guess.saving
    )
    if settings.search and (found.held < needed or is_costly):
        progress(0.8, tr("Looking for safer sites"))
        other = _least_caution(network, settings, judge, guess, doubt, needed, progress.part(0.8, 1))
        found = max(found, other, key=lambda checked: (min(checked.held, needed), checked.plan.saving))
    if found.held < needed:
        raise NoPlanError(
            tr(
                "The calibration is too unsure for that confidence (these valves hold in {share} of its samples); "
                "lower it, or add loggers.",
                share=format_percent(found.held / len(ensemble), 0),
            )
        )
    notes = (*_notes(judge, wanted), *misfit_notes(network))
    margin = _margin(found.plan, best_guess)
    return CautiousPlan(found.plan, best_guess, confidence, found.spare, guess.spare, margin, notes)


def _notes(judge: _EnsembleCheck, wanted: int) -> Iterator[str]:
    count = len(judge.ensemble)
    if wanted > count:
        yield tr(
            "The {count} samples of the calibration can vouch for {share} at most; calibrate with more samples.",
            count=count,
            share=format_percent(count / (count + 1)),
        )
    if judge.is_cut_short:
        yield tr("The confidence was measured on the model's first day. Later days keep the same margins.")


def _least_caution(
    network: Network,
    settings: ValveSettings,
    judge: _EnsembleCheck,
    guess: _Checked,
    doubt: _Shortfall,
    needed: int,
    progress: Progress,
) -> _Checked:
    """Brackets k and closes in on it; if no k is enough, the plan that holds in most members.

    A k so large that the valves gain nothing is an upper bound too.
    """
    k = max(float(np.sort(doubt.enough)[needed - 1]), 0.0) + CLOSE_K
    failing, upper = (0.0, guess.deciding_spare(needed)), (math.inf, math.nan)  # k and its deciding spare
    found, outcomes = guess, []
    for number in range(MOST_RUNS):
        progress(1 - 0.7**number)
        try:
            checked = judge.check(
                best_plan(network, settings, progress.quiet(), judge.margins(doubt, k), False, guess.plan)
            )
        except NoPlanError:
            upper = (k, math.nan)
            outcomes.append(True)
        else:
            if checked.held >= min(needed, found.held):
                found = checked
            spare = checked.deciding_spare(needed)
            outcomes.append(spare >= 0)
            if spare >= 0:
                upper = (k, spare)
            elif number and math.isinf(upper[0]) and spare < failing[1] + DROP_TOLERANCE / 20:
                break  # more caution does not help
            else:
                failing = (k, spare)
        if found.held == needed < len(found.spare) or upper[1] < DROP_TOLERANCE or upper[0] - failing[0] < CLOSE_K:
            break
        k = _next_k(failing, upper, is_creeping=outcomes[-2:] in ([True] * 2, [False] * 2))
    return found


def _next_k(failing: tuple[float, float], upper: tuple[float, float], is_creeping: bool) -> float:
    """By interpolation; by halving where that keeps landing on one side."""
    if math.isinf(upper[0]):
        return 1.4 * failing[0] + 0.2  # from nothing to three deviations in six runs
    share = (DROP_TOLERANCE / 2 - failing[1]) / (upper[1] - failing[1])
    share = 0.5 if is_creeping or math.isnan(share) else min(max(share, 0.1), 0.95)
    return failing[0] + (upper[0] - failing[0]) * share


def _margin(plan: ValvePlan, best_guess: ValvePlan) -> float:
    count = len(best_guess.floors)
    bold, cautious = best_guess.after.pressure[:count], plan.after.pressure[:count]
    lowered = bold < best_guess.before.pressure - FLOOR_SLACK
    critical = np.where(lowered, bold - best_guess.floors, np.inf).argmin(axis=0)
    return float((cautious - bold)[critical, np.arange(len(critical))].mean())
