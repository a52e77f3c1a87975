"""Models solved in blocks, as if they were large, against the same models solved whole."""

import numpy as np
import pytest
from campaigns import first_in_ci
from oracles import lopsided_tree, shuffled

import krevision as kr
from krevision.engine import _parameters as tuned
from krevision.engine._benders import continuous
from krevision.engine._benders.partition import MASTER
from krevision.engine._subproblems import blocks, restricted
from krevision.model._freezing import freeze
from krevision.model._model import draft_of
from krevision.study import _field


@pytest.fixture
def split(monkeypatch):
    """Runs a solve with small blocks, and requires that cuts alone settle it."""

    def run(solve):
        statuses, by_cuts = [], continuous.decomposed

        def recorded(solver, job, *rest):
            outcome = by_cuts(solver, job, *rest)
            # The search stops the clock when it can prove its policy.
            statuses.append("stopped" if job.clock.expired else outcome.status)
            return outcome

        with monkeypatch.context() as patch:
            patch.setattr(tuned, "LEAST_ENTRIES_TO_DECOMPOSE", 0)
            patch.setattr(tuned, "BLOCK_SIZE", 4.0)
            patch.setattr(tuned, "LARGEST_SHARE_OF_MASTER", 1.0)
            patch.setattr(continuous, "decomposed", recorded)
            solution = solve()
        assert statuses and "unfinished" not in statuses
        return solution

    return run


def stocks(seed):
    """Stock has a ceiling and rush orders have a limit, so many plans are infeasible."""
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, 60, 6)
    if seed % 2:
        order = np.argsort(tree.stage, kind="stable")
        tree = shuffled(random, [-1, 0, 1, *(2 + np.argsort(order)[tree.parent[order[1:]]])])
    model, shape = kr.Model(tree), (len(tree), 2)
    make = model.add_variables("make", size=2, upper=50, strategic=True)
    hire = model.add_variables("hire", upper=9, strategic="crew")
    stock = model.add_variables("stock", size=2, upper=25)
    rush = model.add_variables("rush", size=2, upper=3)
    model.add_constraints(stock.parent() + make + rush - stock == random.uniform(4, 9, shape))
    model.add_constraints(make.sum() <= 8 + hire + hire.parent(2))
    cost = (random.uniform(1, 3, shape) * make + 0.4 * stock + 7 * rush).sum() + hire - 3
    risk = [{}, {"cvar": 0.7}, {"cvar": 0.9, "cvar_weight": 0.4}][seed % 3]
    model.maximize(-cost, **risk) if seed % 4 < 2 else model.minimize(cost, **risk)
    return model


@pytest.mark.parametrize("seed", first_in_ci(6, range(12)))
def test_every_kind_of_restriction_has_the_same_optimum_in_blocks(split, seed):
    model = stocks(seed)
    marked = np.random.default_rng(seed).random(len(model.tree)) < 0.2
    solver = "glpk" if seed % 5 == 4 else "highs"
    fixed = model.solve(0)
    for solve in (
        lambda: model.solve(solver=solver),
        lambda: model.solve(0, solver=solver),
        lambda: model.solve({"default": 0, "crew": None}, solver=solver),
        lambda: model.solve(adaptive_stages=[3], solver=solver),
        lambda: model.evaluate(revise_at=marked, solver=solver),
        lambda: model.evaluate(fixed.policies, solver=solver),
    ):
        whole, parts = solve(), split(solve)
        assert whole.status == parts.status == "optimal"
        assert [parts.objective, parts.bound] == pytest.approx([whole.objective] * 2, rel=2e-6)


def test_the_relaxations_of_an_integer_model_are_split_too(split):
    model = _field.field_model("orders", 121)
    assert split(model.relaxation) == pytest.approx(model.relaxation())
    whole = model.solve(1, partially_adaptive=True)
    parts = split(lambda: model.solve(1, partially_adaptive=True))
    assert parts.objective == pytest.approx(whole.objective, rel=2e-6)


def blocks_of_nodes(branching, stages=None):
    tree = kr.ScenarioTree.from_branching(branching)
    problem = freeze(draft_of(_field.hydro(tree)))
    allowed = {} if stages is None else {"default": np.isin(tree.stage, stages)}
    block = blocks.blocks_of_columns(problem, allowed)
    return tree, None if block is None else block[problem.variables["level"].columns[:, 0]]


def test_the_cut_falls_below_a_chain_and_bundles_the_leaves_of_a_fan():
    tree, block = blocks_of_nodes([1, 1, 2000])
    assert np.array_equal(block == MASTER, tree.stage < 3)
    assert 10 < len(np.unique(block)) < 100


def test_long_chains_and_the_plans_of_small_subtrees_stay_whole():
    tree, block = blocks_of_nodes([3] + [1] * 300)
    assert np.array_equal(block == MASTER, tree.stage == 0) and len(np.unique(block)) == 4
    tree, block = blocks_of_nodes([3] * 7, [2])
    assert np.array_equal(block == MASTER, tree.stage < 2)
    assert blocks_of_nodes([1] * 300 + [2])[1] is None


def test_integers_and_a_tuned_solver_get_the_whole_program(monkeypatch):
    monkeypatch.setattr(tuned, "LEAST_ENTRIES_TO_DECOMPOSE", 0)
    monkeypatch.setattr(restricted, "solve_by_blocks", lambda *_: pytest.fail("it was split"))
    assert _field.field_model("orders", 121).evaluate(revise_at=[]).status == "optimal"
    assert _field.field_model("hydro", 121).solve(0, solver_options={"presolve": "off"}).status == "optimal"
