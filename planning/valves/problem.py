"""What the search works on: one snapshot for each hour of the planning day, and the limits to keep in each.

The snapshots are on the hour of the first day, but a setting must also hold between the hours and on later days. So
a junction's floor in a snapshot is its pressure there, less the least that EPANET found it to spare at any time
under that hour's setting. The repair repeats this with each run of a plan.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...hydraulics.batch import SHUT, WIDE_OPEN, BatchSolver, PlannedValves, Response, Scenarios, Solution
from ...hydraulics.network import Network
from ...hydraulics.simulation import Simulation
from ...support.progress import SILENT, Progress
from .baseline import AMPLE, Baseline, baseline_of, planning_day
from .goals import Goal, PressureGoal
from .settings import EndClosure, Existing, Mode, Site, ValveSettings
from .sites import candidate_pipes, given_sites, todays_valves, usual_directions
from .snapshots import Rehearsal, hardest_moments, snapshots
from .storage import StorageLimits, storage_limits

GIVE = 0.015  # m that a junction with nothing to spare may lose, so that a trace of influence does not bar a site
UNNOTICED = 0.002  # m of shortfall
SHORTFALL_PRICE = 200.0  # a metre of shortfall, in metres of pressure everywhere
CUT_OFF = 10.0  # m of shortfall


@dataclass(frozen=True, eq=False)
class Problem:
    settings: ValveSettings
    baseline: Baseline
    goal: Goal
    candidates: np.ndarray  # indices of the pipes that the search may use
    direction: np.ndarray  # ±1 for each link, as it mostly flows
    given: tuple[Site, ...]  # must be in the plan
    outlet_today: Mapping[str, np.ndarray]  # today's valves that the plan takes over, and their outlet heads
    solver: BatchSolver  # its snapshots have those valves wide open
    today: Solution  # the snapshots without a plan
    floor: np.ndarray  # pressures, (junctions, hours)
    storage: StorageLimits
    rehearsal: Rehearsal | None  # None if the snapshots are all the moments that EPANET checks

    @property
    def before(self) -> Simulation:
        return self.baseline.day

    @property
    def network(self) -> Network:
        return self.before.network

    @property
    def hours(self) -> int:
        return len(self.before.times)

    @property
    def reacts(self) -> bool:
        """Whether tanks or controls can answer a plan in ways that its snapshots do not show."""
        network = self.network
        return bool(network.tanks or network.rules or any(control.node for control in network.controls))

    @property
    def may_surprise(self) -> bool:
        """Whether EPANET's check can find a set of sites much worse than the snapshots do."""
        return self.reacts or self.baseline.fire is not None

    @property
    def movable_today(self) -> tuple[Site, ...]:
        """Today's valves that the search may move."""
        return self.todays_besides(self.given)

    def todays_besides(self, sites: Sequence[Site]) -> tuple[Site, ...]:
        """Today's valves that the plan takes over, except those among `sites`."""
        taken = {site.link for site in sites}
        return tuple(Site(name, 1) for name in self.outlet_today if name not in taken)

    @cached_property
    def cost_today(self) -> float:
        return self.goal.measure(self.before)

    def scenarios(self, link: np.ndarray, direction: np.ndarray, outlet: np.ndarray, step: np.ndarray) -> Scenarios:
        """PRVs on these links (-1: none) with these outlet heads, each (valves, scenarios)."""
        return Scenarios(step, planned=PlannedValves(link, direction, outlet))

    def site_scenarios(self, site_sets: Sequence[Sequence[Site]], steps: np.ndarray, outlet: np.ndarray) -> Scenarios:
        """Each set of sites at each step; `outlet` is (valves, sets × steps)."""
        index = self.network.link_index
        link, direction = np.full((len(outlet), len(site_sets)), -1), np.ones((len(outlet), len(site_sets)), int)
        closures, is_shut = [], np.zeros(link.shape, bool)
        for column, sites in enumerate(site_sets):
            for row, site in enumerate(sites):
                if site.closed and not isinstance(site, EndClosure):
                    closures.append((index[site.link], column))
                else:
                    link[row, column], direction[row, column] = index[site.link], site.direction
                    is_shut[row, column] = site.closed
        link, direction = link.repeat(len(steps), axis=1), direction.repeat(len(steps), axis=1)
        outlet = np.where(is_shut.repeat(len(steps), axis=1), SHUT, outlet)
        scenarios = self.scenarios(link, direction, outlet, np.tile(steps, len(site_sets)))
        if not closures:
            return scenarios
        closed = np.zeros((len(index), len(site_sets)), bool)
        closed[tuple(zip(*closures))] = True
        return replace(scenarios, closed=closed.repeat(len(steps), axis=1))

    def outlet_nodes(self, sites: Sequence[Site]) -> np.ndarray:
        """The index of the node that each site feeds."""
        links = [self.network.link_index[site.link] for site in sites]
        return self.network.link_ends[[int(site.direction > 0) for site in sites], links]

    def fed_nodes(self, scenarios: Scenarios) -> np.ndarray:
        """The same for each planned valve of a batch, (valves, scenarios)."""
        planned = scenarios.planned
        assert planned is not None
        return self.network.link_ends[(planned.direction > 0).astype(int), planned.pipe]

    def outlet_levels(self, sites: Sequence[Site]) -> np.ndarray:
        """(sites, 1); a setting plus its level is an outlet head."""
        return self.network.elevations[self.outlet_nodes(sites), None]

    def spare(self, solution: Solution) -> np.ndarray:
        """How far each limit is from binding, (limits, scenarios): the junctions' floors, then the tanks'."""
        step = solution.scenarios.step
        spare = solution.pressure - self.floor[:, step]
        if solution.cut_off.any():
            spare = np.where(solution.cut_off, np.where(self.today.cut_off[:, step], AMPLE, -CUT_OFF), spare)
        return np.vstack([spare, self.storage.spare(solution.flow, step)]) if self.network.tanks else spare

    def spare_slope(self, response: Response) -> np.ndarray:
        """(limits, k, scenarios)"""
        head = response.head[: len(self.floor)]
        return np.concatenate([head, self.storage.slope(response.flow)]) if self.network.tanks else head

    def shortfall(self, solution: Solution, spare: np.ndarray | None = None) -> np.ndarray:
        """The worst of each scenario, in metres; infinite if it did not converge."""
        spare = self.spare(solution) if spare is None else spare
        return np.where(solution.converged, np.maximum(-spare.min(axis=0), 0), np.inf)

    def merit(self, cost: np.ndarray, shortfall: np.ndarray) -> np.ndarray:
        """The cost, with a penalty for any shortfall."""
        merit = cost + SHORTFALL_PRICE * self.goal.scale * np.maximum(shortfall - UNNOTICED, 0)
        return np.where(np.isnan(merit), np.inf, merit)

    def with_mode(self, mode: Mode) -> Problem:
        return replace(self, settings=replace(self.settings, mode=mode))

    def with_floor(self, floor: np.ndarray) -> Problem:
        """Never above what there is without a plan, so that doing nothing stays possible."""
        today = self.today.pressure
        return replace(self, floor=np.where(floor > today + GIVE, today, np.minimum(floor, today - GIVE)))

    def without(self, links: Collection[str], progress: Progress) -> Problem:
        """With these of the given sites left as they are today."""
        fewer = replace(self, given=tuple(site for site in self.given if site.link not in links))
        taken = {name: outlet for name, outlet in self.outlet_today.items() if name not in links}
        if len(taken) == len(self.outlet_today):
            return fewer
        solver, today = snapshots(self.network, self.before, taken, progress)
        rehearsal = _rehearsal(self.baseline, taken, progress)
        return replace(fewer, outlet_today=taken, solver=solver, today=today, rehearsal=rehearsal)

    def refreshed(self, run: Simulation, progress: Progress) -> Problem:
        """On the tank levels and switch states of a plan's run. The floors are still to be corrected."""
        solver, today = snapshots(self.network, planning_day(run), self.outlet_today, progress)
        return replace(self, solver=solver, today=today, storage=self.storage.about(today.flow))


