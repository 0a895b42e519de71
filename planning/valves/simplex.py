"""Many small linear programmes at once, by the dual simplex method.

    minimise  cost·x + penalty·s   subject to   rows·x + spare + s ≥ 0,   lower ≤ x ≤ upper,   s ≥ 0

There are a few variables and many rows, so a basis is a small square matrix of the rows that bind. The shortfall s
makes every programme feasible. Arrays have the programme as their first axis.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

PENALTY = 1e4  # for a unit of shortfall, relative to the largest cost
FEASIBLE = 1e-7
SMALLEST_PIVOT = 1e-9
PIVOTS_PER_VARIABLE = 12


@dataclass(frozen=True, eq=False)
class Optimum:
    x: np.ndarray  # (programmes, variables)
    shortfall: np.ndarray  # (programmes,)
    binding: np.ndarray  # the rows of the basis, or -1 for a bound, (programmes, variables + 1)
    price: np.ndarray  # what a unit more of spare in each of them saves


def minimise(cost: np.ndarray, rows: np.ndarray, spare: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Optimum:
    """`rows` is (programmes, rows, variables), `spare` (programmes, rows), and the others (programmes, variables)."""
    count, size = cost.shape
    scale = np.abs(cost).max(axis=1, keepdims=True, initial=1e-300)
    # The best corner of the box is a dual-feasible start. No price starts at zero, which keeps pivots from cycling.
    side = np.where(cost < 0, -1.0, 1.0)
    price = np.hstack([np.abs(cost) / scale + 1e-9 * (1 + np.arange(size)), np.full((count, 1), PENALTY)])
    point = np.hstack([np.where(cost < 0, upper, lower), np.zeros((count, 1))])
    inverse = np.hstack([side, np.ones((count, 1))])[:, :, None] * np.eye(size + 1)
    binding = np.full((count, size + 1), -1)

    live = np.arange(count)
    for _ in range(PIVOTS_PER_VARIABLE * (size + 1)):
        row, normal, gap = _most_violated(point[live], rows, spare, lower, upper)
        weights = np.einsum("pv,pvb->pb", normal, inverse[live])
        usable = weights > SMALLEST_PIVOT
        going = (gap > FEASIBLE) & usable.any(axis=1)
        if not going.any():
            break
        which, weights = live[going], weights[going]
        each = np.arange(len(which))
        ratio = np.where(usable[going], price[which] / np.maximum(weights, SMALLEST_PIVOT), np.inf)
        leaving = ratio.argmin(axis=1)
        edge = inverse[which, :, leaving] / weights[each, leaving, None]
        point[which] += edge * gap[going, None]
        inverse[which] -= edge[:, :, None] * weights[:, None, :]
        inverse[which, :, leaving] = edge
        price[which] = np.maximum(price[which] - ratio[each, leaving, None] * weights, 0.0)
        price[which, leaving] = ratio[each, leaving]
        binding[which, leaving] = row[going]
        if going.mean() < 0.5:  # copying the rows pays only once most programmes are done
            live, rows, spare, lower, upper = which, rows[going], spare[going], lower[going], upper[going]
    return Optimum(point[:, :size], np.maximum(point[:, size], 0.0), binding, price * scale)


def _most_violated(
    point: np.ndarray, rows: np.ndarray, spare: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row (-1 for a bound) that each point breaks most, its coefficients, and by how much."""
    count, size = lower.shape
    each = np.arange(count)
    x, shortfall = point[:, :size], point[:, size:]
    slack = np.matmul(rows, x[:, :, None])[:, :, 0]
    slack += spare
    row = slack.argmin(axis=1)
    gaps = np.hstack([lower - x, -shortfall, x - upper, -slack[each, row, None] - shortfall])
    worst = gaps.argmax(axis=1)
    is_row = worst == 2 * size + 1
    normal = np.vstack([np.eye(size + 1), -np.eye(size, size + 1), np.ones(size + 1)])[worst]
    normal[is_row, :size] = rows[each[is_row], row[is_row]]
    return np.where(is_row, row, -1), normal, gaps[each, worst]
