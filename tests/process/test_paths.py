"""A process fitted to synthetic paths has the law that made them."""

import numpy as np
import pytest

import krevision as kr
from krevision.errors import DataError, DataWarning, OptionError
from krevision.process._process import dynamics_of

SEASON = np.array([3.0, 4, 5, 4, 2, 1])
SPREAD = np.array([0.1, 0.3, 0.2, 0.4, 0.2, 0.3])


def standard(paths, stages=6, persistence=0.7, correlation=0.8, seed=0):
    """Two correlated AR(1) with unit variance."""
    covariance = [[1, correlation], [correlation, 1]]
    z = np.random.default_rng(seed).multivariate_normal([0, 0], covariance, (paths, stages))
    for t in range(1, stages):
        z[:, t] = persistence * z[:, t - 1] + np.sqrt(1 - persistence**2) * z[:, t]
    return z


def inflows(paths, **options):
    return np.exp(SEASON[:, None] + SPREAD[:, None] * standard(paths, **options))


@pytest.mark.parametrize("paths, slack", [(60, 0.25), (1500, 0.07)])
def test_the_law_of_a_lognormal_autoregression_is_recovered(paths, slack):
    drawn = kr.fit_process(inflows(paths)).sample(3000).values
    z = (np.log(drawn) - SEASON[:, None]) / SPREAD[:, None]
    assert abs(z.mean(axis=0)).max() < 1.5 * slack and abs(z.std(axis=0) - 1).max() < slack
    assert np.corrcoef(z[:, 3].T)[0, 1] == pytest.approx(0.8, abs=slack / 2)
    assert np.corrcoef(z[:, 1, 0], z[:, 3, 0])[0, 1] == pytest.approx(0.49, abs=slack)


def test_futures_have_the_conditional_law():
    seen = np.exp(SEASON[:2] + SPREAD[:2] * [0, 2])
    drawn = kr.fit_process(inflows(1500)[..., 0]).sample(4000, seen=seen).values
    z = (np.log(drawn) - SEASON) / SPREAD
    assert z.mean(axis=0) == pytest.approx([0, *2 * 0.7 ** np.arange(5)], abs=0.15)
    assert z.std(axis=0)[1:] == pytest.approx(np.sqrt(1 - 0.49 ** np.arange(5)), abs=0.07)


@pytest.mark.parametrize("first", [100, 0.4])
def test_the_first_observation_counts_although_all_histories_began_alike(first):
    steps = np.random.default_rng(1).normal(0, 0.05, (200, 6)) * (np.arange(6) > 0)
    process = kr.fit_process(first * np.exp(steps.cumsum(axis=1)))
    assert (process.sample(5).values[:, 0] == first).all()
    assert 1.04 < np.median(process.sample(500, seen=[1.1 * first]).values[:, 1]) / first < 1.14


def test_a_longer_memory_is_found_and_can_be_forbidden():
    z = np.random.default_rng(2).normal(size=(300, 8))
    for t in range(2, 8):
        z[:, t] = 0.9 * z[:, t - 2] + 0.44 * z[:, t]
    long, short = (kr.fit_process(z, memory=each).sample(999, seen=[2, 0]).values for each in (None, 1))
    assert long[:, 2].mean() == pytest.approx(1.8, abs=0.2) and abs(short[:, 2].mean()) < 0.2


def test_independent_stages_are_whole_rows_of_the_histories_whatever_was_seen():
    histories = inflows(9)
    process = kr.fit_process(histories, memory=0)
    dry, wet = (process.sample(300, seen=[[each, each]]).values[:, 1:] for each in (1, 99))
    assert np.array_equal(dry, wet)
    for t in range(5):
        assert set(map(tuple, dry[:, t])) == set(map(tuple, histories[:, t + 1]))
    assert abs(np.corrcoef(dry[:, 1, 0], dry[:, 2, 0])[0, 1]) < 0.2


@pytest.mark.parametrize("memory", [0, None])
def test_paths_count_by_their_probabilities(memory):
    values = np.random.default_rng(3).normal(size=(200, 3)) + 5 * (np.arange(200) % 2)[:, None]
    weights = np.tile([0.009, 0.001], 100)
    histories = kr.io.Histories(values, tuple(range(200)), (0, 1, 2), ("value",), weights)
    drawn = kr.fit_process(histories, memory=memory).sample(3000).values
    assert drawn.mean(axis=0) == pytest.approx(weights @ values, abs=0.12)


