"""A process around the user's own forecast of a synthetic series."""

import numpy as np
import pandas as pd
import pytest

import krevision as kr
from krevision.errors import ArgumentTypeError, DataError, DataWarning, OptionError
from krevision.process._process import dynamics_of

MONTHS = pd.date_range("2010-01-01", periods=64, freq="MS")
STEPS = np.random.default_rng(0).normal(0, 0.03, (60, 2))
SALES = pd.DataFrame([100, 900] * np.exp(STEPS.cumsum(axis=0)), MONTHS[:60], ["tea", "jam"])


def naive(history, steps):
    return np.repeat(np.asarray(history)[-1:], steps, axis=0)


def rising(history, steps):
    return (naive(history, steps).T * 1.002 ** np.arange(1, steps + 1)).T


def test_the_spread_at_each_horizon_is_that_of_the_forecasts_own_errors():
    """On noise, the naive forecast is as wrong at every horizon. Independent moves would add up instead."""
    noise = np.random.default_rng(1).normal(size=900)
    flat, walk = (
        kr.fit_process(each - 99, forecast=naive).sample(3000, 5).values for each in (noise, noise.cumsum())
    )
    assert walk.std(axis=0)[1:] == pytest.approx(np.sqrt([1, 2, 3, 4]), rel=0.12)
    assert flat.std(axis=0)[1:] == pytest.approx(np.sqrt(2), rel=0.25)


def test_a_clear_bias_is_corrected_and_a_chance_one_is_not():
    low, fair = (kr.fit_process(SALES, forecast=each) for each in (lambda h, s: 0.8 * naive(h, s), naive))
    for process in low, fair:
        errors = np.log(process.sample(4000, 3).values / SALES.iloc[-1].to_numpy())
        assert abs(errors.mean(axis=0)).max() < 0.015
    assert "less its bias" in repr(low) and "less its bias" not in repr(fair)


def test_the_forecaster_runs_once_for_each_observation_and_sees_the_users_table():
    calls = []

    def forecast(history, steps):
        calls.append(history.copy())
        history.iloc[:] = 0  # which must harm nothing
        return pd.DataFrame(naive(calls[-1], steps), columns=["tea", "jam"])[["jam", "tea"]]

    dynamics = dynamics_of(kr.fit_process(SALES, forecast=forecast), 20)
    assert all(each.equals(SALES[: len(each)]) for each in calls)
    calls.clear()
    state = dynamics.advance(dynamics.begin([50.0, 60]), [5.0, 6])
    drawn = dynamics.draw(state, 20, 200, 0)
    dynamics.draw_crossed(state, 2, 3, 18, 4, 0)
    assert len(calls) == 2 and calls[1].index.equals(MONTHS[:61])
    assert calls[1][-3:].to_numpy().tolist() == [SALES.iloc[-2].tolist(), [50, 60], [5, 6]]
    assert np.median(drawn[:, 0], axis=0) == pytest.approx([5, 6], rel=0.02)


def test_a_latest_forecast_takes_the_place_of_the_own_one():
    process = kr.fit_process(SALES, forecast=naive)
    latest = pd.DataFrame({"jam": [10.0, 20], "tea": [1, 2]}, MONTHS[60:62])
    middle = np.median(process.sample(500, 4, forecast=latest).values, axis=0)
    assert middle[1:] == pytest.approx(np.array([[1, 10], [2, 20], SALES.iloc[-1]]), rel=0.03)
    with pytest.raises(DataError, match="where 2015-01-01 00:00:00 is due"):
        process.sample(1, forecast=latest.set_axis(MONTHS[59:61]))


def needing(rows):
    return lambda history, steps: naive(history, steps) * (1 if len(history) >= rows else np.nan)


def test_a_function_that_needs_more_history_gets_it():
    with pytest.warns(DataWarning, match="warm_up=36"):
        found = kr.fit_process(SALES, forecast=needing(36))
    told = kr.fit_process(SALES, forecast=needing(36), warm_up=36)
    assert np.array_equal(found.sample(5).values, told.sample(5).values) and "24 past errors" in repr(told)


@pytest.mark.parametrize(
    "function, options, error, message",
    [
        (needing(99), {}, DataError, "forecast from 60 rows of history is NaN"),
        (needing(55), {}, DataError, "up to 2014-06-01.*leaves 5 errors"),
        (needing(36), {"warm_up": 30}, DataError, "from 35 rows of history is NaN"),
        (naive, {"warm_up": 55}, DataError, "63 are needed"),
        (lambda h, s: naive(h, s).T, {}, DataError, r"shape \(2, 12\)"),
        (lambda h, s: naive(h, 6), {}, DataError, "6 stages, but 12"),
        (lambda h, s: None, {}, ArgumentTypeError, "not None"),
        (lambda h, s: h[-s:], {}, DataError, "is due"),
        (lambda h, s: 1 / 0, {}, ZeroDivisionError, "history up to 2014-12-01"),
    ],
)
def test_a_faulty_function_is_named(function, options, error, message):
    with pytest.raises(error, match=message):
        kr.fit_process(SALES, forecast=function, **options)


