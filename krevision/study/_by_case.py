"""Tables by case and method."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from statistics import fmean
from typing import Any, TypeVar

from krevision.study import _published
from krevision.study._run import Run

MEASURES = ("seconds", "nodes", "peak_mib", "rows", "lp_gap", "gap")

_Key = TypeVar("_Key")


def grouped(runs: Iterable[Run], key: Callable[[Run], _Key]) -> dict[_Key, list[Run]]:
    groups: dict[_Key, list[Run]] = {}
    for run in runs:
        groups.setdefault(key(run), []).append(run)
    return groups


def label(run: Run) -> str:
    return run.method if run.solver == "auto" else f"{run.method}/{run.solver}"


def table(runs: Sequence[Run], measure: str) -> Any:
    import pandas  # slow to import

    several = len({run.family for run in runs}) > 1
    budgets: list[int | None] = [*sorted({run.revisions for run in runs if run.revisions is not None})]
    by_case = grouped(runs, lambda run: (run.family, run.case))
    rows: dict[tuple[object, ...], dict[tuple[str, str], str]] = {}
    for k in budgets or [None]:
        for (family, case), own in by_case.items():
            columns = grouped((run for run in own if run.revisions in (k, None)), label)
            cells = {("ours", name): _cell(group, measure) for name, group in columns.items()}
            for method, figure in _published.figures(family, case, k, measure).items():
                at_limit = measure == "seconds" and figure == _published.TIME_LIMIT
                cells[_published.SOURCE, method] = "limit" if at_limit else _number(figure)
            rows[k, f"{family} {case}" if several else case] = {key: c for key, c in cells.items() if c}
    names = sorted(
        dict.fromkeys(key for row in rows.values() for key in row), key=lambda key: key[0] != "ours"
    )
    return pandas.DataFrame(
        [[row.get(name, "") for name in names] for row in rows.values()],
        pandas.MultiIndex.from_tuples(list(rows), names=["K", "case"]),
        pandas.MultiIndex.from_tuples(names, names=[None, measure + " %" * measure.endswith("gap")]),
    )


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{round(value, 4):.3g}"


def _cell(runs: list[Run], measure: str) -> str:
    stopped = [run for run in runs if run.status == "time_limit"]
    counted = runs
    if measure == "gap" and stopped:
        counted = [run for run in stopped if run.objective is not None]
        if not counted:
            return "no policy"
    elif measure not in ("rows", "lp_gap"):
        counted = [run for run in runs if run.status == "optimal"]
        if not counted:
            return "limit" if stopped else runs[0].status
        if measure == "gap":
            return "solved"
    values = [value for run in counted if (value := getattr(run, measure)) is not None]
    if not values:
        return "unknown" if measure == "lp_gap" and runs[0].rows is not None else ""
    mean = fmean(values) * (100 if measure.endswith("gap") else 1)
    text = _number(mean) if math.isfinite(mean) else "no bound"
    return text if len(values) == len(runs) else f"{text} ({len(values)}/{len(runs)})"
