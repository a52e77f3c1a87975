"""A process fitted to a synthetic series, with the default forecast."""

import numpy as np
import pandas as pd
import pytest

import krevision as kr
from krevision.errors import DataError, DataWarning, OptionError
from krevision.process._process import dynamics_of

MONTHS = pd.date_range("2010-01-01", periods=125, freq="MS", name="month")


def pattern(rows, season=12):
    t = np.arange(rows)
    return 100 * np.exp(0.004 * t + 0.3 * np.sin(2 * np.pi * t / season) + 0.2 * (t % season == 5))


def sales(seed=0):
    noise = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], len(MONTHS))
    return pd.DataFrame(
        pattern(len(MONTHS))[:, None] * [1, 50] * np.exp(0.03 * noise), MONTHS, ["tea", "jam"]
    )


def test_trend_season_noise_and_correlation_go_on_from_the_last_row():
    drawn = kr.fit_process(sales(), season=12).sample(2000, 31)
    assert drawn.quantities == ("tea", "jam") and (drawn.values[:, 0] == sales().iloc[-1].to_numpy()).all()
    assert drawn.stages[:2] == (pd.Timestamp("2020-05-01"), pd.Timestamp("2020-06-01"))
    errors = np.log(drawn.values[:, 1:] / (pattern(155)[125:, None] * [1, 50]))
    assert abs(errors.mean(axis=0)).max() < 0.05 and 0.025 < errors[:, :12].std(axis=0).mean() < 0.045
    assert np.corrcoef(errors[:, 0].T)[0, 1] == pytest.approx(0.8, abs=0.12)


def test_the_recursion_is_that_of_statsmodels():
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    own = dynamics_of(kr.fit_process(sales()["tea"], season=12)).smoothing
    scores, (level, slope, seasonal, _) = np.log(sales()[["tea"]].to_numpy()), own.initial
    model = ETSModel(
        scores[own.start :, 0],
        trend="add",
        seasonal="add",
        seasonal_periods=12,
        initialization_method="known",
        initial_level=level[0],
        initial_trend=slope[0],
        initial_seasonal=seasonal[:, 0],
    )
    theirs = model.smooth([own.alpha[0], own.beta[0], own.gamma[0]]).resid
    assert own.errors(scores)[:, 0] == pytest.approx(theirs, abs=1e-9)


@pytest.mark.parametrize("persistence", [0.7, 1])
def test_a_swing_fades_and_a_random_walk_does_not(persistence):
    z = np.random.default_rng(1).normal(size=800)
    for t in range(1, len(z)):
        z[t] += persistence * z[t - 1]
    process, ahead = kr.fit_process(z - 100, season=1), np.arange(1, 13)
    usual, high = (process.sample(2000, seen=[z[-1] - 100 + each]).values[:, 1:] for each in (0, 1))
    assert (high - usual)[0] == pytest.approx(persistence**ahead, abs=0.25)
    assert usual.std(axis=0) == pytest.approx(np.sqrt(np.cumsum(persistence ** (2 * ahead - 2))), rel=0.2)


def test_a_long_season_in_a_short_history_is_not_taken_for_certain():
    truth = pattern(156, 52)[:, None] * np.exp(np.random.default_rng(2).normal(0, 0.05, (156, 6)))
    drawn = kr.fit_process(truth[:104], season=52).sample(500).values[:, 1:]
    low, high = np.quantile(drawn, [0.1, 0.9], axis=0)
    assert 0.72 < ((low < truth[104:]) & (truth[104:] < high)).mean() < 0.95


@pytest.mark.parametrize(
    "make, options, low, high",
    [
        (lambda e: np.linspace(60, 2, 80) + e / 3, {}, 1e-9, np.inf),
        (lambda e: 1 / (1 + np.exp(-np.linspace(0, 4, 80) - e / 3)), {}, 0, 1),
        (lambda e: np.minimum(np.linspace(80, 99, 80) + e, 99.9), {"upper": 100}, 0, 100),
        (lambda e: np.maximum(e * 3, 0).round(), {}, 0, np.inf),
        (lambda e: np.minimum(40 + 5 * e, 44), {}, 0, 44),
    ],
)
def test_futures_keep_their_bounds_whatever_is_seen(make, options, low, high):
    series = make(np.random.default_rng(3).normal(size=80))
    process = kr.fit_process(series, season=1, **options)
    for seen in series[-1], 0, -5, 200:
        drawn = process.sample(200, 40, seen=[seen]).values[:, 1:]
        assert low <= drawn.min() and drawn.max() <= high and np.isfinite(drawn).all()


