"""What makes a plan fit for the street: steps, head drops, margins, pumps, sources, districts and assets."""

from dataclasses import replace

import numpy as np
import pytest
from plan_checks import (
    COEFFICIENT,
    assert_holds,
    assert_valid,
    exact,
    leaky,
    line,
    plan,
    pressures23,
    pumped_town,
    street_loss,
    with_demand,
)

from headroom.hydraulics.assets import Assets, Building, IsolationValve, Meter
from headroom.hydraulics.network import Curve, CurveKind, Junction, Pipe, Pump, Reservoir, Valve, ValveKind
from headroom.hydraulics.simulation import LinkState
from headroom.planning.leakage import with_coefficient
from headroom.planning.valves.result import DeviceKind
from headroom.planning.valves.settings import Existing, Mode, Objective, Site, ValveSettings
from headroom.planning.valves.study import plan_valves, reschedule
from headroom.support.errors import InputError

DAY = 1 + 0.5 * np.sin((np.arange(24) - 9) * np.pi / 12)
ON_MAIN = {"sites": (Site("main"),), "search": False, "objective": Objective.PRESSURE}
PUMP_ALONE = {"pumps": ("pump",), "search": False, "objective": Objective.PRESSURE}


def main_loss(flow):
    return 10.667 * 1000 * np.asarray(flow) ** 1.852 / (100**1.852 * 0.3**4.871)


def pumped_line(factors=DAY):
    """`line`, fed from level 0 by a pump that lifts 60·s² − 15·(q / 0.015)² at the speed s."""
    network = line(factors)
    parts = [Reservoir("R", 0.0), Junction("W", 0.0), Pump("pump", "R", "W", "lift")]
    network = network.with_elements([*parts, replace(network.pipes["main"], start="W")])
    return replace(network, curves={"lift": Curve(CurveKind.HEAD, ((0.015, 45.0),))})


def twin_mains():
    return line(DAY).with_elements([Pipe("twin", "R", "A", 1000.0, 0.2, 100.0)])


def test_max_step_raises_the_hours_round_a_peak_as_by_hand():
    factors = np.where(np.arange(24) == 8, 2.0, 0.5)
    setting = plan(line(factors), max_step=2.0, **ON_MAIN).devices[0].setting
    apart = np.minimum(np.abs(np.arange(24) - 8), 24 - np.abs(np.arange(24) - 8))
    assert setting == pytest.approx(20 + np.maximum(street_loss(0.005), street_loss(0.02) - 2 * apart), abs=0.02)


@pytest.mark.parametrize("mode", [Mode.HOURLY, Mode.DAY_NIGHT])
def test_max_step_holds_for_every_valve_in_every_hour(mode):
    found = plan(leaky(3, junctions=10, loops=3), count=2, max_step=0.15, mode=mode)
    assert all(np.abs(one.setting - np.roll(one.setting, 1)).max() <= 0.15 + 1e-9 for one in found.devices)
    assert_valid(found)


def test_a_valve_that_cannot_take_its_least_head_drop_stands_open():
    factors = np.where(np.arange(24) < 12, 0.5, 3.0)
    (valve,) = plan(line(factors), min_head_drop=30.0, **ON_MAIN).devices
    assert 80 - main_loss(0.03) - 20 - street_loss(0.03) < 30
    assert (valve.state == np.where(factors < 1, LinkState.ACTIVE, LinkState.OPEN)).all()
    assert valve.setting[:12] == pytest.approx(20 + street_loss(0.005), abs=0.01)


def test_a_demand_margin_sets_the_valve_for_the_busier_day():
    found = exact(line(DAY), demand_margin=0.2, **ON_MAIN)
    assert found.devices[0].setting == pytest.approx(20 + street_loss(0.012 * DAY), abs=0.02)
    assert pressures23(with_demand(found.network, 1.2))["B"].min() > 19.95


@pytest.mark.parametrize("mode", [Mode.HOURLY, Mode.FIXED])
def test_one_pump_on_a_line_is_set_as_by_hand(mode):
    found, flow = plan(pumped_line(), mode=mode, **PUMP_ALONE), 0.01 * DAY
    speed = np.sqrt((20 + street_loss(flow) + main_loss(flow) + 15 * (flow / 0.015) ** 2) / 60)
    speed = speed if mode is Mode.HOURLY else np.full(24, speed.max())
    by_hand = 60 * speed**2 - 15 * (flow / 0.015) ** 2
    assert found.pumps[0].speed == pytest.approx(speed, abs=1e-3)
    assert pressures23(found.network)["W"] == pytest.approx(by_hand, abs=0.05)
    assert found.pumping_after == pytest.approx((9802 * flow * by_hand / 0.75).mean(), rel=0.005)
    assert not found.devices and found.cost == found.settings.prices.drive


def test_a_pump_keeps_to_its_least_speed_and_its_pattern():
    network = pumped_line()
    network = replace(network, patterns={**network.patterns, "speed": (0.95,) * 24})
    network = network.with_elements([replace(network.pumps["pump"], pattern="speed")])
    (pump,) = plan(network, min_speed=0.7, **PUMP_ALONE).pumps
    assert pump.speed.min() == pytest.approx(0.7) and pump.speed.max() > 0.85 and (pump.speed_today == 0.95).all()


