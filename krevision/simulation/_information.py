"""What knowing the future would be worth, and what the tree is worth beside the mean forecast."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from krevision._support import canvas, text_tables
from krevision._support.arguments import Floats, Ints, as_instance
from krevision._support.progress_line import progress_line
from krevision._support.tasks import Tasks, as_executor, is_cancelled, raise_if_cancelled
from krevision._support.text_tables import number
from krevision.analysis._frontier import frontier as solve_frontier
from krevision.analysis._points import Frontier, objective_cell
from krevision.engine._requests import limited
from krevision.engine._settings import as_settings
from krevision.engine._solve import solve
from krevision.engine._watch import Watch
from krevision.errors import ModelError
from krevision.model._freezing import frozen_under
from krevision.model._model import draft_of
from krevision.model._rules import Agreement
from krevision.program._objective import Objective
from krevision.simulation._lookahead import Build, World
from krevision.simulation._setup import as_options, new_stepper, whole_model
from krevision.simulation._stepper import Stepper
from krevision.simulation._walking import Walk, walk_all
from krevision.solution import Distribution
from krevision.tree import ScenarioTree

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BATCHES = 24


@dataclass(frozen=True, eq=False, repr=False)
class ValueOfInformation:
    """All on the tree's own scenarios. docs/simulation.md defines the figures.

    `wait_and_see` is the objective if each scenario were known at the start. `mean_forecast` is that of
    solving the mean forecast again at every stage, which makes `mean_forecast_revisions` on average. It is
    infinitely bad if that fails in `infeasible` scenarios.
    """

    frontier: Frontier
    wait_and_see: float
    mean_forecast: float
    mean_forecast_revisions: float
    infeasible: int
    _is_proved: bool  # the wait-and-see objective

    @property
    def evpi(self) -> float:
        """The expected value of perfect information: what wait-and-see gains on the best policy."""
        return -self._gain(self.wait_and_see, self.frontier.unlimited.objective) + 0.0

    @property
    def vss(self) -> float:
        """The value of the stochastic solution: what that policy gains on the mean forecast."""
        return self._gain(self.mean_forecast, self.frontier.unlimited.objective)

    def to_dataframe(self) -> Any:
        """A pandas DataFrame with a row for each policy, from wait-and-see to the mean forecast."""
        columns = [
            "policy",
            "objective",
            "expected_revisions",
            "behind_wait_and_see",
            "ahead_of_mean_forecast",
        ]
        return text_tables.as_dataframe(columns, [row[:1] + row[2:] for row in self._records()])

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """The frontier, between the lines of wait-and-see and the mean forecast."""
        ax = self.frontier.plot(ax=ax)
        legend = ax.get_legend()
        assert legend
        keys: list[Any] = list(legend.legend_handles)
        lines = (
            (self.wait_and_see, f"wait and see (EVPI {number(self.evpi, 4)})", canvas.LINES[2]),
            (self.mean_forecast, f"mean forecast (VSS {number(self.vss, 4)})", canvas.LINES[3]),
        )
        for height, label, colour in lines:
            if math.isfinite(height):
                keys.append(ax.axhline(height, color=colour, linestyle="-.", linewidth=1.2, label=label))
                ax.update_datalim([(0, height)])
        ax.autoscale(axis="y")
        canvas.legend_below(ax, keys, 2)
        return ax

    def __repr__(self) -> str:
        return text_tables.text_with_notes(self._cells(), self._notes())

    def _repr_html_(self) -> str:
        return text_tables.html_with_notes(self._cells(), self._notes())

    def _gain(self, before: float | None, after: float | None) -> float:
        if before is None or after is None:
            return math.nan
        gain = after - before if self.frontier.unlimited.maximize else before - after
        return 0.0 if abs(gain) < 1e-9 * abs(after) else gain

    def _records(self) -> list[list[Any]]:
        runs = [
            ("no limit", self.frontier.unlimited),
            *((f"K = {each.revisions}", each.solution) for each in self.frontier.points[::-1]),
        ]
        rows: list[list[Any]] = [
            ["wait and see", number(self.wait_and_see) + "*" * (not self._is_proved), self.wait_and_see, None]
        ]
        for name, run in runs:
            expected = (
                sum(each.expected_revisions for each in run.policies.values()) if run.policies else None
            )
            rows.append([name, objective_cell(run), run.objective, expected])
        shown = "infeasible" if self.infeasible else number(self.mean_forecast)
        rows.append(["mean forecast", shown, self.mean_forecast, self.mean_forecast_revisions])
        return [
            [*row, -self._gain(self.wait_and_see, row[2]) + 0.0, self._gain(self.mean_forecast, row[2])]
            for row in rows
        ]

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        rows = [
            [
                name,
                shown,
                "" if expected is None else f"{expected:.2f}",
                *(number(each, 6) if math.isfinite(each) else "" for each in gaps),
            ]
            for name, shown, _, expected, *gaps in self._records()
        ]
        return [
            "policy",
            "objective",
            "expected revisions",
            "behind wait and see",
            "ahead of mean forecast",
        ], rows

    def _notes(self) -> list[str]:
        notes = [f"EVPI: {number(self.evpi, 6)}. VSS: {number(self.vss, 6)}."]
        notes += [f"The mean forecast becomes infeasible in {self.infeasible:,} of the scenarios."] * bool(
            self.infeasible
        )
        is_early = any(row[1].endswith("*") for row in self._records())
        return notes + ["* From a run that stopped early: the best found, not proved optimal."] * is_early


def value_of_information(
    build: Build,
    tree: ScenarioTree,
    values: Any,
    *,
    frontier: Frontier | None = None,
    max_revisions: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **options: Any,
) -> ValueOfInformation:
    """The wait-and-see objective, the EVPI and the multistage VSS, beside the frontier.

    `build`, `values` and `options` are as for `Planner`. A `frontier` of the same model spares solving it
    again. It takes one small solve for each scenario, and up to two for each node.
    """
    world, executor, (rules, solving) = (
        World(build, tree, values, None),
        as_executor(executor),
        as_options(options),
    )
    model, stepper = whole_model(world), new_stepper(world, None, "mean", None, progress, options)
    if frontier is None:
        given: dict[str, Any] = {"max_revisions": max_revisions, "executor": executor, "progress": progress}
        frontier = solve_frontier(model, partially_adaptive=False, **given, **rules, **asdict(solving))
    if as_instance(frontier, "frontier", Frontier).unlimited.tree != tree:
        raise ModelError("the frontier belongs to another tree. Give that of build(tree, values).")
    goal, shape, leaves = draft_of(model).objective, world.tree, world.tree.leaves

    batches, line = np.array_split(leaves, min(len(leaves), _BATCHES)), progress_line(progress, "", "")
    tasks: Tasks[int, Floats] = Tasks(partial(_wait_and_see, stepper), executor, line)
    tasks.run(
        {i: (batch,) for i, batch in enumerate(batches)},
        lambda: f"wait and see: {sum(map(len, tasks.results.values())):,} of {len(leaves):,} scenarios",
    )
    totals, proved = np.concatenate([tasks.results[i] for i in range(len(batches))]).T

    nodes = np.column_stack([shape.ancestors(lag)[leaves] for lag in range(shape.n_stages)])
    nodes = np.take_along_axis(
        nodes, np.maximum(shape.stage[leaves, None] - np.arange(shape.n_stages), 0), axis=1
    )
    walks: dict[int, Walk] = {}
    walk_all(
        stepper,
        world.values[nodes],
        "mean",
        executor,
        progress_line(progress, "", ""),
        "mean forecast",
        walks,
        nodes,
    )
    walked = [walks[i].stages for i in range(len(leaves))]
    chance, failed = shape.probability[leaves], sum(not walk.is_feasible for walk in walks.values())
    prices, sign = stepper.agreement.revision_cost, -1 if goal and goal.maximize else 1
    charges = sign * np.array(
        [sum(prices.get(group, 0) for each in stages for group in each.revised) for stages in walked]
    )
    own = np.array([sum(each.cost for each in stages) for stages in walked]) - charges
    rolling = sign * math.inf if failed else _measured(goal, leaves, chance, own) + float(chance @ charges)
    revisions = float(chance @ [sum(len(each.revised) for each in stages) for stages in walked])
    return ValueOfInformation(
        frontier, _measured(goal, leaves, chance, totals), rolling, revisions, failed, bool(proved.all())
    )


def _wait_and_see(stepper: Stepper, leaves: Ints) -> Floats:
    """For each scenario, its best total and whether that is proved."""
    world, start, options, found = stepper.world, stepper.agreement, stepper.options, []
    settings = partial(as_settings, options.solver, options.solver_options, options.gap, 1, options.seed)
    for leaf in leaves.tolist():
        raise_if_cancelled()
        lookahead = world.scenario(leaf)
        draft, stages, prices = (
            world.draft(lookahead, lookahead.values[:1]),
            lookahead.tree.n_stages,
            start.revision_cost,
        )
        if draft.objective is not None and draft.objective.cvar is not None:
            # A price that is outside the CVaR cannot be weighed within one scenario; without it, this is a
            # bound.
            draft.objective, prices = replace(draft.objective, cvar=None), {}
        reviews = {
            group: tuple(each for each in own if each < stages) for group, own in start.review_stages.items()
        }
        agreement = Agreement(reviews, prices, {name: plan[:stages] for name, plan in start.plan.items()})
        request = limited(frozen_under(draft, agreement), None, "auto", None, False)
        watch = Watch(options.time_limit, False, lambda _: is_cancelled())
        run = solve(request, settings(), watch, brief=True)
        found.append((run.bound if run.objective is None else run.objective, run.status != "time_limit"))
    return np.array(found, dtype=np.float64)


def _measured(goal: Objective | None, leaves: Ints, chance: Floats, totals: Floats) -> float:
    """By the model's own objective."""
    if not np.isfinite(totals).all():
        return float(totals[~np.isfinite(totals)][0])
    spread = Distribution(leaves, chance, totals, bool(goal and goal.maximize))
    if goal is None or goal.cvar is None:
        return spread.mean
    return goal.cvar_weight * spread.cvar(goal.cvar) + (1 - goal.cvar_weight) * spread.mean
