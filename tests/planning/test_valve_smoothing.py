"""Settings that a technician would load: the smoothest near the best, and a lead and a lag held apart."""

from dataclasses import replace

import numpy as np
import pytest
from plan_checks import assert_valid, exact, leaky, line, plan, pressures23, street_loss
from scipy.optimize import brentq

from headroom.hydraulics.network import DAY, Demand, Junction, Network, Pipe, Reservoir, Times
from headroom.hydraulics.simulation import LinkState
from headroom.planning.turbines.machine import Regulation
from headroom.planning.turbines.settings import TurbineSettings
from headroom.planning.valves.result import Role
from headroom.planning.valves.settings import FireFlow, Method, Mode, Objective, Site, ValveSettings
from headroom.support.errors import InputError

FACTORS = 1 + 0.5 * np.sin((np.arange(24) - 9) * np.pi / 12)
GIVEN = {"search": False, "objective": Objective.PRESSURE}
BOTH_SIDES = {"sites": (Site("toA"), Site("toB")), **GIVEN}


def swing(found):
    return sum(np.abs(one.setting - np.roll(one.setting, 1)).sum() for one in found.devices)


def gain(found):
    return found.figures_before.average_pressure - found.figures_after.average_pressure


def two_sides(higher=1.0):
    """A thin pipe joins two sides, each with its own feed. At the minimum, their heads differ as the ground does."""
    sides = [Junction(name, level, (Demand(0.01, "day"),)) for name, level in (("A", 10 + higher), ("B", 10))]
    pipes = [Pipe(f"to{end}", "R", end, 500, 0.2, 120) for end in "AB"] + [Pipe("tie", "A", "B", 900, 0.05, 120)]
    network = Network(patterns={"day": tuple(FACTORS)}, times=Times(duration=DAY))
    return network.with_elements([Reservoir("R", 70), *sides, *pipes])


def test_the_smoothest_plan_fills_the_nights_trough_as_far_as_a_five_hundredth_of_the_gain_pays():
    """The valve moves both junctions alike, so the mean of its settings is all that counts."""
    best, found = (way(line(FACTORS), sites=(Site("main"),), **GIVEN) for way in (exact, plan))
    needed = 20 + street_loss(0.01 * FACTORS)
    level = brentq(lambda level: np.maximum(level - needed, 0).mean() - 0.002 * gain(best), 20, 40)
    assert found.devices[0].setting == pytest.approx(np.maximum(needed, level), abs=0.02)


def test_a_swing_that_gains_next_to_nothing_is_smoothed_away():
    """The spur is a five-thousandth of the network, and by hand it needs some 20 m more in every other hour."""
    network = line(FACTORS)
    spur = [Junction("S", 0.0, (Demand(0.002, "swing"),)), Pipe("tap", "R", "M", 0.1, 0.1, 100.0), Junction("M", 0.0)]
    network = replace(network, patterns={**network.patterns, "swing": (1.0, 0.1) * 12})
    network = network.with_elements([*spur, Pipe("spur", "M", "S", 0.2, 0.0103, 100.0)])
    tap = plan(network, sites=(Site("main"), Site("tap")), **GIVEN).devices[1]
    assert tap.setting == pytest.approx(20 + 10.667 * 0.2 * 0.002**1.852 / (100**1.852 * 0.0103**4.871), abs=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_on_random_networks_smoothing_keeps_to_its_share_and_lessens_the_swing(seed):
    best = exact(leaky(seed, junctions=10, loops=3), count=2)
    found = plan(best.base, sites=best.sites, search=False)
    assert found.saving > 0.9979 * best.saving
    assert swing(found) <= 0.99 * swing(best)
    assert_valid(found)


@pytest.mark.parametrize("more", [{}, {"fire": FireFlow(0.01)}, {"demand_margin": 0.2}])
def test_a_shut_valve_is_set_as_when_it_works(more):
    """At night a thin pipe from a second source holds the street at 45 m, which shuts the valve on the main."""
    second = [Reservoir("R2", 50.0), Pipe("feed", "R2", "B", 1000.0, 0.08, 100.0)]
    network = line(np.where(np.arange(24) < 6, 0.2, 1.0)).with_elements(second)
    (valve,) = plan(network, sites=(Site("main"),), **GIVEN, **more).devices
    assert (valve.state[:6] == LinkState.CLOSED).all() and np.ptp(valve.setting) < 0.01


@pytest.mark.parametrize("max_step", [None, 12.0])
@pytest.mark.parametrize("mode", [Mode.HOURLY, Mode.FIXED, Mode.DAY_NIGHT])
def test_where_it_costs_nothing_the_lag_is_set_under_the_lead(mode, max_step):
    twins = line(FACTORS).with_elements([Pipe("twin", "R", "A", 1000.0, 0.2, 100.0)])
    found = plan(twins, count=2, objective=Objective.PRESSURE, mode=mode, max_step=max_step)
    lead, lag = sorted(found.devices, key=lambda one: -one.flow.sum())
    assert (lead.role, lag.role, lag.lead) == (Role.LEAD, Role.LAG, lead.id)
    assert (lead.setting - lag.setting > 1.99).all()


@pytest.mark.parametrize(("offset", "apart"), [(0.0, 1.0), (2.0, 2.0), (3.0, 3.0)])
def test_a_required_offset_raises_the_higher_valve_as_by_hand(offset, apart):
    found = plan(two_sides(), lag_offset=offset, **BOTH_SIDES)
    pressure = pressures23(found.network)
    assert pressure["B"] == pytest.approx(20, abs=0.02)
    assert pressure["A"] + 1 - pressure["B"] == pytest.approx(apart, abs=0.02)


@pytest.mark.parametrize("higher", [-1.5, -0.2, 0.0, 0.4])
@pytest.mark.parametrize("method", [Method.AUTO, Method.ANT_COLONY])
def test_a_required_offset_holds_whichever_side_is_higher(higher, method):
    found = plan(two_sides(higher), lag_offset=2.0, method=method, **BOTH_SIDES)
    pressure = pressures23(found.network)
    gap = pressure["A"] + higher - pressure["B"]
    assert (gap > 1.97).all() or (gap < -1.97).all()
    assert_valid(found)


def test_valves_in_a_row_share_no_zone():
    found = plan(line(FACTORS), sites=(Site("main"), Site("street")), lag_offset=2.0, **GIVEN)
    assert [device.role for device in found.devices] == [Role.ALONE] * 2


def test_a_valve_further_up_does_not_lead_the_one_that_it_feeds():
    """The busy valve on the main serves a district and, through the valve on toA, one of the two sides."""
    above = [Junction("U", 10, (Demand(0.05, "day"),), min_pressure=40.0), Pipe("main", "R", "U", 500, 0.4, 120)]
    network = two_sides().with_elements([*above, replace(two_sides().pipes["toA"], start="U")])
    main, first, second = plan(network, **{**BOTH_SIDES, "sites": (Site("main"), Site("toA"), Site("toB"))}).devices
    assert first.partners == (second.id,) and first.lead != main.id


def test_valves_have_roles_though_their_zone_has_a_feed_without_one():
    network = two_sides().with_elements([Pipe("open", "R", "B", 3000, 0.025, 120)])
    assert {device.role for device in plan(network, **BOTH_SIDES).devices} == {Role.LEAD, Role.LAG}


def test_an_offset_is_refused_where_turbines_have_no_series_valve():
    with pytest.raises(InputError, match="LAG_OFFSET"):
        TurbineSettings(ValveSettings(lag_offset=2.0), regulation=Regulation.SPEED)
