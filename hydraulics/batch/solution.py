"""What a batch returns. Arrays are (element, scenario), in SI."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..network import Network
from .scenarios import Scenarios


@dataclass(frozen=True, eq=False)
class Solution:
    network: Network
    scenarios: Scenarios
    converged: np.ndarray  # (scenarios,); the figures of the others are those of their last iteration
    iterations: np.ndarray  # (scenarios,)
    head: np.ndarray  # (nodes, scenarios)
    flow: np.ndarray  # (links, scenarios); in a pipe with a planned valve, before the half pipe's leakage
    state: np.ndarray  # `LinkState`, (links, scenarios)
    served: np.ndarray  # (junctions, scenarios)
    leakage: np.ndarray  # never negative, without the half pipes before planned valves, (junctions, scenarios)
    cut_off: np.ndarray  # junctions with no open path to a source: no flow, no pressure, (junctions, scenarios)
    planned_flow: np.ndarray  # through each planned valve in its own direction, (valves, scenarios)
    planned_drop: np.ndarray  # from its inlet to its outlet; may be negative while it is shut
    planned_leakage: np.ndarray  # of the half pipe before it
    planned_state: np.ndarray  # `LinkState`: ACTIVE, OPEN or CLOSED

    @property
    def pressure(self) -> np.ndarray:
        """At the junctions, (junctions, scenarios)."""
        count = len(self.network.junctions)
        return self.head[:count] - self.network.elevations[:count, None]

    @property
    def total_leakage(self) -> np.ndarray:
        """Of the whole network, (scenarios,)."""
        return self.leakage.sum(axis=0) + self.planned_leakage.sum(axis=0)
