"""The frontier against enumeration, under time limits, and on executors."""

import itertools
import math
import multiprocessing
import pickle
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from errands import dask_client
from oracles import all_policies, fewest_revisions, lopsided_tree

import krevision as kr
from krevision._support.progress_line import ProgressLine
from krevision.engine import _solve
from krevision.errors import ArgumentTypeError, ModelError, OptionError


def rewarded(tree, rewards, sign=1, offset=0):
    model = kr.Model(tree)
    total = model.add_variables("x", kind="binary", strategic=True) * rewards + offset
    model.maximize(total) if sign > 0 else model.minimize(-total)
    return model


def cube():
    return kr.problems.random_hypercube(kr.ScenarioTree.binary(6), seed=0)


def restless():
    """Each revision helps, up to the fifth."""
    return kr.problems.hypercube(kr.ScenarioTree.binary(6), (-1) ** np.arange(63))


def objectives(frontier):
    return [(point.objective, point.adaptive.objective) for point in frontier]


class Lazy(Executor):
    """Solves at once, and lets a test spoil each answer."""

    def __init__(self, spoil):
        self.spoil = spoil

    def submit(self, function, *arguments):
        future = Future()
        try:
            future.set_result(self.spoil(function(*arguments)))
        except KeyboardInterrupt as stop:
            future.set_exception(stop)
        return future


@pytest.mark.parametrize("seed", range(6))
def test_the_frontier_equals_enumeration(seed):
    random, sign = np.random.default_rng(seed), (-1) ** seed
    tree = lopsided_tree(random, 8, most_stages=3)
    rewards = random.normal(size=8)
    worth = [(fewest_revisions(tree, x), tree.probability @ (rewards * x + 1)) for x in all_policies(tree)]
    best = [max(value for needs, value in worth if needs <= k) for k in range(3)]
    best = best[: best.index(best[-1]) + 1]
    model = rewarded(tree, rewards, sign, offset=1)
    frontier = kr.frontier(model)
    assert [sign * point.objective for point in frontier] == pytest.approx(best)
    for k, point in enumerate(frontier):
        rival = sign * model.solve(k, partially_adaptive=True).objective
        assert (point.revisions, point.solution.revisions, point.status) == (k, k, "optimal")
        assert point.loss == pytest.approx((best[-1] - best[k]) / best[k])
        assert point.value == pytest.approx((best[k] - rival) / rival)
        assert point.expected_revisions == point.solution.policy.expected_revisions
    for loss in (0, 0.01, 0.1):
        assert frontier.fewest_revisions(loss) == min(
            k for k, z in enumerate(best) if best[-1] - z <= loss * z
        )


@pytest.mark.parametrize("seed", range(25))
def test_unfinished_runs_stay_monotone_and_never_overclaim(seed):
    model, random = cube(), np.random.default_rng(seed)
    exact = [model.solve(k) for k in range(6)]

    def spoil(solution):
        if solution.method == "partially-adaptive" or random.random() < 0.4:
            return solution
        poor = exact[random.integers(1 + (5 if solution.revisions is None else solution.revisions))]
        bound = solution.bound + random.choice([0, 0.1, 3, math.inf])
        if random.random() < 0.3:
            poor = replace(poor, objective=None, policies={}, _values={}, _node_totals=None)
        return replace(poor, status="time_limit", bound=bound, revisions=solution.revisions)

    frontier = kr.frontier(model, executor=Lazy(spoil), partially_adaptive=False)
    runs = [*(point.solution for point in frontier), frontier.unlimited]
    for tight, loose in itertools.pairwise(runs):
        assert tight.bound <= loose.bound
        assert tight.objective is None or tight.objective <= loose.objective
    for point, line in zip(frontier, repr(frontier).splitlines()[1:], strict=False):
        assert point.bound >= exact[point.revisions].objective - 1e-9
        assert point.status == "optimal" or "*" in line
        least, most = frontier.loss_range(point.revisions)
        assert least - 1e-9 <= exact[-1].objective / exact[point.revisions].objective - 1 <= most + 1e-9
        if point.objective is not None:
            assert point.solution.policy.max_revisions <= point.revisions
            assert point.solution.distribution.mean == pytest.approx(point.objective)
    for loss in (0, 0.01, 0.05, 0.3):
        truth = min(
            k for k, run in enumerate(exact) if exact[-1].objective <= (1 + loss + 1e-9) * run.objective
        )
        # The objectives are positive. A limit is enough by its policy, and ruled out by its bound.
        room, free = 1 + loss + 1e-6, frontier.unlimited
        enough = next(
            (k for k, run in enumerate(runs[:-1]) if free.bound <= room * (run.objective or 0)), None
        )
        is_fewest = enough == 0 or (enough and room * frontier[enough - 1].bound < free.objective)
        assert frontier.enough_revisions(loss) == enough and (enough is None or enough >= truth)
        assert frontier.fewest_revisions(loss) == (truth if is_fewest else None)


