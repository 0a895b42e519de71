"""The surge check: one transient run from a chosen hour, and what it means for the pipes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property

import numpy as np

from ...hydraulics.epanet import simulate
from ...hydraulics.network import HOUR, VAPOUR_PRESSURE, Network
from ...hydraulics.simulation import Simulation
from ...hydraulics.timing import planning_times
from ...hydraulics.transient import (
    Controller,
    Event,
    EventKind,
    ReliefValve,
    TransientResult,
    TransientSettings,
    ValveControl,
    run_transient,
)
from ...hydraulics.transient.result import Envelope
from ...hydraulics.transient.solver import workload
from ...hydraulics.transient.stepping import Stepping, choose_stepping
from ...hydraulics.transient.wavespeed import wave_speeds
from ...i18n import tr
from ...support.errors import InputError, name_some
from ...support.progress import SILENT, Progress
from ...support.tables import matching_id
from .design import PROBE_TIME, design_gains, probe
from .duration import ample_duration, echo_time, last_event
from .valves import EVENT_START, is_regulating, reducing_valves, setting_changes, with_planned_sizes, worst_step

CAVITATION_PRESSURE = VAPOUR_PRESSURE + 0.05
SUCTION = -1e-3  # m: a pipe that meets a reservoir at its surface has 0, give or take rounding
NOTICEABLE = 0.1  # m: a place that moves less owes its pressure to the model, not to the surge
HYDRANT_FLOW, HYDRANT_OPENING, HYDRANT_CLOSING = 0.015, 5.0, 1.0  # m³/s, s, s
HYDRANT_MAIN = 0.09  # m: the least bore that carries one
GROWING = 0.25  # of the largest swing, gained late in the run
QUICK_RUN = 15.0  # s of computing: up to this, a run is repeated to trace the places that proved worst
MOST_DOUBLINGS = 2  # of a quick run that chooses its own duration, while the surge grows
MOST_TRACES = 2  # of the nodes at the events


class Scenario(str, Enum):
    """Ready-made events."""

    NONE = "none"
    POWER = "power"  # every running pump loses power
    HYDRANT = "hydrant"  # opened and quickly shut, at the consumer with the least pressure
    SCHEDULE = "schedule"  # the worst of the day's changes of the PRVs' settings, made at once


@dataclass(frozen=True)
class SurgeSettings:
    run: TransientSettings = TransientSettings()  # noqa: RUF009
    hour: int | None = None  # None: 0, or the hour that is worst for the scenario
    scenario: Scenario = Scenario.NONE
    controller: Controller | None = None  # of every PRV; None: they are ideal
    rating: float = 100.0  # m: what a pipe without a rating of its own is made to bear
    until_over: bool = False  # the run lasts as long as the surge needs, not `run.duration`


@dataclass(frozen=True, eq=False)
class Exceedance:
    """Masks of the pipes that the surge takes past each limit."""

    over_rating: np.ndarray
    suction: np.ndarray
    boiling: np.ndarray

    @classmethod
    def of(cls, envelope: Envelope, rating: np.ndarray) -> Exceedance:
        rose, fell = envelope.rise > NOTICEABLE, envelope.fall > NOTICEABLE
        over = rose & (envelope.highest > rating)
        return cls(over, fell & (envelope.lowest < SUCTION), fell & (envelope.lowest < CAVITATION_PRESSURE))


@dataclass(frozen=True, eq=False)
class SurgeCheck:
    """A transient run, judged against the pipes' ratings and the vapour pressure."""

    settings: SurgeSettings
    hour: int
    result: TransientResult
    is_over: bool  # the run was long enough to show the worst
    warnings: tuple[str, ...]

    @cached_property
    def ratings(self) -> np.ndarray:
        """Of each pipe."""
        return np.array([pipe.rating or self.settings.rating for pipe in self.result.network.pipes.values()])

    @cached_property
    def pipes(self) -> Exceedance:
        return Exceedance.of(self.result.pipes, self.ratings)

    @property
    def severity(self) -> tuple[float, ...]:
        """To sort by: the lengths of pipe that boil, that are overloaded and that suck, and then the largest swing."""
        lengths, harm = self.result.network.pipe_lengths, self.pipes
        harmed = (float(lengths[mask].sum()) for mask in (harm.boiling, harm.over_rating, harm.suction))
        return (*harmed, float(np.nan_to_num(self.result.pipes.swing).max(initial=0.0)))


def check_surge(network: Network, settings: SurgeSettings, progress: Progress = SILENT) -> SurgeCheck:
    """The events of `settings.run`, with those of its scenario."""
    network = with_planned_sizes(network)
    _stepping(network, settings, settings.run.duration)  # refuses a run that is too large before EPANET starts
    progress(0, tr("Running EPANET"))
    state, events = _start(network, settings, progress.part(0, 0.1))
    return follow_surge(state, events, settings, progress)


