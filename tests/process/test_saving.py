"""A saved process draws the same futures."""

import json
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from places import FIXTURES
from processes import FUNCTIONS, KINDS, SERIES, naive, process

import krevision as kr
from krevision.errors import DataError, DataWarning, OptionError


@pytest.mark.parametrize("kind", KINDS)
def test_a_process_comes_back_whole(kind, tmp_path):
    process(kind).save(tmp_path / "p.krev")
    loaded = kr.Process.load(tmp_path / "p.krev", FUNCTIONS.get(kind))
    seen = process(kind).sample(1, seed=1).values[0, :3]
    one, other = (each.sample(9, seen=seen) for each in (process(kind), loaded))
    assert np.array_equal(one.values, other.values) and repr(loaded) == repr(process(kind))
    assert (one.stages, one.quantities) == (other.stages, other.quantities)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2030-03-30", periods=60, freq="h", tz="Europe/Berlin", name="hour"),
        pd.date_range("2030-03-30", periods=60, freq="15min", tz="UTC"),
        pd.date_range("2030-01-01", periods=60, freq="W-WED", unit="s"),
        pd.bdate_range("2030-01-01", periods=60, freq="C", holidays=["2030-01-09", "2030-03-28"]),
        pd.period_range("2030Q1", periods=60, freq="Q-SEP"),
        pd.RangeIndex(1960, 2020, name="year"),
    ],
)
def test_a_forecast_function_sees_the_same_index_after_loading(index, tmp_path):
    histories = []

    def forecast(history, steps):
        histories.append(history)
        return naive(history, steps)

    fitted = kr.fit_process(SERIES["a"].set_axis(index), forecast=forecast, warm_up=50)
    fitted.save(tmp_path / "p.krev")
    loaded = kr.Process.load(tmp_path / "p.krev", forecast)
    pd.testing.assert_series_equal(histories[-1], SERIES["a"].set_axis(index))
    assert loaded.sample(1).stages == fitted.sample(1).stages


def test_the_function_is_asked_for_and_checked(tmp_path):
    process("forecast").save(path := tmp_path / "p.krev")
    with pytest.raises(OptionError, match="its forecast function again"):
        kr.Process.load(path)
    with pytest.warns(DataWarning, match="does not give the forecast that was saved"):
        kr.Process.load(path, lambda history, steps: 2 * naive(history, steps))
    with pytest.raises(DataError, match=r"kr.Process.load"):
        kr.io.load(path)
    process("paths").save(path)
    with pytest.raises(OptionError, match="no function"):
        kr.Process.load(path, naive)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"version": 2}, "Upgrade"),
        ({"kind": "other"}, "damaged"),
        ({"horizon": 3}, "damaged"),
        ({"quantities": ["a", "b"]}, "damaged"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(change, message, tmp_path):
    process("table").save(tmp_path / "p.krev")
    with zipfile.ZipFile(tmp_path / "p.krev") as old, zipfile.ZipFile(tmp_path / "q.krev", "w") as new:
        for name in old.namelist():
            data = old.read(name)
            new.writestr(name, json.dumps(json.loads(data) | change) if name.endswith(".json") else data)
    with pytest.raises(DataError, match=message):
        kr.Process.load(tmp_path / "q.krev")


@pytest.mark.parametrize("kind", KINDS)
def test_the_first_format_and_the_first_pickles_still_draw_the_same(kind, tmp_path):
    with zipfile.ZipFile(FIXTURES / "processes-v1.zip") as archive:
        loaded = kr.Process.load(archive.extract(f"{kind}.krev", tmp_path), FUNCTIONS.get(kind))
        unpickled, known = (
            pickle.loads(archive.read(f"{kind}.pickle")),
            json.loads(archive.read(f"{kind}.json")),
        )
    for each in loaded, unpickled:
        assert each.sample(4, seen=known[0][:2]).values == pytest.approx(np.array(known))
