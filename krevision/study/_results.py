"""The runs of a sweep, and the ways to read them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import astuple, fields
from typing import Any

from krevision._support.arguments import as_choice, as_instance
from krevision.study import _by_case, _figure, _prices, _summary
from krevision.study._run import Run


class Results:
    """What `sweep` measured. Printing it gives the settings and the headline comparisons.

    Tables are pandas DataFrames. In none of them does a run that hit its limit count as solved.
    """

    def __init__(self, runs: Iterable[Run]) -> None:
        self._runs = tuple(as_instance(run, "each of runs", Run) for run in runs)

    @property
    def runs(self) -> tuple[Run, ...]:
        return self._runs

    @property
    def disagreements(self) -> list[str]:
        """A sentence for each optimum on which one run's policy beats another run's bound."""
        return _summary.disagreements(self._runs)

    def to_frame(self) -> Any:
        """One row for each run."""
        columns = [field.name for field in fields(Run)]
        import pandas  # slow to import

        return pandas.DataFrame(map(astuple, self._runs), columns=columns)

    def table(self, measure: str = "seconds") -> Any:
        """Means over the seeds as text, by case and method, with the paper's figures beside them.

        `measure` is "seconds", "nodes", "peak_mib", "rows", "lp_gap" or "gap"; gaps are in per cent. The
        first three are means over solved runs: "0.5 (2/3)" says that two of three were solved, and "limit"
        that none was. "gap" is the mean over the runs that hit their limit.
        """
        return _by_case.table(self._runs, as_choice(measure, "measure", _by_case.MEASURES))

    def prices(self) -> Any:
        """For each instance and K: the objectives with no limit, K revisions and K adaptive stages.

        `loss` and `value` are their differences in per cent of the K-revision objective, and are NaN unless
        both optima were proved. `loss_at_most` follows from the best policy and the no-limit bound in any
        case.
        """
        return _prices.frame(self._runs)

    def statistics(self) -> Any:
        """The distribution of loss and value, beside the paper's if these are ground-holding runs."""
        return _prices.statistics(self._runs)

    def plot(self) -> Any:
        """The paper's four panels: times and objectives against no limit and partially adaptive."""
        return _figure.four_panels(self.prices())

    def __repr__(self) -> str:
        return _summary.describe(self._runs)
