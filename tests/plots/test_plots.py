"""The plots show what the objects hold."""

import io
import subprocess
import sys

import numpy as np
import pytest
from contracts import under_contract
from oracles import embedded_subtrees, fewest_revisions, lopsided_tree

import krevision as kr
from krevision.errors import ArgumentTypeError, MissingExtraError, NoPolicyError, OptionError
from krevision.plots._trees import _proof

pyplot = pytest.importorskip("matplotlib.pyplot")
pyplot.switch_backend("agg")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# Unescaped, these labels would be mathematics that cannot be parsed.
TREE = kr.ScenarioTree.from_markov_chain([[0.7, 0.3], [0.4, 0.6]], 3, states=["dry", "$^^$"])
POLICY = kr.Policy(TREE, [0, 0, 1, 0, 0, 1, 1], names=["$__$"])


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


def texts(ax):
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    return [text.get_text() for text in ax.texts]


def test_the_tree_rings_exactly_the_revised_nodes_at_any_size():
    big = kr.ScenarioTree.sparse(14, 1000)
    for policy in (POLICY, kr.Policy(big, np.random.default_rng(0).integers(0, 4, (len(big), 3)))):
        ax = kr.plots.tree(policy)
        assert ax.collections[-1].get_offsets()[:, 0].tolist() == policy.tree.stage[policy.revised].tolist()
        assert bool(texts(ax)) == (policy is POLICY)
    assert "dry" in texts(kr.plots.tree(TREE))


# The news comes at stage 1, and matters at stage 3.
LATE = kr.Policy(kr.ScenarioTree([-1, 0, 0, 1, 2, 3, 4], [1, 0.8, 0.2, 1, 1, 1, 1]), [1, 1, 1, 0, 0, 0, 5])


def test_plots_announce_a_revision_at_its_fork_with_its_notice():
    ax = kr.plots.tree(LATE)
    assert [each.get_offsets()[:, 0].tolist() for each in ax.collections[-2:]] == [[1], [3]]
    assert "notice 2" in texts(ax) and "with 2 stages of notice" in ax.get_title("left")
    for scenario in (6, 2):
        ax = kr.plots.plans(LATE, scenario)
        assert ax.get_yticklabels()[1].get_text() == "revised at stage 1, 2 stages of notice"
        assert texts(ax) == ["1", "1", "0", "0", "1", "0", "5"]


def test_plans_that_were_given_are_drawn():
    solution = under_contract()
    assert texts(kr.plots.plans(solution, 5)) == list("423" + "4635" + "639" + "4738")
    assert "with 1 to 2 stages of notice" in kr.plots.tree(solution).get_title("left")


def test_a_long_legend_stays_in_the_figure():
    tree = kr.ScenarioTree.binary(4)
    ax = kr.plots.tree(kr.Policy(tree, np.arange(12) < 5 + np.arange(len(tree))[:, None] % 5))
    ax.figure.canvas.draw()
    box = ax.get_legend().get_window_extent()
    assert 0 <= box.x0 < box.x1 <= ax.figure.bbox.x1 and box.y0 >= 0


def test_labels_that_are_floats_are_rounded():
    tree = kr.ScenarioTree([-1, 0, 0], labels=[2.0, 100 / 3, (1, 200 / 3)])
    assert {"2.0", "33.3333", "(1, 66.6667)"} <= set(texts(kr.plots.tree(tree)))


def test_plans_are_written_out_with_their_changes_outlined():
    ax = kr.plots.plans(POLICY, 5)
    assert texts(ax) == ["0", "0", "0", "1", "1"]
    assert len(ax.collections[1].get_paths()) == 2
    wide = kr.Policy(TREE, np.outer(POLICY.x, np.arange(50) == 49))
    assert "x[49]" in [label.get_text() for label in kr.plots.plans(wide, 5).get_yticklabels()]
    assert "2 of 50" in kr.plots.plans(wide, 5, decisions=["x[3]", 7]).get_title("left")


