"""Which solvers exist, and which are installed."""

from __future__ import annotations

import importlib
import importlib.util
from types import ModuleType
from typing import cast

from krevision._support.arguments import as_choice
from krevision._support.extras import require
from krevision.solvers._job import Backend, Clock
from krevision.solvers._loaded import LoadedProgram

# Each solver's package. Its extra has the solver's name, and its module that name after an underscore.
_PACKAGES = {"glpk": None, "highs": "highspy", "scip": "pyscipopt", "gurobi": "gurobipy"}
# The solvers whose module has a `Loaded`.
KEEP_PROGRAMS_LOADED = ("highs", "glpk")


def available() -> list[str]:
    """The names of the installed solvers. GLPK and HiGHS are always among them."""
    return [
        name for name, package in _PACKAGES.items() if package is None or importlib.util.find_spec(package)
    ]


def check(name: str) -> str:
    """Refuse an unknown or missing solver before any work starts."""
    package = _PACKAGES.get(as_choice(name, "solver", ["auto", *_PACKAGES]))
    if package:
        require(package, name)
    return name


def backend(name: str) -> Backend:
    return cast(Backend, _module(name))


def loaded_program(name: str, clock: Clock, cost_scale: float) -> LoadedProgram:
    return cast(LoadedProgram, _module(name).Loaded(clock, cost_scale))


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"krevision.solvers._{name}")
