"""The procedure of Dini, Abbaspoor and Saghebian (2023): particle swarms fitted to perturbed readings.

    v ← W·v + 2·r₁·(own best − x) + 2·r₂·(swarm's best − x),   x ← x + v

Each series of readings gets the best of five swarms of 50. W starts at the paper's 1 and decays, without which a
swarm never settles. Only pipes faster than 0.3 m/s are fitted. On all but the smallest networks the particles
fly over a model that is linear in each group's resistance, and the five results are compared in the full one.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...support.parallel import parallel_map
from ...support.progress import SILENT, Progress
from .digest import Digest, make_digest
from .fitting import Fit
from .gauss_newton import Aims
from .noise import Noise
from .prior import SHARED
from .settings import CalibrationSettings
from .trial import Trial, run_trial

PARTICLES, RESTARTS, LEARNING = 50, 5, 2.0
INERTIA_DECAY, LEAST_INERTIA, MOST_ITERATIONS = 0.97, 0.4, 150
FASTEST = 0.2  # of the range, in one iteration
PATIENCE, STALLED = 20, 1e-3  # it ends after so many iterations in which no sum of squares fell by this share
NEGLIGIBLE = 1e-7  # a sum of squares
FITTED_VELOCITY = 0.3  # m/s
LOWEST, HIGHEST = np.log(0.4), np.log(1.6)  # of a group's C over the model's
LEAKAGE_RANGE = 3.0  # prior deviations
EXACT_SIZE = 40  # junctions times steps
SERIES_AT_ONCE, ROUNDS, UNIFORM_SETS = 10, 4, 1000
FLOW_EXPONENT = 1.852

Cost = Callable[[np.ndarray], np.ndarray]  # from (swarms, particles, dimensions) to (swarms, particles)


@dataclass(frozen=True, eq=False)
class Space:
    """The unknowns that the particles move in."""

    free: np.ndarray
    low: np.ndarray
    high: np.ndarray
    bend: np.ndarray  # a group's resistance goes as exp(−bend·u)

    def unknowns(self, positions: np.ndarray, size: int) -> np.ndarray:
        unknowns = np.zeros((len(positions), size))
        unknowns[:, self.free] = positions
        return unknowns


def search_space(start: Trial, settings: CalibrationSettings) -> Space:
    """The groups with a fast pipe, or all of them if none has one; and the leakage if it is fitted."""
    prior = start.prior
    fast = start.simulation.velocity.max(axis=1) > FITTED_VELOCITY
    groups = np.unique(prior.group[fast] if fast.any() else prior.group)
    own = settings.spread * np.sqrt(1 - SHARED**2)
    per_unknown = np.asarray(prior.to_pipes[np.arange(len(fast)), prior.groups.start + prior.group]).ravel()
    smoothest = np.full(prior.size, HIGHEST / own)
    np.minimum.at(smoothest, prior.group, (np.array(prior.usual_range()) / per_unknown).max(axis=0) + 0.05 / own)
    leakage = np.flatnonzero(prior.to_leakage)
    return Space(
        free=np.concatenate([prior.groups.start + groups, leakage]),
        low=np.concatenate([np.full(len(groups), LOWEST / own), np.full(len(leakage), -LEAKAGE_RANGE)]),
        high=np.concatenate([smoothest[groups], np.full(len(leakage), LEAKAGE_RANGE)]),
        bend=np.concatenate([np.full(len(groups), FLOW_EXPONENT * own), -prior.to_leakage[leakage]]),
    )


def swarm_fit(start: Trial, noise: Noise, used: np.ndarray, space: Space, seed: int, progress: Progress) -> Fit:
    """The paper's deterministic run, on the readings as they are: the best of a few rounds, by EPANET."""
    fit, found = Fit(start, make_digest(start, progress), noise, used), []
    for number in range(1 if _is_small(fit.digest) and not start.prior.network.tanks else ROUNDS):
        progress(number / ROUNDS)
        unknowns = swarm_refit(fit, fit.aims(fit.used[None]), space, (seed, number), progress.quiet())[0]
        trial = run_trial(fit.trial.prior, fit.trial.readings, unknowns, progress)
        fit = Fit(trial, make_digest(trial, progress), fit.noise, fit.used)
        found.append(fit)
    return min(found, key=lambda one: one.noise.cost(one.trial.residual * one.used))


def swarm_refit(
    fit: Fit, aims: Aims, space: Space, seed: tuple[int, int], progress: Progress = SILENT, scheduler: str = ""
) -> np.ndarray:
    """The unknowns that fit each of the aims, (aims, unknowns)."""
    batches = [
        (aims.select(slice(first, first + SERIES_AT_ONCE)), (*seed, first))
        for first in range(0, len(aims), SERIES_AT_ONCE)
    ]
    return np.concatenate(parallel_map(partial(_fit_batch, fit.digest, space), batches, progress, scheduler))


