"""The plain threads on which solves run."""

import contextlib
import gc
import subprocess
import sys
import threading
import weakref

import pytest

from krevision._support.threads import Worker, on_new_thread, side_by_side


def test_a_worker_hands_its_error_to_the_one_who_waits():
    release = threading.Event()
    worker = Worker(lambda: release.wait(60) and 1 / 0)
    assert not worker.wait(0)
    release.set()
    with pytest.raises(ZeroDivisionError):
        worker.wait(None)
    assert worker.wait(0)
    assert on_new_thread(threading.get_ident) != threading.get_ident()


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_work_runs_on_as_many_threads_as_asked_and_keeps_its_order(threads):
    together, used = threading.Barrier(threads), set()

    def square(item):
        used.add(threading.get_ident())
        together.wait(60)
        return item**2

    assert side_by_side(square, range(6), threads) == [0, 1, 4, 9, 16, 25]
    assert len(used) == threads and threading.get_ident() in used
    assert side_by_side(square, [], threads) == []


@pytest.mark.parametrize("on_caller", [True, False])
def test_after_an_error_the_other_threads_end_before_it_is_raised(on_caller):
    caller, together, ended = threading.get_ident(), threading.Barrier(2), []

    def work(item):
        together.wait(60)
        if (threading.get_ident() == caller) == on_caller:
            raise LookupError
        threading.Event().wait(0.05)
        ended.append(item)

    with pytest.raises(LookupError):
        side_by_side(work, range(2), 2)
    assert len(ended) == 1


def test_no_room_for_a_thread_is_a_memory_error(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    with pytest.raises(MemoryError, match="no room"):
        on_new_thread(list)


OUTLIVING = """
import threading, krevision as kr
model = kr.problems.random_hypercube(kr.ScenarioTree.binary(4), seed=1)

def late():
    threading.main_thread().join()
    print(model.solve(1, method="split").status)

threading.Thread(target=late).start()
"""


@pytest.mark.skipif(sys.version_info[:2] == (3, 12), reason="Python 3.12 starts no thread at shutdown")
def test_a_solve_works_after_the_main_thread_has_ended():
    child = subprocess.run(
        [sys.executable, "-c", OUTLIVING], capture_output=True, text=True, timeout=120, check=False
    )
    assert child.stdout == "optimal\n", child.stderr


def test_failed_work_frees_its_memory_without_the_cycle_collector():
    held = []

    def work():
        large = threading.Event()
        held.append(weakref.ref(large))
        raise MemoryError

    gc.disable()
    try:
        with contextlib.suppress(MemoryError):
            Worker(work).wait(None)
        assert held[0]() is None
    finally:
        gc.enable()
