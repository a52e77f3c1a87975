"""The optimum is the same in any units."""

import numpy as np
import pytest
from campaigns import first_in_ci
from oracles import METHODS, PLAN_METHODS, SOLVERS, lopsided_tree

import krevision as kr

pytestmark = pytest.mark.filterwarnings("error")


class InUnits:
    """Writes a model with each continuous variable, each row and the cost in a unit of its own."""

    def __init__(self, tree, units):
        self.model, self._units = kr.Model(tree), units
        self.cost_unit = self._unit()

    def _unit(self, shape=()):
        return np.ones(shape) if self._units is None else 10.0 ** self._units.integers(-6, 7, shape)

    def variable(self, name, lower=0, upper=np.inf, size=None, **options):
        unit = self._unit(() if size is None else (1, size))
        bounds = {"lower": lower / unit, "upper": upper / unit}
        return self.model.add_variables(name, size=size, **bounds, **options) * unit

    def whole(self, name, **options):
        return self.model.add_variables(name, **options)

    def at_most(self, left, right):
        self.model.add_constraints((left - right) * self._unit() <= 0)

    def equal(self, left, right):
        self.model.add_constraints((left - right) * self._unit() == 0)


def shares(m, random, n):
    share, spot, stock = m.variable("share", upper=1, strategic=True), m.variable("spot"), m.variable("stock")
    m.equal(stock, stock.parent() + 10 * share + spot - random.integers(0, 10, n))
    return 10 * random.integers(1, 6, n) * share + random.integers(6, 10, n) * spot + stock


def setups(m, random, n):
    setup = m.whole("setup", kind="binary", strategic=True)
    make, stock, late = m.variable("make"), m.variable("stock", upper=300), m.variable("late")
    m.equal(stock - late, stock.parent() - late.parent() + make - random.uniform(0, 90, n))
    m.at_most(make, 1000 * setup)
    return random.integers(50, 400, n) * setup + 2 * make + stock + 8 * late


def mixed_plan(m, random, n):
    """One budget over three units."""
    make, crew = (
        m.variable("make", upper=30, size=2, strategic=True),
        m.whole("crew", kind="integer", upper=3, strategic=True),
    )
    sell, hours = m.variable("sell", size=2), m.variable("hours", upper=1e4)
    m.at_most(sell, make)
    m.at_most(sell, random.uniform(0, 30, (n, 2)))
    m.equal(hours, make @ [1, 2.5])
    m.at_most(hours, 20 * crew)
    return 9 * crew + make.sum() - (random.uniform(2, 5, (n, 2)) * sell).sum()


def tracking(m, random, n):
    level, miss = m.variable("level", lower=-5, upper=5, strategic=True), m.variable("miss")
    target = random.normal(size=n)
    m.at_most(level - target, miss)
    m.at_most(target - level, miss)
    m.at_most(level - level.parent(), 1.5)
    return miss + 0.25


def build(seed, rescale):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, 13)
    written = InUnits(tree, np.random.default_rng(seed + 1) if rescale else None)
    cost = (shares, setups, mixed_plan, tracking)[seed % 4](written, random, len(tree))
    risk = {"cvar": 0.7, "cvar_weight": random.choice([0.5, 1])} if seed // 4 % 2 else {}
    if seed // 8 % 2:
        written.model.maximize(-cost * written.cost_unit, **risk)
    else:
        written.model.minimize(cost * written.cost_unit, **risk)
    return written.model, written.cost_unit


@pytest.mark.parametrize("seed", first_in_ci(8, range(240)))
def test_the_optimum_is_the_same_in_any_units(seed):
    (plain, _), (model, unit) = build(seed, rescale=False), build(seed, rescale=True)
    methods = ["auto", "split", *(METHODS if seed % 4 == 1 else PLAN_METHODS)]
    requests = [{"revisions": 1, "method": method} for method in methods]
    requests += [{"revisions": 1, "solver": solver} for solver in SOLVERS]
    best = plain.solve(1).objective
    for request in requests:
        solution = model.solve(**request)
        assert solution.status == "optimal" and solution.policy.max_revisions <= 1, request
        assert solution.objective / unit == pytest.approx(best, rel=4e-6), request
    assert model.evaluate(solution.policy).objective / unit == pytest.approx(best, rel=4e-6)
    assert model.solve(1, start=solution, time_limit=0).objective == solution.objective
    assert model.relaxation(1) / unit == pytest.approx(plain.relaxation(1), rel=1e-6)
    for request in {"revisions": 0}, {"revisions": 2}, {}, {"revisions": 1, "partially_adaptive": True}:
        expected = plain.solve(**request).objective
        assert model.solve(**request).objective / unit == pytest.approx(expected, rel=4e-6), request


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("unit", [1e-9, 1e-12])
def test_a_tiny_coefficient_is_not_dropped(solver, unit):
    model = kr.Model(kr.ScenarioTree.binary(2))
    billions = model.add_variables("billions", upper=9, strategic=True)
    model.add_constraints(billions <= unit * model.add_variables("dollars", upper=4 / unit) + [1, 0, 2])
    model.maximize(billions)
    solution = model.solve(0, solver=solver)
    assert solution["billions"] == pytest.approx([5, 4, 4]) and solution["dollars"][0] == pytest.approx(
        4 / unit
    )


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_tiny_coefficient_that_no_units_can_mend_is_not_dropped_either(solver):
    model = kr.Model(kr.ScenarioTree([-1]))
    a, b = model.add_variables("a"), model.add_variables("b", kind="integer", upper=1e8)
    model.add_constraints(a <= 1 + 5e-10 * b)
    model.maximize(a)
    assert model.solve(solver=solver).objective == pytest.approx(1.05)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_shortfall_of_a_thousandth_is_infeasible_in_any_units(unit):
    model = kr.Model(kr.ScenarioTree.binary(2))
    x = model.add_variables("x", upper=unit, strategic=True)
    model.add_constraints(x + x.parent() >= unit * np.array([0.5, 2.001, 1]))
    assert model.solve(1).status == "infeasible"


@pytest.mark.parametrize("loose", [1e9, 1e13])
@pytest.mark.parametrize("epsilon", [0, 1e-9])
def test_loose_bounds_and_epsilons_do_not_set_the_units(loose, epsilon):
    model = kr.Model(kr.ScenarioTree.binary(2))
    ship, sell = model.add_variables("ship", lower=epsilon, upper=loose), model.add_variables("sell")
    model.add_constraints(ship == sell)
    model.add_constraints(ship + sell <= loose)
    model.add_constraints(sell >= [3, 0.5, 7])
    model.minimize(ship)
    assert model.solve()["ship"] == pytest.approx([3, 0.5, 7], rel=1e-9)


def test_a_built_program_is_in_the_users_units():
    model = kr.Model(kr.ScenarioTree([-1]))
    model.add_constraints(3e-8 * model.add_variables("x", upper=5e9) >= 7)
    program = model.build()
    assert (program.matrix[0, 0], program.row_lower[0], program.upper[0]) == (3e-8, 7, 5e9)
