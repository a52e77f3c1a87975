"""Drawing the means of simulations, with their intervals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from krevision._support import canvas
from krevision._support.canvas import INK, REVISED
from krevision.simulation._results import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_means(
    ax: Axes, places: Any, runs: Sequence[Simulation], first: Simulation, colour: str, style: str, label: str
) -> Any:
    """Each with its own interval, and that of its difference from the `first`. Returns the legend's key."""
    means, paired = [each.estimate() for each in runs], [each.minus(first) for each in runs]
    heights = [each.mean for each in means]
    ax.vlines(
        places,
        [each.low for each in means],
        [each.high for each in means],
        color=colour,
        alpha=0.15,
        linewidth=12,
    )
    ax.errorbar(
        places, heights, [each.high - each.mean for each in paired], fmt="none", color=colour, capsize=3
    )
    for place, height, each in zip(places, heights, runs, strict=True):
        if each.n_infeasible:
            text = f"{each.n_infeasible:,} infeasible"
            ax.annotate(text, (place, height), (9, 5), textcoords="offset points", fontsize=8, color=REVISED)
    return ax.plot(places, heights, style, color=colour, label=label)[0]


def interval_keys(first: str) -> list[Any]:
    return [
        canvas.key(f"95% interval of the difference from {first}", color=INK, marker="|", mew=1.5),
        canvas.key("95% interval of the mean", color=INK, alpha=0.15, marker="s"),
    ]
