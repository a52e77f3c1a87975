"""Constraints across scenarios, against every policy of a small model."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from campaigns import first_in_ci
from oracles import fewest_revisions, lopsided_tree, path_to
from searches import new_search
from stocks import stock

import krevision as kr
from krevision.engine import _parameters as tuned
from krevision.engine._phase import run_phase
from krevision.engine._schedule import AUTO
from krevision.errors import ArgumentTypeError, ModelError, OptionError

pytestmark = pytest.mark.filterwarnings("error")


def tail_mean(values, chance, level):
    """Of the highest values, by its definition as a least value over thresholds."""
    return min(t + chance @ np.maximum(values - t, 0) / (1 - level) for t in values)


class Case:
    """Binary decisions that earn a reward, and two risks that depend on them and on those before."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.tree = tree = lopsided_tree(random, 8, 4)
        self.reward, self.weights = random.uniform(0.2, 2, len(tree)), random.uniform(0.2, 2, (len(tree), 2))
        self.model = kr.Model(tree)
        x = self.model.add_variables("x", kind="binary", strategic=True)
        self.risk = (x + 0.5 * x.parent()) * self.weights - np.array([[0.1, 0.2]])
        self.model.maximize(self.reward * x)
        self.paths = [path_to(tree.parent.tolist(), leaf) for leaf in tree.leaves]
        self.chance = tree.probability[tree.leaves]

    def best(self, holds, revisions):
        tree, found = self.tree, None
        policies = np.array(list(itertools.product((0, 1), repeat=len(tree))))
        for x in policies[np.argsort(-policies @ (tree.probability * self.reward))]:
            risk = (x + 0.5 * np.where(tree.parent >= 0, x[tree.parent], 0))[:, None] * self.weights - [
                0.1,
                0.2,
            ]
            if holds(self, risk) and (revisions is None or fewest_revisions(tree, x) <= revisions):
                return tree.probability @ (self.reward * x)
        return found

    def totals(self, risk):
        return np.array([risk[path].sum(axis=0) for path in self.paths]).T

    def by_stage(self, risk):
        for stage in range(self.tree.n_stages):
            chance = self.tree.probability[self.tree.stage == stage]
            if chance.sum():
                yield from ((each, chance / chance.sum()) for each in risk[self.tree.stage == stage].T)


KINDS = {
    "expectation": (
        lambda m, risk: m.add_constraints(risk.expectation() <= [2, 2.5]),
        lambda c, risk: (c.totals(risk) @ c.chance <= [2, 2.5]).all(),
    ),
    "expectation of some stages": (
        lambda m, risk: m.add_constraints((-risk).expectation() >= -1, stages=[0, 1]),
        lambda c, risk: (c.tree.probability * (c.tree.stage < 2) @ risk <= 1).all(),
    ),
    "expectation by stage": (
        lambda m, risk: m.add_constraints(risk.expectation(by_stage=True) <= 0.9),
        lambda c, risk: all(values @ chance <= 0.9 for values, chance in c.by_stage(risk)),
    ),
    "cvar": (
        lambda m, risk: m.add_constraints(risk.cvar(0.6) <= 2.8),
        lambda c, risk: all(tail_mean(each, c.chance, 0.6) <= 2.8 for each in c.totals(risk)),
    ),
    "lower cvar by stage": (
        lambda m, risk: m.add_constraints((1 - risk).cvar(0.3, tail="lower", by_stage=True) >= -0.2),
        lambda c, risk: all(tail_mean(values, chance, 0.3) <= 1.2 for values, chance in c.by_stage(risk)),
    ),
    "chance": (
        lambda m, risk: m.add_constraints(risk <= 1, probability=0.55),
        lambda c, risk: all(chance @ (values <= 1) >= 0.55 for values, chance in c.by_stage(risk)),
    ),
    "joint chance": (
        lambda m, risk: m.add_constraints(-risk >= -1.3, probability=0.45, jointly=True),
        lambda c, risk: c.chance @ [(risk[path] <= 1.3).all() for path in c.paths] >= 0.45,
    ),
    "joint chance at one stage": (
        lambda m, risk: m.add_constraints(risk[:, 0] == -0.1, probability=0.45, jointly=True, stages=1),
        lambda c, risk: c.chance @ [risk[path[1], 0] == -0.1 for path in c.paths] >= 0.45,
    ),
}


