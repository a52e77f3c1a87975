"""How a solve is to be run, as against what it is asked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from krevision._support.arguments import as_gap
from krevision.solvers import _registry
from krevision.solvers._job import Solver


@dataclass(frozen=True, eq=False)
class Settings:
    solver: Solver
    spare_solvers: tuple[str, ...]  # to turn to, in this order, if that one fails
    gap: float


def as_settings(solver: str, solver_options: Mapping[str, Any] | None, gap: float) -> Settings:
    chosen = _registry.choose(solver, solver_options)
    spare = [name for name in ("scip", "glpk") if name in _registry.available()] if solver == "auto" else []
    return Settings(chosen, tuple(spare), as_gap(gap))
