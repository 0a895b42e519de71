"""Which links may take a device, and which way it faces."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from itertools import compress

import numpy as np

from ...hydraulics.graph import is_fed
from ...hydraulics.inp.rows import split_rows
from ...hydraulics.network import Network, Rule, Status, ValveKind
from ...hydraulics.simulation import Simulation
from ...i18n import tr
from ...support.errors import InputError, name_some
from ..indicators import is_added
from .settings import Existing, Site, ValveSettings


def acted_on(rule: Rule) -> set[str]:
    """The links that a rule sets."""
    rows = [row.words for row in split_rows(rule.text.splitlines())]
    first = next((place for place, words in enumerate(rows) if words[0].upper() == "THEN"), len(rows))
    return {words[2] for words in rows[first:] if len(words) > 2}


def todays_valves(network: Network) -> list[str]:
    """The PRVs that can be given new settings: those at work, unless a rule sets them together with other links."""
    shared = {link for links in map(acted_on, network.rules) if len(links) > 1 for link in links}
    return [
        name
        for name, valve in network.valves.items()
        if valve.kind is ValveKind.PRV and valve.status is Status.ACTIVE and name not in shared
    ]


def can_face(network: Network, link: str, direction: int) -> bool:
    """A PRV cannot discharge into a tank or reservoir, nor work against a check valve."""
    if link not in network.pipes:
        return direction > 0
    pipe = network.pipes[link]
    outlet = pipe.end if direction > 0 else pipe.start
    return outlet in network.junctions and (direction > 0 or pipe.status is not Status.CHECK_VALVE)


def usual_directions(before: Simulation) -> np.ndarray:
    direction = np.where(before.flow.mean(axis=1) < 0, -1, 1)
    direction[len(before.network.pipes) :] = 1
    return direction


def usable_links(network: Network, shut: Collection[str] = ()) -> np.ndarray:
    """For each link, whether water can ever pass it once these pipes are shut."""
    closed = {name for name, link in network.links.items() if link.status is Status.CLOSED} - _switched(network)
    return np.array([name not in closed and name not in shut for name in network.links])


def _switched(network: Network) -> set[str]:
    return {control.link for control in network.controls}.union(*map(acted_on, network.rules))


def candidate_pipes(network: Network, settings: ValveSettings) -> np.ndarray:
    """The indices of the pipes that the search may use. Those that controls open and shut are left alone."""
    _reject_unknown(network, sorted({*(settings.candidates or ()), *settings.exclude}))
    switched = _switched(network)
    allowed = [
        pipe.status is not Status.CLOSED
        and pipe.diameter >= settings.min_diameter * (1 - 1e-9)
        and name not in switched
        and name not in settings.exclude
        and (settings.candidates is None or name in settings.candidates)
        for name, pipe in network.pipes.items()
    ]
    at_device = np.isin(network.link_ends[:, : len(allowed)], np.flatnonzero(is_added(network))).any(axis=0)
    return np.flatnonzero(np.array(allowed, dtype=bool) & ~at_device)


def given_sites(before: Simulation, settings: ValveSettings) -> tuple[Site, ...]:
    """Those that must be in the plan, each with its direction: the user's, then today's valves if they stay."""
    network, direction = before.network, usual_directions(before)
    _reject_unknown(network, [site.link for site in settings.sites])
    todays = todays_valves(network)
    staying = settings.existing is Existing.RESCHEDULE or (
        settings.existing is Existing.RELOCATE and not settings.search and not settings.sites
    )
    sites: dict[str, Site] = {}
    for site in (*settings.sites, *(Site(name) for name in todays if staying)):
        pipe = network.pipes.get(site.link)
        if site.link not in todays and (pipe is None or pipe.status is Status.CLOSED):
            raise InputError(tr("{id} is neither an open pipe nor a working PRV; choose another site.", id=site.link))
        facing = site.direction or int(direction[network.link_index[site.link]])
        if not (site.closed or can_face(network, site.link, facing)):
            raise InputError(
                tr(
                    "Pipe {id} runs into a tank or reservoir, where a PRV cannot work; choose another site.",
                    id=site.link,
                )
            )
        sites.setdefault(site.link, replace(site, direction=facing))
    if shut := [name for name, site in sites.items() if site.closed]:
        _reject_cutting_off(network, shut)
    return tuple(sites.values())


def _reject_cutting_off(network: Network, shut: list[str]) -> None:
    is_cut = is_fed(network, usable_links(network)) & ~is_fed(network, usable_links(network, shut))
    if is_cut.any():
        walls = [
            name for name in shut if np.isin(network.link_ends[:, network.link_index[name]], is_cut.nonzero()).any()
        ]
        raise InputError(
            tr(
                "Shutting {ids} cuts off the junctions {junctions} from every source; shut other pipes, or none.",
                ids=name_some(walls),
                junctions=name_some(compress(network.junctions, is_cut)),
            )
        )


def _reject_unknown(network: Network, names: list[str]) -> None:
    if unknown := [name for name in names if name not in network.links]:
        raise InputError(
            tr("{file} has no pipe or valve {ids}; check the IDs.", file=network.name, ids=name_some(unknown))
        )
