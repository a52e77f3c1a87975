"""Running every combination of cases, budgets, methods and solvers."""

from __future__ import annotations

import itertools
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from krevision._support.arguments import as_amount, as_choice, as_count, as_gap, as_instance
from krevision._support.tasks import Tasks, as_executor
from krevision.engine._requests import SOLVE_METHODS
from krevision.errors import OptionError, Unfinished
from krevision.solvers import _registry
from krevision.study import _log
from krevision.study._cases import Case
from krevision.study._results import Results
from krevision.study._run import ADAPTIVE, NO_LIMIT, Run, instance, measure, question, settings

_Task: TypeAlias = tuple[Case, Run, bool, bool]


def sweep(
    cases: Iterable[Case],
    revisions: int | Iterable[int] = 1,
    methods: str | Iterable[str] = "auto",
    solvers: str | Iterable[str] = "auto",
    *,
    time_limit: float | None = None,
    gap: float = 1e-4,
    lp_bounds: bool = True,
    skip_after_limit: bool = False,
    csv: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Results:
    """Solve every case with every budget, method and solver, and warn if two runs disagree on an optimum.

    `methods` are those of `Model.solve`, "no-limit" and "partially-adaptive". With `lp_bounds`, a
    formulation's LP relaxation is solved as well, with a `time_limit` of its own. Each run is appended to
    `csv` as it ends, and a run found there with the same settings is not repeated. `skip_after_limit` takes
    each family's cases to be in order of difficulty, and stops solving with a method once it has hit the
    limit on every case of one name. Ctrl-C raises `errors.Unfinished`, whose `result` holds the runs that
    were done.
    """
    planned = _plan(cases, revisions, methods, solvers, time_limit, gap)
    executor = as_executor(executor)
    state = _State(None if csv is None else Path(csv), len(planned), progress)
    waves: dict[object, list[tuple[Case, Run]]] = {}
    for case, run in planned:
        waves.setdefault((run.family, run.case) if skip_after_limit else None, []).append((case, run))
    last: dict[object, list[Run]] = {}
    try:
        for wave in waves.values():
            tasks = [_task(case, run, last.get(_series(run), []), lp_bounds) for case, run in wave]
            new = [task for task in tasks if not state.reuse(task)]
            Tasks[int, Run](measure, executor, on_result=state.add).run(dict(enumerate(new)))
            latest: dict[object, list[Run]] = {}
            for _, run in wave:
                latest.setdefault(_series(run), []).append(state.done[settings(run)])
            last.update(latest)
    except KeyboardInterrupt:
        raise Unfinished(state.results(planned)) from None
    finally:
        state.close()
    results = state.results(planned)
    if found := results.disagreements:
        warnings.warn(f"runs disagree on {len(found)} optima. The first: {found[0]}", RuntimeWarning, 2)
    return results


class _State:
    """What has been measured, in memory, in the file and on the progress line."""

    def __init__(self, path: Path | None, total: int, progress: bool) -> None:
        self._path, self._total, self._progress = path, total, progress
        self._saved = {settings(run): run for run in (_log.resume(path) if path else [])}
        self._optimum: dict[object, float | None] = {}
        self._resumed = 0
        self.done: dict[object, Run] = {}

    def reuse(self, task: _Task) -> bool:
        _, planned, solve, _ = task
        run = self._saved.get(settings(planned))
        if run is None or run.status == "failed" or (solve and run.status == "skipped"):
            return False
        self._resumed += 1
        self._keep(run)
        return True

    def add(self, run: Run) -> None:
        self._keep(run)
        if self._path:
            _log.append(self._path, self._with_lp_gap(run))
        self._show(f"{run.family} {run.case}, {run.method}: {run.status}", "")

    def results(self, planned: Iterable[tuple[Case, Run]]) -> Results:
        found = (self.done.get(settings(run)) for _, run in planned)
        return Results(self._with_lp_gap(run) for run in found if run is not None)

    def _with_lp_gap(self, run: Run) -> Run:
        optimum = self._optimum.get(question(run))
        if run.lp_bound is None or optimum is None or (not optimum and abs(run.lp_bound) > 1e-9):
            return run
        return replace(run, lp_gap=abs(run.lp_bound - optimum) / abs(optimum) if optimum else 0.0)

    def close(self) -> None:
        self._show(f"{self._resumed} of them from the file", "\n")

    def _keep(self, run: Run) -> None:
        self.done[settings(run)] = run
        if run.status == "optimal":
            self._optimum.setdefault(question(run), run.objective)

    def _show(self, note: str, end: str) -> None:
        if self._progress:
            print(f"\r{len(self.done)}/{self._total} runs; {note}".ljust(90), end=end, file=sys.stderr)
            sys.stderr.flush()


def _listed(values: Any, name: str) -> list[Any]:
    listed = [values] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
    if not listed:
        raise OptionError(f"{name} is empty, which leaves nothing to run. Give at least one.")
    return listed


def _plan(
    cases: Any, revisions: Any, methods: Any, solvers: Any, time_limit: float | None, gap: float
) -> list[tuple[Case, Run]]:
    known = (*SOLVE_METHODS, NO_LIMIT, ADAPTIVE)
    limit = None if time_limit is None else as_amount(time_limit, "time_limit")
    planned: dict[object, tuple[Case, Run]] = {}
    for case, k, method, solver in itertools.product(
        [as_instance(case, "each of cases", Case) for case in _listed(cases, "cases")],
        [as_count(k, "revisions") for k in _listed(revisions, "revisions")],
        [as_choice(method, "method", known) for method in _listed(methods, "methods")],
        [_registry.check(solver) for solver in _listed(solvers, "solvers")],
    ):
        budget, used = None if method == NO_LIMIT else k, "auto" if method == "dp" else solver
        run = Run(str(case.family), str(case.name), str(case.data), budget, method, used, limit, as_gap(gap))
        if planned.setdefault(settings(run), (case, run))[0] != case:
            raise OptionError(f"two cases are both {instance(run)}. Give each its own name or data.")
    return list(planned.values())


def _series(run: Run) -> tuple[object, ...]:
    return run.family, run.revisions, run.method, run.solver


def _task(case: Case, run: Run, smaller: Sequence[Run], lp_bounds: bool) -> _Task:
    """Whether to solve, and whether to solve the LP, given the same method's runs one size down."""
    solve = not smaller or any(other.status not in ("time_limit", "skipped") for other in smaller)
    return case, run, solve, lp_bounds and (solve or any(other.lp_bound is not None for other in smaller))
