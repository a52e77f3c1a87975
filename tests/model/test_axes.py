"""Expressions with named axes have the values that xarray gives, whatever the order of their labels."""

import numpy as np
import pytest
from oracles import lopsided_tree

import krevision as kr
from krevision.errors import ArgumentTypeError, DataWarning, ModelError

pd, xr = pytest.importorskip("pandas"), pytest.importorskip("xarray")
pytestmark = pytest.mark.filterwarnings("error")
RANDOM = np.random.default_rng(0)
TREE = lopsided_tree(RANDOM, 11)
LABELS = {"plant": ["n", "s"], "shop": ["a", "b", "c"], "item": [7, 5, 3, 1], "tool": ["saw", "awl"]}
INDEXES = {"node": range(len(TREE)), "stage": range(TREE.n_stages), **LABELS}


def cube(*dims):
    return xr.DataArray(
        RANDOM.uniform(1, 2, [len(INDEXES[dim]) for dim in dims]), {d: list(INDEXES[d]) for d in dims}, dims
    )


VARIABLES = {
    "x": cube("node", "plant", "shop"),
    "y": cube("node", "shop").isel(shop=[2, 0, 1]),
    "z": cube("node", "item", "shop", "plant"),
    "p": cube("node", "plant"),
    "a": cube("node"),
}
DATA = {
    "cost": cube("plant", "shop"),
    "need": cube("node", "shop"),
    "size": cube("plant"),
    "season": cube("stage", "shop"),
    "trend": cube("stage"),
    "use": cube("tool", "plant"),
    "whole": cube("shop", "item", "node"),
}


def fixed_model():
    model = kr.Model(TREE)
    for name, values in VARIABLES.items():
        axes = {dim: values[dim] for dim in values.dims[1:]}
        model.add_variables(name, axes=axes, lower=values, upper=values)
    return model


MODEL = fixed_model()
SOLUTION = MODEL.solve()
FORMS = {
    "xarray": lambda data: data,
    "series": lambda data: data.to_series(),
    "table": lambda data: data.to_pandas() if data.ndim < 3 else data.to_series().unstack(0),
    "reversed": lambda data: data.T.to_series()[::-1],
}


def by_node(data):
    return (
        data.isel(stage=xr.DataArray(TREE.stage, dims="node")).drop_vars("stage")
        if "stage" in data.dims
        else data
    )


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "text",
    [
        "x * cost",
        "x.sum('plant') + y - need",
        "(x / cost - need).sum('shop') + p * size",
        "y + x",
        "p + y",
        "(z + x * 2).sum(['item', 'plant'])",
        "(z * whole).sum('shop') - p",
        "y * season + trend",
        "a * trend - 1",
        "a * size",
        "p * cost",
        "(p * use).sum('plant')",
        "x.sel(plant='s') - y",
        "z.sel(item=[1, 5], shop='c') * size",
        "x.sel(plant='n', shop='b') + a",
        "x.rename(shop='store') + y",
        "3 - x[:, 1] + z[:, 2, :, 0]",
    ],
)
def test_an_expression_has_the_value_of_its_twin_in_xarray(text, form):
    found = eval(text, {**MODEL.variables, **{name: FORMS[form](each) for name, each in DATA.items()}})
    twin = eval(text, {**VARIABLES, **{name: by_node(each) for name, each in DATA.items()}})
    twin = twin.sel({axis: list(labels) for axis, labels in found.axes.items()}).transpose(
        "node", *found.axes
    )
    assert found.shape == twin.shape
    np.testing.assert_allclose(SOLUTION.value(found), twin)


X, Y, COST = VARIABLES["x"].values, VARIABLES["y"].values, DATA["cost"].values
ABOVE = np.where((TREE.parent >= 0)[:, None, None], X[TREE.parent], COST)
NAMES = {
    **MODEL.variables,
    "np": np,
    "COST": COST,
    "TREE": TREE,
    "table": DATA["cost"].to_pandas(),
    "bare": DATA["cost"].to_pandas().rename_axis(index=None, columns=None),
    "pairs": DATA["cost"].to_series(),
    "trend": DATA["trend"].to_pandas(),
}


