"""What a batch asks: each scenario is one of EPANET's snapshots, with changes. Arrays are (element, scenario)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..network import Network
from .arrays import as_columns, select_columns

WIDE_OPEN = np.inf
SHUT = -np.inf


@dataclass(frozen=True, eq=False)
class PlannedValves:
    """New valves, each at one end of a pipe and at most one a pipe. Arrays are (valves, scenarios) or (valves,).

    The half pipe before a valve goes on leaking at the valve's inlet pressure.

    A valve with an `outlet_head` is a PRV: it holds that head, opens wide if it cannot reach it, and shuts rather
    than pass water backwards. `WIDE_OPEN` and `SHUT` are the two extremes. Where `outlet_head` is NaN or not
    given, the valve takes the head `drop` whichever way the water then flows.
    """

    pipe: np.ndarray  # link index; -1 for no valve in this scenario. On a PRV or PSV, it takes that valve's place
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
    valve_setting: np.ndarray | None = None  # of each valve, as `Simulation.setting`; NaN keeps the snapshot's
    pump_speed: np.ndarray | None = None  # of each pump; 0 stops it, NaN keeps the snapshot's
    drop: np.ndarray | None = None  # head taken from each link, from start to end, with no effect on its leakage
    planned: PlannedValves | None = None

    def __len__(self) -> int:
        return len(self.step)

    def select(self, which: np.ndarray | slice) -> Scenarios:
        """Only these scenarios, chosen by index, mask or slice."""
        planned = self.planned and select_columns(self.planned, which)
        return replace(select_columns(self, which), step=np.asarray(self.step)[which], planned=planned)

    @property
    def planned_count(self) -> int:
        return len(self.planned.pipe) if self.planned else 0

    def check(self, network: Network) -> None:
        """Raise ValueError unless the arrays suit this network and each other."""
        sizes = {
            **dict.fromkeys(["demand", "emitter"], len(network.junctions)),
            **dict.fromkeys(["closed", "drop"], len(network.links)),
            "roughness": len(network.pipes),
            "fixed_head": len(network.reservoirs) + len(network.tanks),
            "valve_setting": len(network.valves),
            "pump_speed": len(network.pumps),
        }
        arrays = [(name, getattr(self, name), size) for name, size in sizes.items()]
        if self.planned:
            arrays += [(f"planned.{name}", values, self.planned_count) for name, values in vars(self.planned).items()]
        for name, values, size in arrays:
            if values is not None and np.shape(values) not in ((size,), (size, 1), (size, len(self))):
                raise ValueError(f"{name} has the shape {np.shape(values)}, not {(size,)} or {(size, len(self))}")
        if self.planned:
            pipes = np.sort(as_columns(self.planned.pipe, int), axis=0)
            if (pipes >= len(network.links)).any() or ((pipes[1:] == pipes[:-1]) & (pipes[1:] >= 0)).any():
                raise ValueError(
                    "the planned valves of a scenario must be on links of the network, and on different ones"
                )
