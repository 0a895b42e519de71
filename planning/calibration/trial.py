"""One set of unknowns run in EPANET and laid beside the readings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...hydraulics.epanet import simulate
from ...hydraulics.network import HOUR, Network
from ...hydraulics.simulation import Simulation
from ...support.progress import SILENT, Progress
from .members import member_readings
from .prior import Prior
from .readings import Readings, gauged


@dataclass(frozen=True, eq=False)
class Trial:
    prior: Prior
    readings: Readings
    unknowns: np.ndarray
    simulation: Simulation
    simulated: np.ndarray  # for each reading

    @property
    def step(self) -> np.ndarray:
        """The simulation's step of each reading."""
        return np.searchsorted(self.simulation.times, self.readings.time)

    @property
    def residual(self) -> np.ndarray:
        """Reading less model, after the logger's offset."""
        return self.readings.value - self.simulated - self.prior.offsets(self.unknowns)[self.readings.logger]


def run_trial(prior: Prior, readings: Readings, unknowns: np.ndarray, progress: Progress = SILENT) -> Trial:
    simulation = simulate_for(prior.model(unknowns), readings.time, progress)
    return Trial(prior, readings, unknowns, simulation, values_at(simulation, readings, readings.time))


def member_errors(trial: Trial, members: np.ndarray, progress: Progress = SILENT, scheduler: str = "") -> np.ndarray:
    """Model less reading for other sets of unknowns, (members, readings)."""
    prior, readings, simulation = trial.prior, trial.readings, trial.simulation
    ensemble = prior.ensemble(members, trial.unknowns)
    shown = member_readings(simulation.network, ensemble, readings.loggers, simulation.times, progress, scheduler)
    return shown[:, readings.logger, trial.step] + prior.offsets(members)[:, readings.logger] - readings.value


def simulate_for(network: Network, times: np.ndarray, progress: Progress = SILENT) -> Simulation:
    """At these times; with tanks, at every step up to them. A shorter model runs on, repeating its patterns."""
    times = np.unique(times)
    if network.tanks:
        times = np.arange(0, times[-1] + 1, np.gcd.reduce([HOUR, *times]))
    return simulate(network, times, progress.quiet())


def values_at(simulation: Simulation, readings: Readings, times: np.ndarray) -> np.ndarray:
    shown = gauged(simulation.network, readings.loggers, simulation.head, simulation.flow)
    return shown[readings.logger, np.searchsorted(simulation.times, times)]
