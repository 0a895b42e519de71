"""What the valve scheduler minimises for a turbine study, in money an hour:

water price · leakage  −  electricity price · (turbine power − extra pumping)  +  a penalty over the ceiling
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ...hydraulics.batch import Solution
from ...hydraulics.network import HOUR, Network
from ...hydraulics.simulation import Simulation
from ...hydraulics.timing import clock_hours
from ..indicators import weights
from ..valves.goals import CEILING_PRIORITY, Slopes
from ..valves.settings import Site
from .machine import WATER_WEIGHT, Machine, best_operation
from .pumping import Pumping
from .settings import Aim, TurbineSettings, TurbineSite

IDEAL_EFFICIENCY = 0.65  # of a machine that is still to be chosen
_LURE = 0.02  # of the ideal slope, which leads a station to where its machine can run
_NUDGE = 1e-4  # of a machine's flow and head


class EnergyGoal:
    """`sites` are those of scenarios that do not name their own."""

    def __init__(self, before: Simulation, settings: TurbineSettings, aim: Aim, sites: tuple[Site, ...] = ()) -> None:
        self.settings, self.sites, self.pumping = settings, sites, Pumping(before)
        network, prices = before.network, hourly_prices(before, settings)
        is_flat = aim is Aim.ENERGY and not (settings.tariff and prices.any())
        self.per_watt = (np.ones_like(prices) if is_flat else np.maximum(prices, 1e-6)) / 1000
        self.per_leakage = settings.limits.prices.water * HOUR if aim is Aim.VALUE else 0.0
        self._has_pumps = bool(network.pumps)
        self._weight = weights(network) / max(weights(network).sum(), 1e-12)
        supplied = np.abs(before.flow).max(axis=0, initial=1e-6).mean()
        leak_slope = network.options.emitter_exponent * before.leakage / np.maximum(before.pressure, 1.0)
        energy = self.per_watt.mean() * WATER_WEIGHT * supplied * IDEAL_EFFICIENCY
        self.scale = float(energy + self.per_leakage * leak_slope.sum(axis=0).mean())

    def cost(self, solution: Solution, sites: Sequence[tuple[Site, ...]] = ()) -> np.ndarray:
        power = np.zeros_like(solution.planned_flow)
        for machine, where in self._turbines(solution, sites):
            power[where] = self.power(machine, solution.planned_flow[where], solution.planned_drop[where])
        return self.without_turbines(solution) - self.per_watt[solution.scenarios.step] * power.sum(axis=0)

    def without_turbines(self, solution: Solution) -> np.ndarray:
        cost = self.per_leakage * solution.total_leakage + self._penalty(solution.pressure)
        if self._has_pumps:
            cost += self.per_watt[solution.scenarios.step] * np.maximum(self.pumping.extra(solution), 0)
        return cost

    def slopes(self, solution: Solution, sites: Sequence[tuple[Site, ...]] = ()) -> Slopes:
        price, ceiling = self.per_watt[solution.scenarios.step], self.settings.limits.max_pressure
        by_flow, by_drop = np.zeros((2, *solution.planned_flow.shape))
        for machine, where in self._turbines(solution, sites):
            duty = solution.planned_flow[where], solution.planned_drop[where]
            by_flow[where], by_drop[where] = self._power_slopes(machine, *duty)
        head = flow = None
        if self._has_pumps:
            charged = price * (self.pumping.extra(solution) > -1.0)
            head, flow = (charged * slope for slope in self.pumping.slopes(solution))
        if ceiling is not None:
            head = np.zeros_like(solution.head) if head is None else head
            head[: len(self._weight)] += (
                CEILING_PRIORITY * self.scale * self._weight[:, None] * (solution.pressure > ceiling)
            )
        return Slopes(head, flow, np.full(len(price), self.per_leakage), -price * by_flow, -price * by_drop)

    def measure(self, day: Simulation, sites: tuple[Site, ...] = ()) -> float:
        power = self.generated(day, sites) - self.pumping.measured(day)
        cost = self.per_leakage * day.leakage.sum(axis=0) + self._penalty(day.pressure)
        return float((cost - self.per_watt * power).mean())

    def generated(self, day: Simulation, sites: tuple[Site, ...]) -> np.ndarray:
        power = np.zeros(len(day.times))
        for site in filter(is_turbine, sites):
            link = day.network.link_index[_station(day.network, site)]
            power += self.power(machine_of(site), day.flow[link] * day.is_open[link], day.head_drop[link])
        return power

    def power(self, machine: Machine | None, flow: np.ndarray, drop: np.ndarray) -> np.ndarray:
        """Electrical."""
        if machine is None:
            shaft = IDEAL_EFFICIENCY * WATER_WEIGHT * np.maximum(flow, 0) * np.maximum(drop, 0)
        else:
            shaft = best_operation(machine, self.settings.regulation, flow, drop).power
        return shaft * self.settings.generator_efficiency

    def excess(self, pressure: np.ndarray) -> np.ndarray:
        """Metres over the ceiling, as a mean of the network."""
        ceiling = self.settings.limits.max_pressure
        if ceiling is None:
            return np.zeros(pressure.shape[1])
        return self._weight @ np.maximum(pressure[: len(self._weight)] - ceiling, 0)

    def _penalty(self, pressure: np.ndarray) -> np.ndarray:
        return CEILING_PRIORITY * self.scale * self.excess(pressure)

    def _power_slopes(self, machine: Machine | None, flow: np.ndarray, drop: np.ndarray) -> np.ndarray:
        rate = IDEAL_EFFICIENCY * WATER_WEIGHT * self.settings.generator_efficiency
        ideal = rate * np.maximum([drop, flow], 0)
        if machine is None:
            return ideal
        nudges = _NUDGE * np.array([[machine.flow], [machine.head]])
        here, *beside = self.power(machine, flow - nudges[0] * [[0], [1], [0]], drop - nudges[1] * [[0], [0], [1]])
        # A machine that starts within the nudge has no slope to speak of.
        slopes = np.where(np.array(beside) > 0, (here - np.array(beside)) / nudges, 0.0)
        return np.where(here > 0, slopes, _LURE * ideal)

    def _turbines(
        self, solution: Solution, sites: Sequence[tuple[Site, ...]]
    ) -> Iterator[tuple[Machine | None, tuple[np.ndarray, np.ndarray]]]:
        """Each machine, with the (valve, scenario) places at which it stands."""
        places: dict[Machine | None, list[tuple[int, int]]] = defaultdict(list)
        for scenario, layout in enumerate(sites or [self.sites] * len(solution.converged)):
            for row, site in enumerate(layout):
                if is_turbine(site):
                    places[machine_of(site)].append((row, scenario))
        for machine, pairs in places.items():
            rows, scenarios = np.array(pairs).T
            yield machine, (rows, scenarios)


def is_turbine(site: Site) -> bool:
    return isinstance(site, TurbineSite) and not site.closed


def machine_of(site: Site) -> Machine | None:
    return site.machine if isinstance(site, TurbineSite) else None


def hourly_prices(day: Simulation, settings: TurbineSettings) -> np.ndarray:
    """Of a kWh. A single snapshot stands for the whole day, so it gets the tariff's mean."""
    tariff = np.array(settings.tariff or [settings.limits.prices.electricity] * 24)
    return tariff[clock_hours(day.network, day.times).astype(int)] if len(day.times) > 1 else tariff.mean(keepdims=True)


def _station(planned: Network, site: Site) -> str:
    """The valve that stands for a site in the planned network."""
    if site.link in planned.valves:
        return site.link
    pipe = planned.pipes[site.link]
    inlet = pipe.end if site.direction > 0 else pipe.start
    return next(name for name, valve in planned.valves.items() if valve.start == inlet)
