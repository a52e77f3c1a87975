"""An infeasible model names rows that cannot hold together, and no others."""

import re

import numpy as np
import pytest
from oracles import lopsided_tree
from scipy.optimize import milp

import krevision as kr
from krevision.engine import _parameters as tuned
from krevision.engine._postsolve import diagnosis
from krevision.solvers._job import Outcome

WEATHER = kr.ScenarioTree([2, 2, -1], labels=["wet", "dry", "now"])


@pytest.fixture(autouse=True)
def ample_effort(monkeypatch):
    monkeypatch.setattr(tuned, "DIAGNOSIS_LEAST_WORK", 1e8)
    monkeypatch.setattr(tuned, "DIAGNOSIS_LEAST_WORK_UNDER_A_LIMIT", 1e8)


def lines(solution):
    assert solution.status == "infeasible"
    return [re.sub(r" \(line \d+\)", "", line).strip(" ;.") for line in solution.message.splitlines()[1:]]


def named_rows(solution):
    found = re.findall(r"constraint (\d+) \(line \d+\) at node (\d+):", solution.message)
    return [(int(call) - 1, int(node)) for call, node in found]


def production(demand, unit=1.0):
    model = kr.Model(WEATHER)
    setup = model.add_variables("setup", kind="binary", strategic=True)
    make, stock = model.add_variables("make"), model.add_variables("stock")
    model.add_constraints(stock.parent() + make - stock == unit * np.array(demand))
    model.add_constraints(make <= 5 * unit * setup)
    return model


