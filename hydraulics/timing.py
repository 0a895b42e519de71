"""The times at which a network is read, and its demands at those times. Times are seconds from the model's start.

The planning day is the first 24 hours. The cycle is the whole days, from one to seven, of the model's duration or,
if that is 0, of its longest pattern. The week is seven days with tanks, and one cycle without.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .network import DAY, HOUR, Network, Period, Trigger

WEEK = 7 * DAY


def model_span(network: Network) -> int:
    """The model's duration or, if that is 0, the length of the longest pattern that is in use and varies."""
    if network.times.duration or network.basis.period is Period.MODEL:
        return network.times.duration
    demands = (demand for junction in network.junctions.values() for demand in junction.demands if demand.base)
    used = {demand.pattern or network.options.default_pattern for demand in demands}
    used.update(source.pattern for source in network.reservoirs.values())
    used.update(pump.pattern for pump in network.pumps.values())
    varying = (factors for name, factors in network.patterns.items() if name in used and len(set(factors)) > 1)
    return max(map(len, varying), default=0) * network.times.pattern_step


def cycle_length(network: Network) -> int:
    """After how many seconds the patterns and timed controls start again."""
    return min(max(model_span(network) // DAY, 1) * DAY, WEEK)


def planning_times(network: Network) -> np.ndarray:
    """The planning day on the hour: 24 times, one for a snapshot, or up to the duration with `Period.MODEL`."""
    span = model_span(network)
    if not span or network.basis.period is Period.MODEL:
        return np.arange(min(24, span // HOUR + 1)) * HOUR
    return np.arange(24) * HOUR


def week_times(network: Network) -> np.ndarray:
    """Every hour and pattern step of the week, without its last instant. The planning times are among them."""
    span = model_span(network)
    if not span:
        return np.zeros(1, dtype=np.int64)
    if network.basis.period is Period.MODEL:
        end = min(span if span % DAY == 0 else span + 1, WEEK)
    else:
        end = WEEK if network.tanks else cycle_length(network)
    return np.arange(0, end, pattern_interval(network))


def repeat_cycle(network: Network, until: int = WEEK) -> Network:
    """For a run only, never for an export: the network with its cycle coming round again up to that time."""
    cycle, times = cycle_length(network), network.times
    if until < cycle or network.basis.period is Period.MODEL:
        return network
    patterns = network.patterns
    if cycle % times.pattern_step == 0:
        first = times.pattern_start // times.pattern_step
        steps = np.roll(first + np.arange(cycle // times.pattern_step), first)
        patterns = {name: tuple(np.take(own or (1.0,), steps, mode="wrap").tolist()) for name, own in patterns.items()}
    kept = [control for control in network.controls if control.trigger is not Trigger.TIME or control.value < cycle]
    timed = [control for control in kept if control.trigger is Trigger.TIME]
    again = [replace(one, value=one.value + start) for start in range(cycle, until + 1, cycle) for one in timed]
    return replace(network, patterns=patterns, controls=(*kept, *again))


def in_hourly_steps(network: Network) -> Network:
    """For a rough run only: each pattern as its means over the hours of the cycle, and solved once an hour."""
    interval = pattern_interval(network)
    times = np.arange(0, cycle_length(network), interval).reshape(-1, HOUR // interval)
    patterns = {name: tuple(pattern_factors(network, name, times).mean(axis=1).tolist()) for name in network.patterns}
    hourly = replace(network.times, hydraulic_step=HOUR, pattern_step=HOUR, pattern_start=0, report_step=HOUR)
    return replace(network, patterns=patterns, times=hourly)


def pattern_interval(network: Network) -> int:
    """The longest step that lands on every hour and on every pattern step."""
    return math.gcd(HOUR, network.times.pattern_step)


def clock_hours(network: Network, times: np.ndarray) -> np.ndarray:
    """The time of day, in hours."""
    return (np.asarray(times) + network.times.start_clock) % DAY / HOUR


def pattern_steps(network: Network, times: np.ndarray) -> np.ndarray:
    """The place in a pattern that each time falls on, before it wraps round."""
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
