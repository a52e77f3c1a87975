"""One observation at a time, and from one month to the next."""

import subprocess
import sys
import zipfile
from functools import partial

import numpy as np
import pytest
from places import ROOT
from stocks import stock, strict, two_plants, walks

import krevision as kr
from krevision.errors import DataError, InfeasibleError, ModelError, OptionError

pytestmark = pytest.mark.filterwarnings("error")
each_way = pytest.mark.parametrize("replan", [False, True, "mean"])
TREE, DEMAND = kr.fit_tree(walks(0, 300, 5), [2, 2, 2, 1])
PATHS = walks(2, 4, 5)
RULES = {"review_stages": [0, 1, 3], "revision_cost": 0.1, "plan": [5, 4, np.nan, 6, 5]}
under_contract = partial(stock, notice=1, leeway=0.5)


@each_way
def test_a_planner_acts_as_a_simulation_does(replan):
    runs = kr.simulate(stock, TREE, DEMAND, PATHS, 1, replan)
    planner = kr.Planner(stock, TREE, DEMAND, 1, replan=replan, solution=runs.solution)
    steps = [planner.step(seen) for seen in PATHS[0]]
    assert [step.decision for step in steps] == runs["order"][0].tolist()
    assert planner.is_finished and planner.total == pytest.approx(runs.totals[0])
    with pytest.raises(OptionError, match="new Planner"):
        planner.step(5)


@each_way
@pytest.mark.parametrize("path", PATHS)
def test_the_plans_that_are_published_keep_every_rule(path, replan):
    planner = kr.Planner(under_contract, TREE, DEMAND, 2, replan=replan, **RULES)
    before, left = np.array(RULES["plan"]), 2
    for stage, seen in enumerate(path):
        step = planner.step(seen)
        changed = abs(step.plan - before) > 1e-7
        assert not changed[0] and step.revised == changed.any()
        assert stage in RULES["review_stages"] or not step.revised
        assert abs(step.decision - step.plan[0]) <= 0.5 + 1e-7 and step["order"] == step.decision
        left, before = left - step.revised, step.plan[1:]
        assert step.revisions_left == planner.revisions_left == left >= 0
        assert np.array_equal(planner.plan, before)


def test_an_observation_that_cannot_be_met_is_reported_and_loses_nothing():
    planner, untouched = (kr.Planner(strict, TREE, DEMAND, 2) for _ in range(2))
    planner.step(5), untouched.step(5)
    with pytest.raises(InfeasibleError, match=r"(?s)stage 1.*\[40\].*Nothing has changed.*replan=True"):
        planner.step(40)
    assert planner.stage == 1 and repr(planner.step(3)) == repr(untouched.step(3))


def test_a_revision_can_rescue_a_plan_that_fails():
    planner = kr.Planner(strict, TREE, DEMAND, 1)
    planner.step(5)
    with pytest.raises(InfeasibleError):
        planner.step(11.5)
    step = planner.step(11.5, replan=True)
    assert step.revised and step.revisions_left == 0 and step.decision >= 11.5 - planner.steps[0]["held"]


def test_a_future_that_may_fail_does_not_stop_the_present():
    planner = kr.Planner(strict, kr.ScenarioTree.from_branching([1, 2]), [5, 5, 3, 20], 1, replan=True)
    planner.step(5)
    stocked, promised = planner.steps[0]["held"], planner.plan[1]
    with pytest.warns(UserWarning, match="become infeasible at stage 2"):
        step = planner.step(stocked + 11)
    assert step.decision >= 11 and step.plan[1] == promised


@each_way
@pytest.mark.parametrize("pause", [0, 1, 3])
def test_a_saved_planner_goes_on_as_it_would_have(tmp_path, replan, pause):
    planner = kr.Planner(under_contract, TREE, DEMAND, 2, replan=replan, **RULES)
    for seen in PATHS[1, :pause]:
        planner.step(seen)
    planner.save(tmp_path / "plan.krev")
    loaded = kr.Planner.load(tmp_path / "plan.krev", under_contract)
    for seen in PATHS[1, pause:]:
        loaded.step(seen), planner.step(seen)
    assert repr(loaded.steps) == repr(planner.steps) and loaded.total == planner.total


