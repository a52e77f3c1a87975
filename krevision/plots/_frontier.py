"""The objective against the number of revisions."""

from __future__ import annotations

from typing import TYPE_CHECKING

from krevision._support.arguments import as_instance
from krevision.analysis._points import Frontier

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def frontier(frontier: Frontier, *, ax: Axes | None = None) -> Axes:
    """The objective for each revision limit, with its loss, beside the partially adaptive and no-limit ones.

    A run that stopped early has a hollow marker, a bar that reaches to its bound, and a range for its loss.
    """
    return as_instance(frontier, "frontier", Frontier).plot(ax=ax)
