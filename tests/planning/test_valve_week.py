"""The whole week: peaks between the hours, later days, tanks and their pumps."""

from dataclasses import replace

import numpy as np
import pytest
from plan_checks import COEFFICIENT, assert_valid, exact, leaky, line, plan, pressures23, pumped_town, street_loss

import helpers
from headroom.hydraulics.epanet import simulate
from headroom.hydraulics.inp import read_inp
from headroom.hydraulics.network import DAY, Demand, Junction, Pipe, Reservoir, Status, Tank
from headroom.hydraulics.timing import in_hourly_steps
from headroom.planning.leakage import LeakageSettings, lay_leakage, with_coefficient
from headroom.planning.valves.export.loading import loaded, network_with_devices
from headroom.planning.valves.model.schedule import Schedule
from headroom.planning.valves.papers.methods import verify_settings
from headroom.planning.valves.prepare import prepare
from headroom.planning.valves.result import mean_leakage
from headroom.planning.valves.settings import FireFlow, Mode, Objective, Site, ValveSettings
from headroom.planning.valves.siting import search
from headroom.planning.valves.solve import verify
from headroom.planning.valves.solve.descent import evaluated
from headroom.planning.valves.study import plan_valves
from headroom.support.progress import SILENT

ON_MAIN = {"sites": (Site("main"),), "search": False, "objective": Objective.PRESSURE}


@pytest.fixture
def checked(monkeypatch):
    """The planned networks that EPANET has run."""
    networks = []
    monkeypatch.setattr(
        verify, "simulate", lambda *given, **more: networks.append(given[0]) or simulate(*given, **more)
    )
    return networks


def test_each_hour_is_set_for_its_busiest_quarter_in_one_run_of_epanet(checked):
    factors = np.random.default_rng(0).uniform(0.4, 1.6, (24, 4))
    found = exact(line(factors.ravel(), step=900), **ON_MAIN)
    assert found.devices[0].setting == pytest.approx(20 + street_loss(0.01 * factors.max(axis=1)), abs=0.03)
    assert len(checked) == 1


def test_each_hour_is_set_for_the_busiest_day_of_the_week():
    factors = np.random.default_rng(1).uniform(0.4, 1.6, (7, 24))
    found = exact(line(factors.ravel()), **ON_MAIN)
    assert found.devices[0].setting == pytest.approx(20 + street_loss(0.01 * factors.max(axis=0)), abs=0.03)
    assert found.checked_until == 7 * DAY
    assert pressures23(found.network, hours=168)["B"].min() > 19.95


def test_settings_that_are_too_low_are_raised_until_they_hold():
    problem = prepare(line([1.0] * 24), ValveSettings(**ON_MAIN))
    found = verify_settings(problem, problem.given, np.full((1, 24), 21.0), SILENT)
    assert found.run.schedule.setting == pytest.approx(20 + street_loss(0.01), abs=0.05)


def test_a_plan_does_not_live_off_the_water_in_a_tank():
    tank = [Tank("T", 55.0, 5.0, 0.0, 30.0, 20.0), Pipe("riser", "B", "T", 200.0, 0.15, 100.0)]
    network = with_coefficient(line([0.5] * 12 + [1.5] * 12).with_elements(tank), COEFFICIENT)
    found = plan(network, sites=(Site("main"),), search=False)
    fall = (found.week_before.tank_fill - found.week_after.tank_fill).mean()
    assert found.saving > 0 and 0.06 < fall < 0.1
    assert_valid(found)


def test_the_tank_model_foresees_the_levels_that_epanet_finds():
    tank = [Tank("T", 55.0, 5.0, 0.0, 30.0, 20.0), Pipe("riser", "B", "T", 200.0, 0.15, 100.0)]
    network = with_coefficient(line([0.5] * 12 + [1.5] * 12).with_elements(tank), COEFFICIENT)
    problem = prepare(network, ValveSettings(sites=(Site("main"),)))
    schedule = evaluated(problem, Schedule.of(problem.given, np.full((1, 24), 78.5)))
    week = simulate(
        network_with_devices(problem, loaded(problem, schedule))[0], problem.baseline.week.times, repeat=True
    )
    assert problem.cost_today - schedule.merit == pytest.approx(problem.cost_today - mean_leakage(week), rel=0.03)


