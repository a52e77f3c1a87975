"""A policy in words and tables: all its revisions, or its plans along one scenario."""

from __future__ import annotations

import itertools
import os
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from krevision._support import text_tables
from krevision._support.arguments import Ints, as_count
from krevision._support.text_tables import counted, number, percent
from krevision.errors import OptionError, TooLargeError
from krevision.policy._plans import Plans
from krevision.tree._topology import Topology

_MOST_CELLS = 20_000_000
# What a prompt or a notebook shows unasked.
_SHOWN_SECTIONS = 12
_SHOWN_ROWS = 40
_SHOWN_COLUMNS = 40
# A revision changes a few entries of a vector plan, but the initial plan has them all.
_WIDEST_PLAN = 8


class _Section(NamedTuple):
    heading: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()


class Report:
    """What `Policy.explain` and `Policy.follow` return: text to read, and `rows` of `columns` for programs.

    `print` gives the whole text. A prompt or a notebook shows its beginning.
    """

    def __init__(
        self, columns: Sequence[str], rows: Sequence[tuple[Any, ...]], text: Sequence[_Section]
    ) -> None:
        self._columns = tuple(columns)
        self._rows = tuple(rows)
        self._sections = text

    @property
    def columns(self) -> tuple[str, ...]:
        return self._columns

    @property
    def rows(self) -> tuple[tuple[Any, ...], ...]:
        """Plain Python values, with None for an empty cell."""
        return self._rows

    def to_dataframe(self) -> Any:
        """The rows as a pandas DataFrame."""
        return text_tables.as_dataframe(self._columns, self._rows)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the rows atomically. Text that a spreadsheet would take for a formula gains an apostrophe."""
        text_tables.write_csv(path, self._columns, self._rows)

    def to_html(self) -> str:
        """The whole text as an HTML fragment, with labels escaped."""
        return _html(self._sections)

    def __str__(self) -> str:
        return _text(self._sections)

    def __repr__(self) -> str:
        return _text(self._beginning())

    def _repr_html_(self) -> str:
        return _html(self._beginning())

    def _beginning(self) -> list[_Section]:
        shown = [
            _Section(heading, header[:_SHOWN_COLUMNS], [row[:_SHOWN_COLUMNS] for row in rows[:_SHOWN_ROWS]])
            for heading, header, rows in self._sections[:_SHOWN_SECTIONS]
        ]
        if len(self._sections) > _SHOWN_SECTIONS or any(
            len(header) > _SHOWN_COLUMNS or len(rows) > _SHOWN_ROWS for _, header, rows in self._sections
        ):
            shown.append(
                _Section("This is abridged. For all of it use print(), .to_html() or .to_csv(path).")
            )
        return shown


def explain(plans: Plans) -> Report:
    tree, names = plans.tree, plans.names
    revised = np.flatnonzero(plans.revised)
    revised = revised[np.lexsort((-tree.probability[revised], tree.stage[revised]))]
    _require_room(int(tree.height[revised].sum() + len(revised)) * len(names), "follow one scenario")
    ordinal = tree.path_sum(plans.revised).astype(int)
    summary = (
        f"The plan is revised at {counted(len(revised), 'node')}: at most "
        f"{counted(plans.max_revisions, 'time')} in a scenario, and "
        f"{plans.expected_revisions:.3g} on average."
    )
    first = _entries(plans, tree.root)
    sections = [_Section(summary if len(revised) else "The plan is never revised."), _initial(names, first)]

    def place(node: int) -> tuple[Any, ...]:
        return (
            int(ordinal[node]),
            node,
            _label(tree, node),
            int(tree.stage[node]),
            float(tree.probability[node]),
        )

    rows = [
        (*place(tree.root), name, stage, None, value)
        for stage, values in enumerate(first)
        for name, value in zip(names, values, strict=True)
        if value is not None
    ]
    for node in revised.tolist():
        stage, where = int(tree.stage[node]), place(node)
        before, after = _entries(plans, int(tree.parent[node]))[1:], _entries(plans, node)
        changes = [
            (names[j], stage + i, before[i][j], after[i][j])
            for i, j in np.argwhere(plans.changes(node)).tolist()
        ]
        rows += [(*where, *change) for change in changes]
        sections.append(
            _Section(
                f"Revision {ordinal[node]} at {_whereabouts(tree, node)}, stage {stage}, probability "
                f"{percent(tree.probability[node])}:",
                ["decision", "stage", "from", "to"],
                [[name, str(due), _cell(old), _cell(new)] for name, due, old, new in changes],
            )
        )
    columns = [
        "revision",
        "node",
        "label",
        "stage",
        "probability",
        "decision",
        "for_stage",
        "before",
        "after",
    ]
    return Report(columns, rows, sections)


def follow(plans: Plans, path: Ints, revisions: int | None) -> Report:
    tree, names = plans.tree, plans.names
    budget = plans.max_revisions if revisions is None else as_count(revisions, "revisions")
    if budget < plans.max_revisions:
        raise OptionError(
            f"revisions={budget} is less than this policy needs in its worst scenario. Give at least "
            f"{plans.max_revisions}, or leave it out."
        )
    _require_room(len(path) * len(names) * tree.n_stages, "read single plans with policy.plan(node)")
    left = (budget - np.cumsum(plans.revised[path])).tolist()
    rows, lines = [], []
    for stage, node in enumerate(path.tolist()):
        revised, label = bool(plans.revised[node]), _label(tree, node)
        plan, changed = _entries(plans, node), plans.changes(node)
        beyond = tree.n_stages - stage - len(plan)
        lead = [str(stage), str(node), "" if label is None else str(label), "yes" * revised, str(left[stage])]
        for j, name in enumerate(names):
            values = [entry[j] for entry in plan]
            rows.append(
                (stage, node, label, revised, left[stage], name, *[None] * stage, *values, *[None] * beyond)
            )
            cells = [
                f"[{_cell(v)}]" if new else _cell(v) for v, new in zip(values, changed[:, j], strict=True)
            ]
            lines.append(
                [*(lead if j == 0 else [""] * len(lead)), name, *[""] * stage, *cells, *[""] * beyond]
            )
    header = [
        "stage",
        "node",
        "label",
        "revised",
        "revisions left",
        "decision",
        *map(str, range(tree.n_stages)),
    ]
    if tree.labels is None:
        for line in (header, *lines):
            del line[2]
    heading = (
        f"The plans on the way to {tree.describe(int(path[-1]))}, probability "
        f"{percent(tree.probability[path[-1]])}. Numbered columns are stages; [ ] marks a change."
    )
    columns = ["stage", "node", "label", "revised", "revisions_left", "decision"]
    columns += [f"plan_{stage}" for stage in range(tree.n_stages)]
    return Report(columns, rows, [_Section(heading, header, lines)])


def _entries(plans: Plans, node: int) -> list[list[Any]]:
    """The plan in force by stage and component, with None where there is no such decision."""
    plan = plans.in_force(node)
    entries: list[list[Any]] = np.where(np.isnan(plan), np.array(None), plan + 0.0).tolist()
    return entries


def _initial(names: Sequence[str], plan: list[list[Any]]) -> _Section:
    if _WIDEST_PLAN < len(names) > len(plan):
        rows = [[name, *(_cell(values[j]) for values in plan)] for j, name in enumerate(names)]
        return _Section("Initial plan, by stage:", ["decision", *map(str, range(len(plan)))], rows)
    rows = [[str(stage), *map(_cell, values)] for stage, values in enumerate(plan)]
    return _Section("Initial plan:", ["stage", *names], rows)


def _whereabouts(tree: Topology, node: int) -> str:
    """A label that many nodes share, such as a state of the weather, says little without its history."""
    if tree.labels is None or len(tree.nodes_by_label[tree.labels[node]]) == 1:
        return tree.describe(node)
    runs = [
        (label, len(list(run))) for label, run in itertools.groupby(tree.labels[v] for v in tree.path(node))
    ]
    history = [f"{label!r}" + f" x{length}" * (length > 1) for label, length in runs]
    return f"node {node} ({' > '.join(history if len(history) <= 6 else ['...', *history[-5:]])})"


def _label(tree: Topology, node: int) -> Hashable:
    return None if tree.labels is None else tree.labels[node]


def _cell(value: float | None) -> str:
    # Rounding hides a solver's 1e-13, where it means 0.
    return "" if value is None else number(round(value, 11), 10)


def _require_room(cells: int, remedy: str) -> None:
    if cells > _MOST_CELLS:
        raise TooLargeError(
            f"this report would cover {cells:,} plan entries, above the limit of {_MOST_CELLS:,}. "
            f"Instead, {remedy}."
        )


def _text(sections: Sequence[_Section]) -> str:
    return "\n\n".join(
        text_tables.printable(heading) + (f"\n{text_tables.as_text(header, rows, '  ')}" if rows else "")
        for heading, header, rows in sections
    )


def _html(sections: Sequence[_Section]) -> str:
    parts = (
        f"<p>{text_tables.escaped(heading)}</p>" + (text_tables.as_html(header, rows) if rows else "")
        for heading, header, rows in sections
    )
    return f"<div>{''.join(parts)}</div>"