def prepare(
    network: Network, settings: ValveSettings, progress: Progress = SILENT, margins: np.ndarray | None = None
) -> Problem:
    """`margins` are metres added to the floors: (junctions, 1), or for each planning hour or checking time."""
    if settings.tolerance and not network.options.pressure_driven:
        network = _pressure_driven(network, settings.min_pressure)
    candidates = candidate_pipes(network, settings)
    baseline = baseline_of(network, settings, margins, progress.quiet())
    before = baseline.day
    given = given_sites(before, settings)
    named = {site.link for site in given}
    outlet_today = {
        name: outlet_head_today(before, name)
        for name in todays_valves(network)
        if name in named or settings.existing is Existing.RELOCATE
    }
    solver, today = snapshots(network, before, outlet_today, progress)
    floor = today.pressure - baseline.judge(baseline.run, progress).spare
    goal, storage = PressureGoal(before, settings), storage_limits(before, today.flow)
    return Problem(
        settings,
        baseline,
        goal,
        candidates,
        usual_directions(before),
        given,
        outlet_today,
        solver,
        today,
        floor,
        storage,
        _rehearsal(baseline, outlet_today, progress),
    ).with_floor(floor)


def _pressure_driven(network: Network, full_service: float) -> Network:
    """Wagner's law: what is served grows with the square root of the pressure."""
    options = replace(
        network.options,
        pressure_driven=True,
        minimum_pressure=0.0,
        required_pressure=max(full_service, 0.1),
        pressure_exponent=0.5,
    )
    return replace(network, options=options)


def outlet_head_today(day: Simulation, name: str) -> np.ndarray:
    network = day.network
    link, level = network.link_index[name], network.nodes[network.valves[name].end].elevation
    held = np.where(day.is_open[link], WIDE_OPEN, level)
    return np.where(np.isnan(day.setting[link]), held, level + day.setting[link])


def _rehearsal(baseline: Baseline, taken_over: Collection[str], progress: Progress) -> Rehearsal | None:
    if baseline.is_hourly:
        return None
    moments = hardest_moments(baseline)
    run = baseline.run.steps(moments)
    solver, today = snapshots(run.network, run, {name: outlet_head_today(run, name) for name in taken_over}, progress)
    return Rehearsal(solver, baseline.hour[moments], today.pressure - run.pressure + baseline.floor[:, moments])