def perturbed_aims(fit: Fit, errors: np.ndarray) -> Aims:
    """A series for each row of `errors`, (series, loggers), which shift all of a logger's readings."""
    own, count = fit.aims(fit.used[None]), len(errors)
    target = own.target + np.repeat(errors, fit.digest.steps, axis=1)
    return Aims(target, np.tile(own.weight, (count, 1)), np.tile(own.anchor, (count, 1)))


def uniform_sets(members: np.ndarray, fit: Fit, random: np.random.Generator) -> np.ndarray:
    """The paper's roughness sets: each group on its own, evenly between its least and greatest fitted value."""
    prior = fit.trial.prior
    fitted = prior.roughness(members)
    shares = random.random((UNIFORM_SETS, prior.size))[:, prior.group]
    return fitted.min(axis=0) + shares * np.ptp(fitted, axis=0)


def fly(cost: Cost, swarms: int, space: Space, random: np.random.Generator) -> np.ndarray:
    """Each swarm's best position."""
    shape, each = (swarms, PARTICLES, len(space.free)), np.arange(swarms)
    low, high = space.low.astype(np.float32), space.high.astype(np.float32)
    fastest = FASTEST * (high - low)
    position = low + (high - low) * random.random(shape, np.float32)
    velocity = np.zeros_like(position)
    best, best_cost = position.copy(), cost(position)
    earlier = best_cost.min(axis=1)
    for iteration in range(1, MOST_ITERATIONS + 1):
        leader = best[each, best_cost.argmin(axis=1), None]
        velocity *= max(INERTIA_DECAY ** (iteration - 1), LEAST_INERTIA)
        velocity += LEARNING * random.random(shape, np.float32) * (best - position)
        velocity += LEARNING * random.random(shape, np.float32) * (leader - position)
        np.clip(velocity, -fastest, fastest, out=velocity)
        position = np.clip(position + velocity, low, high)
        reached = cost(position)
        better = reached < best_cost
        best[better], best_cost[better] = position[better], reached[better]
        if iteration % PATIENCE == 0:
            if np.all(earlier - best_cost.min(axis=1) < STALLED * earlier + NEGLIGIBLE):
                break
            earlier = best_cost.min(axis=1)
    return best[each, best_cost.argmin(axis=1)]


def _fit_batch(digest: Digest, space: Space, batch: tuple[Aims, tuple[int, ...]], progress: Progress) -> np.ndarray:
    series, seed = batch
    aims = series.select(np.repeat(np.arange(len(series)), RESTARTS))
    cost = (_exact_cost if _is_small(digest) else _linear_cost)(digest, space, aims, progress)
    found = fly(cost, len(aims), space, np.random.default_rng(seed))
    winners = _exact_cost(digest, space, aims, progress)(found[:, None]).reshape(-1, RESTARTS).argmin(axis=1)
    return space.unknowns(found[RESTARTS * np.arange(len(series)) + winners], digest.prior.size)


def _is_small(digest: Digest) -> bool:
    return len(digest.prior.network.junctions) * digest.steps <= EXACT_SIZE


def _exact_cost(digest: Digest, space: Space, aims: Aims, progress: Progress) -> Cost:
    solution = None

    def cost(positions: np.ndarray) -> np.ndarray:
        nonlocal solution
        members = space.unknowns(positions.reshape(-1, len(space.free)), digest.prior.size)
        solution = digest.solve(members, solution, progress)
        values = digest.values(members, solution).reshape(*positions.shape[:2], -1)
        return np.nan_to_num((aims.weight[:, None] * (aims.target[:, None] - values) ** 2).sum(axis=2), nan=np.inf)

    return cost


def _linear_cost(digest: Digest, space: Space, aims: Aims, progress: Progress) -> Cost:
    centre = digest.centre[None]
    solution = digest.solve(centre)
    slopes = digest.jacobian(centre, solution)[0][:, space.free] / space.bend
    root = np.sqrt(aims.weight)
    # Only the part of the residual that the groups can change matters, and that is far smaller than the cells.
    factors = [np.linalg.qr(weights[:, None] * slopes) for weights in root]
    residual = root * (aims.target - digest.values(centre, solution))
    wanted = np.array([own @ basis for own, (basis, _) in zip(residual, factors)], np.float32)[:, None]
    effect = np.array([triangle.T for _, triangle in factors], np.float32)
    bend, at = space.bend.astype(np.float32), digest.centre[space.free].astype(np.float32)

    def cost(positions: np.ndarray) -> np.ndarray:
        progress.check()
        return ((wanted + np.expm1(bend * (at - positions)) @ effect) ** 2).sum(axis=2)

    return cost
