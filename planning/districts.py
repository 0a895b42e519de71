"""The same valve study for many districts, ranked by payback. One that fails does not stop the others."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

import numpy as np

from ..hydraulics.network import Network
from ..i18n import tr
from ..support.errors import CancelledError, HeadroomError, name_some
from ..support.notes import Alert
from ..support.parallel import parallel_map
from ..support.progress import SILENT, Progress
from .classes import AMOUNT, MapClass, Scheme, Tone, ranges
from .leakage import LeakageSettings, lay_leakage
from .leakage_source import leakage_source
from .meters.districts import district_names
from .money import Appraisal, Prices, appraise_benefit
from .review.business_case import BusinessCase, CaseSettings, business_case
from .review.service import district_changes, service_of
from .review.week import leakage_saved
from .soundness import alerts, with_soundness
from .valves.result import DeviceKind, ValvePlan, mean_leakage
from .valves.settings import ValveSettings
from .valves.study import plan_valves

Item = TypeVar("Item")
PAYBACK_BREAKS = (2.0, 5.0)  # years


@dataclass(frozen=True)
class DistrictSettings:
    valves: ValveSettings = field(default_factory=ValveSettings)
    leakage: LeakageSettings = field(default_factory=LeakageSettings)  # laid on each of several networks
    scheduler: str = ""
    case: CaseSettings = field(default_factory=CaseSettings)


@dataclass(frozen=True, eq=False)
class PlannedDistrict:
    """Flows are m³/s, as means of the week."""

    name: str
    sites: tuple[str, ...]  # the pipes that get a new valve
    resets: tuple[str, ...]  # today's valves that get new settings
    closures: tuple[str, ...]  # the pipes that are shut
    leakage: tuple[float, float]  # inside the district, before and after
    case: BusinessCase
    affected: int  # customers
    notes: tuple[str, ...]
    saved_at: np.ndarray  # at each junction of its network
    added: Appraisal  # of what it adds to the worthwhile districts that rank above it

    @property
    def appraisal(self) -> Appraisal:
        return self.case.appraisal

    @property
    def saving(self) -> float:
        """In the whole network."""
        return self.case.saving.best


@dataclass(frozen=True)
class Ranking:
    planned: tuple[PlannedDistrict, ...]  # by the payback of what each adds; those that never pay, by their worth
    unplanned: Mapping[str, str]  # why each of the others has no plan; an `Alert` if its model is unsound

    @property
    def worthwhile(self) -> tuple[PlannedDistrict, ...]:
        """Those that earn more than they cost over the plan's life, after those that rank above them."""
        return tuple(district for district in self.planned if district.added.net_present_value > 0)

    @property
    def alerts(self) -> list[Alert]:
        """Why each unsound model is not ranked, after its name."""
        return [Alert(f"{name}: {why}") for name, why in self.unplanned.items() if isinstance(why, Alert)]

    @property
    def notes(self) -> list[str]:
        """What was assumed, each once, after the districts that it concerns."""
        notes = dict.fromkeys(note for district in self.planned for note in district.notes)
        named = ((name_some(one.name for one in self.planned if note in one.notes), note) for note in notes)
        return [type(note)(f"{names}: {note}") for names, note in named]


def payback_map(network: Network, ranking: Ranking) -> tuple[Scheme, dict[str, int]]:
    """Classes of payback, and the place among them of each district of the network."""
    labels = ranges(PAYBACK_BREAKS, 1.0, tr("years"))
    classes = [MapClass(f"payback_{place}", *each) for place, each in enumerate(zip(labels, AMOUNT[3:0:-1]), 1)]
    classes += [
        MapClass("unpaid", tr("Adds less than it costs"), Tone.MARGINAL),
        MapClass("none", tr("No plan"), Tone.NEUTRAL),
    ]
    places = dict.fromkeys(district_names(network), len(classes) - 1)
    places.update({district.name: len(classes) - 2 for district in ranking.planned})
    places.update({district.name: bisect(PAYBACK_BREAKS, district.added.payback) for district in ranking.worthwhile})
    return Scheme(tr("Payback"), tuple(classes), ()), places


def rank_districts(networks: Mapping[str, Network], settings: DistrictSettings, progress: Progress = SILENT) -> Ranking:
    """Of districts that each have a model of their own. One whose model is unsound is not planned."""
    return _ranked(list(networks), list(networks.items()), partial(_plan_model, settings), settings, progress)


