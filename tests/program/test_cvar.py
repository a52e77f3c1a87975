"""CVaR of the total cost, against enumeration."""

import numpy as np
import pytest
from oracles import SOLVERS, all_policies, fewest_revisions, lopsided_tree, path_to

import krevision as kr


def worst_mean(totals, chance, level):
    """Walk down from the highest total until the tail's probability is used up."""
    left, weighted = 1 - level, 0
    for total, mass in sorted(zip(totals, chance, strict=True), reverse=True):
        weighted, left = weighted + total * min(mass, left), max(left - mass, 0)
    return weighted / (1 - level)


@pytest.mark.parametrize(
    ("level", "share", "sign", "scale"),
    [
        (0, 1, 1, 1),
        (0.5, 1, -1, 1),
        (0.8, 1, 1, 1e6),
        (0.8, 0.3, -1, 1e-6),
        (0.99, 0.5, 1, 1),
        (0.6, 0, 1, 1),
    ],
)
@pytest.mark.parametrize("solver", SOLVERS)
def test_cvar_is_the_best_over_all_revisable_policies(solver, level, share, sign, scale):
    random = np.random.default_rng(int(100 * level))
    tree = lopsided_tree(random, 8, 4)
    cost, constant = scale * random.normal(size=(2, len(tree)))
    paths, chance = [path_to(tree.parent.tolist(), v) for v in tree.leaves], tree.probability[tree.leaves]

    def totals(x):
        return np.array([(cost * x + constant)[path].sum() for path in paths])

    def value(x):
        return share * worst_mean(sign * totals(x), chance, level) + (1 - share) * sign * totals(x) @ chance

    model = kr.Model(tree)
    x = model.add_variables("x", kind="binary", strategic=True)
    # Never twice in a row, so that scenarios compete for the early nodes.
    model.add_constraints(x + x.parent() <= 1)
    (model.minimize if sign > 0 else model.maximize)(cost * x + constant, cvar=level, cvar_weight=share)
    policies = [x for x in all_policies(tree) if not (x * x[tree.parent] * (tree.parent >= 0)).any()]
    solution = None
    for revisions in range(3):
        solution = model.solve(revisions, solver=solver, start=solution)
        best = sign * min(value(x) for x in policies if fewest_revisions(tree, x) <= revisions)
        spread = solution.distribution
        assert solution.status == "optimal"
        assert spread.total / scale == pytest.approx(totals(solution["x"]) / scale)
        found = solution.objective, share * spread.cvar(level) + (1 - share) * spread.mean
        assert np.divide(found, scale) == pytest.approx([best / scale] * 2, abs=1e-6)
        assert model.evaluate(solution.policy, solver=solver).objective == pytest.approx(
            best, abs=1e-6 * scale
        )


def test_cvar_buys_insurance_that_the_expectation_does_not():
    model = kr.Model(kr.ScenarioTree([-1, 0, 0, 0], [1, 0.9, 0.1, 0]))
    cover = model.add_variables("cover", stages=0, upper=1)
    cost = 20 * cover + [0, 0, 100, 1e4] * (1 - cover.parent())
    model.minimize(cost)
    assert model.solve().objective == pytest.approx(10)
    model.minimize(cost, cvar=0.8)
    assert model.solve().objective == pytest.approx(20)
    model.minimize([0, 0, 100, 1e4], cvar=0.8)
    assert model.solve().objective == pytest.approx(50)


@pytest.mark.parametrize("seed", range(8))
def test_the_objective_is_that_of_the_policy_however_early_the_solve_ends(seed):
    random, sign = np.random.default_rng(seed), (-1) ** seed
    tree, weight = lopsided_tree(random, 20), random.choice([0.4, 1])
    model = kr.Model(tree)
    setup = model.add_variables("setup", kind="binary", strategic=True)
    make, stock = model.add_variables("make"), model.add_variables("stock", upper=14)
    model.add_constraints(stock == stock.parent() + make - random.integers(0, 9, 20))
    model.add_constraints(make <= 15 * setup)
    cost = random.integers(0, 30, 20) * setup + make + 2 * stock + random.integers(-90, 150, 20)
    (model.minimize if sign > 0 else model.maximize)(sign * cost, cvar=0.8, cvar_weight=weight)
    for options in {}, {"method": "counted", "solver": "glpk"}, {"partially_adaptive": True}:
        solution = model.solve(1, gap=0.5, **options)
        totals = solution.distribution
        assert solution.objective == pytest.approx(weight * totals.cvar(0.8) + (1 - weight) * totals.mean)
