"""The columns of one variable."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from krevision._support.arguments import Flags, Ints
from krevision.tree._topology import Topology


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive columns from `first`, node by node and within a node by component."""

    name: str
    tree: Topology
    first: int
    stages: Flags  # where it exists: by stage, and by component for a vector
    nodes: Flags | None  # the same by node, where it was given so
    labels: Sequence[Hashable] | None  # None for a scalar

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.tree), *self.stages.shape[1:])

    @property
    def component_names(self) -> list[str]:
        return [self.name] if self.labels is None else [f"{self.name}[{label}]" for label in self.labels]

    @property
    def exists(self) -> Flags:
        by_stage = self.stages[self.tree.stage]
        return by_stage if self.nodes is None else by_stage & self.nodes

    @property
    def columns(self) -> Ints:
        """The column of each entry, or -1."""
        exists = self.exists
        return np.where(exists, np.cumsum(exists, dtype=np.int32).reshape(self.shape) + (self.first - 1), -1)


def column_families(variables: Iterable[Block]) -> Ints:
    """For each column, a number that it shares with the same component at other nodes."""
    families, first = [np.zeros(0, dtype=np.int64)], 0
    for variable in variables:
        exists = variable.exists.reshape(variable.shape[0], -1)
        families.append(first + np.nonzero(exists)[1])
        first += exists.shape[1]
    return np.concatenate(families)
