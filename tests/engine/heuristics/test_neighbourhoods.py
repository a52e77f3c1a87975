"""The search for policies, with no solver's branch and bound to mend it."""

import itertools

import numpy as np
import pytest
from agreements import RULES
from campaigns import first_in_ci
from plants import HABITS, least, plant
from searches import new_search

from krevision._support.threads import Pool
from krevision.engine._heuristics.local_search import LocalSearch
from krevision.engine._heuristics.neighbourhoods import NeighbourhoodSearch
from krevision.engine._heuristics.plans import PlanSolver
from krevision.engine._heuristics.shaking import Shaking
from krevision.engine._search import Search
from krevision.study._field import field_model


class Strict(Search):
    """Fails if any point on the way does not pass the check."""

    def offer(self, point, allowed=None):
        assert point is None or self.checked(point, {})
        super().offer(point, allowed)
        return True


def searched(model, revisions, rounds, solver="highs", threads=1, **settings):
    with Pool(threads) as pool:
        search = Strict(**vars(new_search(model, revisions, solver, pool=pool, **settings)))
        policies = NeighbourhoodSearch(search)
        policies.first_descent()
        for _ in itertools.islice(policies.rounds(0), rounds):
            pass
    return search


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("revisions", [1, 2])
def test_policies_come_near_the_optimum_and_beat_common_stages(habit, revisions):
    model = plant(revisions, habit, 26)
    search = searched(model, revisions, 25, ["highs", "glpk"][revisions - 1], threads=revisions)
    best = least(model.solve(revisions, method="counted"))
    assert best - 1e-6 <= search.value <= least(model.solve(revisions, partially_adaptive=True)) + 1e-6
    assert search.value <= best + 0.05 * (least(model.solve(0)) - best) + 0.01 * abs(best)


def test_each_group_keeps_its_own_budget():
    model = plant(3, "two groups", 26)
    names = [group.name for group in new_search(model, 0).problem.groups]
    for budgets in ([0, 2], [2, 1]):
        best = model.solve(dict(zip(names, budgets, strict=True)), method="counted").objective
        # The second case has a local optimum 2.7 % above the best, which takes many shakes to leave.
        for seed, rounds, tolerance in (0, 30, 0.03), (1, 30, 0.03), (2, 300, 1e-6):
            found = searched(model, budgets, rounds, seed=seed).value
            assert best - 1e-6 <= found <= best + tolerance * abs(best)


def test_a_large_plan_is_chosen_on_a_sample_and_still_holds_everywhere():
    search = searched(field_model("setups", 1093), 0, 0)
    assert search.value == pytest.approx(3564.685871)


@pytest.mark.parametrize("revisions", [1, 2])
def test_swapping_roles_gives_policies_in_which_a_reviser_keeps_the_first_plan(revisions):
    model = field_model("setups", 121)
    search = new_search(model, revisions)
    policies, plans = NeighbourhoodSearch(search), PlanSolver(search)
    policies.first_descent()
    best, layout = policies.best(), plans.layout
    swap = Shaking(plans, LocalSearch(plans), np.random.default_rng(0)).neighbourhoods[-1]
    points = [point for _ in range(8) if (point := swap(0, best))]
    for point in points:
        assert new_search(model, revisions).offer(layout.unsorted(point.x))
    assert any(
        (point.indicators[0] < best.indicators[0])[layout.eligible.publisher(point.indicators)[0] == 0].any()
        for point in points
    )


def test_a_seed_and_one_thread_repeat_a_run():
    model = plant(5, "setups", 30, 6)
    first, second = (searched(model, 1, 6, seed=7) for _ in range(2))
    assert np.array_equal(first.best.x, second.best.x)


@pytest.mark.parametrize(
    ("habit", "rule"), first_in_ci(10, [(HABITS[(i + i // 5) % 5], RULES[i % 5]) for i in range(25)])
)
def test_policies_come_near_the_optimum_under_each_rule(habit, rule):
    model, name = plant(4, habit, 22), "runs" if habit == "setups" else "order"
    rules = {"review_stages": [1, 3], "revision_cost": 0.4, "plan": {name: np.ones((model.tree.n_stages, 2))}}
    if rule not in rules:
        model.mark_strategic(name, **{rule: [1, 0]})
    rules = {rule: rules[rule]} if rule in rules else {}
    search = searched(model, 2, 20, rules=rules)
    best, plain = (least(model.solve(k, method="counted", **rules)) for k in (2, 0))
    assert best - 1e-6 <= search.value <= best + 0.1 * (plain - best) + 0.01 * abs(best)
