"""Revision rows for each method, from the C core. Nothing here knows a solver."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from krevision import _core
from krevision._support.arguments import Floats, Ints
from krevision._support.matrices import selection
from krevision.errors import OptionError, TooLargeError
from krevision.policy._revisability import TALLEST_SUBTREE
from krevision.program._groups import Group, Limit
from krevision.program._milp import MAX_ENTRIES, Milp, Rows
from krevision.tree._chains import chains
from krevision.tree._topology import Topology

_CUTS_PER_ROUND = 200


@dataclass(frozen=True)
class _Recipe:
    plan: str | None = None
    subtree: str | None = None
    lazy: bool = False


_RECIPES = {
    "cp": _Recipe(plan="cp"),
    "cp+": _Recipe(plan="cp+"),
    "cp++": _Recipe(plan="cp+", subtree="stdp"),
    "st": _Recipe(lazy=True),
    "stdp": _Recipe(subtree="stdp"),
    "stdp-compact": _Recipe(subtree="stdp-compact"),
    "cp++-compact": _Recipe(plan="cp+", subtree="stdp-compact"),
    "layered": _Recipe(plan="layered"),
    "counted": _Recipe(plan="counted"),
    "stagewise": _Recipe(plan="stagewise"),
}
# "stagewise" describes another set: the partially adaptive policies.
METHODS = tuple(name for name in _RECIPES if name != "stagewise")


@dataclass(frozen=True, eq=False)
class Formulation:
    program: Milp
    method: str
    # For each limit of a plan formulation, its integer columns by node and layer, or -1.
    counters: list[tuple[Limit, Ints]]

    def pinned_to(self, x: Floats) -> Milp:
        """The program with the model's columns and all integers fixed at a revisable point: an easy LP."""
        program = self.program.fixed(slice(len(x)), x)
        for limit, columns in self.counters:
            tree = limit.group.tree
            revised = np.zeros(len(tree), dtype=bool)
            budget = limit.budget if limit.group.price else None
            revised[
                tree.nearest_marked(limit.group.sites)[limit.group.steadiest(x, None, budget).revised]
            ] = True
            used = tree.path_sum(revised)[:, None]
            if self.method == "counted":
                values = np.maximum(used, program.lower[columns])
            elif self.method == "layered":
                values = revised[:, None] * (used == np.arange(1, columns.shape[1] + 1)) * 1.0
            else:
                values = revised[:, None] * 1.0
            program = program.fixed(columns[columns >= 0], values[columns >= 0])
        return program


def is_binary(group: Group, base: Milp) -> bool:
    return _first_not_binary(group, base) is None


def formulate(base: Milp, limits: Sequence[Limit], method: str, stop: _core.Stop) -> Formulation:
    recipe, program = _RECIPES[method], base
    counters, separators = [], []
    try:
        for limit in limits:
            revise = None
            require_method_takes(limit.group, method)
            if recipe.subtree or recipe.lazy:
                _require_binary(limit.group, base, method)
            if recipe.plan:
                program, revise = _with_plan_rows(program, limit, recipe.plan, stop)
                counters.append((limit, revise))
            if recipe.subtree:
                program = _with_subtree_rows(program, limit, recipe.subtree, revise, stop)
            if recipe.lazy and limit.revisions < TALLEST_SUBTREE:
                separators.append((*_chained(limit.group)[:2], limit.revisions))
    except OverflowError:
        smaller = "a smaller tree, or fewer strategic variables"
        if method != "counted":
            smaller = "'stdp-compact' or 'counted'" if recipe.subtree == "stdp" else "'counted', the smallest"
        raise TooLargeError(
            f"method {method!r} would need more than {MAX_ENTRIES:,} matrix entries on this tree of "
            f"{len(limits[0].group.tree):,} nodes. Use {smaller}."
        ) from None
    if separators:
        program = replace(program, lazy=partial(_violated_subtrees, separators))
    return Formulation(program, method, counters)


def require_method_takes(group: Group, method: str) -> None:
    """Notice and leeway suit every method, as they only change which columns the limit acts on."""
    if group.terms is not None and method not in ("counted", "dp"):
        rules = ("review_stages", "revision_cost", "plan")
        named = " or ".join(rule for rule in rules if getattr(group.rules, rule) is not None)
        raise OptionError(f"method {method!r} cannot take {named}. Use 'auto' or 'counted'.")


def _first_not_binary(group: Group, base: Milp) -> tuple[int, int] | None:
    example = group.columns[group.tree.order[: group.tree.n_stages]]
    integer = base.integer[example] if base.n_columns else group.slots
    found = np.argwhere(group.slots & ~(integer & (group.lower >= 0) & (group.upper <= 1)))
    return (int(found[0, 0]), int(found[0, 1])) if found.size else None


