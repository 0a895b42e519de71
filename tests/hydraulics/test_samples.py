import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from headroom.hydraulics.epanet import simulate
from headroom.hydraulics.samples import SAMPLE_NAMES, make_town, sample_network
from headroom.support.errors import InputError


@pytest.mark.parametrize("name", SAMPLE_NAMES)
def test_every_sample_solves_and_can_be_drawn(name):
    network = sample_network(name)
    assert np.isfinite(network.positions).all()
    assert simulate(network).pressure.min() > 10


def test_an_unknown_sample_names_the_known_ones():
    with pytest.raises(InputError, match=r"village.*town, jowitt_xu"):
        sample_network("village")


def test_the_town_has_spare_pressure_low_down_and_a_few_weak_spots_high_up():
    town = sample_network()
    day = simulate(town)
    elevation = town.elevations[: len(town.junctions)]
    lowest = day.pressure.min(axis=1)
    assert len(town.junctions) == 900
    assert not town.pumps
    assert np.ptp(elevation) == pytest.approx(80)
    assert 2 <= (lowest < 20).sum() <= 30
    assert elevation[lowest < 20].min() > elevation.max() - 10
    assert 0.3 < (lowest > 60).mean() < 0.6
    assert 0.18 < day.leakage.sum() / (day.leakage.sum() + day.served.sum()) < 0.28
    assert day.velocity.max() < 2
    assert len({pipe.material for pipe in town.pipes.values()}) == 5


def test_the_seed_decides_the_town():
    assert make_town(80, seed=3) == make_town(80, seed=3)
    assert make_town(80, seed=3) != make_town(80, seed=4)


@pytest.mark.parametrize(("junctions", "seed"), [(10, 0), (25, 1), (60, 2), (200, 3), (500, 4), (1000, 6), (4000, 7)])
def test_any_town_is_sound(junctions, seed):
    town = make_town(junctions, seed)
    links = coo_matrix((np.ones(len(town.links)), tuple(town.link_ends)), shape=(len(town.nodes),) * 2)
    part = connected_components(links, directed=False)[1]
    assert len(town.junctions) == junctions
    assert set(part[:junctions]) <= set(part[junctions:])
    for pipe in town.pipes.values():
        drawn = np.linalg.norm(np.diff(town.path(pipe), axis=0), axis=1).sum()
        assert pipe.length == pytest.approx(drawn, abs=0.11)
    pressure = simulate(town).pressure
    assert 5 < pressure.min() < pressure.max() < 102


def test_a_town_needs_some_junctions():
    with pytest.raises(InputError, match="at least 10"):
        make_town(3)