def test_a_limit_that_is_enough_is_not_called_the_fewest_without_proof():
    model = cube()
    fewest = kr.frontier(model, partially_adaptive=False).fewest_revisions()

    def spoil(run):
        return replace(run, status="time_limit", bound=math.inf) if run.revisions == fewest - 1 else run

    frontier = kr.frontier(model, executor=Lazy(spoil), partially_adaptive=False)
    assert (frontier.enough_revisions(), frontier.fewest_revisions()) == (fewest, None)
    assert "a smaller one is not ruled out" in repr(frontier)


def test_with_no_time_nothing_is_claimed():
    frontier = kr.frontier(rewarded(kr.ScenarioTree.binary(4), np.cos(np.arange(15))), time_limit=0)
    assert {point.status for point in frontier} == {"time_limit"}
    assert frontier.fewest_revisions() is None
    assert "stopped early" in repr(frontier)


@pytest.fixture
def begun(monkeypatch):
    """By (revisions, adaptive): what each solve knew when its phases began."""
    seen, carry_out = {}, _solve._carry_out

    def recording(request, first_phases, search):
        problem = request.problem
        known = {"objective": problem.signed(search.value), "bound": problem.signed(search.bound)}
        seen[request.revisions, request.is_adaptive] = SimpleNamespace(
            problem=problem, shared=search.shared, **known
        )
        carry_out(request, first_phases, search)

    monkeypatch.setattr(_solve, "_carry_out", recording)
    return seen


def test_each_solve_starts_from_the_work_of_those_before(begun):
    frontier = kr.frontier(restless(), max_revisions=2)
    assert len(frontier) == 3 and len(begun) == 6
    assert len({(id(run.problem), id(run.shared)) for run in begun.values()}) == 1
    for k in (1, 2):
        assert begun[k, False].objective == max(frontier[k - 1].objective, frontier[k].adaptive.objective)
        assert begun[k, True].objective == frontier[k - 1].adaptive.objective
        assert begun[k, False].bound == begun[k, True].bound == frontier.unlimited.bound


def test_solves_side_by_side_get_a_policy_and_a_bound_but_share_no_tables(begun):
    with ThreadPoolExecutor(2) as pool:
        frontier = kr.frontier(restless(), max_revisions=2, executor=pool)
    assert len({id(run.shared) for run in begun.values()}) == len(begun) == 6
    assert (begun[2, False].objective, begun[2, False].bound) == (
        frontier[0].objective,
        frontier.unlimited.bound,
    )


def test_a_solve_that_overran_keeps_its_tables_to_itself(begun, monkeypatch):
    supervise = _solve.supervise
    monkeypatch.setattr(_solve, "supervise", lambda *given: supervise(*given) and len(begun) != 2)
    kr.frontier(cube(), max_revisions=1, partially_adaptive=False)
    assert begun[None, False].shared is begun[0, False].shared is not begun[1, False].shared


def test_a_poor_policy_with_no_limit_does_not_end_the_frontier():
    model = cube()
    exact = kr.frontier(model, partially_adaptive=False)

    def spoil(run):
        poor = replace(exact[0].solution, status="time_limit", bound=math.inf, revisions=None)
        return poor if run.revisions is None else run

    frontier = kr.frontier(model, executor=Lazy(spoil), partially_adaptive=False)
    assert [point.objective for point in frontier][: len(exact)] == [point.objective for point in exact]
    assert frontier.unlimited.objective == pytest.approx(exact.unlimited.objective)


