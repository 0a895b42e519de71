"""What the algorithms that plan valves are asked, and the settings that it makes."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ...i18n import mark, tr
from ...support.display import Quantity
from ...support.errors import InputError, name_some
from .. import parameters as shared
from ..framework.inputs import Choice, Flag, Ids, Integer, Measure, Number, Text
from ..framework.pipe_choice import PipeChoice
from ..framework.run import Run
from .prices import PUMP_CONTROL_COST, prices

if TYPE_CHECKING:
    from ...hydraulics.network import Network
    from ...planning.valves.settings import FireFlow, Site, ValveSettings
    from ...support.progress import Progress

MAX_PRESSURE = replace(
    shared.OPTIONAL_MAX_PRESSURE,
    help=mark("The plan first brings pressures down to this as far as it can, and maps what remains above it."),
)
LIMITS = (shared.MIN_PRESSURE, MAX_PRESSURE, replace(shared.PRESET, advanced=True), *shared.FLOOR)

MODE = Choice(
    "MODE",
    mark("Controller"),
    mark(
        "hourly: a setting for each hour. fixed: one setting, and no controller. daynight: two settings. "
        "flow: the setting follows the flow. remote: the setting follows the pressure at the critical junction."
    ),
    default="hourly",
    options=("hourly", "fixed", "daynight", "flow", "remote"),
)
OBJECTIVE = Choice(
    "OBJECTIVE",
    mark("Aim"),
    mark(
        "leakage: the least leakage. pressure: the lowest average pressure. reliability: the best reliability index. "
        "deviation: every pressure as near the minimum as it can be."
    ),
    default="leakage",
    advanced=True,
    options=("leakage", "pressure", "reliability", "deviation"),
)
METHOD = Choice(
    "METHOD",
    mark("Method"),
    mark(
        "auto is the quickest and finds the best plans. The others are published methods, for comparison: "
        "index (siting index), aco (ant colony) and de (differential evolution)."
    ),
    default="auto",
    advanced=True,
    options=("auto", "index", "aco", "de"),
)
EXISTING = Choice(
    "EXISTING",
    mark("Today's pressure-reducing valves"),
    mark("keep: leave them as they are. reschedule: give them new settings. relocate: let the search move them."),
    default="keep",
    advanced=True,
    options=("keep", "reschedule", "relocate"),
)
SITES = Ids(
    "SITES",
    mark("Pipes that get a valve"),
    mark("Comma-separated IDs. The ID of one of today's valves gives it new settings."),
    optional=True,
)
CLOSE = Ids("CLOSE", mark("Pipes to shut"), mark("Comma-separated IDs."), optional=True, advanced=True)
CLOSURES = Integer(
    "CLOSURES",
    mark("Closures that the search may make"),
    mark("Shutting a pipe on the edge of a zone can do a valve's work for much less money. With 0, none is shut."),
    default=0,
    advanced=True,
    minimum=0,
    maximum=100,
)
TOLERANCE = Measure(
    "TOLERANCE",
    mark("Tolerance"),
    mark("How far a junction may fall under the minimum pressure. Its customers then get less than they ask for."),
    default=0.0,
    advanced=True,
    minimum=0,
    decimals=1,
)
NIGHT_START = Integer(
    "NIGHT_START", mark("Night setting from (hour)"), default=23, advanced=True, minimum=0, maximum=24
)
NIGHT_END = Integer("NIGHT_END", mark("Night setting until (hour)"), default=6, advanced=True, minimum=0, maximum=24)
FIRE_FLOW = Measure(
    "FIRE_FLOW",
    mark("Fire flow"),
    mark("What each hydrant must still be able to give, one at a time, unless it has a fire flow of its own."),
    optional=True,
    advanced=True,
    minimum=0,
    decimals=1,
    quantity=Quantity.FLOW,
)
FIRE_PRESSURE = Measure(
    "FIRE_PRESSURE", mark("Pressure left in a fire"), default=14.0, advanced=True, minimum=0, decimals=1, us_default=20
)
HYDRANTS = Ids(
    "HYDRANTS",
    mark("Junctions with a hydrant"),
    mark(
        "Comma-separated IDs. Leave it empty for the network's hydrants or, if it has none, every junction with demand."
    ),
    optional=True,
    advanced=True,
)
CONFIDENCE = Number(
    "CONFIDENCE",
    mark("Confidence (%)"),
    mark("On a calibrated network: how sure you want to be that the minimum pressure holds."),
    optional=True,
    advanced=True,
    minimum=0,
    maximum=99.9,
    decimals=1,
)
DEMAND_MARGIN = Number(
    "DEMAND_MARGIN",
    mark("Demand margin (%)"),
    mark("The plan also holds on a day with this much more demand. 10 is a usual reserve."),
    default=0.0,
    advanced=True,
    minimum=0,
    maximum=200,
    decimals=0,
)
MAX_STEP = Measure(
    "MAX_STEP",
    mark("Largest change of a setting in an hour"),
    mark("Leave it empty for no limit. Of plans that save about the same, you get the smoothest anyway."),
    optional=True,
    advanced=True,
    minimum=0,
    decimals=1,
)
MIN_HEAD_DROP = Measure(
    "MIN_HEAD_DROP",
    mark("Least head drop across a new valve"),
    mark("What a valve needs to regulate; ask its maker. With 0 the report only warns of a small drop."),
    default=0.0,
    advanced=True,
    minimum=0,
    decimals=1,
)
LAG_OFFSET = Measure(
    "LAG_OFFSET",
    mark("Offset between valves that feed one zone"),
    mark(
        "Their outlet heads stay this far apart whenever both regulate, so that they do not hunt; 2 m is usual. "
        "With 0 they are held apart only where that costs next to nothing, and the report warns of the rest."
    ),
    default=0.0,
    advanced=True,
    minimum=0,
    decimals=1,
)
MAX_SUPPLY_CHANGE = Number(
    "MAX_SUPPLY_CHANGE",
    mark("Largest change in a source's supply (%)"),
    mark("For sources with a licence or a contract. Leave it empty for no limit."),
    optional=True,
    advanced=True,
    minimum=0,
    maximum=1000,
    decimals=0,
)
SAFETY = (
    TOLERANCE,
    DEMAND_MARGIN,
    MAX_STEP,
    MIN_HEAD_DROP,
    LAG_OFFSET,
    MAX_SUPPLY_CHANGE,
    FIRE_FLOW,
    FIRE_PRESSURE,
    HYDRANTS,
)
OPERATION = (*SAFETY, NIGHT_START, NIGHT_END)

DISTRICT = Text(
    "DISTRICT",
    mark("District"),
    mark("Its name, to plan for it alone. Leave it empty for the whole network."),
    optional=True,
    advanced=True,
)
PUMPS = Ids(
    "PUMPS",
    mark("Pumps with a variable-speed drive"),
    mark("Comma-separated IDs. Their speeds are planned too."),
    optional=True,
    advanced=True,
)
MIN_SPEED = Number(
    "MIN_SPEED", mark("Lowest pump speed (%)"), default=50.0, advanced=True, minimum=1, maximum=100, decimals=0
)
LIFT = Flag(
    "LIFT",
    mark("Lift junctions that are under the minimum"),
    mark("Raises them as far as today's valves and the named pumps can, at a cost in leakage."),
    advanced=True,
)
PUMPING = (PUMPS, MIN_SPEED, PUMP_CONTROL_COST, LIFT)

CANDIDATES = PipeChoice(
    "CANDIDATES",
    mark("Pipes that may get a valve"),
    mark("Selected pipes, or polygons over them. A script may give comma-separated IDs."),
    optional=True,
    advanced=True,
)
EXCLUDE = replace(CANDIDATES, key="EXCLUDE", label=mark("Pipes that must not get a valve"))
MIN_DIAMETER = Measure(
    "MIN_DIAMETER",
    mark("Smallest pipe for a valve"),
    default=0.0,
    advanced=True,
    minimum=0,
    decimals=1,
    quantity=Quantity.DIAMETER,
)
SITING = (CANDIDATES, EXCLUDE, MIN_DIAMETER)


def valve_settings(run: Run, **search: Any) -> ValveSettings:
    """From `LIMITS`, `OPERATION`, `PUMPING`, `PRICES` and the like; `search` is an algorithm's own part."""
    from ...planning.valves.settings import Mode, ValveSettings

    low, high = shared.pressure_range(run, maximum=MAX_PRESSURE)
    return ValveSettings(
        min_pressure=low,
        max_pressure=high,
        tolerance=run[TOLERANCE],
        mode=Mode(run[MODE]),
        night=(run[NIGHT_START], run[NIGHT_END]),
        fire=_fire_flow(run),
        pumps=run[PUMPS],
        min_speed=run[MIN_SPEED] / 100,
        lift=run[LIFT],
        max_step=run[MAX_STEP],
        min_head_drop=run[MIN_HEAD_DROP],
        lag_offset=run[LAG_OFFSET],
        demand_margin=run[DEMAND_MARGIN] / 100,
        max_supply_change=None if run[MAX_SUPPLY_CHANGE] is None else run[MAX_SUPPLY_CHANGE] / 100,
        district=run[DISTRICT],
        reliability=shared.reliability_curve(run),
        prices=prices(run),
        seed=run[shared.SEED],
        **search,
    )


