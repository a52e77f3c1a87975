"""Small models with their local columns projected out, as if they were large, against a plain formulation."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import shuffled

import krevision as kr
from krevision import problems
from krevision.engine import _parameters as tuned
from krevision.engine._benders.block import Block
from krevision.engine._benders.partition import MASTER
from krevision.engine._exact import local_columns
from krevision.errors import SolverError
from krevision.model._freezing import freeze
from krevision.model._model import draft_of


@pytest.fixture
def settled(monkeypatch):
    """Makes any model large enough. Lists, for each solve, whether the cuts alone ended it."""
    ends, solve = [], kr.Model.solve
    for name in ("LEAST_COLUMNS_BY_NODE", "LEAST_COLUMNS_PER_NODE", "LEAST_SHARE_OF_LOCAL_COLUMNS"):
        monkeypatch.setattr(tuned, name, 0)
    monkeypatch.setattr(tuned, "LEAST_COLUMNS_PER_LINKING", 2)

    def recorded(*given, **options):
        solution = solve(*given, **options)
        if options.get("method", "auto") == "auto":
            ends.append(any(each.phase == "Benders by node" and not each.note for each in solution.trace))
        return solution

    monkeypatch.setattr(kr.Model, "solve", recorded)
    return ends


def workshop(seed, *, must_serve=False, most=6):
    """Two machines are bought by plan, and share three jobs at each node."""
    random = np.random.default_rng(seed)
    model = kr.Model(shuffled(random, [-1, 0, 0, 1, 1, 2, 2, 2, 3]))
    nodes = len(model.tree)
    order = model.add_variables("order", kind="binary", size=2, strategic=True)
    buy = model.add_variables("buy", size=2)
    owned = model.add_variables("owned", size=2)
    first, second = (model.add_variables(name, size=3) for name in ("first", "second"))
    unmet = model.add_variables("unmet", size=3, upper=0 if must_serve else None)
    model.add_constraints(owned == 0.5 * owned.parent() + buy)
    model.add_constraints(buy <= most * order)
    model.add_constraints(first + second + unmet == random.uniform(0, 2, (nodes, 3)))
    for machine, work in enumerate((first, second)):
        model.add_constraints((random.uniform(0.5, 2, (nodes, 3)) * work).sum() <= owned[:, machine])
    cost = (random.choice([-2, 5], (nodes, 2)) * order + buy).sum() - 3
    cost += (random.uniform(-1, 1, (nodes, 3)) * first + 0.3 * second + 6 * unmet).sum()
    risk = [{}, {"cvar": 0.7}, {"cvar": 0.9, "cvar_weight": 0.4}][seed % 3]
    model.maximize(-cost, **risk) if seed % 2 else model.minimize(cost, **risk)
    return model


@pytest.mark.parametrize("seed", range(6))
def test_cuts_alone_prove_the_optimum_of_the_plain_formulation(settled, seed):
    model = workshop(seed, must_serve=seed in (0, 3, 4))
    optima = set()
    for revisions in (0, 1, None):
        plain = model.solve(revisions, method="counted", solver="glpk")
        found = model.solve(revisions, solver="highs" if (seed, revisions) == (3, 1) else "glpk")
        assert plain.status == found.status == "optimal"
        assert [found.objective, found.bound] == pytest.approx([plain.objective] * 2, rel=3e-6)
        optima.add(round(plain.objective, 4))
    assert settled == [True] * 3
    assert len(optima) >= (3 if seed % 3 == 0 else 2)  # the limits bind


def test_a_master_that_the_first_cuts_leave_unbounded_is_still_settled(settled):
    model = kr.Model(kr.ScenarioTree.binary(3))
    shop = model.add_variables("shop", kind="binary", strategic=True)
    space = model.add_variables("space")
    sold = model.add_variables("sold", size=4)
    model.add_constraints(space >= space.parent())
    model.add_constraints(sold.sum() <= space + 5 * shop)
    model.add_constraints(sold <= np.random.default_rng(0).uniform(0, 90, (7, 4)))
    model.maximize(3 * sold.sum() - space - np.arange(1, 8) * shop)
    plain = model.solve(1, method="counted", solver="glpk")
    assert model.solve(1, solver="glpk").objective == pytest.approx(plain.objective)
    assert settled == [True]


def test_only_the_plain_formulation_calls_a_model_infeasible(settled):
    assert workshop(0, must_serve=True, most=0.1).solve(1).status == "infeasible"
    assert settled == [False]


@pytest.mark.parametrize("answers", [0, 60])
def test_a_block_with_no_answer_hands_the_search_over(settled, monkeypatch, answers):
    model, left, answer = workshop(3), iter(range(answers)), Block.answer

    def only_at_first(*given):
        if next(left, None) is None:
            raise SolverError("no answer")
        return answer(*given)

    monkeypatch.setattr(Block, "answer", only_at_first)
    plain = model.solve(1, method="counted", solver="glpk")
    assert model.solve(1, solver="glpk").objective == pytest.approx(plain.objective)
    assert settled == [False]


def test_a_stop_ends_the_cuts_and_keeps_the_policy_and_an_honest_bound(settled, monkeypatch):
    model, decomposed = workshop(0), local_columns.decomposed

    def until_the_first_policy(solver, job, *rest):
        decomposed(
            solver, replace(job, improved=lambda x: job.improved(x) and job.clock._outer.halt()), *rest
        )

    monkeypatch.setattr(local_columns, "decomposed", until_the_first_policy)
    found, best = model.solve(1), model.solve(1, method="counted", solver="glpk").objective
    assert found.status != "optimal" and settled == [True]
    assert found.bound <= best <= found.objective


@pytest.mark.parametrize("seed", [0, 1])
def test_a_start_is_taken_and_one_thread_repeats_itself(settled, seed):
    model = workshop(seed)
    start = model.solve(0, solver="glpk")
    one, other = (model.solve(1, start=start, threads=1, solver="glpk") for _ in range(2))
    assert one.objective == pytest.approx(model.solve(1, method="counted", solver="glpk").objective)
    assert all(np.array_equal(one[name], other[name]) for name in ("order", "owned", "first", "second"))
    assert settled == [True] * 3


def test_a_factory_keeps_its_tools_in_the_master_and_a_model_of_states_is_left_whole():
    tree = kr.ScenarioTree.binary(3)
    problem = freeze(draft_of(problems.random_capacity_planning(tree)))
    stays = np.flatnonzero(local_columns.local_blocks(problem) == MASTER)
    assert [variable.name for variable in problem.variables_of(stays)] == ["setup", "buy", "tools"]
    model = kr.Model(tree)
    stock = model.add_variables("stock", size=1000)
    model.add_constraints(stock >= stock.parent() + 1)
    model.minimize(stock.sum())
    assert local_columns.local_blocks(freeze(draft_of(model))) is None
