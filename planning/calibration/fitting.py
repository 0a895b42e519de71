"""The best fit, and an ensemble round it by randomised maximum likelihood.

Each member is fitted to its own perturbed readings from its own draw of the prior. For a linear model the members
are exact draws from the posterior, with all the correlations between pipes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...support.errors import HydraulicError
from ...support.parallel import parallel_map
from ...support.progress import SILENT, Progress
from .digest import Digest, make_digest
from .gauss_newton import Aims, Gain, fit_members
from .noise import Noise, observed_noise
from .prior import SHARED
from .trial import Trial, run_trial

MOST_ROUNDS, MOST_HALVINGS = 12, 4
FINE, COARSE, SMALLEST_RETRY = 0.01, 0.3, 1.0  # gains in the sum of squares; one posterior deviation costs 1
AS_LIKELY = 1.0  # likewise
SETTLED_NOISE, FAR_OFF = 0.1, 5.0
WINDOWS = np.array([2, 4, 8, 16])  # steps
BATCH_NUMBERS = 2_500_000  # in the Jacobians of one batch of members


@dataclass(frozen=True, eq=False)
class Fit:
    trial: Trial
    digest: Digest
    noise: Noise
    used: np.ndarray  # the readings that count

    @cached_property
    def weight(self) -> np.ndarray:
        return self.noise.weight(self.trial.residual) * self.used

    @property
    def cost(self) -> float:
        return _cost(self.trial, self.noise, self.used)

    @cached_property
    def gain(self) -> Gain:
        centre = self.digest.centre[None]
        jacobian = self.digest.jacobian(centre, self.digest.solve(centre))
        return Gain(jacobian * np.sqrt(self.digest.total(self.weight))[:, None])

    @cached_property
    def resolution(self) -> np.ndarray:
        """The share of each unknown's prior variance that the readings remove."""
        return self.gain.resolution()[0]

    @property
    def group_resolution(self) -> np.ndarray:
        """Likewise for each group's roughness as a whole, with the part that it shares with the network."""
        jacobian, groups = self.gain.jacobian[0], self.trial.prior.groups
        with_network = self.gain.step(jacobian[None, :, 0])[0]
        own = np.sqrt(1 - SHARED**2)
        return SHARED**2 * with_network[0] + 2 * SHARED * own * with_network[groups] + own**2 * self.resolution[groups]

    def aims(self, subsets: np.ndarray) -> Aims:
        """Of a fit to each of these subsets of the readings, (subsets, readings)."""
        weights = self.weight * subsets
        targets = [self.digest.target(self.trial.residual, weight) for weight in weights]
        anchors = np.zeros((len(weights), self.trial.prior.size))
        return Aims(np.array(targets), np.array([self.digest.total(weight) for weight in weights]), anchors)


def best_fit(start: Trial, noise: Noise, used: np.ndarray, progress: Progress = SILENT) -> Fit:
    """`noise` is a least value.

    Where tanks switch pumps, an early mistake shifts everything after it and can trap the fit. So a fit that ends
    badly is tried again on the first hours, and then on more and more of them.
    """
    fit = _settle(start, noise, used, progress.part(0, 0.4 if noise.has_switches else 1), MOST_ROUNDS)
    if not noise.has_switches or np.all(np.abs(fit.trial.residual * used) < FAR_OFF * noise.sigma):
        return fit
    trial, times = start, np.unique(start.readings.time[used])
    for number, last in enumerate(times[WINDOWS[: np.searchsorted(WINDOWS, len(times))]]):
        progress(0.4 + 0.3 * number / len(WINDOWS))
        trial = _settle(trial, noise, used & (trial.readings.time < last), progress.quiet(), 3).trial
    again = _settle(trial, noise, used, progress.part(0.7, 1), MOST_ROUNDS)
    return min(fit, again, key=lambda one: _cost(one.trial, noise, used))


