"""The fan of a process shows its history and its own quantiles."""

import matplotlib.figure
import numpy as np
import pytest
from processes import KINDS, SERIES, process

import krevision as kr


def new_axes():
    return matplotlib.figure.Figure().subplots()


@pytest.mark.parametrize("kind", KINDS)
def test_the_bands_hold_their_share_of_other_futures(kind):
    ax = kr.plots.process(process(kind), stages=3, ax=new_axes())
    band = next(each for each in ax.collections if each.get_label() == "middle 80%")
    x, y = band.get_paths()[0].vertices.T
    last, drawn = y[x == x.max()], process(kind).sample(1000, 3, seed=1).values.reshape(1000, 3, -1)[:, 2, 0]
    assert ((last.min() <= drawn) & (drawn <= last.max())).mean() == pytest.approx(0.8, abs=0.1)


def test_the_fan_of_a_series_follows_its_history_and_what_was_seen():
    ax = process("smoothing").plot("b", seen=[[1, 2], [3, 4]], ax=new_axes())
    lines = {each.get_label(): each for each in ax.lines}
    history = lines["history"].get_ydata()
    assert np.array_equal(history, SERIES["b"][-len(history) :]) and list(lines["seen"].get_ydata()) == [2, 4]
    assert lines["history"].get_xdata()[-1] == lines["median"].get_xdata()[0] == SERIES.index[-1]
    with pytest.raises(kr.errors.OptionError, match="unknown quantity 'c'"):
        process("smoothing").plot("c")