def siting_rules(run: Run, network: Network) -> dict[str, Any]:
    """The settings that the `SITING` group makes."""
    return {
        "candidates": CANDIDATES.pipes(run, network),
        "exclude": EXCLUDE.pipes(run, network) or frozenset(),
        "min_diameter": run[MIN_DIAMETER] / 1000,
    }


def planned_network(run: Run, needs_leakage: bool, progress: Progress) -> Network:
    """The checked network with its leakage, and with the district that `DISTRICT` names."""
    from ...planning.meters.districts import district_names

    network = shared.leaky_network(run, needs_leakage, progress)
    if not run[DISTRICT]:
        return network
    network = with_known_districts(run, network)
    if run[DISTRICT] not in district_names(network):
        raise InputError(
            tr(
                "{file} has no district {name}; choose one of {names}.",
                file=network.name,
                name=run[DISTRICT],
                names=name_some(district_names(network), 12),
            )
        )
    return network


def with_known_districts(run: Run, network: Network) -> Network:
    """The network with its own districts, or else with those that its meters bound."""
    from ...planning.meters.districts import district_names, with_districts

    if not district_names(network) and network.assets.meters:
        network = run.noted(with_districts(network))
    if not district_names(network):
        raise InputError(
            tr("{file} has no districts; attach its meters or districts with Add assets first.", file=network.name)
        )
    return network


