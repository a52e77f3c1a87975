"""What a policy relies on, in every kind of process."""

import pickle

import numpy as np
import pytest
from processes import KINDS, process

from krevision.process._process import dynamics_of


def states(kind):
    """The dynamics, and two different states at stage 1."""
    dynamics = dynamics_of(process(kind))
    return dynamics, *(dynamics.replayed(path) for path in dynamics.paths(2, 2, 5))


@pytest.mark.parametrize("kind", KINDS)
def test_equal_seeds_give_equal_noise_whatever_the_state(kind):
    dynamics, *both = states(kind)
    one, other = (dynamics.draw(each, 3, 200, [7, 1])[:, 0, 0] for each in both)
    assert one.std() > 0 and (np.diff(other[np.lexsort([other, one])]) >= -1e-9).all()
    assert not np.array_equal(one, dynamics.draw(both[0], 3, 200, [7, 1, 0])[:, 0, 0])


@pytest.mark.parametrize("kind", KINDS)
def test_picking_is_indexing_and_a_draw_is_the_callers_own(kind):
    dynamics, state, _ = states(kind)
    pick, early, late = np.array([8, 2, 5]), np.array([3, 1]), np.array([4, 0, 2])
    whole, crossed = dynamics.draw(state, 3, 9, 0), dynamics.draw_crossed(state, 1, 4, 3, 5, 0)
    dynamics.draw(state, 3, 9, 0, pick)[:] = 0
    assert np.array_equal(dynamics.draw(state, 3, 9, 0, pick), whole[pick])
    assert np.array_equal(dynamics.draw_crossed(state, 1, 4, 3, 5, 0, early, late), crossed[early][:, late])
    assert dynamics.draw(state, 0, 9, 0, pick).shape == (3, 0, dynamics.count)
    assert dynamics.draw_crossed(state, 2, 4, 0, 5, 0).shape == (4, 5, 2, dynamics.count)


@pytest.mark.parametrize("kind", KINDS)
def test_each_early_outcome_goes_on_with_the_same_later_noise(kind):
    dynamics, state, _ = states(kind)
    crossed = dynamics.draw_crossed(state, 2, 4, 2, 60, 0)
    assert crossed[:, 17, :2] == pytest.approx(dynamics.draw(state, 2, 4, 0))
    one, other = crossed[:2, :, 2, 0]
    assert one.std() > 0 and (np.diff(other[np.lexsort([other, one])]) >= -1e-9).all()


@pytest.mark.parametrize("kind", ["function", "paths", "smoothing", "forecast"])
def test_crossed_futures_go_on_as_if_their_early_outcome_had_been_observed(kind):
    dynamics, state, _ = states(kind)
    for crossed in np.log(dynamics.draw_crossed(state, 1, 3, 2, 4000, 0)):
        after = np.log(dynamics.draw(dynamics.advance(state, np.exp(crossed[0, 0])), 2, 4000, 1))
        assert (abs(crossed[:, 1:].mean(axis=0) - after.mean(axis=0)) < 0.12 * after.std(axis=0)).all()


@pytest.mark.parametrize("kind", KINDS)
def test_a_process_and_its_states_pickle(kind):
    dynamics, state, _ = states(kind)
    copy, again = pickle.loads(pickle.dumps((process(kind), state)))
    assert np.array_equal(dynamics_of(copy).draw(again, 3, 9, 0), dynamics.draw(state, 3, 9, 0))
    assert repr(copy) == repr(process(kind))


@pytest.mark.parametrize("kind", ["smoothing", "forecast"])
def test_a_longer_horizon_changes_no_earlier_stage(kind):
    dynamics, state, _ = states(kind)
    longer = dynamics.reaching(9)
    far = longer.draw(longer.replayed(state.seen), 9, 20, 0)
    assert far[:, :5] == pytest.approx(dynamics.draw(state, 5, 20, 0))
    assert far == pytest.approx(dynamics.draw(state, 9, 20, 0))
