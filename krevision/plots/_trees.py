"""Trees, drawn from left to right: a policy's decisions, and the subtree that forces its revisions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from krevision._support import canvas
from krevision._support.arguments import Flags, Floats, Ints, as_count
from krevision._support.canvas import BLUE, FAINT, GREY, INK, REVISED, key, plain
from krevision._support.text_tables import counted, number
from krevision.errors import OptionError
from krevision.plots._arguments import as_component, as_policy
from krevision.policy import Policy
from krevision.policy._plans import Plans
from krevision.policy._policy import plans_of
from krevision.policy._reports import notice_of
from krevision.policy._revisability import Subtree, min_revisions, separate
from krevision.solution import Solution
from krevision.tree import ScenarioTree
from krevision.tree._scenario_tree import topology_of
from krevision.tree._topology import Topology

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_KEYS = 5
_MOST_SPELLED = 4
_DOTTED = (0, (1, 1))


def tree(
    shown: ScenarioTree | Policy | Solution, *, decision: str | int | None = None, ax: Axes | None = None
) -> Axes:
    """A tree, with a policy's decisions as shades and a ring on each node where a revision is announced.

    A dotted ring marks where it takes effect, if that is later. A vector is shaded by its sum, or by the one
    component that `decision` names. Labels, values and notice are written out where there is room.
    """
    policy = None if isinstance(shown, ScenarioTree) else as_policy(shown)
    if policy is None and decision is not None:
        raise OptionError(f"decision={decision!r} needs a Policy or a Solution, but this is a bare tree.")
    chosen = None if policy is None or decision is None else [as_component(policy, decision)]
    shape = topology_of(shown if isinstance(shown, ScenarioTree) else shown.tree)
    ax, points = _frame(shape, ax, 1.0 * (shape.height == 0))
    width, height = canvas.room(ax)
    across = width / shape.n_stages
    size = np.clip(np.minimum(0.9 * height * _spacing(shape, points), 0.5 * across), 2.5, 13)
    roomy = across >= 38 and height / len(shape.leaves) >= 19
    _edges(ax, shape, points, shape.parent >= 0, color=GREY if roomy else FAINT, linewidth=0.8)
    if policy is None:
        if roomy:
            _caption(ax, shape, points, [""] * len(shape), across)
        _dots(ax, points, s=size**2, color=BLUE, linewidths=0, zorder=3)
        ax.set_title(f"{counted(len(shape), 'node')}, {counted(len(shape.leaves), 'scenario')}", loc="left")
        return ax

    names = policy.names if chosen is None else [policy.names[chosen[0]]]
    grid = plans_of(policy).decisions(np.arange(len(shape)))[:, slice(None) if chosen is None else chosen]
    keys = _shade(
        ax, points, size, grid, plain(names[0]) if len(names) == 1 else f"sum of {len(names)} decisions"
    )
    plans = plans_of(policy)
    keys += _revisions(ax, plans, points, size, roomy)
    if roomy:
        _caption(ax, shape, points, list(map(_spelled, grid)), across)
        for node in np.flatnonzero(plans.revised & (plans.notice > 0)):
            point = points[plans.announced_at[node]]
            _write(ax, point, f"notice {plans.notice[node]}", (12, -4), va="top", color=REVISED)
    canvas.legend_below(ax, keys)
    ax.set_title(
        f"At most {counted(policy.max_revisions, 'revision')} in a scenario, "
        f"{policy.expected_revisions:.3g} expected{_range_of_notice(plans)}",
        loc="left",
    )
    return ax


def _revisions(ax: Axes, plans: Plans, points: Floats, size: Floats, roomy: bool) -> list[Any]:
    """Mark the way from each announcement to its revising node. Returns the legend's entries."""
    shape, revised = plans.tree, plans.revised
    announced = shape.mask_of(plans.announced_at[revised])
    waiting = shape.path_sum(announced) - shape.path_sum(revised) > 0
    _edges(
        ax, shape, points, (waiting | revised) & (shape.parent >= 0), color=REVISED, lw=1.8 if roomy else 1
    )
    ring = np.clip(size * 0.16, 0.7, 2)
    keys = [key("revision announced", marker="o", mfc="none", mec=REVISED, mew=2)]
    if waiting.any():
        keys.append(ax.scatter([], [], s=80, fc="none", ec=REVISED, lw=2, ls=_DOTTED, label="takes effect"))
    for nodes, line in ((announced, "-"), (revised, _DOTTED)):
        area = (size + 2.5 * ring)[nodes] ** 2
        _dots(ax, points[nodes], s=area, fc="none", ec=REVISED, lw=ring[nodes], ls=line, zorder=4)
    return keys


