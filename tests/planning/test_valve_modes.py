"""Controllers, objectives and limits: what each is to achieve, checked on the exported model in EPANET 2.3."""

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
    street_loss,
    with_demand,
)

from headroom.hydraulics.assets import Assets, Hydrant
from headroom.hydraulics.network import HOUR, Demand, Junction, Pipe, Valve, ValveKind
from headroom.planning.leakage import with_coefficient
from headroom.planning.valves.result import DeviceKind
from headroom.planning.valves.settings import Existing, FireFlow, Mode, Objective, Site
from headroom.planning.valves.siting.search import SiteSearch

DAY = 1 + 0.5 * np.sin((np.arange(24) - 9) * np.pi / 12)
ON_MAIN = {"sites": (Site("main"),), "search": False, "objective": Objective.PRESSURE}


@pytest.fixture(scope="module", params=[2])
def by_mode(request):
    network = leaky(request.param, junctions=14, loops=4)
    return {mode: plan(network, count=2, mode=mode) for mode in Mode}


@pytest.mark.parametrize("mode", Mode)
def test_every_controller_runs_in_plain_epanet(by_mode, mode):
    assert_valid(by_mode[mode])


def test_a_dearer_controller_never_leaks_more(by_mode):
    leakage = {mode: found.figures_after.leakage for mode, found in by_mode.items()}
    assert leakage[Mode.HOURLY] < leakage[Mode.DAY_NIGHT] < leakage[Mode.FIXED]
    assert leakage[Mode.HOURLY] * 0.999 < leakage[Mode.FLOW] <= leakage[Mode.FIXED]
    assert leakage[Mode.REMOTE] == pytest.approx(leakage[Mode.HOURLY], rel=0.001)


def test_a_fixed_outlet_is_set_for_the_peak():
    found = plan(line(DAY), mode=Mode.FIXED, **ON_MAIN)
    assert found.devices[0].setting == pytest.approx(20 + street_loss(0.015), abs=0.01)
    assert not found.network.controls


@pytest.mark.parametrize("start", [0, 7])
def test_the_night_setting_follows_the_clock(start):
    network = line(np.roll(DAY, -start))
    network = replace(network, times=replace(network.times, start_clock=start * HOUR))
    found = exact(network, mode=Mode.DAY_NIGHT, night=(23, 6), **ON_MAIN)
    is_night = np.isin((np.arange(24) + start) % 24, [23, 0, 1, 2, 3, 4, 5])
    expected = 20 + street_loss(0.01 * np.where(is_night, DAY[23], 1.5))
    assert pressures23(found.network)["A"] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("mode", [Mode.FLOW, Mode.REMOTE])
def test_a_controller_with_a_sensor_answers_demand_that_the_plan_did_not_foresee(mode):
    steady = line([0.5] * 12 + [1.0] * 6 + [1.5] * 6)
    planned, timed = (plan(steady, mode=each, **ON_MAIN).network for each in (mode, Mode.HOURLY))
    sensed, by_clock = (pressures23(with_demand(each, 2.0))["B"][1:12] for each in (planned, timed))
    assert by_clock == pytest.approx(20 + street_loss(0.005) - street_loss(0.01), abs=0.01)
    assert (sensed > 19.85).all()


@pytest.mark.parametrize(
    ("objective", "pressure"), [(Objective.PRESSURE, 20), (Objective.DEVIATION, 20), (Objective.RELIABILITY, 31)]
)
def test_each_objective_leads_to_its_own_pressure(objective, pressure):
    found = exact(line(DAY), count=1, objective=objective)
    assert pressures23(found.network)["B"][8:20] == pytest.approx(pressure, abs=0.05)


def test_each_objective_wins_by_its_own_measure():
    network = leaky(4, hours=1)
    figures = {each: plan(network, count=2, objective=each).figures_after for each in Objective}
    for other in figures.values():
        assert figures[Objective.LEAKAGE].leakage <= other.leakage * 1.0005
        assert figures[Objective.PRESSURE].average_pressure <= other.average_pressure + 0.01
        assert figures[Objective.RELIABILITY].reliability >= other.reliability - 0.0005


def test_the_ceiling_comes_before_the_objective():
    found = plan(line(), count=1, objective=Objective.RELIABILITY, max_pressure=28)
    assert pressures23(found.network)["A"] == pytest.approx(28, abs=0.05)
    assert not found.over_ceiling


def test_what_stays_over_the_ceiling_is_listed():
    found = plan(line(), max_pressure=21, **ON_MAIN)
    assert found.over_ceiling == {"A": pytest.approx(20 + street_loss(0.01), abs=0.01)}


