"""Places on the map for nodes that have none."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..i18n import tr
from .graph import components
from .network import Network, Pipe

_PIVOTS = 40
_ROUNDS = 80
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)


def with_positions(network: Network) -> Network:
    """The network itself if every node has a place; otherwise with places, and a note that says so."""
    positions = network.positions.copy()
    missing = np.isnan(positions[:, 0])
    is_one_spot = len(positions) > 1 and not missing.all() and not np.ptp(positions[~missing], axis=0).any()
    if missing.all() or is_one_spot:
        missing[:] = True
        positions = _schematic(network)
        network = replace(network, crs="").with_note(
            tr("The model has no coordinates, so its map is a schematic drawn from the pipe lengths.")
        )
    elif missing.any():
        positions[missing] = _among_neighbours(network, positions, missing)
        network = network.with_note(
            tr("{count} nodes have no coordinates and were drawn beside their neighbours.", count=int(missing.sum()))
        )
    else:
        return network
    nodes = zip(network.nodes.values(), positions.tolist(), missing)
    return network.with_elements(replace(node, position=(x, y)) for node, (x, y), is_new in nodes if is_new)


def _graph(network: Network, values: np.ndarray) -> Any:
    """A symmetric sparse matrix with one entry for each pair of neighbours."""
    from scipy.sparse import coo_matrix

    pairs, first = np.unique(np.sort(network.link_ends, axis=0), axis=1, return_index=True)
    upper = coo_matrix((values[first], tuple(pairs)), (len(network.nodes),) * 2)
    return (upper + upper.T).tocsr()


def _schematic(network: Network) -> np.ndarray:
    """Each connected part is laid out by itself, and the parts stand in a row."""
    lengths = np.array([link.length if isinstance(link, Pipe) else 0.0 for link in network.links.values()])
    usual = float(np.median(lengths[lengths > 0])) if lengths.any() else 100.0
    graph, labels = _graph(network, np.clip(lengths, usual / 3, usual * 5)), components(network)
    positions, left = np.zeros((len(labels), 2)), 0.0
    for members in np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1]):
        part = _stress_layout(graph[members][:, members], usual) if len(members) > 1 else np.zeros((1, 2))
        positions[members] = part - part.min(axis=0) + (left, 0.0)
        left = positions[members, 0].max() + usual
    return positions.round(2)


def _stress_layout(graph: Any, usual: float) -> np.ndarray:
    """Scaling on distances to a few far-apart pivots, then stress majorisation on those and on the links."""
    from scipy.sparse.csgraph import dijkstra

    size = graph.shape[0]
    pivots, distance = [0], dijkstra(graph, indices=[0])
    while len(pivots) < min(_PIVOTS, size):
        pivots.append(int(distance.min(axis=0).argmax()))
        distance = np.vstack([distance, dijkstra(graph, indices=pivots[-1])])
    squared = distance.T**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    axes, spread, _ = np.linalg.svd(centred, full_matrices=False)
    positions = axes[:, :2] * spread[:2] ** 0.5
    positions *= distance.max() / np.ptp(positions[:, 0])
    positions += _spiral(size) * usual / 10

    links = graph.tocoo()
    node = np.concatenate([links.row, np.tile(np.arange(size), len(pivots))])
    other = np.concatenate([links.col, np.repeat(pivots, size)])
    wanted = np.concatenate([links.data, distance.ravel()])
    weight = np.divide(1.0, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
    weight[links.nnz :] *= (size / len(pivots)) ** 0.5
    points, total = positions @ (1, 1j), np.bincount(node, weight)
    for _ in range(_ROUNDS):
        away = points[node] - points[other]
        pull = weight * (points[other] + away * wanted / np.maximum(np.abs(away), 1e-9))
        points = (points + (np.bincount(node, pull.real) + 1j * np.bincount(node, pull.imag)) / total) / 2
    return np.column_stack([points.real, points.imag])


def _among_neighbours(network: Network, positions: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """At the mean of its neighbours, and a little aside so that a dead end does not hide behind its neighbour."""
    from scipy.sparse import diags
    from scipy.sparse.linalg import splu

    known = positions[~missing]
    centre, spacing = known.mean(axis=0), np.ptp(known, axis=0).max() / len(positions) ** 0.5
    neighbours = _graph(network, np.ones(len(network.links)))[missing]
    balance = diags(np.asarray(neighbours.sum(axis=1)).ravel() + 1e-9) - neighbours[:, missing]
    between = splu(balance.tocsc()).solve(neighbours[:, ~missing] @ (known - centre))
    return centre + between + _spiral(int(missing.sum())) * spacing / 10


def _spiral(count: int) -> np.ndarray:
    """Unit steps, no two in the same direction."""
    angle = np.arange(count) * _GOLDEN_ANGLE
    return np.column_stack([np.cos(angle), np.sin(angle)])