def test_a_pump_that_a_level_switches_gets_one_speed_and_goes_on_switching():
    found = plan(pumped_town(0), count=1, pumps=("pump",))
    speeds = found.week_after.setting[found.network.link_index["pump"]]
    is_on = found.week_after.is_open[found.network.link_index["pump"]]
    assert np.ptp(speeds[is_on]) == 0 and not is_on.all()
    assert found.week_saving >= 0.99 * plan(pumped_town(0), count=1).week_saving
    assert_valid(found)


def test_todays_valve_is_offered_to_lift_a_junction_that_is_under_the_minimum():
    network = line(DAY)
    old = [
        Junction("V", 0.0),
        replace(network.pipes["street"], start="V"),
        Valve("old", "A", "V", ValveKind.PRV, 0.125, 26.0),
    ]
    network = with_coefficient(network.with_elements(old), COEFFICIENT)
    found = plan_valves(network, ValveSettings(existing=Existing.RESCHEDULE, search=False))
    assert list(found.under_limit) == ["B"] and (found.devices[0].setting_today == pytest.approx(26.0))
    assert pressures23(found.network)["B"].min() < 16
    assert pressures23(found.lifting.network)["B"] == pytest.approx(20, abs=0.06)
    assert found.lifting.saving < found.saving


def test_each_source_keeps_its_supply_within_the_limit():
    second = [Reservoir("R2", 80.0), Pipe("feed", "R2", "B", 1000.0, 0.1, 100.0)]
    network = with_coefficient(line(DAY).with_elements(second), COEFFICIENT)
    free, held = (plan(network, count=2, max_supply_change=share) for share in (None, 0.2))

    def change(found):
        before, after = (run.flow[:3:2].mean(axis=1) for run in (found.before, found.after))
        return np.abs(after / before - 1).max()

    assert change(held) <= 0.2 < change(free) and held.saving > 0.5 * free.saving


def test_a_plan_for_a_district_puts_its_valves_there():
    network = leaky(9, junctions=16, hours=1)
    inside = list(network.junctions)[9:]
    network = network.with_elements(replace(network.junctions[name], district="far") for name in inside)
    found, everywhere = plan(network, count=2, district="far"), plan(network, count=2)
    assert all({network.pipes[site.link].start, network.pipes[site.link].end} & set(inside) for site in found.sites)
    assert found.sites != everywhere.sites
    with pytest.raises(InputError, match="no district near; choose one of far"):
        plan(network, district="near")
    assert_holds(found)


def test_a_closure_names_its_isolation_valve_or_prices_a_new_one():
    asked = {"sites": (Site("main"), Site("twin", closed=True)), "search": False, "objective": Objective.PRESSURE}
    assets = Assets(isolation_valves=(IsolationValve("G7", "twin", "A"),))
    bare, valved = (plan(replace(twin_mains(), assets=one), **asked).devices[1] for one in (Assets(), assets))
    prices = ValveSettings().prices
    assert (bare.kind, bare.isolation_valve, bare.cost) == (
        DeviceKind.CLOSURE,
        "",
        prices.closure + prices.isolation_valve,
    )
    assert (valved.isolation_valve, valved.cost) == ("G7", prices.closure)


def test_no_valve_goes_on_an_invented_pipe():
    network = line().with_elements([replace(line().pipes["main"], invented=True)])
    assert plan(network, count=1, objective=Objective.PRESSURE).sites == (Site("street", 1),)
    with pytest.raises(InputError, match="main was added to join"):
        plan(network, **ON_MAIN)


def test_assets_stay_attached_to_the_pipe_that_gets_a_valve():
    assets = Assets(isolation_valves=(IsolationValve("G1", "main", "A"),), meters=(Meter("M1", "main", "A"),))
    planned = plan(replace(line(), assets=assets), **ON_MAIN).network
    assert planned.assets.isolation_valves[0].node == planned.assets.meters[0].from_node == planned.pipes["main"].end


def test_a_tall_building_is_the_bottleneck_and_its_booster_gains_what_a_plan_without_it_does():
    low = with_coefficient(line(DAY), COEFFICIENT)
    tall = replace(low, assets=Assets(buildings=(Building("tower", "B", storeys=6),)))
    settings = ValveSettings(sites=(Site("main"),), search=False)
    found, eased = plan_valves(tall, settings), plan_valves(low, settings)
    lower = plan_valves(tall, replace(settings, min_pressure=19.0))
    assert found.bottlenecks[0].junction == "B"
    assert found.bottlenecks[0].gain == pytest.approx(lower.saving - found.saving, rel=0.02)
    assert found.bottlenecks[0].booster_gain == pytest.approx(eased.saving - found.saving, rel=0.01)


def test_rescheduling_from_a_plan_gives_what_planning_afresh_does():
    first = plan(leaky(2, junctions=14, loops=4), count=2)
    for mode in Mode:
        afresh = plan(first.base, sites=first.sites, search=False, mode=mode)
        assert reschedule(first, replace(first.settings, mode=mode)).saving == pytest.approx(afresh.saving, rel=0.01)


def test_a_confidence_is_refused_on_a_network_that_is_not_calibrated():
    with pytest.raises(InputError, match="not calibrated"):
        plan(leaky(1), confidence=0.9)
