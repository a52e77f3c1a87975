"""How a solve is to be run, as against what it is asked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from krevision._support.arguments import as_count, as_gap
from krevision._support.threads import usable_cores
from krevision.solvers import _registry
from krevision.solvers._job import Solver

_THREADS = 2  # at most, unless the user asks for more
_SOLVER_SEEDS = 2_000_000_000  # every solver takes a seed below this


@dataclass(frozen=True, eq=False)
class Settings:
    solver: Solver
    spare_solvers: tuple[str, ...]  # to turn to, in this order, if that one fails
    gap: float
    threads: int
    seed: int


def as_settings(
    solver: str, solver_options: Mapping[str, Any] | None, gap: float, threads: int | None, seed: int
) -> Settings:
    seed = as_count(seed, "seed")
    threads = min(usable_cores(), _THREADS) if threads is None else as_count(threads, "threads", least=1)
    chosen = replace(_registry.choose(solver, solver_options), seed=seed % _SOLVER_SEEDS)
    spare = [name for name in ("scip", "glpk") if name in _registry.available()] if solver == "auto" else []
    return Settings(chosen, tuple(spare), as_gap(gap), threads, seed)
