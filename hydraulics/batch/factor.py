"""A = L·D·Lᵀ for every scenario at once, where A is the conductance matrix of the junctions.

A pivot is the sum of its junction's conductances, the one to the ground included, and elimination only adds to
conductances. Nothing is ever subtracted, so a zone that hangs on a shut pipe is solved as exactly as any other.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .arrays import add_rows
from .ordering import Ordering
from .sweep import Sweep

LEAST_GROUNDING = 1e-20  # m²/s; keeps a part with no source at all from dividing by zero


@dataclass(frozen=True, eq=False)
class Factor:
    """A solve is done in two halves, with the half-done one (k, ranks, scenarios); the last rank is the ground's."""

    ordering: Ordering
    multiplier: np.ndarray  # -L, (entries, scenarios)
    pivot: np.ndarray  # D, (ranks before the core, scenarios)
    cores: tuple[Any, ...]  # SuperLU's factor of each scenario's core

    def eliminate(self, inflow: np.ndarray) -> np.ndarray:
        """The first half, D⁻¹·L⁻¹, from inflows (nodes, k, scenarios)."""
        order, (_, k, width) = self.ordering.order, inflow.shape
        x = np.empty((k, len(order) + 1, width))
        if k == 1:
            inflow[:, 0].take(order, axis=0, out=x[0, :-1], mode="clip")
        else:
            x[:, :-1] = inflow.take(order, axis=0).transpose(1, 0, 2)
        self.ordering.sweep.forward(x, self.multiplier)
        self.divide(x, self.pivot)
        return x

    def divide(self, x: np.ndarray, pivot: np.ndarray) -> None:
        """D⁻¹, for ranks that are those of `pivot`, then the core's, then the ground's."""
        x[:, : len(pivot)] /= pivot
        for scenario, core in enumerate(self.cores):
            x[:, len(pivot) : -1, scenario] = core.solve(x[:, len(pivot) : -1, scenario].T).T
        x[:, -1] = 0.0

    def substitute(self, x: np.ndarray) -> np.ndarray:
        """The second half: the rise of each node's head, (nodes, k, scenarios). `x` is used up."""
        self.ordering.sweep.backward(x, self.multiplier)
        return x.transpose(1, 0, 2).take(self.ordering.rank, axis=0)


def factorise(ordering: Ordering, conductance: np.ndarray, grounding: np.ndarray | None = None) -> Factor:
    """From the conductance of each link and from each junction to the ground, both (elements, scenarios)."""
    count, width = len(ordering.order), conductance.shape[1]
    slots = np.zeros((ordering.slots, width))
    slots[:count] = LEAST_GROUNDING
    add_rows(slots, ordering.link_slot, conductance)
    if grounding is not None:
        add_rows(slots, ordering.rank[:count], grounding)
    entries = slots[count:-1]
    for fill in ordering.fills:
        own, column = entries[fill.level.entries], fill.level.column
        added = slots.take(fill.source, axis=0)
        add_rows(slots, column, own)  # the conductance to the ground becomes the pivot
        own /= slots.take(column, axis=0)
        added *= own.take(fill.entry, axis=0)
        add_rows(slots, fill.target, added)
    cores = _factorise_cores(ordering, slots) if ordering.bounds[-1] < count else ()
    return Factor(ordering, entries, slots[: ordering.bounds[-1]], cores)


def _factorise_cores(ordering: Ordering, slots: np.ndarray) -> tuple[Any, ...]:
    count, first = len(ordering.order), ordering.bounds[-1]
    begin = np.searchsorted(ordering.column, first)
    ends = ordering.row[begin:] - first, ordering.column[begin:] - first
    cores = []
    for values in slots.T:
        values = values if np.isfinite(values).all() else np.ones_like(values)  # such a scenario has failed already
        lower = sparse.csc_matrix((values[count + begin : -1], ends), shape=(count - first,) * 2)
        between = lower + lower.T
        diagonal = values[first:count] + (1 + 1e-14) * np.asarray(between.sum(axis=0)).ravel()
        matrix = (sparse.diags(diagonal) - between).tocsc()
        cores.append(splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}))
    return tuple(cores)


@dataclass(frozen=True, eq=False)
class Reach:
    """The few junctions that a solve must visit when both inflows and wanted heads are at some given ones."""

    place: np.ndarray  # of each node among them
    ranks: np.ndarray  # the last is the ground's, which is also the place of every node that is left out
    pivots: np.ndarray  # the ranks before the core
    entries: np.ndarray
    sweep: Sweep


def reach_from(ordering: Ordering, nodes: np.ndarray) -> Reach:
    """These nodes' junctions, and those that they pass something on to as they are eliminated."""
    return _reach(ordering, frozenset(ordering.rank[nodes].ravel().tolist()))


@lru_cache(maxsize=4)
def _reach(ordering: Ordering, starts: frozenset[int]) -> Reach:
    visited, parent = set(), ordering.parent
    for rank in starts:
        while rank < len(parent) and rank not in visited:
            visited.add(rank)
            rank = parent[rank]
    reached = np.zeros(len(ordering.order) + 1, dtype=bool)
    reached[list(visited)] = reached[len(parent) :] = True
    ranks, local, whole = reached.nonzero()[0], reached.cumsum(dtype=np.intp) - 1, ordering.sweep
    entries = reached[whole.column].nonzero()[0]
    sweep = Sweep(local[whole.row[entries]], local[whole.column[entries]], entries.searchsorted(whole.edges).tolist())
    return Reach(np.where(reached, local, local[-1])[ordering.rank], ranks, ranks[: len(visited)], entries, sweep)
