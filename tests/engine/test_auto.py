"""The rule of "auto", and that its threads agree with enumeration."""

import numpy as np
import pytest
from campaigns import first_in_ci
from enumeration import partitions, revision_sets
from plants import HABITS, least, plant
from random_models import BigNumberModel, RandomModel

import krevision as kr
from krevision.engine import _parameters as tuned
from krevision.engine._exact import dynamic, formulation
from krevision.study._field import MODELS, field_model


@pytest.fixture
def without_dp(monkeypatch):
    monkeypatch.setattr(dynamic, "attempt", lambda *_, **__: dynamic.Attempt(False, 0))


@pytest.fixture
def nothing_is_small(monkeypatch, without_dp):
    monkeypatch.setattr(tuned, "SMALL_NODES", 0)


def test_a_small_state_comes_first():
    assert field_model("setups", 121).solve(1).method == "dp"


@pytest.mark.parametrize(("name", "is_searched"), [("staffing", False), ("setups", True)])
def test_a_slow_search_goes_on_only_where_the_lp_is_weak(name, is_searched, monkeypatch):
    monkeypatch.setattr(tuned, "DP_WORK_WITHOUT_POLICY", 0)
    monkeypatch.setattr(tuned, "DP_UNLIMITED_WORK_PER_NODE", 0)
    solution = MODELS[name](kr.ScenarioTree.from_branching([3, 2, 2]), 0).solve(1)
    assert solution.status == "optimal" and (solution.method == "dp") == is_searched


@pytest.mark.parametrize(
    ("build", "revisions", "method"),
    [
        (lambda: plant(0, "plain"), None, "direct"),
        (lambda: plant(0, "plain"), 0, "direct"),
        (lambda: plant(0, "plain"), 9, "direct"),
        (lambda: kr.problems.random_hypercube(kr.ScenarioTree.binary(5), seed=1), 1, "layered"),
        (lambda: plant(0, "plain"), 1, "counted"),
        (lambda: plant(0, "setups"), 2, "counted"),
        (lambda: ground_holding(), 1, "split"),
        (lambda: ground_holding(), 2, "direct"),  # the LP with no limit is the proof
    ],
)
def test_the_rule(build, revisions, method, without_dp):
    solution = build().solve(revisions)
    assert (solution.method, solution.status) == (method, "optimal")


def ground_holding():
    flights = kr.problems.synthetic_flights(500)
    return kr.problems.ground_holding(flights, "08:00", "10:30", "VIV", {"V": 60, "I": 30})


def test_subtrees_prove_an_optimum_with_no_formulation(monkeypatch, without_dp):
    monkeypatch.setattr(formulation, "formulate", lambda *_: pytest.fail("it was formulated"))
    solution = field_model("master_schedule", 121).solve(1)
    assert solution.status == "optimal" and solution.objective == pytest.approx(3626.74, abs=0.01)


def test_cuts_without_a_limit_raise_a_weak_bound_before_any_formulation(monkeypatch, without_dp):
    model = field_model("setups", 121)
    lp, unlimited = model.relaxation(), model.solve(method="counted").objective
    monkeypatch.setattr(formulation, "_solve", lambda search, _: search.clock.halt())
    (cuts,) = (line for line in model.solve(1).trace if line.phase == "root cuts")
    assert 1.2 * lp < cuts.bound <= unlimited * (1 + 1e-9)


@pytest.mark.parametrize("habit", HABITS)
def test_all_phases_agree_with_a_formulation(habit, nothing_is_small):
    for revisions, threads in ((0, 2), (1, 1), (1, 3), (2, 2), (None, 1)):
        model = plant(threads, habit, 24)
        found, expected = model.solve(revisions, threads=threads), model.solve(revisions, method="counted")
        assert found.status == expected.status
        assert least(found) == pytest.approx(least(expected), rel=3e-6)


@pytest.mark.parametrize("seed", first_in_ci(13, [*range(12), 25, *range(30, 330)]))
def test_all_phases_find_the_enumerated_optimum(seed, nothing_is_small):
    case = RandomModel(seed)
    revisions = {group: case.random.choice([0, 1, 1, 1, 2, None]) for group in case.groups}
    expected = case.optimum(
        {g: partitions(case.tree, revision_sets(case.tree, k)) for g, k in revisions.items()}
    )
    solution = case.model.solve(revisions, threads=1 + seed % 2)
    if np.isinf(expected):
        assert solution.status == ("infeasible" if expected > 0 else "unbounded")
    else:
        assert solution.status == "optimal"
        assert least(solution) == pytest.approx(expected, rel=2e-6, abs=2e-5)


def test_one_thread_repeats_a_whole_solve(nothing_is_small):
    first, second = (plant(4, "whole", 24).solve(1, threads=1, seed=3) for _ in range(2))
    assert np.array_equal(first["order"], second["order"])


@pytest.mark.filterwarnings("ignore:.*Use a smaller big-M")
@pytest.mark.parametrize("seed", first_in_ci(6, range(60)))
@pytest.mark.parametrize(("big_m", "origin"), [(1e9, 0), (1e5, 1e7)])
def test_all_phases_bear_big_m_rows_and_distant_origins(seed, big_m, origin, nothing_is_small):
    case = BigNumberModel(seed, big_m, origin)
    expected = case.optimum(dict.fromkeys(case.groups, partitions(case.tree, revision_sets(case.tree, 1))))
    assert least(case.model.solve(1, threads=1 + seed % 2)) == pytest.approx(expected, rel=2e-6, abs=2e-5)
