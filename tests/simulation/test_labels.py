"""Quantities are matched by name, and build gets its values as they were given."""

import collections
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from stocks import walks

import krevision as kr
from krevision.errors import DataError

pytestmark = pytest.mark.filterwarnings("error")
PAST = {"load": 10 * walks(0, 200, 3), "price": walks(1, 200, 3)}
TREE, VALUES = kr.fit_tree(PAST, [2, 2])
LOAD, PRICE = 10 * walks(2, 2, 3), walks(3, 2, 3)


def supply(tree, load, price):
    model = kr.Model(tree)
    order, spot = model.add_variables("order", upper=200, strategic=True), model.add_variables("spot")
    model.add_constraints(order + spot >= load)
    model.minimize(3 * order + spot * price)
    return model


def by_place(tree, values):
    return supply(tree, values[:, 0], values[:, 1])


def polars():
    return pytest.importorskip("polars")


ROW = {"price": 9.5, "load": 80.0}
OBSERVATIONS = {
    "dict": lambda: ROW,
    "Series": lambda: pd.Series(ROW),
    "a row": lambda: pd.DataFrame([ROW], index=["May"]),
    "a column": lambda: pd.Series(ROW).to_frame(),
    "itertuples": lambda: next(pd.DataFrame([ROW]).itertuples()),
    "named tuple": lambda: collections.namedtuple("Row", ROW)(**ROW),
    "record": lambda: pd.DataFrame([ROW]).to_records()[0],
    "DataArray": lambda: xr.Dataset(ROW).to_dataarray(),
    "Dataset": lambda: xr.Dataset(ROW),
    "polars": lambda: polars().DataFrame([ROW]),
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    planner, path = kr.Planner(by_place, TREE, VALUES, 0), tmp_path_factory.mktemp("saved") / "plan.krev"
    planner.save(path)
    return planner, path


@pytest.mark.parametrize("make", OBSERVATIONS.values(), ids=OBSERVATIONS)
def test_an_observation_is_matched_to_the_names_from_fitting(make, saved):
    for planner in pickle.loads(pickle.dumps(saved[0])), kr.Planner.load(saved[1], by_place):
        step = planner.step(make())
        assert step["spot"] > 0 and step.cost == pytest.approx(3 * step.decision + 9.5 * (80 - step.decision))


@pytest.mark.parametrize("wrong", [{"load": 1, "cost": 2}, pd.Series({"cost": 2, "load": 1}), {"load": 1}])
def test_other_names_are_refused(wrong, saved):
    with pytest.raises(DataError, match="price"):
        saved[0].step(wrong)


def long_table():
    path, stage = np.indices(LOAD.shape).reshape(2, -1)
    return {"scenario": path, "stage": stage, "price": PRICE.ravel(), "load": LOAD.ravel()}


DATASET = xr.Dataset({"price": (("path", "stage"), PRICE), "load": (("path", "stage"), LOAD)})
PATHS = {
    "dict": lambda: {"price": PRICE, "load": LOAD},
    "Histories": lambda: kr.io.read_histories({"price": PRICE, "load": LOAD}),
    "Dataset": lambda: DATASET,
    "DataArray": DATASET.to_dataarray,
    "long table": lambda: pd.DataFrame(long_table()),
    "polars": lambda: polars().DataFrame(long_table()),
}


@pytest.mark.parametrize("make", PATHS.values(), ids=PATHS)
def test_paths_are_matched_to_the_names_from_fitting(make):
    runs = kr.simulate(by_place, TREE, VALUES, make(), 0, scale={"price": 1, "load": 10})
    np.testing.assert_allclose(runs.costs, 3 * runs["order"] + PRICE * np.maximum(LOAD - runs["order"], 0))


def test_the_frontier_out_of_sample_matches_them_too():
    tested = kr.simulate_frontier(by_place, TREE, VALUES, PATHS["dict"](), max_revisions=0)
    for runs in *tested.runs.values(), tested.baseline:
        assert np.array_equal(runs.paths.values, np.dstack([LOAD, PRICE]))


@pytest.mark.parametrize("keys", [(0, 1), (1, 0)])
def test_numbers_as_keys_are_names_too(keys):
    tree, values = kr.fit_tree(dict(zip(keys, PAST.values(), strict=True)), [2, 2])
    runs = kr.simulate(by_place, tree, values, {keys[1]: PRICE, keys[0]: LOAD}, 0)
    assert np.array_equal(runs.paths.values, np.dstack([LOAD, PRICE]))


def test_names_that_cannot_be_checked_are_warned_of():
    with pytest.warns(UserWarning, match="price, load, but values has no names"):
        kr.simulate(by_place, TREE, np.asarray(VALUES), PATHS["dict"](), 0)
    with pytest.warns(UserWarning, match="read in the order given"):
        kr.Planner(by_place, TREE, np.asarray(VALUES), 0).step(pd.Series(ROW))
    with pytest.raises(DataError, match="cost, load, but values has load, price"):
        kr.simulate(by_place, TREE, VALUES, {"cost": PRICE, "load": LOAD}, 0)


PARENTS, NAMES = [3, 3, 0, -1, 0, 1, 1], list("abcdefg")
STAGE = kr.ScenarioTree(PARENTS).stage
TABLE = pd.DataFrame(
    {"load": np.array([10, 30, 5, 20, 15, 25, 45], "int32"), "peak": STAGE == 1, "price": 4.5 + STAGE}
).rename_axis(columns="quantity")
DATES = pd.date_range("2031-03-01", periods=3, freq="MS", tz="Europe/Berlin", name="month")[STAGE]
CUBE = xr.DataArray(TABLE.astype(float).set_axis(pd.Index(NAMES, name="node")), name="data")
GIVEN = {
    "numbers": (None, lambda: TABLE.rename_axis("node").astype({"load": "Int64"})),
    "shuffled labels": (NAMES, lambda: TABLE.set_axis(pd.Index(NAMES, name="node")).iloc[::-1]),
    "labels that are the numbers": (range(7), lambda: TABLE),
    "dates": (None, lambda: TABLE.set_axis(DATES)),
    "periods": (None, lambda: TABLE.set_axis(DATES.tz_localize(None).to_period("M"))),
    "two levels": (list(zip(STAGE.tolist(), NAMES, strict=True)), lambda: TABLE.set_index([STAGE, NAMES])),
    "dict": (NAMES, lambda: {**TABLE.set_axis(NAMES), "peak": STAGE == 1}),
    "Dataset": (NAMES, lambda: TABLE.set_axis(pd.Index(NAMES, name="node")).to_xarray()),
    "DataArray": (NAMES, lambda: CUBE.T),
    "polars": (None, lambda: polars().DataFrame({name: each.to_numpy() for name, each in TABLE.items()})),
}


def column(values, name):
    return values.sel(quantity=name) if isinstance(values, xr.DataArray) else values[name]


def described(values):
    columns = [column(values, name) for name in TABLE]
    indexes = [getattr(each, "index", None) for each in columns]
    return (
        type(values),
        [
            (type(each), str(each.dtype), getattr(each, "name", None), getattr(each, "dims", None))
            for each in columns
        ],
        [(each.names, each.dtype) for each in indexes if isinstance(each, pd.Index)],
        values.columns.name if isinstance(values, pd.DataFrame) else None,
    )


@pytest.mark.parametrize(("labels", "make"), GIVEN.values(), ids=GIVEN)
def test_build_gets_the_index_the_names_and_the_types(labels, make, tmp_path):
    tree, given, got = kr.ScenarioTree(PARENTS, labels=labels), make(), []

    def build(tree, values):
        got.append(described(values))
        return supply(tree, column(values, "load"), column(values, "price"))

    planner = kr.Planner(build, tree, given, 0, replan=True)
    planner.step(TABLE.iloc[3])
    planner.save(tmp_path / "plan.krev")
    planner = kr.Planner.load(tmp_path / "plan.krev", build)
    for node in 1, 6:
        assert planner.step(TABLE.iloc[node]).node == node
    assert all(each == described(given) for each in got)
    best = supply(tree, TABLE["load"].to_numpy(), TABLE["price"].to_numpy()).solve(0)
    assert [step["spot"] for step in planner.steps] == pytest.approx(best["spot"][[3, 1, 6]])


def test_an_observation_is_never_rounded_to_the_type_of_the_values():
    build = lambda tree, load: supply(tree, load, 2)  # noqa: E731
    planner = kr.Planner(build, kr.ScenarioTree(PARENTS), TABLE["load"], 0)
    assert planner.step(20.75).cost == pytest.approx(41.5)


def test_a_build_that_was_written_for_bare_arrays_still_gets_them():
    def build(tree, load):
        return supply(tree, load[:, None].sum(axis=1), 2)

    assert kr.Planner(build, kr.ScenarioTree(PARENTS), TABLE["load"], 0).step(21).cost == pytest.approx(42)
