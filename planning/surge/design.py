"""Gains for a PRV's controller, from how the network answers the valve.

The valve is held and then shut by 1 %. The outlet's answer, echoes and all, is the plant P of the sampled loop
L = C·P. Gains are raised from 0 for as long as |1 + L| stays above 1/`PEAK_SENSITIVITY` at every frequency and every
operating point. L cannot encircle −1 on the way, so the loop is stable, with room to spare. Of those gains, the ones
that leave the least squared error after a change of demand are taken.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...hydraulics.simulation import Simulation
from ...hydraulics.transient import Control, Controller, Event, EventKind, Gains, TransientSettings, run_transient
from ...hydraulics.transient.prv import ValveRecord, capacity, capacity_slope, control_area, steps_per_sample
from ...support.progress import Progress

PROBE_TIME = 60.0  # s
NUDGE = 0.01
PEAK_SENSITIVITY = 2.5  # the loop stays stable up to 1.67 times the gains
FREQUENCIES = 4096
LEAD_TIMES = (0.0, 0.01, 0.02, 0.04, 0.07, 0.12, 0.2, 0.35, 0.6, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0)  # derivative over P
SHARES = (1.0, 0.85, 0.7, 0.5, 0.3, 0.15)  # of the largest gain allowed


@dataclass(frozen=True, eq=False)
class Plant:
    period: float  # between samples
    response: np.ndarray  # of the outlet head to the lift, by frequency
    valve: ValveRecord
    reach: np.ndarray  # how far each junction's head followed, the outlet's being 1

    def per_output(self, controller: Controller) -> np.ndarray:
        """The answer to the controller's output, which moves the lift at a steady rate for one period."""
        scale = self.valve.start_response if controller is Controller.IOFL else 1.0
        return self.response * self.period / (_difference() * scale * control_area(self.valve.start_lift))


def probe(state: Simulation, valve: str, base: TransientSettings, static_inlet: bool, progress: Progress) -> Plant:
    """`base` gives the time step, wave speeds, protection and instruments. Demands are fixed, which damps least."""
    assert base.time_step
    outlet, every = state.network.valves[valve].end, steps_per_sample(base.time_step)
    period = every * base.time_step
    settings = replace(
        base,
        events=(Event(EventKind.VALVE, valve, 0.0, period, 1 - NUDGE),),
        duration=PROBE_TIME,
        watch=(outlet,),
        frames=0,
        controls={valve: Control(Controller.FIXED, static_inlet=static_inlet)},
        households=False,
        fixed_demands=True,
    )
    result = run_transient(state, settings, progress)
    record = result.valves[valve]
    samples = np.arange(0, PROBE_TIME, period) - round(base.instruments.delay / base.time_step) * base.time_step
    head = np.interp(samples, result.series.times, result.series.head[:, 0])
    lift_change = -NUDGE * capacity(record.start_lift) / capacity_slope(record.start_lift)
    taper = np.sin(np.pi / 2 * np.minimum(np.linspace(2, 0, len(head)), 1)) ** 2
    impulse = np.diff(head, prepend=head[0]) / lift_change * taper
    change = result.initial - result.final
    reach = change / max(change[state.network.node_index[outlet]], 1e-12)
    return Plant(period, np.fft.rfft(impulse, 2 * FREQUENCIES)[1:], record, reach)


def design_gains(plants: Sequence[Plant], controller: Controller) -> Gains:
    period = plants[0].period
    loop = np.array([plant.per_output(controller) for plant in plants])
    rate = _difference() / period
    weight = np.array([_disturbance(plant) for plant in plants])
    best, least = Gains(), math.inf
    for lead in LEAD_TIMES:
        shaped = loop * (1 + lead * rate)
        largest = _largest_gain(np.ones(1), shaped)
        for gain in (share * largest for share in SHARES):
            closed, summed = 1 + gain * shaped, loop / rate
            most = _largest_gain(closed, summed) if gain < largest else 0.0
            for integral in {0.0, most / 2, most}:
                error = float(np.log((weight / np.abs(closed + integral * summed) ** 2).sum(axis=1)).sum())
                if error < least:
                    best, least = Gains(gain, integral, gain * lead), error
    return best


def _difference() -> np.ndarray:
    """1 − 1/z."""
    return -np.expm1(-1j * np.pi * np.arange(1, FREQUENCIES + 1) / FREQUENCIES)


def _disturbance(plant: Plant) -> np.ndarray:
    """The spectrum at the outlet of a change of flow that takes a second."""
    frequency = np.arange(1, FREQUENCIES + 1) / (2 * FREQUENCIES * plant.period)
    return np.abs(plant.response * np.sinc(frequency) / frequency) ** 2 + 1e-30


def _largest_gain(base: np.ndarray, added: np.ndarray) -> float:
    """The first k at which |base + k·added| falls to 1/`PEAK_SENSITIVITY` anywhere."""
    square, towards = np.abs(added) ** 2, -(base * added.conj()).real
    room = towards**2 - square * (np.abs(base) ** 2 - PEAK_SENSITIVITY**-2)
    meets = (towards > 0) & (room > 0)
    if not meets.any():
        return 0.0
    return max(float(((towards[meets] - np.sqrt(room[meets])) / square[meets]).min()), 0.0)
