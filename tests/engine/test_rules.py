"""The commitment rules against enumeration of the revising nodes, on lopsided trees."""

import itertools

import numpy as np
import pytest
from agreements import COMBINATIONS, RuledModel
from campaigns import first_in_ci
from plants import least
from scipy.optimize import milp
from small_states import KINDS, random_model

import krevision as kr
from krevision.engine import _parameters as tuned
from krevision.engine import _watch
from krevision.engine._search import Search
from krevision.errors import OptionError, SolverError
from krevision.solvers._clock import Clock

BUDGETS = [1, 2, 0, None, 1]


@pytest.fixture(autouse=True)
def short_hunts(monkeypatch):
    monkeypatch.setattr(tuned, "DIAGNOSIS_LEAST_WORK_UNDER_A_LIMIT", 2000)


def ruled(seed, rules):
    cvar = 0.6 if seed % 4 == 3 else None
    case = RuledModel(seed, rules, cvar=cvar)
    return (
        RuledModel(seed, rules, (4, 6), cvar) if len(case.groups) > 1 and "revision_cost" in rules else case
    )


def assert_is(expected, case, solution, revisions):
    assert solution.status in ("optimal", "infeasible", "unbounded")
    assert (-np.inf if solution.status == "unbounded" else least(solution)) == pytest.approx(
        expected, abs=1e-4
    )
    if solution.status == "optimal":
        case.check(solution, revisions)


def check_methods(seed, rules):
    case, revisions = ruled(seed, rules), BUDGETS[seed % 5]
    expected = case.optimum(revisions)
    for method in ("auto", "counted", "dp", ["cp", "cp+", "layered", "split", "st", "cp++"][seed % 6]):
        try:
            solution = case.model.solve(revisions, method=method, **case.rules)
        except OptionError:
            assert method not in ("auto", "counted")
            continue
        assert_is(expected, case, solution, revisions)


def check_restrictions(seed, rules):
    case = ruled(seed, rules)
    model, stages = case.model, range(case.tree.n_stages)
    solution = model.solve(adaptive_stages=stages[::2], **case.rules)
    assert_is(case.optimum(None, stages[::2]), case, solution, None)
    if solution.policies:
        again = model.evaluate(solution.policies, **case.rules)
        assert least(again) == pytest.approx(least(solution), abs=1e-4)
        case.check(again, None)
    if len(case.groups) == 1:
        best = min(case.optimum(None, each) for each in itertools.combinations(stages, 1))
        assert_is(best, case, model.solve(1, partially_adaptive=True, **case.rules), 1)


@pytest.mark.parametrize("rules", COMBINATIONS, ids="+".join)
def test_every_combination_has_the_optimum_of_enumeration(rules):
    first = 3 * COMBINATIONS.index(rules)
    for seed in range(first, first + 3):
        check_methods(seed, rules)
    check_restrictions(first, rules)


@pytest.mark.slow
@pytest.mark.parametrize("rules", COMBINATIONS, ids="+".join)
def test_many_models_under_every_combination(rules):
    for seed in range(100 * (1 + COMBINATIONS.index(rules)), 100 * (1 + COMBINATIONS.index(rules)) + 40):
        check_methods(seed, rules)
        check_restrictions(seed, rules)


def test_a_revision_after_one_that_was_dropped_keeps_what_is_frozen():
    check_methods(1821, ("notice", "leeway", "plan"))


