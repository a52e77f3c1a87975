import calendar
import io

import numpy as np
import pytest
from places import real_data

from krevision.errors import DataError
from krevision.io._histories import with_gaps
from krevision.io.tables._histories import read_paths

pytestmark = pytest.mark.filterwarnings("error")

nan = np.nan


def read(content):
    return read_paths(io.StringIO(content))


@pytest.mark.parametrize(
    ("content", "place"),
    [
        ("year,Oct,Nov,Total\n1990,1,2,3\n1991,NA,4,\n1992,1,2,3\n", "line 3, column 'Oct'"),
        (",Oct,Nov\n1990,1,2\n1991,,4\n1992,1,2\n", "line 3, column 'Oct'"),
        ("month,1990,1991,1992\nOct,1,,1\nNov,2,4,2\n", "line 2, column '1991'"),
        (
            "year,month,value,flag\n1990,Oct,1,ok\n1990,Nov,2,est\n1991,Nov,4,ok\n1992,Oct,1,ok\n1992,Nov,2,ok\n",
            "line 4 (1991), value at stage Oct",
        ),
    ],
)
def test_every_history_is_kept_and_a_missing_value_has_its_place(content, place):
    histories = read(content)
    np.testing.assert_array_equal(histories.values, [[1, 2], [nan, 4], [1, 2]])
    assert histories[1:5] == (("1990", "1991", "1992"), ("Oct", "Nov"), ("value",), None)
    assert histories.gaps == ((1, 0, 0, f"the file, {place}"),)


def test_several_quantities_make_a_third_axis():
    histories = read("year,region,Jan,Feb\n1990,north,1,2\n1990,south,3,4\n1991,south,7,8\n1991,north,5,\n")
    np.testing.assert_array_equal(histories.values, [[[1, 3], [2, 4]], [[5, 7], [nan, 8]]])
    assert histories.quantities == ("north", "south")
    assert [gap[:3] for gap in histories.gaps] == [(1, 1, 0)]


def test_a_series_of_months_is_cut_into_years():
    months = np.arange("1990-03", "1992-12", dtype="datetime64[M]")
    rows = "".join(f"{month}-01,{at},{at + 50}\n" for at, month in enumerate(months))
    histories = with_gaps(io.StringIO("date,a,b\n" + rows))[0]
    expected = np.r_[nan, nan, np.arange(33), nan].reshape(3, 12)
    np.testing.assert_array_equal(histories.values, np.stack([expected, expected + 50], axis=-1))
    assert (histories.paths, histories.stages[:2]) == (("1990", "1991", "1992"), ("1", "2"))


def test_a_record_that_starts_in_autumn_keeps_each_years_months_in_order():
    rows = [(1990 + at // 12, calendar.month_abbr[at % 12 + 1], at) for at in range(9, 27)]
    histories = read("year,month,flow\n" + "".join("{},{},{}\n".format(*row) for row in rows))
    np.testing.assert_array_equal(histories.values.ravel(), np.r_[[nan] * 9, 9:27, [nan] * 9])


def test_paths_with_no_names_are_numbered_and_keep_their_probabilities():
    histories = read("prob,d_1,d_0\n25%,2,1\n75%,4,3\n")
    assert (histories.values.tolist(), histories.paths) == ([[1, 2], [3, 4]], ("0", "1"))
    assert histories.probabilities.tolist() == [0.25, 0.75]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year,Jan,Feb\n1990,1,2\n1991,3,4*\n", r"line 3, column 'Feb' is '4\*'"),
        ("year,Jan,Feb\n1990,dry,wet\n", "line 2, column 'Jan' is 'dry'"),
        ("year,Jan,Feb\n1990,1,2\n1991,3,4\nAverage,2,3\n", "line 4 is called 'Average'"),
        ("node,parent,d_0,d_1\nr,,1,2\n", "one row per node"),
    ],
)
def test_what_is_no_history_is_refused(content, message):
    with pytest.raises(DataError, match=message):
        read(content)


@pytest.mark.parametrize("region", range(4))
def test_brazils_inflows_are_read_whole(region):
    path = real_data("hydro") / f"hist_{region}.csv"
    table = np.genfromtxt(path, delimiter=";", skip_header=1)
    histories = read_paths(path)
    np.testing.assert_array_equal(histories.values, table[:, 1:])
    assert list(map(int, histories.paths)) == table[:, 0].tolist()
    assert [histories.paths[gap.path] for gap in histories.gaps] == ["1983"] * (12 if region else 0)
