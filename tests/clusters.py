"""A Dask cluster on this machine's loopback address, and a Cancel that comes by itself."""

import time

import pytest

from headroom.support.errors import CancelledError
from headroom.support.progress import Progress


def cancel_after(seconds):
    deadline = time.monotonic() + seconds

    def callback(fraction, message):
        if time.monotonic() > deadline:
            raise CancelledError

    return Progress(callback)


def local_cluster(workers, processes):
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=processes,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
