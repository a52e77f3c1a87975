"""The problem sorted so that a subtree's columns and rows are ranges, and the programs cut out of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from krevision import _core
from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.matrices import row_maxima
from krevision.engine._search import RevisionNodes
from krevision.program._block import column_families
from krevision.program._milp import Milp, Rows
from krevision.program._problem import Limit, Problem

_Item = TypeVar("_Item", bound=np.generic)
# The length of each row, the columns and coefficients of all, and the lower bound of each.
NewRows = tuple[Ints, Ints, Floats, Floats]


@dataclass(frozen=True, eq=False)
class Point:
    """A value for each column, and for each limit and node whether the plan is revised there."""

    marks: Flags
    x: Floats


@dataclass(frozen=True, eq=False)
class Piece:
    """The program of some nodes, with each plan entry as one column and all else held."""

    _arrays: Any
    fingerprint: int  # the same for programs that differ by rounding alone
    source: Ints  # for each of its columns, the first of the layout's that it stands for
    members: Ints  # the layout's columns at those nodes
    _target: Ints
    _values: Floats

    def spread(self, z: Floats) -> Floats:
        """From a point of the program to the values of the members."""
        return np.where(self._target >= 0, z[self._target], self._values) if len(z) else self._values

    def extended(self, cost: Floats, lower: Floats, blocks: Sequence[NewRows]) -> Milp:
        """The LP with more columns and rows, all with lower bounds only."""
        offset, own_cost, own_lower, upper, _, (start, column, coefficient, *sides) = self._arrays
        lengths, columns, coefficients, floors = zip(*blocks, strict=True)
        ends, width = start[-1] + np.concatenate(lengths).cumsum(), len(own_cost) + len(cost)
        entries = (
            np.concatenate([coefficient, *coefficients]),
            np.concatenate([column, *columns], dtype=np.int32),
            np.concatenate([start, ends], dtype=np.int32),
        )
        return Milp(
            np.concatenate([own_cost, cost]),
            offset,
            False,
            np.concatenate([own_lower, lower]),
            np.concatenate([upper, np.full(len(cost), np.inf)]),
            np.zeros(width, dtype=bool),
            Rows(
                sparse.csr_array(entries, shape=(len(entries[2]) - 1, width)),
                np.concatenate([sides[0], *floors]),
                np.concatenate([sides[1], np.full(len(ends), np.inf)]),
            ),
        )

    def located(self, members: Ints) -> tuple[Ints, Floats]:
        """For each of these, the program's column and 0, or -1 and its value if it is fixed."""
        places = self.members.searchsorted(members)
        target = self._target[places]
        return target, np.where(target < 0, self._values[places], 0.0)

    def written(self, z: Floats, x: Floats) -> Floats:
        x = x.copy()
        x[self.members] = self.spread(z)
        return x

    @cached_property
    def program(self) -> Milp:
        offset, cost, lower, upper, integer, (start, column, coefficient, *sides) = self._arrays
        matrix = sparse.csr_array((coefficient, column, start), shape=(len(start) - 1, len(cost)))
        return Milp(cost, offset, False, lower, upper, integer, Rows(matrix, *sides))


