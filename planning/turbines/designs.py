"""From scheduled sites to designs: a machine for each turbine, what it all costs, and what it gains."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ...hydraulics.network import HOUR
from ..indicators import FLOOR_SLACK
from ..money import YEAR, valve_size
from ..valves.model.problem import ValveProblem
from ..valves.model.schedule import Schedule
from ..valves.model.term import State
from ..valves.settings import Drive, Site
from ..valves.solve.descent import BATCH_VALUES
from ..valves.solve.verify import LEAST_SHARE
from .machine import Machine, shaft_powers
from .settings import TurbineSettings, TurbineSite
from .terms import Generation, Pumping, generation_of, is_turbine

T = TypeVar("T")
LEAST_POWER = 20.0  # W, mean of the day; less would not run the station's own controller
FRONT_POINTS = 12  # as many as a chart can tell apart


@dataclass(frozen=True, eq=False)
class Design:
    """Scheduled sites with a machine for each turbine."""

    schedule: Schedule  # its turbine sites have no machines
    machines: tuple[Machine | None, ...]  # in the order of those sites; None leaves a plain valve
    cost: float
    gain: float  # by the problem's terms, over doing nothing

    def figures(self) -> tuple[float, float]:
        """Its place on a front."""
        return self.cost, self.gain

    @property
    def fitted(self) -> Schedule:
        """The schedule with the machines in its sites."""
        machines = dict(zip(filter(is_turbine, self.schedule.sites), self.machines))
        own = {
            site: TurbineSite(site.link, site.direction, machine=machine)
            if machine
            else Site(site.link, site.direction)
            for site, machine in machines.items()
        }
        return replace(self.schedule, sites=tuple(own.get(site, site) for site in self.schedule.sites))

    def net_gain(self, problem: ValveProblem) -> float:
        """Its gain less what it costs an hour to own, if the terms are in money."""
        prices = problem.settings.prices
        return self.gain - self.cost * (prices.upkeep + 1 / prices.annuity) * HOUR / YEAR


def designs_of(problem: ValveProblem, settings: TurbineSettings, schedules: Sequence[Schedule]) -> list[list[Design]]:
    """For each schedule, the choices of machines that no other choice beats on both cost and gain."""
    size = max(1, int(BATCH_VALUES / 4 // (len(problem.network.nodes) * len(problem.moments))))
    batches = (schedules[first : first + size] for first in range(0, len(schedules), size))
    return [designs for batch in batches for designs in _designs(problem, settings, batch)]


def _designs(problem: ValveProblem, settings: TurbineSettings, schedules: Sequence[Schedule]) -> Iterator[list[Design]]:
    moments, every = problem.moments, [problem.today(problem.baseline.taken_over), *schedules]
    sites, solution = [one.sites for one in every], moments.solver.solve(moments.under(every))
    state = State.of_solution(moments, solution, [own for own in sites for _ in range(len(moments))])
    gains = np.zeros(len(every))
    for term in (term for term in problem.terms if not isinstance(term, Generation)):
        cost = term.cost(state).reshape(len(every), -1) @ moments.weight
        gains += np.minimum(cost[0] - cost, 0 if isinstance(term, Pumping) else np.inf)
    is_sound = ((moments.spare(solution).min(axis=0) > -FLOOR_SLACK) & solution.converged).reshape(len(every), -1)
    flows, drops = (
        values.reshape(-1, len(every), len(moments)) for values in (solution.planned_flow, solution.planned_drop)
    )
    sampled = moments.weight > 0
    for place, one in enumerate(schedules, 1):
        duties = list(zip(one.sites, flows[:, place, sampled], drops[:, place, sampled]))
        choices = [Design(one, (), sum(station_cost(problem, *duty) for duty in duties), float(gains[place]))]
        for site, flow, drop in duties if is_sound[place].all() else ():
            if is_turbine(site):
                choices = _with_machine(problem, settings, choices, flow, drop)
        devices = sum(not (site.closed or isinstance(site, Drive)) for site in one.sites)
        built = [(design, sum(map(bool, design.machines))) for design in choices]
        yield [design for design, turbines in built if turbines and devices - turbines <= settings.valves]


def _with_machine(
    problem: ValveProblem, settings: TurbineSettings, designs: list[Design], flow: np.ndarray, drop: np.ndarray
) -> list[Design]:
    sampled = problem.moments.weight > 0
    weight, price = problem.moments.weight[sampled], generation_of(problem).per_watt(problem.moments.snapshots.times)
    power = shaft_powers(settings.catalogue, settings.regulation, flow, drop) * settings.generator_efficiency
    earned = power @ (price[sampled] * weight)
    offers: list[tuple[float, float, Machine | None]] = [
        (settings.equipment_cost(settings.catalogue[index]), float(earned[index]), settings.catalogue[index])
        for index in np.flatnonzero(power @ weight >= LEAST_POWER)
    ]
    offers = pareto([*offers, *[(0.0, 0.0, None)] * bool(settings.valves)], lambda offer: offer[:2])
    combined = (
        Design(design.schedule, (*design.machines, machine), design.cost + cost, design.gain + gain)
        for design in designs
        for cost, gain, machine in offers
    )
    return spread(best_designs(combined), 2 * FRONT_POINTS, Design.figures)


def station_cost(problem: ValveProblem, site: Site, flow: np.ndarray, drop: np.ndarray) -> float:
    """As a valve. One of today's valves already has its chamber."""
    prices, mode, pipe = problem.settings.prices, problem.settings.mode.value, problem.network.pipes.get(site.link)
    if pipe is None:
        return prices.drive if isinstance(site, Drive) else prices.controller_cost(mode)
    return prices.closure if site.closed else prices.valve_cost(valve_size(flow, pipe.diameter, drop), mode)


def best_designs(designs: Iterable[Design]) -> list[Design]:
    """Those that no other beats in both cost and gain."""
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
    """The front, without the points that gain next to nothing, in all (3 %) or over the one before (1 %)."""
    front = pareto(items, figures, 1 + LEAST_SHARE)
    return [item for item in front if figures(item)[1] >= 3 * LEAST_SHARE * figures(front[-1])[1] or item is front[-1]]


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
