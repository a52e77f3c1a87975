"""What a revision limit loses against no limit, and gains against adaptive stages."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from krevision.errors import OptionError
from krevision.study import _published
from krevision.study._by_case import grouped
from krevision.study._run import ADAPTIVE, NO_LIMIT, Run, instance, question


class Trio(NamedTuple):
    limited: Run
    free: Run | None
    adaptive: Run | None


def signed(run: Run, value: float | None) -> float:
    """As a cost; infinite where there is none."""
    return math.inf if value is None else -value if run.maximize else value


def trios(runs: Sequence[Run]) -> list[Trio]:
    """The best run on each K-revision question, with the best on its two neighbours."""
    best = {
        question: min(group, key=lambda run: (run.status != "optimal", signed(run, run.objective)))
        for question, group in grouped((r for r in runs if r.bound is not None), question).items()
    }
    return [
        Trio(run, best.get((*instance(run), None, False)), best.get((*instance(run), run.revisions, True)))
        for run in best.values()
        if run.method not in (NO_LIMIT, ADAPTIVE)
    ]


def frame(runs: Sequence[Run]) -> Any:
    rows = [_row(*trio) for trio in trios(runs)]
    if not rows:
        raise OptionError("these results hold no K-revision solve. Sweep with a method such as 'auto' too.")
    import pandas  # slow to import

    return pandas.DataFrame(rows)


def statistics(runs: Sequence[Run]) -> Any:
    prices = frame(runs)
    columns = {("ours, proved optima", name): _describe(prices[name].dropna()) for name in ("value", "loss")}
    for name in ("value", "loss"):
        columns["ours, best policies found", name] = _describe(prices[f"{name}_found"].dropna())
    if {run.family for run in runs} == {"ground-holding"}:
        for name, figures in _published.GROUND_HOLDING.items():
            columns[_published.SOURCE, name] = list(figures)
    import pandas  # slow to import

    return pandas.DataFrame(columns, _published.STATISTICS).round(2)


def _row(run: Run, free: Run | None, adaptive: Run | None) -> dict[str, object]:
    row: dict[str, object] = {"case": run.case, "data": run.data, "K": run.revisions, "flights": run.flights}
    for prefix, source in (("", run), ("no_limit_", free), ("adaptive_", adaptive)):
        row[f"{prefix}status"] = source.status if source else None
        for name in ("objective", "gap", "seconds"):
            value = getattr(source, name, None)
            row[prefix + name] = math.nan if value is None else value
    for name, other, sign in (("loss", free, -1), ("value", adaptive, 1)):
        found = sign * _excess(run, other.objective if other else None) + 0.0
        proved = other is not None and run.status == other.status == "optimal"
        row[name], row[f"{name}_found"] = found if proved else math.nan, found
    row["loss_at_most"] = 0.0 - _excess(run, free.bound if free else None)
    return row


def _excess(run: Run, other: float | None) -> float:
    """How much dearer `other` is than the run's objective, in per cent of that."""
    if other is None or run.objective is None:
        return math.nan
    difference = signed(run, other) - signed(run, run.objective)
    if abs(difference) <= 1e-7 * max(1, abs(run.objective)):
        return 0.0
    return 100 * difference / abs(run.objective) if run.objective else math.nan


def _describe(percent: Any) -> list[float]:
    bins = [percent <= 0, (percent > 0) & (percent < 1), (percent >= 1) & (percent < 10), percent >= 10]
    return [len(percent), percent.mean(), percent.median(), percent.max(), *(part.sum() for part in bins)]
