"""Frontiers under commitment rules, and one for each value of a rule."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from agreements import RuledModel
from plants import least

import krevision as kr
from krevision.analysis import _comparison
from krevision.errors import ModelError, OptionError, Unfinished
from krevision.study._field import master_schedule

TREE = kr.ScenarioTree.binary(3)


@pytest.mark.parametrize("seed", [1, 4, 7])
def test_a_frontier_under_all_rules_has_the_optima_of_enumeration(seed):
    case = RuledModel(seed, ("notice", "leeway", "review_stages", "revision_cost", "plan"), (4, 6))
    frontier = kr.frontier(case.model, **case.rules)
    assert frontier.unlimited.status == "optimal"
    for point in frontier:
        assert least(point.solution) == pytest.approx(case.optimum(point.revisions), abs=1e-5)
    assert frontier[-1].objective == pytest.approx(frontier.unlimited.objective)


def test_a_plan_in_force_can_take_one_revision_more_than_there_are_forks():
    model = kr.Model(TREE)
    model.maximize(model.add_variables("x", kind="binary", strategic=True) * [1, 1, -1, 1, -1, 1, -1])
    frontier = kr.frontier(model, plan=[0, 0, 0])
    assert [point.objective for point in frontier] == [0, 1, 1.75, 2]


@pytest.mark.parametrize(
    ("rule", "values"),
    [
        ("notice", [0, 1]),
        ("leeway", [None, {"make": [5, 0, 9]}]),
        ("review_stages", [[1], [2]]),
        ("revision_cost", np.array([0, 20])),
        ("plan", {"none": None, "flat": np.full((3, 3), 90)}),
    ],
)
def test_each_cell_is_the_solve_under_that_value(rule, values):
    model = master_schedule(TREE)
    before, comparison = model.solve(1).objective, kr.compare_rule(model, rule, values, max_revisions=1)
    table = comparison.to_dataframe()
    assert model.solve(1).objective == before
    for label, value in zip(comparison.frontiers, values.values() if rule == "plan" else values, strict=True):
        own, rules = master_schedule(TREE), {rule: value}
        if rule in ("notice", "leeway"):
            own.mark_strategic("make", **{rule: value["make"] if isinstance(value, dict) else value})
            rules = {}
        expected = [own.solve(k, **rules).objective for k in (0, 1, None)]
        assert table[table[rule] == label]["objective"].tolist() == pytest.approx(expected)


def test_processes_give_the_same_table_and_it_is_drawn_and_written(tmp_path):
    model = master_schedule(TREE)
    here = kr.compare_rule(model, "notice", [0, 1, 2], revision_cost=1)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        there = kr.compare_rule(model, "notice", [0, 1, 2], revision_cost=1, executor=pool)
    assert repr(pickle.loads(pickle.dumps(there))) == repr(here)
    assert repr(here).split()[:4] == ["notice", "K", "=", "0"] and "<table>" in here._repr_html_()
    here.to_csv(tmp_path / "table.csv")
    assert len((tmp_path / "table.csv").read_text().splitlines()) == 1 + len(here.to_dataframe())
    ax = here.plot()
    assert ax.lines[0].get_ydata()[0] == here.frontiers[0][0].objective
    pytest.importorskip("matplotlib.pyplot").close("all")


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        (("noice", [1]), {}, OptionError, "Did you mean 'notice'"),
        (("notice", [1, 1]), {}, OptionError, "repeats one"),
        (("notice", [0, -1]), {}, ModelError, "the notice of 'make' is -1"),
        (("notice", [{"stock": 1}]), {}, OptionError, "unknown strategic variable 'stock'"),
        (("plan", [None, [1, 2]]), {}, ModelError, "plan has shape"),
        (("revision_cost", [1]), {"revision_cost": 2}, OptionError, "cannot also be fixed"),
    ],
)
def test_a_wrong_value_is_refused_before_any_solve(arguments, options, error, message, monkeypatch):
    monkeypatch.setattr(_comparison, "frontier", pytest.fail)
    with pytest.raises(error, match=message):
        kr.compare_rule(master_schedule(TREE), *arguments, **options)


def test_an_interruption_keeps_the_values_that_were_done(monkeypatch):
    def second_is_interrupted(model, **options):
        if options["revision_cost"] == 2:
            raise KeyboardInterrupt
        return kr.frontier(model, **options)

    monkeypatch.setattr(_comparison, "frontier", second_is_interrupted)
    with pytest.raises(Unfinished) as caught:
        kr.compare_rule(master_schedule(TREE), "revision_cost", [1, 2, 3])
    assert list(caught.value.result.frontiers) == [1]
