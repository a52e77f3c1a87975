"""Parent arrays for the tree builders. Nodes are numbered stage by stage."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from krevision._support.arguments import Floats, Ints, as_count, length_of
from krevision.errors import ArgumentTypeError, TooLargeError, TreeError

MAX_NODES = 20_000_000
_SPARSE_TOLERANCE = 0.05
_MOST_LISTED_STATES = 60_000_000


def require_size(nodes: float, what: str) -> None:
    if nodes > MAX_NODES:
        raise TooLargeError(
            f"{what} has more than the limit of {MAX_NODES:,} nodes. Use fewer stages or branches (a binary "
            "tree may have 24 stages), or sample one with ScenarioTree.sparse."
        )


def from_child_counts(counts: Ints) -> Ints:
    return np.concatenate([[-1], np.repeat(np.arange(len(counts)), counts)])


def checked_factors(factors: Iterable[object]) -> list[int]:
    """Read no further than the limit, since an iterator may never end."""
    counts, width, total = [], 1, 1
    for stage, factor in enumerate(factors):
        counts.append(as_count(factor, f"factors[{stage}]", least=1))
        width *= counts[-1]
        total += width
        if total > MAX_NODES:
            require_size(total, f"a tree that branches this way over {stage + 2} stages")
    return counts


def branching(factors: Sequence[int]) -> Ints:
    counts = np.array(factors, dtype=np.int64)
    return from_child_counts(np.repeat(counts, np.cumprod(counts) // counts))


def _growth(stages: int, nodes: int) -> float:
    """The mean number of children at which a tree has this many nodes."""
    low, high = 1.0, nodes ** (1 / (stages - 1))
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if (middle ** np.arange(stages)).sum() <= nodes else (low, middle)
    return low


def _branching_chance(most: int, growth: float) -> float:
    """The p at which max(Binomial(most, p), 1) has mean `growth`."""
    low, high = 0.0, 1.0
    for _ in range(50):
        p = (low + high) / 2
        low, high = (p, high) if most * p + (1 - p) ** most < growth else (low, p)
    return low


def _evenly_grown(stages: int, nodes: int, growth: float) -> Ints:
    widths = np.floor(growth ** np.arange(stages)).astype(np.int64)
    spare = nodes - int(widths.sum())
    widths[stages - spare % (stages - 1) :] += 1
    widths[1:] += spare // (stages - 1)
    first = np.cumsum(widths) - widths
    stage = np.repeat(np.arange(stages), widths)[1:]
    rank = np.arange(1, nodes) - first[stage]
    return np.concatenate([[-1], first[stage - 1] + rank * widths[stage - 1] // widths[stage]])


def sparse(stages: int, nodes: int, seed: int) -> Ints:
    require_size(nodes, "this sparse tree")
    if nodes < stages or (stages == 1 and nodes > 1):
        raise TreeError(
            f"no tree has {stages} stages and {nodes} nodes. Ask for at least one node per stage, and for at "
            "least two stages if there is more than one node."
        )
    if nodes == stages:
        return np.arange(-1, nodes - 1)
    growth = _growth(stages, nodes)
    most = max(3, int(np.ceil(growth)))
    chance = _branching_chance(most, growth)
    random = np.random.default_rng(seed)
    for _ in range(min(20_000 // stages, 50 * MAX_NODES // (10 * nodes))):
        counts: list[Ints] = []
        width = total = 1
        while len(counts) < stages - 1 and total <= nodes * (1 + _SPARSE_TOLERANCE):
            counts.append(np.maximum(random.binomial(most, chance, width), 1))
            width = int(counts[-1].sum())
            total += width
        if len(counts) == stages - 1 and abs(total - nodes) <= _SPARSE_TOLERANCE * nodes:
            return from_child_counts(np.concatenate(counts))
    return _evenly_grown(stages, nodes, growth)


def scenarios(paths: Iterable[Sequence[Hashable]]) -> tuple[Ints, list[Hashable], Ints]:
    """Merge common prefixes. Returns the parents, each node's state and each path's last node."""
    try:
        listed = listed_paths(paths)
        states = {state for path in listed for state in path}
    except TypeError:
        raise ArgumentTypeError("paths must be sequences of hashable states, such as strings.") from None
    if any(state != state for state in states):
        raise TreeError("a path holds NaN, which equals no other state. Shorten the path, or name the state.")
    if not listed or not all(listed):
        raise TreeError("there must be at least one path, and each must hold at least the root's state.")
    number: dict[tuple[int, Hashable], int] = {}
    ends = [-1] * len(listed)
    running = list(range(len(listed)))
    for stage in range(max(map(len, listed))):
        running = [i for i in running if stage < len(listed[i])]
        for i in running:
            ends[i] = number.setdefault((ends[i], listed[i][stage]), len(number))
            if stage == 0 and ends[i] != 0:
                raise TreeError(
                    f"path {i} starts at {listed[i][0]!r} but path 0 at {listed[0][0]!r}, which makes two "
                    "roots. Begin every path with the same state."
                )
    return np.array([parent for parent, _ in number]), [state for _, state in number], np.array(ends)


def listed_paths(paths: Iterable[Sequence[Hashable]]) -> list[list[Hashable]]:
    """A generator has no length to check first, so its paths are counted as they come."""
    require_size(length_of(paths), "a tree with this many paths")
    listed, states = [], 0
    for path in paths:
        require_size(length_of(path), "one of these paths")
        listed.append(list(path))
        if (states := states + len(listed[-1])) > _MOST_LISTED_STATES:
            raise TooLargeError(
                f"the paths hold more than {_MOST_LISTED_STATES:,} states in all. Use fewer of them, or "
                "build the tree with ScenarioTree.from_markov_chain or ScenarioTree.sparse."
            )
    return listed


def markov_chain(transitions: Sequence[Floats] | Floats, initial: int) -> tuple[Ints, Floats, list[Ints]]:
    """The parents, conditional probabilities and each stage's states. Impossible moves are left out."""
    occupied, total = np.eye(1, len(transitions[0]), initial)[0] if len(transitions) else np.ones(1), 1
    for transition in transitions:
        occupied = occupied @ (transition > 0)
        total += int(occupied.sum())
        require_size(total, f"the tree of this Markov chain over {len(transitions) + 1} stages")
    states, chance, degrees = [np.array([initial])], [np.ones(1)], [np.zeros(0, dtype=np.int64)]
    for transition in transitions:
        possible = transition > 0
        degree = possible.sum(axis=1)
        counts = degree[states[-1]]
        shift = np.repeat((np.cumsum(degree) - degree)[states[-1]] - (np.cumsum(counts) - counts), counts)
        moves = shift + np.arange(counts.sum())
        states.append(np.nonzero(possible)[1][moves])
        chance.append(transition[possible][moves])
        degrees.append(counts)
    return from_child_counts(np.concatenate(degrees)), np.concatenate(chance), states
