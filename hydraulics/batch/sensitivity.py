"""Exact derivatives of a solution, from one factorisation. Arrays are (element, k, scenario) for k questions."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from .linearised import Disturbance, Linearised, Parameter, Response


@dataclass(frozen=True, eq=False)
class Gradient:
    """Of k weighted sums."""

    parts: list[tuple[Linearised, dict[Disturbance, np.ndarray]]]

    def of(self, parameter: Parameter) -> np.ndarray:
        """With respect to this parameter of every element, (elements, k, scenarios)."""
        return _side_by_side([part.gradient(parameter, worth) for part, worth in self.parts])


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """The network linearised about a solution. Valves, pumps and check valves keep their states."""

    parts: list[tuple[slice, Linearised]]

    def response(self, parameter: Parameter, elements: np.ndarray | list[int]) -> Response:
        """To the parameter of each of k elements in turn; `elements` is (k,) or (k, scenarios)."""
        chosen = np.asarray(elements, dtype=np.intp)
        chosen = chosen[:, None] if chosen.ndim == 1 else chosen
        changes = np.zeros((self.parts[0][1].size(parameter), *chosen.shape))
        np.put_along_axis(changes, chosen[None], 1.0, axis=0)
        return self.response_along(parameter, changes)

    def response_along(self, parameter: Parameter, changes: np.ndarray) -> Response:
        """To k joint changes, such as those of pipe groups; `changes` is (elements, k) or (elements, k, scenarios)."""
        responses = [part.forward(parameter, _of_block(changes, 3, block)) for block, part in self.parts]
        return Response(*(_side_by_side([getattr(one, field.name) for one in responses]) for field in fields(Response)))

    def gradient(
        self,
        head: np.ndarray | None = None,
        flow: np.ndarray | None = None,
        total_leakage: np.ndarray | None = None,
        planned_flow: np.ndarray | None = None,
        planned_drop: np.ndarray | None = None,
    ) -> Gradient:
        """Of k weighted sums of the solution. Weights are shaped as in `Response`, with or without the last axis.

        Those of `head` may stop after the junctions, and those of `flow` after the pipes.
        """
        given = dict(
            zip((field.name for field in fields(Response)), (head, flow, total_leakage, planned_flow, planned_drop))
        )
        parts = []
        for block, part in self.parts:
            weights = {
                name: _of_block(values, 2 if name == "total_leakage" else 3, block)
                for name, values in given.items()
                if values is not None
            }
            parts.append((part, part.backward(weights, max(values.shape[-2] for values in weights.values()))))
        return Gradient(parts)


def _of_block(values: np.ndarray, dimensions: int, block: slice) -> np.ndarray:
    array = np.asarray(values, dtype=float)
    array = array[..., None] if array.ndim < dimensions else array
    return array if array.shape[-1] == 1 else array[..., block]


def _side_by_side(parts: list[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
