"""The times at which a network is read, and its demands at those times."""

from __future__ import annotations

import math

import numpy as np

from .network import DAY, HOUR, Network

LONGEST_CHECK = 7 * DAY


def planning_times(network: Network) -> np.ndarray:
    """The planning day: the first 24 hours on the hour, or fewer if the model is shorter."""
    return np.arange(min(24, network.times.duration // HOUR + 1)) * HOUR


def pattern_interval(network: Network) -> int:
    """The longest step that lands on every hour and on every pattern step."""
    return math.gcd(HOUR, network.times.pattern_step)


def day_end(network: Network) -> int:
    """When the planning day is over and the tanks are compared; 0 for a single snapshot."""
    hours = len(planning_times(network))
    return hours * HOUR if hours > 1 else 0


def checking_times(network: Network) -> np.ndarray:
    """Every pattern step up to and including `day_end`, and on for as long as the model runs, up to seven days."""
    end = max(day_end(network), min(network.times.duration, LONGEST_CHECK)) if day_end(network) else 0
    return np.arange(0, end + 1, pattern_interval(network))


def clock_hours(network: Network, times: np.ndarray) -> np.ndarray:
    """The time of day, in hours."""
    return (np.asarray(times) + network.times.start_clock) % DAY / HOUR


def pattern_steps(network: Network, times: np.ndarray) -> np.ndarray:
    return (np.asarray(times, dtype=np.int64) + network.times.pattern_start) // network.times.pattern_step


def pattern_factors(network: Network, name: str, times: np.ndarray) -> np.ndarray:
    """Ones if there is no such pattern."""
    factors = np.array(network.patterns.get(name) or (1.0,))
    return factors[pattern_steps(network, times) % len(factors)]


def required_demand(network: Network, times: np.ndarray) -> np.ndarray:
    """What consumers ask for, (junctions, steps)."""
    by_pattern: dict[str, list[tuple[int, float]]] = {}
    for index, junction in enumerate(network.junctions.values()):
        for demand in junction.demands:
            by_pattern.setdefault(demand.pattern or network.options.default_pattern, []).append((index, demand.base))
    required = np.zeros((len(network.junctions), len(times)))
    for name, entries in by_pattern.items():
        indices, bases = zip(*entries)
        junctions, place = np.unique(indices, return_inverse=True)
        required[junctions] += np.outer(np.bincount(place, bases), pattern_factors(network, name, times))
    return required * network.options.demand_multiplier