@pytest.mark.parametrize(
    ("text", "dense"),
    [
        ("x * COST", X * COST),
        ("COST * x", X * COST),
        ("x * COST[0]", X * COST[0]),
        ("x * COST[:, 0]", X * COST[:, :1]),
        ("x * TREE.probability", X * TREE.probability[:, None, None]),
        ("table * x", X * COST),
        ("x * bare.T", X * COST),
        ("x * pairs.to_dict()", X * COST),
        ("x * {'s': 2, 'n': 0}", X * [[0], [2]]),
        ("x @ table", (X * COST).sum(axis=(1, 2))),
        ("x @ COST[0]", X @ COST[0]),
        ("y @ table.loc['n']", Y @ COST[0, [2, 0, 1]]),
        ("x.parent(fill=table)", ABOVE),
        ("x.parent({'n': 0, 's': 1}, fill=COST)", np.stack([X[:, 0], ABOVE[:, 1]], axis=1)),
        ("x.path_sum().sum()", TREE.path_sum(X.sum(axis=(1, 2)))),
        ("x.sel(shop=table.loc['n', ::-1] >= table.loc['n', 'b'])", X[..., COST[0] >= COST[0, 1]]),
        ("np.sum(x)", X.sum(axis=(1, 2))),
        ("np.sum(x * COST, axis=-1)", (X * COST).sum(axis=2)),
        ("np.sum(y @ np.eye(3), axis=1)", Y.sum(axis=1)),
        ("np.subtract(1, np.negative(x))", 1 + X),
        ("np.ma.array(COST) * x", X * COST),
        ("np.mean(x, axis=1)", X.mean(axis=1)),
        ("np.dot(COST[0], x)", X @ COST[0]),
        ("np.stack([y, y]).sum()", 2 * Y),
        ("sum([y, y])", 2 * Y),
    ],
)
def test_arrays_dicts_and_numpys_functions_work_too(text, dense):
    np.testing.assert_allclose(SOLUTION.value(eval(text, NAMES)), dense)


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("x * table.drop(columns='b')", ModelError, r"axis 'shop', the factor lacks \['b'\]"),
        ("x * bare.rename({'s': 'S'})", ModelError, r"lacks \['s'\] and has the unknown \['S'\]"),
        ("x * table.assign(d=1)", ModelError, r"has the unknown \['d'\]"),
        ("x * pairs.iloc[[0, 0, 1]]", ModelError, r"repeats \[\('n', 'a'\)\]"),
        ("y >= table.loc['n'].rename(str.upper).rename_axis('store')", ModelError, "has the unknown"),
        ("y >= table.rename_axis('season').rename(str.upper)", ModelError, "'season'.*no free axis"),
        ("x * trend[1:]", ModelError, r"axis 'stage'.*lacks \[0\]"),
        ("a * trend.rename(lambda s: s + 1)", ModelError, r"axis 'stage'.*lacks \[0\]"),
        ("z * np.ones(5)", ModelError, r"does not fit the axes \(node: 11, item: 4"),
        ("(p + p.rename(plant='to')) * [1, 2]", ModelError, "in several ways"),
        ("x.sel(shop=['a', 'b']) + y", ModelError, r"has the unknown \['c'\]"),
        ("x.sel(shop='d')", ModelError, "no label 'd'"),
        ("x.sum('shops')", ModelError, r"no axis 'shops'. It has \['plant', 'shop'\]"),
        ("x[:, 'n']", ModelError, r"x.sel\(plant="),
        ("x.rename(shop='plant')", ModelError, "its own name"),
        ("x + y @ np.ones((3, 2))", ModelError, "not clear which"),
        ("np.sum(x, axis=0)", ModelError, r"expectation\(\)"),
        ("np.maximum(x, 0)", ArgumentTypeError, "y >= a and y >= b"),
        ("np.minimum(3, x)", ArgumentTypeError, "y <= a and y <= b"),
        ("np.max(x)", ArgumentTypeError, "y >= a and y >= b"),
        ("max(a, 0)", ArgumentTypeError, "y >= a and y >= b"),
        ("abs(x)", ArgumentTypeError, "y >= x and y >= -x"),
        ("np.abs(x)", ArgumentTypeError, "y >= x and y >= -x"),
        ("np.cumsum(x)", ArgumentTypeError, "path_sum"),
        ("np.where(COST > 1, x, 0)", ArgumentTypeError, r"x \* mask"),
        ("np.sqrt(x)", ArgumentTypeError, "np.sqrt of variables is not linear"),
    ],
)
def test_a_mistake_is_named(text, error, message):
    with pytest.raises(error, match=message):
        eval(text, NAMES)


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"shop": "abc"}, "list of labels"),
        ({"shop": {1, 2}}, "in order"),
        ({"shop": [1, 1]}, "the label 1 twice"),
        ({"shop": []}, "no label"),
        ({"stage": 2}, "cannot be called 'stage'"),
        (["shop"], "must be a dict"),
        ({"a": 10**5, "b": 10**5}, "above the limit"),
    ],
)
def test_bad_axes_are_named(axes, message):
    with pytest.raises(kr.errors.KrevisionError, match=message):
        kr.Model(TREE).add_variables("x", axes=axes)


