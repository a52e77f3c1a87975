"""A process that is given as a function."""

import numpy as np
import pytest

import krevision as kr
from krevision.process._process import dynamics_of


def walk(seen, steps, n, rng):
    return seen[-1] + rng.normal(size=(n, steps)).cumsum(axis=1)


def test_equal_seeds_give_equal_noise_whatever_the_state():
    dynamics = dynamics_of(kr.Process(walk))
    low = dynamics.begin([1.0])
    high = dynamics.advance(low, [11.0])
    assert dynamics.draw(high, 3, 5, 7) == pytest.approx(dynamics.draw(low, 3, 5, 7) + 10)
    assert not np.allclose(dynamics.draw(low, 3, 5, [7, 0]), dynamics.draw(low, 3, 5, 7))


def test_each_early_outcome_goes_on_with_the_same_later_noise():
    dynamics = dynamics_of(kr.Process(walk))
    state = dynamics.begin([1.0])
    crossed = dynamics.draw_crossed(state, 2, 4, 3, 5, 0)
    assert np.array_equal(crossed[:, 3, :2], dynamics.draw(state, 2, 4, 0))
    moves = np.diff(crossed[:, :, 1:, 0])
    assert moves == pytest.approx(np.broadcast_to(moves[0], moves.shape)) and moves[0].std(axis=0).all()
    picked = dynamics.draw_crossed(state, 2, 4, 3, 5, 0, np.array([3, 1]), np.array([4, 0]))
    assert np.array_equal(picked, crossed[[3, 1]][:, [4, 0]])
