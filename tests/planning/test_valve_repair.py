"""What the hourly snapshots do not show: peaks between the hours, later days, tanks and their pumps."""

from dataclasses import replace

import numpy as np
import pytest
from plan_checks import COEFFICIENT, assert_valid, line, plan, pressures23, street_loss

import helpers
from headroom.hydraulics.epanet import simulate
from headroom.hydraulics.inp import read_inp
from headroom.hydraulics.network import DAY, Demand, Junction, Pipe, Reservoir, Status, Tank
from headroom.planning.leakage import with_coefficient
from headroom.planning.valves import search
from headroom.planning.valves.baseline import Baseline
from headroom.planning.valves.problem import prepare
from headroom.planning.valves.repair import verify_settings
from headroom.planning.valves.sampling import typical_hours
from headroom.planning.valves.scheduler import first_trial
from headroom.planning.valves.settings import Mode, Objective, Site, ValveSettings
from headroom.support.progress import SILENT

ON_MAIN = {"sites": (Site("main"),), "search": False, "objective": Objective.PRESSURE}


@pytest.fixture
def checked(monkeypatch):
    """The planned networks that EPANET has run."""
    networks, check = [], Baseline.check
    monkeypatch.setattr(Baseline, "check", lambda *given: networks.append(given[1]) or check(*given))
    return networks


def test_each_hour_is_set_for_its_busiest_quarter_in_one_run_of_epanet(checked):
    factors = np.random.default_rng(0).uniform(0.4, 1.6, (24, 4))
    found = plan(line(factors.ravel(), step=900), **ON_MAIN)
    assert found.devices[0].setting == pytest.approx(20 + street_loss(0.01 * factors.max(axis=1)), abs=0.03)
    assert len(checked) == 1


def test_each_hour_is_set_for_the_busiest_day_of_the_week():
    factors = np.random.default_rng(1).uniform(0.4, 1.6, (7, 24))
    found = plan(line(factors.ravel()), **ON_MAIN)
    assert found.devices[0].setting == pytest.approx(20 + street_loss(0.01 * factors.max(axis=0)), abs=0.03)
    assert found.checked_until == 7 * DAY
    assert pressures23(found.network, hours=168)["B"].min() > 19.95


def test_settings_that_are_too_low_are_raised_until_they_hold():
    problem = prepare(line([1.0] * 24), ValveSettings(**ON_MAIN))
    found = verify_settings(problem, first_trial(problem, problem.given), np.full((1, 24), 21.0), SILENT)
    assert found.programme.setting == pytest.approx(20 + street_loss(0.01), abs=0.05)


def test_a_plan_does_not_live_off_the_water_in_a_tank():
    tank = [Tank("T", 55.0, 5.0, 0.0, 30.0, 20.0), Pipe("riser", "B", "T", 200.0, 0.15, 100.0)]
    network = with_coefficient(line([0.5] * 12 + [1.5] * 12).with_elements(tank), COEFFICIENT)
    found = plan(network, sites=(Site("main"),), search=False)
    before, after = (simulate(each, [0, DAY]).stored[0, -1] for each in (network, found.network))
    assert found.saving > 0 and 0.98 * before <= after < before
    assert_valid(found)


def test_a_valve_that_makes_the_pump_stop_sooner_gives_up_little_of_its_saving():
    """In Net1 the boldest plan leaks 30.7 L/s for today's 35.6, and leaves the tank 2.1 % emptier."""
    network = with_coefficient(read_inp(helpers.wheel_network("net1")), COEFFICIENT)
    found = plan(network, sites=(Site("21"), Site("111", closed=True)), search=False)
    assert found.figures_after.leakage < 0.0312
    assert_valid(found)


@pytest.mark.parametrize("mode", [Mode.HOURLY, Mode.FIXED, Mode.REMOTE])
def test_net3_saves_water_and_holds_for_its_week(mode):
    network = with_coefficient(read_inp(helpers.wheel_network("net3")), COEFFICIENT)
    found = plan(replace(network, times=replace(network.times, duration=7 * DAY)), count=1, mode=mode)
    assert found.saving > 0.0005
    assert_valid(found, hours=168)


def test_ctown_saves_water():
    found = plan(with_coefficient(read_inp(helpers.shared("networks/public/ctown.inp")), 2e-9), count=1)
    assert found.saving > 0.00015
    assert_valid(found)


def test_the_search_leaves_a_main_whose_water_must_run_back_in_an_hour_that_it_did_not_sample(monkeypatch):
    """At 5:00 the works by the hill stop, and the hill is fed from the far end of the main."""
    monkeypatch.setattr(search, "typical_hours", lambda day, _: typical_hours(day, 1))
    works, standby = np.full(24, 1.0), np.full(24, 0.2)
    works[5], standby[5] = 0.5, 1.0
    network, stops = line(np.linspace(0.5, 1.5, 24)), ["hill", *(f"M{number}" for number in range(12)), "A"]
    network = replace(network, patterns={**network.patterns, "works": tuple(works), "standby": tuple(standby)})
    network = network.with_elements(
        [
            Reservoir("R", 80.0, "standby"),
            Reservoir("W", 80.0, "works"),
            Junction("hill", 55.0, (Demand(0.001, "use"),)),
            *(Junction(name, 0.0) for name in stops[1:-1]),
            Junction("C", 0.0, (Demand(0.001, "use"),)),
            Pipe("lane", "B", "C", 50.0, 0.1, 100.0),
            replace(network.pipes["main"], status=Status.CHECK_VALVE),
            Pipe("rising", "W", "hill", 100.0, 0.3, 100.0, status=Status.CHECK_VALVE),
            *(Pipe(f"to_{end}", start, end, 100.0, 0.3, 100.0) for start, end in zip(stops, stops[1:])),
        ]
    )
    found = plan(with_coefficient(network, COEFFICIENT), count=1, exclude=frozenset({"rising", "main"}))
    assert [site.link for site in found.sites] == ["street"]
    assert_valid(found)