class Layout:
    """Raises ValueError if a row joins two subtrees."""

    def __init__(self, problem: Problem, limits: Sequence[Limit]) -> None:
        tree, base = problem.tree, problem.base
        self.tree, self.limits, self.n_nodes = tree, limits, len(tree)
        _, self.anchor, self.stage, self.height, self.forks_above, self.forks_below = tree.core.arrays()
        self.nodes = np.arange(len(tree), dtype=np.int32)
        self.parent = np.where(self.nodes > 0, tree.position[tree.parent[tree.order]], 0)
        self.end = self.nodes + tree.core.gather(np.ones(len(tree)), False).astype(np.int32)
        self._by_parent = 1 + np.argsort(self.parent[1:], kind="stable")
        self._first_child = np.searchsorted(self.parent[self._by_parent], np.arange(len(tree) + 1))
        self._chain_length = np.bincount(self.anchor, minlength=len(tree))
        self.is_fork, self.probability = tree.forks[tree.order], tree.probability[tree.order]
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
            integer=base.integer[self._order],
            rows=replace(rows, matrix=sparse.csr_array(entries, shape=base.matrix.shape)),
        )
        self.first_column, self.first_row = (
            np.searchsorted(of, np.arange(len(tree) + 1)).astype(np.int32)
            for of in (self.column_node, self.row_node)
        )
        self.slot, self.slot_group = self._slots()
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
        )

    def columns(self, top: int) -> slice:
        return slice(self.first_column[top], self.first_column[self.end[top]])

    def subtree(self, top: int) -> Ints:
        return self.nodes[top : self.end[top]]

    def blank(self) -> Point:
        """With no revision, and not feasible."""
        nowhere = np.zeros((len(self.limits), self.n_nodes), dtype=bool)
        return Point(nowhere, np.clip(0, self.program.lower, self.program.upper))

    def levels(self, nodes: Ints) -> list[Ints]:
        """From the top down, by the forks above them. Forks of one level have disjoint subtrees."""
        depth = self.forks_above[nodes]
        return [nodes[depth == each] for each in np.unique(depth)]

    def forks_after(self, fork: int) -> Ints:
        """The children of the last node that knows no more than this one."""
        last = fork + self._chain_length[fork] - 1
        return self._by_parent[self._first_child[last] : self._first_child[last + 1]]

    def drawn(self, nodes: Ints, random: np.random.Generator) -> int:
        """One of the nodes, by their probabilities."""
        chance = self.probability[nodes] + 1e-12
        return int(random.choice(nodes, p=chance / chance.sum()))

    def allowed(self, marks: Flags) -> RevisionNodes:
        names = (limit.group.name for limit in self.limits)
        return dict(zip(names, marks[:, self.tree.position], strict=True))

    def entering(self, fork: int) -> Ints:
        """The ancestors' columns in the rows of a subtree."""
        matrix, rows = self.program.matrix, self.first_row[[fork, self.end[fork]]]
        columns = matrix.indices[slice(*matrix.indptr[rows])]
        return np.unique(columns[columns < self.first_column[fork]])

    def path(self, node: int) -> Ints:
        return self.nodes[: node + 1][self.end[: node + 1] > node]

    def value(self, top: int, x: Floats) -> float:
        """The cost of the subtree's columns."""
        span = self.columns(top)
        return float(np.einsum("i,i", self.program.cost[span], x[span]))

    def decision(self, limit: int, node: int, x: Floats) -> Floats:
        """The node's values that are under the limit."""
        own = slice(*self.first_column[node : node + 2])
        slots = self.slot[own]
        return np.asarray(x[own][(slots >= 0) & (self.slot_group[slots] == limit)])

    def sorted(self, x: Floats) -> Floats:
        return x[self._order]

    def unsorted(self, x: NDArray[_Item]) -> NDArray[_Item]:
        return x[self._position]

    def piece(
        self,
        nodes: Ints,
        point: Point,
        held: Flags | None = None,
        weight: Floats | None = None,
        costs: tuple[Floats, Floats] | None = None,
    ) -> Piece | None:
        """None if it is plainly infeasible. `costs` are for each column, and for each row's activity."""
        arrays = self._core.assemble(
            nodes,
            np.ones(len(nodes)) if weight is None else weight,
            point.marks.ravel(),
            point.x,
            self.nothing_held if held is None else held,
            *(costs or (self.program.cost, None)),
        )
        return arrays and Piece(*arrays)

    def grafted(self, top: int, better: Point, new: Point) -> Point:
        """`new` with the subtree of `better`, unless a plan entry that it shares has changed meanwhile."""
        nodes, columns = slice(top, self.end[top]), self.columns(top)
        marks, x = new.marks.copy(), new.x.copy()
        marks[:, nodes], x[columns] = better.marks[:, nodes], better.x[columns]
        then = self._core.outer_entries(better.marks.ravel(), better.x, top)
        now = self._core.outer_entries(marks.ravel(), x, top)
        return Point(marks, x) if (np.isnan(now) | (then == now)).all() else new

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

    def settled(self, marks: Flags, top: int = 0, shifted: Sequence[int] = ()) -> Flags:
        """Marks within the budgets that waste none. The `shifted` limits first move a revision at `top`."""
        settled = marks.copy()
        for i, limit in enumerate(self.limits):
            budget = min(limit.revisions, self.tree.most_forks)
            settled[i] = _core.settle_marks(self.tree.core, marks[i], budget, top, i in shifted)
        return settled

    def owners(self, marks: Flags) -> Ints:
        """By limit and node, the node that published the plan in force."""
        return np.array([self.tree.core.nearest_marked(each) for each in marks], np.int32).reshape(
            marks.shape
        )

    def _slots(self) -> tuple[Ints, Ints]:
        slot, groups = np.full(len(self._order), -1, dtype=np.int32), np.zeros(0, dtype=np.int32)
        for i, limit in enumerate(self.limits):
            group, exists = limit.group, limit.group.columns >= 0
            numbers = len(groups) + np.cumsum(group.present).reshape(group.present.shape) - 1
            slot[self._position[group.columns[exists]]] = numbers[self.tree.stage][exists]
            groups = np.append(groups, np.full(group.present.sum(), i, dtype=np.int32))
        return slot, groups
