"""Large, small and degenerate numbers, against exact answers."""

import numpy as np
import pytest
from campaigns import first_in_ci
from enumeration import revision_sets, stage_sets, tracking_cost
from oracles import METHODS, PLAN_METHODS, SOLVERS, fewest_revisions, lopsided_tree

import krevision as kr

EVERY_METHOD = ["auto", *METHODS]
every_solver = pytest.mark.parametrize("solver", SOLVERS)
seeded = pytest.mark.parametrize("seed", first_in_ci(1, range(1, 13)))


def agrees(solution, expected):
    """Optimal to the default gap, with a bound on the right side."""
    assert solution.status == "optimal", solution
    assert solution.objective == pytest.approx(expected, rel=2e-6, abs=0), solution
    beyond = expected - solution.bound if solution.maximize else solution.bound - expected
    assert beyond <= 1e-7 * abs(expected), solution


def lot_sizing(tree, random, demand, scale=1.0, unit=5):
    n = len(tree)
    costs = 100 * random.integers(1, 21, n), random.integers(0, unit + 1, n), random.integers(1, 21, n)
    return kr.problems.lot_sizing(tree, demand, *(scale * cost for cost in costs))


def with_rare_branches(tree, random, chance):
    weight = np.where(random.random(len(tree)) < 0.3, chance, 1.0)
    weight[np.unique(tree.parent, return_index=True)[1]] = 1
    return kr.ScenarioTree(tree.parent, weight / np.bincount(tree.parent + 1, weight)[tree.parent + 1])


@every_solver
@seeded
@pytest.mark.parametrize("large", [1e7, 1e9])
def test_no_production_slips_past_a_closed_setup(solver, seed, large):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, 14)
    demand = np.where(random.random(14) < 0.25, large, random.choice([large / 1e9, 1, 5, 40], 14))
    # With no unit cost, the setups are not lost in the gap.
    model = lot_sizing(tree, random, demand, unit=0)
    expected = model.solve(1, method="dp").objective
    for method in METHODS:
        solution = model.solve(1, method=method, solver=solver)
        agrees(solution, expected)
        assert solution["make"][solution["setup"] == 0].max(initial=0) <= 1e-6
        assert fewest_revisions(tree, solution["setup"]) <= 1


@every_solver
@seeded
@pytest.mark.parametrize("kind", ["integer", "continuous"])
@pytest.mark.parametrize("width", [1e5, 1e7])  # SCIP solves the first itself, and hands the second over
@pytest.mark.filterwarnings("ignore:.*is used instead")
def test_no_change_goes_uncounted_in_a_wide_range(solver, seed, kind, width):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, 14)
    target = random.integers(0, 9, 14) + random.choice([0, width / 2, width - 8], tree.n_stages)[tree.stage]
    model = kr.Model(tree)
    x, miss = model.add_variables("x", kind=kind, strategic=True, upper=width), model.add_variables("miss")
    model.add_constraints(miss >= x - target)
    model.add_constraints(miss >= target - x)
    model.minimize(miss + 1)
    constant = tree.probability.sum()
    expected = tracking_cost(tree, target, revision_sets(tree, 1)) + constant
    for method in ["auto", *PLAN_METHODS]:
        solution = model.solve(1, method=method, solver=solver)
        agrees(solution, expected)
        assert fewest_revisions(tree, np.round(solution["x"], 4)) <= 1
    staged = model.solve(1, partially_adaptive=True, solver=solver)
    agrees(staged, tracking_cost(tree, target, stage_sets(tree, 1)) + constant)


@every_solver
@pytest.mark.parametrize("big_m", [1e5, 1e8, 9e8])
def test_the_digits_that_a_big_m_takes_from_a_constant_do_not_close_its_switch(solver, big_m):
    model = kr.Model(kr.ScenarioTree([-1, 0, 0]))
    on = model.add_variables("on", kind="binary", strategic=True)
    lots = model.add_variables("lots", kind="integer")
    model.add_constraints(0.1 * lots >= 0.1 * np.array([1, 2, 3]) - big_m * (1 - on))
    model.maximize(10 * on - 2 * lots)
    for method in EVERY_METHOD:
        agrees(model.solve(1, method=method, solver=solver), 20 - 2 * (1 + 2.5))


