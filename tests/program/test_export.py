"""Other programs read our MPS and LP files as the program that we solve."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import shuffled

import krevision as kr
from krevision.errors import OptionError

TREE = shuffled(np.random.default_rng(0), kr.ScenarioTree.binary(3).parent)


def highs(path):
    solver = pytest.importorskip("highspy").Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0)
    assert solver.readModel(path).name != "kError"
    solver.run()
    return solver.getObjectiveValue() if solver.getModelStatus().name == "kOptimal" else None


def scip(path):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(path)
    model.optimize()
    return model.getObjVal() if model.getStatus() == "optimal" else None


def gurobi(path):
    gurobipy = pytest.importorskip("gurobipy")
    with gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 0}) as env, gurobipy.read(path, env) as model:
        model.optimize()
        return model.ObjVal if model.Status == gurobipy.GRB.OPTIMAL else None


@pytest.fixture(
    params=[(read, ending) for read in (highs, scip, gurobi) for ending in ("mps", "lp")],
    ids=lambda pair: f"{pair[0].__name__}-{pair[1]}",
)
def read_back(request, tmp_path):
    read, ending = request.param

    def optimum(program):
        program.write(tmp_path / f"program.{ending}")
        value = read(str(tmp_path / f"program.{ending}"))
        # An MPS file always minimises.
        return -value if value is not None and program.maximize and ending == "mps" else value

    return optimum


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_an_awkward_model_keeps_its_optimum(read_back, sense):
    model, random = kr.Model(TREE), np.random.default_rng(1)
    odd = model.add_variables("e1 + 2: <ü>\n*\\", kind="binary", strategic=True, labels=["a b", "a_b"])
    free = model.add_variables("free", lower=None)
    long = model.add_variables("x" * 400, kind="integer")
    longer = model.add_variables("x" * 401, kind="integer", lower=None, upper=-2)
    negative = model.add_variables("∞", lower=-7.5, upper=-1 / 3)
    fixed = model.add_variables("RHS", lower=2, upper=2)
    model.add_variables("unused", kind="integer", lower=None)
    model.add_constraints(free == odd.sum() / 3 - 4)
    model.add_constraints(long <= 5.5)
    model.add_constraints(longer >= -6.5)
    model.add_constraints(free - free <= 1)
    model.add_constraints(free <= np.inf)
    terms = odd[:, 0], odd[:, 1], free, long, longer, negative, fixed
    getattr(model, sense)(sum(random.normal(size=len(TREE)) * term for term in terms) + 11)
    assert read_back(model.build(1, method="cp++")) == pytest.approx(model.solve(1).objective)


def test_both_sides_of_a_range_hold(read_back):
    model = kr.Model(kr.ScenarioTree([-1]))
    x = model.add_variables("x", size=2, lower=None)
    model.add_constraints(x <= [-1, 7])
    model.minimize(x @ [1, -10])
    program = model.build()
    ranged = replace(program, _rows=replace(program._rows, lower=np.array([-4.0, 2.0])))
    assert read_back(ranged) == pytest.approx(-4 - 70)


def test_a_model_without_variables_and_an_empty_row_that_fails(read_back):
    model = kr.Model(TREE)
    model.maximize(2)
    assert read_back(model.build()) == pytest.approx(6)
    model.add_constraints(0 * model.add_variables("x") >= 1)
    assert read_back(model.build()) is None


def test_what_cannot_be_written_is_refused_and_leaves_no_file(tmp_path):
    model = kr.problems.random_hypercube(TREE)
    with pytest.raises(OptionError, match=r"\.mps or \.lp"):
        model.build(1, method="cp").write(tmp_path / "program.txt")
    with pytest.raises(OptionError, match="stdp-compact"):
        model.build(1, method="st").write(tmp_path / "program.lp")
    assert not list(tmp_path.iterdir())
