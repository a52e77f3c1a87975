"""The objective against the number of revisions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

from krevision._support import canvas
from krevision._support.canvas import BLUE, GREY, INK, REVISED, key
from krevision.solution import _UNFINISHED, Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ANNOTATED = 10


class Point(Protocol):
    """What is drawn of a `FrontierPoint`."""

    @property
    def revisions(self) -> int: ...
    @property
    def solution(self) -> Solution: ...
    @property
    def adaptive(self) -> Solution | None: ...


def draw_frontier(points: Sequence[Point], losses: Sequence[str], free: Solution, ax: Axes | None) -> Axes:
    ax = canvas.axes(ax, 7, 4.5)
    runs = {point.revisions: point.solution for point in points}
    rivals = {point.revisions: point.adaptive for point in points if point.adaptive is not None}
    keys = [_curve(ax, runs, "K revisions", BLUE, "o", 3)]
    if rivals:
        keys.append(_curve(ax, rivals, "K common stages (partially adaptive)", REVISED, "s", 2))
    unfinished = free.status in _UNFINISHED
    if free.objective is not None:
        name = "no limit, best found" if unfinished else "no limit"
        keys.append(ax.axhline(free.objective, color=INK, linestyle="--", linewidth=1, label=name, zorder=1))
        if unfinished and math.isfinite(free.bound):
            keys.append(
                ax.axhspan(free.objective, free.bound, color=GREY, alpha=0.15, label="up to its bound")
            )
    if any(
        run.status in _UNFINISHED and run.objective is not None for run in (*runs.values(), *rivals.values())
    ):
        keys.append(key("stopped early; bar to the bound", marker="o", mfc="white", mec=INK))
    for point, loss in zip(points, losses, strict=True):
        if point.solution.objective is None:
            text = "none found" if point.solution.status in _UNFINISHED else point.solution.status
            ax.text(
                point.revisions,
                0.5,
                text,
                transform=ax.get_xaxis_transform(),
                rotation=90,
                color=GREY,
                ha="center",
                va="center",
            )
        elif loss and point.revisions < _MOST_ANNOTATED:
            ax.annotate(
                loss.replace(" ", "\n", 1),
                (point.revisions, point.solution.objective),
                (-5, 6 if free.maximize else -6),
                textcoords="offset points",
                ha="right",
                va="bottom" if free.maximize else "top",
                fontsize=9,
                color=BLUE,
                bbox={"fc": "white", "ec": "none", "alpha": 0.85, "pad": 0.5},
            )
    last = max(len(points) - 1, 1)
    ax.margins(y=0.12)
    ax.set(xlim=(-0.16 * last, 1.06 * last), xlabel="revisions allowed, K")
    ax.set_xticks(range(0, last + 1, 1 + last // 20))
    ax.set_ylabel(f"objective ({'higher' if free.maximize else 'lower'} is better)")
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_title("The price of predictability, with each limit's loss", loc="left")
    canvas.legend_below(ax, keys, 3 if len(keys) == 3 else 2)
    return ax


def _curve(ax: Axes, runs: dict[int, Solution], name: str, colour: str, marker: str, layer: int) -> Any:
    heights = [math.nan if run.objective is None else run.objective for run in runs.values()]
    (line,) = ax.plot(list(runs), heights, color=colour, marker=marker, label=name, zorder=layer)
    for limit, run in runs.items():
        if run.objective is not None and run.status in _UNFINISHED:
            ax.plot(limit, run.objective, marker=marker, mfc="white", mec=colour, zorder=layer + 0.5)
            if math.isfinite(run.bound):
                ax.vlines(
                    limit, run.objective, run.bound, color=colour, alpha=0.3, linewidth=4, zorder=layer - 0.5
                )
    return line
