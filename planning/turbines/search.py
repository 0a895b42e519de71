"""The search for turbine and valve sites: a local search outwards from the best designs found so far.

Each set of sites is scheduled for ideal machines in a few typical hours, and then given real ones. A move adds a
turbine, a valve or the boundary of a zone, takes a device out, changes its kind, or slides it to the next pipe.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ...hydraulics.batch import Parameter
from ...support.progress import Progress
from ..valves.problem import Problem, outlet_head_today
from ..valves.sampling import typical_hours, whole_day
from ..valves.scheduler import Trial, first_trial, schedule
from ..valves.screening import Outlook
from ..valves.search import sites_beside
from ..valves.settings import Site
from ..valves.sites import can_face, todays_valves
from ..valves.zones import find_zones
from .designs import Design, best_designs, designs_of, spread, worthwhile
from .goal import EnergyGoal, is_turbine
from .recoverable import recoverable_power
from .settings import Aim, TurbineSite

EFFORT = 7_000  # nodes × the pipes that are tried as one addition
FEWEST_TRIES, MOST_TRIES = 4, 14
PROBES_PER_TRY = 12
TYPICAL_HOURS = 4
LARGEST_ZONE = 5  # pipes across its boundary
MOST_DROP = 80.0  # m
PATIENCE, LEAST_PROGRESS = 2, 0.015  # the search ends when so many rounds gain less than this share


class TurbineSearch:
    def __init__(self, problem: Problem, goal: EnergyGoal, aim: Aim, progress: Progress) -> None:
        self.problem, self.goal, self.aim, self.progress = replace(problem, goal=goal), goal, aim, progress
        self.sample = typical_hours(problem.before, TYPICAL_HOURS)
        self.tries = int(np.clip(EFFORT // len(problem.network.nodes), FEWEST_TRIES, MOST_TRIES))
        self.todays = {name: outlet_head_today(problem.before, name) for name in todays_valves(problem.network)}
        self._tried: dict[frozenset[Site], Trial] = {}
        self._expanded: set[Trial] = set()
        self._designs: list[Design] = []

    def run(self, count: int) -> list[Design]:
        """At most `count` designs with schedules for the whole day: the front, or those worth most."""
        settings = self.goal.settings
        rounds = settings.turbines + settings.valves // 2 + 3
        parents = [first_trial(self.problem, ()).at(self.sample.steps)]
        known = [0] * PATIENCE  # how many designs there were before each round
        for done in range(rounds):
            self.progress(0.9 * done / rounds)
            self._expanded.update(parents)
            for parent in parents:
                self._try(self._moves(parent))
            if not self._improves_on(self._designs[: known[-PATIENCE]]):
                break
            known.append(len(self._designs))
            parents = self._next_parents()
        trials = dict.fromkeys(design.trial for design in self._leaders(self._designs, count + 2))
        whole = schedule(
            self.problem, [trial.at(self.sample.nearest) for trial in trials], progress=self.progress.quiet()
        )
        return self._leaders(designs_of(self.problem, self.goal, whole, whole_day(self.problem.hours)), count)

    def _leaders(self, designs: list[Design], count: int) -> list[Design]:
        """For value, the best design of each of the best sets of sites; for energy, points along the front."""
        if self.aim is Aim.VALUE:
            ranked = sorted(designs, key=lambda design: design.worth(self.problem))
            best = {design.trial: design for design in ranked}
            return sorted(best.values(), key=lambda design: -design.worth(self.problem))[:count]
        front = worthwhile(designs, Design.figures)
        return spread(front, count, Design.figures)

    def _improves_on(self, earlier: list[Design]) -> bool:
        """For value, whether the best design is worth more; for energy, whether any budget now buys more."""
        if not earlier:
            return True
        if self.aim is Aim.VALUE:
            then, now = (max(design.worth(self.problem) for design in known) for known in (earlier, self._designs))
            return now > then + LEAST_PROGRESS * abs(then)
        old, new = best_designs(earlier), best_designs(self._designs)
        bought = np.array([0.0, *(design.gain for design in old)])
        before = bought[np.searchsorted([design.cost for design in old], [design.cost for design in new], "right")]
        return bool((np.array([design.gain for design in new]) - before).max() > LEAST_PROGRESS * abs(new[-1].gain))

    def _next_parents(self) -> list[Trial]:
        """The one that gains most, which leads the front outwards, and the cheapest or worthiest of the rest."""
        front = worthwhile(self._designs, Design.figures)
        front = [design for design in front if design.trial not in self._expanded]
        leaders = [design for design in self._leaders(self._designs, 40) if design.trial not in self._expanded]
        if self.aim is Aim.VALUE:
            best = max((design.worth(self.problem) for design in self._designs), default=0.0)
            leaders = [design for design in leaders if design.worth(self.problem) > best - 0.03 * abs(best)]
            front = front if leaders else []
        width = 1 if self.tries < MOST_TRIES else 3
        return list(dict.fromkeys(design.trial for design in (*front[-1:], *leaders[:width])))

    def _try(self, trials: Iterable[Trial]) -> None:
        """Trials race against those of the same kinds and numbers of devices, which cost about the same."""
        settings = self.goal.settings
        groups: dict[tuple[int, int], list[Trial]] = {}
        for trial in trials:
            key, turbines = frozenset(trial.sites), sum(map(is_turbine, trial.sites))
            counts = (turbines, len(trial.sites) - turbines)
            if key not in self._tried and 0 < counts[0] <= settings.turbines and counts[1] <= settings.valves:
                self._tried[key] = trial
                groups.setdefault(counts, []).append(trial)
        for group in groups.values():
            done = schedule(self.problem, group, self.sample, max(2, self.tries // 2), self.progress.quiet())
            self._designs += designs_of(self.problem, self.goal, done, self.sample)

    def _moves(self, parent: Trial) -> Iterator[Trial]:
        outlook, settings = Outlook(self.problem, parent, self.sample), self.goal.settings
        taken, turbines = {site.link for site in parent.sites}, sum(map(is_turbine, parent.sites))
        todays = [Site(name, 1) for name in self.todays if name not in taken]
        sites = self._turbine_sites(outlook, todays, self.tries * (1 if parent.sites else 3))
        weakest = self._weakest(outlook)
        for site in sites:
            yield self._plus(parent, _as_turbine(site))
        for site in sites[: self.tries // 2] if weakest and turbines == settings.turbines else ():
            yield self._plus(parent.without(*weakest), _as_turbine(site))
        if parent.sites and len(parent.sites) - turbines < settings.valves:
            for site in (*outlook.best_pipes(self.tries, self.progress), *todays[: self.tries]):
                yield self._plus(parent, site)
        yield from self._zone_moves(outlook)
        for site in parent.sites:
            rest = parent.without(site)
            yield rest
            yield self._plus(rest, Site(site.link, site.direction) if is_turbine(site) else _as_turbine(site))
            if site in parent.sites[-2:]:
                yield from (self._plus(rest, other) for other in self._slides(outlook, site, taken))

    def _zone_moves(self, outlook: Outlook) -> Iterator[Trial]:
        """The largest inflow gets a turbine, and the rest of the boundary valves, or turbines if valves run out."""
        parent, settings = outlook.trial, self.goal.settings
        valves_left = settings.valves - sum(not is_turbine(site) for site in parent.sites)
        for zone in find_zones(outlook, LARGEST_ZONE, self.progress)[: self.tries // 2]:
            turbines = max(1, len(zone.sites) - valves_left)
            yield parent.plus(*map(_as_turbine, zone.sites[:turbines]), *zone.sites[turbines:])

    def _slides(self, outlook: Outlook, site: Site, taken: set[str]) -> list[Site]:
        """The same device on the pipes beside it that carry most."""
        index = self.problem.network.link_index
        beside = [
            replace(site, link=other.link, direction=other.direction)
            for other in sites_beside(self.problem, site, taken)
        ]
        flows = {other: outlook.flow[index[other.link]] * other.direction for other in beside}
        return sorted((other for other in beside if flows[other] > 0), key=lambda other: -flows[other])[:3]

    def _weakest(self, outlook: Outlook) -> list[Site]:
        solution, sites = outlook.solution, outlook.trial.sites
        power = dict(zip(sites, (solution.planned_flow * solution.planned_drop) @ self.sample.weights))
        return sorted(filter(is_turbine, sites), key=power.__getitem__)[:1]

    def _plus(self, parent: Trial, site: Site) -> Trial:
        """One of today's valves starts from its own settings."""
        trial = parent.plus(site)
        if site.link in self.todays:
            trial.outlet[-1] = self.todays[site.link][self.sample.steps]
        return trial

    def _turbine_sites(self, outlook: Outlook, todays: list[Site], count: int) -> list[Site]:
        """Today's valves that burn most, then the pipes that promise most when water is free to go round them."""
        network, solution = self.problem.network, outlook.solution
        spare = np.maximum(outlook.spare[: len(network.junctions)], 0)
        power = recoverable_power(network, solution.head, solution.flow, solution.state, spare) @ self.sample.weights
        todays = sorted(todays, key=lambda site: -power[network.link_index[site.link]])[:count]
        names, probes = list(network.links), PROBES_PER_TRY * self.tries
        free = np.flatnonzero(outlook.is_free)
        rankings = (free[np.argsort(-score[free], kind="stable")][:probes] for score in (power, np.abs(outlook.flow)))
        listed = dict.fromkeys(pipe for pair in zip(*rankings) for pipe in pair)
        usable = [pipe for pipe in listed if can_face(network, names[pipe], outlook.direction[pipe])]
        pipes = np.array(usable[:probes], int)
        if not len(pipes):
            return todays
        response = self.problem.solver.sensitivities(solution).response(Parameter.NEW_VALVE, pipes)
        flow = np.maximum(solution.flow[pipes] * outlook.direction[pipes, None], 0)
        yielding = np.abs(response.flow[pipes, np.arange(len(pipes))])
        room = ((spare[:, None] + 0.01) / np.maximum(-response.head[: len(spare)], 1e-6)).min(axis=0)
        drop = np.minimum(np.minimum(room, MOST_DROP), flow / np.maximum(2 * yielding, 1e-12))
        promise = (drop * (flow - yielding * drop)) @ self.sample.weights
        best = pipes[np.argsort(-promise, kind="stable")][:count]
        return todays + [Site(names[pipe], int(outlook.direction[pipe])) for pipe in best]


def _as_turbine(site: Site) -> TurbineSite:
    return TurbineSite(site.link, site.direction)