@every_solver
def test_the_cost_of_a_column_with_only_huge_coefficients_counts(solver):
    model = kr.Model(kr.ScenarioTree([-1]))
    on, free = model.add_variables("on", upper=1), model.add_variables("free", size=3, lower=-np.inf)
    small = model.add_variables("small", size=3, upper=1)
    model.add_constraints(free == 0)
    model.add_constraints(free + 30 * small >= -3e7 * (1 - on))
    model.maximize(0.01 * on + small.sum())
    assert model.relaxation(solver=solver) == pytest.approx(3.01)


def test_scip_hands_a_wide_range_to_another_solver_and_says_so():
    pytest.importorskip("pyscipopt")
    model = kr.Model(kr.ScenarioTree.binary(3))
    model.add_variables("crew", strategic=True, upper=1e5)
    assert model.solve(1, method="cp", solver="scip").solver == "scip"
    model.add_constraints(model.add_variables("budget", strategic=True, upper=1e6) >= 2)
    with pytest.warns(kr.errors.DataWarning, match=r"'budget' has a range of 1e\+06.*used instead") as caught:
        assert model.solve(1, method="cp", solver="scip").solver != "scip"
    assert caught[0].filename == __file__


def test_numbers_beyond_the_solvers_precision_draw_a_warning():
    model = kr.Model(kr.ScenarioTree.binary(3))
    budget = model.add_variables("budget", strategic=True, upper=1e9)
    model.add_constraints(budget >= 2)
    with pytest.warns(kr.errors.DataWarning, match=r"'budget' has a range of 1e\+0") as caught:
        model.solve(1, method="cp", solver="glpk")
    assert caught[0].filename == __file__
    model.add_constraints(budget <= 1e11 * model.add_variables("open", kind="binary"))
    with pytest.warns(kr.errors.DataWarning, match=r"'open' has a coefficient over 1e\+10"):
        model.solve(solver="glpk")


@every_solver
@seeded
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_scaled_costs_scale_the_optimum(solver, seed, scale):
    tree = lopsided_tree(np.random.default_rng(seed), 14)
    rewards = np.random.default_rng(seed).integers(-10, 11, 14)
    for build in (
        lambda factor: lot_sizing(tree, np.random.default_rng(seed), 10 * abs(rewards), factor),
        lambda factor: kr.problems.hypercube(tree, factor * rewards),
    ):
        expected = scale * build(1).solve(1, method="dp").objective
        for method in ["dp", "cp+", "st", "stdp-compact", "counted"]:
            agrees(build(scale).solve(1, method=method, solver=solver), expected)


@every_solver
@seeded
@pytest.mark.parametrize("chance", [1e-9, 0])
def test_rare_and_impossible_branches_still_count_against_the_budget(solver, seed, chance):
    random = np.random.default_rng(seed)
    tree = with_rare_branches(lopsided_tree(random, 16), random, chance)
    # A rare branch with a reward to match weighs as much as any other.
    rewards = random.integers(-10, 11, 16) / np.where(tree.conditional_probability < 1e-3, 1e-9, 1)
    for model in (
        lot_sizing(tree, random, random.integers(0, 100, 16)),
        kr.problems.hypercube(tree, rewards),
    ):
        expected = model.solve(1, method="dp").objective
        for method in ["cp", "st", "layered", "counted"]:
            solution = model.solve(1, method=method, solver=solver)
            agrees(solution, expected)
            assert fewest_revisions(tree, solution.policy.x) <= 1


@every_solver
@seeded
def test_a_huge_penalty_does_not_hide_small_costs(solver, seed):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, 16)
    rewards = np.where(random.random(16) < 0.6, -1e12, random.integers(-10, 11, 16)) * (tree.stage == 2)
    model = kr.problems.hypercube(tree, rewards + random.integers(-10, 11, 16) + 20 * (tree.stage == 0))
    for method in ["cp+", "st", "counted"]:
        agrees(model.solve(1, method=method, solver=solver), model.solve(1, method="dp").objective)


@every_solver
def test_bounds_lie_above_the_optimum_when_maximising(solver):
    model = kr.problems.random_hypercube(kr.ScenarioTree.binary(6), seed=1)
    best, seen = model.solve(1, method="dp").objective, []
    loose = model.solve(1, method="cp", solver=solver, gap=0.2, callback=seen.append)
    assert loose.objective - 1e-9 <= best <= loose.bound + 1e-9 and loose.gap <= 0.2 + 1e-6
    assert seen and all(progress.bound >= best - 1e-9 for progress in seen)
    assert model.relaxation(1, method="cp", solver=solver) > best


