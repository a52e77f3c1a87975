"""Work for executors, in a module that their processes can import."""

import os
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context

import pytest

from krevision._support.tasks import is_cancelled

EXECUTORS = ["threads", "processes", "dask"]


@contextmanager
def dask_client(folder, workers=1):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(folder)}
    # Even without a dashboard the scheduler serves HTTP, by default on every interface.
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=workers, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@contextmanager
def two_workers(kind, folder):
    if kind == "dask":
        with dask_client(folder, workers=2) as client:
            yield client.get_executor()
    else:
        with (
            ThreadPoolExecutor(2)
            if kind == "threads"
            else ProcessPoolExecutor(2, get_context("spawn")) as pool
        ):
            yield pool


class Doubler:
    """Each copy of it has a mark of its own."""

    def __init__(self):
        self.mark = os.urandom(8)

    def __reduce__(self):
        return Doubler, ()

    def __call__(self, number):
        return 2 * number, self.mark


def wait_until(condition):
    """Whether it came to hold. The limit only keeps a failing test from hanging."""
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


def linger(folder, name):
    """Any call but "quick" goes on until it is cancelled."""
    if name != "quick":
        (folder / f"{name} began").touch()
        if wait_until(is_cancelled):
            (folder / f"{name} stopped").touch()
    return name
