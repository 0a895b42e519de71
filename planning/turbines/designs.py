"""From scheduled sites to designs: a machine for each turbine, what it all costs, and what it gains."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ...hydraulics.network import HOUR
from ..indicators import FLOOR_SLACK
from ..money import YEAR, valve_size
from ..valves.problem import Problem
from ..valves.sampling import Sample
from ..valves.scheduler import Trial, stack_outlets
from ..valves.settings import Site
from .goal import EnergyGoal, is_turbine
from .machine import Machine, shaft_powers
from .settings import TurbineSite

T = TypeVar("T")
_WORTH_MORE = 1.005  # a dearer design must gain this many times as much
_LEAST_SHARE = 0.03  # of the most that any design gains
_LEAST_POWER = 20.0  # W, mean of the day
_MOST_CHOICES = 24


@dataclass(frozen=True, eq=False)
class Design:
    trial: Trial  # its turbine sites have no machines
    machines: tuple[Machine, ...]  # in the order of those sites
    cost: float
    gain: float  # by the goal, over doing nothing

    def figures(self) -> tuple[float, float]:
        """Its place on a front."""
        return self.cost, self.gain

    @property
    def fitted(self) -> Trial:
        """The trial with the machines in its sites."""
        machines = iter(self.machines)
        sites = (
            TurbineSite(site.link, site.direction, machine=next(machines)) if is_turbine(site) else site
            for site in self.trial.sites
        )
        return Trial(tuple(sites), self.trial.outlet)

    def worth(self, problem: Problem) -> float:
        """Its net present value, if the goal is in money an hour."""
        prices = problem.settings.prices
        return (self.gain * YEAR / HOUR - prices.upkeep * self.cost) * prices.annuity - self.cost


def designs_of(problem: Problem, goal: EnergyGoal, trials: Sequence[Trial], sample: Sample) -> list[Design]:
    """For each trial, the choices of machines that no other choice beats on both cost and gain."""
    if not trials:
        return []
    steps, hours = sample.steps, len(sample.steps)
    solution = problem.solver.solve(
        problem.site_scenarios([trial.sites for trial in trials], steps, stack_outlets(trials))
    )
    today = goal.without_turbines(problem.today)[steps]
    gains = (today - goal.without_turbines(solution).reshape(-1, hours)) @ sample.weights
    is_sound = problem.shortfall(solution).reshape(-1, hours).max(axis=1) < FLOOR_SLACK
    flows, drops = (values.reshape(-1, len(trials), hours) for values in (solution.planned_flow, solution.planned_drop))
    designs = []
    for place in np.flatnonzero(is_sound):
        trial = trials[place]
        duties = list(zip(trial.sites, flows[:, place], drops[:, place]))
        choices = [Design(trial, (), sum(station_cost(problem, *duty) for duty in duties), float(gains[place]))]
        for site, flow, drop in duties:
            if is_turbine(site):
                choices = _with_machine(choices, goal, flow, drop, sample)
        designs += [design for design in choices if design.machines]
    return designs


def _with_machine(
    designs: list[Design], goal: EnergyGoal, flow: np.ndarray, drop: np.ndarray, sample: Sample
) -> list[Design]:
    settings = goal.settings
    power = shaft_powers(settings.catalogue, settings.regulation, flow, drop) * settings.generator_efficiency
    earned = power @ (goal.per_watt[sample.steps] * sample.weights)
    offers = [
        (settings.equipment_cost(settings.catalogue[index]), float(earned[index]), settings.catalogue[index])
        for index in np.flatnonzero(power @ sample.weights >= _LEAST_POWER)
    ]
    offers = pareto(offers, lambda offer: offer[:2])
    combined = (
        replace(design, machines=(*design.machines, machine), cost=design.cost + cost, gain=design.gain + gain)
        for design in designs
        for cost, gain, machine in offers
    )
    return spread(best_designs(combined), _MOST_CHOICES, Design.figures)


def station_cost(problem: Problem, site: Site, flow: np.ndarray, drop: np.ndarray) -> float:
    """As a valve. One of today's valves already has its chamber."""
    prices, mode, pipe = problem.settings.prices, problem.settings.mode.value, problem.network.pipes.get(site.link)
    if pipe is None:
        return prices.controller_cost(mode)
    if site.closed or not flow.max() > 1e-7:
        return prices.closure
    return prices.valve_cost(valve_size(flow, pipe.diameter, drop), mode)


def best_designs(designs: Iterable[Design]) -> list[Design]:
    return pareto(designs, Design.figures)


def pareto(items: Iterable[T], figures: Callable[[T], tuple[float, float]], factor: float = 1.0) -> list[T]:
    """By rising cost, those that gain more than `factor` times any cheaper one. `figures` gives (cost, gain)."""
    kept, best = [], -np.inf
    for item in sorted(items, key=lambda item: (figures(item)[0], -figures(item)[1])):
        gain = figures(item)[1]
        if gain > (best * factor if best > 0 else best):
            kept.append(item)
            best = gain
    return kept


def worthwhile(items: Iterable[T], figures: Callable[[T], tuple[float, float]]) -> list[T]:
    """The front, without the points that gain next to nothing, in all or over the one before."""
    front = pareto(items, figures, _WORTH_MORE)
    return [item for item in front if figures(item)[1] >= _LEAST_SHARE * figures(front[-1])[1] or item is front[-1]]


def spread(front: list[T], count: int, figures: Callable[[T], tuple[float, float]]) -> list[T]:
    """At most `count` points of a front: the ends, and those whose loss would leave the largest corner uncovered."""
    kept = list(front)
    while len(kept) > max(count, 2):
        cost, gain = np.array([figures(item) for item in kept]).T
        del kept[1 + int((np.diff(cost)[1:] * np.diff(gain)[:-1]).argmin())]
    return kept


def knee(costs: Sequence[float], gains: Sequence[float]) -> int:
    """The point of a front that stands highest over the line from doing nothing to its dearest point."""
    return int((np.array(gains) / gains[-1] - np.array(costs) / max(costs[-1], 1e-9)).argmax())
