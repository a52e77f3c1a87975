"""What the library does to the process around it: output, locale and memory."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from oracles import SOLVERS

import krevision as kr

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc, or needs glibc's locales")


def run(script, *arguments, cwd=None, **environment):
    """Everything that a fresh process writes to its two file descriptors."""
    environment = {**os.environ, "PYTHONPATH": str(Path(kr.__file__).parents[1]), **environment}
    command = [sys.executable, "-c", "import sys, krevision as kr\n" + script, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, cwd=cwd, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


QUIET = """
for solver in sys.argv[1:]:
    model = kr.problems.lot_sizing(kr.ScenarioTree.binary(3), [1, 1e7, 0.01, 5, 5, 1e7, 2], 900, 1, 3)
    for method in ("cp", "st"):
        assert model.solve(1, method=method, solver=solver).status == "optimal"
    model.relaxation(1, solver=solver)
    model.maximize(model.add_variables("free"))
    assert model.solve(1, solver=solver).status == "unbounded"
    model.add_constraints(model.variables["make"] <= 1)
    assert model.solve(1, solver=solver).status == "infeasible"
"""


def test_a_quiet_solve_writes_no_byte_and_no_file(tmp_path):
    assert run(QUIET, *SOLVERS, cwd=tmp_path) == ""
    assert not list(tmp_path.iterdir())


BESIDE_HIGHS = """
import highspy

def own_solve():
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 3)
    highs.minimize(highs.addVariable(lb=2))
    print(highs.getObjectiveValue())

own_solve()
model = kr.problems.random_lot_sizing(kr.ScenarioTree.binary(3))
model.relaxation(1, solver="highs")
print(*(model.solve(1, method=method, solver="highs").status for method in ("cp", "split")))
own_solve()
"""


def test_the_callers_own_highs_may_use_another_number_of_threads():
    """HiGHS fixes that number at a thread's first solve, and fails any later solve that asks for another."""
    pytest.importorskip("highspy")
    assert run(BESIDE_HIGHS).split() == ["2.0", "optimal", "optimal", "2.0"]


IN_LOCALE = """
import locale, pathlib
locale.setlocale(locale.LC_NUMERIC, sys.argv[1])
print(locale.localeconv()["decimal_point"])
model = kr.problems.lot_sizing(kr.ScenarioTree.binary(3), [1.5, 2.25, 0.5, 1, 3.5, 0.1, 2], 2.5, 0.75, 0.3)
for solver in sys.argv[2:]:
    solution = model.solve(1, method="cp", solver=solver, time_limit=99.5, gap=1.5e-7)
    print(solution.status, round(solution.objective, 9))
for path in map(pathlib.Path, ("model.mps", "model.lp")):
    model.build(1).write(path)
    print(path.read_text())
"""


@linux_only
def test_a_decimal_comma_changes_nothing(tmp_path):
    if not shutil.which("localedef") or not Path("/usr/share/i18n/locales/de_DE").exists():
        pytest.skip("needs the sources in Debian's package `locales`")
    subprocess.run(["localedef", "-i", "de_DE", "-f", "ISO-8859-1", tmp_path / "de_DE"], check=True)
    point, comma = (
        run(IN_LOCALE, name, *SOLVERS, cwd=tmp_path, LOCPATH=str(tmp_path)) for name in ("C", "de_DE")
    )
    assert (point[0], comma[0]) == (".", ",") and point[1:] == comma[1:]


CAPPED = """
import resource

def kilobytes(name):
    return int(open("/proc/self/status").read().split(name + ":")[1].split()[0])

def attempt(work):
    try:
        print(work())
    except (kr.errors.TooLargeError, MemoryError) as error:
        print("MemoryError" if isinstance(error, MemoryError) else error)

wide = kr.problems.random_hypercube(kr.ScenarioTree.sparse(12, 100_000))
many = kr.problems.hypercube(kr.ScenarioTree.binary(3), [[(-1) ** v] * 40 for v in range(7)])
many.add_constraints(many.variables["x"].sum() <= 9)
cap = 1024 * kilobytes("VmSize") + 400 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
attempt(lambda: kr.ScenarioTree.binary(60))
attempt(lambda: kr.ScenarioTree(range(-1, 2**31 + 5)))
attempt(lambda: kr.Model(wide.tree).add_variables("x", size=2**31))
attempt(lambda: wide.solve(1, method="stdp", solver="glpk"))
attempt(lambda: many.solve(1, method="dp"))
attempt(lambda: kr.ScenarioTree.binary(24))
attempt(lambda: wide.solve(3, method="layered", solver="glpk"))
small = kr.problems.random_hypercube(kr.ScenarioTree.binary(3))
attempt(lambda: small.solve(1, method="cp", solver="glpk").status)
"""


@linux_only
def test_under_a_memory_cap_a_refusal_names_what_would_work():
    expected = ["24 stages", "ScenarioTree.sparse", "fewer components", "'stdp-compact'", "method='auto'"]
    lines = run(CAPPED).splitlines()
    for line, words in zip(lines, [*expected, "MemoryError", "MemoryError", "optimal"], strict=True):
        assert words in line


MANY_SOLVES = """
def state():
    return int(open("/proc/self/statm").read().split()[1]) * 4096

def solve(count):
    for i in range(count):
        method = ("cp+", "st")[i // 10 % 2] if i % 10 == 0 else "dp"
        assert models[i % 7].solve(1, method=method, solver="glpk").policy.max_revisions <= 1

models = [kr.problems.random_hypercube(kr.ScenarioTree.binary(3), seed) for seed in range(7)]
solve(200)
before = state()
solve(int(sys.argv[1]))
print(state() - before)
"""


@linux_only
@pytest.mark.parametrize("count", [1_000, pytest.param(10_000, marks=pytest.mark.slow)])
def test_many_solves_do_not_grow_the_process(count):
    assert int(run(MANY_SOLVES, count)) < 2**19
