"""`explain`, `follow` and the summaries that Jupyter shows."""

import csv
from xml.etree import ElementTree

import numpy as np
import pytest
from contracts import under_contract
from oracles import lopsided_tree, path_to

import krevision as kr
from krevision.errors import ArgumentTypeError, OptionError, TreeError

WEATHER = kr.ScenarioTree.from_markov_chain([[0.7, 0.3], [0.4, 0.6]], 3, states=["dry", "wet"])
PUMP = kr.Policy(WEATHER, [0, 0, 1, 0, 0, 1, 1], names=["pump"])


def shown(html):
    """The visible text of well-formed HTML that holds only our own tags."""
    root = ElementTree.fromstring(html)
    assert {part.tag for part in root.iter()} <= {
        "div",
        "p",
        "span",
        "table",
        "thead",
        "tbody",
        "tr",
        "th",
        "td",
    }
    return "".join(root.itertext())


@pytest.mark.parametrize("seed", range(15))
def test_replaying_the_explained_changes_gives_the_plans_that_follow_shows(seed):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, 20)
    policy = kr.Policy(tree, random.integers(-1, 2, (20, 2)), names=["a", "b"])
    changes = policy.explain().rows
    assert {row[1] for row in changes} == {tree.root, *np.flatnonzero(policy.revised)}
    for leaf in tree.leaves:
        plan, followed, used = {}, iter(policy.follow(leaf, revisions=9).rows), 0
        for stage, node in enumerate(tree.path(leaf)):
            used += policy.revised[node]
            for ordinal, where, _, at, chance, name, due, before, after in changes:
                if where == node:
                    assert (ordinal, at, chance) == (used, stage, tree.probability[node])
                    assert plan.get((name, due)) == before != after
                    plan[name, due] = after
            for j, name in enumerate("ab"):
                row, ahead = next(followed), len(policy.plan(node))
                assert row[:6] == (stage, node, None, policy.revised[node], 9 - used, name)
                planned = [
                    plan[name, t] if stage <= t < stage + ahead else None for t in range(tree.n_stages)
                ]
                assert list(row[6:]) == planned
                assert plan[name, stage] == policy.x[node, j]


def test_the_text_says_where_how_likely_and_what():
    assert "Revision 1 at node 2 ('dry' > 'wet'), stage 1, probability 30%" in str(PUMP.explain())
    assert str(PUMP.follow(5)).splitlines()[3].split() == ["1", "2", "wet", "yes", "0", "pump", "[1]", "[1]"]
    assert str(kr.Policy(WEATHER, np.zeros(7)).explain()).startswith("The plan is never revised.")


# The news comes at stage 1, and matters at stage 3.
LATE = kr.Policy(
    kr.ScenarioTree([-1, 0, 0, 1, 2, 3, 4], [1, 0.8, 0.2, 1, 1, 1, 1], labels="abcdefg"),
    [1, 1, 1, 0, 0, 0, 5],
)


def test_a_revision_is_announced_where_its_news_arrives():
    assert np.flatnonzero(LATE.revised).tolist() == [6]
    assert "Revision 1 at node 2 ('c'), stage 1, probability 20%, with 2 stages of notice" in str(
        LATE.explain()
    )
    assert LATE.announcements().rows == ((1, 2, "c", 1, 0.2, 3, 2, 6),)
    assert "with no notice" in str(PUMP.explain())
    for scenario in (6, 2):
        lines = str(LATE.follow(scenario)).splitlines()
        assert lines[3].split() == ["1", "2", "c", "yes", "0", "x", "1", "0", "[5]"]
        assert lines[-1] == "The revision at stage 1 gives 2 stages of notice."
    assert [line.split()[-2:] for line in str(LATE.follow(6)).splitlines()[4:6]] == [["0", "5"], ["x", "5"]]
    assert "revision at" not in str(LATE.follow(5))


