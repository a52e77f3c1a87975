"""Which solvers exist, and which are installed."""

from __future__ import annotations

import importlib
import importlib.util
from collections.abc import Mapping
from typing import Any, cast

from krevision._support.arguments import as_choice
from krevision._support.extras import require
from krevision._support.text_tables import brief
from krevision.errors import ArgumentTypeError, OptionError
from krevision.solvers._job import Backend, Solver

# Each solver's package. Its extra has the solver's name, and its module that name after an underscore.
_PACKAGES = {"glpk": None, "highs": "highspy", "scip": "pyscipopt", "gurobi": "gurobipy"}
# The solvers whose module has a `Warm`, which is a `WarmLp`.
HAVE_WARM_LPS = ("highs", "glpk")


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
    return cast(Backend, importlib.import_module(f"krevision.solvers._{name}"))


def choose(name: str, options: Mapping[str, Any] | None) -> Solver:
    """The solver that a user asks for."""
    chosen = "highs" if check(name) == "auto" else name
    if options is None:
        return Solver(chosen)
    if not isinstance(options, Mapping) or not all(isinstance(key, str) for key in options):
        raise ArgumentTypeError(
            f"solver_options must be a dict by the solver's own names, not {brief(options)}."
        )
    reserved = {key.replace("_", ""): argument for key, argument in backend(chosen).RESERVED.items()}
    for key in options:
        # Gurobi ignores underscores in a name.
        if argument := reserved.get(key.lower().replace("_", "")):
            raise OptionError(f"solver_options holds {key!r}, which each solve manages. Use {argument}=.")
    backend(chosen).check(options)
    return Solver(chosen, dict(options))


def helper_of(solver: Solver) -> Solver:
    """For the many small programs beside the main one, on any thread: they need no licence and no options."""
    return Solver(solver.name if solver.name in HAVE_WARM_LPS else "highs", seed=solver.seed)
