"""Writing placed Pyomo variables, rows and costs into a model."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.matrices import row_hashes, selection
from krevision.errors import ModelError
from krevision.model import Model
from krevision.model._model import draft_of
from krevision.program._constraints import ConstraintBlock
from krevision.program._joins import row_nodes
from krevision.program._milp import Rows, require_room
from krevision.program._objective import Objective
from krevision.pyomo._families import Family, Path, families
from krevision.pyomo._linear import Linear
from krevision.pyomo._placing import Placement


def add_variables(
    model: Model, linear: Linear, placement: Placement, paths: Sequence[Path], planned: Flags
) -> Ints:
    """Returns the model's column for each Pyomo variable."""
    original, columns = placement.original, np.zeros(len(paths), dtype=np.int64)
    lower, upper, integer = linear.lower.copy(), linear.upper.copy(), linear.integer.copy()
    np.maximum.at(lower, original, linear.lower)
    np.minimum.at(upper, original, linear.upper)
    np.logical_or.at(integer, original, linear.integer)
    is_first = original == np.arange(len(paths))
    for faulty, fault in (
        (lower > upper, "which leave it no value. Correct them, in all its scenarios"),
        (
            planned & np.isinf(upper - lower),
            "but a strategic variable cannot be unbounded. Give it finite bounds=",
        ),
    ):
        if (found := np.flatnonzero(faulty & is_first)).size:
            j = found[0]
            raise ModelError(
                f"{linear.variables[j].name} has the bounds ({lower[j]:g}, {upper[j]:g}), {fault}."
            )
    for is_strategic in True, False:
        members = np.flatnonzero(is_first & (planned == is_strategic))
        for family in families(paths, placement.node, members, list(model.variables)):
            own = family.members
            columns[own] = _add_family(
                model, family, placement.node[own], lower[own], upper[own], integer[own], is_strategic
            )
    return columns[original]


def _add_family(
    model: Model,
    family: Family,
    nodes: Ints,
    lower: Floats,
    upper: Floats,
    integer: Flags,
    is_strategic: bool,
) -> Ints:
    draft, tree = draft_of(model), model.tree
    shape = (len(tree), *([] if family.labels is None else [len(family.labels)]))
    require_room(int(np.prod(shape)), f"the variable {family.name!r}")
    places = (nodes, family.components)[: len(shape)]

    def table(values: Any) -> Any:
        found = np.zeros(shape, dtype=np.asarray(values).dtype)
        found[places] = values
        return found

    exists = table(True)
    by_stage = exists[np.unique(tree.stage, return_index=True)[1]]
    where: dict[str, Any] = (
        {"stages": by_stage} if (by_stage[tree.stage] == exists).all() else {"nodes": exists}
    )
    model.add_variables(
        family.name,
        labels=family.labels,
        lower=table(lower),
        upper=table(upper),
        strategic=is_strategic,
        **where,
    )
    draft.integers[family.name] = table(integer)[exists]
    return np.asarray(draft.blocks[family.name].columns[places])


def add_rows(
    model: Model, linear: Linear, columns: Ints, column_nodes: Ints, paths: Sequence[Path], leaves: Ints
) -> None:
    """`leaves` has that of each row's scenario, or -1. A row that scenarios have in common is kept once."""
    draft, tree = draft_of(model), draft_of(model).tree
    matrix = linear.rows.matrix @ selection(columns, draft.n_columns)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    rows = Rows(matrix, linear.rows.lower, linear.rows.upper)
    nodes, joins = row_nodes(matrix, column_nodes, tree)
    contents = zip(row_hashes(matrix).tolist(), rows.lower.tolist(), rows.upper.tolist(), strict=True)
    versions: dict[Hashable, dict[Hashable, int]] = {}
    for row, (node, content) in enumerate(zip(nodes.tolist(), contents, strict=True)):
        versions.setdefault(
            (paths[row], node) if leaves[row] >= 0 and not joins[row] else row, {}
        ).setdefault(content, row)
    kept = np.array(sorted(row for each in versions.values() for row in each.values()), dtype=np.int64)
    differing = [row for each in versions.values() if len(each) > 1 for row in each.values()]
    nodes[differing] = leaves[differing]
    for name, labels, own, components in families(paths, nodes, kept):
        entries = nodes[own].astype(np.int64) * len(labels or [0]) + components
        draft.add_rows(ConstraintBlock(f"constraint {name!r}", rows.chosen(own), labels, entries, key=name))
    draft.joins += [f"constraint {linear.constraints[row].name!r}" for row in np.flatnonzero(joins)[:1]]


def set_objective(
    model: Model, linear: Linear, placement: Placement, columns: Ints, leaves: Ints, constants: Floats
) -> None:
    """`leaves` has that of each variable's scenario, or -1. `constants` is by node, and weighted.

    A shared variable that scenarios price differently is paid for at their leaves.
    """
    draft, tree = draft_of(model), draft_of(model).tree
    chance, original = tree.probability, placement.original
    total = np.bincount(original, linear.cost)[original] if len(original) else linear.cost
    share = linear.cost * chance[placement.node]
    differs = (leaves >= 0) & (abs(share - total * chance[leaves]) > 1e-9 * abs(share))
    home = np.where(np.isin(original, original[differs]) & (leaves >= 0), leaves, placement.node)
    is_weighted = bool((chance[home[linear.cost != 0]] > 0).all())
    divisor = np.where(chance > 0, chance, 1) if is_weighted else np.ones(len(tree))
    entries = linear.cost / divisor[home], (home.astype(np.int32), columns.astype(np.int32))
    matrix = sparse.csr_array(entries, shape=(len(tree), draft.n_columns))
    matrix.eliminate_zeros()
    constants = constants.copy()
    constants[tree.root] += linear.constant - constants.sum()
    draft.objective = Objective(matrix, constants / divisor, linear.maximize, is_weighted)
