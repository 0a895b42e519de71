"""The choice of sites: against hand calculations, published plans, and every set of sites."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from plan_checks import COEFFICIENT, assert_valid, exact, judged, leaky, line, plan, pressures23, street_loss

import helpers
from headroom.hydraulics.inp import read_inp
from headroom.hydraulics.network import Demand, HeadLoss, Junction, Pipe, Reservoir, Status
from headroom.hydraulics.samples import sample_network
from headroom.planning.leakage import with_coefficient
from headroom.planning.valves.prepare import prepare
from headroom.planning.valves.result import DeviceKind
from headroom.planning.valves.settings import EndClosure, Objective, Site, ValveSettings
from headroom.planning.valves.sites import can_face
from headroom.planning.valves.solve.descent import descend
from headroom.planning.valves.study import plan_valves
from headroom.support.errors import CancelledError, InputError, NoPlanError
from headroom.support.progress import Progress


def public(name):
    return read_inp(helpers.shared(f"networks/public/{name}.inp"))


def test_one_valve_on_a_line_is_set_as_by_hand():
    factors = np.repeat([0.3, 1.0, 1.5, 0.8], 6)
    found = exact(line(factors), count=1, objective=Objective.PRESSURE)
    (valve,) = found.devices
    assert valve.site == Site("main", 1)
    assert valve.setting == pytest.approx(20 + street_loss(0.01 * factors), abs=0.01)


@pytest.mark.parametrize(
    ("load", "floor", "known"),
    [
        (lambda: sample_network("jowitt_xu"), 30, {1: 24.507, 2: 23.755, 3: 23.378, 4: 23.103}),
        (lambda: sample_network("jowitt_xu_24h"), 30, {3: 23.377}),
        (lambda: public("pescara"), 15, {1: 20.362, 2: 18.550, 3: 17.820, 4: 17.657}),
        (lambda: read_inp(helpers.wheel_network("kl")), 10, {1: 97.338}),
    ],
    ids=["jowitt_xu", "jowitt_xu_24h", "pescara", "kl"],
)
def test_the_best_known_plans_are_matched(load, floor, known):
    found = plan(with_coefficient(load(), COEFFICIENT), count=max(known), min_pressure=floor)
    leakage = {stage.count: 1000 * stage.figures.leakage for stage in found.stages}
    assert all(leakage[count] <= 1.003 * known[count] for count in known), leakage
    assert_valid(found)


def test_the_published_schedule_of_pescara_is_matched():
    sites = tuple(map(Site, ("54", "11", "89", "90")))
    found = plan(public("pescara_24h"), sites=sites, search=False, min_pressure=15, objective=Objective.PRESSURE)
    verdict = judged(found)
    assert verdict["faults"] == [] and verdict["after"]["azp_m"] <= 28.551 * 1.003


@pytest.mark.parametrize(("seed", "count"), [(1, 2), (2, 2), (3, 3)])
def test_no_set_of_sites_is_better_even_where_the_search_cannot_try_them_all(seed, count, monkeypatch):
    monkeypatch.setattr("headroom.planning.valves.siting.search.EVERY_SET", 0)
    network = leaky(seed, junctions=10, loops=4, hours=1)
    problem = prepare(network, ValveSettings())
    ways = [[Site(pipe, way) for way in (1, -1) if can_face(network, pipe, way)] for pipe in network.pipes]
    every = [sites for pipes in itertools.combinations(ways, count) for sites in itertools.product(*pipes)]
    best = min(trial.merit for trial in descend(problem, [problem.today(sites) for sites in every]))
    assert plan(network, count=count).figures_after.leakage <= best * 1.003


def test_two_mains_into_one_zone_are_found_as_a_pair():
    network = line().with_elements([Pipe("twin", "R", "A", 1000.0, 0.3, 100.0)])
    found = plan(network, count=2, objective=Objective.PRESSURE)
    assert {site.link for site in found.sites} == {"main", "twin"}
    assert found.after.pressure[1] == pytest.approx(20, abs=0.01)


def test_a_closure_does_the_work_of_the_second_valve():
    network = line().with_elements([Pipe("twin", "R", "A", 1000.0, 0.3, 100.0)])
    found = plan(network, count=1, closures=1, objective=Objective.PRESSURE)
    closure, valve = sorted(found.devices, key=lambda device: device.kind.value)
    assert (closure.kind, valve.kind) == (DeviceKind.CLOSURE, DeviceKind.PRV)
    assert found.network.pipes[closure.id].status is Status.CLOSED
    assert valve.setting == pytest.approx(20 + street_loss(0.01), abs=0.01)


def test_without_closures_a_valve_that_is_shut_all_day_stands_by_at_a_valves_price():
    found = plan(with_coefficient(sample_network("jowitt_xu"), COEFFICIENT), count=3, min_pressure=30)
    (standby,) = (device for device in found.devices if not device.flow.any())
    prices = found.settings.prices
    assert {device.kind for device in found.devices} == {DeviceKind.PRV}
    assert all(pipe.status is not Status.CLOSED for pipe in found.network.pipes.values())
    assert standby.is_standby and standby.cost == prices.valve_cost(standby.size)
    assert standby.closure_saving == standby.cost - prices.closure - prices.isolation_valve


def test_a_pipe_is_shut_at_the_end_that_leaves_it_at_the_lower_pressure():
    network = leaky(4, junctions=10, loops=4, hours=1)
    found = plan(network, sites=(Site("P0"), EndClosure("P5", -1), Site("P13")), search=False)
    closure, pressure = found.devices[1], pressures23(found.network)
    assert (closure.kind, closure.junction) == (DeviceKind.CLOSURE, network.pipes["P5"].start)
    assert pressure[closure.inlet] < pressure[closure.outlet] - 5
    assert any("P5 at its end by junction J1" in note for note in found.notes)
    assert plan(network, sites=found.sites, search=False).saving == pytest.approx(found.saving, rel=1e-4)
    assert_valid(found)


@pytest.mark.parametrize(("seed", "formula"), list(enumerate(HeadLoss, 5)))
def test_random_networks_get_valid_plans_that_gain_with_each_valve(seed, formula):
    network = leaky(seed, junctions=9, loops=3, head_loss=formula)
    network = replace(network, options=replace(network.options, flow_units=("LPS", "GPM", "CMH")[seed % 3]))
    found = plan(network, count=3)
    assert (np.diff([found.figures_before.leakage, *(stage.figures.leakage for stage in found.stages)]) < 0).all()
    assert all(device.saving_lost > 0.0095 * found.week_saving for device in found.devices)
    assert_valid(found)


def test_a_plan_is_the_same_each_time_and_as_a_stage_of_a_larger_one():
    network = leaky(8, junctions=8, loops=2)
    first, again, larger = (plan(network, count=count) for count in (2, 2, 3))
    assert first.network == again.network
    assert larger.stages[1].figures == first.figures_after


def test_a_plan_is_the_same_without_the_stages_before_it():
    network = leaky(4, junctions=12, loops=4)
    whole, alone = (plan_valves(network, ValveSettings(count=3), with_stages=wanted) for wanted in (True, False))
    assert whole.network == alone.network
    assert [stage.count for stage in whole.stages] == [1, 2, 3] and alone.stages == whole.stages[-1:]


def test_sites_are_sought_again_if_the_week_leaves_much_less_than_the_estimate():
    """The search does not know of the least head drop. The main has 8 m to spare, and the spur 40 m for less pipe."""
    low = [Junction("C", -32.0, (Demand(0.002),)), Junction("D", -32.0, (Demand(0.002),))]
    pipes = [Pipe("spur", "A", "C", 10.0, 0.1, 100.0), Pipe("lane", "C", "D", 100.0, 0.1, 100.0)]
    network = line().with_elements([Reservoir("R", 34.0), *low, *pipes])
    asked = {"count": 1, "objective": Objective.PRESSURE}
    assert plan(network, **asked).sites == (Site("main", 1),)
    assert plan(network, min_head_drop=15.0, **asked).sites == (Site("spur", 1),)


def test_the_search_keeps_to_the_pipes_that_it_may_use():
    network = leaky(9, junctions=16, hours=1)
    favourites = frozenset(site.link for site in plan(network, count=2).sites)
    others = frozenset(list(network.pipes)[4:9]) - favourites
    assert favourites.isdisjoint(site.link for site in plan(network, count=2, exclude=favourites).sites)
    assert {site.link for site in plan(network, count=2, candidates=others).sites} <= others
    assert all(network.pipes[site.link].diameter >= 0.25 for site in plan(network, count=3, min_diameter=0.25).sites)


def test_a_given_site_stays_and_counts():
    found = plan(leaky(9, hours=1), count=2, sites=(Site("P5"),))
    assert [site.link for site in found.sites] == ["P5", "P0"]


@pytest.mark.parametrize(
    ("settings", "error", "words"),
    [
        ({"min_pressure": 300}, NoPlanError, "300 m is above what the sources"),
        ({"min_diameter": 2.0}, NoPlanError, "No pipe is left"),
        ({"exclude": frozenset({"nowhere"})}, InputError, "nowhere"),
        ({"pumps": ("P0",)}, InputError, "no pump P0"),
        ({"district": "north"}, InputError, "has no districts"),
        ({"search": False}, InputError, "no valve to schedule"),
        ({"sites": (Site("P0"),), "search": False, "min_head_drop": 200}, NoPlanError, "Valves on P0 gain nothing"),
    ],
)
def test_a_hopeless_question_gets_its_reason(settings, error, words):
    with pytest.raises(error, match=words):
        plan(leaky(1, hours=1), **settings)


@pytest.mark.parametrize("calls", [1, 30, 150])
def test_cancel_stops_the_search_at_any_point(calls):
    counter = itertools.count(1)

    def cancel(fraction, message):
        if next(counter) >= calls:
            raise CancelledError

    with pytest.raises(CancelledError):
        plan_valves(leaky(1), ValveSettings(), Progress(cancel))
    assert next(counter) == calls + 1