@every_solver
def test_a_single_node(solver):
    model = kr.problems.lot_sizing(kr.ScenarioTree([-1]), 5, 100, 2, 1)
    for revisions in (0, 1, None):
        for method in ["dp", *EVERY_METHOD]:
            agrees(model.solve(revisions, method=method, solver=solver), 110)
    agrees(model.solve(1, partially_adaptive=True, solver=solver), 110)


@every_solver
@pytest.mark.parametrize("revisions", [10**9, 10**30])
def test_a_huge_budget_is_no_limit(solver, revisions):
    model = kr.problems.random_lot_sizing(kr.ScenarioTree.binary(4))
    expected = model.solve().objective
    for method in ["dp", *EVERY_METHOD]:
        agrees(model.solve(revisions, method=method, solver=solver), expected)
    agrees(model.solve(revisions, partially_adaptive=True, solver=solver), expected)


@pytest.mark.parametrize("method", ["auto", "dp", "counted", "st", "stdp-compact"])
def test_a_path_of_300_000_nodes(method):
    tree = kr.ScenarioTree(np.arange(-1, 299_999))
    rewards = np.random.default_rng(0).integers(-10, 11, len(tree))
    solution = kr.problems.hypercube(tree, rewards).solve(1, method=method, solver="glpk", time_limit=20)
    agrees(solution, rewards[rewards > 0].sum())
    assert solution.policy.max_revisions == 0 and solution.policy.plan().shape == (len(tree),)


def test_solver_noise_is_no_revision():
    tree = kr.ScenarioTree([-1, 0, 0])
    assert kr.min_revisions(tree, [0, 1, 0.9999999]) == kr.Policy(tree, [0, 1, 0.9999999]).max_revisions == 0
    assert kr.min_revisions(tree, [0, 1e7, 1e7 - 0.01]) == 1


def test_a_coefficient_that_solvers_cannot_see_draws_a_warning():
    model = kr.Model(kr.ScenarioTree([-1]))
    level, cents = model.add_variables("level"), model.add_variables("cents", kind="integer", upper=1e13)
    model.add_constraints(level + 2e-14 * cents >= 3)
    with pytest.warns(kr.errors.DataWarning, match="'cents' has a coefficient"):
        model.solve()


def with_touching_limits(seed, nodes, noise, as_rows):
    """Limits of different nodes that meet exactly, or with `noise` only up to rounding."""
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, nodes)
    lower = np.where(random.random(nodes) < 0.4, 0.3 * (1 + noise * random.random(nodes)), 0)
    upper = np.where((random.random(nodes) < 0.6) & (lower == 0), 0.3 * (1 - noise * random.random(nodes)), 1)
    model = kr.Model(tree)
    x = model.add_variables("x", lower=0 if as_rows else lower, upper=1 if as_rows else upper, strategic=True)
    if as_rows:
        model.add_constraints(x >= lower)
        model.add_constraints(x <= upper)
    miss, wanted = model.add_variables("miss"), random.random(nodes)
    model.add_constraints(miss >= x - wanted)
    model.add_constraints(miss >= wanted - x)
    model.minimize(miss)
    return model


@every_solver
@seeded
@pytest.mark.parametrize("as_rows", [False, True])
def test_limits_that_cross_by_rounding_still_meet(solver, seed, as_rows):
    exact, noisy = (with_touching_limits(seed, 12, noise, as_rows) for noise in (0, 1e-15))
    for asked in (
        {"revisions": 0},
        {"revisions": 1},
        {"revisions": 1, "method": "split" if solver in ("highs", "glpk") else "counted"},
        {"revisions": 1, "partially_adaptive": True},
        {"revisions": 2, "review_stages": [1, 3]},
        {"revisions": 1, "plan": np.full(exact.tree.n_stages, 0.1 + 0.2)},
    ):
        solution = noisy.solve(solver=solver, **asked)
        agrees(solution, exact.solve(gap=0, **asked).objective)
        rules = {name: asked[name] for name in asked.keys() & {"review_stages", "plan"}}
        agrees(noisy.evaluate(solution.policy, solver=solver, **rules), solution.objective)


