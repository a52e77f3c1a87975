"""A failure of one phase or solver loses neither the solve nor its policy."""

from dataclasses import replace
from types import SimpleNamespace

import pytest
from oracles import SOLVERS, checked_plans

import krevision as kr
from krevision.engine import _solve
from krevision.engine._exact import adaptive, dynamic
from krevision.errors import SolverError, TooLargeError
from krevision.solvers import _registry
from krevision.solvers._job import Outcome


@pytest.fixture
def model():
    return kr.problems.random_hypercube(kr.ScenarioTree.binary(4), seed=1)


def failing(error):
    def fail(*_):
        raise error("out of order")

    return fail


@pytest.mark.parametrize(
    "broken",
    [failing(SolverError), failing(TooLargeError), lambda *_: None],
    ids=["error", "size", "mute"],
)
def test_auto_goes_on_with_the_next_phase(model, monkeypatch, broken):
    best = model.solve(1).objective
    monkeypatch.setattr(dynamic, "_run", broken)
    solution = model.solve(1)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(best))
    assert solution.method != "dp" and solution.failure is None
    assert solution.trace[0].phase == "dynamic program" and solution.trace[0].status != "ran"
    with pytest.raises((SolverError, TooLargeError)):
        model.solve(1, method="dp")


def test_the_next_solver_starts_from_the_policy_of_the_one_that_failed(model, monkeypatch):
    best, highs, spare = model.solve(1).objective, _registry.backend("highs"), _registry.backend("glpk")
    solve_highs, solve_spare, starts = highs.solve, spare.solve, []

    def find_then_fail(job):
        job.improved(solve_highs(job).x)
        raise SolverError("out of order")

    def record(job):
        if job.start is not None:
            starts.append(job.start)
        return solve_spare(job)

    monkeypatch.setattr(_registry, "available", lambda: ["glpk", "highs"])
    monkeypatch.setattr(highs, "solve", find_then_fail)
    monkeypatch.setattr(spare, "solve", record)
    solution = model.solve(1, method="cp", gap=0)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(best))
    assert solution.solver == "glpk" and starts


@pytest.mark.parametrize("answer", ["error", "nonsense"])
def test_only_a_solver_that_was_not_named_is_replaced(model, monkeypatch, answer):
    def nonsense(job):
        return Outcome("solved", job.program.lower, -1e9)

    best = model.solve(1).objective
    monkeypatch.setattr(
        _registry.backend("highs"), "solve", nonsense if answer == "nonsense" else failing(SolverError)
    )
    solution = model.solve(1, method="cp")
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(best))
    if answer == "error":
        assert solution.solver != "highs"
        with pytest.raises(SolverError, match="out of order"):
            model.solve(1, method="cp", solver="highs")


def test_when_all_fail_the_policy_is_kept(model, monkeypatch):
    start = model.solve(0)
    monkeypatch.setattr(_solve, "run_phases", failing(SolverError))
    solution = model.solve(1, start=start)
    assert (solution.status, solution.objective) == ("interrupted", start.objective)
    assert "out of order" in solution.message and checked_plans(solution.policy) == 0
    assert solution.failure == "out of order"
    with pytest.raises(SolverError, match="out of order"):
        model.solve(1)


def test_a_failed_comparison_does_not_cost_the_frontier(model, monkeypatch):
    whole = kr.frontier(model)
    monkeypatch.setattr(adaptive, "every_choice", failing(SolverError))
    frontier = kr.frontier(model)
    assert [point.objective for point in frontier] == [point.objective for point in whole]
    assert (frontier[1].adaptive.status, frontier[1].adaptive.objective) == (
        "interrupted",
        whole[0].objective,
    )


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_limit_that_the_solver_notices_first_is_a_time_limit(model, monkeypatch, solver):
    start, backend = model.solve(0), _registry.backend(solver)
    solve = backend.solve

    def with_a_fast_clock(job):
        return solve(
            replace(
                job,
                clock=SimpleNamespace(seconds_left=0.0, work_left=1e300, expired=False, stop=job.clock.stop),
            )
        )

    monkeypatch.setattr(backend, "solve", with_a_fast_clock)
    solution = model.solve(1, method="cp", solver=solver, time_limit=1000, start=start)
    assert (solution.status, solution.solver) == ("time_limit", solver)
    assert solution.objective >= start.objective