def test_a_junction_may_have_its_own_floor():
    network = line(DAY)
    found = exact(network.with_elements([replace(network.junctions["B"], min_pressure=35.0)]), **ON_MAIN)
    assert pressures23(found.network)["B"] == pytest.approx(35, abs=0.01)


def test_a_tolerance_serves_demand_by_wagners_law():
    found = plan(line(), tolerance=5, **ON_MAIN)
    assert pressures23(found.network)["B"] == pytest.approx(15, abs=0.01)
    assert found.figures_after.served == pytest.approx(0.01 * (15 / 20) ** 0.5, rel=0.002)


def test_the_setting_leaves_room_for_a_fire():
    found = exact(line(DAY), fire=FireFlow(0.015, 14.0), **ON_MAIN)
    assert found.devices[0].setting == pytest.approx(14 + street_loss(0.01 * DAY + 0.015), abs=0.05)
    assert not found.fire_short


def test_a_tolerance_does_not_shrink_the_fire():
    found = plan(line(), fire=FireFlow(0.015, 14.0), tolerance=5, **ON_MAIN)
    assert found.devices[0].setting == pytest.approx(14 + street_loss(0.01 + 0.015), abs=0.05)


def test_a_hydrant_that_is_short_today_is_listed_and_made_no_worse():
    network = line().with_elements([Junction("C", 0.0, (Demand(0.001),)), Pipe("lane", "A", "C", 300.0, 0.2, 100.0)])
    found = plan(network, count=2, fire=FireFlow(0.06), objective=Objective.PRESSURE)
    assert list(found.fire_short) == ["B"]
    after = found.network.with_elements([replace(network.junctions["B"], demands=(Demand(0.038),))])
    before = network.with_elements([after.junctions["B"]])
    assert 14 < pressures23(before)["B"] < 20
    assert pressures23(after)["B"] > pressures23(before)["B"] - 0.3 and pressures23(found.network)["C"] < 21


def test_each_hydrant_keeps_its_own_fire_flow():
    network = replace(line(), assets=Assets(hydrants=(Hydrant("H1", "B", 0.012), Hydrant("H2", "A"))))
    for fire in (None, FireFlow(0.05)):
        setting = plan(network, fire=fire, **ON_MAIN).devices[0].setting
        assert setting == pytest.approx(14 + street_loss(0.022), abs=0.05)


def test_the_search_shuts_no_pipe_that_a_fire_needs():
    network, fire = leaky(3, hours=1), FireFlow(0.03)
    found = plan(network, count=2, closures=2, fire=fire)
    for name, junction in network.junctions.items():
        burning = replace(
            found.network.junctions[name],
            demands=(*junction.demands, replace(junction.demands[0], base=fire.flow, pattern="none")),
        )
        on_fire = replace(found.network.with_elements([burning]), patterns={**network.patterns, "none": (1.0,)})
        assert pressures23(on_fire)[name] >= fire.pressure - 0.05


@pytest.fixture(scope="module")
def with_old_valve():
    """Today's valve holds 50 m at the head of the street, so the main and a spur are at full pressure."""
    network = line(DAY)
    street = replace(network.pipes["street"], start="V")
    old = Valve("old", "A", "V", ValveKind.PRV, 0.125, 50.0)
    spur = [Junction("S", 0.0), replace(street, id="spur", start="A", end="S")]
    return with_coefficient(network.with_elements([Junction("V", 0.0), street, old, *spur]), COEFFICIENT)


def test_todays_valve_is_rescheduled_or_moved_to_where_it_does_more(with_old_valve):
    reset = exact(with_old_valve, existing=Existing.RESCHEDULE, search=False)
    moved = exact(with_old_valve, existing=Existing.RELOCATE, count=1)
    kept = exact(with_old_valve, count=1)
    assert [(device.id, device.kind) for device in reset.devices] == [("old", DeviceKind.EXISTING)]
    assert [device.kind for device in moved.devices] == [DeviceKind.PRV, DeviceKind.REMOVED]
    assert kept.network.valves["old"] == with_old_valve.valves["old"]
    assert moved.saving > reset.saving > 0
    for found in (reset, moved, kept):
        assert_holds(found)
        assert pressures23(found.network)["B"] == pytest.approx(20, abs=0.02)


def test_relocating_is_never_worse_than_rescheduling_even_if_the_race_favours_another_site(with_old_valve, monkeypatch):
    reset = plan(with_old_valve, existing=Existing.RESCHEDULE, search=False)
    ranking = SiteSearch._ranking
    monkeypatch.setattr(
        SiteSearch, "_ranking", lambda *given: [trial for trial in ranking(*given) if Site("old", 1) not in trial.sites]
    )
    moved = plan(with_old_valve, existing=Existing.RELOCATE, count=1, candidates=frozenset({"spur"}))
    assert moved.sites == reset.sites
    assert moved.saving == pytest.approx(reset.saving)