def test_a_closure_does_not_make_huge_futures():
    series = 100 + np.random.default_rng(4).normal(0, 3, 150)
    series[[70, 110]] = 0.1
    assert kr.fit_process(series, season=12).sample(2000).values.max() < 300


def test_exact_series_go_on_exactly():
    with pytest.warns(DataWarning, match="constant in flat"):
        process = kr.fit_process(
            {"flat": [7.0] * 24, "line": np.arange(24.0), "saw": [3, 9, 4] * 8}, season=3
        )
    future = np.array([[7, 23, 4], [7, 24, 3], [7, 25, 9], [7, 26, 4]])
    assert process.sample(3).values == pytest.approx(np.tile(future, (3, 1, 1)))
    assert process.sample(1, seen=[[8, 23, 4]]).values[0, :, 0] == pytest.approx(8)


def test_the_report_shows_a_change_that_came_after_its_fit():
    calm = sales()
    wild = calm * np.exp(
        np.random.default_rng(5).normal(0, 0.2, calm.shape) * (np.arange(125) > 100)[:, None]
    )
    honest, surprised = (kr.fit_process(each, season=12) for each in (calm, wild))
    assert honest.to_dataframe()["held_80"].mean() == pytest.approx(0.8, abs=0.12)
    assert surprised.to_dataframe()["held_80"].mean() < 0.55 and "too little reserve" in repr(surprised)
    assert "unchecked" in repr(kr.fit_process(calm[:24], season=12))


@pytest.mark.filterwarnings("ignore:.*read as a scenario")
def test_a_series_without_a_season_is_not_taken_for_paths_in_silence():
    days = pd.DataFrame(
        np.random.default_rng(6).normal(size=(50, 5)), pd.date_range("2030", periods=50), list("vwxyz")
    )
    with pytest.warns(DataWarning, match="index of dates.*give season="):
        kr.fit_process(days)
    with pytest.raises(DataError, match=r"missing.*give season="):
        kr.fit_process(sales())


@pytest.mark.parametrize("rows", [24, 48])
def test_intervals_from_a_short_history_allow_for_its_shortness(rows):
    walks = np.random.default_rng(7).normal(0.2, 1, (rows + 12, 30)).cumsum(axis=0) - 99
    drawn = kr.fit_process(walks[:rows], season=12).sample(400).values[:, 1:]
    low, high = np.quantile(drawn, [0.1, 0.9], axis=0)
    assert 0.68 < ((low < walks[rows:]) & (walks[rows:] < high)).mean() < 0.92


def as_file(table, folder):
    table.to_csv(folder / "sales.csv")
    return folder / "sales.csv"


@pytest.mark.parametrize(
    "form",
    [
        lambda table, _: table.reset_index(),
        lambda table, _: table[::-1],
        lambda table, _: table.to_period("M"),
        lambda table, _: table.reset_index(drop=True),
        lambda table, _: table.to_numpy(),
        lambda table, _: dict(table.items()),
        lambda table, _: table.assign(year=MONTHS.year, month=MONTHS.month).reset_index(drop=True),
        as_file,
    ],
)
def test_every_form_of_a_series_gives_the_same_process(form, tmp_path):
    table = sales().round(2)
    expected = kr.fit_process(table, season=12).sample(3).values
    assert kr.fit_process(form(table, tmp_path), season=12).sample(3).values == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::krevision.errors.DataWarning")
@pytest.mark.parametrize(
    "data, options, error, message",
    [
        (sales()[:23], {}, DataError, "23 rows, and season=12 needs 24"),
        (sales().drop(MONTHS[30]), {}, DataError, "lacks 2 values, the first at 2012-07-01 for 'tea'"),
        (np.r_[np.ones(30), np.nan, 1], {}, DataError, "lacks 1 value, the first at row 30"),
        (np.ma.masked_equal(np.arange(40), 3), {}, DataError, "at row 3"),
        (np.r_[np.ones(30), np.inf], {}, DataError, "infinite at row 30"),
        (sales(), {"memory": 1}, OptionError, "memory is for paths"),
        (sales(), {"warm_up": 1}, OptionError, "Give forecast="),
        (sales(), {"season": 0}, OptionError, "season=0"),
        (sales(), {"lower": {"tea": 90}}, DataError, "'tea' reaches .* past lower=90"),
        (sales(), {"seasons": 3}, OptionError, "Did you mean 'season'"),
    ],
)
def test_bad_input_is_refused(data, options, error, message):
    with pytest.raises(error, match=message):
        kr.fit_process(data, **{"season": 12, **options})
