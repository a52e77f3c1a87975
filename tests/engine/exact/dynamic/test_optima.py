"""The search over plans against a MIP, on models of each kind that it knows and on near misses."""

import pytest
from campaigns import first_in_ci
from oracles import checked_plans
from searches import searched
from small_states import KINDS, NEAR_MISSES, a_switched_row, random_model, risk, two_groups

import krevision as kr
from krevision.engine._exact.dynamic import budgets
from krevision.errors import OptionError

each_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
SMALL = (6, 14)


def assert_agrees(solution, model, revisions):
    expected = model.solve(revisions, method="counted", gap=0)
    assert solution.status == expected.status
    if solution.status == "optimal":
        assert solution.objective == pytest.approx(expected.objective, rel=1e-6)
        assert solution.bound == pytest.approx(
            solution.objective, rel=1e-7 if solution.method == "dp" else 1e-6
        )


def check_kind(kind, seed, **sizes):
    model, revisions = random_model(kind, seed, **sizes), (1, 0, 1, 2, 1, None)[seed % 6]
    solution = model.solve(revisions)
    assert solution.method == "dp"
    assert_agrees(solution, model, revisions)
    if solution.policy and revisions is not None:
        assert checked_plans(solution.policy) <= revisions


def check_near_miss(kind, miss, seed, **sizes):
    """Returns whether the search took the model on."""
    model, revisions = random_model(kind, seed, miss, **sizes), (1, 0, 1, 2)[seed % 4]
    if miss is two_groups and seed % 2:
        revisions = {"default": 1, "other": None}
    try:
        solution = model.solve(revisions, method="dp")
    except OptionError as error:
        assert "does not apply" in str(error)
        solution = model.solve(revisions)
    assert_agrees(solution, model, revisions)
    return solution.method == "dp"


@each_kind
def test_each_kind_is_recognised_in_any_habit_and_has_the_optimum_of_a_mip(kind):
    for seed in range(8):
        check_kind(kind, seed, nodes=SMALL)


@pytest.mark.parametrize("miss", NEAR_MISSES, ids=lambda miss: miss.__name__)
def test_a_near_miss_is_solved_rightly_or_left_alone(miss):
    taken = [check_near_miss(kind, miss, seed, nodes=SMALL) for seed, kind in enumerate(KINDS)]
    assert any(taken) == (miss is not risk)


@each_kind
@pytest.mark.parametrize("seed", first_in_ci(2, range(12)))
def test_large_numbers_that_change_nothing_leave_the_optimum_alone(kind, seed):
    plain, *others = (
        searched(random_model(kind, seed, a_switched_row, nodes=SMALL, **large), 1)
        for large in ({}, {"big_m": 1e7}, {"origin": 1e6}, {"scale": 1e7 / 3})
    )
    assert [each.value for each in others] == pytest.approx([plain.value] * 3, rel=1e-6)


def test_a_policy_that_misses_the_value_of_the_search_is_not_passed_off_as_noise(monkeypatch):
    model = kr.Model(kr.ScenarioTree([-1, 0, 0]))
    on = model.add_variables("on", kind="binary", strategic=True)
    meter = model.add_variables("meter")
    model.add_constraints(meter == meter.parent(fill=1e9) + on)
    model.minimize(meter - 1e9 + on)
    assert searched(model, 0).value == pytest.approx(0, abs=1e-6)
    conclude = budgets.Run.conclude
    monkeypatch.setattr(budgets.Run, "conclude", lambda run, value, x: conclude(run, value - 0.5, x))
    with pytest.raises(OptionError, match="final checks"):
        searched(model, 0)


@pytest.mark.slow
@each_kind
def test_many_larger_models(kind):
    for seed in range(8, 300):
        check_kind(kind, seed)
        check_near_miss(kind, NEAR_MISSES[seed // 4 % len(NEAR_MISSES)], seed)