def test_a_plain_vector_joins_the_axis_that_has_its_labels():
    model = fixed_model()
    plain = model.add_variables("plain", labels=["c", "a", "b"], lower=Y, upper=Y)
    x, y = model.variables["x"], model.variables["y"]
    np.testing.assert_allclose(model.solve().value(x + plain - y), X)


def test_a_cost_that_is_repeated_along_a_summed_axis_is_noticed():
    model = fixed_model()
    x, p = model.variables["x"], model.variables["p"]
    with pytest.warns(DataWarning, match="the term with 'p' 3 times.*axis 'shop'"):
        model.minimize(x + 5 * p)
    with pytest.warns(DataWarning, match="this constraint counts the term with 'p' 3 times"):
        model.add_constraints((x - p).sum("shop") <= 9)
    model.add_constraints((x - p).sum("plant") <= 9)
    model.add_constraints(x <= 9 * p)
    model.minimize((x + p) * DATA["cost"])


def test_many_sums_of_one_term_stay_small():
    total = MODEL.variables["a"]
    for _ in range(60):
        total = 0.5 * total + 0.5 * total
    np.testing.assert_allclose(SOLUTION.value(total), VARIABLES["a"])


def planned(flat, **rules):
    """One model, with named axes or with a flat vector. A lane is closed at the first stage."""
    model, is_open = kr.Model(TREE), np.ones((TREE.n_stages, 2, 3), dtype=bool)
    is_open[0, 1, 2] = False
    shape = (
        {"size": 6, "stages": is_open.reshape(-1, 6)}
        if flat
        else {"axes": {"plant": ["n", "s"], "shop": list("abc")}, "stages": is_open}
    )
    ship = model.add_variables("ship", kind="integer", upper=3, strategic=True, **shape, **rules)
    gain = np.random.default_rng(1).normal(size=X.shape)
    model.maximize(ship * (gain.reshape(-1, 6) if flat else gain))
    return model


def test_a_strategic_variable_takes_its_rules_plans_and_policies_by_label():
    plan = xr.DataArray(
        np.ones((TREE.n_stages, 2, 3)), {"stage": INDEXES["stage"], "plant": ["n", "s"], "shop": list("abc")}
    )
    plan[0], plan[1, 0, 1] = np.nan, 3
    model = planned(False, notice=pd.Series({"s": 1, "n": 0}), leeway={"c": 1, "a": 0, "b": 0})
    flat = planned(True, notice=[0, 0, 0, 1, 1, 1], leeway=[0, 0, 1] * 2).solve(
        1, plan=plan.values.reshape(-1, 6)
    )
    for given in plan.T[::-1], plan.values, plan.values.reshape(-1, 6), plan.to_series():
        solution = model.solve(1, plan=given)
        assert solution.objective == pytest.approx(flat.objective)
    assert solution["ship"].shape == X.shape and solution["ship"][TREE.root, 1, 2] == 0
    assert solution.policy.names[1] == "ship[n, b]" and "ship[s, a]" in str(solution.policy.explain())
    assert model.solve(1, plan=plan, start=solution).objective == pytest.approx(flat.objective)
    for policy in solution["ship"], VARIABLES["x"].copy(data=solution["ship"]).T[::-1]:
        assert planned(False).evaluate(policy).objective == pytest.approx(flat.objective)


def test_a_labelled_mask_picks_variables_and_rows():
    model, lanes = kr.Model(TREE), (DATA["cost"] > COST.mean()).T
    ship = model.add_variables("ship", axes={"plant": ["n", "s"], "shop": list("abc")}, stages=lanes, upper=2)
    model.add_constraints(ship <= 1, nodes=pd.Series({"s": True, "n": False}))
    model.maximize(ship)
    assert model.solve()["ship"][0].tolist() == ((COST.mean() < COST) * [[2], [1]]).tolist()


def test_a_plain_vector_takes_data_by_stage():
    model, season = kr.Model(TREE), DATA["season"].to_pandas()
    x = model.add_variables("x", labels=list("abc"), upper=season.iloc[::-1, ::-1])
    model.maximize(x * DATA["trend"])
    np.testing.assert_allclose(model.solve()["x"], season.to_numpy()[TREE.stage])
