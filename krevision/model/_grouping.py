"""Putting strategic variables and their rules together, group by group."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import fields, replace

import numpy as np

from krevision._support.arguments import Floats
from krevision.model._draft import Draft
from krevision.model._entries import Entries, shifted
from krevision.model._rules import Agreement
from krevision.policy._published import Rules
from krevision.program._groups import Group
from krevision.program._milp import Milp
from krevision.program._promises import Promises
from krevision.program._terms import Terms


def group_of(
    name: str, draft: Draft, members: Mapping[str, Entries], agreement: Agreement, base: Milp, units: Floats
) -> Group:
    tree, blocks = draft.tree, [draft.blocks[member] for member in members]
    columns, decided, followed, room, notice = (
        np.concatenate([getattr(each, part.name) for each in members.values()], axis=-1)
        for part in fields(Entries)
    )
    exists = columns >= 0
    present = exists[tree.order[: tree.n_stages]]
    slot = (tree.stage[:, None] * present.shape[1] + np.arange(present.shape[1]))[exists]
    lower, upper = np.full(present.shape, np.inf), np.full(present.shape, -np.inf)
    np.minimum.at(lower.ravel(), slot, base.lower[columns[exists]])
    np.maximum.at(upper.ravel(), slot, base.upper[columns[exists]])
    names = [component for block in blocks for component in block.component_names]
    scalar = len(blocks) == 1 and len(blocks[0].shape) == 1
    own_units = np.append(units, 1.0)[decided.max(axis=0)]

    rules, promises, terms = _rules(name, draft, members, agreement), None, None
    if (decided != followed).any():
        integer = np.append(base.integer, False)[followed[tree.order[: tree.n_stages]]]
        promises = Promises(tree, columns, decided, followed, room / own_units, notice, integer)
    if rules.review_stages is not None or rules.revision_cost or rules.plan is not None:
        allowed = np.isin(
            tree.stage, range(tree.n_stages) if rules.review_stages is None else rules.review_stages
        )
        given = None if rules.plan is None else shifted(rules.plan, notice, np.nan) / own_units
        is_open = given is not None and not np.isnan(given).all()
        if given is not None:
            lower, upper = np.fmin(lower, given), np.fmax(upper, given)
        terms = Terms(tree, allowed, given if is_open else None, rules.revision_cost or 0.0)
    return Group(name, tree, columns, present, names, scalar, lower, upper, own_units, rules, promises, terms)


def _rules(group: str, draft: Draft, members: Mapping[str, Entries], agreement: Agreement) -> Rules:
    stages, widths = draft.tree.n_stages, {name: len(each.notice) for name, each in members.items()}
    notice, leeway = (
        np.concatenate([rule.get(name, np.zeros(width)) for name, width in widths.items()])
        for rule in (draft.notice, draft.leeway)
    )
    plan = np.hstack(
        [agreement.plan.get(name, np.full((stages, width), np.nan)) for name, width in widths.items()]
    )
    return Rules(
        notice.astype(np.int64) if notice.any() else None,
        np.tile(leeway, (stages, 1)) if leeway.any() else None,
        agreement.review_stages.get(group),
        agreement.revision_cost.get(group),
        None if np.isnan(plan).all() else plan,
    )


def clauses_of(draft: Draft, agreement: Agreement) -> list[str]:
    """The rules that can make a model infeasible, in words. Leeway only helps, and a cost forbids nothing."""
    return [clause for each in _clauses(draft, agreement) for clause in each.values()]


def without_clauses(draft: Draft, agreement: Agreement, lifted: Collection[str]) -> tuple[Draft, Agreement]:
    """Copies, which are the caller's to change."""
    notice, reviews, plans = (
        [key for key, clause in each.items() if clause not in lifted] for each in _clauses(draft, agreement)
    )
    return replace(draft.copy(), notice={name: draft.notice[name] for name in notice}), replace(
        agreement,
        review_stages={group: agreement.review_stages[group] for group in reviews},
        plan={name: agreement.plan[name] for name in plans},
    )


def _clauses(draft: Draft, agreement: Agreement) -> tuple[dict[str, str], dict[str, str], dict[str, str]]:
    is_alone = len(draft.members) == 1
    return (
        {
            name: f"notice={notice[0] if (notice == notice[0]).all() else notice.tolist()} on {name!r}"
            for name, notice in draft.notice.items()
            if notice.any()
        },
        {
            group: f"review_stages={list(stages)}" + ("" if is_alone else f" for {group!r}")
            for group, stages in agreement.review_stages.items()
        },
        {name: f"the plan in force for {name!r} (plan=)" for name in agreement.plan},
    )
