"""A = L·D·Lᵀ for every scenario at once, where A is the conductance matrix of the junctions.

A pivot is the sum of its junction's conductances, the one to the ground included, and elimination only adds to
conductances. Nothing is ever subtracted, so a zone that hangs on a shut pipe is solved as exactly as any other.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .arrays import add_rows
from .ordering import Level, Ordering

LEAST_GROUNDING = 1e-20  # m²/s; keeps a part with no source at all from dividing by zero


@dataclass(frozen=True, eq=False)
class Factor:
    order: np.ndarray
    rank: np.ndarray
    levels: tuple[Level, ...]
    multiplier: np.ndarray  # -L, (entries, scenarios)
    pivot: np.ndarray  # D, (ranks before the core, scenarios)
    cores: tuple[Any, ...]  # SuperLU's factor of each scenario's core

    def solve(self, inflow: np.ndarray) -> np.ndarray:
        """The rise of each node's head under these inflows; both are (nodes, scenarios) or (nodes, k, scenarios)."""
        return self.substitute(self.eliminate(inflow))

    def eliminate(self, inflow: np.ndarray) -> np.ndarray:
        """The first half of `solve`. Its rows are in the order of the ranks, with a last one for the ground."""
        x = np.empty((len(self.order) + 1, *inflow.shape[1:]))
        inflow.take(self.order, axis=0, out=x[:-1], mode="clip")
        x[-1] = 0.0
        multiplier, pivot = self.multiplier, self.pivot
        if x.ndim == 3:
            multiplier, pivot = multiplier[:, None], pivot[:, None]
        for level in self.levels:
            part = x.take(level.column, axis=0)
            part *= multiplier[level.entries]
            add_rows(x, level.row, part)
        x[: len(pivot)] /= pivot
        for scenario, core in enumerate(self.cores):
            x[len(pivot) : -1, ..., scenario] = core.solve(x[len(pivot) : -1, ..., scenario])
        return x

    def substitute(self, x: np.ndarray) -> np.ndarray:
        """The second half of `solve`; `x` is used up."""
        multiplier = self.multiplier[:, None] if x.ndim == 3 else self.multiplier
        for level in reversed(self.levels):
            part = x.take(level.row, axis=0)
            part *= multiplier[level.entries]
            add_rows(x, level.column, part)
        return x.take(self.rank, axis=0)


def factorise(ordering: Ordering, conductance: np.ndarray, grounding: np.ndarray | None = None) -> Factor:
    """From the conductance of each link and from each junction to the ground, both (elements, scenarios)."""
    count, width = len(ordering.order), conductance.shape[1]
    slots = np.zeros((ordering.slots, width))
    slots[:count] = LEAST_GROUNDING
    add_rows(slots, ordering.link_slot, conductance)
    if grounding is not None:
        add_rows(slots, ordering.rank[:count], grounding)
    entries = slots[count:-1]
    pivot = np.empty((ordering.bounds[-1], width))
    for level, fill, first, last in zip(ordering.levels, ordering.fills, ordering.bounds, ordering.bounds[1:]):
        own = entries[level.entries]
        pivot[first:last] = slots[first:last]
        add_rows(pivot, level.column, own)
        added = slots.take(fill.source, axis=0)
        own /= pivot.take(level.column, axis=0)
        added *= own.take(fill.entry, axis=0)
        add_rows(slots, fill.target, added)
    cores = _factorise_cores(ordering, slots) if len(pivot) < count else ()
    return Factor(ordering.order, ordering.rank, ordering.levels, entries, pivot, cores)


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
    entries: np.ndarray
    levels: tuple[Level, ...]

    def of(self, factor: Factor) -> Factor:
        """The factor that solves for these places alone."""
        places = np.arange(len(self.ranks))
        pivot = factor.pivot[self.ranks[self.ranks < len(factor.pivot)]]
        return Factor(places[:-1], places, self.levels, factor.multiplier[self.entries], pivot, factor.cores)


def reach_from(ordering: Ordering, nodes: np.ndarray) -> Reach:
    """These nodes' junctions, and those that they pass something on to as they are eliminated."""
    reached = np.zeros(len(ordering.order) + 1, dtype=bool)
    reached[ordering.rank[nodes]] = True
    reached[ordering.bounds[-1] :] = True
    kept = []
    for level in ordering.levels:
        own = level.entries.start + np.flatnonzero(reached[level.column])
        if len(own):
            reached[ordering.row[own]] = True
            kept.append(own)
    ranks = np.flatnonzero(reached)
    local = np.cumsum(reached, dtype=np.intp) - 1
    edges = np.cumsum([0] + [len(own) for own in kept]).tolist()
    levels = tuple(
        Level(slice(first, last), local[ordering.row[own]], local[ordering.column[own]])
        for own, first, last in zip(kept, edges, edges[1:])
    )
    place = np.where(reached, local, local[-1])[ordering.rank]
    return Reach(place, ranks, np.concatenate([np.empty(0, dtype=np.intp), *kept]), levels)
