"""Limits on the flow into the tanks, so that a plan does not live off their water.

A snapshot holds each tank's level still, so a valve that starves a tank would look like a saving. In each hour, each
tank and all of them together must therefore get about what they get without the plan.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...hydraulics.inp.rows import split_rows
from ...hydraulics.network import DAY, Network
from ...hydraulics.simulation import Simulation
from ...hydraulics.timing import checking_times
from .baseline import ALLOWED_LOSS

SHIFT = 4.0  # one tank may lose this many times its share, if the others make up for it
SLOWER_FILLING = 0.1  # of the inflow of a tank whose level switches its pump: the pump just runs for longer


@dataclass(frozen=True, eq=False)
class StorageLimits:
    """The limits are the tanks, then their sum. Each is scaled to weigh like metres of pressure."""

    links: np.ndarray  # those that meet a tank
    inflow: np.ndarray  # what a flow in each of them counts for, (limits, links)
    today: np.ndarray  # (limits, hours)
    loss: np.ndarray  # what each may go without, (limits, 1)
    slower: np.ndarray  # and what share of each tank's filling, (limits, tanks)

    @cached_property
    def least(self) -> np.ndarray:
        return self.today - self.loss - self.slower @ np.maximum(self.today[:-1], 0)

    def spare(self, flow: np.ndarray, step: np.ndarray) -> np.ndarray:
        return self.inflow @ flow[self.links] - self.least[:, step]

    def slope(self, flow_change: np.ndarray) -> np.ndarray:
        return np.tensordot(self.inflow, flow_change[self.links], 1)

    def tightened(self, flow: np.ndarray, lost: float) -> StorageLimits:
        """After a plan with these flows has cost the tanks this share of their water, which is too much."""
        withheld = np.maximum(self.today - self.inflow @ flow[self.links], 0)[-1].sum()
        used = min(withheld / max((self.today - self.least)[-1].sum(), 1e-12), 1.0)
        factor = 0.8 * max(used, 0.1) * ALLOWED_LOSS / lost
        return replace(self, loss=self.loss * factor, slower=self.slower * factor)

    def about(self, flow: np.ndarray) -> StorageLimits:
        """For other snapshots, with these flows without the plan."""
        return replace(self, today=self.inflow @ flow[self.links])


def storage_limits(day: Simulation, flow: np.ndarray) -> StorageLimits:
    """`flow` is that of the day's snapshots without the plan."""
    network = day.network
    tanks = np.arange(len(network.nodes) - len(network.tanks), len(network.nodes))
    links = np.flatnonzero(np.isin(network.link_ends, tanks).any(axis=0))
    start, end = network.link_ends[:, links]
    inflow = (end == tanks[:, None]) * 1.0 - (start == tanks[:, None])
    loss = ALLOWED_LOSS * day.stored.mean(axis=1) / max(checking_times(network)[-1], DAY)
    slower = SLOWER_FILLING * _is_regulated(network)
    unit = max(5 * loss.sum(), 1e-3)
    limits = np.vstack([np.eye(len(tanks)), np.ones(len(tanks))])
    inflow = limits @ inflow / unit
    allowed = np.append(SHIFT * loss, loss.sum())[:, None] / unit
    return StorageLimits(links, inflow, inflow @ flow[links], allowed, limits * slower)


def _is_regulated(network: Network) -> np.ndarray:
    watched = {control.node for control in network.controls}
    watched.update(word for rule in network.rules for row in split_rows(rule.text.splitlines()) for word in row.words)
    return np.array([name in watched for name in network.tanks])