@pytest.mark.parametrize("scale", [1e-7, 1, 1e7])
def test_limits_that_truly_cross_are_infeasible(scale):
    model = kr.Model(kr.ScenarioTree([-1, 0, 0]))
    x = model.add_variables("x", upper=scale, strategic=True)
    model.add_constraints(x == scale * np.array([0, 0.3, 0.3001]))
    assert model.solve(0).status == "infeasible"


@every_solver
def test_residues_of_presolve_do_not_cut_off_the_optimum(solver):
    """HiGHS 1.16.1 with all its rules calls -147.06 optimal."""
    matrix = np.array(
        [
            [1, 1, 1, 0, 0, 0, 0, 0, 0, 2, 0],
            [0, 0, 1, 0, 0, 0, 0, -1, 1, 0, 0],
            [0, 0, 1, 1, 1, 0, 0, 0, 0, 0, 2],
            [-1, 1, 0, 0, 0, 1, 1, 0, 0, 1, 0],
            [-1, -2, -1, 0, 0, 0, 0, 0, 0, 0, 0],
            [0, 0, -2, 0, 0, 0, 0, -1, -1, 0, 0],
            [0, 0, 1, -1, -2, 0, 0, 0, 0, 0, 0],
            [-1, -1, 0, 0, 0, -1, -2, 0, 0, -2, 0],
            [0, 0, 0, 0, 0, 0, 0, -1, -2, 0, 0],
        ]
    )
    # The last digits matter.
    sides = [10.5, -2.166666666666665, 5.694444444444443, 10.333333333333334, -17, -15.666666666666668]
    sides += [-4.388888888888889, -22.333333333333332, -6.666666666666666]
    cost = np.array([-2, 0, -11, 5, -2, -2, 0, -6, 38, -1, 4])
    lower = np.array([-1, 0, 0, -2.5, -2.5, -1, -1, -2.5, 0])
    model = kr.Model(kr.ScenarioTree([-1]))
    y = model.add_variables("y", size=9, lower=lower)
    z = model.add_variables("z", size=2, kind="integer", lower=-2, upper=4)
    model.add_constraints(y @ matrix[:, :9].T + z @ matrix[:, 9:].T == sides)
    model.minimize(y @ cost[:9] + z @ cost[9:])

    whole = np.mgrid[-2:5, -2:5].reshape(2, -1).T
    rest = np.linalg.solve(matrix[:, :9], (sides - whole @ matrix[:, 9:].T).T).T
    points = np.hstack([rest, whole])[(rest >= lower - 1e-9).all(axis=1)]
    agrees(model.solve(solver=solver), (points @ cost).min())


@every_solver
@seeded
@pytest.mark.parametrize("opening", [1e6, 1e8])
def test_a_large_opening_stock_that_the_objective_takes_off_again_changes_nothing(solver, seed, opening):
    """No bound shows how large the stock is, and the costs that cancel dwarf the optimum."""

    def built(opening):
        random = np.random.default_rng(seed)
        model = kr.Model(lopsided_tree(random, 14))
        order = model.add_variables("order", kind="integer", upper=6, strategic=True)
        stock, short = model.add_variables("stock"), model.add_variables("short")
        model.add_constraints(stock == stock.parent(fill=opening) + order - random.integers(0, 60, 14) / 10)
        model.add_constraints(stock + short >= opening)
        model.minimize(3 * (stock - opening) + 8 * short + random.integers(1, 4, 14) * order + 1)
        return model

    expected = built(100).solve(1, method="counted", gap=0).objective
    for method in ["auto", "counted", "cp+"]:
        assert built(opening).solve(1, method=method, solver=solver).objective == pytest.approx(
            expected, rel=1e-5
        )


@pytest.mark.filterwarnings("error")
def test_a_big_m_that_no_bound_cuts_down_draws_a_warning_on_a_solver_that_it_misleads():
    def solved(solver, least):
        model = kr.Model(kr.ScenarioTree([-1, 0, 0]))
        on = model.add_variables("on", kind="binary", strategic=True)
        level = model.add_variables("level", lower=least, upper=9)
        model.add_constraints(level >= np.array([1, 2, 3]) - 1e8 * (1 - on))
        model.maximize(10 * on + level)
        return model.solve(1, method="counted", solver=solver).objective

    assert solved("glpk", 0) == solved("highs", -np.inf) == pytest.approx(38)
    with pytest.warns(kr.errors.DataWarning, match="the big-M of 'on' is too large for glpk"):
        solved("glpk", -np.inf)
