"""One ordered, cancellable map over this machine's threads or over a Dask cluster."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from .errors import CancelledError
from .progress import SILENT, Progress

Item = TypeVar("Item")
Result = TypeVar("Result")

POLL_SECONDS = 0.2
CONNECT_SECONDS = 5.0

_this_thread = threading.local()


def thread_count() -> int:
    """How many threads a map may use: `HEADROOM_THREADS`, or one a core. A task of a map gets no more of its own."""
    if getattr(_this_thread, "is_task", False):
        return 1
    wanted = os.environ.get("HEADROOM_THREADS", "")
    if wanted.isdecimal() and int(wanted) > 0:
        return int(wanted)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def parallel_map(
    task: Callable[[Item, Progress], Result],
    items: Iterable[Item],
    progress: Progress = SILENT,
    scheduler: str = "",
    threads: int | None = None,
) -> list[Result]:
    """`[task(item, progress) for item in items]`, on threads or on the Dask cluster whose address is `scheduler`.

    A task's progress only serves to cancel it. Its result must depend on its item alone, so that it is the same
    wherever it runs and however often. For a cluster, `task` is a module-level function or a `functools.partial`
    of one; it is sent once, so large shared data belongs in the partial and not in the items.
    """
    listed = list(items)
    if scheduler.strip():
        return _map_on_cluster(task, listed, progress, scheduler.strip())
    workers = min(threads or thread_count(), len(listed))
    if workers > 1:
        return _map_on_threads(task, listed, progress, workers)
    results = []
    for done, item in enumerate(listed):
        progress(done / len(listed))
        results.append(task(item, progress.quiet()))
    return results


def _run(task: Callable[[Item, Progress], Result], item: Item, progress: Progress) -> Result:
    _this_thread.is_task = True
    return task(item, progress)


def _map_on_threads(
    task: Callable[[Item, Progress], Result], items: list[Item], progress: Progress, workers: int
) -> list[Result]:
    stopped = threading.Event()

    def stop_if_asked(fraction: float | None, message: str) -> None:
        if stopped.is_set():
            raise CancelledError

    pool = ThreadPoolExecutor(workers)
    try:
        futures = [pool.submit(_run, task, item, Progress(stop_if_asked)) for item in items]
        return _gather(futures, lambda future: bool(wait([future], POLL_SECONDS).done), progress)
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)


def _gather(futures: list[Future], finishes: Callable[[Any], bool], progress: Progress) -> list[Any]:
    results = []
    for done, future in enumerate(futures):
        progress(done / len(futures))
        while not finishes(future):
            progress.check()
        results.append(future.result())
    return results


def _map_on_cluster(
    task: Callable[[Item, Progress], Result], items: list[Item], progress: Progress, scheduler: str
) -> list[Result]:
    raise NotImplementedError
