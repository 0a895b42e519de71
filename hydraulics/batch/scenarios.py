"""What a batch asks: each scenario is one of EPANET's snapshots, with changes. Arrays are (element, scenario)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

WIDE_OPEN = np.inf
SHUT = -np.inf

Batch = TypeVar("Batch")


@dataclass(frozen=True, eq=False)
class PlannedValves:
    """New valves, each at one end of a pipe and at most one a pipe. Arrays are (valves, scenarios) or (valves,).

    The half pipe before a valve goes on leaking at the valve's inlet pressure.

    A valve with an `outlet_head` is a PRV: it holds that head, opens wide if it cannot reach it, and shuts rather
    than pass water backwards. `WIDE_OPEN` and `SHUT` are the two extremes. Where `outlet_head` is NaN or not
    given, the valve takes the head `drop` whichever way the water then flows.
    """

    pipe: np.ndarray  # link index; -1 for no valve in this scenario
    direction: np.ndarray  # +1: at the pipe's end, passing water from start to end; -1: the other way
    outlet_head: np.ndarray | None = None  # a head, not a pressure
    drop: np.ndarray | None = None  # from inlet to outlet


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Arrays are (element, scenarios), or (element,) for the same in all. None keeps what the snapshot has."""

    step: np.ndarray  # which of the simulation's steps each scenario starts from, (scenarios,)
    demand: np.ndarray | None = None  # what each junction asks for
    emitter: np.ndarray | None = None  # coefficient of each junction
    roughness: np.ndarray | None = None  # of each pipe
    closed: np.ndarray | None = None  # True for each link that is shut besides those of the snapshot
    fixed_head: np.ndarray | None = None  # of each reservoir, then each tank
    valve_setting: np.ndarray | None = None  # of each valve, as `Valve.setting`; NaN keeps the snapshot's
    pump_speed: np.ndarray | None = None  # of each pump; 0 stops it, NaN keeps the snapshot's
    drop: np.ndarray | None = None  # head taken from each link, from start to end, with no effect on its leakage
    planned: PlannedValves | None = None

    def __len__(self) -> int:
        return len(self.step)

    def select(self, which: np.ndarray | slice) -> Scenarios:
        """Only these scenarios, chosen by index, mask or slice."""
        planned = self.planned and select_columns(self.planned, which)
        return replace(select_columns(self, which), step=np.asarray(self.step)[which], planned=planned)


def select_columns(batch: Batch, which: np.ndarray | slice) -> Batch:
    """A dataclass of (element, scenario) arrays, cut down to some scenarios."""
    arrays = {
        name: value[:, which]
        for name, value in vars(batch).items()
        if isinstance(value, np.ndarray) and value.ndim == 2 and value.shape[1] > 1
    }
    return replace(batch, **arrays)  # type: ignore[type-var]
