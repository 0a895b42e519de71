"""The order in which junctions are eliminated from the network's equations.

Junctions of low degree that are not neighbours can be eliminated together, as a few vector operations. Taking
such sets in turn gives a short list of levels. What a very large network has left once its degrees are high, its
core, goes to SuperLU.

Junctions are renumbered by rank, their place in that order. The matrix is kept as conductances in slots: one for
each junction to the ground (any fixed head), then one for each entry of the factor, column by column.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from .sweep import Level, Sweep

LOW_DEGREES = 0.4  # the share of the junctions left that may go into a level; more makes fewer levels but more fill
CORE_DEGREE = 32


@dataclass(frozen=True, eq=False)
class Fill:
    """What eliminating a level adds to later slots: slot[target] += slot[source] · multiplier[entry]."""

    level: Level
    target: np.ndarray
    source: np.ndarray
    entry: np.ndarray


@dataclass(frozen=True, eq=False)
class Ordering:
    order: np.ndarray  # the junction of each rank
    rank: np.ndarray  # of each node; all fixed heads have the one after the last junction's
    row: np.ndarray  # of every entry; those of the core come last
    column: np.ndarray
    sweep: Sweep
    bounds: tuple[int, ...]  # first rank of each level, then of the core
    fills: tuple[Fill, ...]
    parent: list[int]  # of each rank before the core: the first that it passes something on to, or the ground
    link_slot: np.ndarray  # a link that joins no junction to another node has the spare slot at the end

    @property
    def slots(self) -> int:
        return len(self.order) + len(self.row) + 1


def ordering_of(junctions: int, nodes: int, link_ends: np.ndarray) -> Ordering:
    """For links between these nodes, of which the first `junctions` have unknown heads. Recent ones are kept."""
    return _ordering(junctions, nodes, np.ascontiguousarray(link_ends, dtype=np.int64).tobytes())


@lru_cache(maxsize=4)
def _ordering(count: int, nodes: int, packed_ends: bytes) -> Ordering:
    start, end = np.frombuffer(packed_ends, dtype=np.int64).reshape(2, -1)
    inner = (start < count) & (end < count) & (start != end)
    graph = sparse.csr_matrix((np.ones(inner.sum(), dtype=bool), (start[inner], end[inner])), shape=(count, count))
    sets, first, second = _eliminate(graph + graph.T)

    order = np.concatenate(sets)
    rank = np.full(nodes, count, dtype=np.intp)
    rank[order] = np.arange(count)
    keys = np.sort(_key(rank[first], rank[second], count))
    column, row = (part.astype(np.intp) for part in np.divmod(keys, max(count, 1)))

    bounds = np.cumsum([0] + [len(members) for members in sets[:-1]])
    sweep = Sweep(row, column, np.searchsorted(column, bounds).tolist())

    link_slot = np.full(len(start), count + len(keys), dtype=np.intp)
    link_slot[inner] = count + np.searchsorted(keys, _key(rank[start[inner]], rank[end[inner]], count))
    grounded = (start < count) != (end < count)
    link_slot[grounded] = rank[np.minimum(start, end)[grounded]]
    fills = tuple(_fill(level, keys, count) for level in sweep.levels if len(level.row))
    parent = np.full(bounds[-1], count)
    columns, first_entry = np.unique(sweep.column, return_index=True)
    parent[columns] = row[first_entry]
    return Ordering(order, rank, row, column, sweep, tuple(bounds.tolist()), fills, parent.tolist(), link_slot)


def _key(first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    """Sorts entries by column, then row."""
    return np.minimum(first, second).astype(np.int64) * count + np.maximum(first, second)


def _eliminate(graph: sparse.csr_matrix) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """The junctions of each level and then of the core, and the two ends of every entry."""
    left = np.arange(graph.shape[0])
    sets, first, second = [], [], []
    while len(left):
        degree = np.diff(graph.indptr)
        low = np.quantile(degree, LOW_DEGREES)
        if low > CORE_DEGREE:
            break
        chosen = _independent_set(graph, degree, degree <= low)
        border = graph[chosen][:, ~chosen]
        sets.append(left[chosen])
        left = left[~chosen]
        first.append(np.repeat(sets[-1], np.diff(border.indptr)))
        second.append(left[border.indices])
        upper = sparse.triu(graph[~chosen][:, ~chosen] + border.T @ border, 1)
        graph = (upper + upper.T).tocsr()
    core = sparse.triu(graph, 1).tocoo()
    return [*sets, left], np.concatenate([*first, left[core.row]]), np.concatenate([*second, left[core.col]])


def _independent_set(graph: sparse.csr_matrix, degree: np.ndarray, free: np.ndarray) -> np.ndarray:
    """As many of the free junctions as can be had without two neighbours, lowest degree first."""
    count = len(degree)
    row, column = np.repeat(np.arange(count), degree), graph.indices
    priority = degree + np.random.RandomState(0).random_sample(count)
    chosen = np.zeros(count, dtype=bool)
    while free.any():
        rivals = free[row] & free[column]
        row, column = row[rivals], column[rivals]
        best = free.copy()
        best[row[priority[row] > priority[column]]] = False
        chosen |= best
        free = free & ~best
        free[column[best[row]]] = False
    return chosen


def _fill(level: Level, keys: np.ndarray, count: int) -> Fill:
    """Eliminating a junction joins each two of its neighbours, and each neighbour to the ground."""
    own = np.arange(len(level.column))
    later = np.searchsorted(level.column, level.column, side="right") - own - 1
    first = np.repeat(own, later)
    second = first + 1 + np.arange(len(first)) - np.repeat(np.cumsum(later) - later, later)
    joined = count + np.searchsorted(keys, _key(level.row[first], level.row[second], count))
    return Fill(
        level,
        target=np.concatenate([level.row, joined]),
        source=np.concatenate([level.column, count + level.entries.start + first]),
        entry=np.concatenate([own, second]),
    )
