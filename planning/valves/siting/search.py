"""The search for sites: one more device at a time, then swaps, with sets that close off a zone as moves too.

Sets are compared in races on a few typical moments. The effort depends only on the size of the network, so the plan
with n devices is the same however many are asked for.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from ....support.progress import Progress
from ..model.problem import ValveProblem
from ..model.sampling import TYPICAL_MOMENTS
from ..model.schedule import Schedule
from ..papers.index import index_sites
from ..settings import Site
from ..sites import can_face, usual_directions
from ..solve.descent import descend
from ..solve.verify import LEAST_SHARE
from .screening import SiteScreening
from .zones import LARGEST_ZONE, Zone, find_zones

EFFORT = 12_000  # nodes × the pipes that are tried as one addition: about a second a stage
TRIES = (8, 60)  # the fewest that still find the best known plans, and the most that ever gained anything
EVERY_SET = 150_000  # nodes × sets × moments, up to which all sets are tried, in about a second
LEAST_IMPROVEMENT = 2e-3  # m of pressure everywhere; a smaller gain is within the error of a race


class Equipment:
    """What the search puts on its sites: plain valves. A study with other devices overrides these."""

    most_tries = TRIES[1]

    def on(self, present: Sequence[Site], new: Sequence[Site]) -> tuple[Site, ...]:
        """The devices for more sites, the most important first."""
        return tuple(new)

    def exchanges(self, sites: tuple[Site, ...]) -> Iterable[tuple[Site, ...]]:
        """Other devices for the same sites."""
        return ()

    def merits(self, problem: ValveProblem, schedules: Sequence[Schedule]) -> list[float]:
        """By which raced schedules are ranked; lower is better."""
        return [
            one.merit + LEAST_IMPROVEMENT * problem.scale * sum(site.closed for site in one.sites) for one in schedules
        ]


class SiteSearch:
    """`problem` is the small one on which the races are run."""

    def __init__(self, whole: ValveProblem, progress: Progress, equipment: Equipment | None = None) -> None:
        network = whole.network
        self.problem, self._of_hour = whole.on_typical_moments(TYPICAL_MOMENTS + bool(network.tanks), progress)
        self.progress, self.equipment = progress, equipment or Equipment()
        # All other effort is a share of this: half as much again for an opening, and half of it for each swap.
        self.tries = int(np.clip(EFFORT // len(network.nodes), TRIES[0], self.equipment.most_tries))
        self.finalists = max(2, self.tries // 6)  # one in reserve, and more where a run in EPANET is cheap
        self._raced: dict[frozenset[Site], tuple[float, Schedule]] = {}
        self._finished: dict[frozenset[Site], Schedule] = {}
        self._additions: dict[frozenset[Site], tuple[int, list[Site]]] = {}
        self._zones: dict[frozenset[Site], list[Zone]] = {}
        self._best: list[Schedule] = []  # for each number of devices, from none besides the given ones
        self._race([self.problem.today(whole.given)])
        self._first_merit = self._ranking(0)[0].merit

    def next_stage(self) -> list[Schedule]:
        """The finalists, best first: the given sites, then with 1, 2, ... more devices."""
        size = len(self._best)
        self._race(self._openings(size) if size else [])
        self._improve(size)
        finalists = self._ranking(size)[: self.finalists]
        self._best += finalists[:1]
        return finalists

    def for_whole_day(self, schedule: Schedule) -> Schedule:
        """A raced schedule as a start for every hour."""
        return schedule.at(self._of_hour)

    def merit_of(self, sites: Sequence[Site]) -> float:
        """What the typical moments promise for these sites."""
        return self._finish([self._raced.get(frozenset(sites), (0, self.problem.today(sites)))[1]])[0].merit

    def adopt(self, sites: Sequence[Site]) -> None:
        """Build the next stage on these sites, which did better in EPANET than the last stage's favourite."""
        self.merit_of(sites)
        if self._size(self._finished[frozenset(sites)]) == self._size(self._best[-1]):
            self._best[-1] = self._finished[frozenset(sites)]

    def reject(self, links: Collection[str]) -> None:
        """Take back the last stage, and search on without these pipes."""
        indices = [self.problem.network.link_index[name] for name in links]
        self.problem = replace(self.problem, candidates=np.setdiff1d(self.problem.candidates, indices))
        self._raced = {key: one for key, one in self._raced.items() if not any(site.link in links for site in key)}
        self._additions, self._zones = {}, {}
        self._best.pop()
        for size, best in enumerate(self._best):
            if frozenset(best.sites) not in self._raced:
                kept = best.without(*(site for site in best.sites if site.link in links))
                self._best[size] = (self._ranking(size) or self._finish([kept]))[0]

    def _movable(self, schedule: Schedule) -> tuple[Site, ...]:
        return schedule.sites[len(self.problem.given) :]

    def _size(self, schedule: Schedule) -> int:
        return sum(not site.closed for site in self._movable(schedule))

    def _closures_left(self, schedule: Schedule) -> int:
        return self.problem.settings.closures - sum(site.closed for site in self._movable(schedule))

    def _ranking(self, size: int) -> list[Schedule]:
        entries = (entry for entry in self._raced.values() if self._size(entry[1]) == size)
        return [schedule for _, schedule in sorted(entries, key=lambda entry: entry[0])]

    def _note(self, done: list[Schedule]) -> None:
        for merit, schedule in zip(self.equipment.merits(self.problem, done), done):
            self._raced[frozenset(schedule.sites)] = merit, schedule

    def _race(self, starts: Iterable[Schedule]) -> None:
        fresh = {frozenset(start.sites): start for start in starts}
        unseen = [start for key, start in fresh.items() if key not in self._raced]
        self._note(descend(self.problem, unseen, self.progress, self.finalists, LEAST_IMPROVEMENT / 2))

    def _finish(self, starts: list[Schedule]) -> list[Schedule]:
        """With their best settings; they may have been given up in a race."""
        unfinished = [start for start in starts if frozenset(start.sites) not in self._finished]
        done = descend(self.problem, unfinished, self.progress, precision=LEAST_IMPROVEMENT / 2)
        self._finished.update((frozenset(one.sites), one) for one in done)
        self._note(done)
        return [self._finished[frozenset(start.sites)] for start in starts]

    def _plus(self, parent: Schedule, *sites: Site) -> Schedule:
        return parent.plus(self.problem.today(self.equipment.on(parent.sites, sites)))

    def _openings(self, size: int) -> Iterator[Schedule]:
        yield from self._with_one_more(self._best[-1], 3 * self.tries // 2)
        for runner_up in self._ranking(size - 1)[1 : 1 + self.tries // 12]:  # none on a large network
            yield from self._with_one_more(runner_up, self.tries // 2)
        for parent in self._best:
            yield from self._with_zone(parent, size - self._size(parent))
        yield self._plus(self._best[0], *index_sites(self.problem, size))
        if len(todays := self.problem.todays_besides(self.problem.given)) == size:
            yield self._plus(self.problem.today(self.problem.given), *todays)
        yield from self._every_set(size) if self.tries == TRIES[1] else ()

    def _improve(self, size: int) -> None:
        """Take out each site in turn and try others in its place, until a round adds under a thousandth to the gain."""
        for _ in range(2 + self.tries // 12 + self.problem.settings.closures):
            if not (ranking := self._ranking(size)):
                return
            best, movable = ranking[0], self._movable(ranking[0])
            groups: list[tuple[Site, ...]] = [(site,) for site in movable if len(movable) > 1]
            if self.tries > 2 * TRIES[0] and 2 < len(movable) < LARGEST_ZONE - 1:
                groups += combinations(movable, 2)
            merit = self._raced[frozenset(best.sites)][0]
            self._race(self._moves(best, self._finish([best.without(*group) for group in groups])))
            least = max(LEAST_IMPROVEMENT * self.problem.scale, LEAST_SHARE / 10 * (self._first_merit - best.merit))
            if self._raced[frozenset(self._ranking(size)[0].sites)][0] > merit - least:
                return

    def _moves(self, best: Schedule, rests: list[Schedule]) -> Iterator[Schedule]:
        for site in self._movable(best):
            for other in sites_beside(self.problem, site, {one.link for one in best.sites}):
                yield best.without(site).plus(self.problem.today([other]))
        yield from (replace(best, sites=sites) for sites in self.equipment.exchanges(best.sites))
        for rest in rests:
            missing = self._size(best) - self._size(rest)
            if missing == 1:
                yield from self._with_one_more(rest, self.tries // 2)
            if missing > 1 or self._closures_left(rest):
                yield from self._with_zone(rest, missing)
        for parent in (best, *(rest for rest in rests if self._size(rest) == self._size(best))):
            if self._closures_left(parent) and parent.sites:
                pipes = (
                    site for site in self._additions_to(parent, self.tries) if site.link in self.problem.network.pipes
                )
                yield from (self._plus(parent, replace(site, closed=True)) for site in pipes)

    def _additions_to(self, parent: Schedule, count: int) -> list[Site]:
        key, taken = frozenset(parent.sites), {site.link for site in parent.sites}
        todays = [
            site for site in (*self.problem.baseline.taken_over, *self.problem.optional) if site.link not in taken
        ]
        if self._additions.get(key, (0,))[0] < count:
            (kind,) = self.equipment.on(parent.sites, [Site("")])
            self._additions[key] = count, SiteScreening(self.problem, parent).best_pipes(kind, count, self.progress)
        return [*todays, *self._additions[key][1][:count]]

    def _with_one_more(self, parent: Schedule, count: int) -> Iterator[Schedule]:
        return (self._plus(parent, site) for site in self._additions_to(parent, count))

    def _with_zone(self, parent: Schedule, devices: int) -> Iterator[Schedule]:
        """The largest inflows get the devices, and the rest of the boundary is shut."""
        key, closures = frozenset(parent.sites), self._closures_left(parent)
        if devices + closures < 2 or not devices:
            return
        if key not in self._zones:
            self._zones[key] = find_zones(SiteScreening(self.problem, parent), LARGEST_ZONE + closures, self.progress)
        fitting = [zone for zone in self._zones[key] if devices <= len(zone.sites) <= devices + closures]
        for zone in fitting[: self.tries // 2]:
            shut = (replace(site, closed=True) for site in zone.sites[devices:])
            yield self._plus(parent, *zone.sites[:devices], *shut)

    def _every_set(self, size: int) -> Iterator[Schedule]:
        problem, network = self.problem, self.problem.network
        affordable = EVERY_SET / (len(network.nodes) * len(problem.moments) * (1 + len(network.tanks)))
        if math.comb(len(problem.candidates), size) > affordable:
            return
        ways = (1, -1) if math.comb(len(problem.candidates), size) * 2**size <= affordable else (1,)
        names, taken = list(network.links), {site.link for site in problem.given}
        direction = usual_directions(problem.baseline.day)
        facing = ([Site(names[pipe], way * int(direction[pipe])) for way in ways] for pipe in problem.candidates)
        choices = [
            [site for site in sites if can_face(network, site.link, site.direction)]
            for sites in facing
            if sites[0].link not in taken
        ]
        for pipes in combinations(choices, size):
            yield from (self._plus(self._best[0], *sites) for sites in product(*pipes))


def sites_beside(problem: ValveProblem, site: Site, taken: Collection[str]) -> list[Site]:
    """The site moved to each candidate pipe that meets it, facing on along the flow; and turned round where it is."""
    network, candidates = problem.network, problem.candidates
    names = list(network.links)
    inlet, outlet = network.link_ends[:: site.direction, network.link_index[site.link]]
    start, end = network.link_ends[:, candidates]
    options = [] if site.closed else [replace(site, direction=-site.direction)]
    for direction, meets in ((1, (start == outlet) | (end == inlet)), (-1, (end == outlet) | (start == inlet))):
        near = (names[pipe] for pipe in candidates[meets])
        options += [replace(site, link=name, direction=direction) for name in near if name not in taken]
    return [option for option in options if can_face(network, option.link, option.direction)]
