"""A date matches the same date of any other type."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from statements import PLANTS, TREE, stated

import krevision as kr
from krevision.errors import ModelError

pytestmark = pytest.mark.filterwarnings("error::krevision.errors.DataWarning")

FIRSTS = pd.date_range("2030-01-01", periods=3, freq="MS")
TYPES = {
    "Timestamp": lambda days: days,
    "date": lambda days: list(days.date),
    "datetime": lambda days: list(days.to_pydatetime()),
    "ns": lambda days: days.to_numpy("datetime64[ns]"),
    "D": lambda days: days.to_numpy().astype("datetime64[D]"),
    "scalars": lambda days: list(days.to_numpy("datetime64[s]")),
    "month": lambda days: days.to_period("M"),
    "text": lambda days: list(days.strftime("%Y-%m-%d")),
}
ORDER, NUMBERS = [2, 0, 1], 1.0 + np.random.default_rng(0).permutation(3 * len(TREE)).reshape(-1, 3)
STATEMENTS = """(
    m.add_constraints(v * price + x.parent(lag) >= table, stages=price > price.min()),
    m.add_constraints(y * pairs <= cube, nodes=pairs > 5),
    m.add_constraints((x @ price) + (v @ price) <= 1),
    m.add_constraints(x.expectation() <= keyed),
    m.add_constraints(x.sel(mode=some).sum() + x.sel(mode=some[0]) <= 1),
    m.add_constraints(x + m.add_variables("p", axes={"mode": other}, upper=9 * price) <= 1),
    m.add_constraints(x + m.add_variables("q", labels=other, upper=table, strategic=True, notice=lag) <= v),
    m.add_constraints(v + m.variables["q"] <= 1),
)"""


def data_on(labels):
    index = pd.Index(labels)[ORDER]
    price, pairs = pd.Series(NUMBERS[0, ORDER], index), pd.DataFrame(NUMBERS[:2, ORDER], PLANTS, index)
    return {
        "price": price,
        "lag": pd.Series([1, 0, 2], index),
        "table": pd.DataFrame(NUMBERS[:, ORDER], columns=index),
        "plan": pd.DataFrame(NUMBERS[: TREE.n_stages, ORDER], columns=index),
        "pairs": pairs.stack(),
        "cube": xr.DataArray(pairs),
        "keyed": dict(zip([labels[j] for j in ORDER], price, strict=True)),
        "some": labels[1:],
        "other": labels[::-1],
    }


@pytest.fixture(scope="module")
def right():
    texts = (
        STATEMENTS,
        "s.solve(0, plan=plan)",
        "t.solve(0, plan=plan)",
        "s.evaluate(table)",
        "t.evaluate(table)",
    )
    return {text: stated(text, modes=list("abc"), **data_on(list("abc"))) for text in texts}


@pytest.mark.parametrize(
    ("own", "given"),
    [(own, given) for i, own in enumerate(TYPES) for given in (list(TYPES) * 2)[i : i + 8 : 3]],
)
def test_data_is_matched_whatever_the_type_of_its_dates(own, given, right):
    for text, expected in right.items():
        assert stated(text, modes=TYPES[own](FIRSTS), **data_on(TYPES[given](FIRSTS))) == expected


def bounds(labels, index):
    model = kr.Model(kr.ScenarioTree([-1]))
    upper = pd.Series(np.arange(len(index)) + 1.0, index).iloc[::-1]
    model.add_variables("x", axes={"day": labels}, upper=upper)
    return model.build().upper.tolist()


@pytest.mark.parametrize("given", TYPES)
@pytest.mark.parametrize("own", TYPES)
def test_every_type_matches_every_other(own, given):
    assert bounds(TYPES[own](FIRSTS), TYPES[given](FIRSTS)) == [1, 2, 3]


def test_times_match_where_they_mean_the_same():
    local, hours = FIRSTS.tz_localize("Asia/Tokyo"), pd.to_timedelta([1, 2, 3], "h")
    assert bounds(local, local.tz_convert("UTC")) == bounds(list(FIRSTS.date), local) == [1, 2, 3]
    assert bounds(FIRSTS.to_period("M"), FIRSTS + pd.offsets.MonthEnd()) == [1, 2, 3]
    assert bounds(hours.to_numpy("timedelta64[ns]"), hours) == [1, 2, 3]
    for labels, index in (
        (list(FIRSTS.date), FIRSTS + pd.Timedelta("12h")),
        (FIRSTS, local),
        (FIRSTS.to_period("M"), pd.date_range("2030-01-01", "2030-03-01")),
        (pd.date_range("2030-01-30", periods=3), FIRSTS[:2].to_period("M")),
        (FIRSTS.to_period("M"), pd.period_range("2030", periods=3, freq="Q")),
    ):
        with pytest.raises(ModelError, match=r"lacks|repeats"):
            bounds(labels, index)


def test_two_axes_may_have_the_same_dates_in_two_types():
    model = kr.Model(kr.ScenarioTree([-1]))
    upper = pd.DataFrame(NUMBERS[:3], FIRSTS.to_period("M"), FIRSTS.to_period("M"))
    model.add_variables("x", axes={"made": list(FIRSTS.date), "sold": FIRSTS}, upper=upper.iloc[::-1, ORDER])
    assert model.build().upper.tolist() == NUMBERS[:3].ravel().tolist()


@pytest.mark.parametrize("given", ["Timestamp", "date", "ns"])
@pytest.mark.parametrize("own", ["Timestamp", "date", "ns", "D"])
def test_nodes_are_found_by_their_dates(own, given, tmp_path):
    labels, days = TYPES[own](FIRSTS), TYPES[given](FIRSTS)
    tree = kr.ScenarioTree([-1, 0, 1], labels=labels)
    assert all(isinstance(label, datetime.date) for label in tree.labels)
    assert tree == kr.ScenarioTree.from_scenarios([labels])
    assert tree.index(days[2]) == 2 and tree.path(days[1]).tolist() == [0, 1]
    assert tree.path_sum(pd.Series([1, 10, 100], days).iloc[ORDER]).tolist() == [1, 11, 111]
    model = kr.Model(tree)
    model.maximize(model.add_variables("x", upper=1, nodes=pd.Series(days[1:])))
    solution = model.solve()
    assert solution["x"].tolist() == [0, 1, 1]
    assert len(kr.Policy(tree, solution["x"]).follow(days).rows) > 0
    kr.io.save(solution, tmp_path / "dated.krev")
    assert kr.io.load(tmp_path / "dated.krev").tree == tree
