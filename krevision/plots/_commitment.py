"""One decision along one scenario, against what was promised."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np

from krevision._support import canvas
from krevision._support.canvas import GREY, INK, key, plain
from krevision._support.text_tables import counted, number, percent
from krevision.plots._arguments import as_component, as_policy
from krevision.plots._plans import shown_plans
from krevision.policy import Policy
from krevision.policy._policy import plans_of
from krevision.solution import Solution
from krevision.tree._scenarios import Scenario, nodes_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def commitment(
    policy: Policy | Solution, scenario: Scenario, *, decision: str | int = 0, ax: Axes | None = None
) -> Axes:
    """Each plan along a scenario with the band of its leeway, what was carried out, and what was frozen.

    A plan is dashed where a later one replaced it. `scenario` is as in `Policy.follow`.
    """
    policy = as_policy(policy)
    plans, j = plans_of(policy), as_component(policy, decision)
    path, leeway = nodes_of(plans.tree, scenario), float(plans.leeway[j])
    shown, ax, keys = shown_plans(plans, path), canvas.axes(ax, 8, 4.5), []
    ends = [*(plan.stage for plan in shown[1:]), plans.tree.n_stages]
    for plan, end, colour in zip(shown, ends, itertools.cycle(canvas.LINES)):
        entries, kept = plan.entries[:, j], end - plan.stage
        edges = plan.stage + np.arange(len(entries) + 1) - 0.5
        ax.stairs(entries, edges, baseline=None, color=colour, linestyle="--", linewidth=1)
        if kept:
            entries, edges = entries[:kept], edges[: kept + 1]
            ax.stairs(entries, edges, baseline=None, color=colour, linewidth=2.2)
            ax.bar(edges[:-1] + 0.5, 2 * leeway, 1, entries - leeway, color=colour, alpha=0.18, linewidth=0)
        if frozen := int(plan.frozen[:, j].sum()):
            start = plan.stage - 0.5
            ax.axvspan(start, start + frozen, fc="none", ec=colour, hatch="//", alpha=0.35, linewidth=0)
        keys.append(key(plan.heading, color=colour, linestyle="-", linewidth=2.2))
    keys += ax.plot(plans.decisions(path)[:, j], "o", color=INK, label="carried out", zorder=3)
    patch = canvas.matplotlib("patches").Patch
    if leeway:
        keys.append(patch(color=GREY, alpha=0.3, linewidth=0, label=f"leeway, ±{number(leeway, 4)}"))
    if any(plan.frozen[:, j].any() for plan in shown):
        keys.append(patch(fc="none", ec=GREY, hatch="///", linewidth=0, label="frozen at the revision"))
    ax.use_sticky_edges = False
    ax.margins(y=0.1)
    ax.set(xlabel="stage", ylabel=plain(policy.names[j], 40), xlim=(-0.6, plans.tree.n_stages - 0.4))
    canvas.whole_ticks(ax.xaxis)
    chance = percent(plans.tree.probability[path[-1]])
    ax.set_title(
        f"To node {path[-1]} (probability {chance}): {counted(len(shown) - 1, 'revision')}", loc="left"
    )
    canvas.legend_below(ax, keys, 2)
    return ax
