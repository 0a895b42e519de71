"""The moments at which the descent solves the network: a few of EPANET's states under each hour's setting.

A moment with a weight stands for steps of the week in the cost. One without is there only for its floors: a peak
between the hours, a fire, or a moment at which an earlier schedule failed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ....hydraulics.batch import SHUT, WIDE_OPEN, BatchSolver, PlannedValves, Scenarios, Solution
from ....hydraulics.network import Network
from ....hydraulics.simulation import LinkState, Simulation
from ....support.progress import SILENT, Progress
from ..settings import Drive, EndClosure, Site
from .baseline import NO_FLOOR, Baseline, running_speed
from .schedule import OPEN_HEAD, Schedule
from .tanks import TankWeek

FLOOR_ALLOWANCE = 0.015  # m that a junction with nothing to spare may lose, so that a trace of influence bars no site


@dataclass(frozen=True, eq=False)
class Moments:
    """Arrays end in the moment."""

    snapshots: Simulation  # of the network without new devices, today's valves wide open if the plan takes them over
    floor: np.ndarray  # pressures, (junctions, moments)
    column: np.ndarray  # of a schedule: the setting that is in force
    hours: np.ndarray  # the hour of the planning day of each column
    weight: np.ndarray
    tolerance: float = 1e-4  # m of head loss left unbalanced; settings are rounded to ten times that
    tanks: TankWeek | None = None
    mean_inflow: np.ndarray = field(default_factory=lambda: np.empty(0))  # of each source, in the run of the weights

    def __len__(self) -> int:
        return len(self.column)

    @property
    def network(self) -> Network:
        return self.snapshots.network

    @cached_property
    def solver(self) -> BatchSolver:
        return BatchSolver(self.snapshots, self.tolerance)

    def select(self, which: np.ndarray) -> Moments:
        """Only these, without their weights."""
        column = self.column[which]
        return Moments(self.snapshots.steps(which), self.floor[:, which], column, self.hours, np.zeros(len(column)))

    def plus(self, *others: Moments) -> Moments:
        """With more moments after its own."""
        every = [self, *others]
        arrays = {
            name: np.concatenate([getattr(one.snapshots, name) for one in every], axis=-1)
            for name, value in vars(self.snapshots).items()
            if isinstance(value, np.ndarray) and name in Simulation.__dataclass_fields__
        }
        floor, column, weight = (
            np.concatenate([getattr(one, name) for one in every], axis=-1) for name in ("floor", "column", "weight")
        )
        return replace(self, snapshots=replace(self.snapshots, **arrays), floor=floor, column=column, weight=weight)

    def scenarios(self, site_sets: Sequence[Sequence[Site]], index: np.ndarray, setting: np.ndarray) -> Scenarios:
        """Each set of sites at its moments, (sets, moments), with the settings (rows, sets, moments)."""
        network, (rows, sets, count) = self.network, setting.shape
        link, direction = np.full((rows, sets), -1), np.ones((rows, sets), int)
        is_shut, closures, drives = np.zeros((rows, sets), bool), [], {}
        for column, sites in enumerate(site_sets):
            for row, site in enumerate(sites):
                at = network.link_index[site.link]
                if isinstance(site, Drive):
                    drives[row] = at
                elif site.closed and not isinstance(site, EndClosure):
                    closures.append((at, column))
                else:
                    link[row, column], direction[row, column], is_shut[row, column] = at, site.direction, site.closed
        step, setting = index.ravel(), setting.reshape(rows, -1)
        outlet = np.where(is_shut.repeat(count, axis=1), SHUT, np.where(setting < OPEN_HEAD / 2, setting, WIDE_OPEN))
        closed = speed = None
        if closures:
            closed = np.zeros((len(network.links), sets), bool)
            closed[tuple(zip(*closures))] = True
            closed = closed.repeat(count, axis=1)
        if drives:
            speed, pumps = np.full((len(network.pumps), len(step)), np.nan), np.array(list(drives.values()))
            is_running = running_speed(self.snapshots, pumps)[:, step] > 0
            speed[pumps - len(network.pipes)] = np.where(is_running, setting[list(drives)] / 100, np.nan)
        planned = PlannedValves(link.repeat(count, axis=1), direction.repeat(count, axis=1), outlet)
        return Scenarios(step, closed=closed, pump_speed=speed, planned=planned)

    def solve(self, schedule: Schedule, progress: Progress = SILENT, start: Solution | None = None) -> Solution:
        """Every moment under the schedule."""
        return self.solver.solve(self.under([schedule]), start, progress.quiet())

    def under(self, schedules: Sequence[Schedule]) -> Scenarios:
        """Every moment under each schedule in turn."""
        setting = np.full((max(1, *(len(one.sites) for one in schedules)), len(schedules), len(self)), OPEN_HEAD)
        for place, one in enumerate(schedules):
            setting[: len(one.sites), place] = one.setting[:, self.column]
        return self.scenarios([one.sites for one in schedules], np.indices(setting.shape[1:])[1], setting)

    def spare(self, solution: Solution) -> np.ndarray:
        """The pressure over each floor, (junctions, scenarios). A junction that is cut off has no pressure."""
        pressure = solution.pressure
        if solution.cut_off.any():
            pressure = np.where(solution.cut_off, -1.0, pressure)
        return pressure - self.floor[:, solution.scenarios.step]

    def attainable(self, baseline: Baseline, progress: Progress) -> Moments:
        """With no floor above what the moment gives without a plan, so that doing nothing stays possible."""
        today = self.solve(baseline.today(baseline.taken_over).at(self.hours), progress)
        floor = np.minimum(self.floor, today.pressure - FLOOR_ALLOWANCE)
        return replace(self, floor=np.where(today.cut_off | ~today.converged, NO_FLOOR, floor))


def moments_of(baseline: Baseline, run: Simulation, steps: np.ndarray, floor: np.ndarray) -> Moments:
    """These steps of a run, which may be that of a planned network, with their floors, (junctions, steps)."""
    network, run = baseline.network, run.steps(steps)
    nodes, links = original_indices(network, run.network)
    state, setting, count = run.state[links], run.setting[links], len(network.junctions)
    freed = [network.link_index[site.link] for site in baseline.taken_over if not isinstance(site, Drive)]
    shut_by_plan = [
        index
        for index, pipe in enumerate(network.pipes.values())
        if pipe.status is not run.network.pipes[pipe.id].status
    ]
    state[[*freed, *shut_by_plan]], setting[freed] = LinkState.OPEN, np.nan
    by_junction = {name: getattr(run, name)[:count] for name in ("required", "served", "leakage")}
    snapshots = replace(
        run, network=network, head=run.head[nodes], flow=run.flow[links], state=state, setting=setting, **by_junction
    )
    return Moments(snapshots, floor, baseline.hour_of(run.times), np.arange(baseline.hours), np.zeros(len(steps)))


def original_indices(network: Network, planned: Network) -> tuple[np.ndarray, np.ndarray]:
    """Where the network's nodes and links are in a network that was planned from it."""
    nodes, links = planned.node_index, planned.link_index
    return np.array([nodes[name] for name in network.nodes]), np.array([links[name] for name in network.links])
