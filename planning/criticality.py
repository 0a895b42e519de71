"""The demand that is lost when each pipe in turn is shut for the planning day, and Todini's resilience index.

Demand is pressure-driven. The loss is what junctions get less than on a normal day, so those that are short anyway
do not count against a pipe. A dead-end branch loses all that it serves. The batch solver tries every other pipe at
two hours, and at all hours if it loses anything there. EPANET then runs the day, with its tanks and controls, for the
pipes that lose most and for those whose outage could drain a tank.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np

from ..hydraulics.batch import BatchSolver, Scenarios
from ..hydraulics.epanet import simulate
from ..hydraulics.graph import is_fed
from ..hydraulics.network import HOUR, Network, Status
from ..hydraulics.simulation import LinkState, Simulation
from ..i18n import tr
from ..support import palette
from ..support.errors import HydraulicError, InputError, name_some
from ..support.parallel import parallel_map
from ..support.progress import SILENT, Progress
from .classes import Scheme, ramp_scheme
from .indicators import DEFAULT_MIN_PRESSURE
from .resilience import dead_end_totals, net_inflow, todini_index

LISTED = 15  # the worst pipes, which EPANET checks whatever else it does
NOTICED = 0.01  # of its demand; a junction that loses more is short of water
_NOISE = 1e-3  # of a junction's demand
_SHUT = 1e12  # a loss coefficient that keeps the pipe shut even if a control opens it
_TASK_SIZE = 2_000_000  # links times scenarios
_LINKS_TO_CHECK = 150_000  # links times EPANET runs, by default, in a network whose tanks or controls react
_LEAST_CHECKS = 30


@dataclass(frozen=True)
class CriticalitySettings:
    min_pressure: float = DEFAULT_MIN_PRESSURE  # all demand is served above it, and none at zero
    checks: int | None = None  # how many outages EPANET may run; by default fewer the larger the network
    scheduler: str = ""


@dataclass(frozen=True, eq=False)
class Criticality:
    """Arrays have a row for each pipe."""

    settings: CriticalitySettings
    day: Simulation  # with no pipe out
    hourly_loss: np.ndarray  # (pipes, steps)
    junctions: np.ndarray  # how many are short of water at some hour
    is_dead_end: np.ndarray
    is_checked: np.ndarray  # the figures are EPANET's
    todini: np.ndarray  # (steps,)
    warnings: tuple[str, ...]

    @property
    def loss(self) -> np.ndarray:
        """The mean of the day."""
        return self.hourly_loss.mean(axis=1)

    @property
    def share(self) -> np.ndarray:
        """Of the demand that is served on a normal day."""
        return self.loss / max(np.maximum(self.day.served, 0).sum(axis=0).mean(), 1e-15)

    @property
    def resilience(self) -> float:
        """Todini's index as the mean of the hours that have one."""
        known = self.todini[np.isfinite(self.todini)]
        return float(known.mean()) if len(known) else np.nan

    @property
    def ranking(self) -> np.ndarray:
        """The pipes that lose anything, worst first."""
        return _ranking(self.loss)


@dataclass(frozen=True, eq=False)
class _Trials:
    """Arrays are (pipes, hours tried), or (pipes,)."""

    loss: np.ndarray
    junctions: np.ndarray
    risk: np.ndarray  # the further flow that could be lost once a tank is empty; infinite if there is no solution


def criticality_scheme() -> Scheme:
    """Pipes that lose next to nothing are grey, so that the few that matter stand out."""
    ramp = (palette.PIPE, *palette.WARM_RAMP[1:])
    return ramp_scheme(tr("Demand lost when the pipe is out"), (0.001, 0.01, 0.05, 0.2), 0.01, "%", ramp)


