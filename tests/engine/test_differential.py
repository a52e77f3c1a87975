"""Every method and solver against enumeration, on random trees and random models."""

import numpy as np
import pytest
from campaigns import first_in_ci
from enumeration import partitions, revision_sets, stage_sets
from oracles import METHODS, PLAN_METHODS, SOLVERS, lopsided_tree
from random_models import BigNumberModel, RandomModel

import krevision as kr

# Seed 1 is unbounded and 25 infeasible.
SEEDS = [0, 1, 2, 3, 4, 5, 25, 122]


def check(case, solution, expected, revisions):
    where = f"{solution!r} should be {case.sign * expected}"
    if np.isinf(expected):
        assert solution.status == ("infeasible" if expected > 0 else "unbounded"), where
        assert solution.objective is None and solution.bound == case.sign * expected, where
        return
    assert solution.status == "optimal", where
    assert case.sign * solution.objective == pytest.approx(expected, rel=2e-6, abs=2e-5), where
    assert case.sign * solution.bound <= expected + 2e-5, where
    x = case.point(solution)
    assert case.cost @ x + case.offset == pytest.approx(case.sign * solution.objective), where
    assert (x >= case.lower).all() and (x <= case.upper).all() and (x == np.round(x))[case.integer].all()
    for matrix, lower, upper in case.rows:
        assert (matrix @ x >= lower - 2e-6).all() and (matrix @ x <= upper + 2e-6).all(), where
    for group, limit in revisions.items():
        assert limit is None or solution.policies[group].max_revisions <= limit, where


def compare_random_model(seed, solvers):
    """Returns the statuses that came up."""
    case = RandomModel(seed)
    revisions = {group: case.random.choice([0, 1, 1, 1, 1, 2, None]) for group in case.groups}
    methods = [{"method": method} for method in ["auto", *(METHODS if case.is_binary else PLAN_METHODS)]]
    statuses = []
    for sets, requests in ((revision_sets, methods), (stage_sets, [{"partially_adaptive": True}])):
        expected = case.optimum({g: partitions(case.tree, sets(case.tree, k)) for g, k in revisions.items()})
        for solver in solvers:
            for request in requests:
                solution = case.model.solve(revisions, solver=solver, **request)
                check(case, solution, expected, revisions)
                statuses.append(solution.status)
    return statuses


@pytest.mark.parametrize("solver", SOLVERS)
def test_random_models_have_the_enumerated_optimum(solver):
    statuses = {status for seed in SEEDS for status in compare_random_model(seed, [solver])}
    assert statuses == {"optimal", "infeasible", "unbounded"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 327))
def test_a_long_campaign_of_random_models(seed):
    assert compare_random_model(seed, SOLVERS)


# The seed, M, the variables' origin, and whether no bound shows that a smaller M would do.
BIG_NUMBERS = [(0, 1e5, 1e7, False), (20, 1e5, 1e7, False), (6, 1e9, 0, False), (81, 1e5, 0, True)]
MORE_BIG_NUMBERS = [
    (seed, *each) for seed in range(100, 140) for each in [(1e5, 1e7, False), (1e9, 0, False), (1e4, 0, True)]
]


@pytest.mark.filterwarnings("ignore:.*Use a smaller big-M")
@pytest.mark.parametrize(
    ("seed", "big_m", "origin", "hidden"), first_in_ci(4, BIG_NUMBERS + MORE_BIG_NUMBERS)
)
def test_big_m_rows_and_distant_origins_leave_the_optimum(seed, big_m, origin, hidden):
    case = BigNumberModel(seed, big_m, origin, hidden)
    revisions = dict.fromkeys(case.groups, 1)
    methods = ["auto", *(METHODS if case.is_binary else PLAN_METHODS)]
    requests = [(revision_sets, {"method": method}) for method in methods]
    requests.append((stage_sets, {"partially_adaptive": True}))
    expected = {
        sets: case.optimum(dict.fromkeys(case.groups, partitions(case.tree, sets(case.tree, 1))))
        for sets in (revision_sets, stage_sets)
    }
    for solver in SOLVERS:
        splits = len(case.groups) == 1 and solver in ("highs", "glpk")
        for sets, request in requests + [(revision_sets, {"method": "split"})] * splits:
            check(case, case.model.solve(revisions, solver=solver, **request), expected[sets], revisions)


@pytest.mark.parametrize("builder", [kr.problems.random_hypercube, kr.problems.random_lot_sizing])
def test_the_dynamic_programs_agree_with_the_best_revision_nodes(builder):
    for seed in range(8):
        random = np.random.default_rng(seed)
        tree = lopsided_tree(random, int(random.integers(1, 16)))
        model = builder(tree, seed)
        for revisions in range(3):
            sets = {partitions(tree, [nodes])[0]: nodes for nodes in revision_sets(tree, revisions)}
            finest = [sets[alike] for alike in partitions(tree, sets.values())]
            found = [
                model.evaluate(revise_at=sorted(nodes), solver="glpk", gap=0).objective for nodes in finest
            ]
            solution = model.solve(revisions, method="dp")
            assert solution.objective == pytest.approx(max(found) if solution.maximize else min(found))
            assert solution.policy.max_revisions <= revisions
