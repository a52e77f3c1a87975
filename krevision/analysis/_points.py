"""What each revision limit costs: the result of `frontier`."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from krevision._support import text_tables
from krevision._support.arguments import as_amount
from krevision.analysis._frontier_plot import draw_frontier
from krevision.errors import Interrupted, OptionError
from krevision.solution import _UNFINISHED, Solution, Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Solvers agree on an optimum to about this share of it.
PRECISION = 1e-6


def cost(solution: Solution) -> float:
    """The objective as a number to minimise."""
    if solution.objective is None:
        return math.inf
    return -solution.objective if solution.maximize else solution.objective


def cost_bound(solution: Solution) -> float:
    return -solution.bound if solution.maximize else solution.bound


@dataclass(frozen=True, eq=False)
class FrontierPoint:
    """One revision limit. `adaptive` is the best partially adaptive solution with as many stages, if any.

    `loss` is |no-limit objective - objective| / |objective|, and `value` is |objective - adaptive objective|
    / |adaptive objective|. Each is None where a policy is missing or the denominator is zero.
    """

    revisions: int
    solution: Solution
    adaptive: Solution | None
    loss: float | None
    value: float | None

    @property
    def status(self) -> Status:
        return self.solution.status

    @property
    def objective(self) -> float | None:
        return self.solution.objective

    @property
    def bound(self) -> float:
        return self.solution.bound

    @property
    def expected_revisions(self) -> float | None:
        """Summed over the groups of strategic variables."""
        return _expected_revisions(self.solution)


@dataclass(frozen=True, eq=False, repr=False)
class Frontier:
    """The price of predictability. `frontier[K]` is the point for K revisions; `unlimited` has no limit."""

    points: tuple[FrontierPoint, ...]
    unlimited: Solution
    _gap: float
    _noise: float  # objectives this close are equal, also near zero

    def __len__(self) -> int:
        return len(self.points)

    def __iter__(self) -> Iterator[FrontierPoint]:
        return iter(self.points)

    def __getitem__(self, revisions: int) -> FrontierPoint:
        try:
            return self.points[revisions]
        except IndexError:
            raise IndexError(
                f"there is no point for {revisions} revisions: the frontier has those below {len(self)}. "
                "Use [-1] for the last one, or .unlimited."
            ) from None

    def enough_revisions(self, loss: float = 0.01) -> int | None:
        """The smallest limit here whose policy is proved to lose at most `loss`, or None if there is none."""
        share, ideal = _as_loss(loss), self._proved(self.unlimited)
        for point in self.points:
            if point.objective is not None and self._is_within(cost(point.solution), ideal, share):
                return point.revisions
        return None

    def fewest_revisions(self, loss: float = 0.01) -> int | None:
        """The fewest revisions that lose at most `loss`, or None if the runs do not prove which that is.

        It is `enough_revisions`, given that every smaller limit is proved to lose more.
        """
        enough = self.enough_revisions(loss)
        if not enough:
            return enough
        # Bounds are monotone, so the next smaller limit decides.
        at_best = self._proved(self.points[enough - 1].solution)
        ruled_out = at_best == math.inf or not self._is_within(at_best, cost(self.unlimited), loss)
        return enough if ruled_out else None

    def loss_range(self, revisions: int) -> tuple[float, float]:
        """The least and the most that the best policy for a limit can lose, given what the runs prove."""
        run = self[revisions].solution
        ends = self._proved(run), cost(run)
        if not (math.isfinite(sum(ends)) and (ends[0] > self._noise or ends[1] < -self._noise)):
            return 0.0, math.inf
        least = min((end - cost(self.unlimited)) / abs(end) for end in ends)
        most = max((end - self._proved(self.unlimited)) / abs(end) for end in ends)
        return max(least, 0.0), max(most, 0.0)

    def to_dataframe(self) -> Any:
        """A pandas DataFrame with a row for each limit. The last is for no limit, and lacks `revisions`."""
        columns, rows = self._records()
        numeric = {name: float for name in columns if not name.endswith(("status", "proved"))}
        return text_tables.as_dataframe(columns, rows).astype({**numeric, "revisions": "Int64"})

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the rows of `to_dataframe`. An existing file is replaced only by a complete one."""
        text_tables.write_csv(path, *self._records())

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """The same as `plots.frontier`."""
        return draw_frontier(self.points, list(map(self._range_cell, self.points)), self.unlimited, ax)

    def __repr__(self) -> str:
        return text_tables.text_with_notes(self._cells(), self._notes())

    def _repr_html_(self) -> str:
        return text_tables.html_with_notes(self._cells(), self._notes())

    @property
    def _has_adaptive(self) -> bool:
        return any(point.adaptive is not None for point in self.points)

    def _proved(self, solution: Solution) -> float:
        exact = solution.status == "optimal" and self._gap <= PRECISION
        return cost(solution) if exact else cost_bound(solution)

    def _is_within(self, limited: float, ideal: float, share: float) -> bool:
        return limited - ideal <= (share + PRECISION) * abs(limited) + self._noise

    def _records(self) -> tuple[list[str], list[list[object]]]:
        def record(revisions: int | None, run: Solution, loss: float | None) -> list[object]:
            return [
                revisions,
                run.status,
                run.objective,
                run.bound,
                loss,
                _expected_revisions(run),
                run.seconds,
            ]

        columns = ["revisions", "status", "objective", "bound", "loss", "expected_revisions", "seconds"]
        rows = [record(point.revisions, point.solution, point.loss) for point in self.points]
        last = record(None, self.unlimited, None)
        if self._has_adaptive:
            columns += ["adaptive_status", "adaptive_objective", "value"]
            for row, point in zip(rows, self.points, strict=True):
                run = point.adaptive
                row += [None] * 3 if run is None else [run.status, run.objective, point.value]
            last += [None] * 3
        columns += ["proved", "gap", "least_loss", "most_loss"]
        for row, point in zip(rows, self.points, strict=True):
            losses = (None, None) if point.loss is None else self.loss_range(point.revisions)
            row += [*_proof(point.solution), *losses]
        return columns, [*rows, [*last, *_proof(self.unlimited), None, None]]

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        unproved = bool(_mark(self.unlimited, *(point.solution for point in self.points)))

        def line(name: str, run: Solution, loss: list[str], adaptive: list[str]) -> list[str]:
            expected = _expected_revisions(run)
            return [
                name,
                objective_cell(run),
                text_tables.number(run.bound) if math.isfinite(run.bound) else "",
                *([f"{run.gap:.2%}" if math.isfinite(run.gap) else "", *loss] if unproved else loss[:1]),
                *(adaptive if self._has_adaptive else ()),
                "" if expected is None else f"{expected:.2f}",
                run.status.replace("_", " "),
            ]

        rows = []
        for point in self.points:
            run, rival = point.solution, point.adaptive
            versus = (
                ["", ""] if rival is None else [objective_cell(rival), _ratio_cell(point.value, run, rival)]
            )
            loss = [_ratio_cell(point.loss, run, self.unlimited), self._range_cell(point)]
            rows.append(line(str(point.revisions), run, loss, versus))
        rows.append(line("no limit", self.unlimited, ["", ""], ["", ""]))
        losses = ["gap", "loss", "true loss"] if unproved else ["loss"]
        compared = ["partially adaptive", "value"] if self._has_adaptive else []
        return ["revisions", "objective", "bound", *losses, *compared, "expected revisions", "status"], rows

    def _range_cell(self, point: FrontierPoint) -> str:
        if point.loss is None:
            return ""
        least, most = self.loss_range(point.revisions)
        if not _mark(point.solution, self.unlimited):
            return f"{point.loss:.2%}"
        return f"{least:.2%} to {most:.2%}" if math.isfinite(most) else f"{least:.2%} or more"

    def _notes(self) -> list[str]:
        cells = [cell for row in self._cells()[1] for cell in row]
        notes = []
        if any(cell.endswith("*") for cell in cells):
            notes.append("* From a run that stopped early: the best found, not proved optimal.")
        if any(cell.startswith("undefined") for cell in cells):
            notes.append("undefined: the ratio's denominator is zero.")
        if self._gap > PRECISION:
            notes.append(f"Optimal means within a gap of {text_tables.percent(self._gap)}.")
        if self.unlimited.status in ("infeasible", "unbounded"):
            return [*notes, self.unlimited.message]
        enough = self.enough_revisions()
        if enough is None:
            return [*notes, "No limit here is proved to lose at most 1%."]
        if self.fewest_revisions() is None:
            return [*notes, f"A limit of {enough} loses at most 1%; a smaller one is not ruled out."]
        return [*notes, f"Fewest revisions that lose at most 1%: {enough}."]


