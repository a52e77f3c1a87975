"""What the plots share: axes, colours and safe text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from krevision._support.arguments import Floats, as_instance
from krevision._support.extras import require
from krevision._support.text_tables import number, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Blue against vermilion stays distinct under the common kinds of colour blindness.
BLUE = "#0072b2"
REVISED = "#d55e00"
INK = "#222222"
GREY = "#8a8a8a"
FAINT = "#cccccc"
LINES = (BLUE, REVISED, "#009e73", "#cc79a7", "#e69f00", INK)


def matplotlib(module: str) -> Any:
    return require(f"matplotlib.{module}", "plots")


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    if ax is None:
        ax = matplotlib("pyplot").subplots(figsize=(width, height), layout="constrained")[1]
    checked: Axes = as_instance(ax, "ax", matplotlib("axes").Axes)
    checked.spines[["top", "right"]].set_visible(False)
    return checked


def room(ax: Axes) -> tuple[float, float]:
    """The width and height of the axes, in points."""
    box, scale = ax.get_window_extent(), 72 / ax.figure.dpi
    return box.width * scale, box.height * scale


def plain(label: object, longest: int = 24) -> str:
    """Short, and never read as mathematics."""
    text = printable(_rounded(label))
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def _rounded(label: object) -> object:
    if isinstance(label, tuple):
        return tuple(map(_rounded, label))
    if isinstance(label, float | np.floating):
        return float(number(float(label), 6))
    return label


def shades(values: Floats) -> Any:
    """From pale for the least of `values` to dark blue for the greatest."""
    colors, known = matplotlib("colors"), values[~np.isnan(values)]
    low, high = (known.min(), known.max()) if known.size else (0, 1)
    scale = colors.LinearSegmentedColormap.from_list("decisions", ["#eef4fa", "#6baed6", "#08457e"])
    return matplotlib("cm").ScalarMappable(colors.Normalize(low, high if high > low else low + 1), scale)


def ink_on(colour: Sequence[float]) -> str:
    return "white" if 0.3 * colour[0] + 0.59 * colour[1] + 0.11 * colour[2] < 0.5 else INK


def key(label: str, **style: Any) -> Any:
    return matplotlib("lines").Line2D([], [], label=label, **{"linestyle": "", "markersize": 8, **style})


def legend_below(ax: Axes, handles: Sequence[Any], columns: int = 4, drop: float = 34) -> None:
    """In as many of `columns` as fit. `drop` is in points, to clear the axis label at any figure size."""
    shift = matplotlib("transforms").ScaledTranslation(0, -drop / 72, ax.figure.dpi_scale_trans)
    for across in range(min(columns, len(handles)), 0, -1):
        legend = ax.legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=ax.transAxes + shift,
            ncols=across,
            frameon=False,
            fontsize=9,
        )
        if legend.get_window_extent().width <= ax.get_window_extent().width:
            break


def whole_ticks(axis: Any) -> None:
    axis.set_major_locator(matplotlib("ticker").MaxNLocator(nbins="auto", integer=True, min_n_ticks=1))
