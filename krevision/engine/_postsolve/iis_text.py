"""An irreducible infeasible set in the user's own names and units."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import compress

import numpy as np

from krevision._support.arguments import Ints
from krevision._support.cards import listed
from krevision._support.text_tables import counted, number, printable
from krevision.engine._postsolve.iis import Iis
from krevision.program._constraints import ConstraintBlock
from krevision.program._milp import Milp
from krevision.program._problem import Problem

_MOST_LINES = 16
_MOST_TERMS = 8
_MOST_BOUNDS = 500
_MOST_SCENARIOS = 16  # a wider conflict that is not even minimal points at nothing


def described(problem: Problem, conflict: Iis, unrestricted: Milp, opening: str) -> str:
    """`unrestricted` has the model's own bounds, where a given policy has changed the conflict's."""
    blocks = list(_by_block(problem, conflict.rows))
    nodes = {node for block, rows in blocks for node in np.unique(block.nodes(problem.tree)[rows]).tolist()}
    if len(nodes) > _MOST_SCENARIOS * problem.tree.n_stages and not conflict.is_minimal:
        return "The rows in conflict were not found in the time allowed."
    if len(conflict.rows) <= _MOST_LINES:
        lines = [_row(problem, block, row) for block, rows in blocks for row in rows.tolist()]
    else:
        lines = _shortened([_rows(problem, block, rows) for block, rows in blocks], "constraint")
    if conflict.has_bounds:
        lines += _shortened(_domains(problem, conflict, unrestricted), "bound")
    else:
        lines.append("the bounds of the variables")
    doubt = "" if conflict.is_minimal else "\nTime ran out, so fewer of these may be in conflict already."
    return f"{opening}:" + ";".join(f"\n  {printable(line)}" for line in lines) + "." + doubt


def _by_block(problem: Problem, rows: Ints) -> Iterator[tuple[ConstraintBlock, Ints]]:
    rows, first = np.sort(rows), 0
    for block in problem.constraints:
        start, end = np.searchsorted(rows, [first, first + len(block.rows.lower)])
        if start < end:
            yield block, rows[start:end] - first
        first += len(block.rows.lower)


def _shortened(lines: list[str], noun: str) -> list[str]:
    if len(lines) <= _MOST_LINES:
        return lines
    return [*lines[:_MOST_LINES], f"and more {noun}s"]


def _rows(problem: Problem, block: ConstraintBlock, rows: Ints) -> str:
    if len(rows) == 1:
        return _row(problem, block, int(rows[0]))
    nodes, components = (np.unique(each[rows]).tolist() for each in block.places)
    name = block.name_of(components[0]) if len(components) == 1 else block.name
    if block.labels is not None and len(components) > 1:
        name += " " if block.labels_are_names else " for the components "
        name += listed(block.labels[component] for component in components)
    where = f"at {_nodes(problem, nodes)}" if block.per == "node" else "across scenarios"
    return f"{name} {where}: {counted(len(rows), 'row')}"


def _nodes(problem: Problem, nodes: list[int]) -> str:
    each = listed(problem.tree.describe(node).removeprefix("node ") for node in nodes)
    return f"node{'s' * (len(nodes) > 1)} {each}"


def _row(problem: Problem, block: ConstraintBlock, row: int) -> str:
    place, component = (int(each[row]) for each in block.places)
    node = place if block.per == "node" else -1
    matrix, lower, upper = block.rows.matrix, block.rows.lower[row], block.rows.upper[row]
    entries = range(matrix.indptr[row], matrix.indptr[row + 1])
    terms = [_term(problem, matrix.data[k], int(matrix.indices[k]), node) for k in entries[:_MOST_TERMS]]
    if len(entries) > _MOST_TERMS:
        terms.append(f"+ {len(entries) - _MOST_TERMS:,} more terms")
    left = " ".join(terms) or "+ 0"
    left = left[2:] if left.startswith("+") else f"-{left[2:]}"
    if lower == upper:
        text = f"{left} == {number(upper)}"
    elif np.isfinite(lower) and np.isfinite(upper):
        text = f"{number(lower)} <= {left} <= {number(upper)}"
    else:
        text = f"{left} >= {number(lower)}" if np.isfinite(lower) else f"{left} <= {number(upper)}"
    text += _absent(problem, block, node, matrix.indices[entries.start : entries.stop])
    return f"{block.name_of(component)} {block.where(problem.tree, place)}: {text}"


def _term(problem: Problem, coefficient: float, column: int, node: int) -> str:
    size = "" if abs(coefficient) == 1 else f"{number(abs(coefficient))} "
    home = int(problem.column_nodes[column])
    where = "" if home == node else f"(node {home})"
    return f"{'-' if coefficient < 0 else '+'} {size}{problem.name_of(column)}{where}"


def _absent(problem: Problem, block: ConstraintBlock, node: int, columns: Ints) -> str:
    """The variables that the constraint has at other nodes, but that do not exist at this one."""
    if block.labels_are_names or block.per != "node":
        return ""
    elsewhere, here = problem.variables_of(block.rows.matrix.indices), problem.variables_of(columns)
    exists = np.any if columns.size else np.all
    absent = [repr(each.name) for each in elsewhere if each not in here and not exists(each.exists[node])]
    cause = f", as {listed(absent)} {'does' if len(absent) == 1 else 'do'} not exist there" if absent else ""
    if columns.size:
        return cause
    return f"{cause or ', as it has no variable there'} (limit the constraint with stages= or nodes=)"


def _domains(problem: Problem, conflict: Iis, unrestricted: Milp) -> list[str]:
    """One line for all the nodes at which a variable has the same."""
    columns = np.unique(np.concatenate([conflict.lower, conflict.upper, conflict.integer]))
    nodes: dict[tuple[str, str], list[int]] = {}
    for column in columns[:_MOST_BOUNDS].tolist():
        fact = problem.name_of(column), _domain(problem, conflict, unrestricted, column)
        nodes.setdefault(fact, []).append(int(problem.column_nodes[column]))
    # The default bound is the least likely mistake, so it is the first to be left out.
    facts = sorted(nodes, key=lambda fact: fact[1] == "is at least 0")
    lines = [f"{name} {text} at {_nodes(problem, nodes[name, text])}" for name, text in facts]
    return lines + ["and more bounds"] * (len(columns) > _MOST_BOUNDS)


def _domain(problem: Problem, conflict: Iis, unrestricted: Milp, column: int) -> str:
    sides = conflict.program.lower[column], conflict.program.upper[column]
    low, high = (number(side * problem.units[column]) for side in sides)
    if sides != (unrestricted.lower[column], unrestricted.upper[column]):
        return f"is {low} in the given policy"
    if sides[0] > sides[1]:
        return "has no whole number between its bounds"
    if column in conflict.integer:
        counts, start, joint, texts = (
            np.isfinite(sides),
            "is a whole number ",
            " ",
            (f"from {low}", f"up to {high}"),
        )
    else:
        counts = np.array([column in conflict.lower, column in conflict.upper])
        start, joint, texts = "is ", " and ", (f"at least {low}", f"at most {high}")
    source = " (from mark_strategic)" if (problem.supplied_bounds[:, column] & counts).any() else ""
    return (start + joint.join(compress(texts, counts))).rstrip() + source