@pytest.fixture
def eager_searches(monkeypatch):
    """Each search then takes even the smallest model, unless it stands aside."""
    for name in ("SMALL_COLUMNS", "SMALL_COLUMNS_WITH_FEW_FORKS", "LEAST_ENTRIES_TO_DECOMPOSE"):
        monkeypatch.setattr(tuned, name, 0)
    for name in ("LEAST_COLUMNS_BY_NODE", "LEAST_COLUMNS_PER_NODE"):
        monkeypatch.setattr(tuned, name, 0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_is_that_of_enumeration(kind, seed, eager_searches):
    case, (state, holds) = Case(seed), KINDS[kind]
    state(case.model, case.risk)
    for revisions, method in (
        (0, "auto"),
        (1, "auto"),
        (1, ["cp+", "st", "layered", "stdp"][seed]),
        (None, "auto"),
    ):
        solution = case.model.solve(revisions, method=method, time_limit=600 if seed % 2 else None)
        assert solution.status == "optimal" and holds(case, solution.value(case.risk))
        assert solution.objective == pytest.approx(case.best(holds, revisions))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", first_in_ci(2, range(30)))
def test_prices_give_a_bound_and_a_policy_either_side_of_the_optimum(kind, seed):
    case, (state, holds) = Case(seed), KINDS[kind]
    state(case.model, case.risk)
    search, best = new_search(case.model, 1), -case.best(holds, 1)
    (phase,) = (each for each in AUTO if each.name == "Lagrangian relaxation of joining rows")
    assert run_phase(replace(phase, obstacles=()), search) is None
    assert -np.inf < search.bound <= best + 1e-6 and search.value >= best - 1e-6


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_binds_in_some_of_those_cases(kind):
    assert any(
        (case := Case(seed)).best(KINDS[kind][1], 1) < case.best(lambda *_: True, 1) for seed in range(4)
    )


def served(unit=1.0, stages=4):
    tree = kr.ScenarioTree.from_branching([3] * (stages - 1))
    demand = unit * np.random.default_rng(0).uniform(1, 9, len(tree))
    model = kr.Model(tree)
    order = model.add_variables("order", upper=12 * unit, strategic=True)
    held, short = model.add_variables("held"), model.add_variables("short", upper=demand)
    model.add_constraints(held.parent() + order + short - held == demand)
    model.minimize((2 * order + held) / unit)
    return model, short, demand


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_do_not_matter(unit):
    found = []
    for each in 1.0, unit:
        model, short, demand = served(each, 3)
        model.add_constraints((short - 0.1 * demand).expectation() <= 0)
        model.add_constraints(short.cvar(0.8) <= 3 * each)
        model.add_constraints(short <= 0, probability=0.6)
        found.append(model.solve(1).objective)
    assert found[1] == pytest.approx(found[0], rel=1e-5)


def test_a_measure_has_its_value_in_a_solution():
    model, short, _ = served()
    model.add_constraints(short.cvar(0.8) <= 3, name="risk")
    solution, tree = model.solve(0), model.tree
    totals, chance = tree.path_sum(solution["short"])[tree.leaves], tree.probability[tree.leaves]
    assert solution.value(short.cvar(0.8)) == pytest.approx(3) == tail_mean(totals, chance, 0.8)
    assert solution.value(short.expectation()) == pytest.approx(chance @ totals)
    assert solution.value(short.expectation(by_stage=True)).sum() == pytest.approx(chance @ totals)


def test_the_frontier_and_a_risk_averse_objective_respect_them():
    model, short, _ = served(stages=3)
    model.add_constraints(short.expectation() <= 1)
    model.minimize(2 * model.variables["order"] + model.variables["held"], cvar=0.5, cvar_weight=0.5)
    for point in kr.frontier(model):
        assert (
            point.solution.value(short.expectation()) <= 1 + 1e-6 >= point.adaptive.value(short.expectation())
        )
        assert point.objective == pytest.approx(
            model.solve(point.revisions, method="cp+").objective, rel=1e-5
        )


def test_a_conflict_names_the_constraint():
    model, short, _ = served(stages=2)
    model.add_constraints(model.variables["order"] <= 0, name="closed")
    model.add_constraints(short.expectation(by_stage=True) <= [99, 1], name="service")
    message = model.solve().message
    assert "constraint 'closed' (line" in message and "at stage 1: 0.33333333 short(node 1) +" in message


@pytest.mark.parametrize("method", ["dp", "split"])
def test_a_search_by_name_says_why_it_stands_aside(method):
    case = Case(0)
    case.model.add_constraints(case.risk.expectation() <= 2, name="budget")
    with pytest.raises(OptionError, match=r"constraint 'budget'.* joins scenarios"):
        case.model.solve(1, method=method)


def test_a_simulation_refuses_them():
    def build(tree, demand):
        model = stock(tree, demand)
        model.add_constraints(model.variables["late"].expectation() <= 1, name="service")
        return model

    with pytest.raises(ModelError, match=r"'service'.*across scenarios"):
        kr.Planner(build, kr.ScenarioTree.binary(2), [1, 2, 3])


def test_big_m_stands_in_for_a_bound_and_limits_the_failure():
    model = kr.Model(kr.ScenarioTree.from_branching([10]))
    x = model.add_variables("x", lower=None, stages=1)
    model.minimize(x)
    with pytest.raises(ModelError, match="'x' has no lower bound"):
        model.add_constraints(x >= 5, probability=0.9, stages=1, name="level")
    assert list(model.variables) == ["x"] and model.n_constraints == 0
    model.add_constraints(x >= 5, probability=0.9, stages=1, name="level", big_m=3)
    assert sorted(model.solve()["x"][1:]) == pytest.approx([2] + [5] * 9)


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("x.cvar(0.9) >= 1", ModelError, "tail='lower'"),
        ("x.cvar(0.9, tail='lower') == 1", ModelError, "only be bounded from below"),
        ("x.cvar(1)", OptionError, "no tail"),
        ("x.expectation() <= x", ArgumentTypeError, "compared with data"),
        ("x <= x.expectation()", ArgumentTypeError, "compared with data"),
        ("2 * x.expectation()", ArgumentTypeError, "arithmetic first"),
        ("x.expectation() <= [1, 2]", ModelError, r"shape \(2,\)"),
        ("m.minimize(x.expectation())", ArgumentTypeError, "expectation already"),
        ("m.add_constraints(x <= 1, probability=95)", OptionError, "above 1"),
        ("m.add_constraints(x <= 1, jointly=True)", OptionError, "probability too"),
        ("m.add_constraints(x.expectation() <= 1, probability=0.5)", OptionError, "certain"),
        ("m.add_constraints(x <= 1, probability=0.5, big_m=0)", OptionError, "big_m=0"),
    ],
)
def test_a_mistake_is_named(text, error, message):
    model, short, _ = served(stages=3)
    with pytest.raises(error, match=message):
        eval(text, {"m": model, "x": short})
