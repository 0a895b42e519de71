"""The same valve study for many districts, ranked by payback. One that fails does not stop the others."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

from ..hydraulics.network import Network
from ..support.errors import CancelledError, HeadroomError, name_some
from ..support.parallel import parallel_map
from ..support.progress import SILENT, Progress
from .indicators import DayFigures
from .leakage import LeakageSettings, lay_leakage
from .money import Appraisal, appraise
from .valves.settings import ValveSettings
from .valves.study import plan_valves


@dataclass(frozen=True)
class DistrictSettings:
    valves: ValveSettings = field(default_factory=ValveSettings)
    leakage: LeakageSettings = field(default_factory=LeakageSettings)
    scheduler: str = ""


@dataclass(frozen=True)
class PlannedDistrict:
    name: str
    sites: tuple[str, ...]  # the pipes that get a valve
    closures: tuple[str, ...]  # those that are shut
    before: DayFigures
    after: DayFigures
    appraisal: Appraisal
    notes: tuple[str, ...] = ()

    @property
    def saving(self) -> float:
        return self.before.leakage - self.after.leakage


@dataclass(frozen=True)
class Ranking:
    planned: tuple[PlannedDistrict, ...]  # the quickest payback first; those that never pay, by their worth
    unplanned: Mapping[str, str]  # why each of the others has no plan

    @property
    def worthwhile(self) -> tuple[PlannedDistrict, ...]:
        """Those that earn more than they cost over the plan's life."""
        return tuple(district for district in self.planned if district.appraisal.net_present_value > 0)

    @property
    def notes(self) -> list[str]:
        """What was assumed, each once, after the districts that it concerns."""
        notes = dict.fromkeys(note for district in self.planned for note in district.notes)
        return [f"{name_some(one.name for one in self.planned if note in one.notes)}: {note}" for note in notes]


def rank_districts(networks: Mapping[str, Network], settings: DistrictSettings, progress: Progress = SILENT) -> Ranking:
    outcomes = parallel_map(partial(_plan, settings), networks.items(), progress, settings.scheduler)
    planned = [outcome for outcome in outcomes if isinstance(outcome, PlannedDistrict)]
    planned.sort(key=lambda district: (district.appraisal.payback, -district.appraisal.net_present_value))
    reasons = {name: outcome for name, outcome in zip(networks, outcomes) if isinstance(outcome, str)}
    return Ranking(tuple(planned), reasons)


def _plan(settings: DistrictSettings, district: tuple[str, Network], progress: Progress) -> PlannedDistrict | str:
    name, network = district
    try:
        network = lay_leakage(network, settings.leakage, True, progress)
        plan = plan_valves(network, settings.valves, progress, explain=False)
    except CancelledError:
        raise
    except HeadroomError as error:
        return str(error)
    return PlannedDistrict(
        name,
        tuple(site.link for site in plan.sites if not site.closed),
        tuple(site.link for site in plan.sites if site.closed),
        plan.figures_before,
        plan.figures_after,
        appraise(settings.valves.prices, plan.cost, plan.saving),
        (*network.notes, *plan.notes),
    )
