"""The revision limit as sparse rows, for a model that is written with another tool."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import ArrayLike

from krevision._support.arguments import Flags, Floats, Ints, as_count
from krevision.errors import OptionError
from krevision.model import Model
from krevision.model._model import draft_of
from krevision.tree import ScenarioTree

__all__ = ["RevisionRows", "revision_rows"]


@dataclass(frozen=True, eq=False, repr=False)
class RevisionRows:
    """`row_lower <= matrix @ z <= row_upper`, with `matrix` a `scipy.sparse.csr_array`.

    The first `n_decisions` columns are your strategic variables: `columns[node]`, or `columns[node, j]` for a
    vector, is the place of each, or -1 where there is none. The others are new variables for you to create.
    `lower`, `upper` and `integer` describe every column, and the rows are exact only where all of them hold.
    """

    matrix: Any
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    columns: Ints

    @property
    def n_decisions(self) -> int:
        return int((self.columns >= 0).sum())

    def __repr__(self) -> str:
        rows, width = self.matrix.shape
        added = width - self.n_decisions
        return f"<RevisionRows: {rows:,} rows over {self.n_decisions:,} decisions and {added:,} new columns>"


def revision_rows(
    tree: ScenarioTree,
    revisions: int | None,
    *,
    kind: Literal["continuous", "integer", "binary"] = "binary",
    size: int | None = None,
    stages: int | ArrayLike | Iterable[int] | None = None,
    lower: ArrayLike | None = 0,
    upper: ArrayLike | None = None,
    method: str = "auto",
) -> RevisionRows:
    """Rows that admit exactly the decisions whose plan is revised at most `revisions` times in any scenario.

    `kind`, `size`, `stages`, `lower` and `upper` describe the strategic variables as in
    `Model.add_variables`; a mix of kinds is "continuous". `method` is any formulation but "st".
    """
    if method == "st":
        raise OptionError(
            "method 'st' adds its rows during a solve, so they cannot be listed. Use method='stdp-compact', "
            "which has the same LP bound."
        )
    model = Model(tree)
    model.add_variables("x", kind=kind, strategic=True, size=size, stages=stages, lower=lower, upper=upper)
    budget = None if revisions is None else as_count(revisions, "revisions")
    program, draft = model.build(budget, method=method), draft_of(model)
    return RevisionRows(
        program.matrix,
        program.row_lower,
        program.row_upper,
        program.lower,
        program.upper,
        program.integer,
        draft.blocks["x"].columns,
    )
