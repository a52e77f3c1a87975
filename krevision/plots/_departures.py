"""A ground-holding plan and its revisions, in clock times."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np

from krevision._support import canvas
from krevision._support.arguments import Ints, as_count, as_instance
from krevision._support.canvas import FAINT, GREY, REVISED, key, plain
from krevision._support.text_tables import counted, percent
from krevision.problems import DeparturePlan, GroundHolding
from krevision.solution import Solution
from krevision.tree import ScenarioTree
from krevision.tree._scenario_tree import topology_of
from krevision.tree._scenarios import Scenario, nodes_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WEATHER = {
    "V": ("visual", "#dcefd5"),
    "M": ("marginal", "#fbeeb8"),
    "I": ("instrument", "#c5c9d3"),
    "S": ("ground stop", "#f0b4ac"),
}


def departures(
    model: GroundHolding,
    solution: Solution,
    scenario: Scenario | None = None,
    *,
    max_plans: int = 8,
    ax: Axes | None = None,
) -> Axes:
    """The departure times of the flights that a ground-holding solution holds.

    Without `scenario`, this is a board with a column for the initial plan and for each of the likeliest
    revisions, `max_plans` in all. With one, as in `Policy.follow`, it is a timeline of that scenario's
    weather and of the holds under each plan.
    """
    plans = as_instance(model, "model", GroundHolding).departure_plans(solution)
    most = as_count(max_plans, "max_plans", least=1)
    if scenario is None:
        return _board(model.tree, plans, most, ax)
    path = nodes_of(topology_of(model.tree), scenario)
    heard = [plan for plan in plans if model.tree.path(plan.node)[plan.announced_stage] in path]
    return _timeline(model.tree, path, heard, ax)


def _board(tree: ScenarioTree, plans: list[DeparturePlan], most: int, ax: Axes | None) -> Axes:
    # A revision is no likelier than the plan it replaces, so that plan is shown too.
    likeliest = sorted(plans, key=lambda plan: -round(plan.probability, 12))[:most]
    shown = [plan for plan in plans if plan in likeliest]
    flights, first = _held(shown), shown[0]
    ax = canvas.axes(ax, max(7.5, 2.2 + 1.25 * len(shown)), 2.6 + 0.21 * max(len(flights), 2))
    delay = np.array([plan.delay_minutes[flights] for plan in shown], dtype=np.float64).T
    shades = canvas.shades(np.append(delay, 0))
    size = min(8.5, 0.8 * canvas.room(ax)[1] / max(len(flights), 1))
    cell = canvas.matplotlib("patches").Rectangle
    headings = []
    for column, plan in enumerate(shown):
        path = tree.path(plan.node)
        earlier = [other for other in shown[:column] if other.node in path]
        for row, flight in enumerate(flights):
            minutes, leaves = int(delay[row, column]), plan.departure[flight]
            gone = leaves < plan.announced_stage
            changed = bool(earlier) and leaves != earlier[-1].departure[flight]
            fill = (1, 1, 1) if gone else shades.to_rgba(minutes)
            edge = REVISED if changed else "none"
            ax.add_artist(
                cell((column - 0.47, row - 0.42), 0.94, 0.84, fc=fill, ec=edge, lw=1.4, in_layout=False)
            )
            text = f"{plan.clock(leaves)}  +{minutes}" if minutes else "on time"
            ink = GREY if gone else canvas.ink_on(fill)
            text = f"left {plan.clock(leaves)}" if gone else text
            ax.text(column, row, text, ha="center", va="center", size=size, color=ink, in_layout=False)
        name = (
            f"Revision at {plan.clock(plan.announced_stage)}\n{_notice(plan)}" if column else "Initial plan"
        )
        weather = [f"{_name(state)} {plan.clock(start)}" for state, start, _ in _spells(tree, path)]
        chance = f"chance {percent(plan.probability)}" if column else f"issued {plan.clock(0)}"
        headings.append("\n".join([name, chance, *weather]))
    ax.set_xticks(range(len(shown)), headings, fontsize=8.5)
    ax.xaxis.tick_top()
    for heading in ax.get_xticklabels():
        heading.set_verticalalignment("bottom")
    totals = [
        f"{counted(int((plan.delay_minutes > 0).sum()), 'flight')} held\n{plan.delay_minutes.sum():,} min"
        for plan in shown
    ]
    rows = max(len(flights), 1)
    for column, total in enumerate(totals):
        ax.text(column, rows + 0.6, total, ha="center", va="center", size=size)
    _flight_rows(ax, first, flights, size)
    ax.axhline(rows - 0.4, color=GREY, linewidth=0.8)
    ax.set(xlim=(-0.5, len(shown) - 0.5), ylim=(rows + 1.6, -0.6))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    keys = [
        key(
            "held: new departure time, +minutes late",
            marker="s",
            color=shades.to_rgba(delay.max(initial=0) / 2),
        ),
        key("changed by the revision", marker="s", mfc="none", mec=REVISED, mew=1.4),
    ]
    canvas.legend_below(ax, keys, drop=2)
    revisions = counted(len(plans) - 1, "possible revision")
    part = f"the likeliest {len(shown) - 1} of {revisions}" if len(shown) < len(plans) else revisions
    ax.set_title(
        f"Ground holds: the initial plan and {part}\nEach column lists the weather so far, and since when",
        pad=12,
        loc="left",
        fontsize=11,
    )
    return ax


def _timeline(tree: ScenarioTree, path: Ints, plans: list[DeparturePlan], ax: Axes | None) -> Axes:
    flights, first = _held(plans), plans[0]
    rows = max(len(flights), 2)
    ax = canvas.axes(ax, 10, 2.4 + max(0.22, 0.1 * len(plans)) * rows)
    size = min(8.5, 0.8 * canvas.room(ax)[1] / rows)
    keys, thickness, row = [], 0.76 / len(plans), np.arange(len(flights))
    earliest = first.earliest[flights]
    for i, (plan, colour) in enumerate(zip(plans, itertools.cycle(canvas.LINES))):
        # A flight that has left is no part of a later plan.
        waiting = plan.departure[flights] >= plan.announced_stage
        level, leaves = (row - 0.38 + (i + 0.5) * thickness)[waiting], plan.departure[flights][waiting]
        ax.barh(level, leaves - earliest[waiting], 0.9 * thickness, earliest[waiting], color=colour, zorder=3)
        ax.scatter(leaves, level, s=22, marker=">", color=colour, linewidths=0, zorder=4)
        name = f"revised at {plan.clock(plan.announced_stage)}, {_notice(plan)}" if i else "initial plan"
        keys.append(
            key(f"{name}: {plan.delay_minutes.sum():,} min of holds", color=colour, linestyle="-", lw=4)
        )
        if i:
            ax.axvline(plan.announced_stage, color=colour, linestyle="--", linewidth=1.2, zorder=2)
    final = plans[-1]
    for place, flight in enumerate(flights):
        minutes = final.delay_minutes[flight]
        text = f"{final.clock(final.departure[flight])}  +{minutes} min" if minutes else "on time"
        ax.text(max(plan.departure[flight] for plan in plans) + 0.2, place, text, va="center", size=size)
    for state, start, end in _spells(tree, path):
        colour = _WEATHER.get(state, ("", FAINT))[1]
        ax.axvspan(start, end, color=colour, alpha=0.4, linewidth=0, zorder=0)
        ax.barh(-1.4, end - start, 1.2, start, color=colour, zorder=2.5)
        name = _name(state) if (end - start) / tree.n_stages > 0.1 else plain(state)
        ax.text((start + end) / 2, -1.4, name, ha="center", va="center", size=9, zorder=3)
    _flight_rows(ax, first, flights, size)
    ticks = range(0, tree.n_stages + 1, 1 if tree.n_stages <= 12 else 2 if tree.n_stages <= 24 else 4)
    ax.set_xticks(ticks, [first.clock(stage) for stage in ticks], fontsize=9)
    ax.set(xlim=(-0.2, 1.04 * tree.n_stages), ylim=(rows - 0.3, -2), xlabel="time at the arrival airport")
    ax.grid(axis="x", color=FAINT, linewidth=0.5)
    ax.set_axisbelow(True)
    canvas.legend_below(ax, keys, 3)
    ax.set_title(
        f"Ground holds in one course of the weather (chance {percent(tree.probability[path[-1]])})\n"
        "Bars run from the scheduled to the planned departure; the time beside them is the last plan's",
        loc="left",
        fontsize=11,
    )
    return ax


def _notice(plan: DeparturePlan) -> str:
    return f"{plan.notice_minutes} min of notice" if plan.notice else "no notice"


def _held(plans: list[DeparturePlan]) -> Ints:
    """The flights that any of these plans holds, by scheduled departure."""
    held = np.flatnonzero(np.any([plan.delay_minutes > 0 for plan in plans], axis=0))
    return held[np.argsort(plans[0].earliest[held], kind="stable")]


def _flight_rows(ax: Axes, plan: DeparturePlan, flights: Ints, size: float) -> None:
    names = [f"{plain(plan.flights[i], 12)}   {plan.clock(plan.earliest[i])}" for i in flights]
    ax.set_yticks(range(len(names) or 1), names or ["no flight is held"], fontsize=size)
    if len(names) > 8:
        ax.set_ylabel("flight and scheduled departure")


def _spells(tree: ScenarioTree, path: Ints) -> list[tuple[str, int, int]]:
    """Each stretch of one weather: its letter, its first stage and the stage after its last."""
    spells, start = [], 0
    for state, run in itertools.groupby(str((tree.labels or ())[node]) for node in path):
        spells.append((state, start, start := start + len(list(run))))
    return spells


def _name(state: str) -> str:
    return _WEATHER[state][0] if state in _WEATHER else plain(state)
