"""Studies give the same result on a local Dask cluster as without it, also when a worker is lost."""

import os
import time
from functools import partial

import pytest
from batch_cases import leaky
from clusters import cancel_after, local_cluster

from headroom.hydraulics.epanet import simulate
from headroom.hydraulics.inp import write_inp
from headroom.planning.criticality import CriticalitySettings, find_criticality
from headroom.support import parallel
from headroom.support.errors import CancelledError, HeadroomError, InputError
from headroom.support.parallel import parallel_map
from helpers import random_network


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2, processes=True) as started:
        yield started


@pytest.fixture
def address(cluster):
    return cluster.scheduler_address


@pytest.fixture
def here_and_there(run, cluster):
    """The numbers and the rows of one layer, without the cluster and with it."""

    def both(algorithm, layer, **parameters):
        outcomes, tasks = [], cluster.scheduler.n_tasks
        for scheduler in ("", cluster.scheduler_address):
            results = run(algorithm, SCHEDULER=scheduler, **{layer: "memory:"}, **parameters)
            numbers = {key: value for key, value in results.items() if isinstance(value, (int, float))}
            outcomes.append(repr((numbers, results.rows(layer))))
            assert results.rows(layer)
        assert cluster.scheduler.n_tasks > tasks
        return outcomes

    return both


def test_criticality(here_and_there, network_file):
    network = network_file(random_network(1, junctions=20, loops=6, hours=4))
    here, there = here_and_there("criticalitymap", "PIPES", NETWORK=network, MIN_PRESSURE=60)
    assert here == there


def test_calibration(here_and_there, network_file, tmp_path):
    network = random_network(2, hours=4)
    pressure = simulate(network).pressure
    rows = [f"J{node},{hour},{pressure[node, hour] - 0.03 * node}" for node in (3, 7, 11) for hour in range(4)]
    readings = tmp_path / "readings.csv"
    readings.write_text("\n".join(["node,hour,pressure_m", *rows]))
    here, there = here_and_there("calibrate", "PIPES", NETWORK=network_file(network), OBSERVATIONS=readings, SAMPLES=60)
    assert here == there


def test_uncertainty(here_and_there, network_file):
    network = network_file(random_network(2, hours=2))
    here, there = here_and_there("uncertaintymap", "NODES", NETWORK=network, SAMPLES=30, SEED=4)
    assert here == there


def test_turbine_front(here_and_there, network_file):
    network = network_file(leaky(random_network(3, hours=3)))
    here, there = here_and_there("placeturbines", "FRONT", NETWORK=network, TURBINES=1, VALVES=0, OBJECTIVE="energy")
    assert here == there


def test_districts(here_and_there, tmp_path):
    for seed in range(3):
        write_inp(leaky(random_network(seed, hours=2)), tmp_path / f"district{seed}.inp")
    here, there = here_and_there("rankdistricts", "TABLE", FOLDER=tmp_path, COUNT=1)
    assert here == there


def test_a_worker_passes_on_errors_and_cancel_returns(address):
    def refuse(item, progress):
        raise InputError(f"no {item}")

    with pytest.raises(InputError, match="no 0"):
        parallel_map(refuse, range(3), scheduler=address)
    with pytest.raises(CancelledError):
        parallel_map(lambda item, progress: time.sleep(0.2), range(500), cancel_after(1), address)


def test_a_worker_without_a_package_or_with_another_version(address, monkeypatch):
    with pytest.raises(HeadroomError, match="this version of Headroom"):
        parallel_map(lambda item, progress: __import__("headroom.not_there"), [1], scheduler=address)
    monkeypatch.setattr(parallel, "version", lambda: "0.1")
    with pytest.raises(HeadroomError, match="this version of Headroom"):
        parallel_map(lambda item, progress: item, [1], scheduler=address)


def test_a_lost_worker_changes_nothing(address, tmp_path, monkeypatch):
    def die_once(mark, task, item, progress):
        if item == 7 and not mark.exists():
            mark.touch()
            os._exit(1)
        return task(item, progress)

    def fatal_map(task, items, *rest):
        return parallel_map(partial(die_once, tmp_path / "died", task), items, *rest)

    network = random_network(1, junctions=20, loops=6, hours=4)
    here = find_criticality(network, CriticalitySettings(60))
    monkeypatch.setattr("headroom.planning.criticality.parallel_map", fatal_map)
    there = find_criticality(network, CriticalitySettings(60, scheduler=address))
    assert (tmp_path / "died").exists()
    assert (here.loss[~here.is_dead_end] > 0).any()
    assert here.hourly_loss.tolist() == there.hourly_loss.tolist()