def find_criticality(network: Network, settings: CriticalitySettings, progress: Progress = SILENT) -> Criticality:
    day = _normal_day(network, settings.min_pressure, progress.part(0, 0.05))
    served = np.maximum(_served(day), 0)
    inflow = np.maximum(-day.required, 0).mean(axis=1)  # of wells, which a model gives as negative demands
    is_dead_end, behind = dead_end_totals(day, np.column_stack([served, served.any(axis=1), inflow]))
    loss, junctions, risk = behind[:, :-2], behind[:, -2].astype(int), behind[:, -1]

    progress(0.05, tr("Shutting each pipe in turn"))
    solver, flow = BatchSolver(day, tolerance=1e-4), np.abs(day.flow[: len(loss)])
    pipes = np.flatnonzero(~is_dead_end & flow.any(axis=1))
    if len(day.times) > 2:
        # An outage hurts most when demand is highest, or when the pipe carries most.
        hours = np.column_stack([np.full(len(pipes), served.sum(axis=0).argmax()), flow[pipes].argmax(axis=1)])
        first = _try_all(solver, pipes, hours, settings.scheduler, progress.part(0.05, 0.3))
        risk[pipes] = first.risk
        pipes = pipes[first.loss.any(axis=1) | np.isinf(first.risk)]
    hours = np.tile(np.arange(len(day.times)), (len(pipes), 1))
    trials = _try_all(solver, pipes, hours, settings.scheduler, progress.part(0.3, 0.55))
    loss[pipes], junctions[pipes], risk[pipes] = trials.loss, trials.junctions, trials.risk

    progress(0.55, tr("Checking the worst pipes in EPANET"))
    is_tried, is_checked = np.zeros((2, len(loss)), dtype=bool)
    chosen, part = _first_checks(loss.mean(axis=1), risk, is_dead_end, day, settings), progress.part(0.55, 1)
    while len(chosen):
        runs = parallel_map(partial(_run_outage, day, served), chosen.tolist(), part, settings.scheduler)
        is_tried[chosen] = True
        for pipe, outcome in zip(chosen, runs):
            if outcome is not None:
                (loss[pipe], junctions[pipe]), is_checked[pipe] = outcome, True
        worst = _ranking(loss.mean(axis=1))[:LISTED]
        chosen, part = worst[~is_tried[worst]], progress.quiet()
    warnings = _warnings(day, unsolved=is_tried & ~is_checked, untried=~is_tried & (risk > 0))
    return Criticality(
        settings, day, loss, junctions, is_dead_end, is_checked, todini_index(day, settings.min_pressure), warnings
    )


def _normal_day(network: Network, min_pressure: float, progress: Progress) -> Simulation:
    options = replace(
        network.options,
        pressure_driven=True,
        minimum_pressure=0.0,
        required_pressure=max(min_pressure, 0.101),  # EPANET wants 0.1 m between the two
        pressure_exponent=0.5,
    )
    day = simulate(replace(network, options=options), progress=progress)
    if not network.pipes or not (day.served > 1e-12).any():
        raise InputError(
            tr("{file} has no pipes that serve a demand, so an outage loses nothing; add demands.", file=network.name)
        )
    return day


def _served(day: Simulation) -> np.ndarray:
    """Without the water that EPANET lets seep into a part that is cut off."""
    states, step_state = np.unique(np.packbits(day.is_open, axis=0), axis=1, return_index=True, return_inverse=True)[1:]
    fed = np.column_stack([is_fed(day.network, day.is_open[:, step]) for step in states])
    return day.served * fed[:, step_state.ravel()]


