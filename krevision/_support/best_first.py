"""The queue of open nodes that every branch and bound here uses."""

from __future__ import annotations

import heapq
import itertools
import math
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Generic, TypeVar

_Node = TypeVar("_Node")


@dataclass(order=True)
class Open(Generic[_Node]):
    bound: float
    rank: int
    node: _Node = field(compare=False)


class BestFirst(Generic[_Node]):
    """The lowest bound comes first, and among equal ones the newest node. Threads may share `explore`."""

    def __init__(self, nodes: Iterable[tuple[float, _Node]] = ()) -> None:
        self._waiting: list[Open[_Node]] = []
        self._active: dict[int, Open[_Node]] = {}
        self._ranks, self._lock = itertools.count(0, -1), threading.RLock()
        self.extend(nodes)

    def __bool__(self) -> bool:
        with self._lock:
            return bool(self._waiting or self._active)

    def __iter__(self) -> Iterator[Open[_Node]]:
        with self._lock:
            return iter([*self._waiting, *self._active.values()])

    @property
    def leader(self) -> Open[_Node]:
        """The most promising node, even if a thread is exploring it."""
        with self._lock:
            return min([*self._waiting[:1], *self._active.values()])

    @property
    def waiting_bound(self) -> float:
        with self._lock:
            return self._waiting[0].bound if self._waiting else math.inf

    @property
    def bound(self) -> float:
        """On everything that is still open."""
        with self._lock:
            return min([self.waiting_bound, *(each.bound for each in self._active.values())])

    def extend(self, nodes: Iterable[tuple[float, _Node]]) -> None:
        with self._lock:
            for bound, node in nodes:
                heapq.heappush(self._waiting, Open(bound, next(self._ranks), node))

    def pop(self) -> Open[_Node]:
        with self._lock:
            return heapq.heappop(self._waiting)

    def explore(self, children: Callable[[Open[_Node]], Iterable[tuple[float, _Node]]]) -> bool:
        """Replace the best waiting node by its children, which inherit its bound. False if none waits.

        `children` may raise that bound as it goes. If it fails, the node stays open.
        """
        with self._lock:
            if not self._waiting:
                return False
            parent = self.pop()
            self._active[parent.rank] = parent
        found = [(parent.bound, parent.node)]
        try:
            found = list(children(parent))
        finally:
            with self._lock:
                self.extend((max(bound, parent.bound), node) for bound, node in found)
                del self._active[parent.rank]
        return True