def chosen_sites(run: Run) -> tuple[Site, ...]:
    """From `SITES` and `CLOSE`."""
    from ...planning.valves.settings import Site

    if both := [name for name in run[SITES] if name in run[CLOSE]]:
        raise InputError(tr("Pipe {id} is in both SITES and CLOSE; take it out of one.", id=name_some(both)))
    return (*map(Site, run[SITES]), *(Site(name, closed=True) for name in run[CLOSE]))


def _fire_flow(run: Run) -> FireFlow | None:
    """Hydrants with a fire flow of their own keep it in any case, so a pressure alone is a setting too."""
    from ...planning.valves.settings import FireFlow

    if run[HYDRANTS] and not run[FIRE_FLOW]:
        raise InputError(tr("HYDRANTS needs a FIRE_FLOW; give one, or leave both empty."))
    if run[FIRE_FLOW] or (run[FIRE_PRESSURE] != FIRE_PRESSURE.default and _has_own_fire_flows(run)):
        return FireFlow((run[FIRE_FLOW] or 0.0) / 1000, run[FIRE_PRESSURE], run[HYDRANTS])
    return None


def _has_own_fire_flows(run: Run) -> bool:
    """The networks of a folder may have them."""
    return run.given(shared.NETWORK.key) is None or any(one.fire_flow for one in run[shared.NETWORK].assets.hydrants)