@pytest.mark.parametrize("sign", [1, -1])
def test_every_view_shows_where_a_point_is_unproved(sign):
    pytest.importorskip("pandas")
    # The best totals are 20, 22 and 23. K = 1 stops with the policy of K = 0 and a bound of 22.5.
    rewards = [0, 2, -2, 4, -4, 4, -4]
    model = rewarded(kr.ScenarioTree.binary(3), rewards, sign, offset=[20, 0, 0, 0, 0, 0, 0])
    poor = replace(model.solve(0), status="time_limit", bound=sign * 22.5, revisions=1)
    spoil = Lazy(lambda run: poor if run.revisions == 1 else run)
    frontier = kr.frontier(model, executor=spoil, partially_adaptive=False)
    assert frontier.loss_range(0) == pytest.approx((3 / 20, 3 / 20))
    assert frontier.loss_range(1) == pytest.approx((0.5 / 22.5, 3 / 20))
    assert (frontier.enough_revisions(0.05), frontier.fewest_revisions(0.05)) == (2, None)
    assert (frontier.enough_revisions(0.02), frontier.fewest_revisions(0.02)) == (2, 2)
    table = frontier.to_dataframe()
    assert table["proved"].tolist() == [True, False, True, True]
    assert table["gap"].tolist() == pytest.approx([0, 0.125, 0, 0])
    assert table.loc[1, ["least_loss", "most_loss"]].tolist() == list(frontier.loss_range(1))
    assert ["*" in line for line in repr(frontier).splitlines()[1:5]] == [False, True, False, False]
    for text in repr(frontier), frontier._repr_html_():
        assert all(cell in text for cell in ("12.50%", "15.00%*", "2.22% to 15.00%"))
    pytest.importorskip("matplotlib")
    ax = frontier.plot()
    assert [text.get_text() for text in ax.texts] == ["15.00%", "2.22%\nto 15.00%", "0.00%"]
    assert [line.get_xdata()[0] for line in ax.lines if line.get_markerfacecolor() == "white"] == [1]
    assert "true loss" not in repr(kr.frontier(model))


def test_a_zero_denominator_is_shown_as_undefined():
    frontier = kr.frontier(rewarded(kr.ScenarioTree.binary(2), [0, 1, -1]))
    assert [(point.objective, point.loss) for point in frontier] == [(0, None), (0.5, 0)]
    assert "undefined" in repr(frontier).splitlines()[1]
    assert frontier.fewest_revisions(0.99) == 1
    assert kr.frontier(rewarded(kr.ScenarioTree.binary(2), 0)).fewest_revisions() == 0
    rounded = kr.frontier(rewarded(kr.ScenarioTree.binary(2), [0, 1, -1], offset=[0.1 + 0.2, -0.3, -0.3]))
    assert rounded[0].loss is None


def test_infeasible_and_unbounded_limits_are_shown_as_such():
    model = rewarded(kr.ScenarioTree.binary(3), 1)
    model.add_constraints(model.variables["x"] == [1, 0, 1, 0, 1, 0, 1])
    frontier = kr.frontier(model)
    assert [point.status for point in frontier] == ["infeasible", "infeasible", "optimal"]
    assert (frontier[1].loss, frontier[1].expected_revisions, frontier.fewest_revisions()) == (None, None, 2)
    assert repr(frontier).splitlines()[1].split()[:2] == ["0", "infeasible"]
    model.maximize(model.add_variables("free"))
    assert [point.status for point in kr.frontier(model)] == ["infeasible", "infeasible", "unbounded"]
    model.add_constraints(model.variables["x"] >= 2)
    frontier = kr.frontier(model)
    assert (len(frontier), frontier.fewest_revisions()) == (1, None)
    assert "even with no revision limit" in repr(frontier)


def test_every_group_gets_the_limit():
    model = kr.Model(kr.ScenarioTree.binary(3))
    crew, fleet = (model.add_variables(name, kind="binary", strategic=name) for name in ("crew", "fleet"))
    model.maximize(crew * [1, 1, -1, 1, -1, 1, -1] + fleet * [1, 1, -1, 1, 1, 1, 1])
    frontier = kr.frontier(model)
    assert [point.objective for point in frontier] == pytest.approx(
        [model.solve(k).objective for k in range(3)]
    )
    assert frontier[2].expected_revisions == 1.5


