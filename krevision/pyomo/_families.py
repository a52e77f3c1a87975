"""From Pyomo's names, such as stage[2].make["a"], to variables and constraints that run over the nodes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from krevision._support.arguments import Ints

# Blocks that were added one by one, as stage_1, stage_2, ..., count as one with an index.
_NUMBERED_BLOCK = re.compile(r"(.*[^\W\d_])_?([0-9]+)")


class Path(NamedTuple):
    """A name within a scenario, with the indices taken out."""

    family: str
    indices: tuple[Hashable, ...]


class Family(NamedTuple):
    name: str
    labels: list[Hashable] | None  # None if there is at most one member at a node
    members: Ints
    components: Ints


def located(item: Any, scenarios: Mapping[int, int]) -> tuple[int, Path]:
    """Also the number of its scenario, or -1. `scenarios` has these by the `id` of their blocks."""
    names, index = list[str](), tuple[Hashable, ...]()
    while id(item) not in scenarios and item.parent_block() is not None:
        own = item.index()
        name = item.parent_component().local_name
        if names and own is None and (numbered := _NUMBERED_BLOCK.fullmatch(name)):
            name, own = numbered[1], int(numbered[2])
        names.append(name)
        index = (() if own is None else own if isinstance(own, tuple) else (own,)) + index
        item = item.parent_block()
    return scenarios.get(id(item), -1), Path(".".join(reversed(names)), index)


def by_family(paths: Sequence[Path], members: Iterable[int]) -> dict[tuple[str, int], list[int]]:
    """By name and number of indices."""
    groups: dict[tuple[str, int], list[int]] = {}
    for member in members:
        groups.setdefault((paths[member].family, len(paths[member].indices)), []).append(member)
    return groups


def families(
    paths: Sequence[Path], nodes: Ints, members: Ints, taken: Collection[str] = ()
) -> Iterator[Family]:
    """An index that the node settles, such as a stage's number, is left out of the labels."""
    names = set(taken)
    for (name, length), own in by_family(paths, members.tolist()).items():
        homes = nodes[own].tolist()
        varying = [
            i
            for i in range(length)
            if len({(v, paths[j].indices[i]) for v, j in zip(homes, own, strict=True)}) > len(set(homes))
        ]
        seen, labels, components = Counter[Hashable](), dict[Hashable, int](), []
        for node, member in zip(homes, own, strict=True):
            label = tuple(paths[member].indices[i] for i in varying)
            seen[node, label] += 1
            label += (f"copy {seen[node, label]}",) * (seen[node, label] > 1)
            components.append(labels.setdefault(label[0] if len(label) == 1 else label, len(labels)))
        while name in names:
            name += "'"
        names.add(name)
        yield Family(
            name, None if list(labels) == [()] else list(labels), np.array(own), np.array(components)
        )
