"""The plain threads on which solves run."""

import contextlib
import gc
import subprocess
import sys
import threading
import weakref

import pytest

import krevision as kr
from krevision._support.threads import Pool, on_new_thread
from krevision.solvers._clock import Clock
from krevision.study._field import field_model


def test_a_worker_hands_its_error_to_the_one_who_waits():
    release = threading.Event()
    pool = Pool(1)
    with pool:
        worker = pool.submit(lambda: release.wait(60) and 1 / 0)
    assert not worker.wait(0)
    release.set()
    with pytest.raises(ZeroDivisionError):
        worker.wait(None)
    assert worker.wait(0)
    assert on_new_thread(threading.get_ident) != threading.get_ident()


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_work_runs_on_as_many_threads_as_asked_and_keeps_its_order(threads):
    together, used, found = threading.Barrier(threads), set(), []

    def square(item):
        used.add(threading.current_thread())
        together.wait(60)
        return item**2

    with Pool(threads) as pool:
        for _ in range(3):
            pool.submit(lambda: found.append(pool.map(square, range(6)))).wait()
        assert pool.map(square, []) == []
    assert found == [[0, 1, 4, 9, 16, 25]] * 3
    assert len(used) == threads and not any(each.is_alive() for each in used)


@pytest.mark.parametrize("on_caller", [True, False])
def test_after_an_error_the_other_threads_end_before_it_is_raised(on_caller):
    caller, together, ended = threading.get_ident(), threading.Barrier(2), []

    def work(item):
        together.wait(60)
        if (threading.get_ident() == caller) == on_caller:
            raise LookupError
        threading.Event().wait(0.05)
        ended.append(item)

    with Pool(2) as pool, pytest.raises(LookupError):
        pool.map(work, range(2))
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


ON_A_DAEMON = """
import threading, krevision as kr
hard, running = kr.problems.random_hypercube(kr.ScenarioTree.binary(9)), threading.Event()

def for_ever():
    while True:
        hard.solve(1, method="st", callback=lambda _: running.set())

threading.Thread(target=for_ever, daemon=True).start()
running.wait()
"""


def test_solves_on_a_daemon_thread_neither_abort_the_exit_nor_hold_it_up():
    child = subprocess.run([sys.executable, "-c", ON_A_DAEMON], capture_output=True, timeout=120, check=False)
    assert (child.returncode, child.stderr) == (0, b"")


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_a_solve_keeps_its_threads_and_starts_no_more_than_asked(threads, monkeypatch):
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda thread: started.append(thread) or start(thread))
    flights = kr.problems.synthetic_flights(500)
    for model, method in (
        (field_model("master_schedule", 121), "lagrangian"),
        (kr.problems.ground_holding(flights, "08:00", "10:30", "VIV", {"V": 60, "I": 30}), "split"),
    ):
        started.clear()
        assert model.solve(1, threads=threads, gap=1e-3).method == method
        assert len(started) == threads and not any(thread.is_alive() for thread in started)


@pytest.mark.parametrize("method", ["dp", "cp+"])
def test_a_solve_leaves_nothing_for_the_cycle_collector(method):
    model = kr.problems.random_hypercube(kr.ScenarioTree.binary(3))
    gc.disable()
    try:
        # The list keeps those clocks alive, so that no new one gets the id of an old one.
        before = [each for each in gc.get_objects() if type(each) is Clock]
        model.solve(1, method=method, solver="glpk")
        assert {id(each) for each in gc.get_objects() if type(each) is Clock} <= set(map(id, before))
    finally:
        gc.enable()


def test_failed_work_frees_its_memory_without_the_cycle_collector():
    held = []

    def work():
        large = threading.Event()
        held.append(weakref.ref(large))
        raise MemoryError

    gc.disable()
    try:
        with contextlib.suppress(MemoryError):
            on_new_thread(work)
        assert held[0]() is None
    finally:
        gc.enable()
