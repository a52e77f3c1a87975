"""When the search over plans is used, what it says when it is not, and what it hands over."""

import math
import re
import time
from dataclasses import replace

import numpy as np
import pytest
from oracles import checked_plans, lopsided_tree
from searches import search_of

import krevision as kr
from krevision import _core
from krevision.engine import _parameters as tuned
from krevision.engine._exact import dynamic
from krevision.engine._exact.dynamic import budgets, obstacles
from krevision.engine._search import Search
from krevision.errors import OptionError, TooLargeError
from krevision.model._freezing import freeze
from krevision.model._model import draft_of
from krevision.solvers._clock import Clock
from krevision.study import _field

TREE = kr.ScenarioTree.binary(4)
# Each of these was also proved by a search over tables that were written for the one model.
OPTIMA = {
    "setups": (2473.5802, 2405.3827, 2400.4444),
    "facilities": (1198.7168, 1132.2203, 1117.0654),
    "unit_commitment": (75554.4583, 71750.7843, 71313.9687),
    "expansion": (3687.0331, 3513.5238, 3493.4900),
    "staffing": (None, 197.8346, 189.9951),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_the_field_models_have_their_known_optima(name):
    model = _field.field_model(name, 121)
    for revisions, optimum in enumerate(OPTIMA[name]):
        solution = model.solve(revisions)
        assert (solution.status, solution.method, solution.solver) == ("optimal", "dp", "none")
        assert optimum is None or solution.objective == pytest.approx(optimum, abs=1e-4)
        assert solution.distribution.mean == pytest.approx(solution.objective)


def changed(build, change):
    model = build(TREE)
    change(model, **model.variables)
    return model


def unbounded(model, **_):
    model.minimize(model.variables["open"].sum() - model.add_variables("gift"))


def wide_integers(model, setup, **_):
    batches = model.add_variables("batches", kind="integer")
    model.add_constraints(model.variables["make"] == 37 * batches)


OBSTACLES = {
    "'release\\[0\\]' is continuous": lambda: _field.hydro(TREE),
    "'(stock|late)\\[\\d\\]' at node 0 .* only one such stock": lambda: _field.multi_item(TREE),
    "constraint 3.* at node \\d+ ties a stock's level to its flows": lambda: changed(
        _field.setups, lambda model, make, stock, **_: model.add_constraints(make + 2 * stock <= 900)
    ),
    "CVaR": lambda: changed(_field.setups, lambda model, stock, **_: model.minimize(stock, cvar=0.5)),
    "the groups 'default' and 'crew'": lambda: changed(
        _field.setups, lambda model, **_: model.add_variables("hire", kind="binary", strategic="crew")
    ),
    "'gift' at node \\d+ .* without end": lambda: changed(_field.facilities, unbounded),
    "the integer 'batches'": lambda: changed(_field.setups, wide_integers),
}


@pytest.mark.parametrize("words", OBSTACLES)
def test_asked_by_name_it_says_what_stands_in_the_way(words):
    with pytest.raises(OptionError, match=f"does not apply: .*{words}"):
        OBSTACLES[words]().solve(1, method="dp")


@pytest.mark.parametrize("words", OBSTACLES)
def test_within_a_budget_it_gives_the_same_reason_and_raises_nothing(words):
    outcome = dynamic.attempt(search_of(freeze(draft_of(OBSTACLES[words]())), 1), budgeted=True)
    assert not outcome.settled and re.search(words, outcome.reason)


def test_too_many_combinations_are_refused_at_once():
    with pytest.raises(TooLargeError, match=r"stage 0, such as 'open\[0\]', have more than 1,048,576"):
        _field.facilities(TREE, sites=21, customers=2).solve(1, method="dp")


def test_options_that_could_not_be_priced_in_time_are_not_begun(monkeypatch):
    monkeypatch.delattr(_core, "PlanSearch")
    search = search_of(freeze(draft_of(_field.facilities(TREE, sites=18))), 1)
    reason = "the strategic variables have too many combinations for its budget of work"
    assert dynamic.attempt(search, budgeted=True) == dynamic.Attempt(False, 0, reason)


def test_every_halt_of_the_core_has_a_name_and_a_reason(request):
    header, binding = (
        (request.config.rootpath / "csrc" / f).read_text() for f in ("dp/work.h", "binding/plan_search.c")
    )
    halts = re.findall(r"^    KR_(\w+)", header[: header.index("} kr_halt;")], re.MULTILINE)
    names = dict(re.findall(r'\[KR_(\w+)\] = "(.*?)"', binding))
    assert {*names, "INTERRUPTED", "OUT_OF_MEMORY"} == set(halts)
    assert set(names.values()) == {"finished", *obstacles.UNFINISHED, *obstacles._REASONS}


@pytest.mark.parametrize("name", ["setups", "unit_commitment"])
def test_one_budget_leaves_little_to_do_for_the_smaller_ones(name):
    problem, shared = freeze(draft_of(_field.field_model(name, 121))), {}
    assert dynamic.attempt(search_of(problem, 2, shared), budgeted=False).settled
    alone, after = search_of(problem, 1), search_of(problem, 1, shared)
    assert all(dynamic.attempt(each, budgeted=False).settled for each in (alone, after))
    assert after.value == pytest.approx(OPTIMA[name][1], abs=1e-4)
    assert after.state.nodes < 0.7 * alone.state.nodes


@pytest.mark.parametrize("name", ["setups", "expansion", "staffing"])
def test_a_search_that_runs_out_of_work_hands_over_a_policy_and_a_bound(name, monkeypatch):
    ask = budgets.Run._ask
    monkeypatch.setattr(
        budgets.Run, "_ask", lambda *given: ask(*given[:-1], 0 if "optimum" in given else given[-1])
    )
    search = search_of(freeze(draft_of(_field.field_model(name, 121))), 1)
    outcome = dynamic.attempt(search, budgeted=True)
    assert (outcome.settled, outcome.reason) == (False, "it used up its budget of work")
    optimum = OPTIMA[name][1]
    assert 0.9 * optimum < search.bound < optimum - 1e-4 <= search.value < 1.02 * optimum


@pytest.mark.parametrize("name", ["setups", "expansion"])
def test_a_search_goes_on_rightly_wherever_it_was_cut_off(name):
    problem = freeze(draft_of(_field.field_model(name, 121)))
    core = _core.PlanSearch(*budgets.arrays_of(problem, problem.groups).for_core(), True, 1e9)
    work, halt = 1e4, "out of work"
    while halt == "out of work":
        halt, _, value, *_ = core.solve(2, False, True, work, math.inf, math.inf, _core.Stop())
        work *= 1.2
    assert work > 1e6 and value + problem.base.offset == pytest.approx(OPTIMA[name][2], abs=1e-4)


@pytest.mark.parametrize("name", ["setups", "expansion"])
def test_the_work_alone_decides_whether_it_ends_within_its_budget(name):
    problem = freeze(draft_of(_field.field_model(name, 121)))

    def attempt(clock, **limit):
        search = replace(search_of(problem, 1), clock=clock)
        return (
            dynamic.attempt(search, budgeted=True, **limit),
            search.state.nodes,
            search.value,
            search.bound,
        )

    needed = attempt(Clock())[0].work / tuned.DP_WORK_PER_SECOND_OF_LIMIT
    for share in 0.8, 1.01:
        first, second = (
            attempt(each, time_limit=share * needed) for each in (Clock(), Clock(time.monotonic() + 1e4))
        )
        assert first == second and first[0].settled == (share > 1)


def test_a_hopeless_search_gives_up_after_a_small_part_of_its_budget():
    outcome = dynamic.attempt(
        search_of(freeze(draft_of(_field.field_model("orders", 1093))), 1), budgeted=True
    )
    assert not outcome.settled and "one subtree" in outcome.reason
    assert outcome.work < 0.05 * 1093 * tuned.DP_WORK_PER_NODE


def test_past_its_memory_cap_auto_moves_on(monkeypatch):
    model = _field.setups(TREE)
    optimum = model.solve(1).objective
    monkeypatch.setattr(tuned, "DP_MOST_BYTES", 40_000)
    solution = model.solve(1)
    assert solution.method != "dp" and solution.objective == pytest.approx(optimum, rel=1e-5)
    with pytest.raises(TooLargeError, match="cap"):
        model.solve(1, method="dp")


def test_a_time_limit_ends_a_hopeless_search_with_a_valid_policy(monkeypatch):
    offer = Search.offer

    def offer_as_time_runs_out(search, *given):
        if is_kept := offer(search, *given):
            search.clock.halt()
        return is_kept

    monkeypatch.setattr(Search, "offer", offer_as_time_runs_out)
    solution = _field.field_model("orders", 1093).solve(1, method="dp", time_limit=1e4)
    # A solver has found a policy that costs 545.41, and has proved that none costs less than 534.03.
    assert solution.status == "time_limit" and 0 < solution.bound < 545.41 and solution.objective > 534.03
    assert checked_plans(solution.policy) <= 1
    assert solution.distribution.mean == pytest.approx(solution.objective)


def test_a_model_that_only_the_limit_makes_infeasible_is_called_so():
    model = kr.Model(TREE)
    x = model.add_variables("x", kind="binary", strategic=True)
    model.add_constraints(x == np.arange(len(TREE)) % 2)
    assert [model.solve(k, method="dp").status for k in (2, 3)] == ["infeasible", "optimal"]
    assert checked_plans(model.solve(3, method="dp").policy) == 3


@pytest.mark.parametrize("build", [kr.problems.random_hypercube, kr.problems.random_lot_sizing])
def test_the_search_agrees_with_the_builders_programs_on_taller_trees(build, monkeypatch):
    models = [build(kr.ScenarioTree.sparse(11, 70, seed), seed) for seed in range(4)]
    listed = [model.solve(k, method="dp").objective for model in models for k in range(4)]
    monkeypatch.setattr(tuned, "DP_BUILDER_MOST_BYTES", -1)
    assert [model.solve(k, method="dp").objective for model in models for k in range(4)] == pytest.approx(
        listed
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_stock_typed_by_hand_has_the_builders_optimum_at_any_scale(seed):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, 40, 8)
    unit, money = random.choice([1e-4, 1, 1e6]), random.choice([1e-6, 1, 1e6])
    demand = unit * random.choice([0, 0.1, 0.2, 0.3, 1e-5], 40)
    fixed, price, holding = money * random.uniform(0, [[unit], [2], [1]], (3, 40))
    model = kr.Model(tree)
    runs = model.add_variables("runs", kind="binary", strategic=True)
    make, stock = model.add_variables("make"), model.add_variables("stock")
    model.add_constraints(stock == stock.parent() + make - demand)
    model.add_constraints(make <= unit * random.choice([3, 1e8]) * runs)
    model.minimize(fixed * runs + price * make + holding * stock)
    expected = kr.problems.lot_sizing(tree, demand, fixed, price, holding).solve(seed % 3).objective
    assert model.solve(seed % 3, method="dp").objective == pytest.approx(expected, rel=2e-6)