def _range_of_notice(plans: Plans) -> str:
    notice = plans.notice[plans.revised]
    if not notice.size:
        return ""
    least = f"{notice.min()} to " if notice.min() < notice.max() else ""
    return f", with {least}{notice_of(int(notice.max()))}"


def subtree(policy: Policy | Solution, revisions: int | None = None, *, ax: Axes | None = None) -> Axes:
    """The proof that a policy needs more than `revisions`, by default one fewer than it needs.

    Linked nodes share a stage and decide differently, so any plan fails on the way to one of them; below each
    lies another such pair. Decisions may be any numbers.
    """
    policy = as_policy(policy)
    shape = topology_of(policy.tree)
    needed = min_revisions(policy.tree, plans_of(policy).classes, tolerance=0)
    budget = max(needed - 1, 0) if revisions is None else as_count(revisions, "revisions")
    proof = _proof(policy, budget) if budget < needed else None
    if proof is None:
        remedy = f"Give revisions={needed - 1} or less." if needed else "Use plots.tree to see it."
        raise OptionError(
            f"this policy needs {counted(needed, 'revision')}, so no subtree proves that it needs more than "
            f"{budget}. {remedy}"
        )
    pairs = proof.pairs
    ax, points = _frame(shape, ax, _spread(shape, pairs[len(pairs) // 2 :].ravel()))
    paired = shape.mask_of(pairs.ravel())
    inside = (shape.subtree_sum(paired.astype(np.float64)) > 0) & (shape.stage > shape.stage[proof.root])
    _edges(ax, shape, points, shape.parent >= 0, color=FAINT, linewidth=0.7)
    _edges(ax, shape, points, inside, color=INK, linewidth=1.6)
    _dots(ax, points, s=16 if len(shape) < 200 else 3, color=FAINT, linewidths=0, zorder=2)
    roomy = canvas.room(ax)[1] / (len(pairs) + 1) >= 22
    for pair in pairs:
        j = int((plans_of(policy).classes[pair[0]] != plans_of(policy).classes[pair[1]]).argmax())
        values = plans_of(policy).decisions(pair)[:, j]
        fill = ["white", BLUE] if values[0] < values[1] else [BLUE, "white"]
        ax.plot(*points[pair].T, color=REVISED, linestyle="--", linewidth=1.4, zorder=3)
        _dots(ax, points[pair], s=70 if roomy else 12, c=fill, edgecolors=INK, zorder=4)
        if roomy:
            texts = [f"{plain(policy.names[j])} = {number(value, 7)}" for value in values]
            upper = int(points[pair, 1].argmin())
            _write(ax, points[pair[upper]], texts[upper], (0, 6), ha="center", va="bottom", color=INK)
            _write(ax, points[pair[1 - upper]], texts[1 - upper], (0, -7), ha="center", va="top", color=INK)
    keys = [
        key("the subtree", color=INK, linestyle="-"),
        key("same stage, different decisions", color=REVISED, linestyle="--"),
    ]
    canvas.legend_below(ax, keys)
    ax.set_title(f"Whatever the plans, some scenario needs {counted(budget + 1, 'revision')}", loc="left")
    return ax


def _proof(policy: Policy, budget: int) -> Subtree | None:
    """Only equality matters, so each distinct decision is numbered and written in binary."""
    code = np.unique(plans_of(policy).classes + 0.0, axis=0, return_inverse=True)[1].reshape(-1, 1)
    return separate(policy.tree, (code >> np.arange(int(code.max()).bit_length())) & 1, budget)


def _spread(shape: Topology, lowest: Ints) -> Floats:
    """Room for each leaf, such that the proof's lowest nodes get at least half of the height between them."""
    leaves = 1.0 * (shape.height == 0)
    marked = shape.mask_of(lowest)
    owner = shape.nearest_marked(marked)
    stretch = np.maximum(1, leaves.sum() / len(lowest) / shape.subtree_sum(leaves))
    return np.asarray(leaves * np.where(marked[owner], stretch[owner], 1))


def _frame(shape: Topology, ax: Axes | None, leaf_room: Floats) -> tuple[Axes, Floats]:
    """Each node lies level with the middle of its leaves."""
    leaves = len(shape.leaves)
    ax = canvas.axes(ax, min(max(7, 0.9 * shape.n_stages), 11), min(max(3.5, 1.5 + 0.45 * leaves), 9))
    ordered = leaf_room[shape.order]
    level = (np.cumsum(ordered) - ordered)[shape.position] + shape.subtree_sum(leaf_room) / 2
    margin = 0.015 * leaf_room.sum()
    ax.set(
        xlim=(-0.5, shape.n_stages - 0.3), ylim=(leaf_room.sum() + margin, -margin), xlabel="stage", yticks=[]
    )
    ax.spines["left"].set_visible(False)
    canvas.whole_ticks(ax.xaxis)
    return ax, np.column_stack([shape.stage, level])


def _edges(ax: Axes, shape: Topology, points: Floats, into: Flags, **style: Any) -> None:
    segments = np.stack([points[shape.parent[into]], points[into]], axis=1)
    ax.add_collection(canvas.matplotlib("collections").LineCollection(segments, zorder=1, **style))


def _shade(ax: Axes, points: Floats, size: Floats, grid: Floats, name: str) -> list[Any]:
    """Draw the nodes. Returns legend entries for a few distinct values; many get a colour bar."""
    exists = ~np.isnan(grid).all(axis=1)
    total = np.nansum(grid[exists], axis=1)
    shades, size = canvas.shades(total), size[exists]
    _dots(ax, points[exists], s=size**2, fc=shades.to_rgba(total), ec=GREY, lw=size / 16, zorder=3)
    _dots(ax, points[~exists], s=5, color=FAINT, linewidths=0, zorder=3)
    keys = [] if exists.all() else [key("no decision", marker=".", color=FAINT)]
    levels = np.unique(total.round(6))
    if len(levels) > _MOST_KEYS:
        ax.figure.colorbar(shades, ax=ax, label=name, shrink=0.6)
        return keys
    return [key(f"{name} = {number(v)}", marker="o", mfc=shades.to_rgba(v), mec=GREY) for v in levels] + keys


def _spacing(shape: Topology, points: Floats) -> Floats:
    """For each node, the least distance between two nodes of its stage, as a share of the height."""
    order = np.lexsort((points[:, 1], shape.stage))
    stage, gaps = shape.stage[order], np.diff(points[order, 1]) / len(shape.leaves)
    least, same = np.ones(shape.n_stages), stage[1:] == stage[:-1]
    np.minimum.at(least, stage[1:][same], gaps[same])
    return least[shape.stage]


def _caption(ax: Axes, shape: Topology, points: Floats, values: list[str], across: float) -> None:
    """Labels go above and values below, except at the leaves, which have room beside them."""
    for node, (point, value) in enumerate(zip(points, values, strict=True)):
        label = "" if shape.labels is None else plain(shape.labels[node], int(across / 5))
        if shape.height[node] == 0:
            _write(ax, point, ": ".join(filter(None, [label, value])), (12, 0), va="center", color=INK)
        else:
            is_news = bool(shape.anchor[node] == node) or _label_changes(shape, node)
            _write(ax, point, label * is_news, (0, 10), ha="center", va="bottom", color=INK)
            _write(ax, point, value, (0, -11), ha="center", va="top", color=INK)


def _label_changes(shape: Topology, node: int) -> bool:
    return shape.labels is not None and str(shape.labels[node]) != str(shape.labels[shape.parent[node]])


def _spelled(values: Floats) -> str:
    if np.isnan(values).all():
        return ""
    if len(values) > _MOST_SPELLED:
        return number(round(np.nansum(values), 9), 4)
    return ", ".join("-" if np.isnan(value) else number(round(value, 9), 4) for value in values)


def _write(ax: Axes, point: Floats, text: str, offset: tuple[int, int], **style: Any) -> None:
    ax.annotate(text, (point[0], point[1]), offset, textcoords="offset points", fontsize=8, zorder=5, **style)


def _dots(ax: Axes, points: Floats, **style: Any) -> None:
    ax.scatter(points[:, 0], points[:, 1], **style)
