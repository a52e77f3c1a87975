"""What a fitted process says of itself: its form, and how often its intervals held."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from krevision._support import text_tables
from krevision._support.arguments import Floats
from krevision._support.text_tables import number
from krevision.process._resampling import LEVELS, Coverage, Resampling

_MOST_ROWS = 24
# The report speaks up where the share that the middle level held is this far from what it should be.
_TOO_FAR = 0.12


@dataclass(frozen=True, eq=False)
class FitReport:
    fitted: Resampling
    quantities: tuple[Hashable, ...]
    coverage: Coverage | None

    def to_dataframe(self) -> Any:
        columns = ["quantity", "ahead", "checked", *(f"held_{level:.0%}"[:-1] for level in LEVELS)]
        rows = []
        if found := self.coverage:
            rows = [
                [
                    self.quantities[j],
                    step + 1,
                    found.checked[step, j],
                    *found.held[step, j] / found.checked[step, j],
                ]
                for j, step in np.argwhere(found.checked.T > 0).tolist()
            ]
        return text_tables.as_dataframe(columns, rows)

    def text(self) -> str:
        return f"{self.fitted.summary()}\n{text_tables.text_with_notes(self._cells(), self._notes())}"

    def html(self) -> str:
        first = f"<p>{text_tables.escaped(self.fitted.summary())}</p>"
        return f"<div>{first}{text_tables.html_with_notes(self._cells(), self._notes())}</div>"

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        fitted, found, link = self.fitted, self.coverage, self.fitted.link
        ranges = [
            f"{number(low, 4)} to {number(high, 4)}" for low, high in zip(link.lower, link.upper, strict=True)
        ]
        columns = map(str, self.quantities), ranges, fitted.scales(), fitted.models()
        header, rows = (
            ["quantity", "range", "scale", "model"],
            [list(row) for row in zip(*columns, strict=True)],
        )
        if found:
            header += [f"{level:.0%} held" for level in LEVELS]
            for j, row in enumerate(rows):
                row += _shares(found.held[:, j].sum(axis=0), found.checked[:, j].sum())
        if len(rows) > _MOST_ROWS:
            rows[_MOST_ROWS:] = [[f"{len(rows) - _MOST_ROWS:,} more", *[""] * (len(header) - 1)]]
        if found and len(rows) > 1:
            rows.append(["all", "", "", "", *_shares(found.held.sum(axis=(0, 1)), found.checked.sum())])
        return header, rows

    def _notes(self) -> list[str]:
        if not (found := self.coverage):
            return ["The data is too short to leave some out, so the intervals are unchecked."]
        if not found.checked.any():
            return ["Nothing varies, so there are no intervals to check."]
        reach = np.flatnonzero(found.checked.any(axis=1))[-1] + 1
        notes = [f"Intervals were checked 1 to {reach} stages ahead on {found.method}."]
        level, share = LEVELS[1], found.held[..., 1].sum() / found.checked.sum()
        if share < level - _TOO_FAR:
            notes.append(
                f"The {level:.0%} intervals held only {share:.0%} of the time: plans may keep too little "
                "reserve."
            )
        elif share > level + _TOO_FAR:
            notes.append(
                f"The {level:.0%} intervals held {share:.0%} of the time: unless the data takes few values, "
                "plans may keep too much reserve."
            )
        return notes


def _shares(held: Floats, checked: float) -> list[str]:
    return [f"{each / checked:.0%}" if checked else "" for each in held]
