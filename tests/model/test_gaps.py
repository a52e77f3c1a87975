"""NaN is allowed exactly where a mask removes the entry."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from statements import MODES, NODES, PLANTS, TREE, stated

import krevision as kr
from krevision.errors import ModelError

pytestmark = pytest.mark.filterwarnings("error")

RANDOM = np.random.default_rng(1)
WHOLE = {
    "table": pd.DataFrame(RANDOM.integers(1, 9, (len(TREE), 3)), NODES, MODES),
    "price": pd.Series([2, 3, 1], MODES),
    "lanes": pd.DataFrame([[1, 2, 3], [4, 5, 6]], PLANTS, MODES),
    "caps": pd.DataFrame(RANDOM.integers(1, 9, (TREE.n_stages, 3)), columns=MODES),
}
KNOWN = {name: each != 3 for name, each in WHOLE.items()}
MASKS = {f"has_{name}": each for name, each in KNOWN.items()}
GAPS = {name: each.where(KNOWN[name]) for name, each in WHOLE.items()}
LANES = "m.add_variables('z', axes={'plant': PLANTS, 'mode': MODES}, stages=has_lanes)"
VECTOR = "m.add_variables('z', labels=MODES, stages=has_price)"


@pytest.mark.parametrize(
    "text",
    [
        "m.add_constraints(x >= table, nodes=has_table)",
        "m.add_constraints(v * table - table == v / table, nodes=has_table)",
        "m.add_constraints(v.parent(fill=price) + price <= 5, stages=has_price)",
        "m.add_constraints((y * price).sum('plant').path_sum() <= price, stages=has_price)",
        "m.add_constraints(x * table >= table, nodes=has_table, probability=0.5, big_m=20)",
        "m.add_constraints(x >= table, nodes=has_table, probability=0.5, jointly=True)",
        "m.add_constraints((x * table + table).expectation() <= 9, nodes=has_table)",
        "m.add_constraints((x * table).cvar(0.5) <= 9, nodes=has_table)",
        "m.add_constraints(x.expectation(by_stage=True) <= caps, stages=has_caps)",
        "m.add_constraints(x.expectation() <= price, stages=has_price) or m.maximize(x @ has_price) or "
        "m.solve()",
        "m.minimize((x * table - table) * has_table)",
        "m.minimize(x * has_table * table)",
        "m.minimize((v * price + price).parent()[:, [0, 2]])",
        f"m.minimize({LANES} * lanes)",
        f"m.minimize({LANES} @ lanes)",
        f"m.minimize({LANES}.parent(lanes))",
        f"m.minimize({VECTOR} @ price)",
        f"m.minimize({VECTOR} @ pd.concat([price, 2 * price], axis=1))",
        f"m.minimize({VECTOR}.parent(price))",
        "m.add_variables('z', labels=MODES, lower=-table, upper=table, nodes=has_table)",
        "m.add_variables('z', axes={'mode': MODES}, upper=price, stages=has_price)",
        f"m.mark_strategic({LANES}.name, upper=lanes, leeway=lanes / 9)",
        f"m.mark_strategic({VECTOR}.name, upper=price, notice=price)",
    ],
)
def test_what_a_mask_removes_may_be_nan(text):
    right = stated(text, **WHOLE, **MASKS)
    assert stated(text, **GAPS, **MASKS) == right
    assert stated(text, **{name: each.astype("Int64") for name, each in GAPS.items()}, **MASKS) == right
    # Without the masks, the same gaps matter.
    with pytest.raises(ModelError, match="is NaN at"):
        stated(
            text.replace("[0, 2]", "[0, 1]"), **GAPS, **{name: each | True for name, each in MASKS.items()}
        )


def test_a_row_with_no_variable_needs_no_data_and_a_pair_may_be_left_out():
    right = stated(f"m.add_constraints({LANES} <= lanes, stages=has_lanes)", **WHOLE, **MASKS)
    for lanes in GAPS["lanes"], GAPS["lanes"].stack().dropna(), GAPS["lanes"].to_numpy()[None]:
        assert stated(f"m.add_constraints({LANES} <= lanes)", lanes=lanes, **MASKS) == right


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "m.add_constraints(x >= price)",
            "constraint 1.* node 'n0', mode 'air'.*right-hand side is NaN at mode 'air'",
        ),
        ("m.add_constraints(a + (v * price).sum() <= 1)", "factor is NaN at component 'air'"),
        ("m.add_constraints(v * price - v <= 1)", "component 'air'"),
        ("m.add_constraints(v >= price, probability=0.5, big_m=9)", "component 'air'"),
        ("m.add_constraints(v @ np.outer(price, [1, 0]) <= 1)", "matrix is NaN"),
        ("m.minimize(y * lanes.stack().dropna())", "objective.*factor is NaN at plant 'north', mode 'rail'"),
        ("m.minimize(a * np.where(np.arange(9) > 3, np.nan, 1))", "factor is NaN at node 'n4'"),
        (f"m.minimize({VECTOR} + price)", "objective is NaN"),
        (f"{VECTOR}.parent(price, fill=1)", "lag is NaN at component 'air'"),
        ("m.add_constraints(x >= price.fillna(np.inf).where(price != 2))", "no value can meet"),
    ],
)
def test_a_gap_that_is_used_is_named(text, message):
    with pytest.raises(ModelError, match=message):
        stated(text, **GAPS, **MASKS)


def test_a_gap_in_a_large_sum_does_not_cancel_and_a_refusal_changes_nothing():
    model = kr.Model(kr.ScenarioTree.binary(14))
    x, factor = model.add_variables("x"), np.ones(len(model.tree))
    factor[77] = np.nan
    with pytest.raises(ModelError, match="node 77"):
        model.add_constraints(x * factor - x <= 1)
    assert model.n_constraints == 0


def test_the_value_of_an_expression_is_nan_where_its_data_is():
    model = kr.Model(TREE)
    x = model.add_variables("x", labels=MODES, lower=2, upper=2)
    solution = model.solve()
    np.testing.assert_array_equal(solution.value(x * GAPS["table"]), 2 * GAPS["table"])
    tail = solution.value((x * GAPS["table"]).cvar(0.9, tail="lower"))
    assert np.isnan(tail).tolist() == GAPS["table"].isna().any().tolist()


@pytest.mark.parametrize("model", ["s", "t"])
@pytest.mark.parametrize(
    "form",
    [
        lambda table: table,
        lambda table: table.astype("Int64"),
        lambda table: table.astype(object).where(table.notna(), None),
        lambda table: table.astype({"air": "Float64"}),
        lambda table: xr.DataArray(table.rename_axis("stage")),
        lambda table: pl.DataFrame(table.to_dict("list")).fill_nan(None),
        lambda table: np.ma.masked_invalid(table[MODES].to_numpy()),
    ],
)
def test_a_plan_may_have_gaps_in_any_form(model, form):
    plan = GAPS["caps"].copy()
    plan.iloc[-1] = np.nan
    text = f"{model}.solve(0, plan=plan)"
    assert stated(text, plan=form(plan.iloc[:, ::-1])) == stated(text, plan=plan.to_numpy())
