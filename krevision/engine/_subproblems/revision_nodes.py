"""Which decisions must be equal once it is given where a plan may be revised."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision.program._groups import Group

# For some groups, by name, the nodes at which their plan may change.
RevisionNodes = Mapping[str, Flags]


def representatives(group: Group, allowed: Flags) -> Ints:
    """Nodes of one stage with the same last chance to revise decide alike. Returns one of them for each."""
    tree = group.tree
    key = tree.nearest_marked(allowed).astype(np.int64) * tree.n_stages + tree.stage
    _, first, which = np.unique(key, return_index=True, return_inverse=True)
    return first[which]


def changes_only_at(allowed: Flags, group: Group, x: Floats) -> bool:
    decisions, (held, given) = group.decisions(x), group.held_to_given(allowed)
    apart = abs(decisions - decisions[representatives(group, allowed)]).max(initial=0)
    return bool(max(apart, abs(x[held] - given).max(initial=0)) <= group.tolerance)
