"""The node of each Pyomo variable, and which scenarios' copies are one variable.

A node changes only how results are shown and which searches apply, never the optimum.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from krevision._support.arguments import Flags, Floats, Ints
from krevision.errors import ModelError
from krevision.pyomo._families import Path, by_family
from krevision.pyomo._linear import Linear
from krevision.pyomo._scenarios import Scenarios
from krevision.tree._scenario_tree import topology_of
from krevision.tree._topology import Topology


@dataclass(frozen=True, eq=False)
class Placement:
    """By Pyomo variable."""

    node: Ints
    original: Ints  # the first variable that is tied to it, or itself

    def with_plan(self, linear: Linear, strategic: Sequence[Sequence[Any]], tree: Topology) -> Placement:
        """Strategic variables stand where they were given."""
        node, given = self.node.copy(), dict[int, int]()
        for place, variables in enumerate(strategic):
            for variable in variables:
                original = int(self.original[linear.column(variable)])
                if original in given:
                    raise ModelError(
                        f"{variable.name} is strategic at {tree.describe(given[original])} and again at "
                        f"{tree.describe(place)}. Give each variable once, at the stage where it is decided."
                    )
                given[original] = node[original] = place
        return replace(self, node=node[self.original])


def by_index(
    linear: Linear, paths: Sequence[Path], tree: Topology, node_of: Callable[[Any], Any] | None
) -> Placement:
    """A variable none of whose indices runs over the nodes of whole stages is the root's."""
    node = np.full(len(paths), tree.root)
    if node_of is not None:
        found = map(node_of, linear.variables)
        node[:] = [
            tree.root if each is None else tree.node(np.int64(each) if type(each) is int else each)
            for each in found
        ]
        return Placement(node, np.arange(len(paths)))
    labelled = {label: nodes[0] for label, nodes in tree.nodes_by_label.items() if len(nodes) == 1}
    numbered: dict[Hashable, int] = {number: number for number in range(len(tree))}
    for (_, length), own in by_family(paths, range(len(paths))).items():
        options = [
            [names[paths[j].indices[i]] for j in own]
            for i in range(length)
            for names in (labelled, numbered)
            if all(paths[j].indices[i] in names for j in own)
        ]
        whole = [each for each in options if np.isin(tree.stage, tree.stage[each]).sum() == len(set(each))]
        node[own] = max(whole, key=lambda each: len(set(each)), default=tree.root)
    return Placement(node, np.arange(len(paths)))


def by_ties(linear: Linear, scenarios: Scenarios, owner: Ints, ties: Ints) -> Placement:
    """`owner` is each variable's scenario or -1, and `ties` has pairs of variables that are equal."""
    tree, count = topology_of(scenarios.tree), len(owner)
    graph = sparse.coo_array((np.ones(len(ties)), ties.T), shape=(count, count))
    label = connected_components(graph, directed=False)[1]
    original = np.unique(label, return_index=True)[1][label]
    declared = scenarios.declared_nodes()
    wanted = np.array([declared.get(id(variable), -1) for variable in linear.variables], dtype=np.int64)[
        original
    ]
    is_shared = (wanted >= 0) & (np.bincount(original)[original] >= scenarios.counts[wanted])
    own = np.where(owner >= 0, scenarios.leaves[owner], tree.root)
    return Placement(np.where(is_shared, wanted, own[original]), original)


def hoisted(
    placement: Placement,
    linear: Linear,
    scenarios: Scenarios,
    owner: Ints,
    paths: Sequence[Path],
    planned: Flags,
) -> Placement:
    """Moves up, and ties, what mpi-sppy leaves to each scenario although all through a node have the same.

    Such a piece, like a stock split into its positive and negative part, shares rows only with variables up
    to that node, and has the same numbers in each of those scenarios. So one value is best for all.
    """
    tree, matrix = topology_of(scenarios.tree), linear.rows.matrix
    node, original = placement.node.copy(), placement.original.copy()
    is_own = (owner >= 0) & (tree.height[node] == 0) & ~planned & (np.bincount(original)[original] == 1)
    links = sparse.csr_array(
        (is_own[matrix.indices] * 1.0, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape
    )
    links.eliminate_zeros()
    piece = connected_components(sparse.block_array([[None, links], [links.T, None]]), directed=False)[1]
    rows, columns = (
        _grouped(piece[: matrix.shape[0]]),
        _grouped(np.where(is_own, piece[matrix.shape[0] :], -1)),
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        unit_cost = linear.cost / tree.probability[scenarios.leaves[owner]]
    alike: dict[Hashable, dict[int, list[tuple[Hashable, list[int]]]]] = {}
    for number, own in columns.items():
        if number >= 0:
            home, numbers = _piece(linear, placement, tree, own, rows.get(number, []), unit_cost)
            alike.setdefault(tuple(paths[j] for j in own), {}).setdefault(home, []).append((numbers, own))
    for by_home in alike.values():
        homes = list(by_home)
        if -1 in homes or len(set(tree.stage[homes].tolist())) > 1 or scenarios.counts[homes].max() < 2:
            continue
        if all(
            len(each) == scenarios.counts[v] and len({numbers for numbers, _ in each}) == 1
            for v, each in by_home.items()
        ):
            for home, pieces in by_home.items():
                for _, own in pieces:
                    node[own], original[own] = home, pieces[0][1]
    return Placement(node, original)


def _piece(
    linear: Linear,
    placement: Placement,
    tree: Topology,
    own: list[int],
    rows: list[int],
    unit_cost: Floats,
) -> tuple[int, Hashable]:
    """The last node whose variables it has in its rows, or -1, and all its numbers."""
    matrix, place, terms = linear.rows.matrix, {j: -1 - i for i, j in enumerate(own)}, []
    for row in rows:
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        columns = [place.get(j, int(placement.original[j])) for j in matrix.indices[entries].tolist()]
        sides = linear.rows.lower[row], linear.rows.upper[row]
        terms.append((tuple(columns), tuple(matrix.data[entries].tolist()), sides))
    above = [int(placement.node[j]) for columns, *_ in terms for j in columns if j >= 0]
    home, leaves = (
        max(above, key=lambda node: tree.stage[node], default=-1),
        set(placement.node[own].tolist()),
    )
    if (
        len(leaves) > 1
        or not set(above) <= set(tree.path(min(leaves))[:-1].tolist())
        or np.isnan(unit_cost[own]).any()
    ):
        return -1, None
    costs = tuple(f"{each:.12g}" for each in unit_cost[own].tolist())
    return home, (
        tuple(terms),
        costs,
        *(tuple(each[own].tolist()) for each in (linear.lower, linear.upper, linear.integer)),
    )


def _grouped(labels: Ints) -> dict[int, list[int]]:
    groups: dict[int, list[int]] = {}
    for place, label in enumerate(labels.tolist()):
        groups.setdefault(label, []).append(place)
    return groups
