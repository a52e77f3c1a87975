"""One measured solve."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

from krevision import problems
from krevision._support.arguments import as_instance
from krevision._support.tasks import is_cancelled, raise_if_cancelled
from krevision.errors import OptionError, SolverError, TooLargeError
from krevision.model import Model
from krevision.program._formulations import METHODS
from krevision.study._cases import Case
from krevision.study._memory import watch_memory
from krevision.tree import ScenarioTree

NO_LIMIT, ADAPTIVE = "no-limit", "partially-adaptive"


@dataclass(frozen=True)
class Run:
    """One row of a sweep. What was not measured is None.

    The fields up to `tolerance`, the gap that was asked for, are the settings. `status` is that of the
    solution, or "skipped" after the limit was hit on a smaller case, "refused" if the method does not apply,
    or "failed". `lp_gap` is |lp_bound - optimum| / |optimum|, once any run has proved the optimum. `peak_mib`
    is how far the process grew during the solve, on Linux. `chosen` is the method and solver that did the
    work.
    """

    family: str
    case: str
    data: str
    revisions: int | None
    method: str
    solver: str
    time_limit: float | None
    tolerance: float
    status: str = "skipped"
    maximize: bool = False
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    seconds: float | None = None
    nodes: int | None = None
    lp_bound: float | None = None
    lp_gap: float | None = None
    tree_nodes: int | None = None
    flights: int | None = None
    rows: int | None = None
    columns: int | None = None
    nonzeros: int | None = None
    peak_mib: float | None = None
    chosen: str = ""
    message: str = ""


def instance(run: Run) -> tuple[str, str, str]:
    return run.family, run.case, run.data


def question(run: Run) -> tuple[object, ...]:
    """Runs that share this have one optimum."""
    return *instance(run), run.revisions, run.method == ADAPTIVE


def settings(run: Run) -> tuple[object, ...]:
    return *question(run), run.method, run.solver, run.time_limit, run.tolerance


def measure(case: Case, run: Run, solve: bool, relax: bool) -> Run:
    """Fill in a run that so far has only its settings."""
    _load(run.solver)
    model = as_instance(case.build(), f"what case {case.name!r} builds", Model)
    run = replace(run, tree_nodes=len(model.tree), flights=getattr(model, "n_flights", None))
    try:
        if solve:
            run = _solved(model, run)
        if run.method in METHODS:
            program = model.build(run.revisions, method=run.method)
            run = replace(run, rows=program.n_rows, columns=program.n_columns, nonzeros=program.n_nonzeros)
        if run.method in METHODS and relax:
            run = replace(run, lp_bound=_lp_bound(model, run))
    except (OptionError, TooLargeError) as error:
        return replace(run, status="refused", message=str(error))
    except SolverError as error:
        return replace(run, status="failed", message=str(error))
    return run


def _solved(model: Model, run: Run) -> Run:
    peak = watch_memory()
    solution = model.solve(
        run.revisions,
        method="auto" if run.method in (NO_LIMIT, ADAPTIVE) else run.method,
        solver=run.solver,
        time_limit=run.time_limit,
        gap=run.tolerance,
        partially_adaptive=run.method == ADAPTIVE,
        progress=False,
        callback=lambda _: is_cancelled(),
    )
    raise_if_cancelled()
    return replace(
        run,
        status=solution.status,
        maximize=bool(solution.maximize),
        objective=solution.objective,
        bound=solution.bound,
        gap=solution.gap,
        seconds=solution.seconds,
        nodes=solution.nodes,
        peak_mib=peak(),
        chosen=f"{solution.method}/{solution.solver}",
    )


def _lp_bound(model: Model, run: Run) -> float | None:
    try:
        return model.relaxation(
            run.revisions, method=run.method, solver=run.solver, time_limit=run.time_limit
        )
    except TimeoutError:
        return None


@cache
def _load(solver: str) -> None:
    """Keep a solver's import out of the first time that a process measures."""
    problems.random_lot_sizing(ScenarioTree.binary(3)).solve(1, method="cp", solver=solver)
