"""Which of one node's Pyomo variables is the same decision as which of another's."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from typing import Any

import numpy as np

from krevision._support.warning import warn
from krevision.errors import ModelError
from krevision.tree._topology import Topology

# The Var that a variable belongs to, and what tells it from that Var's others at the same node.
_Key = tuple[Hashable, tuple[Hashable, ...]]


def matched(tree: Topology, by_node: list[list[Any]]) -> list[list[Any]]:
    """Each node's variables in the order of the first node that has the same ones."""
    result, firsts = list(by_node), dict[int, int]()
    keys = [_keys(variables) for variables in by_node]
    orders: dict[frozenset[_Key], list[_Key]] = {}
    unmatched = None
    for node in np.argsort(tree.stage, kind="stable").tolist():
        first, own = firsts.setdefault(int(tree.stage[node]), node), keys[node]
        if len(set(own)) < len(own):
            continue
        if node == first:
            keys[node] = wanted = orders.setdefault(frozenset(own), own)
        else:
            wanted = keys[first]
            own = _renamed(own, wanted)
        shared = set(own) & set(wanted)
        if len(shared) == len(own):
            place = dict(zip(own, by_node[node], strict=True))
            result[node] = [place[key] for key in wanted]
        elif any(key[1] and key != other for key, other in zip(own, wanted, strict=True) if key in shared):
            raise ModelError(
                f"{_both(tree, result, node, first)}, so they cannot be matched by index. Give all nodes of "
                "a stage the same indices, with the bounds (0, 0) where one does not apply."
            )
        elif any(key[1] for key in shared) or (_is_whole(by_node[node]) and _is_whole(by_node[first])):
            unmatched = unmatched or _both(tree, result, node, first)
    if unmatched:
        warn(f"{unmatched}. Their indices differ, so they are matched in order. Give them the same indices.")
    return result


def _keys(variables: list[Any]) -> list[_Key]:
    """What all of a Var's variables at a node share, such as the node's number or block, is left out."""
    paths = [_path(variable) for variable in variables]
    families = [(path[0], len(path)) for path in paths]
    firsts: dict[Hashable, tuple[Hashable, ...]] = {}
    varying: dict[Hashable, set[int]] = {}
    for family, path in zip(families, paths, strict=True):
        first = firsts.setdefault(family, path)
        varying.setdefault(family, set()).update(i for i, part in enumerate(path) if part != first[i])
    return [
        (path[0], tuple(path[i] for i in sorted(varying[family])))
        for family, path in zip(families, paths, strict=True)
    ]


def _path(variable: Any) -> tuple[Hashable, ...]:
    """The name and index of the variable, then of each block around it."""
    parts: list[Hashable] = []
    while variable.parent_block() is not None:
        index = variable.index()
        parts += [variable.parent_component().local_name, *(index if isinstance(index, tuple) else [index])]
        variable = variable.parent_block()
    return tuple(parts) or (None,)


def _renamed(own: list[_Key], wanted: list[_Key]) -> list[_Key]:
    """Vars that have other names at each node, such as `wet` and `dry`, correspond in the order given."""
    ours, theirs = (dict.fromkeys(name for name, _ in keys) for keys in (own, wanted))
    extra, lacking = ([name for name in a if name not in b] for a, b in ((ours, theirs), (theirs, ours)))
    names = dict(zip(extra, lacking, strict=False))
    return [(names.get(name, name), index) for name, index in own]


def _is_whole(variables: list[Any]) -> bool:
    """Whether these hold an entire indexed Var, whose order is then Pyomo's and not the user's."""
    counts = Counter(id(variable.parent_component()) for variable in variables)
    return any(1 < len(each.parent_component()) == counts[id(each.parent_component())] for each in variables)


def _both(tree: Topology, by_node: list[list[Any]], node: int, other: int) -> str:
    ours, theirs = (", ".join(each.name for each in by_node[at][:8]) for at in (node, other))
    return f"{tree.describe(node)} has the variables {ours}, but {tree.describe(other)} has {theirs}"
