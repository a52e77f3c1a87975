"""GLPK aborts the process on any misuse. None of this may get that far."""

import ctypes
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from core_calls import CALLS, ints

import krevision as kr
from krevision import _core
from krevision._core import _extension


def hypercube(seed=0, stages=5):
    return kr.problems.random_hypercube(kr.ScenarioTree.binary(stages), seed)


def solves_normally():
    expected = hypercube().solve(1, method="dp").objective
    return hypercube().solve(1, method="st", solver="glpk").objective == pytest.approx(expected)


def test_odd_names_repeated_terms_empty_rows_and_fractional_bounds():
    model = kr.Model(kr.ScenarioTree.binary(3))
    x = model.add_variables("\n\0é " * 200, kind="integer", strategic=True, lower=-0.5, upper=3.7)
    model.add_constraints(x + x + x - x <= 5)
    model.add_constraints(x - x <= 0)
    model.add_constraints(0 * x == 0)
    model.maximize(x)
    assert model.solve(1, method="cp", solver="glpk").objective == pytest.approx(6)
    model.add_constraints(x - x >= 1)
    assert model.solve(1, method="cp", solver="glpk").status == "infeasible"


@pytest.mark.parametrize("method", ["auto", "cp", "layered", "counted"])
def test_an_integer_with_no_whole_value_is_infeasible(method):
    model = kr.Model(kr.ScenarioTree.binary(3))
    model.add_variables("x", kind="integer", strategic=True, lower=0.2, upper=0.8)
    assert model.solve(1, method=method, solver="glpk").status == "infeasible"


def test_models_with_no_rows_or_no_columns():
    model = kr.Model(kr.ScenarioTree.binary(2))
    assert model.solve(solver="glpk").objective == 0
    model.maximize(model.add_variables("x", kind="integer"))
    assert model.solve(solver="glpk").status == "unbounded"


def test_a_fatal_error_becomes_an_exception(capfd):
    solve, arguments = CALLS["glpk_solve"]
    starts, _, *rest = arguments[4]
    with pytest.raises(_core.GlpkError, match="duplicate"):
        solve(*arguments[:4], (starts, ints([0, 0, 0, 1]), *rest), *arguments[5:])
    assert solves_normally() and capfd.readouterr() == ("", "")


def test_exhausted_memory_is_a_memory_error(monkeypatch, capfd):
    def in_one_megabyte(*arguments):
        # The limit belongs to this thread's GLPK environment, which the driver then uses and frees.
        ctypes.CDLL(_extension.__file__).glp_mem_limit(1)
        return _extension.glpk_solve(*arguments)

    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(_core, "glpk_solve", in_one_megabyte)
        hypercube(stages=9).solve(1, method="cp", solver="glpk")
    assert solves_normally() and capfd.readouterr() == ("", "")


@pytest.mark.parametrize("place", [-3, -2, -1], ids=["lazy", "improved", "progress"])
def test_an_exception_passes_through_the_driver(place):
    def fail(*_):
        raise LookupError("mine")

    solve, arguments = CALLS["glpk_solve"]
    arguments = list(arguments)
    arguments[place] = fail
    with pytest.raises(LookupError, match="mine"):
        solve(*arguments)
    assert solves_normally()


def test_four_threads_solve_at_once_and_another_drops_their_results():
    models = [hypercube(seed) for seed in range(12)]
    with ThreadPoolExecutor(4) as pool:
        solutions = list(pool.map(lambda model: model.solve(1, method="st", solver="glpk"), models))
    found = [solution.objective for solution in solutions]
    del solutions
    assert np.allclose(found, [model.solve(1, method="dp").objective for model in models])


def test_a_callback_may_start_another_solve():
    inner = []
    hypercube().solve(1, method="cp", solver="glpk", callback=lambda _: inner.append(solves_normally()))
    assert inner and all(inner)
