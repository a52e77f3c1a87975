"""The SCIP and Gurobi back ends keep the contract of a job."""

import ctypes
import itertools
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from oracles import SOLVERS
from scipy import sparse

import krevision as kr
from krevision.errors import SolverError
from krevision.program._milp import Milp, Rows
from krevision.solvers._clock import Clock
from krevision.solvers._job import Job
from krevision.solvers._registry import backend


@pytest.fixture(params=["scip", "gurobi"])
def solver(request, capfd):
    if request.param not in SOLVERS:
        pytest.skip(f"{request.param} is not installed")
    yield request.param
    assert capfd.readouterr() == ("", "")


def solve(solver, program, clock=None, **options):
    """On a worker thread, as the library does."""
    job = Job(program, clock or Clock(time.monotonic() + 20), **options)
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(backend(solver).solve, job).result()


def rows(matrix, lower, upper):
    matrix = sparse.csr_array(np.array(matrix, dtype=float))
    return Rows(matrix, *(np.broadcast_to(side, matrix.shape[0]) * 1.0 for side in (lower, upper)))


def program(cost, visible, hidden=None, *, integer=True, upper=1.0):
    def lazy(x):
        broken = hidden.violated(x, 1e-5)
        return (
            Rows(hidden.matrix[broken], hidden.lower[broken], hidden.upper[broken]) if broken.any() else None
        )

    n = len(cost)
    bounds = np.zeros(n), np.full(n, upper)
    return Milp(np.array(cost, float), 7.0, False, *bounds, np.full(n, integer), visible, hidden and lazy)


def market_split():
    """Far too hard to finish: any choice is feasible, and the slacks cost. Returns a good point too."""
    random = np.random.default_rng(0)
    weights, planted = random.integers(0, 100, (6, 60)), random.integers(0, 2, 60)
    matrix, target = np.c_[weights, np.eye(6), -np.eye(6)], weights @ planted
    hard = program(np.r_[np.zeros(60), np.ones(12)], rows(matrix, target, target))
    return replace(hard, upper=np.r_[np.ones(60), np.full(12, 1e4)]), np.r_[planted, np.zeros(12)]


@pytest.mark.parametrize("seed", range(12))
def test_lazy_rows_survive_symmetry_dominance_and_independent_blocks(solver, seed):
    random = np.random.default_rng(seed)
    cost = -np.ones(12) if seed % 2 else random.integers(-2, 2, 12)
    visible = rows(np.kron(np.eye(3), np.ones(4))[: 1 + seed % 3], -np.inf, 2)
    matrix = random.integers(-1, 2, (10, 12)) * (random.random((10, 12)) < 0.5)
    hidden = rows(matrix, -np.inf, matrix @ np.tile([0, 0, 1, 0], 3) + random.integers(0, 2, 10))
    points = np.array(list(itertools.product((0, 1), repeat=12)))
    allowed = (points @ visible.matrix.T <= 2).all(axis=1) & (points @ matrix.T <= hidden.upper).all(axis=1)
    incumbents = []
    outcome = solve(solver, program(cost, visible, hidden), improved=incumbents.append)
    best = 7 + (points[allowed] @ cost).min()
    assert (outcome.status, outcome.bound, 7 + cost @ outcome.x) == ("solved", *[pytest.approx(best)] * 2)
    assert 7 + cost @ incumbents[-1] == pytest.approx(best)
    assert not any(hidden.violated(x, 1e-5).any() for x in incumbents)


@pytest.mark.parametrize("integer", [False, True])
def test_each_kind_of_outcome(solver, integer):
    def outcome(visible, hidden=None, upper=9.0, **options):
        return solve(solver, program([-1, -2], visible, hidden, integer=integer, upper=upper), **options)

    between = rows([[1, 1]], 1, 4)
    assert outcome(between).bound == pytest.approx(7 - 8)
    assert outcome(between, rows([[0, 1]], 0, 1)).x == pytest.approx([3, 1])
    assert outcome(between, rows([[0, 0]], -np.inf, -1)).status == "infeasible"
    assert outcome(rows([[1, 1]], 20, np.inf)).status == "infeasible"
    assert outcome(rows([[1, -1]], 0, 0), upper=np.inf).status == "unbounded"
    assert outcome(between, cutoff=-0.5).bound == pytest.approx(-1)
    beaten = outcome(between, cutoff=-1.5)
    assert beaten.status == "infeasible" or beaten.bound >= -1.5


