"""A model's rows as the user wrote them, so that a message can name them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from krevision._support.arguments import Ints
from krevision.program._milp import Rows


@dataclass(frozen=True, eq=False)
class ConstraintBlock:
    """The rows of one call to `add_constraints`, or of one file, in the user's units."""

    name: str  # such as "constraint 2 (line 14)"
    rows: Rows
    labels: Sequence[Hashable] | None  # of the components; None for a scalar
    entries: Ints | None  # node * components + component for each row; None where every entry has one
    labels_are_names: bool = False  # as in a file, where each component is a constraint of its own

    @property
    def places(self) -> tuple[Ints, Ints]:
        """The node and the component of each row."""
        entries = np.arange(len(self.rows.lower)) if self.entries is None else self.entries
        return np.divmod(entries, 1 if self.labels is None else len(self.labels))

    def name_of(self, component: int) -> str:
        if self.labels is None:
            return self.name
        label = self.labels[component]
        shown = repr(str(label)) if isinstance(label, str) else str(label)
        return f"{self.name} {shown}" if self.labels_are_names else f"{self.name} for component {shown}"
