"""What each phase of a solve did."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields
from typing import Any, Literal, TypeAlias, overload

from krevision._support.text_tables import as_dataframe, html_with_notes, number, text_with_notes

PhaseStatus: TypeAlias = Literal["ran", "stood aside", "gave up", "failed", "stopped"]


@dataclass(frozen=True)
class TraceLine:
    """`objective` and `bound` are those of the whole solve when the phase ended.

    `work` counts about one for a simplex iteration of a small LP, and does not depend on the machine. `note`
    says why the phase stood aside, gave up or failed.
    """

    phase: str
    status: PhaseStatus
    solver: str
    work: int
    seconds: float
    objective: float | None
    bound: float
    note: str

    def __str__(self) -> str:
        if self.status == "stood aside":
            return f"{self.phase} stood aside: {self.note}"
        best = "none" if self.objective is None else number(self.objective)
        return (
            f"{self.phase} {self.status} ({self.solver}, work {self.work:,}, {self.seconds:.3f} s): "
            f"objective {best}, bound {number(self.bound)}{f'; {self.note}' * bool(self.note)}"
        )


@dataclass(frozen=True, repr=False)
class Trace(Sequence[TraceLine]):
    """A line for each phase of a solve, in the order in which they ended. It prints as a table."""

    _lines: tuple[TraceLine, ...] = ()

    def __len__(self) -> int:
        return len(self._lines)

    @overload
    def __getitem__(self, index: int) -> TraceLine: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[TraceLine]: ...
    def __getitem__(self, index: int | slice) -> TraceLine | Sequence[TraceLine]:
        return self._lines[index]

    def to_dataframe(self) -> Any:
        return as_dataframe([each.name for each in fields(TraceLine)], map(astuple, self))

    def __repr__(self) -> str:
        return text_with_notes(*self._table()) if self else "No phase was recorded."

    def _repr_html_(self) -> str:
        return html_with_notes(*self._table())

    def _table(self) -> tuple[tuple[list[str], list[list[str]]], list[str]]:
        def amount(value: float | None) -> str:
            return number(value) if value is not None and math.isfinite(value) else ""

        header = ["phase", "status", "solver", "work", "seconds", "objective", "bound"]
        rows = [
            [
                *(line.phase, line.status, line.solver, f"{line.work:,}", f"{line.seconds:.3f}"),
                *(amount(line.objective), amount(line.bound)),
            ]
            for line in self
        ]
        notes = [f"{line.phase} {line.status}: {line.note.rstrip('.')}." for line in self if line.note]
        return (header, rows), notes
