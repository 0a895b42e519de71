"""Exact derivatives of a solution, from one factorisation. Arrays are (element, k, scenario) for k questions."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np


class Parameter(Enum):
    """What a derivative is taken with respect to."""

    DROP = auto()  # of each link: `Scenarios.drop`
    NEW_VALVE = auto()  # of each pipe: the drop of one more valve at its downstream end, half pipe's leakage included
    PLANNED = auto()  # of each planned valve: its drop if that is imposed or held, else its outlet head
    VALVE_SETTING = auto()  # of each existing valve; no effect unless it is working to its setting
    ROUGHNESS = auto()  # of each pipe
    DEMAND = auto()  # of each junction
    EMITTER = auto()  # of each junction
    FIXED_HEAD = auto()  # of each reservoir, then each tank


@dataclass(frozen=True, eq=False)
class Response:
    """How the solution moves for a unit of each of k changes."""

    head: np.ndarray  # (nodes, k, scenarios)
    flow: np.ndarray  # (links, k, scenarios)
    total_leakage: np.ndarray  # (k, scenarios)
    planned_flow: np.ndarray  # (planned valves, k, scenarios)
    planned_drop: np.ndarray


class Gradient:
    """Of k weighted sums."""

    def of(self, parameter: Parameter) -> np.ndarray:
        """With respect to this parameter of every element, (elements, k, scenarios)."""
        raise NotImplementedError


class Sensitivities:
    """The network linearised about a solution. Valves, pumps and check valves keep their states."""

    def response(self, parameter: Parameter, elements: np.ndarray | list[int]) -> Response:
        """To the parameter of each of k elements in turn; `elements` is (k,) or (k, scenarios)."""
        raise NotImplementedError

    def response_along(self, parameter: Parameter, changes: np.ndarray) -> Response:
        """To k joint changes, such as those of pipe groups; `changes` is (elements, k) or (elements, k, scenarios)."""
        raise NotImplementedError

    def gradient(
        self,
        head: np.ndarray | None = None,
        flow: np.ndarray | None = None,
        total_leakage: np.ndarray | None = None,
        planned_flow: np.ndarray | None = None,
        planned_drop: np.ndarray | None = None,
    ) -> Gradient:
        """Of k weighted sums of the solution. Weights are shaped as in `Response`, with or without the last axis."""
        raise NotImplementedError
