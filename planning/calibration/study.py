"""A calibration from end to end: screen the readings, fit, draw the ensemble, test it, and look for faults."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...hydraulics.network import HOUR, Network
from ...i18n import tr
from ...support.errors import InputError
from ...support.progress import SILENT, Progress
from . import swarm
from .correlations import correlations
from .diagnosis import likely_causes
from .ensemble import Ensemble, with_ensemble
from .fitting import Fit, best_fit, draw_members, refit, without_needless_offsets
from .loggers import with_loggers
from .members import member_pressures
from .mix_ups import mix_ups
from .noise import Noise, stated_noise
from .prior import make_prior
from .readings import Readings, on_model_steps, step_times
from .result import BAND_SHARES, BANDS, Calibration, Seen, Spread, Summary, root_mean_square
from .screening import Flag, screen
from .settings import CalibrationSettings, Method
from .trial import Trial, simulate_for, values_at
from .validation import Refit, cross_validate

SEEN, WELL_SEEN = 0.05, 0.75  # shares of the prior variance removed; at 0.75 the range is halved
POOR_FIT = 2.0  # times the stated error


@dataclass(frozen=True, eq=False)
class _Draws:
    """What either method gives."""

    fit: Fit
    members: np.ndarray
    reading_errors: np.ndarray  # (members, loggers)
    seen: list[Seen]  # for each group
    refit: Refit
    uniform: Ensemble | None = None


def calibrate(
    network: Network, readings: Readings, settings: CalibrationSettings, progress: Progress = SILENT
) -> Calibration:
    progress(0, tr("Checking the readings"))
    start, flags = first_trial(network, readings, settings, progress)
    readings, prior = start.readings, start.prior
    used = _to_fit(readings, settings)
    stated = stated_noise(network, readings, settings)
    progress(0.03, tr("Fitting the model to the readings"))
    likeliest = best_fit(start, stated, used, progress.part(0.03, 0.2))
    likeliest = without_needless_offsets(likeliest, progress.quiet())
    progress(0.2, tr("Finding the range that the readings allow"))
    if settings.method is Method.SWARM:
        draws = _by_swarm(start, likeliest, stated, settings, progress.part(0.2, 0.7))
    else:
        draws = _by_ensemble(likeliest, stated, settings, progress.part(0.2, 0.7))
    fit, best = draws.fit, draws.fit.trial
    progress(0.7, tr("Testing on readings left out of the fit"))
    held_out, error_held_out, error_left_out = cross_validate(fit, draws.refit, progress.part(0.7, 0.87))
    progress(0.87, tr("Looking for other causes of misfit"))
    is_poor = _is_poor(likeliest, stated)
    causes = likely_causes(likeliest, is_poor, progress)
    if is_poor:
        causes = mix_ups(start, likeliest) or causes

    ensemble, offset = prior.ensemble(draws.members, best.unknowns), prior.offsets(best.unknowns)
    sigma = float(fit.noise.sigma[~readings.is_flow][0])
    unexplained = max(sigma**2 - settings.reading_sigma**2, 0.0) ** 0.5
    calibrated = with_ensemble(best.simulation.network, ensemble)
    return Calibration(
        settings=settings,
        original=network,
        network=with_loggers(calibrated, readings.loggers, offset, sigma * fit.noise.redundancy**0.5, unexplained),
        ensemble=ensemble,
        seen=tuple(draws.seen[group] for group in prior.group),
        readings=readings,
        flags=flags,
        fitted=used,
        error_before=-start.residual,
        error_after=-best.residual,
        error_held_out=error_held_out,
        error_left_out=error_left_out,
        held_out=held_out,
        offsets=Summary(prior.offsets(draws.members)),
        offset=offset,
        leakage_factor=float(prior.leakage(best.unknowns)),
        sigma=sigma,
        redundancy=fit.noise.redundancy,
        is_poor=is_poor,
        causes=causes,
        spread=_spread(draws, ensemble, settings, progress.part(0.92, 1)),
        notes=(*readings.notes, *_notes(best, settings), *best.simulation.warnings),
    )


def first_trial(
    network: Network, readings: Readings, settings: CalibrationSettings, progress: Progress = SILENT
) -> tuple[Trial, tuple[Flag, ...]]:
    """The model as it is, beside the sound readings; and what was wrong with the others."""
    if not network.pipes:
        raise InputError(tr("{file} has no pipes to calibrate; add them first.", file=network.name))
    if settings.fit_leakage and not network.emitters.any():
        raise InputError(tr("The model has no leakage to fit; give a leakage share to start from."))
    times = step_times(network, readings.time)
    simulation = simulate_for(network, times, progress)
    sound, flags = screen(readings, values_at(simulation, readings, times))
    if readings.is_flow[sound].all():
        raise InputError(
            tr(
                "{file} has no usable pressures, as they are missing, zero, stuck or in another unit; check the "
                "file, and name the unit in its headings or in READING_UNIT.",
                file=readings.source,
            )
        )
    readings = on_model_steps(network, readings.select(sound))
    prior = make_prior(network, settings, readings.loggers)
    return Trial(
        prior, readings, np.zeros(prior.size), simulation, values_at(simulation, readings, readings.time)
    ), flags


def _to_fit(readings: Readings, settings: CalibrationSettings) -> np.ndarray:
    used = readings.time < (settings.fit_hours or np.inf) * HOUR
    if readings.is_flow[used].all():
        raise InputError(tr("No pressure was read within the hours to fit; give more hours."))
    return used


def _is_poor(fit: Fit, stated: Noise) -> bool:
    """Well beyond the loggers' errors and, for pressures, short of the usual standard but for a few strays."""
    residual, is_flow = fit.trial.residual, fit.trial.readings.is_flow
    sizes = np.abs(residual[fit.used & ~is_flow])
    matters = any(np.mean(sizes <= band) < min(share, 0.98) for band, share in zip(BANDS, BAND_SHARES))
    too_far = [root_mean_square((residual / stated.sigma)[fit.used & kind]) > POOR_FIT for kind in (~is_flow, is_flow)]
    return (matters and too_far[0]) or too_far[1]


