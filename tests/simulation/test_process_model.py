"""The lookahead policy keeps its rules, sees no future, and is near the best where that is known."""

import itertools
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from drifting_demand import PROCESS, backlog, drifting, plant, two_products, whole_tree
from places import FIXTURES

import krevision as kr
from krevision.errors import DataError, InfeasibleError, ModelError, OptionError

PATH = [50.0, 58, 70, 66, 80]


def model_of(build=backlog, stages=5, process=PROCESS, futures=8):
    return kr.ProcessModel(build, process, stages, futures=futures)


def stepped(planner, path=PATH):
    return [planner.step(seen) for seen in path[planner.stage :]]


@pytest.mark.parametrize("build", [backlog, plant])
def test_the_policy_never_beats_the_whole_tree_and_after_its_first_plan_is_as_good(build):
    (tree, values, paths), model = whole_tree(4), model_of(build, 4, futures=32)
    tested = model.frontier(paths, max_revisions=1)
    for k in 0, 1, None:
        best = build(tree, values).solve(k)
        assert tested[k].mean >= best.objective * (1 - 1e-6)
        assert (tested.foresight.totals <= tested[k].totals * (1 + 1e-3) + 1e-6).all()
        guided = model.simulate(paths, k, plan=best.policy.plan(), review_stages=[1, 2, 3])
        assert guided.mean == pytest.approx(best.objective, rel=0.03)
    assert max(tested[None].mean, tested[1].mean) < tested[0].mean
    assert tested[0].revisions.max() == 0 and tested[1].revisions.max() <= 1
    assert "perfect foresight" in repr(tested) and "less K = 0" in tested._repr_html_()
    assert tested.to_dataframe()["difference"][1] == pytest.approx(tested[1].mean - tested[0].mean)


def test_costs_are_those_of_the_decisions_and_maximising_mirrors_them():
    runs = model_of().simulate(4, 1, revision_cost=3)
    net = (runs["make"] - runs.paths.values).cumsum(axis=1)
    assert runs.costs == pytest.approx(np.maximum(net, -4 * net) + 3 * runs.revised, abs=1e-6)
    mirrored = model_of(lambda *given: backlog(*given, maximize=True)).simulate(4, 1, revision_cost=3)
    assert runs.revised.any() and mirrored.costs == pytest.approx(-runs.costs)
    assert mirrored.cost_if_kept == pytest.approx(-runs.cost_if_kept, nan_ok=True)


def test_a_step_revises_just_if_that_is_estimated_to_be_cheaper():
    runs = model_of().simulate(6, 1)
    could = (runs.revised.cumsum(axis=1) - runs.revised == 0) & (np.arange(5) > 0)
    assert (np.isfinite(runs.cost_if_kept) == could).all() and runs.revised.any()
    assert (runs.revised == (runs.cost_if_revised < runs.cost_if_kept * (1 - 1e-6))).all()


def test_no_step_sees_a_later_observation():
    one, other = (stepped(model_of().planner(2), [*PATH[:3], *end]) for end in ([66, 80], [20, 5]))
    assert list(map(repr, one[:3])) == list(map(repr, other[:3])) and repr(one[3]) != repr(other[3])


@pytest.mark.parametrize("process", [PROCESS, kr.Process(drifting)])
def test_a_seed_repeats_a_run_in_any_order_on_any_executor_and_in_a_planner(process):
    model, paths = (
        model_of(process=process),
        model_of().simulate(4, 0).paths.values * [[1], [1], [0.9], [1.1]],
    )
    runs = model.simulate(paths, 1, seed=3)
    assert np.array_equal(model.simulate(paths[::-1], 1, seed=3)["make"], runs["make"][::-1])
    with ThreadPoolExecutor(2) as executor:
        assert np.array_equal(model.simulate(paths, 1, seed=3, executor=executor)["make"], runs["make"])
    assert [step.decision for step in stepped(model.planner(1, seed=3), paths[2])] == list(runs["make"][2])
    assert not np.array_equal(model.simulate(paths, 1, seed=4)["make"], runs["make"])


