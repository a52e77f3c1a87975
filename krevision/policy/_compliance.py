"""Whether published plans keep their rules, judged from the plans and the decisions alone."""

from __future__ import annotations

import numpy as np

from krevision._support.arguments import Flags, Floats
from krevision._support.text_tables import counted
from krevision.policy._plans import Plans
from krevision.policy._published import entry_places

# In the units that a solve works in: what the check of the rows allows, on both sides of a comparison.
RULE_TOLERANCE = 4e-6


def broken_rule(plans: Plans, tolerance: Floats | float) -> str | None:
    """The first that is broken, and where. `tolerance` may differ by component."""
    tree, rules, published = plans.tree, plans.rules, plans.published
    present = np.ones((tree.n_stages, len(plans.names)), bool) if plans.present is None else plans.present

    def apart(first: Floats, second: Floats, room: Floats | float = 0.0) -> Flags:
        return np.asarray(~(abs(first - second) <= room + tolerance + 1e-12 * abs(first)))

    if plans.budget is not None and plans.max_revisions > plans.budget:
        return f"a scenario has {counted(plans.max_revisions, 'revision')}, above the limit of {plans.budget}"
    if (barred := plans.revised & ~plans.may_revise).any():
        return f"{tree.describe(int(barred.argmax()))} revises where it may not"

    x, rows = plans.x.reshape(len(tree), -1), published.first_rows(tree)
    if (stray := np.argwhere(apart(x, published.entries[rows], plans.leeway) & present[tree.stage])).size:
        node, j = stray[0].tolist()
        return f"{plans.names[j]!r} is outside the leeway of its plan at {tree.describe(node)}"

    node, ahead = entry_places(tree, plans.revised)
    before = published.replaced(tree, rules.plan)
    changed = apart(published.entries, before) & ~np.isnan(before) & present[tree.stage[node] + ahead]
    is_frozen = ~plans.revised[node, None] | (ahead[:, None] < (0 if rules.notice is None else rules.notice))
    if (late := np.argwhere(changed & is_frozen)).size:
        row, j = late[0].tolist()
        lack = "enough notice" if plans.revised[node[row]] else "a revision"
        return (
            f"{tree.describe(int(node[row]))} changes {plans.names[j]!r} for stage "
            f"{tree.stage[node[row]] + ahead[row]} without {lack}"
        )
    return None
