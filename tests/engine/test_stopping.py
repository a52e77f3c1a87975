"""Time limits, Ctrl-C and callbacks. How soon they act is measured by benchmarks/limits.py."""

import math
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
from oracles import METHODS, SOLVERS, checked_plans

import krevision as kr
from krevision.engine import _supervisor
from krevision.solvers import _conditioned, _glpk
from krevision.solvers._job import Outcome


def hypercube(stages):
    return kr.problems.random_hypercube(kr.ScenarioTree.binary(stages), seed=1)


@pytest.fixture
def stuck(monkeypatch):
    """A back end that does `stuck.first(job)`, and then ignores its clock until the test is over."""
    backend = SimpleNamespace(LAZY_ROWS=True, first=lambda job: None, has_returned=False)
    release, before = threading.Event(), set(threading.enumerate())

    def solve(job):
        backend.first(job)
        release.wait(60)
        backend.has_returned = True
        return _glpk.solve(job)

    backend.solve = solve
    monkeypatch.setattr(_conditioned, "backend", lambda name: backend)
    monkeypatch.setattr(_supervisor, "_GRACE_SECONDS", 0.05)
    yield backend
    release.set()
    for thread in set(threading.enumerate()) - before:
        thread.join()


def halt_the_solve(clock):
    while clock._outer:
        clock = clock._outer
    clock.halt()


def report_then_expire(job):
    job.improved(np.zeros(job.program.n_columns))
    job.progress(-1e4, 7)
    halt_the_solve(job.clock)


def test_a_solver_that_overruns_is_left_behind_with_its_best_policy(stuck):
    stuck.first = report_then_expire
    solution = hypercube(4).solve(1, method="st", time_limit=100)
    assert not stuck.has_returned
    assert (solution.status, solution.objective, solution.nodes) == ("time_limit", 0, 7)
    assert hypercube(4).solve(1, method="dp").objective <= solution.bound < math.inf


@pytest.mark.parametrize("options", [{"method": "cp"}, {"partially_adaptive": True}], ids=str)
def test_no_policy_yet_is_never_called_infeasible(stuck, options):
    solution = hypercube(4).solve(1, time_limit=0.05, **options)
    assert not stuck.has_returned
    assert (solution.status, solution.objective, solution.bound) == ("time_limit", None, math.inf)
    assert "does not mean there is none" in solution.message


def test_a_solver_whose_clock_rings_early_has_not_failed(stuck):
    def give_up(job):
        object.__setattr__(job.clock, "deadline", time.monotonic() + 0.02)
        return Outcome("unfinished")

    stuck.solve = give_up
    assert hypercube(4).solve(1, method="cp", time_limit=100).status == "time_limit"


def test_a_relaxation_that_overruns_is_a_timeout(stuck):
    with pytest.raises(TimeoutError):
        hypercube(4).relaxation(1, time_limit=0.05)
    assert not stuck.has_returned


def test_an_incumbent_that_breaks_the_limit_is_not_returned(stuck):
    def offer_too_many_revisions(job):
        job.improved(np.arange(15) % 2.0)
        halt_the_solve(job.clock)

    stuck.first = offer_too_many_revisions
    assert hypercube(4).solve(1, method="st").objective is None


@pytest.mark.parametrize("solver", SOLVERS)
def test_whenever_time_runs_out_the_policy_and_the_bound_are_valid(solver):
    model = hypercube(5)
    best = model.solve(1, method="dp").objective
    for method, limit in zip([*METHODS, "st", "st", "dp"], [0, 0.01, 0.03] * 4, strict=True):
        solution = model.solve(1, method=method, solver=solver, time_limit=limit)
        assert solution.status in ("optimal", "time_limit") and solution.bound >= best - 1e-6
        if solution.policy:
            assert solution.objective <= best + 1e-6 and checked_plans(solution.policy) <= 1


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_exception_from_a_callback_arrives_intact(solver):
    mine = LookupError("mine")

    def callback(_):
        raise mine

    with pytest.raises(LookupError) as caught:
        hypercube(6).solve(1, method="cp", solver=solver, callback=callback)
    assert caught.value is mine
    assert hypercube(3).solve(1, method="cp", solver=solver).status == "optimal"


# Each solve would take minutes at least, and so would the exit if it went on in the background.
INTERRUPTED = """
import signal, sys
import krevision as kr

signal.signal(signal.SIGINT, signal.default_int_handler)
hard = kr.problems.random_hypercube(kr.ScenarioTree.binary(9))
long = kr.problems.random_lot_sizing(kr.ScenarioTree.sparse(22, 20_000))
small = kr.problems.random_hypercube(kr.ScenarioTree.binary(3))
for model, method, solver in [(long, "dp", "glpk"), *((hard, "st", name) for name in sys.argv[1:])]:
    calls = []

    def announce_once(progress):
        calls.append(progress)
        if len(calls) == 1:
            print("running", flush=True)

    try:
        model.solve(2 if method == "dp" else 1, method=method, solver=solver, callback=announce_once)
    except kr.Interrupted as stop:
        kept = calls[-1].objective is None or stop.solution.objective >= calls[-1].objective
        print(stop.solution.status, kept, small.solve(1, method="cp", solver=solver).status, flush=True)
"""


def test_ctrl_c_ends_a_solve_and_the_next_one_works():
    command = [sys.executable, "-c", INTERRUPTED, *SOLVERS]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as child:
        watchdog = threading.Timer(120, child.kill)
        watchdog.start()
        try:
            for _ in ["dp", *SOLVERS]:
                assert child.stdout.readline() == "running\n"
                child.send_signal(signal.SIGINT)
                line = child.stdout.readline()
                assert line == "interrupted True optimal\n", line + child.stdout.read()
            assert child.stdout.read() == "" and child.wait() == 0
        finally:
            watchdog.cancel()
            child.kill()
