"""A dual is the slope of the optimum, with the integers and the revision nodes held."""

import numpy as np
import pytest
from oracles import lopsided_tree
from places import FIXTURES

import krevision as kr
from krevision.errors import DataWarning, ModelError

pytestmark = pytest.mark.filterwarnings("error")
STEP = 1e-4


def supply(seed, shift=0.0, budget=0.0, *, unit=1.0, sign=1, notice=None, opened=None, **objective):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, 9)
    demand, price = random.uniform(2, 9, (len(tree), 2)), random.uniform(4, 9, (len(tree), 2))
    model, shops = kr.Model(tree), {"shop": ["a", "b"]}
    order = model.add_variables("order", axes=shops, upper=12 * unit, strategic=True, notice=notice)
    spot, held = (model.add_variables(name, axes=shops) for name in ("spot", "held"))
    lower, upper = (0, 1) if opened is None else (opened, opened)
    is_open = model.add_variables("open", kind="binary", lower=lower, upper=upper)
    model.add_constraints(held.parent() + order + spot - (demand + shift) * unit == held, name="balance")
    model.add_constraints(spot <= 20 * unit * is_open, name="market")
    model.add_constraints(held.sum().expectation() <= (1.5 + budget) * unit, name="storage")
    cost = (1.3 * order + spot * price + 0.4 * held).sum() / unit + 0.7 * is_open
    (model.minimize if sign > 0 else model.maximize)(sign * cost, **objective)
    return model


@pytest.mark.parametrize(
    ("options", "rules"),
    [
        ({}, {"revisions": 1}),
        ({"sign": -1, "unit": 1e5}, {"revisions": 0}),
        ({"unit": 1e-5, "weighted": False}, {"revisions": 1}),
        ({"notice": 1}, {"revisions": 1, "revision_cost": 0.1}),
        ({"cvar": 0.6, "cvar_weight": 0.5}, {"revisions": 1}),
        ({"notice": 1}, {}),
        ({}, {"adaptive_stages": [1]}),
        ({}, {"revisions": 1, "plan": True}),
    ],
)
@pytest.mark.parametrize(("seed", "solver"), [(0, "highs"), (1, "glpk")])
def test_a_dual_lies_between_the_slopes_on_either_side(seed, solver, options, rules):
    model = supply(seed, **options)
    tree, unit, sign = model.tree, options.get("unit", 1), options.get("sign", 1)
    plan = {"plan": np.full((tree.n_stages, 2), 4.0)} if "plan" in rules else {}
    solution = model.solve(**{**rules, **plan})
    duals = model.duals(solution, solver=solver)
    held = (
        solution.policy.revised
        if "revisions" in rules
        else np.isin(tree.stage, rules.get("adaptive_stages", tree.stage))
    )

    def optimum(**changes):
        changed = supply(seed, opened=solution["open"], **changes, **options)
        return sign * changed.evaluate(revise_at=held, gap=0, **plan).objective

    weight = tree.probability if options.get("weighted", True) else np.ones(len(tree))
    middle, direction = optimum(), np.random.default_rng(0).normal(size=(len(tree), 2))
    slopes = {"shift": np.nansum(duals["balance"] * direction * weight[:, None]), "budget": duals["storage"]}
    for name, step in ("shift", STEP * direction), ("budget", STEP):
        below, above = (middle - optimum(**{name: -step})) / STEP, (optimum(**{name: step}) - middle) / STEP
        assert below - 1e-3 <= sign * slopes[name] * unit <= above + 1e-3
    assert abs(slopes["shift"] * unit) > 0.01


def test_a_dual_is_per_unit_of_probability_and_has_labels():
    tree = kr.ScenarioTree([-1, 0, 0, 0], [1, 0.1, 0.9, 0], labels=["now", "dry", "wet", "never"])
    model = kr.Model(tree)
    buy = model.add_variables("buy", axes={"fuel": ["gas", "oil"]})
    model.add_constraints(buy >= 1, name="need", stages=1)
    model.minimize(buy * [[3, 5]])
    duals = model.duals(model.solve())
    np.testing.assert_allclose(duals["need"], [[np.nan] * 2, [3, 5], [3, 5], [np.nan] * 2])
    row = duals.to_dataframe().iloc[1]
    assert row[["node_label", "name", "fuel"]].tolist() == ["dry", "need", "oil"] and list(duals) == ["need"]
    with pytest.raises(KeyError, match="no constraint named 'needs'"):
        duals["needs"]


def test_the_rows_of_a_file_have_duals_by_their_names(tmp_path):
    model = kr.io.read_smps(*(FIXTURES / f"stock.{ending}" for ending in ("cor", "tim", "sto")))
    duals = model.duals(model.solve())
    model.build().write(tmp_path / "stock.mps")
    for name, values in duals.items():
        assert (
            f"_{name}_node_{np.flatnonzero(~np.isnan(values))[0]}\n" in (tmp_path / "stock.mps").read_text()
        )
    assert len(duals) > 1 and set(duals) <= set((FIXTURES / "stock.cor").read_text().split())


def test_a_solution_of_another_model_is_noticed():
    solution = supply(0).solve(1)
    with pytest.raises(ModelError, match="does not meet the model"):
        supply(0, shift=1).duals(solution)
    with pytest.raises(ModelError, match="another tree"):
        supply(1).duals(solution)
    other = supply(0)
    other.minimize(other.variables["spot"])
    with pytest.warns(DataWarning, match="not optimal for the model as it is now"):
        other.duals(solution)
