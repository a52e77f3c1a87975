"""Long tables of scenarios, which are read by whole columns."""

import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from krevision.errors import DataError, TooLargeError
from krevision.io import read_histories
from krevision.io.tables import _columns

pytestmark = pytest.mark.filterwarnings("error")

VALUES = np.random.default_rng(0).lognormal(3, 3, (60, 30)).round(3) * np.resize([1, -1, 1], 30)


def rows(spell=repr):
    return [f"s{path};{stage};{spell(value.item())}" for (path, stage), value in np.ndenumerate(VALUES)]


def read(lines, **options):
    return read_histories(io.StringIO("\n".join(["scenario;stage;demand", *lines])), **options)


@pytest.mark.parametrize(
    "spell",
    [
        repr,
        "{:.12e}".format,
        "{:,.3f}".format,
        "${:.3f}".format,
        lambda value: f"{value:,.3f}".translate(str.maketrans(",.", ".,")),
        lambda value: f"{value:.3f}".replace(".", ","),
    ],
)
def test_every_spelling_of_the_numbers_gives_the_very_same_floats(spell):
    lines = np.random.default_rng(1).permutation(rows(spell)).tolist()
    histories = read(lines)
    assert histories.values.tolist() == VALUES[[int(name[1:]) for name in histories.paths]].tolist()


@pytest.mark.parametrize("as_frame", [False, True])
def test_numbers_are_judged_once_for_each_shape(monkeypatch, as_frame):
    judged, number = [], _columns.Columns.number
    monkeypatch.setattr(_columns.Columns, "number", lambda *given: judged.append(1) or number(*given))
    frame = pd.DataFrame(VALUES).rename_axis(index="scenario", columns="stage").stack().rename("demand")
    histories = read_histories(frame.reset_index()) if as_frame else read(rows())
    assert histories.values.tolist() == VALUES.tolist()
    assert 0 < len(judged) < VALUES.size / 20


@pytest.mark.parametrize(
    ("line", "problem"),
    [("s50;0;ten", "is 'ten'"), ("s50;0", "has 2 fields"), ('s50;0;"1"2', "is not valid CSV")],
)
def test_a_fault_far_down_has_its_line_below_blank_lines_notes_and_cells_of_two_lines(line, problem):
    lines = rows()
    lines[1500] = line
    lines[1490] = lines[1490].replace("s49", '"s49\n"')
    lines[700:700] = ["", "Note: revised", ";;"]
    with pytest.raises(DataError, match=f"line {2 + 1500 + 1 + 3}.* {problem}"):
        read(lines)


def test_a_leading_zero_settles_the_decimal_mark_for_numbers_of_the_same_length():
    assert read(["a;0;1,250", "a;1;0,125", "b;0;2,500", "b;1;3,000"]).values.tolist() == [
        [1.25, 0.125],
        [2.5, 3],
    ]
    with pytest.raises(DataError, match=r"line 2.*1250 or 1\.25"):
        read(["a;0;1,250", "a;1;1,125", "b;0;2,500", "b;1;3,000"])


@pytest.mark.parametrize(("n_paths", "n_quantities"), [(10_000, 1), (50, 6)])
def test_scenarios_that_share_no_stage_are_refused_before_the_array_is_made(n_paths, n_quantities):
    frame = pd.DataFrame(np.ones((10_000, n_quantities)), columns=list("abcdef")[:n_quantities])
    frame = frame.assign(scenario=np.arange(10_000) % n_paths, stage=np.arange(10_000))
    tracemalloc.start()
    try:
        with pytest.raises(TooLargeError, match=f"{n_paths:,} paths by 10,000 stages.*nearly empty"):
            read_histories(frame)
        assert tracemalloc.get_traced_memory()[1] < 8 * n_paths * 10_000 * n_quantities
    finally:
        tracemalloc.stop()
