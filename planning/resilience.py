"""How much a network has in reserve: pipes with no way round them, and Todini's index of spare power."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ..hydraulics.network import Network, Status
from ..hydraulics.simulation import Simulation


def net_inflow(network: Network, flow: np.ndarray) -> np.ndarray:
    """What the links bring to each node, from flows (links, steps)."""
    count = len(flow)
    signs, links = np.repeat([-1.0, 1.0], count), np.tile(np.arange(count), 2)
    return sparse.csr_matrix((signs, (network.link_ends.ravel(), links)), (len(network.nodes), count)) @ flow


def todini_index(day: Simulation, min_pressure: float) -> np.ndarray:
    """Todini's (2000) resilience index at each step: the power that customers get beyond their need, as a share of
    the power that enters beyond all needs. Leaks need no pressure, and a tank that fills takes back power.
    """
    network = day.network
    count, pumps = len(network.junctions), slice(len(network.pipes), len(network.pipes) + len(network.pumps))
    ground, head = network.elevations[:count, None], day.head[:count]
    demand = np.maximum(day.served, 0)
    entering = (
        -(net_inflow(network, day.flow)[count:] * day.head[count:]).sum(axis=0)
        - (day.flow[pumps] * day.head_drop[pumps]).sum(axis=0)
        - (np.minimum(day.served, 0) * head).sum(axis=0)
    )
    needed = (demand * (ground + min_pressure) + day.leakage * ground).sum(axis=0)
    spare = (demand * (head - ground - min_pressure)).sum(axis=0)
    is_defined = demand.any(axis=0) & (entering > needed)
    return np.divide(spare, entering - needed, out=np.full(len(spare), np.nan), where=is_defined)


def _can_open(day: Simulation) -> np.ndarray:
    """A check valve, standby PRV or standby pump that is shut all day is still a way round."""
    network, controlled = day.network, day.network.controlled_links
    standby = [link.status is not Status.CLOSED or name in controlled for name, link in network.links.items()]
    return day.is_open.any(axis=1) | standby


def dead_end_totals(day: Simulation, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which pipes are the only way to some junctions, and the sums of `values` (junctions, k) over those junctions.

    All reservoirs and tanks count as one root. Each link outside a spanning tree marks both its ends with a random
    number; the marks below a link of the tree cancel only if no other link leaves that part.
    """
    network, root = day.network, len(values)
    links = np.flatnonzero(_can_open(day))
    start, end = np.minimum(network.link_ends[:, links], root)
    graph = sparse.csr_matrix((np.ones(len(links)), (start, end)), (root + 1, root + 1))
    order, parent = breadth_first_order(graph, root, directed=False)
    link_above = np.full(root + 1, -1)
    for lower, upper in ((start, end), (end, start)):
        leads_down = parent[lower] == upper
        link_above[lower[leads_down]] = links[leads_down]

    marks = np.random.default_rng(0).integers(1, 2**62, len(links)) * ~np.isin(links, link_above)
    crossing = np.zeros(root + 1, dtype=np.int64)
    np.bitwise_xor.at(crossing, np.concatenate([start, end]), np.tile(marks, 2))
    below = np.vstack([values, np.zeros(values.shape[1])])
    for node in order[:0:-1].tolist():
        crossing[parent[node]] ^= crossing[node]
        below[parent[node]] += below[node]

    pipes = len(network.pipes)
    nodes = np.flatnonzero((crossing == 0) & (link_above >= 0) & (link_above < pipes))
    is_dead_end, totals = np.zeros(pipes, dtype=bool), np.zeros((pipes, values.shape[1]))
    is_dead_end[link_above[nodes]], totals[link_above[nodes]] = True, below[nodes]
    return is_dead_end, totals
