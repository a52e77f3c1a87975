"""Tables of other libraries keep their names."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from statements import MODES, TREE, stated

import krevision as kr
from krevision._support.labels import as_pandas
from krevision.errors import ArgumentTypeError, DataWarning, ModelError

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("lazy", [False, True])
def test_polars_becomes_pandas_with_names_types_and_gaps(lazy):
    noon = datetime.datetime(2030, 1, 1, 12, tzinfo=datetime.UTC)
    table = pl.DataFrame({"b": [1, None], "a": ["x", "y"], "open": [True, False], "at": [noon, noon]})
    found = as_pandas(table.lazy() if lazy else table)
    assert list(found) == ["b", "a", "open", "at"] and found["a"].tolist() == ["x", "y"]
    assert np.array_equal(found["b"], [1, np.nan], equal_nan=True)
    assert found["open"].dtype == bool and found["at"][0] == noon
    pd.testing.assert_series_equal(as_pandas(pl.Series("load", [1, 2])), pd.Series([1, 2], name="load"))


def test_other_tables_are_converted_by_their_own_method_or_refused():
    table = pd.DataFrame({"b": [1], "a": [2]})

    class Convertible:
        def to_pandas(self):
            return table

    class Unknown:
        columns = ("b", "a")

        def __arrow_c_stream__(self):
            raise NotImplementedError

    assert as_pandas(Convertible()) is table is as_pandas(table)
    with pytest.raises(ArgumentTypeError, match=r"Unknown .* without its names"):
        as_pandas(Unknown())


NUMBERS = 1.0 + np.random.default_rng(0).permutation(3 * len(TREE)).reshape(-1, 3)
ARRAYS = {
    "both": NUMBERS,
    "by_stage": NUMBERS[: TREE.n_stages],
    "some": NUMBERS > 9,
    "some_stages": NUMBERS[: TREE.n_stages] > 9,
}


def frame(array):
    return pl.DataFrame({MODES[j]: array[:, j] for j in (2, 0, 1)})


@pytest.mark.parametrize("form", [frame, lambda array: frame(array).lazy(), pl.DataFrame])
@pytest.mark.parametrize(
    "text",
    [
        "m.minimize(v * both + both)",
        "m.minimize(x / both - both)",
        "m.add_constraints(v.parent(fill=both) >= both, nodes=some)",
        "m.add_constraints(x.parent(fill=both) >= both, stages=some_stages)",
        "m.add_constraints(x.expectation(by_stage=True) <= by_stage)",
        "m.add_variables('z', labels=MODES, upper=both, stages=some_stages)",
        "m.add_variables('z', axes={'mode': MODES}, upper=both, nodes=some)",
        "m.mark_strategic('x', upper=both)",
        "s.solve(0, plan=by_stage)",
        "t.solve(0, plan={'order': by_stage})",
        "s.evaluate(both)",
        "t.evaluate({'default': both})",
    ],
)
def test_a_polars_table_is_matched_by_its_columns(text, form):
    assert stated(text, **{name: form(each) for name, each in ARRAYS.items()}) == stated(text, **ARRAYS)


def test_a_polars_table_on_the_left_or_with_other_columns_is_never_misread():
    with pytest.raises(ModelError, match=r"lacks \['air'\]"):
        stated("x * both", both=frame(NUMBERS).rename({"air": "road"}))
    for text in "m.minimize(both * x)", "m.add_constraints(both <= x)":
        try:
            found = stated(text, both=frame(NUMBERS))
        except (TypeError, pl.exceptions.PolarsError):
            continue
        assert found == stated(text, both=NUMBERS)


def test_a_polars_column_has_no_labels_so_it_is_read_in_order():
    text = "m.minimize(x * price)"
    for modes in MODES, [2, 0, 1], [2030, 2031, 2032]:
        assert stated(text, modes=modes, price=pl.Series([5, 6, 7])) == stated(
            text, modes=modes, price=[5, 6, 7]
        )


def test_trees_are_built_from_the_rows_of_polars_tables():
    paths = [[5, 2, 1], [5, 2, 3], [5, 8, 7]]
    table = pl.DataFrame(paths, ["jan", "feb", "mar"], orient="row")
    chance = [0.2, 0.3, 0.5]
    assert kr.ScenarioTree.from_scenarios(table, pl.Series(chance)) == kr.ScenarioTree.from_scenarios(
        paths, chance
    )
    with pytest.raises(kr.errors.TreeError, match="column 'probability'"):
        kr.ScenarioTree.from_scenarios(table.with_columns(probability=pl.Series(chance)))
    rows = [[0.9, 0.1], [0.4, 0.6]]
    moves = pl.DataFrame(rows, ["wet", "dry"], orient="row")
    assert kr.ScenarioTree.from_branching(pl.Series([2, 2]), moves) == kr.ScenarioTree.from_branching(
        [2, 2], rows
    )
    right = kr.ScenarioTree.from_markov_chain(rows, 3, states=["wet", "dry"])
    for given in moves, [moves, moves]:
        assert kr.ScenarioTree.from_markov_chain(given, 3, states=["wet", "dry"]) == right
    with pytest.warns(DataWarning, match="rows of transition have no labels"):
        kr.ScenarioTree.from_markov_chain(moves, 3, states=["dry", "wet"])


def test_one_row_is_by_label_and_a_column_of_stages_is_not_taken_for_data_in_silence():
    text = "m.minimize((x * row).sum() + (v * row).sum())"
    assert stated(text, row=frame(NUMBERS[:1])) == stated(text, row=NUMBERS[0])
    with pytest.warns(DataWarning, match="has a column 'stage'"):
        stated("a * prices", prices=pl.DataFrame({"stage": TREE.stage, "price": NUMBERS[:, 0]}))