@pytest.mark.parametrize("seed", range(15))
def test_news_is_announced_at_the_last_fork_before_the_change(seed):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, 25, most_stages=8)
    policy, parents = kr.Policy(tree, random.random(25) < 0.3), tree.parent.tolist()
    rows = policy.announcements().rows
    assert sorted(row[-1] for row in rows) == np.flatnonzero(policy.revised).tolist()
    for _, node, _, stage, chance, first_change, notice, revised in rows:
        assert node == [v for v in path_to(parents, revised) if parents.count(parents[v]) > 1][-1]
        assert (stage, chance) == (tree.stage[node], tree.probability[revised])
        assert stage + notice == first_change == tree.stage[revised]


def test_an_announcement_waits_for_a_stage_that_may_revise():
    model = kr.problems.hypercube(LATE.tree, [1, 1, 1, -1, -1, -1, 1])
    policy = model.solve(adaptive_stages=[2]).policy
    assert policy.announcements().rows == ((1, 4, "e", 2, 0.2, 3, 1, 4),)


def test_reports_show_plans_that_were_given():
    policy = under_contract().policy
    assert [row[:2] + row[6:] for row in policy.explain().rows if row[0]] == [
        (1, 0, 1, 2, 6),
        (2, 3, 3, 5, 9),
    ]
    assert [row[:2] + row[5:] for row in policy.announcements().rows] == [(1, 0, 1, 1, 0), (2, 1, 3, 2, 3)]
    lines = [line.split()[3:] for line in str(policy.follow(5)).splitlines()[2:4]]
    assert lines == [
        ["yes", "1", "order", "4*", "[6]", "3", "5", "1", "4"],
        ["yes", "0", "order", "6*", "3", "[9]", "1", "7"],
    ]


def test_noise_is_not_listed_as_a_change():
    policy = kr.Policy(kr.ScenarioTree.binary(2), [[0, 0], [0, 1], [1, 0.9999999]])
    assert [row[5] for row in policy.explain().rows if row[0]] == ["x[0]"]


def test_a_decision_is_listed_only_at_its_stages():
    model = kr.Model(WEATHER)
    early = model.add_variables("early", kind="binary", strategic=True, stages=[0, 1])
    late = model.add_variables("late", kind="binary", strategic=True, stages=[2])
    model.maximize(early + late)
    policy = model.solve(1).policy
    assert [row[5:7] for row in policy.explain().rows] == [("early", 0), ("early", 1), ("late", 2)]
    assert [row[6:] for row in policy.follow(3).rows[:2]] == [(1, 1, None), (None, None, 1)]


def test_a_policy_with_no_decisions_has_empty_reports():
    policy = kr.Policy(WEATHER, np.zeros((7, 0)))
    assert policy.explain().rows == policy.follow(3).rows == ()
    assert "never revised" in repr(policy.explain())


def test_a_scenario_is_a_node_or_its_labels():
    def nodes(tree, scenario):
        return [row[1] for row in kr.Policy(tree, np.zeros(len(tree))).follow(scenario).rows]

    for scenario in (5, ["dry", "wet", "dry"], np.array(["dry", "wet", "dry"]), WEATHER.path(5)):
        assert nodes(WEATHER, scenario) == [0, 2, 5]
    assert nodes(WEATHER, 2) == nodes(WEATHER, ("dry", "wet")) == [0, 2]
    assert nodes(kr.ScenarioTree([-1, 0, 0], labels=[0, 2, 1]), [0, 1]) == [0, 2]
    named = kr.ScenarioTree([-1, 0, 0], labels=["now", "dry", ("wet", 1)])
    assert (nodes(named, "dry"), nodes(named, ("wet", 1))) == ([0, 1], [0, 2])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: PUMP.follow(["wet", "wet"]), TreeError, "the root is 'dry'"),
        (lambda: PUMP.follow(["dry", "fog"]), TreeError, r"'fog' at stage 1.*\['dry', 'wet'\]"),
        (lambda: PUMP.follow(["dry"] * 4), TreeError, "a leaf"),
        (lambda: PUMP.follow("wet"), TreeError, "3 nodes have"),
        (lambda: PUMP.follow([]), ArgumentTypeError, "last node"),
        (lambda: PUMP.follow(7), TreeError, "no node 7"),
        (lambda: PUMP.follow(5, revisions=0), OptionError, "at least 1"),
        (lambda: PUMP.explain().to_csv(3), ArgumentTypeError, "path"),
        (lambda: kr.Policy(kr.ScenarioTree([-1]), [0]).follow(["a"]), TreeError, "no labels"),
        (
            lambda: kr.Policy(kr.ScenarioTree([-1, 0, 0], labels="abb"), [0] * 3).follow(["a", "b"]),
            TreeError,
            "alike",
        ),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("label", ["=1+1", "+1", "-1", "@A1", " =1", "\tx"])
