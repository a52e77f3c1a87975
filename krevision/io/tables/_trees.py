"""A scenario tree and its data from a table."""

from __future__ import annotations

import difflib
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from krevision._support.warning import warn
from krevision.errors import DataError, TreeError
from krevision.io._probabilities import EXACT, conditional, last_digit, within_rounding
from krevision.io._text import listed, shown
from krevision.io.tables._columns import Columns
from krevision.io.tables._doubts import check_not_probability, refuse_misnamed_probability
from krevision.io.tables._headings import NODE, PARENT, PROBABILITY, header_score
from krevision.io.tables._layouts import arrange
from krevision.io.tables._merging import merged
from krevision.io.tables._numbers import MISSING
from krevision.io.tables._sources import open_table
from krevision.io.tables._table import Table
from krevision.tree import ScenarioTree
from krevision.tree._fans import warn_if_fan
from krevision.tree._scenario_tree import topology_of

_NO_PARENT = MISSING | {"-1", "0", "root"}
_WHOLE = re.compile(r"(-?\d+)[.,]0+")


class TreeData(NamedTuple):
    """What `read_tree` returns: the tree, and an array with one value per node for each other column."""

    tree: ScenarioTree
    data: dict[str, NDArray[Any]]


def read_tree(
    source: Any, *, encoding: str | None = None, decimal: str | None = None, sheet: str | int | None = None
) -> TreeData:
    """Read a scenario tree, and the data at its nodes, from a table.

    The table has one row per node, with the columns node, parent and probability. Or it lists scenarios: one
    to a row, under headings such as demand_0, demand_1 or Jan, Feb; one to a column; or with a row for each
    scenario and stage. Without probabilities, all siblings or all scenarios are equally likely.

    Args:
        source: a CSV file, an .xlsx workbook, an open file or a pandas DataFrame.
        encoding: the file's code page, if it is neither Unicode nor Windows-1252.
        decimal: "." or ",", if the table does not show which is its decimal mark.
        sheet: the name of a workbook's sheet, or its number from 0, if several hold tables.
    """
    with open_table(source, header_score, encoding, sheet) as table:
        if table.find(*PARENT) is None and ("node" not in table.keys or "scenario" in table.keys):
            paths = arrange(table, decimal)
            result = TreeData(*merged(paths))
            if paths.historical:  # even a few years are not a fan by design
                warn_if_fan(topology_of(result.tree), fewest=3)
                return result
        else:
            result = _from_node_rows(table, decimal)
    warn_if_fan(topology_of(result.tree))
    return result


def _from_node_rows(table: Table, decimal: str | None) -> TreeData:
    node, parent, probability = table.find(*NODE), table.find(*PARENT), table.find(*PROBABILITY)
    if probability is None:
        refuse_misnamed_probability(table.name, table.header)
    if node is None or parent is None:
        raise DataError(
            f"{table.name} has no column {'node' if node is None else 'parent'!r}; its header is "
            f"{table.headings()}. A table with one row per node needs node and parent."
        )
    columns = Columns(table, [node, parent], decimal)
    names = list(map(str, columns.column(node)))
    parents = _parents(columns, node, parent)
    chances = None if probability is None else _conditional(columns, probability, names, parents)
    numbered = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", name) for name in names)
    labels: list[Any] = [int(name) for name in names] if numbered else names
    # Names 0 to n - 1 are the user's own node numbers, wherever their rows stand.
    numbers = np.array(labels) if set(labels) == set(range(len(labels))) else np.arange(len(labels))
    rows = np.argsort(numbers)
    try:
        tree = ScenarioTree(
            np.where(parents < 0, -1, numbers[parents])[rows],
            None if chances is None else chances[rows],
            [labels[row] for row in rows],
        )
    except TreeError as error:
        raise TreeError(f"{columns.table.name}: {error}") from None
    data = {}
    for column in columns.others:
        heading = columns.table.header[column]
        if heading in data:
            raise DataError(f"{columns.table.name} has two columns {shown(heading)}. Rename one of them.")
        if column != probability:
            data[heading] = columns.data(columns.of(column))[rows]
        if probability is None:
            check_not_probability(columns, heading, columns.of(column), parents)
    return TreeData(tree, data)


def _parents(columns: Columns, node: int, parent: int) -> NDArray[np.int64]:
    names, unit = columns.column(node), columns.table.unit
    rows: dict[str, int] = {}
    for row, name in enumerate(names):
        if not name:
            raise columns.bad_cell(columns.of(node)[row], "Name the node, or delete the row.")
        if rows.setdefault(name, row) != row:
            raise columns.bad_cell(
                columns.of(node)[row], f"So is {unit} {columns.lines[rows[name]]}. Give each node one row."
            )
    parents = np.empty(len(names), dtype=np.int64)
    for row, name in enumerate(columns.column(parent)):
        # pandas writes the parent 3 as 3.0, because the root's is missing.
        if name not in rows and (match := _WHOLE.fullmatch(name)):
            name = match[1]
        if name not in rows and name.lower() not in _NO_PARENT:
            close = difflib.get_close_matches(name[:100], [other[:100] for other in names[:10_000]], 1)
            hint = f"Did you mean {shown(close[0])}?" if close else "Add its row; the root's parent is empty."
            raise columns.bad_cell(columns.of(parent)[row], f"No node has that name. {hint}")
        parents[row] = -1 if rows.get(name) == row else rows.get(name, -1)
    roots = [f"{shown(names[row])} ({unit} {columns.lines[row]})" for row in np.flatnonzero(parents < 0)]
    if len(roots) != 1:
        problem = (
            f"{len(roots)} roots: {listed(roots, 4)}" if roots else "no root, so its parents form a cycle"
        )
        raise TreeError(f"{columns.table.name} has {problem}. Exactly one node must have an empty parent.")
    return parents


def _conditional(
    columns: Columns, column: int, names: list[str], parents: NDArray[np.int64]
) -> NDArray[np.float64]:
    root = int(parents.argmin())
    given = columns.probabilities(columns.of(column), columns.table.header[column], optional=root)
    if abs(given[root] - 1) > EXACT:
        raise columns.bad_cell(columns.of(column)[root], "The root's probability must be 1, or empty.")
    inner = np.unique(parents[parents >= 0])
    digits = last_digit(given)
    sums, slack = (np.bincount(parents + 1, terms)[inner + 1].astype(float) for terms in (given, digits))
    wrong = ~within_rounding(sums - 1, slack)
    worst = int(np.abs(sums - 1).argmax()) if len(inner) else 0

    def problem(at: int) -> str:
        return (
            f"{columns.place(inner[at])}: the children of node {shown(names[inner[at]])} have probabilities "
            f"that sum to {sums[at]:.8g}, not 1."
        )

    if wrong.any():
        # The slack shrinks with the parent, or any small probabilities would pass.
        slack = np.minimum(slack + digits[inner], 0.05 * given[inner])
        if not within_rounding(sums - given[inner], slack).all():
            raise TreeError(f"{problem(int(wrong.argmax()))} Probabilities are conditional on the parent.")
        warn(
            f"{problem(worst)} Every node's is the sum of its children's, so all were read as unconditional."
        )
    elif len(inner) and abs(sums[worst] - 1) > EXACT:
        warn(f"{problem(worst)} Such rounded probabilities were normalised to sum to 1.")
    return conditional(parents, given)
