"""What a solution says of how it was found, and that work alone decides that."""

import logging
import pickle
import time
from dataclasses import replace

import pytest
from oracles import SOLVERS
from plants import plant

import krevision as kr
from krevision.engine import _parameters as tuned
from krevision.engine import _schedule
from krevision.engine._phase import Phase
from krevision.solvers import _registry
from krevision.study._field import field_model


@pytest.fixture(scope="module")
def solution():
    return field_model("master_schedule", 121).solve(1, threads=1, gap=1e-3)


def test_each_phase_has_a_line_with_the_state_after_it(solution):
    lines = {line.phase: line for line in solution.trace}
    root, bounds = lines["root LP"], lines["Lagrangian bounds by subtree"]
    assert root.bound == pytest.approx(field_model("master_schedule", 121).relaxation())
    assert (root.solver, root.status, root.objective) == (
        "highs",
        "ran",
        None,
    ) and 0 < root.work < bounds.work
    assert (solution.trace[-1].objective, solution.trace[-1].bound) == pytest.approx(
        (solution.objective, solution.bound)
    )
    assert (solution.method, solution.solver) == ("lagrangian", "highs")
    assert sum(line.seconds for line in solution.trace) <= solution.seconds


def test_it_names_the_row_that_rules_out_dp():
    model = field_model("setups", 121)
    model.add_constraints(model.variables["make"] + 2 * model.variables["stock"] <= 900, name="yard")
    first = model.solve(1, gap=0.9, threads=1).trace[0]
    assert first.phase == "dynamic program" and "constraint 'yard'" in first.note


def test_values_are_in_the_models_own_sense():
    solution = plant(0, "maximise").solve(1, threads=1)
    found = [line for line in solution.trace if line.objective is not None]
    assert found and all(line.objective <= solution.objective + 1e-9 <= line.bound + 1e-6 for line in found)


def test_it_shows_as_a_table_and_is_stored(solution, tmp_path):
    trace = solution.trace
    assert trace.to_dataframe()["work"].tolist() == [line.work for line in trace]
    for text in repr(trace), trace._repr_html_():
        assert "root LP" in text and "dynamic program stood aside: the strategic variable" in text
    kr.io.save(solution, tmp_path / "a.krev")
    assert kr.io.load(tmp_path / "a.krev").trace == pickle.loads(pickle.dumps(solution)).trace == trace


def test_phases_log_and_print_nothing(caplog, capsys):
    with caplog.at_level(logging.INFO, "krevision"):
        trace = plant(0, "plain").solve(1, threads=1).trace
    assert caplog.messages == list(map(str, trace)) and len(trace) > 2
    assert capsys.readouterr() == ("", "")


def test_a_new_method_is_one_line_of_the_schedule(monkeypatch):
    model = plant(0, "plain")
    best = model.solve(1).objective
    oracle = Phase("oracle", lambda search: search.raise_bound(best), method="oracle", solver="none")
    monkeypatch.setattr(_schedule, "AUTO", [oracle, *_schedule.AUTO])
    solution = model.solve(1)
    assert (solution.status, solution.method, solution.solver) == ("optimal", "oracle", "none")


def limited_on_average():
    model = plant(1, "setups", 14)
    model.add_constraints(model.variables["short"].sum().expectation() <= 9)
    return model


def contradictory():
    model = plant(2, "whole", 24)
    model.add_constraints(model.variables["order"][:, 0] == model.tree.parent % 3)
    return model


@pytest.mark.parametrize("solver", ["highs", "glpk"])
@pytest.mark.parametrize(
    "build",
    [lambda: plant(4, "setups", 14), lambda: plant(3, "plain", 40, 6), limited_on_average, contradictory],
)
def test_one_thread_takes_the_same_steps_on_a_faster_and_a_slower_machine(build, solver, monkeypatch):
    for name in "SMALL_NODES", "FEW_FORKS", "TIES_SMALL":
        monkeypatch.setattr(tuned, name, 0)
    runs, now = [], time.monotonic
    for pace in 1e-4, 1e4:
        monkeypatch.setattr(time, "monotonic", lambda pace=pace: pace * now())
        found = build().solve(1, threads=1, seed=3, solver=solver)
        runs.append(([replace(line, seconds=0) for line in found.trace], found.nodes, found.message))
    assert runs[0] == runs[1] and sum(line.work for line in runs[0][0]) > 0


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_formulation_on_a_named_solver_calls_no_other(solver, monkeypatch):
    """That is the documented way to a second opinion. It has a start to complete, and ties to break."""
    model = plant(2, "setups", 14)
    first, rigid = model.solve(1), model.solve(0)
    for other in set(SOLVERS) - {solver}:
        for entry in {"solve", "Warm"} & set(vars(_registry.backend(other))):
            monkeypatch.setattr(_registry.backend(other), entry, lambda *_, o=other: pytest.fail(o))
    second = model.solve(1, method="counted", solver=solver, start=rigid.policy)
    assert (second.status, second.method, second.solver) == ("optimal", "counted", solver)
    assert second.objective == pytest.approx(first.objective)
    assert [(line.phase, line.solver) for line in second.trace][1:] == [
        ("counted formulation", solver),
        ("tie-break", solver),
    ]


def test_a_proof_by_the_helper_is_not_credited_to_the_named_solver():
    pytest.importorskip("pyscipopt")
    solution = field_model("master_schedule", 121).solve(1, solver="scip", gap=1e-3)
    assert (solution.status, solution.method, solution.solver) == ("optimal", "lagrangian", "highs")
