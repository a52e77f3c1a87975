"""A Model from the three files of an SMPS instance."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from krevision.errors import DataError
from krevision.io._text import Source
from krevision.io.smps._core_file import Core, Entry
from krevision.io.smps._stoch_file import Stoch
from krevision.io.smps._time_file import Periods
from krevision.io.smps._unfolding import unfold
from krevision.model import Model
from krevision.model._expression import Expression
from krevision.model._model import draft_of
from krevision.program._constraints import ConstraintBlock
from krevision.program._milp import Rows
from krevision.tree._fans import warn_if_fan
from krevision.tree._scenario_tree import topology_of


def read_smps(core: Source, time: Source, stoch: Source) -> Model:
    """Read a multistage stochastic program in SMPS format.

    Each column of the core file becomes a variable of the same name, at the nodes of its period. None is
    strategic until `Model.mark_strategic` says so.

    Args:
        core: the core file (.cor), a program in MPS format.
        time: the time file (.tim), which divides its rows and columns into periods.
        stoch: the stoch file (.sto), with SCENARIOS, or with discrete BLOCKS and INDEP.
    """
    program = Core(core)
    periods = Periods(time, program)
    return _Builder(program, periods, Stoch(stoch, program, periods)).model


class _Builder:
    def __init__(self, core: Core, periods: Periods, stoch: Stoch) -> None:
        self.core, self.periods = core, periods
        self.tree, self.random = unfold(core, periods, stoch)
        warn_if_fan(topology_of(self.tree))
        self.nodes = [np.flatnonzero(self.tree.stage == stage) for stage in range(len(periods))]
        self.model = Model(self.tree)
        self.columns = {name: self._add_variable(name) for name in core.columns}  # by node of their stage
        terms: dict[str, list[Entry]] = {row: [] for row in core.rows}
        for entry in dict.fromkeys([*core.values, *self.random]):
            if entry.kind == "coefficient" and (entry in self.random or core.values[entry]):
                terms[entry.row].append(entry)
        self._add_rows(terms)
        self._set_objective(terms[core.objective])

    def _values(self, entry: Entry) -> NDArray[np.float64]:
        """An entry's value at each node of its stage."""
        if entry in self.random:
            return self.random[entry]
        return np.full(len(self.nodes[self.periods.of(entry)]), self.core.value(entry))

    def _at_all_nodes(self, entry: Entry) -> NDArray[np.float64]:
        values = np.zeros(len(self.tree))
        values[self.nodes[self.periods.of(entry)]] = self._values(entry)
        return values

    def _add_variable(self, name: str) -> NDArray[np.int64]:
        stage = self.periods.of_column[name]
        lower, upper = (self._at_all_nodes(Entry(side, column=name)) for side in ("lower", "upper"))
        self._check_sides(f"column {name}", lower, upper)
        kind: Literal["continuous", "integer", "binary"] = "continuous"
        if self.core.columns[name]:
            kind = "binary" if lower.min() >= 0 and upper.max() <= 1 else "integer"
        self.model.add_variables(name, kind=kind, stages=[stage], lower=lower, upper=upper)
        return np.asarray(draft_of(self.model).blocks[name].columns[self.nodes[stage]])

    def _check_sides(self, what: str, lower: NDArray[np.float64], upper: NDArray[np.float64]) -> None:
        empty = ~((lower <= upper) & (lower < np.inf) & (upper > -np.inf))
        if empty.any():
            raise DataError(
                f"no value of {what} lies between its bounds, {lower[empty][0]:g} and {upper[empty][0]:g}. "
                f"Correct them in {self.core.file} or in the stoch file."
            )

    def _add_rows(self, terms: dict[str, list[Entry]]) -> None:
        rows, columns, entries, sides, height = [], [], [], [], 0
        for row, stage in self.periods.of_row.items():
            copies = height + np.arange(len(self.nodes[stage]))
            height += len(copies)
            rows += [copies] * len(terms[row])
            columns += [self._columns_seen_from(stage, entry) for entry in terms[row]]
            entries += terms[row]
            rhs, ranges = (self._values(Entry(kind, row)) for kind in ("rhs", "range"))
            sides.append(_sides(self.core.rows[row], rhs, ranges))
            self._check_sides(f"row {row}", *sides[-1])
        if sides:
            lower, upper = (np.concatenate(side) for side in zip(*sides, strict=True))
            names = list(self.periods.of_row)
            places = [self.nodes[self.periods.of_row[row]] * len(names) + i for i, row in enumerate(names)]
            stated = Rows(self._matrix(height, rows, columns, entries), lower, upper)
            draft_of(self.model).add_rows(
                ConstraintBlock("row", stated, names, np.concatenate(places), labels_are_names=True)
            )

    def _columns_seen_from(self, stage: int, entry: Entry) -> NDArray[np.int64]:
        """For each node of `stage`, the copy of the entry's column on the path to it."""
        home, names = self.periods.of_column[entry.column], self.periods.names
        if home > stage:
            raise DataError(
                f"row {entry.row} of period {names[stage]} uses column {entry.column} of the later period "
                f"{names[home]}. Correct {self.periods.file}: a row can use only its own and earlier periods."
            )
        ancestors = self.nodes[stage]
        for _ in range(stage - home):
            ancestors = self.tree.parent[ancestors]
        return np.asarray(self.columns[entry.column][ancestors - self.nodes[home][0]])

    def _set_objective(self, terms: list[Entry]) -> None:
        nodes = [self.nodes[self.periods.of(entry)] for entry in terms]
        costs = self._matrix(len(self.tree), nodes, [self.columns[entry.column] for entry in terms], terms)
        # MPS writes the objective's constant as a right-hand side, hence with the opposite sign.
        objective = Expression(self.model, costs, -self._at_all_nodes(Entry("rhs", self.core.objective)))
        (self.model.maximize if self.core.maximize else self.model.minimize)(objective)

    def _matrix(
        self,
        height: int,
        rows: Sequence[NDArray[np.int64]],
        columns: list[NDArray[np.int64]],
        terms: list[Entry],
    ) -> csr_array:
        if not terms:
            return csr_array((height, self.model.n_variables))
        values = np.concatenate([self._values(entry) for entry in terms])
        matrix = csr_array(
            (values, (np.concatenate(rows), np.concatenate(columns))), shape=(height, self.model.n_variables)
        )
        matrix.eliminate_zeros()
        return matrix


def _sides(
    sense: str, rhs: NDArray[np.float64], ranges: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A row's bounds. Its range, NaN if it has none, reaches from the right-hand side to the other bound."""
    if sense == "E":
        reach = np.where(np.isnan(ranges), 0.0, ranges)
    else:
        reach = np.where(np.isnan(ranges), np.inf, np.abs(ranges)) * (1 if sense == "G" else -1)
    other = np.add(rhs, reach, out=reach, where=np.isfinite(reach))
    return np.minimum(rhs, other), np.maximum(rhs, other)
