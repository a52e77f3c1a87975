"""The rules of a policy, in words."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from krevision._support.arguments import Floats, Ints
from krevision._support.cards import listed
from krevision._support.text_tables import number
from krevision.policy._plans import Plans


def in_words(plans: Plans) -> list[str]:
    rules, clauses = plans.rules, []
    if rules.notice is not None:
        clauses.append(f"notice {_by_component(rules.notice, plans.names)}")
    if rules.leeway is not None:
        clauses.append(f"leeway {_by_component(plans.leeway, plans.names)}")
    if rules.review_stages is not None:
        clauses.append(
            f"reviews at the stages {listed(rules.review_stages)}" if rules.review_stages else "no reviews"
        )
    if rules.revision_cost:
        clauses.append(
            f"{number(rules.revision_cost)} for a revision, {number(plans.revision_cost, 6)} expected"
        )
    if rules.plan is not None:
        clauses.append("a plan already in force")
    return clauses


def frozen_stretch(plans: Plans, node: int) -> str:
    """Such as "stages 2 to 3 frozen", for a revision that is announced at this node. Empty with no notice."""
    if plans.rules.notice is None:
        return ""
    first, ends = int(plans.tree.stage[node]), np.minimum(plans.rules.notice, plans.tree.height[node] + 1)
    last = first + int(ends.max()) - 1
    stages = f"stage {first}" if last == first else f"stages {first} to {last}"
    return f"{stages} frozen" if (ends == ends[0]).all() else f"{stages} partly frozen"


def _by_component(values: Floats | Ints, names: Sequence[str]) -> str:
    if (values == values[0]).all():
        return number(float(values[0]))
    return listed(
        f"{number(float(value))} on {name}" for name, value in zip(names, values, strict=True) if value
    )