def rank_network(network: Network, settings: DistrictSettings, progress: Progress = SILENT) -> Ranking:
    """Of the districts of one network, which has its leakage already. Each is planned with the others as they are."""
    names = district_names(network)
    ranking = _ranked(names, names, partial(_plan_part, settings, network), settings, progress)
    return replace(ranking, planned=tuple(_without_overlap(ranking.planned, settings.valves.prices)))


def _without_overlap(planned: Sequence[PlannedDistrict], prices: Prices) -> Iterator[PlannedDistrict]:
    """A valve also lowers the districts that it feeds, so two plans can claim the same water.

    Together they are taken to save, at each junction, what the better of them saves there. Next in rank is always
    the district whose addition pays back soonest.
    """
    left, taken = list(planned), np.zeros(1)
    while left:
        additions = [_addition(district, taken, prices) for district in left]
        place = min(range(len(left)), key=lambda each: _by_payback(additions[each]))
        district = replace(left.pop(place), added=additions[place])
        if district.added.net_present_value > 0:
            taken = np.maximum(taken, district.saved_at)
        yield district


def _addition(district: PlannedDistrict, taken: np.ndarray, prices: Prices) -> Appraisal:
    """Of the water that it saves beyond `taken`, which is m³/s at each junction."""
    saved, own = np.maximum(district.saved_at, 0), district.appraisal
    share = float(np.maximum(saved - taken, 0).sum() / saved.sum()) if saved.any() else 1.0
    return appraise_benefit(prices, own.cost, share * own.benefit, share * own.volume, share * own.energy)


def _by_payback(appraisal: Appraisal) -> tuple[float, float]:
    return appraisal.payback, -appraisal.net_present_value


def _ranked(
    names: Sequence[str],
    items: Sequence[Item],
    plan: Callable[[Item, Progress], PlannedDistrict | str],
    settings: DistrictSettings,
    progress: Progress,
) -> Ranking:
    outcomes = parallel_map(partial(_or_reason, plan), items, progress, settings.scheduler)
    planned = [outcome for outcome in outcomes if isinstance(outcome, PlannedDistrict)]
    planned.sort(key=lambda district: _by_payback(district.appraisal))
    reasons = {name: outcome for name, outcome in zip(names, outcomes) if isinstance(outcome, str)}
    return Ranking(tuple(planned), reasons)


def _or_reason(
    plan: Callable[[Item, Progress], PlannedDistrict | str], item: Item, progress: Progress
) -> PlannedDistrict | str:
    try:
        return plan(item, progress)
    except CancelledError:
        raise
    except HeadroomError as error:
        return str(error)


def _plan_model(settings: DistrictSettings, district: tuple[str, Network], progress: Progress) -> PlannedDistrict | str:
    name, network = district
    network = with_soundness(lay_leakage(network, settings.leakage, True, progress), progress)
    if unsound := alerts(network):
        return Alert(" ".join(unsound))
    plan = plan_valves(network, settings.valves, progress, explain=False, with_stages=False)
    return _planned(name, plan, settings.case, (*network.notes, leakage_source(network).statement))


def _plan_part(settings: DistrictSettings, network: Network, name: str, progress: Progress) -> PlannedDistrict:
    plan = plan_valves(network, replace(settings.valves, district=name), progress, explain=False, with_stages=False)
    return _planned(name, plan, settings.case, ())


def _planned(name: str, plan: ValvePlan, case: CaseSettings, notes: Sequence[str]) -> PlannedDistrict:
    def links(kind: DeviceKind) -> tuple[str, ...]:
        return tuple(device.site.link for device in plan.devices if device.kind is kind)

    service, today = service_of(plan), mean_leakage(plan.week_before)
    leakage = today, today - plan.week_saving
    if plan.settings.district:
        leakage = next(each.leakage for each in district_changes(plan, service) if each.name == name)
    own = business_case(plan, case)
    return PlannedDistrict(
        name,
        links(DeviceKind.PRV),
        links(DeviceKind.EXISTING),
        links(DeviceKind.CLOSURE),
        leakage,
        own,
        service.affected.count,
        (*notes, *plan.notes),
        leakage_saved(plan.week_before, plan.week_after),
        own.appraisal,
    )
