"""A policy under commitment rules: its check, its reports, its pictures and its file."""

from dataclasses import replace

import numpy as np
import pytest

import krevision as kr
from krevision.policy._compliance import broken_rule
from krevision.policy._policy import plans_of
from krevision.policy._published import Published

TREE = kr.ScenarioTree.from_branching([2, 1, 1])  # 0 -> 1 -> 3 -> 5, and 0 -> 2 -> 4 -> 6


@pytest.fixture(scope="module")
def solution():
    model = kr.Model(TREE)
    order = model.add_variables("order", upper=9, strategic=True, notice=1, leeway=1)
    model.maximize(order * [1, 1, -1, 1, -1, 1, -1])
    model.add_constraints(order == [5, 5, 3, 8, 3, 8, 3])
    return model.solve(1, plan=[4, 4, 4, 4], revision_cost=2, review_stages=[1, 2])


def test_a_policy_carries_plans_that_its_decisions_do_not_give(solution):
    policy = solution.policy
    assert (policy.revised.nonzero()[0].tolist(), solution.revision_cost) == ([1], 1)
    assert solution.objective == 5 + (21 - 9) / 2 - 1
    assert policy.plan().tolist() == [4, 4, 4, 4]
    assert policy.plan(1)[0] == 4
    assert policy.frozen(1).tolist() == [True, False, False]
    assert policy.leeway.tolist() == [1]
    assert solution.distribution.total.tolist() == [24, -4]


def test_reports_show_the_frozen_stretch_and_the_band(solution):
    text = str(solution.policy.explain())
    assert "notice 1; leeway 1; reviews at the stages 1, 2; 2 for a revision, 1 expected" in text
    assert "4 ± 1" in text and "with 1 stage of notice (stage 1 frozen)" in text
    followed = solution.policy.follow(5)
    assert "4*" in str(followed) and "carried out" in str(followed)
    table = followed.to_dataframe()
    assert table["carried_out"].tolist() == [5, 5, 8, 8]
    assert table[["leeway", "frozen_stages"]].eq(1).all(axis=None)
    assert "of which revisions" in solution._repr_html_() and "leeway 1" in solution.policy._repr_html_()


def test_plots_show_them_too(solution):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    ax = kr.plots.commitment(solution, 5)
    bands = [(bar.get_y(), bar.get_height()) for bar in ax.containers[0]]
    assert bands == [(3, 2)]
    assert [patch.get_x() for patch in ax.patches if patch.get_hatch()] == [0.5]
    assert ax.lines[0].get_ydata().tolist() == [5, 5, 8, 8]
    ax = kr.plots.plans(solution, 5)
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert labels[0] == "plan in force  ±1" and labels[-1] == "carried out"
    assert [len(each.get_paths()) for each in ax.collections if each.get_hatch()] == [1]
    pyplot.close("all")


def test_a_saved_file_keeps_it_all(solution, tmp_path):
    kr.io.save(solution, tmp_path / "contract.krev")
    loaded = kr.io.load(tmp_path / "contract.krev")
    assert loaded.revision_cost == solution.revision_cost
    assert str(loaded.policy.explain()) == str(solution.policy.explain())
    assert str(loaded.policy.follow(5)) == str(solution.policy.follow(5))


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"notice": np.array([2])}, "node 1 changes 'order' for stage 2 without enough notice"),
        ({"leeway": np.full((4, 1), 0.5)}, "'order' is outside the leeway of its plan at node 0"),
        ({"review_stages": (2,)}, "node 1 revises where it may not"),
        ({"plan": np.full((4, 1), 3.0)}, "node 0 changes 'order' for stage 0 without a revision"),
    ],
)
def test_the_check_finds_each_broken_rule(solution, change, fault):
    plans = plans_of(solution.policy)
    assert broken_rule(plans, 1e-6) is None
    assert broken_rule(replace(plans, rules=replace(plans.rules, **change)), 1e-6) == fault


def test_the_check_counts_revisions_and_refuses_a_gap_in_the_plan(solution):
    plans = plans_of(solution.policy)
    assert "above the limit of 0" in broken_rule(replace(plans, budget=0), 1e-6)
    gap = Published(plans.revised, np.vstack([plans.published.entries[:-1], [np.nan]]))
    assert "outside the leeway" in broken_rule(replace(plans, known=gap), 1e-6)