@pytest.mark.parametrize(("seed", "mode"), [(0, Mode.HOURLY), (1, Mode.FIXED), (2, Mode.REMOTE), (3, Mode.DAY_NIGHT)])
def test_random_networks_with_a_tank_and_a_pump_hold_for_their_week(seed, mode):
    found = plan(pumped_town(seed), count=2, mode=mode)
    assert found.week_saving > 0 and found.checked_until == 7 * DAY
    assert_valid(found)


def test_savings_move_smoothly_with_leakage_on_net1():
    network = read_inp(helpers.wheel_network("net1"))
    plans = [plan(with_coefficient(network, factor * 2e-9), count=2) for factor in (0.95, 1.0, 1.05)]
    shares = [found.week_saving / mean_leakage(found.week_before) for found in plans]
    assert np.ptp(shares) < 0.03 * shares[1]
    assert 1000 * mean_leakage(plans[1].week_after) < 5.239
    assert_valid(plans[1])


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("tank-over-a-week", {"count": 1}),
        ("tank-over-a-week", {"count": 1, "exclude": frozenset({"pt"})}),
        ("plan-isolates-main", {"count": 2}),
        ("plan-isolates-main", {"count": 1, "closures": 2}),
        ("duration-zero-plans-for-night", {"count": 1}),
    ],
)
def test_the_small_cases_that_once_gave_false_plans(name, settings):
    assert_valid(plan(with_coefficient(read_inp(helpers.shared(f"faults/{name}.inp")), COEFFICIENT), **settings))


def test_the_search_leaves_a_main_whose_water_must_run_back_in_an_hour_that_it_did_not_sample(monkeypatch):
    """At 5:00 the works by the hill stop, and the hill is fed from the far end of the main."""
    monkeypatch.setattr(search, "TYPICAL_MOMENTS", 1)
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


def test_net3s_short_hydrant_is_no_worse_at_a_flow_that_it_can_give():
    """Junction 15 cannot give 63 L/s. At 750 gpm in the first hour it keeps today's pressure, or the residual."""
    network = lay_leakage(read_inp(helpers.wheel_network("net3")), LeakageSettings(share=0.15))
    asked = {"sites": (Site("161"), Site("135")), "search": False, "min_pressure": 24.6}
    found = plan(network, fire=FireFlow(0.063, junctions=("15",)), **asked)

    def in_a_fire(model):
        hydrant = model.junctions["15"]
        burning = model.with_elements([replace(hydrant, demands=(*hydrant.demands, Demand(0.0473, "fire")))])
        return pressures23(replace(burning, patterns={**model.patterns, "fire": (1.0,)}), 1)["15"][0]

    assert "15" in found.fire_short
    assert in_a_fire(found.network) > min(in_a_fire(found.base), 14.0) - 0.5
    assert_valid(found)


def test_only_the_last_stage_is_run_in_epanet_if_the_others_are_not_wanted(checked):
    found = plan_valves(leaky(4, junctions=12, loops=4), ValveSettings(count=3), explain=False, with_stages=False)
    assert len(found.devices) == 3 and len(checked) == 1


def in_short_steps(network):
    patterns = {name: tuple(np.repeat(factors, 4).tolist()) for name, factors in network.patterns.items()}
    return replace(network, patterns=patterns, times=replace(network.times, pattern_step=900, hydraulic_step=900))


def test_hourly_steps_have_the_mean_demand_of_each_hour():
    factors = np.random.default_rng(0).uniform(0.4, 1.6, 96)
    network = line(factors, step=900)
    network = replace(network, times=replace(network.times, pattern_start=1800))
    demand = simulate(in_hourly_steps(network)).required[1]
    assert demand == pytest.approx(0.01 * np.roll(factors, -2).reshape(24, 4).mean(axis=1))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("is_hourly", [False, True])
def test_where_runs_are_dear_a_search_on_estimates_does_as_well(seed, is_hourly, monkeypatch, checked):
    network, settings = pumped_town(seed) if is_hourly else in_short_steps(pumped_town(seed)), ValveSettings(count=2)
    thorough, runs = plan_valves(network, settings, explain=False, with_stages=False), len(checked)
    monkeypatch.setattr(verify, "RUN_EFFORT", 2e5)
    quick = plan_valves(network, settings, explain=False, with_stages=False)
    assert quick.week_saving > 0.95 * thorough.week_saving and len(checked) - runs < runs
    assert_valid(quick)
