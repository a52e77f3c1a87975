"""A policy in words and tables: all its revisions, or its plans along one scenario."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from krevision._support import text_tables
from krevision._support.arguments import Floats, Ints, as_count
from krevision._support.text_tables import counted, number, percent
from krevision.errors import OptionError, TooLargeError
from krevision.policy._clauses import frozen_stretch, in_words
from krevision.policy._plans import Plans
from krevision.tree._topology import Topology

_MOST_CELLS = 20_000_000
# What a prompt or a notebook shows unasked.
_SHOWN_SECTIONS = 12
_SHOWN_ROWS = 40
_SHOWN_COLUMNS = 40
# A revision changes a few entries of a vector plan, but the initial plan has them all.
_WIDEST_PLAN = 8
_PLACE = ("node", "label", "stage", "probability")


class _Section(NamedTuple):
    heading: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()


class Report:
    """What a `Policy` says of its plans: text to read, and `rows` of `columns` for programs.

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
    tree, names, revised = plans.tree, plans.names, _in_order_of_news(plans)
    _require_room(int(tree.height[revised].sum() + len(revised)) * len(names), "follow one scenario")
    ordinal = tree.path_sum(plans.revised).astype(int)
    first, band = plans.initial, dict(zip(names, plans.leeway.tolist(), strict=True))
    sections = [_Section(_summary(plans, revised)), _initial(plans, first)]
    rows: list[tuple[Any, ...]] = [
        (0, *_place(tree, tree.root), names[j], stage, None, _value(first[stage, j]))
        for stage, j in np.argwhere(plans.exists(tree.root)).tolist()
    ]
    for node in revised:
        stage, where = int(tree.stage[node]), (int(ordinal[node]), *_place(tree, node))
        before, after = plans.replaced(node), plans.in_force(node)
        changes = [
            (names[j], stage + i, before[i, j], after[i, j])
            for i, j in np.argwhere(plans.changes(node)).tolist()
        ]
        rows += [(*where, name, due, _value(old), _value(new)) for name, due, old, new in changes]
        announced, notice = int(plans.announced_at[node]), int(plans.notice[node])
        frozen = frozen_stretch(plans, announced)
        sections.append(
            _Section(
                f"Revision {ordinal[node]} at {_whereabouts(tree, announced)}, stage "
                f"{tree.stage[announced]}, probability {percent(tree.probability[node])}, with "
                f"{notice_of(notice)}{frozen and f' ({frozen})'}:",
                ["decision", "stage", "from", "to"],
                [[name, str(due), _cell(old), _cell(new, band[name])] for name, due, old, new in changes],
            )
        )
    rows.sort(key=lambda row: (row[3], -row[4], row[1]))  # by the revising node's stage, chance and number
    return Report(["revision", *_PLACE, "decision", "for_stage", "before", "after"], rows, sections)


def announcements(plans: Plans) -> Report:
    tree, revised = plans.tree, _in_order_of_news(plans)
    ordinal = tree.path_sum(plans.revised).astype(int)
    rows, lines = [], []
    for node in revised:
        announced, notice = int(plans.announced_at[node]), int(plans.notice[node])
        stage = int(tree.stage[announced])
        rows.append((int(ordinal[node]), *_place(tree, announced), stage + notice, notice, node))
        where, chance = _whereabouts(tree, announced), percent(tree.probability[node])
        lines.append([str(ordinal[node]), where, str(stage), chance, str(stage + notice), str(notice)])
    header = ["revision", "announced at", "stage", "probability", "first change", "notice"]
    columns = ["revision", *_PLACE, "first_change", "notice", "revised_node"]
    return Report(columns, rows, [_Section(_summary(plans, revised), header, lines)])


def notice_of(stages: int) -> str:
    return f"{counted(stages, 'stage')} of notice" if stages else "no notice"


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
    rows, has_terms = [], plans.rules.notice is not None or plans.rules.leeway is not None
    for stage, node in enumerate(path.tolist()):
        where = stage, node, _label(tree, node), bool(plans.revised[node]), left[stage]
        plan = np.where(plans.exists(node), plans.values(node) + 0.0, np.array(None))
        beyond = [None] * (tree.n_stages - stage - len(plan))
        terms = zip(
            plans.x[node].reshape(-1).tolist(),
            plans.leeway.tolist(),
            plans.frozen_at(node).sum(axis=0).tolist(),
            strict=True,
        )
        rows += [
            (*where, name, *[None] * stage, *plan[:, j], *beyond, *(own if has_terms else ()))
            for j, (name, own) in enumerate(zip(names, terms, strict=True))
        ]
    columns = ["stage", "node", "label", "revised", "revisions_left", "decision"]
    columns += [f"plan_{stage}" for stage in range(tree.n_stages)]
    columns += ["carried_out", "leeway", "frozen_stages"] * has_terms
    return Report(columns, rows, _as_announced(plans, path, budget))