class Counted:
    """A `build` that counts how often it is sent to another process."""

    sent = 0

    def __call__(self, tree, demand):
        return backlog(tree, demand)

    def __reduce__(self):
        Counted.sent += 1
        return Counted, ()


def test_a_frontier_on_processes_is_the_same_and_sends_the_model_once():
    model, Counted.sent = model_of(Counted(), 3), 0
    with ProcessPoolExecutor(1) as executor:
        tested = model.frontier(3, 1, executor=executor)
    assert Counted.sent == 1 and tested.to_dataframe().equals(model.frontier(3, 1).to_dataframe())


def test_a_dask_cluster_gives_the_same():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=2, dashboard_address=None) as client:
        runs = model_of().simulate(3, 1, executor=client.get_executor())
    assert np.array_equal(runs.costs, model_of().simulate(3, 1).costs)


@pytest.mark.parametrize("kind", ["continuous", "integer"])
@pytest.mark.parametrize("seed", range(4))
def test_every_rule_holds_on_every_step(kind, seed):
    random = np.random.default_rng(seed)
    notice, leeway = random.integers(3, size=2), random.choice([0, 2.5], size=2)
    budgets, prices = {"make": [1, 2, None, 1][seed], "crew": 1}, {"make": 2.0 * (seed > 1), "crew": 0.5}
    reviews = {"make": [[0, 2, 3], range(5)][seed % 2], "crew": [1, 3]}
    given = np.where(random.random((5, 2)) < 0.5, np.nan, 20.0)
    model = model_of(lambda *both: two_products(*both, kind, notice, leeway), futures=4)
    planner = model.planner(budgets, review_stages=reviews, revision_cost=prices, plan={"make": given})
    before, ahead = {"make": given, "crew": np.full(5, np.nan)}, np.arange(5)[:, None]
    for t, step in enumerate(stepped(planner)):
        for group, plan in step.plan.items():
            assert step.revised[group] == (abs(plan - before[group]) > 0).any() and not np.isnan(plan).any()
            assert t in reviews[group] or not step.revised[group]
        assert not (abs(step.plan["make"] - before["make"]) > 0)[ahead[: 5 - t] < notice].any()
        assert (abs(step["make"] - step.plan["make"][0]) <= leeway + 1e-7).all()
        assert step["crew"] == step.plan["crew"][0] and step["make"].sum() <= 30 * step["crew"] + 1e-6
        assert kind != "integer" or (step.plan["make"] % 1 == 0).all()
        own = step["stock"].sum() + 6 * step["spot"].sum() + 10 * step["crew"]
        assert step.cost == pytest.approx(own + sum(prices[g] * step.revised[g] for g in prices))
        before = {group: plan[1:] for group, plan in step.plan.items()}
    for group, budget in budgets.items():
        assert sum(step.revised[group] for step in planner.steps) <= (5 if budget is None else budget)
    assert any(step.revised["make"] for step in planner.steps)


def test_coefficients_bounds_and_costs_may_depend_on_the_values():
    def build(tree, demand):
        model = kr.Model(tree)
        make = model.add_variables("make", upper=90, strategic=True)
        spot, stock = model.add_variables("spot", upper=demand), model.add_variables("stock")
        model.add_constraints(
            stock == stock.parent() * (demand < 55) + make * np.sqrt(50 / demand) + spot - demand
        )
        model.minimize(make + stock + spot * demand**2 / 1000)
        return model

    runs = model_of(build).simulate(5, 1)
    demand, make, spot, stock = runs.paths.values, runs["make"], runs["spot"], runs["stock"]
    before = np.pad(stock, ((0, 0), (1, 0)))[:, :-1]
    assert stock == pytest.approx(
        before * (demand < 55) + make * np.sqrt(50 / demand) + spot - demand, abs=1e-6
    )
    assert runs.costs == pytest.approx(make + stock + spot * demand**2 / 1000)
    assert np.array_equal(model_of(build).simulate(demand[[3]], 1).costs, runs.costs[[3]])


