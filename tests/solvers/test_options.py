"""The user's own options for each solver, and Gurobi's one environment."""

import numpy as np
import pytest
from oracles import SOLVERS

import krevision as kr
from krevision.errors import ArgumentTypeError, OptionError
from krevision.solvers import _glpk


def cube(stages=5):
    return kr.problems.random_hypercube(kr.ScenarioTree.binary(stages), seed=1)


def by_solver(**values):
    return [(solver, each) for solver in SOLVERS for each in values.get(solver, [])]


@pytest.mark.parametrize(
    ("solver", "options"),
    by_solver(
        glpk=[{"msg_lev": 2}],
        highs=[{"output_flag": True}, {"output_flag": True, "threads": 2}],
        scip=[{"display/verblevel": 4}],
        gurobi=[{"OutputFlag": 1}],
    ),
    ids=str,
)
def test_an_option_reaches_its_solver_and_no_later_solve(solver, options, capfd):
    model = cube(4)
    loud = model.solve(1, method="cp", solver=solver, solver_options=options)
    assert len(capfd.readouterr().out.splitlines()) > 3
    assert model.solve(1, method="cp", solver=solver).objective == pytest.approx(loud.objective)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("solver", "options"),
    by_solver(highs=[{"mip_max_nodes": 0}], scip=[{"limits/nodes": 0}], gurobi=[{"SolutionLimit": 1}]),
    ids=str,
)
def test_a_limit_among_the_options_stops_the_solve_and_is_named(solver, options):
    solution = cube().solve(1, method="cp", solver=solver, solver_options=options)
    assert solution.status == "time_limit" and "solver_options" in solution.message
    assert solution.bound >= cube().solve(1).objective - 1e-9


@pytest.mark.parametrize(
    ("solver", "options"),
    by_solver(
        glpk=[{"presolve": 1}, {"br_tech": 5}, {"mir_cuts": "on"}, {"meth": 1.0}, {"tm_lim": 5}],
        highs=[
            {"Threads": 2},
            {"presolve": "no"},
            {"threads": None},
            {"mip_rel_gap": 0},
            {"solve_relaxation": True},
            {"user_objective_scale": 1},
            {"user_bound_scale": -2},
        ],
        scip=[{"nodes": 1}, {"limits/nodes": "a"}, {"limits/time": 1}, {"limits/primal": 1}],
        gurobi=[{"Focus": 1}, {"MIPFocus": 17}, {"Threads": "a"}, {"Time_Limit": 1}, {"BestObjStop": 1}],
    ),
    ids=str,
)
def test_a_bad_option_is_refused_by_name_even_if_no_solver_would_run(solver, options):
    for call in (cube().solve, cube().relaxation, lambda **given: kr.frontier(cube(), **given)):
        with pytest.raises(OptionError, match=repr(next(iter(options)))):
            call(solver=solver, solver_options=options)
    with pytest.raises(ArgumentTypeError, match="dict"):
        cube().solve(solver=solver, solver_options=list(options))


@pytest.mark.parametrize("name", [name for name in _glpk._OPTIONS if name != "msg_lev"])
def test_no_option_of_glpk_changes_the_optimum(name):
    lots = kr.problems.random_lot_sizing(kr.ScenarioTree.binary(4))
    for model, method in (cube(4), "st"), (cube(4), "cp"), (lots, "st"), (lots, "counted"):
        for value in _glpk._OPTIONS[name][1]:
            solution = model.solve(1, method=method, solver="glpk", solver_options={name: value})
            assert (solution.status, solution.objective) == (
                "optimal",
                pytest.approx(model.solve(1).objective),
            )


def test_the_options_of_glpk_steer_its_search_and_default_to_those_of_a_plain_solve():
    def nodes(**options):
        return cube().solve(1, method="cp", solver="glpk", solver_options=options).nodes

    assert nodes() == nodes(msg_lev=0)
    assert len({nodes(), nodes(br_tech=2), nodes(bt_tech=2), nodes(gmi_cuts=1)}) == 4


@pytest.mark.parametrize(
    "request_", [{"method": "st"}, {"method": "counted"}, {"partially_adaptive": True}], ids=str
)
def test_a_solve_starts_one_gurobi_environment_and_closes_it(monkeypatch, request_):
    gurobipy, events = pytest.importorskip("gurobipy"), []

    class Counted(gurobipy.Env):
        def __init__(self, *arguments, **options):
            events.append("start")
            super().__init__(*arguments, **options)

        def close(self):
            events.append("close")
            super().close()

    monkeypatch.setattr(gurobipy, "Env", Counted)
    model = kr.Model(kr.ScenarioTree.binary(4))
    x = model.add_variables("x", kind="binary", strategic=True)
    model.maximize(x * np.cos(np.arange(15)))
    assert model.solve(1, solver="gurobi", **request_).status == "optimal"
    assert events == ["start", "close"]
