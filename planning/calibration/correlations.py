"""The paper's table: how the scatter of a junction's pressure goes with its place in the network."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ...hydraulics.simulation import Simulation
from .result import Summary

INDICES = ("distance", "head", "diameter", "roughness", "diameter_roughness", "demand", "energy")


def correlations(snapshot: Simulation, pressures: Summary) -> dict[str, tuple[float, float]]:
    """Pearson's r of each of `INDICES` with the range and with the deviation, over the junctions."""
    distance, diameter, roughness = supply_paths(snapshot)
    head, demand = snapshot.head[: len(distance), 0], snapshot.required[:, 0]
    indices = (distance, head, diameter, roughness, diameter * roughness, demand, demand * head)
    scatter = pressures.range, pressures.deviation
    return {name: (_pearson(one, scatter[0]), _pearson(one, scatter[1])) for name, one in zip(INDICES, indices)}


def supply_paths(snapshot: Simulation) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each junction: the length of its shortest path to a source, and that path's mean diameter and roughness."""
    network = snapshot.network
    junctions, nodes = len(network.junctions), len(network.nodes)
    carried = np.zeros((len(network.links), 3))
    carried[: len(network.pipes)] = [
        pipe.length * np.array([1, pipe.diameter, pipe.roughness]) for pipe in network.pipes.values()
    ]
    start, end = np.sort(network.link_ends, axis=0).tolist()
    longest_first = [link for link in np.argsort(-carried[:, 0]) if snapshot.is_open[link, 0]]
    shortest = {(start[link], end[link]): link for link in longest_first}
    ends = np.array(list(shortest), dtype=int).reshape(-1, 2).T
    graph = csr_matrix((carried[list(shortest.values()), 0] + 1e-6, tuple(ends)), (nodes, nodes))
    distance, previous, _ = dijkstra(graph, False, np.arange(junctions, nodes), return_predecessors=True, min_only=True)
    sums = np.zeros((nodes, 3))
    for node in np.argsort(distance):
        if (before := previous[node]) >= 0:
            sums[node] = sums[before] + carried[shortest[min(node, before), max(node, before)]]
    length = np.where(sums[:junctions, 0] > 0, sums[:junctions, 0], np.nan)
    return length, sums[:junctions, 1] / length, sums[:junctions, 2] / length


def _pearson(first: np.ndarray, second: np.ndarray) -> float:
    known = np.isfinite(first) & np.isfinite(second)
    first, second = first[known], second[known]
    if len(first) < 3 or any(np.ptp(values) <= 1e-9 * np.abs(values).max() for values in (first, second)):
        return np.nan
    return float(np.corrcoef(first, second)[0, 1])