@pytest.mark.parametrize("how", ["start", "suggest"])
def test_a_known_point_is_taken(solver, how):
    hard, best = market_split()
    waiting = [best]
    options = {"start": best} if how == "start" else {"suggest": lambda: waiting.pop() if waiting else None}
    outcome = solve(solver, hard, **options)
    assert (outcome.status, outcome.bound) == ("solved", pytest.approx(7))


def test_the_stop_flag_ends_a_solve_with_its_incumbent_and_no_signal_handler_is_set(solver):
    ctypes.pythonapi.PyOS_getsig.restype = ctypes.c_void_p
    clock, seen, handlers = Clock(), [], {ctypes.pythonapi.PyOS_getsig(int(signal.SIGINT))}

    def progress(bound, nodes):
        handlers.add(ctypes.pythonapi.PyOS_getsig(int(signal.SIGINT)))
        assert bound <= 7 + 1e-6
        if nodes > 5 and seen:
            clock.stop.set()

    outcome = solve(solver, market_split()[0], clock, improved=seen.append, progress=progress)
    assert (outcome.status, outcome.bound) == ("unfinished", pytest.approx(7))
    assert outcome.x[60:].sum() == pytest.approx(seen[-1][60:].sum())
    assert len(handlers) == 1


@pytest.mark.parametrize("seconds", [0, 0.002, 0.1])
def test_a_deadline_leaves_a_valid_bound(solver, seconds):
    outcome = solve(solver, market_split()[0], Clock(time.monotonic() + seconds))
    assert outcome.status == "unfinished"
    assert outcome.bound <= 7 + 1e-6


@pytest.mark.parametrize("where", ["improved", "progress", "suggest", "lazy"])
@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_in_a_callback_reaches_the_caller(solver, where, kind):
    error = kind("mine")

    def fail(*_):
        raise error

    hard, _ = market_split()
    with pytest.raises(kind) as caught:
        solve(solver, replace(hard, lazy=fail)) if where == "lazy" else solve(solver, hard, **{where: fail})
    assert caught.value is error


def test_solves_run_side_by_side(solver):
    models = [kr.problems.random_lot_sizing(kr.ScenarioTree.binary(4), seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda model: model.solve(1, method="st", solver=solver).objective, models)
        assert list(found) == pytest.approx([model.solve(1, method="dp").objective for model in models])


@pytest.mark.parametrize("seed", range(6))
def test_small_demands_beside_huge_ones_get_the_exact_optimum(solver, seed):
    random, tree = np.random.default_rng(seed), kr.ScenarioTree.binary(4)
    demand = random.choice([1, 3, 1e7], len(tree))
    model = kr.problems.lot_sizing(
        tree, demand, random.integers(1, 9, len(tree)) * 1e3, 0, 1e-3 if seed % 2 else 1
    )
    solution = model.solve(1, method="cp+", solver=solver)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(model.solve(1, method="dp").objective, rel=1e-5)


def test_a_fresh_process_prints_nothing(solver):
    model = "kr.problems.random_hypercube(kr.ScenarioTree.binary(3))"
    code = f"import krevision as kr; {model}.solve(solver={solver!r})"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, cwd=Path(kr.__file__).parents[1])
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def test_the_size_limited_licence_is_named():
    pytest.importorskip("gurobipy")
    model = kr.problems.random_lot_sizing(kr.ScenarioTree.binary(10))
    try:
        model.relaxation(solver="gurobi")
    except SolverError as error:
        assert "size-limited licence" in str(error)
        assert "solver='highs'" in str(error)
    else:
        pytest.skip("this Gurobi licence has no size limit")