def test_it_opens_in_another_process(tmp_path):
    planner = kr.Planner(two_plants, TREE, {"demand": DEMAND, "price": 12 - DEMAND}, 1, replan=True)
    planner.step({"price": 7, "demand": 5.5})
    planner.save(tmp_path / "plan.krev")
    program = (
        "import sys, krevision as kr, stocks\n"
        "print(kr.Planner.load(sys.argv[1], stocks.two_plants).step({'demand': 8, 'price': 3}))"
    )
    command = [sys.executable, "-c", program, tmp_path / "plan.krev"]
    done = subprocess.run(command, cwd=ROOT / "tests/support", capture_output=True, text=True, check=True)
    step = planner.step([8, 3])
    assert done.stdout.strip() == repr(step) and step.plan["plants"].shape == (4, 2)


def test_a_planner_of_format_1_opens():
    planner = kr.Planner.load(ROOT / "tests/fixtures/planner-v1.krev", under_contract)
    assert planner.stage == 2 and planner.revisions_left == 1
    assert planner.plan == pytest.approx([8.03512563, 7.50202562, 3.79484107])
    assert planner.step(7.5).cost == pytest.approx(12.729003)


@each_way
def test_a_model_with_no_plan_is_stepped_too(replan):
    def build(tree, demand):
        model = kr.Model(tree)
        model.minimize(model.add_variables("bought", lower=demand))
        return model

    planner = kr.Planner(build, TREE, DEMAND, replan=replan)
    assert planner.plan is None and planner.step(5.5)["bought"] == 5.5 and planner.step(3).decision is None


def test_the_wrong_file_or_function_is_named(tmp_path):
    planner = kr.Planner(stock, TREE, DEMAND, 1)
    planner.save(tmp_path / "planner.krev")
    kr.io.save(TREE, tmp_path / "tree.krev")
    with pytest.raises(ModelError, match="function that it was made with"):
        kr.Planner.load(tmp_path / "planner.krev", strict)
    with pytest.raises(DataError, match=r"Planner\.load"):
        kr.io.load(tmp_path / "planner.krev")
    with pytest.raises(DataError, match=r"io\.load"):
        kr.Planner.load(tmp_path / "tree.krev", stock)
    (tmp_path / "cut.krev").write_bytes((tmp_path / "planner.krev").read_bytes()[:900])
    with pytest.raises(DataError, match=r"cut\.krev"):
        kr.Planner.load(tmp_path / "cut.krev", stock)


@pytest.mark.parametrize("observation", [np.nan, [1, 2], None, "five"])
def test_a_bad_observation_changes_nothing(observation):
    planner = kr.Planner(stock, TREE, DEMAND, 0)
    with pytest.raises((DataError, TypeError), match="the observation"):
        planner.step(observation)
    assert planner.stage == 0


def test_a_first_plan_that_was_shown_is_not_replaced_in_silence(tmp_path):
    kept, unseen, planner = (kr.Planner(stock, TREE, DEMAND, 0, replan=True) for _ in range(3))
    assert np.array_equal(kept.plan, kept.step(9, replan=False).plan)
    assert not np.allclose(planner.plan, unseen.step(9).plan)
    planner.save(tmp_path / "shown.krev")
    for each in planner, kr.Planner.load(tmp_path / "shown.krev", stock):
        with pytest.warns(UserWarning, match=r"provisional.*\[5\].*\[9\]"):
            each.step(9)
        assert np.array_equal(each.plan, unseen.plan)


def test_loading_reads_each_array_once(tmp_path, monkeypatch):
    planner = kr.Planner(two_plants, TREE, {"demand": DEMAND, "price": 12 - DEMAND}, 0)
    planner.step([5, 7]), planner.step([6, 6])
    planner.save(tmp_path / "plan.krev")
    opened, real = [], zipfile.ZipFile.open

    def counting(archive, member, *more):
        opened.append(getattr(member, "filename", member))
        return real(archive, member, *more)

    monkeypatch.setattr(zipfile.ZipFile, "open", counting)
    kr.Planner.load(tmp_path / "plan.krev", two_plants)
    assert sorted(opened) == sorted(zipfile.ZipFile(tmp_path / "plan.krev").namelist())
