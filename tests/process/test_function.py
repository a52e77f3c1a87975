"""A process that is given as a function."""

import numpy as np
import pandas as pd
import pytest

import krevision as kr
from krevision.errors import ArgumentTypeError, DataError, OptionError


def walk(seen, steps, n, rng):
    return seen[-1] + rng.normal(size=(n, steps)).cumsum(axis=1)


def test_paths_begin_with_the_first_observation_or_with_those_seen():
    process = kr.Process(walk, first=100, stages=4)
    drawn, later = process.sample(3000).values, process.sample(3000, seen=[1, 7]).values
    assert drawn.mean(axis=0) == pytest.approx([100] * 4, abs=0.1)
    assert drawn.var(axis=0) == pytest.approx([0, 1, 2, 3], rel=0.1)
    assert later.mean(axis=0) == pytest.approx([1, 7, 7, 7], abs=0.1)


@pytest.mark.parametrize("first", [{"b": 2, "a": 1}, pd.Series({"b": 2, "a": 1}), [1, 2]])
def test_the_function_gets_the_quantities_by_name(first):
    def swap(seen, steps, n, rng):
        return np.tile([seen["b"][-1], seen["a"][-1]], (n, steps, 1))

    drawn = kr.Process(swap, first=first, quantities=["a", "b"]).sample(1, 2)
    assert drawn.quantities == ("a", "b") and drawn.values.tolist() == [[[1, 2], [2, 1]]]


def drawing(function):
    return lambda: kr.Process(function, first=1).sample(5, 3)


@pytest.mark.parametrize(
    "call, error, message",
    [
        (drawing(lambda *given: walk(*given) * np.nan), DataError, "returned at stage 0 is NaN"),
        (drawing(lambda *given: walk(*given).T), DataError, r"shape \(2, 5\). Return shape \(5, 2\)"),
        (drawing(lambda *given: None), ArgumentTypeError, "not None"),
        (drawing(lambda *given: walk(*given[:3], np.random.default_rng())), DataError, "from `rng`"),
        (lambda: kr.Process(walk).sample(5, 3), OptionError, "first=100"),
        (lambda: kr.Process(walk, first=1).sample(5), OptionError, "Give stages="),
        (lambda: kr.Process(walk, first=1).sample(10**9, 9), kr.errors.TooLargeError, "Draw fewer"),
        (lambda: kr.Process(walk).to_dataframe(), OptionError, "no data"),
        (lambda: kr.Process(np.ones((3, 3))), ArgumentTypeError, "use fit_process"),
        (lambda: kr.Process(walk, first=[1], quantities=["a", "b"]), OptionError, "for each quantity"),
        (lambda: kr.Process(walk, first={"c": 1}, quantities=["a"]), DataError, "has the quantities c"),
        (lambda: kr.Process(walk, quantities="ab"), ArgumentTypeError, "list of names"),
    ],
)
def test_bad_input_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()
