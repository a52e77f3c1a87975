import numpy as np
import pytest

from krevision import ScenarioTree
from krevision.errors import DataWarning

pytestmark = pytest.mark.filterwarnings("error")


def histories(count, stages, shared=1):
    paths = np.random.default_rng(3).uniform(0, 50, (count, stages))
    paths[:, :shared] = 25
    return paths


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        (histories(30, 5), "30 of its 30 scenarios never branch after stage 1 of 4"),
        (histories(8, 3), "8 of its 8"),
        (histories(30, 6, shared=3), "after stage 3 of 5"),
        (histories(200, 8).round(), "after stage 2 of 7"),
    ],
)
def test_histories_side_by_side_are_called_a_fan(paths, message):
    with pytest.warns(DataWarning, match=f"{message}.*fit_tree") as caught:
        ScenarioTree.from_scenarios(paths.tolist())
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "paths",
    [
        histories(100, 2).tolist(),
        histories(100, 4, shared=3).tolist(),
        histories(5, 12).tolist(),
        histories(1, 12).tolist(),
        [[0, a, b, 0, 0] for a in range(10) for b in range(3)],
        [[0] * start + [1] * (20 - start) for start in range(1, 20)],
    ],
    ids=["two stages", "late fork", "small", "one path", "regular", "storm ends"],
)
def test_a_tree_that_is_meant_gets_no_warning(paths):
    assert len(ScenarioTree.from_scenarios(paths).leaves) == len(paths)


def test_the_remedy_gives_a_tree_that_branches_at_every_stage():
    paths = histories(60, 5)
    for values in paths.T[1:]:
        high = values > np.median(values)
        values[high], values[~high] = values[high].mean(), values[~high].mean()
    assert (np.diff(np.bincount(ScenarioTree.from_scenarios(paths.tolist()).stage)) > 0).all()