def follow_surge(state: Simulation, events: list[Event], settings: SurgeSettings, progress: Progress) -> SurgeCheck:
    """From EPANET's state at one step, with `events` after those of `settings.run`."""
    network = state.network
    run = replace(settings.run, events=(*settings.run.events, *events), watch=_watched(network, settings.run.watch))
    travel = workload(network, wave_speeds(network, run).speeds)[0]
    echo = echo_time(state, run, travel)
    if settings.until_over:
        run = replace(run, duration=ample_duration(run, echo))
    stepping = _stepping(network, settings, run.duration)
    run = replace(run, time_step=stepping.time_step)
    progress(0.1, tr("Following the pressure waves"))
    run = replace(run, controls=_controls(state, settings.controller, run, progress.quiet()))
    is_quick = stepping.cost(run.duration) < QUICK_RUN
    repeated = is_quick and not run.watch
    run = replace(run, watch=run.watch or _event_nodes(network, run.events))
    result = run_transient(state, run, progress.part(0.1, 0.55 if is_quick else 1))
    if np.isnan(result.junctions.highest).all():
        raise InputError(tr("No junction is joined to a source at this hour; choose another HOUR, or open a link."))
    for _ in range(MOST_DOUBLINGS):
        if settings.until_over and _is_growing(result) and stepping.cost(run.duration) < QUICK_RUN:
            run = replace(run, duration=2 * run.duration)
            result = run_transient(state, run, progress.quiet())
    if repeated and (watch := tuple(dict.fromkeys([*run.watch, *worst_junctions(result)]))) != run.watch:
        result = run_transient(state, replace(run, watch=watch), progress.part(0.55, 1))
    cut_short = late_events(run) or _unfinished(result, echo)
    warnings = (*state.warnings, *cut_short, *_warnings(state, result))
    return SurgeCheck(settings, int(state.times[0]) // HOUR, result, not cut_short, warnings)


def _stepping(network: Network, settings: SurgeSettings, duration: float) -> Stepping:
    tuned = len(reducing_valves(network)) if settings.controller in (Controller.PID, Controller.IOFL) else 0
    travel, devices = workload(network, wave_speeds(network, settings.run).speeds)
    return choose_stepping(travel, devices, duration + tuned * PROBE_TIME, settings.run.time_step)


def worst_junctions(result: TransientResult) -> tuple[str, str]:
    """Where the pressure rises most, and where it falls most."""
    names = list(result.network.junctions)
    return names[int(np.nanargmax(result.junctions.rise))], names[int(np.nanargmax(result.junctions.fall))]


def late_events(run: TransientSettings) -> list[str]:
    """A warning if any event has not ended when the run does."""
    late = dict.fromkeys(event.element for event in run.events if event.start + event.duration >= run.duration)
    return [tr("The run ends before the events at {ids} do; raise DURATION.", ids=name_some(late))] if late else []


def _watched(network: Network, names: tuple[str, ...]) -> tuple[str, ...]:
    found = {name: matching_id(name, network.nodes) for name in names}
    if unknown := [name for name, node in found.items() if node is None]:
        raise InputError(tr("WATCH names {ids}, which is no node of the network; correct it.", ids=name_some(unknown)))
    return tuple(dict.fromkeys(node for node in found.values() if node))


def _event_nodes(network: Network, events: tuple[Event, ...]) -> tuple[str, ...]:
    nodes: list[str] = []
    for event in events:
        if event.kind in (EventKind.DEMAND, EventKind.BURST):
            nodes.append(event.element)
        else:
            link = network.links[event.element]
            nodes += [link.start, link.end] if event.kind is EventKind.VALVE else [link.end]
    junctions = [node for node in dict.fromkeys(nodes) if node in network.junctions]
    return tuple(junctions[:MOST_TRACES] or list(network.junctions)[:1])


def day_with(network: Network, hour: int | None) -> np.ndarray:
    """The times of the planning day, which must have this hour."""
    times = planning_times(network)
    if hour is not None and hour >= len(times):
        raise InputError(tr("The model ends at hour {last}; give an HOUR up to that.", last=len(times) - 1))
    return times


def _start(network: Network, settings: SurgeSettings, progress: Progress) -> tuple[Simulation, list[Event]]:
    """EPANET's state at the hour, and the scenario's events."""
    times, hour = day_with(network, settings.hour), settings.hour
    if settings.scenario is Scenario.NONE:
        return simulate(network, [times[hour or 0]], progress), []
    day = simulate(network, times, progress)
    if settings.scenario is Scenario.SCHEDULE:
        step, events = _schedule(day, hour, replace(settings.run, watch=()), progress)
    else:
        step, events = (power_cut_events if settings.scenario is Scenario.POWER else hydrant_events)(day, hour)
    if not events:
        raise InputError(tr("No pump is running to lose power; choose another SCENARIO or HOUR."))
    return day.steps([step]), events


def power_cut_events(day: Simulation, hour: int | None) -> tuple[int, list[Event]]:
    """The step with most pumping, and a trip of each pump that runs then."""
    pumps = list(day.network.pumps)
    flow = day.flow[[day.network.link_index[name] for name in pumps]]
    step = int(flow.sum(axis=0).argmax()) if hour is None else hour
    events = [Event(EventKind.TRIP, name, EVENT_START, 0.0) for name, each in zip(pumps, flow[:, step]) if each > 0]
    return step, events


def hydrant_events(day: Simulation, hour: int | None) -> tuple[int, list[Event]]:
    """The hydrant is an orifice, so it gives what the pipes can bring. It needs a main of its own size."""
    network = day.network
    step = int(day.served.sum(axis=0).argmax()) if hour is None else hour
    widest = np.zeros(len(network.nodes))
    for ends in network.link_ends[:, : len(network.pipes)]:
        np.maximum.at(widest, ends, [pipe.diameter for pipe in network.pipes.values()])
    pressure = day.pressure[:, step]
    drawbacks = (pressure, widest[: len(pressure)] < HYDRANT_MAIN, day.served[:, step] <= 0, pressure < 5)
    place = int(np.lexsort(drawbacks)[0])
    node, size = list(network.junctions)[place], HYDRANT_FLOW / max(float(pressure[place]), 5.0) ** 0.5
    opening = Event(EventKind.BURST, node, EVENT_START, HYDRANT_OPENING, size)
    return step, [opening, Event(EventKind.BURST, node, 2 * HYDRANT_OPENING, HYDRANT_CLOSING, 0.0)]


def _schedule(day: Simulation, hour: int | None, run: TransientSettings, progress: Progress) -> tuple[int, list[Event]]:
    changes = [change for change in setting_changes(day) if hour in (None, change.step)]
    if not changes:
        raise InputError(tr("No PRV changes its setting; choose another SCENARIO or HOUR, or run schedule first."))
    step = worst_step(day, changes, run, progress)
    return step, [change.event(0.0) for change in changes if change.step == step]


def _controls(
    state: Simulation, controller: Controller | None, run: TransientSettings, progress: Progress
) -> dict[str, ValveControl]:
    """PID and IOFL are tuned for this hour, so a valve that is not regulating then stays ideal."""
    valves = reducing_valves(state.network)
    if controller is None:
        return {}
    if controller in (Controller.FIXED, Controller.PILOT):
        return dict.fromkeys(valves, ValveControl(controller))
    return {
        valve: ValveControl(controller, design_gains([probe(state, valve, run, False, progress)], controller))
        for valve in valves
        if is_regulating(state, valve)[0]
    }


def _is_growing(result: TransientResult) -> bool:
    noticeable = max(GROWING * np.nanmax(result.junctions.swing), 1.0)
    return bool(result.late_growth.max() > noticeable) and not result.settings.households


def _unfinished(result: TransientResult, echo: float) -> list[str]:
    run = result.settings
    if _is_growing(result):
        return [
            tr(
                "The surge at {node} is still growing when the run ends; raise DURATION. If it goes on, a PRV is "
                "feeding it: compare CONTROLLER=pilot, and run tunevalve.",
                node=list(result.network.junctions)[int(result.late_growth.argmax())],
            )
        ]
    if run.duration < last_event(run) + echo:
        return [
            tr(
                "The run ends before the surge has swung back; raise DURATION to {seconds:g} s, or leave it empty.",
                seconds=ample_duration(run, echo),
            )
        ]
    return []


def _warnings(state: Simulation, result: TransientResult) -> Iterator[str]:
    network, run = state.network, result.settings
    if emptied := [node for node, air in result.vessel_air.items() if air > 0.99]:
        yield tr("The air vessel at {ids} runs out of water; try a larger one.", ids=name_some(emptied))
    reliefs = (device for device in run.protection if isinstance(device, ReliefValve))
    if spilling := [each.node for each in reliefs if state.pressure[network.node_index[each.node], 0] > each.pressure]:
        yield tr("The relief valve at {ids} is set below the normal pressure, so it spills.", ids=name_some(spilling))
    trips = (event.element for event in run.events if event.kind is EventKind.TRIP)
    if idle := [pump for pump in trips if not state.flow[network.link_index[pump], 0]]:
        yield tr("Pump {ids} is not running at this hour; choose another HOUR.", ids=name_some(idle))
    if not (run.events or run.households):
        yield tr("No event was given, so nothing was tested; choose a SCENARIO or give EVENTS.")
    if result.stepping.misfit > 0.1:
        yield tr("Many pipes are too short for the time step, which blurs the waves; lower TIME_STEP to be sure.")
