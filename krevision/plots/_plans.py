"""The plans published along one scenario."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from krevision._support import canvas
from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.canvas import GREY, INK, REVISED, key, plain
from krevision._support.text_tables import counted, number, percent
from krevision.errors import OptionError
from krevision.plots._arguments import as_component, as_policy
from krevision.policy import Policy
from krevision.policy._plans import Plans
from krevision.policy._policy import plans_of
from krevision.policy._reports import notice_of
from krevision.solution import Solution
from krevision.tree._scenario_tree import topology_of
from krevision.tree._scenarios import Scenario, nodes_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 36


class Shown(NamedTuple):
    heading: str
    stage: int
    entries: Floats
    changed: Flags
    frozen: Flags  # too near for this revision to change


def plans(
    policy: Policy | Solution,
    scenario: Scenario,
    *,
    decisions: Iterable[str | int] | str | int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The initial plan and each revised plan along a scenario, one below the other, with changes outlined.

    A revised plan begins where it is announced, and is hatched where a notice had frozen it. With leeway,
    the last rows show what was carried out. `scenario` is as in `Policy.follow`. `decisions` picks components
    of a vector; by default all are shown, or those that change most if there are too many.
    """
    policy = as_policy(policy)
    tree = topology_of(policy.tree)
    path = nodes_of(tree, scenario)
    published = shown_plans(plans_of(policy), path)
    chosen = _components(policy, published, decisions)
    starts, revisions = [*(plan.stage for plan in published), len(path)], len(published) - 1
    leeway = plans_of(policy).leeway[chosen]
    if leeway.any():
        done = plans_of(policy).decisions(path)
        published.append(Shown("carried out", 0, done, *np.zeros((2, *done.shape), dtype=bool)))
    # Each plan has a row for each decision, and an empty row to set it apart.
    grid = np.full((3, len(published), len(chosen) + 1, tree.n_stages), np.nan)
    for i, plan in enumerate(published):
        span = slice(plan.stage, plan.stage + len(plan.entries))
        grid[:, i, :-1, span] = [each[:, chosen].T for each in (plan.entries, plan.changed, plan.frozen)]
    values, changed, frozen = grid.reshape(3, -1, tree.n_stages)[:, :-1]

    ax = canvas.axes(ax, min(max(8.5, 4 + 0.45 * tree.n_stages), 14), min(2 + 0.3 * len(values), 12))
    shades = canvas.shades(values)
    colours = shades.to_rgba(values)
    colours[..., 3] = ~np.isnan(values)
    width, height = canvas.room(ax)
    across, down = 0.85 * width / tree.n_stages, height / len(values)
    edges = np.arange(tree.n_stages + 1) - 0.5, np.arange(len(values) + 1) - 0.5
    ax.pcolormesh(*edges, colours, edgecolors="white" if across > 6 else "none", linewidth=1)
    corners = np.array([[-0.43, -0.38], [0.43, -0.38], [0.43, 0.38], [-0.43, 0.38]])
    boxes = np.argwhere(changed == 1)[:, None, ::-1] + corners
    outlines = canvas.matplotlib("collections").PolyCollection
    ax.add_collection(outlines(boxes, facecolors="none", edgecolors=REVISED, linewidths=min(1.8, across / 4)))
    cold = np.argwhere(frozen == 1)[:, None, ::-1] + corners
    ax.add_collection(outlines(cold, facecolors="none", edgecolors=GREY, linewidths=0, hatch="///"))
    frame = canvas.matplotlib("patches").Rectangle
    for i in range(revisions + 1):
        corner = starts[i] - 0.5, i * (len(chosen) + 1) - 0.5
        ax.add_artist(
            frame(corner, starts[i + 1] - starts[i], len(chosen), fc="none", ec=INK, lw=1.4, clip_on=False)
        )
    if across >= 16 and down >= 10:
        for row, stage in np.argwhere(~np.isnan(values)):
            ink = canvas.ink_on(colours[row, stage])
            text = number(round(values[row, stage], 9), 3 if across < 36 else 5)
            backing = {"fc": colours[row, stage], "ec": "none", "pad": 1} if frozen[row, stage] == 1 else None
            ax.text(stage, row, text, ha="center", va="center", fontsize=8, color=ink, bbox=backing)
    else:
        ax.figure.colorbar(shades, ax=ax, label="decision")

    ticks = {}
    for i, plan in enumerate(published):
        for j, component in enumerate(chosen):
            parts = [plan.heading] * (j == 0) + [plain(policy.names[component])] * (len(policy.names) > 1)
            band = f"  ±{number(leeway[j], 4)}" if leeway[j] and i <= revisions else ""
            ticks[i * (len(chosen) + 1) + j] = ":   ".join(parts) + band
    every = int(np.ceil(9 * len(ticks) / height))
    ax.set_yticks(list(ticks)[::every], list(ticks.values())[::every], fontsize=9)
    ax.set(ylim=(len(values) - 0.2, -0.7), xlabel="stage planned for")
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    canvas.whole_ticks(ax.xaxis)
    keys = [
        key("in force" if leeway.any() else "carried out", marker="s", mfc="none", mec=INK, mew=1.4),
        key("changed", marker="s", mfc="none", mec=REVISED, mew=1.8),
    ]
    if len(cold):
        keys.append(canvas.matplotlib("patches").Patch(fc="none", ec=GREY, hatch="///", lw=0, label="frozen"))
    canvas.legend_below(ax, keys)
    part = f"; {len(chosen)} of {len(policy.names)} decisions" if len(chosen) < len(policy.names) else ""
    ax.set_title(
        f"To node {path[-1]} (probability {percent(tree.probability[path[-1]])}): "
        f"{counted(revisions, 'revision')}{part}",
        loc="left",
    )
    return ax


def shown_plans(plans: Plans, path: Ints) -> list[Shown]:
    tree, first = plans.tree, plans.initial
    nothing = np.zeros(first.shape, dtype=bool)
    shown = [
        Shown("initial plan" if plans.rules.plan is None else "plan in force", 0, first, nothing, nothing)
    ]
    for revising in plans.announced_on(path):
        node = int(plans.announced_at[revising])
        label = "" if tree.labels is None else f" ({plain(tree.labels[node], 14)})"
        heading = f"revised at stage {tree.stage[node]}{label}, {notice_of(int(plans.notice[revising]))}"
        entries, changed = plans.as_announced(revising, node)
        shown.append(
            Shown(heading, int(tree.stage[node]), entries, changed, plans.frozen_at(node)[: len(entries)])
        )
    return shown


def _components(
    policy: Policy, published: list[Shown], decisions: Iterable[str | int] | str | int | None
) -> list[int]:
    if decisions is None:
        changes = np.sum([plan.changed.sum(axis=0) for plan in published], axis=0)
        chosen = sorted(np.argsort(-changes, kind="stable")[: max(1, _MOST_ROWS // len(published))].tolist())
    else:
        listed = (
            [decisions] if isinstance(decisions, str) or not isinstance(decisions, Iterable) else decisions
        )
        chosen = [as_component(policy, decision) for decision in listed]
    if not chosen:
        raise OptionError("there is no decision to draw. Name at least one strategic decision.")
    return chosen
