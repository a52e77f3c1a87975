"""The problem sorted so that a subtree's columns and rows are ranges, and the programs cut out of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from krevision import _core
from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.matrices import row_maxima
from krevision.engine._subproblems.eligible import EligibleNodes
from krevision.engine._subproblems.order import DepthFirst, by_level
from krevision.engine._subproblems.revision_nodes import RevisionNodes
from krevision.engine._subproblems.subprogram import Point, Subprogram
from krevision.program._block import column_families
from krevision.program._groups import Limit
from krevision.program._problem import Problem

_Item = TypeVar("_Item", bound=np.generic)


class Layout(DepthFirst):
    """No row may join two subtrees."""

    def __init__(self, problem: Problem, limits: Sequence[Limit]) -> None:
        super().__init__(tree := problem.tree)
        self.limits, base = limits, problem.base
        self._by_parent = 1 + np.argsort(self.parent[1:], kind="stable")
        self._first_child = np.searchsorted(self.parent[self._by_parent], np.arange(len(tree) + 1))
        self.eligible = EligibleNodes(tree, limits)
        self.n_forks_after = np.bincount(self.anchor[self.parent[self.is_fork]], minlength=len(tree))

        column_nodes = tree.position[problem.column_nodes]
        self._order = np.argsort(column_nodes, kind="stable").astype(np.int32)
        self._position = np.empty_like(self._order)
        self._position[self._order] = np.arange(base.n_columns)
        self.column_node = column_nodes[self._order]
        row_nodes = row_maxima(base.matrix, column_nodes[base.matrix.indices]).astype(np.int32)
        row_order = np.argsort(row_nodes, kind="stable")
        self.row_node = row_nodes[row_order]
        rows = base.rows.chosen(row_order)
        entries = rows.matrix.data, self._position[rows.matrix.indices], rows.matrix.indptr
        self.program = program = replace(
            base,
            cost=base.cost[self._order],
            lower=base.lower[self._order],
            upper=base.upper[self._order],
            integer=(base.integer & ~_equal_to_entries(problem))[self._order],
            rows=replace(rows, matrix=sparse.csr_array(entries, shape=base.matrix.shape)),
        )
        self.first_column, self.first_row = (
            np.searchsorted(of, np.arange(len(tree) + 1)).astype(np.int32)
            for of in (self.column_node, self.row_node)
        )
        self.slot, self.slot_group, given = self._slots()
        families = column_families(problem.variables.values())
        self.family = np.pad(families, (0, base.n_columns - len(families)), constant_values=-1)[self._order]
        self.nothing_held = np.zeros(base.n_columns, dtype=bool)
        self._core = _core.Layout(
            tree.core,
            program.cost,
            program.lower,
            program.upper,
            program.integer,
            program.rows.arrays,
            self.first_column,
            self.first_row,
            self.slot,
            self.slot_group,
            len(limits),
            given,
        )

    def columns(self, top: int) -> slice:
        return slice(self.first_column[top], self.first_column[self.end[top]])

    def blank(self) -> Point:
        """With no revision, and not feasible."""
        nowhere = np.zeros((len(self.limits), self.n_nodes), dtype=bool)
        return Point(nowhere, np.clip(0, self.program.lower, self.program.upper))

    def levels(self, nodes: Ints) -> list[Ints]:
        """Forks and eligible nodes from the top down. Those of one level have disjoint subtrees."""
        return by_level(nodes, self.eligible.depth)

    def forks_after(self, fork: int) -> Ints:
        """The children of the last node that knows no more than this one."""
        last = self.chain_end[fork] - 1
        return self._by_parent[self._first_child[last] : self._first_child[last + 1]]

    def drawn(self, nodes: Ints, random: np.random.Generator) -> int:
        """One of the nodes, by their probabilities."""
        chance = self.probability[nodes] + 1e-12
        return int(random.choice(nodes, p=chance / chance.sum()))

    def allowed(self, indicators: Flags) -> RevisionNodes:
        names = (limit.group.name for limit in self.limits)
        return dict(zip(names, indicators[:, self.tree.position], strict=True))

    def linking(self, fork: int) -> Ints:
        """The ancestors' columns in the rows of a subtree."""
        matrix, rows = self.program.matrix, self.first_row[[fork, self.end[fork]]]
        columns = matrix.indices[slice(*matrix.indptr[rows])]
        return np.unique(columns[columns < self.first_column[fork]])

    def revising_at(self, top: int, indicators: Flags, stages: Sequence[Sequence[int]]) -> Flags:
        """Below `top`, each limit revises where the news of its stages arrives. Stage 0 is the root."""
        indicators, below = indicators.copy(), self.subtree(top)[1:]
        indicators[:, below] = False
        for own, chosen, nearest in zip(indicators, stages, self.eligible.nearest, strict=True):
            nodes = nearest[below[np.isin(self.stage[below], chosen)]]
            own[nodes[nodes > top]] = True
            own[0] |= 0 in chosen
        return self.eligible.settled(indicators, top)

    def value(self, top: int, point: Point) -> float:
        """The cost of the subtree's columns and revisions."""
        span = self.columns(top)
        return float(np.einsum("i,i", self.program.cost[span], point.x[span])) + self.charge(
            top, point.indicators
        )

    def charge(self, top: int, indicators: Flags) -> float:
        if not self.eligible.is_priced.any():
            return 0.0
        nodes = slice(top, self.end[top])
        return float(np.einsum("ij,ij", self.eligible.charge[:, nodes], indicators[:, nodes]))

    def decision(self, limit: int, node: int, x: Floats) -> Floats:
        """The node's values that are under the limit."""
        own = slice(*self.first_column[node : node + 2])
        slots = self.slot[own]
        return np.asarray(x[own][(slots >= 0) & (self.slot_group[slots] == limit)])

    def sorted(self, x: Floats) -> Floats:
        return x[self._order]

    def unsorted(self, x: NDArray[_Item]) -> NDArray[_Item]:
        return x[self._position]

    def subprogram(
        self,
        nodes: Ints,
        point: Point,
        held: Flags | None = None,
        weight: Floats | None = None,
        costs: tuple[Floats, Floats] | None = None,
    ) -> Subprogram | None:
        """None if it is plainly infeasible. `costs` are for each column, and for each row's activity."""
        arrays = self._core.assemble(
            nodes,
            np.ones(len(nodes)) if weight is None else weight,
            point.indicators.ravel(),
            point.x,
            self.nothing_held if held is None else held,
            *(costs or (self.program.cost, None)),
        )
        if arrays is None:
            return None
        (offset, *program), fingerprint, source, members, target, values = arrays
        # Only whole subtrees are compared with other points.
        charge = 0.0 if weight is not None else self.charge(int(nodes[0]), point.indicators)
        return Subprogram(
            (offset + charge, *program), fingerprint ^ hash(charge), source, members, target, values
        )

    def grafted(self, top: int, better: Point, new: Point) -> Point:
        """`new` with the subtree of `better`, unless a plan entry that it shares has changed meanwhile."""
        nodes, columns = slice(top, self.end[top]), self.columns(top)
        indicators, x = new.indicators.copy(), new.x.copy()
        indicators[:, nodes], x[columns] = better.indicators[:, nodes], better.x[columns]
        then = self._core.outer_entries(better.indicators.ravel(), better.x, top)
        now = self._core.outer_entries(indicators.ravel(), x, top)
        return Point(indicators, x) if (np.isnan(now) | (then == now)).all() else new

    def sample(self, top: int, scenarios: int) -> tuple[Ints, Floats]:
        """A subtree cut down to about this many scenarios, and the factors that make up for the rest.

        Once a stage is that wide, each node keeps one child, and neighbours keep different ones.
        """
        level, weight = np.array([top]), np.ones(1)
        levels, weights = [level], [weight]
        while (counts := self._first_child[level + 1] - self._first_child[level]).any():
            first, turn = self._first_child[level], np.arange(len(level))
            if counts.sum() <= max(scenarios, len(level)) or len(level) == 1:
                parents = np.repeat(turn, counts)
                ranks = np.arange(len(parents)) - (np.cumsum(counts) - counts)[parents]
                level, weight = self._by_parent[first[parents] + ranks], weight[parents]
            else:
                parents = turn[counts > 0]
                children = self._by_parent[first[parents] + parents % counts[parents]]
                share = self.probability[children] / np.maximum(self.probability[level[parents]], 1e-300)
                level, weight = children, weight[parents] / np.maximum(share, 1e-3)
            levels.append(level)
            weights.append(weight)
        nodes = np.concatenate(levels).astype(np.int32)
        order = np.argsort(nodes)
        return nodes[order], np.concatenate(weights)[order]

    def _slots(self) -> tuple[Ints, Ints, Floats]:
        slot, groups, given = (
            np.full(len(self._order), -1, dtype=np.int32),
            np.zeros(0, dtype=np.int32),
            np.zeros(0),
        )
        for i, limit in enumerate(self.limits):
            group, exists = limit.group, limit.group.columns >= 0
            numbers = len(groups) + np.cumsum(group.present).reshape(group.present.shape) - 1
            slot[self._position[group.columns[exists]]] = numbers[self.tree.stage][exists]
            groups = np.append(groups, np.full(group.present.sum(), i, dtype=np.int32))
            given = np.append(
                given,
                np.full(group.present.sum(), np.nan) if group.given is None else group.given[group.present],
            )
        return slot, groups, given


def _equal_to_entries(problem: Problem) -> Flags:
    """Such a decision is whole as soon as its entry is, and follows it best if it is left continuous."""
    found = np.zeros(problem.base.n_columns, dtype=bool)
    for promises in filter(None, (group.promises for group in problem.groups)):
        found[promises.decided[promises.follows & (promises.room == 0)]] = True
    return found