@pytest.mark.parametrize(
    "make, options, low, high",
    [
        (lambda z: 1 / (1 + np.exp(-2 * z)), {}, 0, 1),
        (lambda z: 100 / (1 + np.exp(-2 * z)), {"upper": 100}, 0, 100),
        (lambda z: np.clip(30 + 20 * z, 0, 50), {}, 0, 50),
        (lambda z: np.maximum(z, 0) * 9, {}, 0, np.inf),
        (lambda z: np.tanh(z), {"lower": -1, "upper": [1, 1]}, -1, 1),
        (lambda z: abs(50 + 25 * z), {}, 1e-9, np.inf),
    ],
)
def test_futures_keep_the_bounds_the_mean_and_the_correlation(make, options, low, high):
    histories = make(standard(80))
    process = kr.fit_process(histories, **options)
    drawn = process.sample(2000).values
    for each in drawn, *(process.sample(200, seen=[[far, far]]).values[:, 1:] for far in (-500, 500)):
        assert low <= each.min() and each.max() <= high and np.isfinite(each).all()
    assert abs(drawn.mean() - histories.mean()) < 0.1 * histories.std()
    assert (drawn == low).mean() == pytest.approx((histories == low).mean(), abs=0.07)
    assert np.corrcoef(drawn[:, 3].T)[0, 1] == pytest.approx(np.corrcoef(histories[:, 3].T)[0, 1], abs=0.15)


@pytest.mark.parametrize("persistence", [0, 0.7])
def test_intermittent_demand_keeps_its_mean_and_its_zeros(persistence):
    demand = 9 * np.maximum(standard(120, stages=8, persistence=persistence) - 1, 0)
    drawn = kr.fit_process(demand).sample(4000).values
    assert drawn.mean() == pytest.approx(demand.mean(), rel=0.06)
    assert (drawn == 0).mean() == pytest.approx((demand == 0).mean(), abs=0.04)


def test_stages_at_which_the_histories_agree_stay_so_and_take_no_spread_from_the_others():
    sun = np.exp(0.2 * standard(40)[..., 0]) * [0, 0, 3, 9, 4, 0]
    drawn = kr.fit_process(sun).sample(2000).values
    assert not drawn[:, [0, 1, 5]].any() and drawn.std(axis=0) == pytest.approx(sun.std(axis=0), rel=0.15)


def test_names_travel_with_the_data():
    cube = inflows(30) * [1, 1000]
    process = kr.fit_process({"north": cube[..., 0], "south": cube[..., 1]}, upper={"south": 1e6})
    drawn = process.sample(4, seen={"south": [20_000], "north": [20]})
    assert process.quantities == drawn.quantities == ("north", "south")
    assert drawn.values[0, 0].tolist() == [20, 20_000] and "0 to 1e+06" in repr(process)
    with pytest.raises(DataError, match="has the quantities north, east"):
        process.sample(1, seen={"north": [1], "east": [1]})


def test_the_report_finds_honest_intervals_honest():
    table = kr.fit_process(inflows(150)).to_dataframe()
    assert len(table) == 2 * 5 and table["checked"].tolist()[:5] == pytest.approx([750, 600, 450, 300, 150])
    assert table[["held_50", "held_80", "held_95"]].mean().tolist() == pytest.approx(
        [0.5, 0.8, 0.95], abs=0.04
    )


def test_the_report_checks_paths_that_the_fit_has_not_seen():
    """Resampling four of five values misses the least and the greatest. All five would hold far more."""
    process = kr.fit_process(np.random.default_rng(0).normal(size=(5, 4)), memory=0)
    assert process.to_dataframe()["held_95"].tolist() == pytest.approx([0.6] * 3)
    assert "too little reserve" in repr(process) and "<table>" in process._repr_html_()
    assert "unchecked" in repr(kr.fit_process(inflows(4)))


def test_what_is_known_in_advance_gets_a_warning():
    with pytest.warns(DataWarning, match="constant in value"):
        assert (kr.fit_process(np.full((6, 3), 0.7)).sample(9).values == 0.7).all()
    with pytest.warns(DataWarning, match="trend.*season="):
        kr.fit_process(inflows(40) * 1.1 ** np.arange(40)[:, None, None])


@pytest.mark.parametrize(
    "call, error, message",
    [
        (lambda: kr.fit_process(inflows(3)), DataError, "3 paths of 6 stages.*at least 4"),
        (lambda: kr.fit_process(np.arange(50.0)), DataError, "give season="),
        (lambda: kr.fit_process(inflows(9) * [1, np.nan]), DataError, "missing"),
        (lambda: kr.fit_process(inflows(9), upper=50), DataError, "past upper=50"),
        (lambda: kr.fit_process(inflows(9), lower=[0, 0, 0]), OptionError, "Give 2 numbers"),
        (lambda: kr.fit_process(inflows(9), lower={"x": 0}), OptionError, "lower names x"),
        (lambda: kr.fit_process(inflows(9), horizon=3), OptionError, "for a series"),
        (lambda: kr.fit_process(inflows(9), season=12), DataError, "For paths, leave out"),
        (lambda: kr.fit_process(inflows(9)).sample(1, 7), OptionError, "has 6"),
        (lambda: kr.fit_process(inflows(9)).sample(1, seen=[1, 2]), DataError, "a row of 2 numbers"),
        (lambda: kr.fit_process(inflows(9)).sample(1, forecast=[1]), OptionError, "takes no forecast"),
        (lambda: dynamics_of(kr.fit_process(inflows(9))).paths(1, 7, 0), OptionError, "has 6 stages"),
    ],
)
def test_bad_input_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()