def _shortfall(normal: np.ndarray, served: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From (junctions, ..., hours): the loss of each hour, and how many junctions notice it."""
    short = normal - np.maximum(served, 0)
    return (short * (short > _NOISE * normal)).sum(axis=0), (short > NOTICED * normal).any(axis=-1).sum(axis=0)


def _ranking(values: np.ndarray) -> np.ndarray:
    return np.argsort(-values, kind="stable")[: np.count_nonzero(values > 0)]


def _try_all(solver: BatchSolver, pipes: np.ndarray, hours: np.ndarray, scheduler: str, progress: Progress) -> _Trials:
    if not len(pipes):
        return _Trials(np.zeros(hours.shape), np.zeros(0, dtype=int), np.zeros(0))
    size = max(1, _TASK_SIZE // (len(solver.simulation.flow) * hours.shape[1]))
    tasks = [(pipes[first : first + size], hours[first : first + size]) for first in range(0, len(pipes), size)]
    normal = np.maximum(_served(solver.simulation), 0)
    parts = parallel_map(partial(_try_outages, solver, normal), tasks, progress, scheduler)
    return _Trials(*(np.concatenate(arrays) for arrays in zip(*(vars(part).values() for part in parts))))


def _try_outages(
    solver: BatchSolver, normal: np.ndarray, task: tuple[np.ndarray, np.ndarray], progress: Progress
) -> _Trials:
    """Each pipe out at each of its hours, with the tanks at their normal levels."""
    (pipes, hours), day = task, solver.simulation
    step = hours.ravel()
    closed = np.arange(len(day.flow))[:, None] == np.repeat(pipes, hours.shape[1])
    solution = solver.solve(Scenarios(step, closed=closed), progress=progress)
    normal = normal.take(step, axis=1)
    served = solution.served if solution.converged.all() else np.where(solution.converged, solution.served, normal)
    loss, junctions = _shortfall(normal.reshape(-1, *hours.shape), served.reshape(-1, *hours.shape))
    risk = np.where(solution.converged, _draining(day, solution.flow, step), np.inf)
    return _Trials(loss, junctions, risk.reshape(hours.shape).max(axis=1))


def _draining(day: Simulation, flow: np.ndarray, step: np.ndarray) -> np.ndarray:
    """The extra flow out of tanks in each scenario, from those whose reserve it would halve within the day."""
    tanks = day.network.tanks.values()
    if not tanks or len(day.times) == 1:
        return np.zeros(len(step))
    rows = slice(-len(tanks), None)
    extra = net_inflow(day.network, day.flow)[rows][:, step] - net_inflow(day.network, flow)[rows]
    level = day.head[rows].min(axis=1) - day.network.elevations[rows]
    reserve = day.stored.min(axis=1) * (1 - np.array([tank.min_level for tank in tanks]) / np.maximum(level, 1e-6))
    least = np.maximum(reserve / 2 / (len(day.times) * HOUR), _NOISE * day.served.sum(axis=0).mean())
    return (extra * (extra > least[:, None])).sum(axis=0)


def _first_checks(
    loss: np.ndarray, risk: np.ndarray, is_dead_end: np.ndarray, day: Simulation, settings: CriticalitySettings
) -> np.ndarray:
    """The worst pipes, then those whose estimate is least sure. That of a dead end with no well is exact."""
    network = day.network
    reacts = bool(network.tanks or network.controls or network.rules)
    count = settings.checks or max(_LEAST_CHECKS, reacts * _LINKS_TO_CHECK // len(network.links))
    wanted = np.concatenate([_ranking(loss)[:LISTED], _ranking(loss * ~is_dead_end + risk), _ranking(loss)])
    return np.array(list(dict.fromkeys(wanted.tolist()))[: max(count, LISTED)], dtype=int)


def _run_outage(day: Simulation, normal: np.ndarray, pipe: int, progress: Progress) -> tuple[np.ndarray, int] | None:
    """None if EPANET finds no solution."""
    network = day.network
    shut = replace(list(network.pipes.values())[pipe], status=Status.CLOSED, minor_loss=_SHUT)
    controls = tuple(control for control in network.controls if control.link != shut.id)
    # EPANET would force the water of a well that is cut off through the shut pipe.
    stranded = (day.required < 0).any(axis=1) & ~is_fed(network, np.arange(len(network.links)) != pipe)
    stopped = [replace(junction, demands=()) for junction in compress(network.junctions.values(), stranded)]
    try:
        outage = simulate(replace(network.with_elements([shut, *stopped]), controls=controls), progress=progress)
    except HydraulicError:
        return None
    outage.state[pipe] = LinkState.CLOSED
    loss, junctions = _shortfall(normal, _served(outage))
    return loss, int(junctions)


def _warnings(day: Simulation, unsolved: np.ndarray, untried: np.ndarray) -> tuple[str, ...]:
    names, warnings = np.array(list(day.network.pipes)), list(day.warnings)
    if unsolved.any():
        warnings.append(
            tr(
                "EPANET finds no solution without pipes {ids}, so their figures are estimates.",
                ids=name_some(names[unsolved]),
            )
        )
    if untried.any():
        warnings.append(
            tr(
                "{count} more pipes may lose more than is shown, as tanks run dry; raise CHECKS to run them in EPANET.",
                count=int(untried.sum()),
            )
        )
    return tuple(warnings)
