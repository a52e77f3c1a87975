"""A policy in a saved file, with its plans and their rules. docs/saving.md defines the fields."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from krevision._support.text_tables import brief
from krevision.io._archive import Record, Writer, write_float
from krevision.policy import Policy
from krevision.policy._plans import Plans
from krevision.policy._policy import plans_of, policy_of
from krevision.policy._published import Published, Rules, publishers
from krevision.tree import ScenarioTree


def write_policy(writer: Writer, group: str, policy: Policy) -> dict[str, Any]:
    plans = plans_of(policy)
    rules = plans.rules
    return {
        "group": group,
        "x": writer.array(policy.x, "float64"),
        "names": policy.names,
        "tolerance": write_float(plans.tolerance),
        "present": writer.array(plans.present, "bool"),
        "allowed": writer.array(plans.allowed, "bool"),
        "budget": plans.budget,
        "revised": writer.array(plans.revised, "bool"),
        "plans": writer.array(plans.published.entries, "float64"),
        "rules": {
            "notice": writer.array(rules.notice, "int64"),
            "leeway": writer.array(rules.leeway, "float64"),
            "review_stages": rules.review_stages,
            "revision_cost": None if rules.revision_cost is None else write_float(rules.revision_cost),
            "plan": writer.array(rules.plan, "float64"),
        },
    }


def read_policy(record: Record, tree: ScenarioTree, version: int) -> Policy:
    x = record.array("x", "float64", len(tree))
    policy = Policy(tree, x, names=record.get("names", list), tolerance=record.number("tolerance"))
    width = len(policy.names)
    plans = replace(
        plans_of(policy),
        present=record.optional_array("present", "bool", tree.n_stages, width),
        allowed=record.optional_array("allowed", "bool", len(tree)),
    )
    if version == 1:
        return policy_of(tree, plans.as_in_format_1())
    budget, rules = record.get("budget", int, None), _read_rules(record.record("rules"), tree.n_stages, width)
    if budget is not None and budget < 0:
        raise ValueError(f"{budget} is not a number of revisions")
    return policy_of(
        tree, replace(plans, budget=budget, rules=rules, known=_read_plans(record, plans, rules))
    )


def _read_plans(record: Record, plans: Plans, rules: Rules) -> Published:
    tree = plans.tree
    revised = record.array("revised", "bool", len(tree))
    if revised.ndim != 1 or (revised[tree.root] and rules.plan is None):
        raise ValueError("the array 'revised' does not fit the tree")
    rows = int((tree.height[publishers(tree, revised)] + 1).sum())
    entries = record.array("plans", "float64", rows, len(plans.names))
    if np.isinf(entries).any():
        raise ValueError("the array 'plans' has an infinite entry")
    return Published(revised, entries)


def _read_rules(record: Record, stages: int, width: int) -> Rules:
    reviews = record.get("review_stages", list, None)
    if any(type(stage) is not int or not 0 <= stage < stages for stage in reviews or ()):
        raise ValueError(f"{brief(reviews)} are not stages of the tree")
    is_priced = record.get("revision_cost", float, int, str, None) is not None
    return Rules(
        notice=record.optional_array("notice", "int64", width),
        leeway=record.optional_array("leeway", "float64", stages, width),
        review_stages=None if reviews is None else tuple(reviews),
        revision_cost=record.number("revision_cost") if is_priced else None,
        plan=record.optional_array("plan", "float64", stages, width),
    )
