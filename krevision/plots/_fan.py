"""The spread of a quantity over the scenarios, stage by stage."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from krevision._support import canvas
from krevision._support.arguments import Flags, Floats, as_instance
from krevision._support.canvas import INK, REVISED, plain
from krevision._support.labels import shown_labels
from krevision._support.quantiles import quantile
from krevision.errors import OptionError
from krevision.solution import Solution, _by_node, _title
from krevision.solution._tables import Quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BANDS = {
    "all scenarios": (0.0, "#e1eef6"),
    "middle 90%": (0.05, "#b3d5e8"),
    "middle 50%": (0.25, "#73b1d5"),
}  # level, colour


def fan(solution: Solution, what: Any = None, *, ax: Axes | None = None, **labels: Any) -> Axes:
    """Bands of probability for a variable, by its name, or for an expression. By default, the objective.

    `labels` picks along axes, as in `plant="north"` or `component=0`. The other axes are summed.
    """
    tree, quantity = as_instance(solution, "solution", Solution).tree, _by_node(solution, what)
    values, exists, title = _one_series(
        quantity, "objective" if what is None else _title(what, "value"), labels
    )
    levels = [0.5, *(each for level, _ in _BANDS.values() for each in (level, 1 - level))]
    table = np.full((tree.n_stages, 1 + len(levels)), np.nan)
    for stage, row in enumerate(table):
        if (own := (tree.stage == stage) & exists & (tree.probability > 0)).any():
            chance = tree.probability[own] / tree.probability[own].sum()
            row[:] = [chance @ values[own], *(quantile(values[own], chance, level) for level in levels)]
    ax, stages, keys = canvas.axes(ax, 7.5, 4.2), np.arange(tree.n_stages), list[Any]()
    mean, median, *edges = table.T
    # A stage with no neighbour has no area, so it gets a bar.
    is_alone = ~np.isnan(mean) & (np.convolve(np.pad(~np.isnan(mean), 1), [1, 0, 1], "valid") == 0)
    for (label, (_, colour)), low, high in zip(_BANDS.items(), edges[::2], edges[1::2], strict=True):
        keys.append(ax.fill_between(stages, low, high, color=colour, linewidth=0, label=label))
        ax.vlines(stages[is_alone], low[is_alone], high[is_alone], color=colour, linewidth=16, zorder=1)
    keys += ax.plot(stages, median, "o-", color=INK, linewidth=1.3, markersize=3, label="median")
    keys += ax.plot(stages, mean, "x--", color=REVISED, linewidth=1.3, markersize=4, label="mean")
    ax.set(xlabel="stage", xlim=(-0.3, tree.n_stages - 0.7))
    ax.set_title(plain(title, 70), loc="left")
    canvas.whole_ticks(ax.xaxis)
    canvas.legend_below(ax, keys, 5)
    return ax


def _one_series(quantity: Quantity, name: str, chosen: dict[str, Any]) -> tuple[Floats, Flags, str]:
    """The values by node, where they exist, and what they are."""
    axes = quantity.labels
    for axis, label in chosen.items():
        if axis not in axes:
            raise OptionError(f"{name!r} has no axis {axis!r}. It has {list(axes)}.")
        if label not in axes[axis]:
            raise OptionError(
                f"the axis {axis!r} has no label {label!r}. Choose from {shown_labels(axes[axis])}."
            )
    key = (
        slice(None),
        *(own.index(chosen[axis]) if axis in chosen else slice(None) for axis, own in axes.items()),
    )
    exists = np.ones(quantity.values.shape, dtype=bool) if quantity.exists is None else quantity.exists
    values, exists = (each[key].reshape(len(each), -1) for each in (quantity.values, exists))  # type: ignore[assignment]
    summed = [axis for axis in axes if axis not in chosen]
    parts = [name, *(f"{axis} {label}" for axis, label in chosen.items())]
    parts += [f"summed over {' and '.join(summed)}"] * bool(summed)
    return values.sum(axis=1), np.asarray(exists.any(axis=1)), ", ".join(parts)