@pytest.mark.parametrize(("unit", "solver"), [(1e-7, "auto"), (1e8, "auto"), (1, "glpk")])
def test_neither_units_nor_the_solver_change_the_estimates(unit, solver):
    def build(tree, demand):
        model = kr.Model(tree)
        make = model.add_variables("make", upper=64 * unit, strategic=True)
        stock, late = model.add_variables("stock"), model.add_variables("late")
        model.add_constraints(stock - late == stock.parent() - late.parent() + make - demand * unit)
        model.minimize(stock + 4 * late)
        return model

    found, usual = model_of(build).simulate([PATH], 1, solver=solver), model_of().simulate([PATH], 1)
    assert found.cost_if_revised[0, 1] / unit == pytest.approx(usual.cost_if_revised[0, 1])
    assert found.totals / unit == pytest.approx(usual.totals)


def test_a_dearer_revision_is_rarer():
    counts = [model_of().simulate(5, revision_cost=price).mean_revisions for price in (0.01, 15, 1e4)]
    assert counts[0] > counts[1] > counts[2] == 0


def test_groups_that_are_tied_revise_together():
    def tied(tree, demand):
        model = backlog(tree, demand)
        model.add_constraints(model.add_variables("ship", upper=99, strategic="b") == model.variables["make"])
        return model

    alone, both = model_of().simulate(3, 1), model_of(tied).simulate(3, 1)
    assert both.revised.any() and both.totals == pytest.approx(alone.totals)


def covering(tree, demand):
    model = kr.Model(tree)
    make = model.add_variables("make", upper=200, strategic=True)
    model.add_constraints(make >= demand, name="cover")
    model.minimize(make)
    return model


def test_a_revision_rescues_what_the_plan_cannot_meet_and_without_one_nothing_changes():
    planner = model_of(covering, 4).planner(1)
    planner.step(50)
    step = planner.step(110)
    assert step.revised and step.decision == pytest.approx(110) and step.cost_if_kept == np.inf
    with pytest.raises(InfeasibleError, match=r"(?s)at stage 2, .*Nothing has changed.*cover"):
        planner.step(190)
    assert planner.stage == 2 and not planner.step(100).revised
    with pytest.warns(UserWarning, match="1 of 2 paths became infeasible"):
        runs = model_of(covering, 3).simulate([[50, 110, 50], [50, 50, 50]], 0)
    assert runs.feasible.tolist() == [False, True] and runs.to_dataframe()["infeasible_at"][0] == 1


def test_a_future_that_cannot_be_met_shortens_the_lookahead():
    planner = model_of(covering, 4, kr.Process(drifting)).planner(1)
    with pytest.warns(UserWarning, match="sampled futures become infeasible"):
        step = planner.step(190)
    assert step.decision == pytest.approx(190) and not np.isnan(step.plan).any()


@pytest.mark.parametrize("stages", [1, 2, 3])
def test_data_by_node_is_never_mistaken_for_data_by_component(stages):
    def build(tree, demand):
        assert len(tree) != 3
        model = kr.Model(tree)
        model.add_constraints(model.add_variables("buy", size=3) >= demand)
        model.minimize(model.variables["buy"].sum())
        return model

    assert model_of(build, stages).simulate([PATH[:stages]]).totals == pytest.approx(3 * sum(PATH[:stages]))


@pytest.mark.parametrize(
    ("done", "process"), list(itertools.product([0, 2], [PROCESS, kr.Process(drifting)]))
)
def test_a_saved_or_pickled_planner_goes_on_alike(tmp_path, done, process):
    planner = model_of(process=process).planner(1, review_stages=range(1, 4), revision_cost=1, seed=2)
    stepped(planner, PATH[:done])
    planner.save(tmp_path / "planner.krev")
    copies = (
        kr.Planner.load(tmp_path / "planner.krev", backlog, process=process),
        pickle.loads(pickle.dumps(planner)),
    )
    stepped(planner)
    for each in copies:
        stepped(each)
        assert repr(each.steps) == repr(planner.steps) and each.is_finished


