"""The parallel map, on threads and with a Dask cluster that is missing or fails."""

import socket
import sys
import threading
import time

import pytest
from clusters import cancel_after, local_cluster

from headroom.support import parallel
from headroom.support.errors import CancelledError, HeadroomError, InputError
from headroom.support.parallel import parallel_map, thread_count
from headroom.support.progress import Progress
from helpers import random_network


def refuse(item, progress):
    raise InputError(f"no {item}")


@pytest.mark.parametrize("threads", [1, 3])
def test_results_keep_their_order_and_progress_rises(threads):
    fractions = []

    def late_for_early(item, progress):
        time.sleep(0.01 * (5 - item))
        return item * item

    progress = Progress(lambda fraction, message: fraction is not None and fractions.append(fraction))
    assert parallel_map(late_for_early, range(5), progress, threads=threads) == [0, 1, 4, 9, 16]
    assert fractions == [0, 0.2, 0.4, 0.6, 0.8]


@pytest.mark.parametrize("threads", [1, 2])
def test_cancel_stops_running_tasks_and_starts_no_more(threads):
    started, running = [], threading.active_count()

    def endless(item, progress):
        started.append(item)
        while True:
            progress.check()
            time.sleep(0.01)

    with pytest.raises(CancelledError):
        parallel_map(endless, range(50), cancel_after(0.1), threads=threads)
    assert len(started) <= 2 * threads
    assert threading.active_count() <= running


def test_the_first_error_is_passed_on():
    with pytest.raises(InputError, match="no 0"):
        parallel_map(refuse, range(4), threads=2)


def test_a_task_starts_no_threads_of_its_own(monkeypatch):
    monkeypatch.setenv("HEADROOM_THREADS", "3")
    assert thread_count() == 3
    assert parallel_map(lambda item, progress: thread_count(), range(2)) == [1, 1]


def test_without_dask(silent_address, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="needs the Python package 'distributed'"):
        parallel_map(refuse, [1], scheduler=silent_address)


@pytest.fixture
def silent_address():
    """A port of our own that accepts no connection."""
    pytest.importorskip("distributed")
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"


def test_a_scheduler_that_does_not_answer(silent_address, monkeypatch):
    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 0.5)
    with pytest.raises(InputError, match=f"No Dask scheduler answers at {silent_address}"):
        parallel_map(refuse, [1], scheduler=silent_address)
    with pytest.raises(InputError, match="No Dask scheduler answers"):
        parallel_map(refuse, [1], scheduler=silent_address.replace("tcp", "nonsense"))
    with pytest.raises(CancelledError):
        parallel_map(refuse, [1], cancel_after(0.1), silent_address)


def test_an_algorithm_says_so_and_writes_nothing(silent_address, refusal, network_file, tmp_path, monkeypatch):
    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 0.5)
    network = network_file(random_network(0, hours=1))
    message = refusal("criticalitymap", NETWORK=network, SCHEDULER=silent_address, REPORT=tmp_path / "report.html")
    assert message.startswith(f"No Dask scheduler answers at {silent_address}")
    assert not list(tmp_path.iterdir())


def test_a_cluster_without_workers(monkeypatch):
    monkeypatch.setattr(parallel, "WORKER_SECONDS", 0.5)
    with local_cluster(0, processes=False) as cluster, pytest.raises(InputError, match="has no workers"):
        parallel_map(refuse, [1], scheduler=cluster.scheduler_address)


def test_a_cluster_that_goes_down():
    with local_cluster(0, processes=False) as cluster:

        def shut_down(fraction, message):
            if fraction is not None:
                cluster.close()

        with pytest.raises(HeadroomError, match="did not finish the work"):
            parallel_map(refuse, [1], Progress(shut_down), cluster.scheduler_address)
