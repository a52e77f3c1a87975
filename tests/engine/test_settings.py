"""Threads and seeds, on their way from a call to the search and the solver."""

import pytest
from oracles import SOLVERS

import krevision as kr
from krevision.engine import _settings, _solve


@pytest.fixture
def model():
    return kr.problems.random_hypercube(kr.ScenarioTree.binary(4), seed=1)


@pytest.fixture
def searches(monkeypatch):
    made, start = [], _solve.Search.start
    monkeypatch.setattr(_solve.Search, "start", lambda *given: made.append(start(*given)) or made[-1])
    return made


CALLS = {
    "solve": lambda model, **options: model.solve(1, **options),
    "evaluate": lambda model, **options: model.evaluate(revise_at=[1], **options),
    "frontier": kr.frontier,
}


@pytest.mark.parametrize("call", CALLS)
def test_threads_and_seed_reach_the_search_and_its_solvers(model, searches, call):
    CALLS[call](model, threads=3, seed=7)
    assert {
        (each.pool.size, each.settings.seed, each.solver.seed, each.helper.seed) for each in searches
    } == {(3, 7, 7, 7)}


@pytest.mark.parametrize(("cores", "threads"), [(1, 1), (2, 2), (64, 2)])
def test_by_default_a_solve_takes_up_to_two_of_the_usable_cores(model, searches, monkeypatch, cores, threads):
    monkeypatch.setattr(_settings, "usable_cores", lambda: cores)
    model.solve(1)
    assert (searches[0].pool.size, searches[0].settings.seed) == (threads, 0)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("name", "value"), [("threads", 0), ("threads", 1.5), ("threads", True), ("seed", -1), ("seed", "a")]
)
def test_a_bad_value_is_refused_by_name(model, call, name, value):
    with pytest.raises(kr.errors.KrevisionError, match=name):
        CALLS[call](model, **{name: value})


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_seed_of_any_size_leaves_the_optimum_and_repeats_the_run(model, solver):
    first, again = (model.solve(1, method="cp", solver=solver, threads=1, seed=2**70 + 5) for _ in range(2))
    assert first.objective == pytest.approx(model.solve(1, method="dp").objective)
    assert first.nodes == again.nodes and (first.policy.x == again.policy.x).all()