class FrontierInterrupted(Interrupted):
    """Ctrl-C ended `frontier`. `frontier` holds the points found so far, and `solution` the best policy."""

    def __init__(self, frontier: Frontier) -> None:
        super().__init__(frontier.unlimited)
        self.args = (frontier,)  # pickle calls the class with these
        self.frontier = frontier

    def __str__(self) -> str:
        return "the frontier was interrupted; the points found so far are this exception's .frontier"


def _as_loss(loss: float) -> float:
    if not as_amount(loss, "loss") < 1:
        raise OptionError(f"loss={loss} is not below 1. It is a fraction: 0.01 means 1 %.")
    return float(loss)


def _expected_revisions(solution: Solution) -> float | None:
    if solution.objective is None:
        return None
    return sum(policy.expected_revisions for policy in solution.policies.values())


def _proof(run: Solution) -> tuple[bool, float | None]:
    return run.status not in _UNFINISHED, None if run.objective is None else run.gap


def _mark(*runs: Solution) -> str:
    return "*" if any(run.status in _UNFINISHED for run in runs) else ""


def objective_cell(run: Solution) -> str:
    if run.objective is None:
        return "none found*" if _mark(run) else run.status
    return text_tables.number(run.objective) + _mark(run)


def _ratio_cell(ratio: float | None, first: Solution, second: Solution) -> str:
    if first.objective is None or second.objective is None:
        return ""
    return ("undefined" if ratio is None else f"{ratio:.2%}") + _mark(first, second)