def test_tables_agree_and_nothing_is_printed_unasked(capsys, tmp_path):
    pandas = pytest.importorskip("pandas")
    frontier = kr.frontier(cube(), max_revisions=1)
    assert capsys.readouterr() == ("", "")
    table = frontier.to_dataframe()
    assert table["revisions"].tolist() == [0, 1, pandas.NA]
    assert table["objective"].tolist() == [
        frontier[0].objective,
        frontier[1].objective,
        frontier.unlimited.objective,
    ]
    assert f"<td>{table['loss'][1]:.2%}</td>" in frontier._repr_html_()
    frontier.to_csv(tmp_path / "frontier.csv")
    assert pandas.read_csv(tmp_path / "frontier.csv")["value"][1] == pytest.approx(frontier[1].value)
    assert frontier.fewest_revisions() is None
    with pytest.raises(IndexError, match="no point for 2"):
        frontier[2]
    plain = kr.frontier(cube(), partially_adaptive=False, progress=True)
    printed = capsys.readouterr().out
    assert "\rfrontier, K = 1: " in printed and printed.count("\n") == 1
    assert "value" not in plain.to_dataframe() and "adaptive" not in repr(plain)


def test_ctrl_c_keeps_the_points_so_far(monkeypatch):
    model = restless()

    def press(line, text):
        if text.startswith("frontier, K = 2") and "bound" in text:
            raise KeyboardInterrupt

    monkeypatch.setattr(ProgressLine, "show", press)
    with pytest.raises(kr.Interrupted) as caught:
        kr.frontier(model, partially_adaptive=False, progress=True)
    frontier = pickle.loads(pickle.dumps(caught.value)).frontier
    assert [point.status for point in frontier][:2] == ["optimal", "optimal"]
    assert len(frontier) == 3 and frontier[2].objective >= frontier[1].objective


def test_ctrl_c_cancels_what_waits_on_an_executor():
    futures = []

    class Pressed(Future):
        def result(self):
            raise KeyboardInterrupt

    class Busy(Executor):
        def submit(self, *_):
            futures.append(Pressed())
            return futures[-1]

    with pytest.raises(kr.FrontierInterrupted) as caught:
        kr.frontier(cube(), executor=Busy())
    assert [future.cancelled() for future in futures] == [True, True]
    assert len(caught.value.frontier) == 0 and "interrupted" in repr(caught.value.frontier)


@pytest.mark.parametrize("kind", ["threads", "processes", "dask"])
def test_an_executor_gives_the_same_frontier(kind, tmp_path):
    model = kr.problems.random_hypercube(kr.ScenarioTree.binary(4), seed=1)
    if kind == "dask":
        with dask_client(tmp_path) as client:
            frontier = kr.frontier(model, executor=client.get_executor())
            with pytest.raises(ArgumentTypeError, match="get_executor"):
                kr.frontier(model, executor=client)
    else:
        spawn = multiprocessing.get_context("spawn")
        with ThreadPoolExecutor(2) if kind == "threads" else ProcessPoolExecutor(1, spawn) as pool:
            frontier = kr.frontier(model, executor=pool)
    assert len(frontier) > 1
    assert np.allclose(objectives(frontier), objectives(kr.frontier(model)))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: kr.frontier(kr.ScenarioTree([-1])), ArgumentTypeError, "Model"),
        (lambda: kr.frontier(kr.Model(kr.ScenarioTree([-1]))), ModelError, "strategic=True"),
        (lambda: kr.frontier(cube(), max_revisions=-1), OptionError, "max_revisions=-1"),
        (lambda: kr.frontier(cube(), time_limit=-1), OptionError, "time_limit=-1"),
        (lambda: kr.frontier(cube(), gap=5), OptionError, "fraction"),
        (lambda: kr.frontier(cube(), solver="glkp"), OptionError, "Did you mean 'glpk'"),
        (lambda: kr.frontier(cube(), executor=4), ArgumentTypeError, "Executor"),
        (lambda: kr.frontier(cube(), max_revisions=0).fewest_revisions(1), OptionError, "fraction"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
