"""Variation that is known in advance is warned of, and noise is not."""

import warnings

import numpy as np
import pandas as pd
import pytest
from places import real_data
from scipy.signal import lfilter

import krevision as kr


def warned(histories, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = kr.fit_tree(histories, 1, fewest=0, **options)
    messages = [str(each.message) for each in caught]
    assert all(each.category is kr.errors.DataWarning for each in caught)
    assert all(message in repr(fit) for message in messages)
    return " ".join(messages)


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape)


MONTH = np.arange(360)
TRENDS = {
    "growth": 1.06 ** (MONTH / 12) * (1 + 0.02 * noise(0, 360)),
    "decline below zero": -0.01 * MONTH + noise(1, 360),
    "a step": 3.0 * (MONTH > 170) + noise(2, 360),
    "growing seasons": MONTH / 50 * np.sin(MONTH * np.pi / 6) + noise(3, 360),
    "six years of fast growth": 1.3 ** (MONTH[:72] / 12) * (1 + 0.02 * noise(4, 72)),
}


@pytest.mark.parametrize("series", TRENDS.values(), ids=TRENDS)
def test_a_trend_is_found_in_a_series_an_array_and_shuffled_years(series):
    years = series.reshape(-1, 12)
    table = pd.DataFrame(years, pd.RangeIndex(1990, 1990 + len(years), name="year"))
    dated = pd.Series(series, pd.date_range("1990", periods=len(series), freq="MS"))
    for source in dated, table.sample(frac=1, random_state=0):
        assert f"trend from path 1990 to path {1989 + len(years)}" in warned(source)
    assert "of quantity 'sales', and the tree" in warned({"rain": noise(5, *years.shape), "sales": years})


START = np.random.default_rng(0).uniform(0, 100, (60, 1))
ROOTS = {
    "a level": START + 5 * noise(1, 60, 4),
    "a valley": np.hstack([START, abs(START - 50) + noise(2, 60, 3)]),
    "another quantity": {"price": np.hstack([START, 30 * noise(3, 60, 1)]), "load": START * [0, -1]},
    "only the root": np.hstack([START, noise(4, 60, 3)]),
}


@pytest.mark.parametrize("histories", ROOTS.values(), ids=ROOTS)
def test_first_values_that_one_root_cannot_stand_for_are_found(histories):
    message = warned(histories)
    assert "the root holds only their mean" in message and "trend" not in message


@pytest.mark.parametrize("years", [3, 6, 15, 60])
@pytest.mark.parametrize("memory", [0, 0.8])
def test_stationary_histories_rarely_warn(years, memory):
    series = [lfilter([1], [1, -memory], noise(seed, 12 * years + 50))[50:] for seed in range(50)]
    cases = [shape(each).reshape(-1, 12) for each in series for shape in (np.array, np.exp)]
    assert sum(bool(warned(each)) for each in cases) <= 3


def test_a_significant_but_small_effect_is_not_warned_of():
    assert not warned(noise(0, 5000, 4) + np.linspace(0, 1, 5000)[:, None])
    assert not warned(np.full((30, 3), 0.1)) and not warned(noise(1, 30, 1))


def test_every_series_of_retail_sales_has_a_trend():
    sales = pd.read_csv(real_data("horizon") / "retail.csv", index_col=0)
    assert all("trend" in warned(sales[each].to_numpy()[:432].reshape(-1, 12)) for each in sales)