@pytest.mark.parametrize("source", ["paths", "series"])
def test_a_fitted_process_hands_build_its_names_and_is_saved_with_the_planner(tmp_path, source):
    values = 25 * np.exp(np.random.default_rng(0).normal(0, 0.1, (30, 3, 2)))
    series = pd.DataFrame(values.reshape(-1, 2), pd.date_range("2010", periods=90, freq="MS"), ["a", "b"])
    paths = {"a": values[..., 0], "b": values[..., 1]}
    process = kr.fit_process(series, season=3) if source == "series" else kr.fit_process(paths)

    def build(tree, demand):
        assert isinstance(demand, pd.DataFrame) == (source == "series")
        return backlog(tree, np.asarray(demand["a"] + demand["b"]))

    planner, seen = model_of(build, 3, process).planner(1), [{"b": 20, "a": 28 + t} for t in range(3)]
    planner.step(seen[0])
    planner.save(tmp_path / "planner.krev")
    loaded = kr.Planner.load(tmp_path / "planner.krev", build)
    assert repr(stepped(loaded, seen)) == repr(stepped(planner, seen))
    assert model_of(build, 3, process).simulate(2, 1).feasible.all()


def test_a_planner_of_format_2_loads_and_needs_its_own_model():
    path = FIXTURES / "planner-v2.krev"
    planner = kr.Planner.load(path, backlog, process=PROCESS)
    assert (planner.stage, planner.revisions_left, planner.steps[0].decision) == (2, 2, 50)
    assert planner.steps[1].cost_if_kept is None and planner.plan.tolist() == [55, 60, 60]
    assert planner.step(75).cost_if_kept > 0
    with pytest.raises(OptionError, match="process=process"):
        kr.Planner.load(path, backlog)
    with pytest.raises(ModelError, match="build gives the variables"):
        kr.Planner.load(path, covering, process=PROCESS)


def test_bad_input_is_refused_with_the_reason():
    def cautious(tree, demand):
        model = backlog(tree, demand)
        model.minimize(model.variables["late"], cvar=0.9)
        return model

    for call, error, text in [
        (lambda: model_of(cautious).planner(1), ModelError, "cvar=.*too few futures"),
        (lambda: kr.ProcessModel(backlog, PROCESS), OptionError, "stages=13"),
        (lambda: model_of().simulate([[1, 2, 3]]), DataError, r"Give \(paths, 5\)"),
        (lambda: model_of().simulate([PATH, [1, 2, np.nan, 4, 5]]), DataError, "missing"),
        (lambda: model_of().simulate(0), OptionError, "paths"),
        (lambda: model_of().simulate(2, -1), OptionError, "revisions"),
        (lambda: model_of(process=kr.Process(drifting)).simulate(2), OptionError, "first="),
        (lambda: model_of().planner(replan=True), OptionError, "not an option"),
        (lambda: model_of().planner().step(50, replan=False), OptionError, "on a process"),
        (lambda: model_of().planner().step([50, 60]), DataError, "Give 1 number"),
    ]:
        with pytest.raises(error, match=text):
            call()


def test_a_tree_whose_promise_fails_on_the_paths_says_so():
    tree, values, paths = whole_tree(3)
    assert "ProcessModel" not in repr(kr.simulate(backlog, tree, values, paths, 0))
    assert "ProcessModel" in repr(kr.simulate(backlog, tree, values, 2 * paths, 0))
    tested = kr.simulate_frontier(backlog, tree, values, 2 * paths, max_revisions=0, baseline=False)
    assert "For K = 0, no limit, the tree's promise lies outside" in repr(tested)
