"""A fan of sampled futures over the history."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from krevision._support import canvas
from krevision._support.arguments import Floats
from krevision._support.canvas import BLUE, GREY, INK, key, plain
from krevision.process._autoregression import Autoregression, cube_of
from krevision.process._dynamics import Dynamics
from krevision.process._evolution import Evolution
from krevision.process._resampling import ENDS, LEVELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = "#73b1d5", "#b3d5e8", "#e1eef6"  # by level
_MOST_HISTORIES, _FUTURES_SHOWN = 100, 3


def draw_fan(dynamics: Dynamics, paths: Floats, known: int, j: int, name: Hashable, ax: Axes | None) -> Axes:
    """`paths` is (paths, stages) of quantity `j`, and all share their first `known` stages."""
    ax, stages = canvas.axes(ax, 8, 4.5), paths.shape[1]
    x: Any = np.arange(stages)
    keys: list[Any] = []
    if isinstance(dynamics, Evolution):
        series = dynamics.series
        rows = min(len(series), 3 * max(stages, dynamics.horizon))
        every = _positions(series.index_from(-rows, rows + stages - 1))
        x = every[rows - 1 :]
        keys += ax.plot(
            every[:rows], series.values[-rows:, j], color=INK, linewidth=1.2, label="history", zorder=4
        )
        if series.has_dates:
            dates, zone = canvas.matplotlib("dates"), every.tz
            ax.xaxis.set_major_locator(ticks := dates.AutoDateLocator(tz=zone))
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks, tz=zone))
        else:
            ax.set_xlabel(plain(every.name or "row"))
            canvas.whole_ticks(ax.xaxis)
    else:
        ax.set_xlabel("stage")
        canvas.whole_ticks(ax.xaxis)
    if isinstance(dynamics, Autoregression):
        histories = cube_of(dynamics.histories)[:, :stages, j]
        shown = histories[:: -(-len(histories) // _MOST_HISTORIES)]
        ax.plot(x, shown.T, color=GREY, linewidth=0.5, alpha=min(0.6, 3 / np.sqrt(len(shown))), zorder=2)
        part = f"{len(shown):,} of {len(histories):,} " * (len(shown) < len(histories))
        keys.append(key(f"{part}histories", color=GREY, linestyle="-", linewidth=0.8))
    else:
        ax.plot(x, paths[:_FUTURES_SHOWN].T, color=GREY, linewidth=0.7, zorder=2)
        keys.append(key(f"{_FUTURES_SHOWN} futures", color=GREY, linestyle="-", linewidth=0.8))
    if known:
        keys += ax.plot(
            x[:known], paths[0, :known], "o-", color=INK, markersize=3, linewidth=1.2, label="seen", zorder=4
        )
    keys += ax.plot(x, np.median(paths, axis=0), color=BLUE, linewidth=1.8, label="median", zorder=3)
    for level, colour, low, high in zip(LEVELS, _COLOURS, *np.quantile(paths, ENDS, axis=0), strict=True):
        keys.append(
            ax.fill_between(
                x, low, high, color=colour, linewidth=0, label=f"middle {level:.0%}", zorder=1 - level
            )
        )
    ax.set_title(plain(name, 70), loc="left")
    ax.margins(x=0.01)
    canvas.legend_below(ax, keys, 7)
    return ax


def _positions(index: Any) -> Any:
    return index.to_timestamp() if hasattr(index, "to_timestamp") else index
