"""The papers' methods, against a hand calculation and against `auto`."""

from dataclasses import replace

import numpy as np
import pytest

from headroom.hydraulics.inp import write_inp
from headroom.hydraulics.network import Demand, Junction, Network, Pipe, Reservoir
from headroom.planning.leakage import LeakageSettings, lay_leakage
from headroom.planning.valves.papers.ant_colony import colony_schedule
from headroom.planning.valves.papers.evolution import challengers, evolve_plan
from headroom.planning.valves.prepare import prepare
from headroom.planning.valves.settings import Method, Site, ValveSettings
from headroom.planning.valves.study import plan_valves
from headroom.support.errors import CancelledError
from headroom.support.progress import Progress
from helpers import judge, random_network

PAPERS = (Method.INDEX, Method.ANT_COLONY, Method.EVOLUTION)


def leaky(network):
    return lay_leakage(network, LeakageSettings(1e-8), False)


@pytest.fixture(scope="module")
def hillside():
    """A is at its floor. Behind pipe 2, C stands 7 m above B, so the best setting there is 27 m."""
    junctions = [Junction(name, level, (Demand(0.001),)) for name, level in (("A", 60), ("B", 10), ("C", 17))]
    pipes = [Pipe(*row, 500, 0.5, 130) for row in (("1", "R", "A"), ("2", "A", "B"), ("3", "B", "C"))]
    return leaky(Network().with_elements([Reservoir("R", 80), *junctions, *pipes]))


def test_the_colony_finds_the_setting_worked_out_by_hand(hillside):
    problem = prepare(hillside, ValveSettings())
    assert colony_schedule(problem, [Site("2", 1)]) == pytest.approx(np.array([[27.1]]), abs=0.11)


def test_evolution_finds_the_site_and_setting_worked_out_by_hand(hillside):
    sites, settings = evolve_plan(prepare(hillside, ValveSettings()), (), 1)
    assert sites == (Site("2", 1),)
    assert settings == pytest.approx(np.array([[27.0]]), abs=0.02)


def test_evolution_takes_no_more_sites_than_there_are_pipes(hillside):
    sites, _ = evolve_plan(prepare(hillside, ValveSettings()), (Site("2", 1),), 9)
    assert sorted(site.link for site in sites) == ["1", "2", "3"]


def test_challengers_stay_in_range_and_differ_from_their_members():
    generator = np.random.default_rng(0)
    members = generator.random((3, 20, 4))
    trials = challengers(generator, members, generator.random((3, 20)))
    assert trials.min() >= 0 and trials.max() <= 1
    assert (trials != members).any(axis=2).all()


@pytest.fixture(scope="module", params=[0])
def plans(request):
    network, settings = leaky(random_network(request.param, hours=4)), ValveSettings(count=2, seed=3)
    return {method: plan_valves(network, replace(settings, method=method)) for method in Method}


@pytest.mark.parametrize("method", PAPERS)
def test_auto_is_never_worse(plans, method):
    assert 0 < plans[method].saving <= plans[Method.AUTO].saving * 1.0025  # what smoothing may cost


def test_the_colony_comes_close_to_the_best_settings_of_the_index_sites(plans):
    assert plans[Method.ANT_COLONY].saving == pytest.approx(plans[Method.INDEX].saving, rel=0.03)


@pytest.mark.parametrize("method", PAPERS)
def test_the_reference_checker_accepts_the_plan(plans, method, tmp_path):
    write_inp(plans[method].base, tmp_path / "base.inp")
    write_inp(plans[method].network, tmp_path / "plan.inp")
    verdict = judge(tmp_path / "base.inp", tmp_path / "plan.inp", 20, 1e-8)
    assert not verdict["faults"]
    assert verdict["after"]["leakage_lps"] == pytest.approx(1000 * plans[method].figures_after.leakage, rel=5e-3)


@pytest.mark.parametrize("method", [Method.ANT_COLONY, Method.EVOLUTION])
def test_the_same_seed_gives_the_same_plan(plans, method):
    again = plan_valves(plans[method].base, plans[method].settings)
    assert again.network == plans[method].network


@pytest.mark.parametrize("method", [Method.ANT_COLONY, Method.EVOLUTION])
def test_a_population_can_be_cancelled(hillside, method):
    def cancel(fraction, message):
        if "colony" in message or "evolution" in message:
            raise CancelledError

    with pytest.raises(CancelledError):
        plan_valves(hillside, ValveSettings(count=1, method=method), Progress(cancel))
