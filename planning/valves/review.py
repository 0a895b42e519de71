"""What a buyer asks of a plan: what each device does, what it all earns, and how it stands if demand grows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...hydraulics.epanet import simulate
from ...hydraulics.network import Network
from ...hydraulics.simulation import Simulation
from ...support.display import Display
from ...support.errors import HydraulicError
from ...support.parallel import parallel_map
from ...support.progress import SILENT, Progress
from ..indicators import FLOOR_SLACK, pressure_floors, pressure_limits
from ..maps import ZoneMap, pressure_map
from ..money import Appraisal, appraise
from .result import Stage, ValvePlan
from .stations import Station, describe_stations

GROWTHS = (0.1, 0.2)


@dataclass(frozen=True, eq=False)
class Review:
    plan: ValvePlan
    stations: tuple[Station, ...]
    appraisal: Appraisal


@dataclass(frozen=True)
class Growth:
    """The plan with its settings unchanged, against the network without it, both at the higher demand."""

    extra: float  # as a fraction of today's demand
    saving: float  # m³/s of leakage
    short: int  # junctions that the plan takes under their floor
    shortfall: float  # m, at the worst of them
    worst_junction: str
    short_anyway: int  # junctions under the limit without the plan


def review_plan(plan: ValvePlan) -> Review:
    return Review(plan, describe_stations(plan), appraise(plan.settings.prices, plan.cost, plan.saving))


def own_stage(plan: ValvePlan) -> Stage | None:
    """The point of saving against number of valves that has this plan's sites."""
    links = {site.link for site in plan.sites}
    return next((stage for stage in reversed(plan.stages) if {site.link for site in stage.sites} == links), None)


def pressure_zones_of(plan: ValvePlan, display: Display = Display.METRIC) -> tuple[ZoneMap, ZoneMap]:
    """Before and after, both on the original junctions and against the limit less its tolerance."""
    settings, count = plan.settings, len(plan.base.junctions)
    heads = plan.after.head[[plan.network.node_index[name] for name in plan.base.nodes]]
    after = replace(plan.before, head=heads, served=plan.after.served[:count], leakage=plan.after.leakage[:count])
    low, high = settings.min_pressure - settings.tolerance, settings.max_pressure
    return pressure_map(plan.before, None, low, high, display), pressure_map(after, None, low, high, display)


def try_growth(plan: ValvePlan, progress: Progress = SILENT) -> tuple[Growth, ...]:
    """Today, then each of `GROWTHS` that EPANET can solve."""
    grown = parallel_map(partial(_try_extra, plan), GROWTHS, progress.quiet())
    return (_growth(plan, 0.0, plan.before, plan.after), *filter(None, grown))


def _try_extra(plan: ValvePlan, extra: float, progress: Progress) -> Growth | None:
    try:
        before, after = (simulate(_grown(network, extra), progress=progress) for network in (plan.base, plan.network))
    except HydraulicError:
        return None
    return _growth(plan, extra, before, after)


def _grown(network: Network, extra: float) -> Network:
    options = network.options
    return replace(network, options=replace(options, demand_multiplier=options.demand_multiplier * (1 + extra)))


def _growth(plan: ValvePlan, extra: float, before: Simulation, after: Simulation) -> Growth:
    limits = (plan.settings.min_pressure, plan.settings.tolerance)
    floors = pressure_floors(before, *limits)
    shortfall = (floors - after.pressure[: len(floors)]).max(axis=1)
    short = shortfall > FLOOR_SLACK
    return Growth(
        extra=extra,
        saving=float((before.leakage.sum(axis=0) - after.leakage.sum(axis=0)).mean()),
        short=int(short.sum()),
        shortfall=float(shortfall.max()) if short.any() else 0.0,
        worst_junction=list(plan.base.junctions)[int(np.argmax(shortfall))] if short.any() else "",
        short_anyway=int((before.pressure.min(axis=1) < pressure_limits(before, *limits) - FLOOR_SLACK).sum()),
    )