def _require_binary(group: Group, base: Milp, method: str) -> None:
    if slot := _first_not_binary(group, base):
        raise OptionError(
            f"method {method!r} needs binary strategic variables, but {group.names[slot[1]]!r} at stage "
            f"{slot[0]} is not binary. Use 'auto', 'counted', 'layered', 'cp+' or 'cp'."
        )


def _extended(program: Milp, block: Sequence[Any]) -> Milp:
    lower, upper, integer, starts, columns, coefficients, row_lower, row_upper = block
    width = program.n_columns + len(lower)
    matrix = sparse.csr_array((coefficients, columns, starts), shape=(len(row_lower), width))
    return replace(
        program,
        cost=np.concatenate([program.cost, np.zeros(len(lower))]),
        lower=np.concatenate([program.lower, lower]),
        upper=np.concatenate([program.upper, upper]),
        integer=np.concatenate([program.integer, integer]),
        rows=Rows.stack([program.rows, Rows(matrix, row_lower, row_upper)], width),
    )


def _with_plan_rows(program: Milp, limit: Limit, name: str, stop: _core.Stop) -> tuple[Milp, Ints]:
    group, tree = limit.group, limit.group.tree
    *block, counters = _core.plan_rows(
        name,
        tree.core,
        min(limit.revisions, tree.n_stages if name == "stagewise" else group.most_revisions),
        np.concatenate([[0], np.cumsum(group.slots.sum(axis=1))]).astype(np.int32),
        group.columns[tree.order][group.slots[tree.stage[tree.order]]].astype(np.int32),
        group.lower[group.slots],
        group.upper[group.slots],
        program.n_columns,
        MAX_ENTRIES,
        stop,
        group.terms.for_core(group.slots) if group.terms else None,
    )
    by_node = np.reshape(counters, (len(tree), len(counters) // len(tree)))[tree.position]
    program = _extended(program, block)
    if group.price:
        charges = group.price * tree.probability @ revisions_made(tree, by_node[:, 0], program.n_columns)
        program = replace(program, cost=program.cost + charges)
    return program, by_node


def revisions_made(tree: Topology, counters: Ints, width: int) -> Any:
    """A matrix that gives, from a point of the counted form, whether each node revises."""
    before = counters[tree.nearest_marked(counters >= 0)[tree.parent]]
    return selection(counters, width) - selection(
        np.where((counters >= 0) & (tree.parent >= 0), before, -1), width
    )


def _chained(group: Group) -> tuple[Topology, Any, Ints]:
    """A tree with at most one decision per node; by its core's order, that column and the node it starts."""
    chained = chains(group.tree, group.slots.sum(axis=1))
    stage = group.tree.stage[chained.node]
    component = np.argsort(~group.slots, axis=1, kind="stable")[stage, chained.slot]
    x = np.where(group.slots[stage, component], group.columns[chained.node, component], -1)
    return chained.tree, x.astype(np.int32), np.where(chained.slot == 0, chained.node, -1)


def _with_subtree_rows(program: Milp, limit: Limit, name: str, revise: Ints | None, stop: _core.Stop) -> Milp:
    tree, x, starts = _chained(limit.group)
    revise_columns = None if revise is None else np.where(starts >= 0, revise[starts, 0], -1).astype(np.int32)
    revisions = min(limit.revisions, tree.most_forks)
    block = _core.subtree_rows(
        name, tree.core, revisions, x, revise_columns, program.n_columns, MAX_ENTRIES, stop
    )
    return _extended(program, block[:-1])


def _violated_subtrees(separators: list[tuple[Topology, Ints, int]], x: Floats) -> Rows | None:
    found = []
    for tree, columns, revisions in separators:
        limit = 2.0 ** (revisions + 1) - 2
        # Well above the LP tolerance, or a solver would be handed the same row for ever.
        threshold = limit + min(1e-6 * (limit + 1), 0.1)
        point = np.append(x, 0.0)[columns]
        roots, nodes = _core.separate(tree.core, point, None, revisions + 1, threshold, _CUTS_PER_ROUND)
        if roots.size:
            entries = columns[nodes].reshape(len(roots), -1)
            decided = entries >= 0
            signs = np.resize([1.0, -1.0], entries.shape)[decided]
            starts = np.concatenate([[0], np.cumsum(decided.sum(axis=1))])
            matrix = sparse.csr_array((signs, entries[decided], starts), shape=(len(roots), len(x)))
            found.append(Rows(matrix, np.full(len(roots), -np.inf), np.full(len(roots), limit)))
    return Rows.stack(found, len(x)) if found else None
