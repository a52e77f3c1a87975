"""Tables of other libraries keep their names."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

from krevision._support.labels import as_pandas
from krevision.errors import ArgumentTypeError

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