def without_needless_offsets(fit: Fit, progress: Progress = SILENT) -> Fit:
    """One reading cannot tell a logger's level from roughness, and a saved model has no place for the level.

    So if roughness alone meets such readings about as well, that fit is taken. The ranges still allow for the levels.
    """
    trial, prior = fit.trial, fit.trial.prior
    if len(trial.readings) > len(trial.readings.loggers) or not prior.offsets(trial.unknowns).any():
        return fit
    surveyed = replace(trial, prior=replace(prior, to_offsets=0 * prior.to_offsets))
    surveyed = replace(surveyed, unknowns=np.where(prior.to_offsets.any(axis=0), 0.0, trial.unknowns))
    plain = replace(_settle(surveyed, fit.noise, fit.used, progress, MOST_ROUNDS).trial, prior=prior)
    if _cost(plain, fit.noise, fit.used) > fit.cost + AS_LIKELY:
        return fit
    return replace(fit, trial=plain, digest=make_digest(plain, progress))


def _settle(start: Trial, noise: Noise, used: np.ndarray, progress: Progress, rounds: int) -> Fit:
    """Fit the digest, check in EPANET and digest again, until they agree."""
    fit = Fit(start, make_digest(start, progress), noise, used)
    for done in range(rounds):
        progress(1 - 0.6**done)
        trial = _improved(fit, progress)
        gained = fit.cost - _cost(trial, fit.noise, used)
        previous = fit.noise
        fit = Fit(trial, fit.digest if trial is fit.trial else make_digest(trial, progress), previous, used)
        learnt = observed_noise(noise, trial.readings, trial.residual, used, float(fit.resolution.sum()))
        fit = Fit(trial, fit.digest, learnt, used)
        change = (fit.noise.sigma / previous.sigma) ** 2 * fit.noise.redundancy / previous.redundancy
        if gained < COARSE and np.abs(np.log(change)).max() < SETTLED_NOISE:
            break
    return fit


def draw_members(fit: Fit, count: int, seed: int, progress: Progress = SILENT, scheduler: str = "") -> np.ndarray:
    """The unknowns of each member, (members, unknowns)."""
    random = np.random.default_rng(seed)
    own = fit.aims(fit.used[None])
    errors = random.standard_normal((count, own.target.size)) / np.sqrt(np.where(own.weight > 0, own.weight, np.inf))
    anchors = random.standard_normal((count, fit.trial.prior.size))
    return refit(fit, Aims(own.target + errors, np.tile(own.weight, (count, 1)), anchors), progress, scheduler)


def refit(fit: Fit, aims: Aims, progress: Progress = SILENT, scheduler: str = "") -> np.ndarray:
    """Batches depend on the size of the problem alone, so the result is the same on any number of workers."""
    size = int(np.clip(BATCH_NUMBERS // (len(fit.digest.linear) * len(fit.trial.prior.start)), 1, 50))
    batches = [aims.select(slice(first, first + size)) for first in range(0, len(aims), size)]
    return np.concatenate(parallel_map(partial(_fit_batch, fit.digest), batches, progress, scheduler))


def _fit_batch(digest: Digest, aims: Aims, progress: Progress) -> np.ndarray:
    return fit_members(digest, aims, COARSE, progress)


def _improved(fit: Fit, progress: Progress) -> Trial:
    """The digest's answer, or as much of the way to it as EPANET finds better."""
    trial = fit.trial
    step = fit_members(fit.digest, fit.aims(fit.used[None]), FINE, progress)[0] - trial.unknowns
    promised = step @ step + (fit.gain.effect(step[None]) ** 2).sum()
    for halvings in range(MOST_HALVINGS):
        if promised / 4**halvings < (SMALLEST_RETRY if halvings else FINE):
            break
        try:
            moved = run_trial(trial.prior, trial.readings, trial.unknowns + step / 2**halvings, progress)
        except HydraulicError:
            continue
        if _cost(moved, fit.noise, fit.used) < fit.cost:
            return moved
    return trial


def _cost(trial: Trial, noise: Noise, used: np.ndarray) -> float:
    return noise.cost(trial.residual * used) + float(trial.unknowns @ trial.unknowns)