def _as_announced(plans: Plans, path: Ints, budget: int) -> list[_Section]:
    """The plans along a path, each from the stage where it is announced."""
    tree, lines, notes = plans.tree, [], []
    news = {int(plans.announced_at[node]): node for node in plans.announced_on(path)}
    publisher, left, has_leeway = tree.root, budget, plans.rules.leeway is not None
    for stage, node in enumerate(path.tolist()):
        if node in news:
            publisher, left = news[node], left - 1
            notice = notice_of(int(plans.notice[publisher]))
            notes.append(f"The revision at stage {stage} gives {notice}.")
        plan, changed = plans.as_announced(publisher, node)
        label, frozen = _label(tree, node), plans.frozen_at(node)
        lead = [str(stage), str(node), "" if label is None else str(label), "yes" * (node in news), str(left)]
        beyond = [""] * (tree.n_stages - stage - len(plan))
        for j, name in enumerate(plans.names):
            marked = changed[:, j] & (node in news)
            cells = [f"[{_cell(v)}]" if new else _cell(v) for v, new in zip(plan[:, j], marked, strict=True)]
            cells = [cell + "*" * bool(held and cell) for cell, held in zip(cells, frozen[:, j], strict=True)]
            done = [_cell(plans.leeway[j]), _cell(plans.decisions(path[[stage]])[0, j])] * has_leeway
            lines.append(
                [*(lead if j == 0 else [""] * len(lead)), name, *[""] * stage, *cells, *beyond, *done]
            )
    header = [
        "stage",
        "node",
        "label",
        "revised",
        "revisions left",
        "decision",
        *map(str, range(tree.n_stages)),
        *["leeway", "carried out"] * has_leeway,
    ]
    if tree.labels is None:
        for line in (header, *lines):
            del line[2]
    heading = (
        f"The plans on the way to {tree.describe(int(path[-1]))}, probability "
        f"{percent(tree.probability[path[-1]])}. Numbered columns are stages; [ ] marks a change"
        + ("." if plans.rules.notice is None else ", and * what is frozen.")
    )
    return [_Section(heading, header, lines), *([_Section(" ".join(notes))] if notes else [])]


def _in_order_of_news(plans: Plans) -> list[int]:
    tree, revised = plans.tree, np.flatnonzero(plans.revised)
    order = np.lexsort((-tree.probability[revised], tree.stage[plans.announced_at[revised]]))
    return list(revised[order].tolist())


def _summary(plans: Plans, revised: list[int]) -> str:
    rules = f" The rules: {'; '.join(clauses)}." if (clauses := in_words(plans)) else ""
    if not revised:
        return f"The plan is never revised.{rules}"
    return (
        f"The plan is revised at {counted(len(revised), 'node')}: at most "
        f"{counted(plans.max_revisions, 'time')} in a scenario, and "
        f"{plans.expected_revisions:.3g} on average.{rules}"
    )


def _place(tree: Topology, node: int) -> tuple[Any, ...]:
    return node, _label(tree, node), int(tree.stage[node]), float(tree.probability[node])


def _initial(plans: Plans, plan: Floats) -> _Section:
    names, title = plans.names, "Initial plan" if plans.rules.plan is None else "Plan in force at the start"
    cells = [list(map(_cell, values, plans.leeway)) for values in plan]
    if _WIDEST_PLAN < len(names) > len(plan):
        rows = [[name, *(line[j] for line in cells)] for j, name in enumerate(names)]
        return _Section(f"{title}, by stage:", ["decision", *map(str, range(len(plan)))], rows)
    return _Section(f"{title}:", ["stage", *names], [[str(stage), *line] for stage, line in enumerate(cells)])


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


def _value(entry: float) -> float:
    """As in `Policy.plan`."""
    return 0.0 if math.isnan(entry) else float(entry) + 0.0


def _cell(value: float, leeway: float = 0.0) -> str:
    # Rounding hides a solver's 1e-13, where it means 0.
    return (
        ""
        if math.isnan(value)
        else number(round(float(value), 11), 10) + (f" ± {number(leeway)}" if leeway else "")
    )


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
