"""The variables of a plan: a setting for each device in each hour."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....hydraulics.network import Network
from ....hydraulics.simulation import LinkState
from ..settings import Drive, Site

OPEN_HEAD = 1e5  # m; an outlet head that no valve reaches, and that can still be added to
ACTIVE, OPEN, CLOSED = int(LinkState.ACTIVE), int(LinkState.OPEN), int(LinkState.CLOSED)


@dataclass(frozen=True, eq=False)
class Schedule:
    """Arrays are (sites, hours), and the rows of a closure mean nothing."""

    sites: tuple[Site, ...]
    setting: np.ndarray  # a valve's outlet head, or a pump's speed in per cent
    threshold: np.ndarray  # the same, but for a valve that is open or shut the head at which it starts to throttle
    state: np.ndarray  # ACTIVE if it throttles at any moment of the hour, else OPEN or CLOSED
    flow: np.ndarray  # the least of the hour
    is_barred: np.ndarray  # it must stand wide open
    merit: float = np.inf  # the cost, with a penalty for each limit that is broken
    cost: float = np.inf

    @classmethod
    def of(cls, sites: Sequence[Site], setting: np.ndarray) -> Schedule:
        """With these settings, not yet solved."""
        setting = np.minimum(np.asarray(setting, float), OPEN_HEAD)
        state = np.where(setting < OPEN_HEAD, ACTIVE, OPEN)
        return cls(tuple(sites), setting, setting, state, np.zeros(setting.shape), np.zeros(setting.shape, bool))

    @property
    def is_valve(self) -> np.ndarray:
        """(sites,)"""
        return np.array([is_valve(site) for site in self.sites], bool)

    def plus(self, other: Schedule) -> Schedule:
        """With the devices of both."""
        rows = (np.vstack(pair) for pair in zip(self._arrays(), other._arrays()))
        return _schedule((*self.sites, *other.sites), *rows)

    def without(self, *sites: Site) -> Schedule:
        """With the other devices as they are set."""
        return self.ordered([site for site in self.sites if site not in sites])

    def ordered(self, sites: Sequence[Site]) -> Schedule:
        """With these of its sites, in this order."""
        order = [self.sites.index(site) for site in sites]
        return self._each(tuple(sites), lambda values: values[order])

    def at(self, hours: np.ndarray) -> Schedule:
        """As a start for other hours, each taken from one of these."""
        return self._each(self.sites, lambda values: values[:, hours])

    def barred(self, where: np.ndarray) -> Schedule:
        """With its valves held wide open in these hours too, (sites, hours)."""
        where = where | self.is_barred
        setting, state = np.where(where, OPEN_HEAD, self.setting), np.where(where, OPEN, self.state)
        return replace(self, setting=setting, state=state, is_barred=where, merit=np.inf)

    def towards(self, other: Schedule, share: float) -> Schedule:
        """This share of the way to another schedule of the same sites."""
        if share >= 1:
            return other
        threshold = self.threshold + share * (other.threshold - self.threshold)
        state = np.where(self.state == other.state, self.state, ACTIVE)
        setting = np.where(state == OPEN, OPEN_HEAD, threshold)
        return replace(other, setting=setting, threshold=threshold, state=state).barred(other.is_barred)

    def _arrays(self) -> list[np.ndarray]:
        return [self.setting, self.threshold, self.state, self.flow, self.is_barred]

    def _each(self, sites: tuple[Site, ...], change: Callable[[np.ndarray], np.ndarray]) -> Schedule:
        return _schedule(sites, *map(change, self._arrays()))


def _schedule(sites: tuple[Site, ...], *arrays: np.ndarray) -> Schedule:
    return Schedule(sites, arrays[0], arrays[1], arrays[2], arrays[3], arrays[4])


def is_valve(site: Site) -> bool:
    """Whether it holds an outlet pressure: neither a closure nor a pump."""
    return not (site.closed or isinstance(site, Drive))


def outlet_nodes(network: Network, sites: Sequence[Site]) -> np.ndarray:
    """The index of the node that each site feeds."""
    links = np.array([network.link_index[site.link] for site in sites], int)
    return network.link_ends[np.array([site.direction > 0 for site in sites], int), links]


def outlet_levels(network: Network, sites: Sequence[Site]) -> np.ndarray:
    """What to take off a setting to get an outlet pressure, (sites, 1); nothing for a pump."""
    is_pump = np.array([isinstance(site, Drive) for site in sites], bool)
    return np.where(is_pump, 0.0, network.elevations[outlet_nodes(network, sites)])[:, None]
