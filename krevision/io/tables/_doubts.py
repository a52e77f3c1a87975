"""Columns and rows that would make a wrong tree in silence if they were taken for data."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krevision._support.warning import warn
from krevision.errors import DataError
from krevision.io._probabilities import last_digit, within_rounding
from krevision.io._text import shown
from krevision.io.tables._columns import Cells, Columns
from krevision.io.tables._forms import shapes_of
from krevision.io.tables._headings import PROBABILITY, STATISTIC, TOTAL
from krevision.io.tables._paths import Paths
from krevision.io.tables._table import key

_LIKE_PROBABILITY = re.compile(
    r"p|pr|prob\d+|.*(probab|wahrscheinlich).*|"
    r"(scenario|scen|path|node|branch|rel|relative)?(probs?|weights?|weighting|chances?|likelihoods?)(pct|percent)?"
)
_MAYBE_PROBABILITY = re.compile(
    r"(?<![a-z])(probs?|weights?|wt|wgt|freq|frequency|count|odds|gewicht|peso|poids)(?![a-z])|^w$"
)
_LIKE_SUMMARY = re.compile(r"(total|sum|average|avg|mean|median|ø)\b|[⌀∑Σ]", re.IGNORECASE)


def _remedy(name: str, heading: str) -> str:
    return (
        f"{name} has the column {shown(heading)} and none called 'probability'. Rename it if it holds the "
        "probabilities, or else add that column."
    )


def refuse_misnamed_probability(name: str, headings: Iterable[str]) -> None:
    """For a table with no probabilities. Left as data, such a column would give equal ones."""
    for heading in headings:
        plain = key(heading)
        if _LIKE_PROBABILITY.fullmatch(plain) or difflib.get_close_matches(
            plain, PROBABILITY[:3], cutoff=0.8
        ):
            raise DataError(_remedy(name, heading))


def check_not_probability(
    columns: Columns, heading: str, cells: Cells, parents: NDArray[np.int64] | None = None
) -> None:
    """For a table with no probabilities: whether a value for each path, or each node, adds up like them."""
    named = _MAYBE_PROBABILITY.search(heading.casefold())
    if not named and any(
        (columns.share(cell) or 0) > 100 for cell in cells[:: 1 + len(cells) // 50].tolist()
    ):
        return
    values = np.array([columns.share(cell) for cell in cells.tolist()], dtype=float)
    family = np.zeros(len(values), dtype=np.int64) if parents is None else parents
    below = family >= 0
    own, (inner, family) = values[below], np.unique(family[below], return_inverse=True)
    if not (own.size and np.isfinite(own).all() and (own >= 0).all()):
        return
    sums = np.bincount(family, own)
    if np.allclose(own, (sums / np.bincount(family))[family], atol=0) or np.isin(own, (0, 1)).all():
        return

    def sum_to(total: NDArray[np.float64] | float, scale: float) -> bool:
        digits = np.bincount(family, last_digit(own / scale)).astype(float)
        return bool(within_rounding((sums - total) / scale, digits).all())

    message = _remedy(columns.table.name, heading)
    # Unconditional ones sum to their parent's.
    if sum_to(1.0, 1) or (parents is not None and sum_to(np.where(below, values, 1)[inner], 1)):
        raise DataError(f"{message} Its values sum to 1, as probabilities do.")
    if sum_to(100.0, 100) or named:
        warn(f"{message} It was kept as data, and all branches are equally likely.")


def check_no_summaries(paths: Paths, grids: list[NDArray[Any]]) -> None:
    """Notice a total or an average among the paths. `grids` are their values, (paths, stages)."""
    names = paths.names or [""] * len(paths.places)
    codes, shapes = shapes_of(names)
    keys = list(map(key, shapes))
    statistics = np.array(
        [bool(STATISTIC.fullmatch(key(each)) or _LIKE_SUMMARY.match(each)) for each in shapes]
    )
    ordinary = np.flatnonzero(~statistics[codes])
    years = len(ordinary) > 1 and all(
        re.fullmatch(r"\d{4,8}", keys[at]) for at in np.flatnonzero(~statistics)
    )
    is_refused = np.array([bool(TOTAL.fullmatch(each)) for each in keys]) | (statistics & years)
    for at in np.flatnonzero(is_refused[codes])[:1]:
        raise DataError(
            f"{paths.places[at]} is called {shown(names[at])}. Give each scenario its own name, and no "
            "totals or averages."
        )
    if paths.probability is not None or len(ordinary) < 2:
        return
    # Between a good and a bad year, an average one is a scenario.
    for at in np.flatnonzero(statistics[codes]):
        if not ordinary[0] < at < ordinary[-1]:
            warn(
                f"{paths.places[at]} is called {shown(names[at])}, and was read as a scenario too. "
                "Delete it if it sums them up, or else give each a probability."
            )
            return
    numbers = [grid for grid in grids if grid.dtype != object]
    if numbers and len(names) > 3:
        values = np.hstack(numbers)
        values = values[:, np.isfinite(values).all(axis=0)]
        others, last = values[:-1], values[-1]
        spread = np.ptp(others, axis=0)
        for word, summary in (("sum", others.sum(axis=0)), ("mean", others.mean(axis=0))):
            if (spread > 0).sum() > 1 and (
                np.abs(last - summary) <= 1e-3 * spread + 1e-9 * np.abs(last)
            ).all():
                warn(
                    f"{paths.places[-1]} is the {word} of the other scenarios, and was read as one of them. "
                    "Delete it if it sums them up, or else give each a probability."
                )
                return
