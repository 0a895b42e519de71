"""The figures by which a day in a network is judged, and the pressure floors that a plan must keep."""

from __future__ import annotations

from dataclasses import astuple, dataclass

import numpy as np

from ..hydraulics.network import Network
from ..hydraulics.simulation import Simulation
from ..hydraulics.timing import day_end
from ..i18n import tr
from ..support.errors import InputError

DEFAULT_MIN_PRESSURE = 20.0
FLOOR_SLACK = 0.05  # m that a valid plan may be under a floor
RELIABILITY_SCORES = (0.0, 0.5, 1.0, 0.5, 0.25)


@dataclass(frozen=True)
class ReliabilityCurve:
    """The pressures at which the index is 0, 0.5, 1, 0.5 and 0.25; linear between them, flat outside."""

    failing: float = 10.0
    low: float = 26.0
    ideal: float = 31.0
    high: float = 50.0
    excessive: float = 60.0

    def __post_init__(self) -> None:
        if not (np.diff(self.pressures) > 0).all():
            raise InputError(tr("The five reliability pressures must each be higher than the one before."))

    @property
    def pressures(self) -> tuple[float, ...]:
        return astuple(self)

    def index(self, pressure: np.ndarray) -> np.ndarray:
        return np.interp(pressure, self.pressures, RELIABILITY_SCORES)


DEFAULT_CURVE = ReliabilityCurve()


@dataclass(frozen=True)
class DayFigures:
    """Means over the steps of a simulation."""

    leakage: float
    average_pressure: float
    reliability: float
    average_velocity: float  # by pipe length
    served: float
    unserved: float

    @property
    def leakage_share(self) -> float:
        """Of the water that consumers and leaks take together."""
        return self.leakage / (self.leakage + self.served) if self.leakage else 0.0


def leaking_lengths(network: Network) -> np.ndarray:
    """Half the length of the pipes that meet at each junction, those added for a device included."""
    pipes, halves = len(network.pipes), network.pipe_lengths / 2
    lengths = np.bincount(network.link_ends[:, :pipes].ravel(), np.tile(halves, 2), len(network.nodes))
    return lengths[: len(network.junctions)].astype(float)


def weights(network: Network) -> np.ndarray:
    """Each junction's weight in the average pressure. That of an added node stays with its junction."""
    lengths = leaking_lengths(network)
    for index, junction in enumerate(network.junctions.values()):
        if junction.added_for:
            owner = original_node(network, junction.id)
            if owner in network.junctions:
                lengths[network.node_index[owner]] += lengths[index]
            lengths[index] = 0.0
    return lengths


def original_node(network: Network, name: str) -> str:
    """The node whose place an added node takes; any other node is itself."""
    seen = {name}
    while name in network.junctions and (owner := network.junctions[name].added_for) and owner not in seen:
        name = owner
        seen.add(name)
    return name


def is_added(network: Network) -> np.ndarray:
    """For each junction, whether it was added for a device."""
    return np.array([bool(junction.added_for) for junction in network.junctions.values()])


def hourly_reliability(simulation: Simulation, curve: ReliabilityCurve = DEFAULT_CURVE) -> np.ndarray:
    """The index at each step, as a mean by demand."""
    demand = np.maximum(simulation.required, 0)
    return (curve.index(simulation.pressure) * demand).sum(axis=0) / np.maximum(demand.sum(axis=0), 1e-15)


def day_figures(simulation: Simulation, curve: ReliabilityCurve = DEFAULT_CURVE) -> DayFigures:
    network, pressure = simulation.network, simulation.pressure
    demand = np.maximum(simulation.required, 0)
    served = float(np.maximum(simulation.served, 0).sum(axis=0).mean())
    return DayFigures(
        leakage=float(simulation.leakage.sum(axis=0).mean()),
        average_pressure=_weighted_mean(pressure.mean(axis=1), weights(network)),
        reliability=float(hourly_reliability(simulation, curve).mean()),
        average_velocity=_weighted_mean(simulation.velocity.mean(axis=1), network.pipe_lengths),
        served=served,
        unserved=float(demand.sum(axis=0).mean()) - served,
    )


def _weighted_mean(values: np.ndarray, weight: np.ndarray) -> float:
    return float(np.average(values, weights=weight if weight.any() else None)) if len(values) else 0.0


def pressure_limits(before: Simulation, min_pressure: float, tolerance: float = 0.0) -> np.ndarray:
    """The pressure asked for at each junction: its own if it has one, else `min_pressure` where there is demand."""
    limits = np.where(before.required.max(axis=1) > 0, min_pressure, 0.0)
    for index, junction in enumerate(before.network.junctions.values()):
        if junction.min_pressure is not None:
            limits[index] = junction.min_pressure
    return np.maximum(limits - tolerance, np.minimum(limits, 0.0))


def pressure_floors(before: Simulation, min_pressure: float, tolerance: float = 0.0) -> np.ndarray:
    """What a plan must keep, (junctions, steps): the limits, but never more than there was before it.

    With tanks, pumps switch at other times under a plan, so each step is held to the lowest of the
    planning day, or of the whole run for the steps after it.
    """
    had = before.pressure
    if before.network.tanks:
        first_day = before.times < max(day_end(before.network), 1)
        lowest = had.min(axis=1, keepdims=True)
        had = np.where(first_day, had[:, first_day].min(axis=1, keepdims=True) if first_day.any() else lowest, lowest)
    return np.minimum(pressure_limits(before, min_pressure, tolerance)[:, None], had)
