"""A fitted tree over its histories."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from krevision._support import canvas
from krevision._support.arguments import Flags, Floats
from krevision._support.canvas import BLUE, GREY, REVISED, key, plain
from krevision.tree._topology import Topology

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_HISTORIES = 300


def draw_fit(
    tree: Topology,
    values: Floats,
    is_thin: Flags,
    histories: Floats,
    labels: tuple[Sequence[Hashable], str, str],
    ax: Axes | None,
) -> Axes:
    """`labels` are those of the stages, the quantity and the whole."""
    ax, (stages, quantity, title) = canvas.axes(ax, 8, 4.5), labels
    shown = histories[:: -(-len(histories) // _MOST_HISTORIES)]
    ax.plot(shown.T, color=GREY, linewidth=0.6, alpha=min(0.5, 4 / np.sqrt(len(shown))), zorder=1)
    # The branches of a lattice lie on top of each other, so their probabilities are added up.
    ends = np.column_stack([tree.stage - 1, values[tree.parent], tree.stage, values])[tree.parent >= 0]
    edges, which = np.unique(ends, axis=0, return_inverse=True)
    chance = np.bincount(which.ravel(), tree.probability[tree.parent >= 0])
    lines = canvas.matplotlib("collections").LineCollection
    ax.add_collection(lines(edges.reshape(-1, 2, 2), colors=BLUE, linewidths=0.5 + 5 * chance, zorder=2))
    points = np.column_stack([tree.stage, values])
    ax.plot(*np.unique(points, axis=0).T, "o", color=BLUE, markersize=3.5, zorder=3)
    part = f"{len(shown):,} of {len(histories):,} " * (len(shown) < len(histories))
    keys = [
        key(f"{part}histories", color=GREY, linestyle="-", linewidth=0.8),
        key("tree; likelier is thicker", color=BLUE, linestyle="-", linewidth=2.5),
    ]
    if is_thin.any():
        thin = np.unique(points[is_thin], axis=0).T
        keys += ax.plot(
            *thin, "o", mfc="white", mec=REVISED, markersize=5, zorder=4, label="too few histories"
        )
    every = 1 + tree.n_stages // 16
    ax.set_xticks(range(0, tree.n_stages, every), [plain(stage, 10) for stage in stages[::every]])
    ax.set(xlabel="stage", ylabel=plain(quantity, 40))
    ax.set_title(title, loc="left")
    canvas.legend_below(ax, keys, 3)
    return ax
