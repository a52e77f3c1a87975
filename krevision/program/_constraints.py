"""A model's rows as the user wrote them, so that a message can name them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from krevision._support.arguments import Ints
from krevision._support.labels import Axis
from krevision.program._block import label_text
from krevision.program._milp import Rows
from krevision.tree._topology import Topology


@dataclass(frozen=True, eq=False)
class ConstraintBlock:
    """The rows of one call to `add_constraints`, or of one file, in the user's units."""

    name: str  # such as "constraint 2 (line 14)"
    rows: Rows
    labels: Sequence[Hashable] | None  # of the components; None for a scalar
    entries: Ints | None  # place * components + component for each row; None where every entry has one
    labels_are_names: bool = False  # as in a file, where each component is a constraint of its own
    key: str | None = None  # the user's name for it
    axes: tuple[Axis, ...] = ()
    per: Literal["node", "stage", "tree"] = "node"  # what a place is

    @property
    def width(self) -> int:
        return 1 if self.labels is None else len(self.labels)

    @property
    def places(self) -> tuple[Ints, Ints]:
        """The place and the component of each row."""
        return np.divmod(
            np.arange(len(self.rows.lower)) if self.entries is None else self.entries, self.width
        )

    def nodes(self, tree: Topology) -> Ints:
        """Of each row. One across scenarios counts as the root's."""
        return self.places[0] if self.per == "node" else np.full(len(self.rows.lower), tree.root)

    def where(self, tree: Topology, place: int) -> str:
        return {"stage": f"at stage {place}", "tree": "across scenarios"}.get(
            self.per
        ) or f"at {tree.describe(place)}"

    def name_of(self, component: int) -> str:
        if self.labels is None:
            return self.name
        if self.axes:
            at = np.unravel_index(component, [axis.size for axis in self.axes])
            parts = (f"{axis.what} {_shown(axis.names[i])}" for axis, i in zip(self.axes, at, strict=True))
            return f"{self.name} for {', '.join(parts)}"
        return (
            f"{self.name} {'' if self.labels_are_names else 'for component '}{_shown(self.labels[component])}"
        )

    def row_names(self) -> list[str]:
        """For a file. Empty where the user gave none."""
        if self.key is None and not self.labels_are_names:
            return [""] * len(self.rows.lower)
        labels = [""] if self.labels is None else [label_text(label, self.axes) for label in self.labels]
        return [
            f"{self.key or ''} {labels[component]}" + f" {self.per} {place}" * (self.per != "tree")
            for place, component in np.column_stack(self.places).tolist()
        ]


def _shown(label: Hashable) -> str:
    return repr(str(label)) if isinstance(label, str) else str(label)
