"""The columns of one variable."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.labels import Axis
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
    axes: tuple[Axis, ...] = ()  # named ones, through which the components run

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.tree), *self.stages.shape[1:])

    @property
    def component_names(self) -> list[str]:
        if self.labels is None:
            return [self.name]
        return [f"{self.name}[{label_text(label, self.axes)}]" for label in self.labels]

    @property
    def full_shape(self) -> tuple[int, ...]:
        """As users see it."""
        return (len(self.tree), *(axis.size for axis in self.axes)) if self.axes else self.shape

    @property
    def named_labels(self) -> dict[str, tuple[Hashable, ...]]:
        return named_labels(self.axes, self.labels)

    def by_column(self, values: Floats) -> Floats:
        """From values by node."""
        return values.reshape(self.shape)[self.exists]

    @property
    def exists(self) -> Flags:
        by_stage = self.stages.take(self.tree.stage, axis=0)
        return by_stage if self.nodes is None else by_stage & self.nodes

    @property
    def columns(self) -> Ints:
        """The column of each entry, or -1."""
        if self.nodes is None and self.stages.all():
            return np.arange(self.first, self.first + math.prod(self.shape), dtype=np.int32).reshape(
                self.shape
            )
        exists = self.exists
        return np.where(exists, np.cumsum(exists, dtype=np.int32).reshape(self.shape) + (self.first - 1), -1)


def point_of(variables: Iterable[Block], values: Any) -> Floats:
    """A value for each column, from a solution or a dict that has each variable's by node."""
    return np.concatenate([np.zeros(0), *(each.by_column(values[each.name]) for each in variables)])


def name_at_column(variables: Iterable[Block], column: int) -> str:
    return [each.name for each in variables if each.first <= column][-1]


def label_text(label: Any, axes: Sequence[Axis]) -> str:
    return ", ".join(map(str, label)) if len(axes) > 1 else str(label)


def named_labels(axes: Sequence[Axis], labels: Sequence[Hashable] | None) -> dict[str, tuple[Hashable, ...]]:
    """By axis. The labels of a plain vector count as an axis "component"."""
    if axes or labels is None or isinstance(labels, range):
        return {axis.what: tuple(axis.names) for axis in axes}
    return {"component": tuple(labels)}


def column_families(variables: Iterable[Block]) -> Ints:
    """For each column, a number that it shares with the same component at other nodes."""
    families, first = [np.zeros(0, dtype=np.int64)], 0
    for variable in variables:
        exists = variable.exists.reshape(variable.shape[0], -1)
        families.append(first + np.nonzero(exists)[1])
        first += exists.shape[1]
    return np.concatenate(families)
