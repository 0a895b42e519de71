"""Invented truths and what loggers would read in them, for the sample files and for testing the method."""

from __future__ import annotations

import numpy as np

from ...hydraulics.network import Network
from .prior import make_prior
from .readings import Logger, Readings, gauged
from .settings import CalibrationSettings
from .trial import simulate_for


def draw_truth(network: Network, settings: CalibrationSettings, random: np.random.Generator) -> Network:
    """A network that differs from the model as much as a calibration with these settings expects."""
    prior = make_prior(network, settings)
    return prior.model(random.standard_normal(prior.size))


def log(
    truth: Network,
    loggers: tuple[Logger, ...],
    times: np.ndarray,
    settings: CalibrationSettings,
    random: np.random.Generator,
) -> Readings:
    """With the errors of readings and levels that the settings state."""
    simulation = simulate_for(truth, times)
    exact = gauged(truth, loggers, simulation.head, simulation.flow)[:, np.searchsorted(simulation.times, times)]
    is_flow = np.array([[logger.is_flow] for logger in loggers])
    sigma = np.where(is_flow, settings.flow_sigma * np.abs(exact).mean(axis=1, keepdims=True), settings.reading_sigma)
    offsets = settings.level_sigma * random.standard_normal(is_flow.shape) * ~is_flow
    value = (exact + offsets + sigma * random.standard_normal(exact.shape)).ravel()
    logger = np.repeat(np.arange(len(loggers)), len(times))
    return Readings(loggers, logger, np.tile(times, len(loggers)), value, np.arange(len(value)) + 2)