@pytest.mark.parametrize("seed", range(12))
def test_the_proof_is_an_embedded_subtree_whose_pairs_differ(seed):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, 14, most_stages=4)
    policy = kr.Policy(tree, random.choice([-1.5, 0, 4], (14, 1 + seed % 2)))
    needed = fewest_revisions(tree, policy.x)
    pairs = _proof(policy, needed - 1).pairs.tolist()
    assert all((policy.x[p] != policy.x[q]).any() for p, q in pairs)
    assert set(map(frozenset, pairs)) in [
        set(map(frozenset, each)) for _, each in embedded_subtrees(tree, needed)
    ]
    if seed < 2:
        assert len(texts(kr.plots.subtree(policy))) == 2 * (2**needed - 1)


def test_the_frontier_shows_objectives_and_infeasible_limits():
    model = kr.problems.hypercube(TREE, [1, 1, -1, 1, -1, 1, -1])
    model.add_constraints(model.variables["x"] == [0, 1, 0, 0, 0, 0, 0], stages=1)
    frontier, ax = kr.frontier(model), pyplot.subplots()[1]
    assert frontier.plot(ax=ax) is ax
    assert list(ax.lines[0].get_ydata()[1:]) == [point.objective for point in frontier][1:]
    assert texts(ax) == ["infeasible", f"{frontier[1].loss:.2%}", "0.00%"]
    assert set(texts(kr.frontier(model, time_limit=0).plot())) == {"none found"}


def test_departures_show_every_held_flight_with_its_clock_time():
    model = kr.problems.ground_holding(
        kr.problems.synthetic_flights(700), "08:30", "10:15", "IV", {"V": 60, "I": 20}
    )
    solution = model.solve(1)
    first, *revisions = model.departure_plans(solution)
    held = np.flatnonzero(first.delay_minutes)
    assert held.size and revisions
    ax = kr.plots.departures(model, solution, max_plans=2)
    assert {f"{first.clock(first.departure[i])}  +{first.delay_minutes[i]}" for i in held} <= set(texts(ax))
    assert {first.flights[i] for i in held} <= {label.get_text().split()[0] for label in ax.get_yticklabels()}
    assert len(ax.get_xticks()) == 2
    ax = kr.plots.departures(model, solution, revisions[0].node)
    assert {"instrument", "I"} & set(texts(ax))
    assert (
        f"revised at {first.clock(revisions[0].announced_stage)}" in ax.get_legend().get_texts()[1].get_text()
    )


def test_a_day_with_no_holds_says_so():
    model = kr.problems.ground_holding(kr.problems.synthetic_flights(100), "08:00", "10:30", "V")
    solution = model.solve(0)
    for scenario in (None, model.tree.leaves[0]):
        ax = kr.plots.departures(model, solution, scenario)
        assert texts(ax) and ax.get_yticklabels()[0].get_text() == "no flight is held"


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: kr.plots.tree([0, 1]), ArgumentTypeError, r"Policy\(tree, x\)"),
        (lambda: kr.plots.tree(POLICY, ax=3), ArgumentTypeError, "Axes"),
        (lambda: kr.plots.tree(POLICY, decision="y"), OptionError, "unknown decision 'y'"),
        (lambda: kr.plots.tree(TREE, decision=0), OptionError, "bare tree"),
        (lambda: kr.plots.plans(POLICY, 5, decisions=1), OptionError, "below 1"),
        (lambda: kr.plots.subtree(POLICY, 1), OptionError, "revisions=0"),
        (lambda: kr.plots.subtree(kr.Policy(TREE, np.zeros(7))), OptionError, "needs 0 revisions"),
        (lambda: kr.plots.frontier(POLICY), ArgumentTypeError, "Frontier"),
        (lambda: kr.plots.departures(kr.Model(TREE), None), ArgumentTypeError, "GroundHolding"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_solution_without_a_policy_cannot_be_drawn():
    model = kr.problems.random_hypercube(TREE)
    model.add_constraints(model.variables["x"] >= 2)
    with pytest.raises(NoPolicyError, match="infeasible"):
        kr.plots.tree(model.solve(1))


def test_a_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(MissingExtraError, match=r"krevision\[plots\]"):
        kr.plots.tree(TREE)


def test_extras_are_imported_only_on_use():
    script = (
        "import sys, krevision as kr\n"
        "assert not {'matplotlib', 'pandas', 'pyomo', 'krevision.pyomo'} & set(sys.modules)\n"
        "print(kr.plots.__name__, kr.pyomo.__name__, kr.study.__name__, hasattr(kr, 'other'))"
    )
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert printed.split() == ["krevision.plots", "krevision.pyomo", "krevision.study", "False"]
