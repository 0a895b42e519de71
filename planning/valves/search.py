"""The search for sites: one more valve at a time, then swaps, with sets that close off a zone as moves too.

Sets are compared in races on a few typical hours, and the best of each size are then scheduled for the whole day.
The effort depends only on the size of the network, so the plan with n valves is the same however many are asked for.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from ...hydraulics.batch import SHUT, BatchSolver
from ...hydraulics.batch.arrays import pick
from ...support.progress import Progress
from .index import index_sites
from .linear import NO_FLOW
from .problem import Problem
from .sampling import typical_hours
from .scheduler import Trial, first_trial, schedule, stack_outlets
from .screening import Outlook
from .settings import Mode, Site
from .sites import can_face
from .zones import Zone, find_zones

EFFORT = 12_000  # nodes × the pipes that are tried as one addition
FEWEST_TRIES, MOST_TRIES = 8, 60
EVERY_SET = 150_000  # nodes × sets × steps, up to which all sets are tried
LARGEST_ZONE = 8  # pipes across its boundary
ROUGH = 1e-3  # m of head loss left unbalanced in a race
BETTER = 2e-3  # m of pressure everywhere


class SiteSearch:
    """`given` holds the sites that must be in the plan, scheduled for the whole day."""

    def __init__(self, problem: Problem, given: Trial, progress: Progress) -> None:
        network = problem.network
        self.problem = replace(problem, solver=BatchSolver(problem.solver.simulation, ROUGH))
        self.progress = progress
        self.sample = typical_hours(problem.before, 4 if network.tanks else 3)
        self.tries = int(np.clip(EFFORT // len(network.nodes), FEWEST_TRIES, MOST_TRIES))
        self.finalists = max(2, self.tries // 6)
        self._scheduled: dict[frozenset[Site], Trial] = {}
        self._additions: dict[frozenset[Site], list[Site]] = {}
        self._zones: dict[frozenset[Site], list[Zone]] = {}
        self._best: list[Trial] = []  # for each number of valves, from none besides the given ones
        self._race([given.at(self.sample.steps)])

    def next_stage(self) -> list[Trial]:
        """The finalists, best first and scheduled for the whole day: the given sites, then with 1, 2, ... more."""
        size = len(self._best)
        self._race(self._openings(size) if size else [])
        self._improve(size)
        finalists = self._whole_day(size)
        if finalists:
            self._best.append(self._scheduled[frozenset(finalists[0].sites)])
        return finalists

    def adopt(self, verified: Trial) -> None:
        """Build the next stage on these sites, which did better in EPANET than the last stage's favourite."""
        if self._size(verified) == self._size(self._best[-1]):
            self._best[-1] = self._finished(verified.at(self.sample.steps))

    def reject(self, links: Collection[str]) -> None:
        """Take back the last stage, and search on without these pipes."""
        indices = [self.problem.network.link_index[name] for name in links]
        self.problem = replace(self.problem, candidates=np.setdiff1d(self.problem.candidates, indices))
        self._scheduled = {
            key: trial
            for key, trial in self._scheduled.items()
            if not any(site.link in links for site in self._movable(trial))
        }
        self._additions, self._zones = {}, {}
        self._best.pop()
        for size, best in enumerate(self._best):
            if frozenset(best.sites) not in self._scheduled:
                kept = best.without(*(site for site in self._movable(best) if site.link in links))
                self._best[size] = next(iter(self._ranking(size)), None) or self._finished(kept)

    def _size(self, trial: Trial) -> int:
        return sum(not site.closed for site in self._movable(trial))

    def _movable(self, trial: Trial) -> tuple[Site, ...]:
        return trial.sites[len(self.problem.given) :]

    def _ranking(self, size: int) -> list[Trial]:
        trials = (trial for trial in self._scheduled.values() if self._size(trial) == size)
        return sorted(trials, key=lambda trial: trial.merit + self._closure_cost(trial))

    def _closure_cost(self, trial: Trial) -> float:
        return BETTER * self.problem.goal.scale * sum(site.closed for site in trial.sites)

    def _race(self, trials: Iterable[Trial]) -> None:
        fresh = {frozenset(trial.sites): trial for trial in trials}
        fresh = {key: trial for key, trial in fresh.items() if key not in self._scheduled}
        done = schedule(self.problem, list(fresh.values()), self.sample, self.finalists, self.progress)
        self._scheduled.update(zip(fresh, done))

    def _openings(self, size: int) -> Iterator[Trial]:
        yield from self._with_one_more(self._best[-1], 3 * self.tries // 2)
        for runner_up in self._ranking(size - 1)[1 : 1 + self.tries // 12]:
            yield from self._with_one_more(runner_up, self.tries // 2)
        for parent in self._best:
            yield from self._with_zone(parent, size - self._size(parent))
        yield self._best[0].plus(*index_sites(self.problem, size))
        yield from self._with_todays(size)
        yield from self._every_set(size)

    def _improve(self, size: int) -> None:
        """Take out each site in turn and try others in its place, until nothing is gained."""
        for _ in range(2 + self.tries // 12 + self.problem.settings.closures):
            ranking = self._ranking(size)
            if not ranking:
                return
            best = ranking[0]
            movable = self._movable(best)
            groups: list[tuple[Site, ...]] = [(site,) for site in movable if len(movable) > 1]
            if self.tries > 2 * FEWEST_TRIES:
                groups += combinations(movable, 2) if 2 < len(movable) <= 6 else ()
            rests = [self._finished(best.without(*group)) for group in groups]
            self._race(self._moves(best, rests))
            if self._ranking(size)[0].merit > best.merit - BETTER * self.problem.goal.scale:
                return

    def _finished(self, trial: Trial) -> Trial:
        key = frozenset(trial.sites)
        if key not in self._additions:  # it may have been given up in a race
            self._scheduled[key] = schedule(self.problem, [trial], self.sample, progress=self.progress)[0]
        return self._scheduled[key]

    def _moves(self, best: Trial, rests: list[Trial]) -> Iterator[Trial]:
        for site in self._movable(best):
            yield from (
                best.without(site).plus(other)
                for other in sites_beside(self.problem, site, {one.link for one in best.sites})
            )
        for rest in rests:
            missing = self._size(best) - self._size(rest)
            if missing == 1:
                yield from self._with_one_more(rest, self.tries // 2)
            if missing > 1 or self._closures_left(rest):
                yield from self._with_zone(rest, missing)
        for parent in (best, *(rest for rest in rests if self._size(rest) == self._size(best))):
            if self._closures_left(parent) and parent.sites:
                yield from (parent.plus(replace(site, closed=True)) for site in self._additions_to(parent, self.tries))

    def _additions_to(self, parent: Trial, count: int) -> list[Site]:
        key = frozenset(parent.sites)
        if (
            len(self._additions.get(key, ())) < min(count, len(self.problem.candidates) // 3)
            or key not in self._additions
        ):
            outlook = Outlook(self.problem, parent, self.sample)
            todays = self.problem.todays_besides(parent.sites)
            self._additions[key] = [*todays, *outlook.best_pipes(count, self.progress)]
        return self._additions[key][: count + len(self.problem.outlet_today)]

    def _with_one_more(self, parent: Trial, count: int) -> Iterator[Trial]:
        return (parent.plus(site) for site in self._additions_to(parent, count))

    def _closures_left(self, trial: Trial) -> int:
        return self.problem.settings.closures - sum(site.closed for site in self._movable(trial))

    def _with_zone(self, parent: Trial, valves: int) -> Iterator[Trial]:
        """The largest inflows get the valves, and the rest of the boundary is shut."""
        key, closures = frozenset(parent.sites), self._closures_left(parent)
        if valves + closures < 2 or not valves:
            return
        if key not in self._zones:
            outlook = Outlook(self.problem, parent, self.sample)
            self._zones[key] = find_zones(outlook, LARGEST_ZONE + closures, self.progress)
        fitting = [zone for zone in self._zones[key] if valves <= len(zone.sites) <= valves + closures]
        for zone in fitting[: self.tries // 2]:
            yield parent.plus(*zone.sites[:valves], *(replace(site, closed=True) for site in zone.sites[valves:]))

    def _with_todays(self, size: int) -> Iterator[Trial]:
        """Today's valves where they are, as a start for swaps."""
        given, todays = self._best[0].sites[: len(self.problem.given)], self.problem.movable_today
        if len(todays) == size:
            yield first_trial(self.problem, given + todays).at(self.sample.steps)

    def _every_set(self, size: int) -> Iterator[Trial]:
        problem, network = self.problem, self.problem.network
        affordable = EVERY_SET / (len(network.nodes) * len(self.sample.steps))
        if math.comb(len(problem.candidates), size) > affordable or (size == 1 and len(problem.candidates) > 200):
            return
        ways = (1, -1) if math.comb(len(problem.candidates), size) * 2**size <= affordable else (1,)
        names, taken = list(network.links), {site.link for site in problem.given}
        choices = [
            [
                site
                for site in (Site(names[pipe], way * int(problem.direction[pipe])) for way in ways)
                if can_face(network, site.link, site.direction)
            ]
            for pipe in problem.candidates
            if names[pipe] not in taken
        ]
        for pipes in combinations(choices, size):
            yield from (self._best[0].plus(*sites) for sites in product(*pipes))

    def _whole_day(self, size: int) -> list[Trial]:
        ranking = self._ranking(size)
        if not ranking:
            return []
        chosen = dict.fromkeys(ranking[: self.finalists])
        if self.problem.settings.mode not in (Mode.HOURLY, Mode.REMOTE) and self.problem.hours > 1:
            chosen.update(dict.fromkeys(self._steadiest(ranking)))
        done = schedule(self.problem, [trial.at(self.sample.nearest) for trial in chosen], progress=self.progress)
        return sorted(done, key=lambda trial: trial.merit + self._closure_cost(trial))

    def _steadiest(self, ranking: list[Trial]) -> list[Trial]:
        """Those that do best with each valve held all day at the highest outlet head that it needs."""
        problem, steps = self.problem, self.sample.steps
        at_peak = sorted(ranking, key=lambda trial: trial.merits[0])
        trials = list(dict.fromkeys([*at_peak[: self.tries], *ranking[: self.tries]]))
        site_sets = [trial.sites for trial in trials]
        scenarios = problem.site_scenarios(site_sets, steps, stack_outlets(trials))
        solution = problem.solver.solve(scenarios, progress=self.progress.quiet())
        needed = np.where(solution.planned_flow > NO_FLOW, pick(solution.head, problem.fed_nodes(scenarios)), SHUT)
        held = needed.reshape(-1, len(trials), len(steps)).max(axis=2).repeat(len(steps), axis=1)
        solution = problem.solver.solve(problem.site_scenarios(site_sets, steps, held), solution, self.progress.quiet())
        cost = problem.goal.cost(solution, [sites for sites in site_sets for _ in steps])
        merits = problem.merit(cost, problem.shortfall(solution)).reshape(len(trials), -1) @ self.sample.weights
        return [trials[place] for place in np.argsort(merits, kind="stable")[: 1 + self.finalists // 4]]


def sites_beside(problem: Problem, site: Site, taken: Collection[str]) -> list[Site]:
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