CUBE = np.array([rising(SALES[:rows], 4) for rows in range(20, 61)])
ORIGINS = MONTHS[19:60]
LONG = pd.DataFrame(
    [(ORIGINS[i], MONTHS[20 + i + j], j + 1, *CUBE[i, j, ::-1]) for i in range(41) for j in range(4)],
    columns=["origin", "date", "step", "jam", "tea"],
).sample(frac=1, random_state=0)
SEVERAL = {
    "array": CUBE,
    "by origin": {
        str(o.date()): pd.DataFrame(f[:, ::-1], columns=["jam", "tea"])
        for o, f in zip(ORIGINS, CUBE, strict=True)
    },
    "by quantity": {"jam": pd.DataFrame(CUBE[..., 1], ORIGINS), "tea": pd.DataFrame(CUBE[..., 0], ORIGINS)},
    "long": LONG,
    "steps": LONG.drop(columns="date"),
    "text": LONG.astype({"origin": str, "date": str}),
    "levels": LONG.drop(columns="step").set_index(["date", "origin"]),
    "unnamed levels": LONG.drop(columns="date").set_index(["origin", "step"]).rename_axis([None, None]),
    "keys": LONG.drop(columns="step").melt(["origin", "date"], var_name="item", value_name="forecast"),
}
WIDE = pd.DataFrame(CUBE[..., 0], ORIGINS, ["h1", "h2", "h3", "h4"])
ONE = {
    "array": CUBE[..., 0],
    "wide": WIDE.iloc[::-1, ::-1],
    "periods": WIDE.to_period("M"),
    "origin column": WIDE.rename_axis("Origin").reset_index(),
    "triangle": LONG.pivot(index="origin", columns="date", values="tea"),
    "transposed triangle": LONG.pivot(index="date", columns="origin", values="tea"),
    "with actuals": LONG[["origin", "date"]].assign(tea=1.0, forecast=LONG["tea"]),
    "series": LONG.set_index(["origin", "step"])["tea"].rename(None),
}


@pytest.mark.parametrize(
    "series, table",
    [(SALES, each) for each in SEVERAL.values()] + [(SALES["tea"], each) for each in ONE.values()],
    ids=[*SEVERAL, *ONE],
)
def test_a_table_in_any_layout_gives_the_process_of_the_function_that_made_it(series, table):
    expected = kr.fit_process(series, forecast=rising, horizon=4, warm_up=20).sample(20).values
    assert kr.fit_process(series, forecast=table).sample(20).values == pytest.approx(expected)


def test_forecasts_made_after_the_last_row_are_not_used():
    changed = WIDE.mul(np.where(MONTHS[49] < ORIGINS, 9, 1), axis=0)
    one, other = (kr.fit_process(SALES["tea"][:50], forecast=each) for each in (WIDE, changed))
    assert np.array_equal(*(each.sample(9, seen=[99, 98]).values for each in (one, other)))
    assert one.to_dataframe().equals(other.to_dataframe())


def test_a_tables_forecast_follows_the_observations_as_it_did_in_the_past():
    seen = [80, 120, 130]
    table, function = (kr.fit_process(SALES["tea"], forecast=each, horizon=4) for each in (WIDE, rising))
    assert table.sample(9, 5, seen=seen).values == pytest.approx(function.sample(9, 5, seen=seen).values)


@pytest.mark.parametrize(
    "table, error, message",
    [
        (WIDE[:-1], DataError, "no forecast whose origin is the series' last row, 2014-12-01"),
        (WIDE[::2], DataError, "0 pairs"),
        (WIDE[-5:], DataError, "4 pairs"),
        (pd.concat([WIDE, WIDE[3:4]]), DataError, "two forecasts from 2011-11-01"),
        (WIDE.shift(14, "D"), DataError, "2011-08-15.*out of step"),
        (WIDE.reset_index(drop=True), DataError, "must be dates"),
        (WIDE.assign(h1=np.nan), DataError, "lacks a value 1 stage ahead"),
        (LONG.drop(columns="tea").assign(other=1.0), DataError, "has the columns jam, other"),
        (LONG.assign(origin=LONG["origin"] + pd.offsets.MonthBegin()), DataError, "Move the origins back"),
        (CUBE, DataError, r"Give \(origins, steps\)"),
        ("forecasts.csv", ArgumentTypeError, "in a DataFrame"),
    ],
)
def test_a_faulty_table_is_refused(table, error, message):
    with pytest.raises(error, match=message):
        kr.fit_process(SALES["tea"], forecast=table)


def test_a_table_reaches_only_so_far():
    process = kr.fit_process(SALES["tea"], forecast=WIDE)
    assert process.max_stages == 5
    with pytest.raises(OptionError, match="reach 4 stages ahead"):
        dynamics_of(process, 5)
