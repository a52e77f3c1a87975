"""Run in an environment that has the installed package and its required dependencies, and nothing else."""

import sys
from pathlib import Path

import krevision as kr

package = Path(kr.__file__).parent
assert package.is_relative_to(sys.prefix), package
assert (package / "py.typed").exists() and (package / "_core" / "_extension.pyi").exists()
assert kr.solvers.available() == ["glpk", "highs"]

loaded = {line.split()[-1] for line in Path("/proc/self/maps").read_text().splitlines() if "libglpk" in line}
assert loaded and all(Path(path).is_relative_to(sys.prefix) for path in loaded), loaded

model = kr.problems.random_lot_sizing(kr.ScenarioTree.binary(4))
assert model.solve(1, method="cp+", solver="glpk").status == "optimal"
assert model.solve(1, method="cp+").solver == "highs"
try:
    model.solve(1, solver="scip")
except kr.errors.MissingExtraError as error:
    assert "krevision[scip]" in str(error), error
else:
    raise AssertionError("a missing solver went unnoticed")