def _seen(fit: Fit) -> list[Seen]:
    """What a group merely shares with the whole network does not make it seen."""
    shares = zip(fit.resolution[fit.trial.prior.groups], fit.group_resolution)
    return [Seen.NO if own < SEEN else Seen.WELL if whole > WELL_SEEN else Seen.PARTLY for own, whole in shares]


def _by_ensemble(fit: Fit, stated: Noise, settings: CalibrationSettings, progress: Progress) -> _Draws:
    members = draw_members(fit, settings.samples, settings.seed, progress, settings.scheduler)
    sigma = np.hypot(fit.trial.readings.mean_by_logger(stated.sigma), fit.trial.prior.to_offsets.sum(axis=1))
    errors = sigma * np.random.default_rng((settings.seed, 1)).standard_normal((settings.samples, len(sigma)))
    return _Draws(fit, members, errors, _seen(fit), lambda aims, part: refit(fit, aims, part, settings.scheduler))


def _by_swarm(start: Trial, likeliest: Fit, stated: Noise, settings: CalibrationSettings, progress: Progress) -> _Draws:
    prior, seed, scheduler = start.prior, settings.seed, settings.scheduler
    space = swarm.search_space(start, settings)
    fit = swarm.swarm_fit(start, stated, likeliest.used, space, seed, progress.part(0, 0.1))
    random = np.random.default_rng(seed)
    sigma = start.readings.mean_by_logger(stated.sigma)
    errors = sigma * random.standard_normal((settings.samples, len(sigma)))
    aims = swarm.perturbed_aims(fit, errors)
    members = swarm.swarm_refit(fit, aims, space, (seed, swarm.ROUNDS), progress.part(0.1, 1), scheduler)
    best = prior.roughness(fit.trial.unknowns[None])
    uniform = Ensemble(
        tuple(prior.network.pipes), swarm.uniform_sets(members, fit, random) / best, np.ones(swarm.UNIFORM_SETS)
    )
    # The paper holds the slow pipes fixed. That does not make them known, so they keep their doubt in the ensemble.
    slow = np.setdiff1d(np.arange(prior.size)[prior.groups], space.free)
    members[:, slow] = random.standard_normal((len(members), len(slow)))
    is_slow = np.isin(np.arange(prior.size), slow)[prior.groups]
    return _Draws(
        fit,
        members,
        errors,
        [Seen.NO if left else seen for left, seen in zip(is_slow, _seen(likeliest))],
        lambda aims, part: swarm.swarm_refit(fit, aims, space, (seed, swarm.ROUNDS + 1), part, scheduler),
        uniform,
    )


def _spread(draws: _Draws, ensemble: Ensemble, settings: CalibrationSettings, progress: Progress) -> Spread:
    """At a step that most loggers read: that of the highest demand or, as in the paper, of the mean."""
    best = draws.fit.trial
    readings, network = best.readings, best.simulation.network
    heard = np.bincount(best.step, minlength=len(best.simulation.times))
    steps = np.flatnonzero(heard == heard.max())[:24]
    demand = best.simulation.required[:, steps].sum(axis=0)
    step = steps[demand.argmax() if draws.uniform is None else np.abs(demand - demand.mean()).argmin()]
    then = np.full(len(readings.loggers), np.nan)
    then[readings.logger[best.step == step]] = readings.value[best.step == step]

    def pressures(members: Ensemble) -> Summary:
        times = best.simulation.times[[step]]
        return Summary(member_pressures(network, members, times, progress.quiet(), settings.scheduler)[..., 0])

    fitted, uniform = pressures(ensemble), None if draws.uniform is None else pressures(draws.uniform)
    table = correlations(best.simulation.steps([step]), uniform or fitted)
    observed = Summary(then + draws.reading_errors)
    return Spread(int(best.simulation.times[step]), best.simulation.pressure[:, step], observed, fitted, uniform, table)


def _notes(best: Trial, settings: CalibrationSettings) -> Iterator[str]:
    network, last = best.prior.network, int(best.readings.time.max())
    if last >= network.times.duration + HOUR:
        yield tr(
            "The readings go on to hour {hour}, past the end of the model, so its patterns were repeated.",
            hour=last // HOUR,
        )
    if settings.groups and (loose := sum(name not in settings.groups for name in network.pipes)):
        yield tr("Pipes in no group were each fitted alone ({count} of them).", count=loose)
