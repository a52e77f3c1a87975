"""The indicators and the subprograms, against their definitions."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import path_to
from plants import HABITS, plant
from scipy import sparse
from scipy.optimize import milp
from searches import new_search

import krevision as kr
from krevision.engine._subproblems.layout import Layout
from krevision.engine._subproblems.subprogram import Point
from krevision.program._milp import Rows


def layout_of(seed, habit="plain", revisions=2):
    search = new_search(plant(seed, habit), revisions)
    return Layout(search.problem, search.limits)


def paths(layout):
    parents = [-1, *layout.parent[1:].tolist()]
    return [path_to(parents, v) for v in range(layout.n_nodes)]


def random_indicators(layout, random):
    return layout.eligible.settled(random.random((len(layout.limits), layout.n_nodes)) < 0.3)


def solved(program, same=None):
    rows = [(program.matrix, program.row_lower, program.row_upper)] if program.n_rows else []
    rows += [] if same is None else [(same, 0, 0)]
    return milp(program.cost, bounds=(program.lower, program.upper), constraints=rows)


def ties(layout, indicators):
    """Rows that make columns equal where slot and publisher are."""
    entries, routes = {}, paths(layout)
    same = np.eye(len(layout.slot))
    for column, (slot, node) in enumerate(zip(layout.slot, layout.column_node, strict=True)):
        first = column
        if slot >= 0:
            publisher = [v for v in routes[node] if v == 0 or indicators[layout.slot_group[slot], v]][-1]
            first = entries.setdefault((slot, publisher), column)
        same[column, first] -= 1
    return same


@pytest.mark.parametrize("seed", range(8))
def test_settled_marks_give_each_scenario_all_the_revisions_it_can_use(seed):
    random, budget = np.random.default_rng(seed), 1 + seed % 3
    layout = layout_of(seed, revisions=budget)
    indicators = random_indicators(layout, random)
    for fork in random.choice(np.flatnonzero(layout.is_fork), 6):
        old, indicators = indicators, layout.eligible.settled(indicators, fork, [0])
        outside = np.setdiff1d(layout.nodes, layout.subtree(fork))
        assert (
            np.array_equal(indicators[:, outside], old[:, outside])
            and not indicators[0, ~layout.is_fork].any()
        )
        for path in paths(layout):
            assert indicators[0, path].sum() <= budget
            if layout.is_fork[path[-1]] and not layout.forks_below[path[-1]]:
                assert indicators[0, path].sum() == budget or indicators[0, path[-1]]


def test_a_revision_moves_down_a_fork_and_up_again():
    search = new_search(kr.problems.random_hypercube(kr.ScenarioTree.binary(4)), 1)
    layout = Layout(search.problem, search.limits)
    indicators = (layout.stage == 1)[None]
    down = layout.eligible.settled(indicators, 1, [0])
    assert np.flatnonzero(down[0]).tolist() == [2, 5, 8]
    assert np.array_equal(layout.eligible.settled(down, 1, [0]), indicators)


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("seed", range(3))
def test_a_piece_is_the_whole_lp_with_all_outside_its_subtree_held(seed, habit):
    layout, random = layout_of(seed, habit), np.random.default_rng(seed)
    program, blank = layout.program, layout.blank()
    indicators = random_indicators(layout, random)
    whole = solved(program, ties(layout, indicators))
    x = whole.x if whole.status == 0 else blank.x
    for top in [0, *(random.choice(np.flatnonzero(layout.is_fork), 5) if whole.status == 0 else [])]:
        point = Point(layout.eligible.settled(indicators, top, [0] if top else []), x)
        outside = np.setdiff1d(np.arange(len(x)), np.arange(len(x))[layout.columns(top)])
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[outside] = upper[outside] = x[outside]
        expected = solved(replace(program, lower=lower, upper=upper), ties(layout, point.indicators))
        piece = layout.subprogram(layout.subtree(top), point)
        found = piece and solved(piece.program)
        assert (expected.status == 0) == bool(found and found.status == 0)
        if expected.status == 0:
            written = piece.written(found.x, x)
            assert program.cost @ written == pytest.approx(expected.fun)
            assert piece.program.value(found.x) == pytest.approx(
                layout.value(top, Point(point.indicators, written))
            )
            assert program.admits(written) and abs(ties(layout, point.indicators) @ written).max() < 1e-7


@pytest.mark.parametrize("seed", range(4))
def test_a_sample_keeps_whole_scenarios_and_all_the_probability(seed):
    search = new_search(plant(seed, "plain", 90, 6), 1)
    layout = Layout(search.problem, search.limits)
    nodes, weight = layout.sample(0, 4)
    ends = layout.height[nodes] == 0
    assert len(nodes) < layout.n_nodes and set(layout.parent[nodes[1:]]) == set(nodes[~ends])
    assert (weight * layout.probability[nodes])[ends].sum() == pytest.approx(1)


def test_a_row_that_joins_two_subtrees_is_refused():
    search = new_search(plant(0, "plain"), 1)
    problem = search.problem
    columns = problem.groups[0].columns[problem.tree.leaves[:2], 0]
    row = sparse.csr_array((np.ones(2), columns, [0, 2]), shape=(1, problem.base.n_columns))
    joined = replace(problem, base=problem.base.with_rows([Rows(row, np.zeros(1), np.ones(1))]))
    with pytest.raises(ValueError, match="joins two subtrees"):
        Layout(joined, search.limits)


def test_two_subtrees_cannot_both_set_a_plan_entry_that_was_free():
    search = new_search(kr.problems.random_hypercube(kr.ScenarioTree.binary(3)), 1)
    layout = Layout(search.problem, search.limits)
    indicators = (layout.stage == 1)[None]
    left, right = (
        Point(layout.eligible.settled(indicators, fork, [0]), 1.0 * (layout.nodes == 1)) for fork in (1, 4)
    )
    assert layout.grafted(4, right, left) is left
    agreeing = Point(layout.eligible.settled(left.indicators, 4, [0]), 1.0 * (layout.stage == 1))
    assert layout.grafted(4, agreeing, left).x.tolist() == [0, 1, 0, 0, 1, 0, 0]