@pytest.mark.parametrize("seed", first_in_ci(1, [254, *range(150)]))
def test_on_larger_trees_a_policy_keeps_its_rules_and_its_value(seed, monkeypatch):
    combinations = [each for each in COMBINATIONS if {"notice", "leeway"} <= set(each)]
    case, revisions = RuledModel(seed, combinations[seed % 8], (14, 40)), [2, 3, None][seed // 8 % 3]
    with monkeypatch.context() as patch:
        # A budget of work ends the solve at the same point on any machine.
        patch.setattr(_watch, "Clock", lambda deadline: Clock(deadline).within(work=200_000))
        solution = case.model.solve(revisions, threads=1, **case.rules)
    assert solution.policies or solution.status in ("infeasible", "unbounded")
    if solution.policies:
        case.check(solution, revisions)
        again = case.model.evaluate(solution.policies, **case.rules)
        assert least(again) <= least(solution) + 1e-4
        case.check(again, None)


def check_search_over_plans(kind, seed):
    """Returns whether the search took the model on."""
    model, random = random_model(kind, seed, nodes=(6, 14)), np.random.default_rng(seed)
    revisions, stages, first = BUDGETS[seed % 5], model.tree.n_stages, model.solve(0)
    rules = {"revision_cost": random.choice([0, 0.01, 0.05]) * abs(first.objective or 1)}
    if random.random() < 0.6:
        rules["review_stages"] = np.flatnonzero(random.random(stages) < 0.6)
    if first.policy and random.random() < 0.7:
        plan = model.solve().policy.plan(model.tree.root)
        rules["plan"] = np.where((random.random(plan.shape) < 0.7) & (plan != 0), plan, np.nan)
    if seed % 3 == 2:
        strategic = {name.partition("[")[0] for name in model.solve().policy.names} if first.policy else ()
        for name in strategic:
            model.mark_strategic(name, notice=seed % 2, leeway=1 - seed % 2)
    try:
        solution = model.solve(revisions, method="dp", **rules)
    except OptionError:
        return False
    expected = model.solve(revisions, method="counted", gap=0, **rules)
    assert solution.status == expected.status
    assert least(solution) == pytest.approx(least(expected), rel=1e-6)
    return True


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_the_search_over_plans_has_the_optimum_of_a_mip(kind):
    assert sum(check_search_over_plans(kind, seed) for seed in range(5)) >= 4


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_the_search_over_plans_on_many_models(kind):
    assert sum(check_search_over_plans(kind, seed) for seed in range(5, 305)) >= 200


def tracking(**rules):
    tree = kr.ScenarioTree.binary(3)
    model = kr.Model(tree)
    order, miss = model.add_variables("order", upper=10, strategic=True, **rules), model.add_variables("miss")
    target = np.array([5, 2, 8, 1, 3, 7, 9])
    model.add_constraints(miss >= order - target)
    model.add_constraints(miss >= target - order)
    model.minimize(miss)
    return model, order, target


@pytest.mark.parametrize("method", ["cp", "cp+", "layered", "split", "st"])
@pytest.mark.parametrize("rule", [{"review_stages": [1]}, {"revision_cost": 1}, {"plan": [1, 2, 3]}], ids=str)
def test_a_method_that_cannot_take_a_rule_names_it(method, rule):
    with pytest.raises(OptionError, match=f"' cannot take {next(iter(rule))}. Use 'auto'"):
        tracking()[0].solve(1, method=method, **rule)


@pytest.mark.parametrize(
    ("declared", "rules", "revisions", "blamed", "innocent"),
    [
        ({"notice": 1}, {"review_stages": [1, 2]}, 2, "of notice=1 on 'order'; relax it", "review"),
        (
            {"leeway": 0.5},
            {"review_stages": [1], "plan": [5, 5, 5]},
            2,
            "of review_stages=[1]; relax",
            "plan=",
        ),
        (
            {},
            {"review_stages": [1, 2], "plan": [4, 2, 1]},
            None,
            "review_stages=[1, 2] together with the plan",
            "limit",
        ),
        (
            {},
            {"plan": [4, 2, 1], "revision_cost": 1},
            2,
            "(plan=) together with the revision limit",
            "revision_cost",
        ),
        ({}, {"plan": [5, 2, 1]}, 1, "of the revision limit (revisions=1); allow more", "plan="),
    ],
)
def test_the_rule_that_makes_a_model_infeasible_is_named(declared, rules, revisions, blamed, innocent):
    model, order, target = tracking(**declared)
    model.add_constraints(order == target)
    solution = model.solve(revisions, **rules)
    assert solution.status == "infeasible"
    assert blamed in solution.message
    assert innocent not in solution.message


def test_no_rule_is_blamed_for_a_model_that_is_infeasible_by_itself():
    model, order, _ = tracking(notice=1)
    model.add_constraints(order >= 11, nodes=[3])
    assert model.solve(1, plan=[1, 2, 3]).message.startswith(
        "The model is infeasible even with no revision limit"
    )


def test_a_policy_that_breaks_a_rule_is_told_which():
    model, _, target = tracking()
    assert (
        "review_stages=[1] together with the given policy"
        in model.evaluate(target, review_stages=[1]).message
    )


def test_given_decisions_pay_for_the_fewest_revisions_that_carry_them_out():
    model, _, target = tracking()
    solution = model.evaluate(target, revision_cost=8, plan=[5, 2, 4])
    # Keep the plan and revise at 2, 3, 4 and one leaf below 2.
    assert (solution.status, solution.objective, solution.revision_cost) == ("optimal", 10, 10)
    assert solution.distribution.mean == 10
    assert model.evaluate(revise_at=[1, 2], revision_cost=1).objective == pytest.approx(1.5)


def test_a_plan_is_not_revised_where_the_leeway_covers_the_decisions():
    solution = tracking(leeway=4)[0].solve(2)
    assert (solution.objective, solution.policy.max_revisions) == (0, 0)


def test_a_start_with_plans_of_its_own_is_taken():
    model = tracking(notice=1, leeway=1)[0]
    first = model.solve(1, revision_cost=0.5)
    again = model.solve(1, revision_cost=0.5, start=first, time_limit=0)
    assert again.objective == pytest.approx(first.objective)


def test_an_answer_that_slips_past_the_search_is_caught_by_the_last_check(monkeypatch):
    model = tracking()[0]
    free = model.solve()
    monkeypatch.setattr(Search, "_revision_cost", lambda *_: 0.0)
    with pytest.raises(SolverError, match=r"final check of the rules.*above the limit of 1"):
        model.solve(1, review_stages=[1, 2], start=free)


@pytest.mark.parametrize("scale", [1e-6, 1e7])
def test_the_rules_are_in_the_users_units(scale):
    def solved(unit):
        model = kr.Model(kr.ScenarioTree.binary(4))
        order = model.add_variables("order", upper=10 * unit, strategic=True, notice=1, leeway=0.7 * unit)
        short = model.add_variables("short")
        model.add_constraints(order + short >= unit * (np.arange(15) * 7 % 9))
        model.minimize((order + 3 * short) / unit)
        return model.solve(1, plan=unit * np.array([3, 4, np.nan, 5]), revision_cost=0.3)

    plain, scaled = solved(1), solved(scale)
    assert scaled.objective == pytest.approx(plain.objective)
    assert scaled.policy.plan()[0] == pytest.approx(3 * scale)


def test_the_built_program_has_the_same_optimum():

    model, rules = (
        tracking(notice=1, leeway=0.5)[0],
        {"review_stages": [0, 1], "revision_cost": 0.4, "plan": [5, 1, 1]},
    )
    program = model.build(1, **rules)
    rows = program.matrix, program.row_lower, program.row_upper
    found = milp(
        program.cost, integrality=program.integer, bounds=(program.lower, program.upper), constraints=rows
    )
    assert found.fun + program.offset == pytest.approx(model.solve(1, **rules).objective)
    assert model.relaxation(1, **rules) <= found.fun + program.offset + 1e-9


def test_a_model_whose_variables_exist_nowhere_is_solved_and_evaluated():
    model = kr.Model(kr.ScenarioTree.binary(3))
    x = model.add_variables("x", kind="binary", stages=[], strategic=True)
    model.add_constraints(x <= 1, name="cap")
    model.minimize(x + 2)
    solution = model.solve(1, revision_cost=1)
    assert solution.objective == model.evaluate(solution.policy, revision_cost=1).objective == 6
    assert model.solve(1, method="dp", revision_cost=1).objective == 6
    assert not np.any(model.duals(model.solve(0))["cap"])