@pytest.mark.parametrize("seed", range(24))
def test_the_named_rows_are_infeasible_and_each_is_needed(seed):
    random = np.random.default_rng(seed)
    tree, whole = lopsided_tree(random, 9), seed % 2
    model, nodes, rows = kr.Model(tree), np.arange(len(tree)), {}
    x = model.add_variables("x", size=2, upper=4, kind="integer" if whole else "continuous")

    def has_point(chosen, integer):
        constraints = [(np.zeros(2 * len(tree)), 0, 0), *(rows[each] for each in chosen)]
        return milp(
            np.zeros(2 * len(tree)), bounds=(0, 4), integrality=integer, constraints=constraints
        ).success

    while has_point(rows, whole):
        now, before = random.integers(-3, 4, (2, 2))
        most = (
            (now + before) @ [2, 2] + random.integers(-1, 5, len(tree)) - 2 * before.sum() * (tree.parent < 0)
        )
        least, call = most - random.choice([1, 3, 9], len(tree)), len(rows) // len(tree)
        for sign, side in ((1, most), (-1, -least)):
            model.add_constraints(sign * (x @ now + x.parent() @ before) <= side)
            for node in nodes:
                row = np.outer(nodes == node, now) + np.outer(nodes == tree.parent[node], before)
                rows[call + (sign < 0), node] = (sign * row.ravel(), -np.inf, side[node])
    model.minimize(x, cvar=0.5 if seed % 3 == 0 else None)
    solution = model.solve(solver=["highs", "glpk"][seed // 2 % 2])
    named, integer = named_rows(solution), "whole number" in solution.message
    assert named and not has_point(named, integer)
    assert all(has_point(set(named) - {each}, integer) for each in named)


@pytest.mark.parametrize("solver", kr.solvers.available())
@pytest.mark.parametrize("unit", [1, 1e6])
def test_a_conflict_is_written_in_the_users_names_and_units(solver, unit):
    def amount(value):
        return f"{value * unit:.8g}"

    assert lines(production([1, 9, 2], unit).solve(1, solver=solver)) == [
        f"constraint 1 at node 1 ('dry'): make - stock + stock(node 2) == {amount(9)}",
        f"constraint 1 at node 2 ('now'): make - stock == {amount(2)}",
        f"constraint 2 at node 1 ('dry'): -{amount(5)} setup + make <= 0",
        f"constraint 2 at node 2 ('now'): -{amount(5)} setup + make <= 0",
        "setup is at most 1 at nodes 1 ('dry'), 2 ('now')",
        "stock is at least 0 at node 1 ('dry')",
    ]


def test_a_row_on_a_variable_that_does_not_exist_says_so_and_gives_its_line():
    model = kr.Model(kr.ScenarioTree.binary(3))
    staff = model.add_variables("staff", upper=3, stages=[1, 2], strategic=True)
    exec(compile("\n\nmodel.add_constraints(staff >= 1)", "cell", "exec"), {"model": model, "staff": staff})
    assert model.solve(1).message.endswith(
        "constraint 1 (line 3) at node 0: 0 >= 1, as 'staff' does not exist there (limit the constraint with "
        "stages= or nodes=)."
    )


def test_a_masked_vector_constraint_names_its_node_and_component():
    model = kr.Model(WEATHER)
    model.add_variables("unused", stages=[])
    ship = model.add_variables("ship", labels=["sea", "air"], upper=[9, 2])
    model.add_constraints(ship >= 3, nodes=np.array([[True, False], [True, True], [False, False]]))
    assert lines(model.solve()) == [
        "constraint 1 for component 'air' at node 1 ('dry'): ship[air] >= 3",
        "ship[air] is at most 2 at node 1 ('dry')",
    ]


def test_whole_numbers_are_named_where_they_are_the_cause():
    model = kr.Model(WEATHER)
    x = model.add_variables("x", kind="integer", labels=["a", "b"], upper=9)
    model.add_constraints(x @ [2, 4] == [2, 5, 6])
    assert lines(model.solve()) == [
        "constraint 1 at node 1 ('dry'): 2 x[a] + 4 x[b] == 5",
        "x[a] is a whole number from 0 up to 9 at node 1 ('dry')",
        "x[b] is a whole number from 0 up to 9 at node 1 ('dry')",
    ]
    model.add_variables("y", kind="integer", lower=[0.2, 0, 0], upper=0.8)
    assert lines(model.solve()) == ["y has no whole number between its bounds at node 0 ('wet')"]


@pytest.mark.parametrize(
    "solve",
    [
        lambda model: model.solve(0),
        lambda model: model.solve(0, method="counted", solver="glpk"),
        lambda model: model.solve(adaptive_stages=[]),
        lambda model: model.solve(0, partially_adaptive=True),
        lambda model: model.evaluate(revise_at=[]),
    ],
)
def test_a_limit_that_is_too_tight_names_what_pulls_the_scenarios_apart(solve):
    model = kr.Model(WEATHER)
    crew = model.add_variables("crew", strategic=True, upper=[1, 5, 5])
    model.add_constraints(crew <= 4)
    model.add_constraints(crew >= [0, 2, 1])
    solution = solve(model)
    assert "only because of" in solution.message
    assert lines(solution) == [
        "constraint 2 at node 1 ('dry'): crew >= 2",
        "crew is at most 1 at node 0 ('wet')",
    ]


def test_a_given_policy_is_named_where_it_fails():
    found = lines(production([1, 6, 2]).evaluate([1, 0, 1]))
    assert "setup is 0 in the given policy at node 1 ('dry')" in found and "wet" not in str(found)


def test_a_long_conflict_in_a_large_tree_is_summed_up_by_constraint():
    tree = kr.ScenarioTree([-1, *range(19), *[19] * 500])
    model = kr.Model(tree)
    level = model.add_variables("level")
    model.add_constraints(level <= level.parent() + 1)
    model.add_constraints(level >= 22 * (np.arange(len(tree)) == 333))
    assert lines(model.solve()) == [
        "constraint 1 at nodes 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11 and 9 more: 21 rows",
        "constraint 2 at node 333: level >= 22",
    ]


def test_without_time_the_verdict_stands_and_nothing_is_called_minimal(monkeypatch):
    monkeypatch.setattr(tuned, "DIAGNOSIS_WORK_OF_A_TRIAL", 1e9)
    solution = production([1, 9, 2]).solve()
    assert solution.status == "infeasible"
    assert solution.message.count("constraint") == 6 and "Time ran out" in solution.message
    model = kr.Model(kr.ScenarioTree.from_branching([100]))
    model.add_constraints(model.add_variables("x", upper=1) >= 2)
    assert model.solve().message.endswith("The rows in conflict were not found in the time allowed.")


def test_the_rows_of_an_smps_file_keep_their_names(tmp_path):
    texts = {
        "cor": "NAME T\nROWS\n N COST\n L CAP\n G NEED\nCOLUMNS\n X COST 1 CAP 1\n X NEED 1\n Y NEED -1\n"
        "RHS\n RHS CAP 4\nENDATA\n",
        "tim": "TIME T\nPERIODS\n X CAP A\n Y NEED B\nENDATA\n",
        "sto": "STOCH T\nINDEP DISCRETE\n RHS NEED 3 B 0.5\n RHS NEED 7 B 0.5\nENDATA\n",
    }
    for ending, text in texts.items():
        (tmp_path / f"t.{ending}").write_text(text)
    found = lines(kr.io.read_smps(*(tmp_path / f"t.{ending}" for ending in texts)).solve())
    assert re.fullmatch(r"row 'CAP' at node 0.*: X <= 4", found[0])
    assert re.fullmatch(r"row 'NEED' at node 2.*: X\(node 0\) - Y >= 7", found[1])


def test_the_hunt_for_a_cause_has_a_limit_even_if_the_solve_has_none(monkeypatch):
    model, given = kr.Model(kr.ScenarioTree.binary(2)), []
    model.add_constraints(model.add_variables("x", kind="binary", strategic=True) == [0, 0, 1])

    def too_hard(solver, job):
        given.append(job.clock.work_left)
        return Outcome("unfinished")

    monkeypatch.setattr(diagnosis, "solve_checked", too_hard)
    solution = model.solve(0)
    assert solution.status == "infeasible" and "no time was left" in solution.message and given[0] < np.inf
