"""The futures of a process."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from krevision._support.arguments import as_instance
from krevision.process._process import Process

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def process(
    process: Process,
    quantity: Hashable | None = None,
    *,
    stages: int | None = None,
    seen: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """A fan of futures over the history, as `Process.plot` draws it."""
    return as_instance(process, "process", Process).plot(quantity, stages=stages, seen=seen, ax=ax)
