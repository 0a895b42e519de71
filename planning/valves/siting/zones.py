"""Sets of pipes that together close off a zone with pressure to spare.

One valve in a loop only pushes the water round it, so such sets cannot be found one pipe at a time. For a depth d,
the junctions with at least d to spare may join a zone, each worth its weight; every pipe across the boundary has a
price. The zone worth most is a minimum cut, and sweeping the depth and the price gives zones of all sizes.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order

from ....hydraulics.graph import components
from ....hydraulics.simulation import LinkState
from ....support.compat import maximum_flow
from ....support.progress import Progress
from ...indicators import FLOOR_SLACK, leaking_lengths
from ..settings import Site
from ..sites import NEGLIGIBLE_FLOW, can_face, in_district
from .screening import SiteScreening

DEPTHS = (0.0, 0.08, 0.2, 0.35, 0.5, 0.65, 0.8)  # quantiles of the spare pressure; closer where zones merge
PRICES = (0.1, 0.025, 0.006)  # of a pipe across the boundary, as a share of the network's weight: large to small zones
LARGEST_ZONE = 8  # pipes across its boundary; with more, nobody would build it
UNITS = 1_000_000  # the network's weight, in the whole numbers that a maximum flow needs
OUTFLOW_PRICE = 30.0  # stopping a flow out of the zone as large as the network's demand costs this many pipes more


@dataclass(frozen=True)
class Zone:
    """A part of the network with pressure to spare, which a few devices would close off."""

    sites: tuple[Site, ...]  # the pipes that need a device, facing inwards, the largest inflow first
    worth: float  # its weight times the pressure that all of it can spare


def find_zones(survey: SiteScreening, most_pipes: int, progress: Progress) -> list[Zone]:
    """Those with two to `most_pipes` pipes to close, the worthiest first."""
    network = survey.problem.network
    count = len(network.junctions)
    spare = np.zeros(len(network.nodes))
    spare[:count] = survey.spare[:count] @ survey.weight
    weight = np.zeros_like(spare)
    weight[:count] = network.emitters if network.emitters.any() else leaking_lengths(network)
    weight[:count] *= in_district(network, survey.problem.settings.district)
    weight /= max(weight.sum(), 1e-300)
    is_open = (survey.solution.state > LinkState.CLOSED).any(axis=1)
    zones: dict[frozenset[Site], Zone] = {}
    seen = {bytes(len(spare))}
    for depth in np.unique(np.maximum(np.quantile(spare[:count], DEPTHS), 4 * FLOOR_SLACK)):
        for price in PRICES:
            progress.check()
            inside = _best_zone(survey, is_open, np.where(spare >= depth, weight, np.nan), price)
            if inside.tobytes() in seen:
                continue
            seen.add(inside.tobytes())
            for members, sites in _parts(survey, is_open, inside, most_pipes):
                zones[frozenset(sites)] = Zone(sites, float(weight[members].sum() * spare[members].min()))
    return sorted(zones.values(), key=lambda zone: -zone.worth)


def _best_zone(survey: SiteScreening, is_open: np.ndarray, weight: np.ndarray, price: float) -> np.ndarray:
    """For each node, whether it is inside. Those whose weight is NaN stay outside."""
    network = survey.problem.network
    nodes = len(weight)
    outside, gains = nodes, nodes + 1
    place = np.where(np.isnan(weight), outside, np.arange(nodes))
    start, end = place[network.link_ends[:, is_open]]
    flow = survey.flow[is_open] / max(survey.problem.baseline.day.required.sum(axis=0).mean(), NEGLIGIBLE_FLOW)
    has_valve = np.isin(np.flatnonzero(is_open), [network.link_index[site.link] for site in survey.schedule.sites])
    base = np.where(survey.is_free[is_open], price * UNITS, np.where(has_valve, 0, 2 * UNITS))

    # An edge from a to b is cut when a is inside and b is not.
    outflow = np.maximum(np.concatenate([flow, -flow]), 0)
    crossing = np.minimum(np.tile(base, 2) + price * UNITS * OUTFLOW_PRICE * outflow, 2 * UNITS)
    members = np.flatnonzero(weight > 0)
    tails = np.concatenate([start, end, np.full(len(members), gains)])
    heads = np.concatenate([end, start, members])
    capacity = np.concatenate([crossing, np.ceil(weight[members] * UNITS)])
    useful = tails != outside
    graph = csr_matrix((capacity[useful].astype(np.int32), (tails[useful], heads[useful])), (nodes + 2, nodes + 2))
    left = graph - maximum_flow(graph, gains, outside)
    left.eliminate_zeros()
    inside = np.zeros(nodes + 2, bool)
    inside[breadth_first_order(left, gains, return_predecessors=False)] = True
    return inside[:nodes]


def _parts(
    survey: SiteScreening, is_open: np.ndarray, inside: np.ndarray, most_pipes: int
) -> Iterator[tuple[np.ndarray, tuple[Site, ...]]]:
    """Each connected part of a zone with a short enough boundary: its nodes, and its sites."""
    network = survey.problem.network
    start, end = network.link_ends
    labels = components(network, is_open & inside[start] & inside[end])
    links = np.flatnonzero(is_open & survey.is_free & (inside[start] != inside[end]))
    facing = np.where(inside[end[links]], 1, -1)
    owner = labels[np.where(facing > 0, end[links], start[links])]
    order, names = np.argsort(-survey.flow[links] * facing, kind="stable"), list(network.links)
    for label, size in zip(*np.unique(owner, return_counts=True)):
        if 2 <= size <= most_pipes:
            sites = tuple(Site(names[links[place]], int(facing[place])) for place in order[owner[order] == label])
            if all(can_face(network, site.link, site.direction) for site in sites):
                yield labels == label, sites