def test_csv_keeps_formulas_as_text_and_negative_numbers_as_numbers(label, tmp_path):
    policy = kr.Policy(kr.ScenarioTree([-1, 0], labels=[label, -3]), [-2.5, 1], names=[label])
    policy.follow(1).to_csv(tmp_path / "plan.csv")
    with (tmp_path / "plan.csv").open(encoding="utf-8-sig", newline="") as file:
        first, second = csv.DictReader(file)
    assert first["label"] == first["decision"] == f"'{label}"
    assert (first["plan_0"], second["label"], second["plan_0"]) == ("-2.5", "-3", "")


def test_csv_reads_back_as_the_dataframe(tmp_path):
    pandas = pytest.importorskip("pandas")
    policy = kr.Policy(kr.ScenarioTree([-1, 0, 0], labels=["été", 'a,"b"', "c\nd"]), [0, 1, -2])
    for report in (policy.explain(), policy.follow(2)):
        report.to_csv(tmp_path / "plan.csv")
        pandas.testing.assert_frame_equal(pandas.read_csv(tmp_path / "plan.csv"), report.to_dataframe())
    assert [path.name for path in tmp_path.iterdir()] == ["plan.csv"]


def test_labels_and_names_are_escaped_in_html():
    odd = "<b>R&D</b>"
    model = kr.Model(kr.ScenarioTree([-1, 0, 0], labels=[odd, f"{odd}1", f"{odd}2"]))
    model.maximize(model.add_variables(odd, kind="binary", strategic=odd) * [1, 1, -1])
    solution = model.solve({odd: 1})
    policy = solution.policy
    for each in (model.tree, model, solution, policy, policy.explain(), policy.follow(2)):
        assert odd in shown(each._repr_html_())


def test_a_long_report_is_abridged_only_at_the_prompt():
    policy = kr.Policy(kr.ScenarioTree.binary(9), np.random.default_rng(0).integers(0, 2, 511))
    report = policy.explain()
    assert str(report).count("Revision ") == report.to_html().count("Revision ") == policy.revised.sum() > 50
    assert repr(report).count("Revision ") == 10
    assert "abridged" in report._repr_html_()
    assert repr(PUMP.explain()) == str(PUMP.explain())


def test_summaries_give_the_main_facts():
    assert "7 nodes, 3 stages, 4 scenarios" in shown(WEATHER._repr_html_())
    assert "at most 1 in a scenario, 0.3 expected" in shown(PUMP._repr_html_())
    model = kr.Model(WEATHER)
    assert "none yet" in shown(model._repr_html_())
    crew, fleet = (model.add_variables(name, kind="binary", strategic=name) for name in ("crew", "fleet"))
    model.maximize(crew + fleet, cvar=0.9)
    assert "maximise CVaR at 0.9" in shown(model._repr_html_())
    assert "revisions of fleet" in shown(model.solve(1)._repr_html_())
    model.add_constraints(crew >= 2)
    assert "infeasible even with no revision limit" in shown(model.solve(1)._repr_html_())
