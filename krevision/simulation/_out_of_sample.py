"""The price of predictability on paths that the tree has not seen."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from krevision._support import canvas, text_tables
from krevision._support.canvas import BLUE, GREY, REVISED
from krevision._support.tasks import as_executor
from krevision.analysis._frontier import frontier
from krevision.analysis._points import Frontier, objective_cell
from krevision.errors import OptionError, Unfinished
from krevision.simulation._bars import draw_means, interval_keys
from krevision.simulation._lookahead import Build, World
from krevision.simulation._results import BROKEN_PROMISE, Estimate, Simulation, breaks_promise
from krevision.simulation._setup import as_options, as_replan, new_stepper, whole_model
from krevision.simulation._simulate import as_paths, run
from krevision.solution import _UNFINISHED, Solution
from krevision.tree import ScenarioTree

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BASELINE = "mean forecast"


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedFrontier:
    """`runs` has a `Simulation` for each limit with a policy, and under None for no limit.

    `frontier` is the tree's own, and `baseline` solves the mean forecast again at every stage. Each is
    compared, path by path, with the first of the `runs`.
    """

    frontier: Frontier
    runs: dict[int | None, Simulation]
    baseline: Simulation | None

    def __getitem__(self, revisions: int | None) -> Simulation:
        if revisions not in self.runs:
            raise KeyError(f"there is no run for {revisions} revisions. There are {list(self.runs)}.")
        return self.runs[revisions]

    def to_dataframe(self, level: float = 0.95) -> Any:
        """A pandas DataFrame with a row for each policy. `difference` is its total less the first's."""
        rows = []
        for name, solution, runs in self._policies():
            figures = [
                asdict(each)[part]
                for each in self._estimates(runs, level)
                for part in ("mean", "low", "high")
            ]
            rows.append(
                [name, solution and solution.objective, *figures, runs.mean_revisions, runs.n_infeasible]
            )
        columns = ["mean", "low", "high", "difference", "difference_low", "difference_high"]
        return text_tables.as_dataframe(
            ["policy", "on_the_tree", *columns, "mean_revisions", "infeasible"], rows
        )

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """The tree's objective and the simulated mean against K, with the baseline."""
        ax, policies = canvas.axes(ax, 7.5, 4.8), [each for each in self._policies() if each[1] is not None]
        places = np.arange(len(policies))
        own = np.array([solution and solution.objective for _, solution, _ in policies], dtype=float)
        keys: list[Any] = ax.plot(places, own, "s--", color=GREY, label="on the tree")
        early = np.array([bool(each and each.status in _UNFINISHED) for _, each, _ in policies], dtype=bool)
        if early.any():
            keys += ax.plot(places[early], own[early], "s", mfc="white", mec=GREY, label="stopped early")
        if simulated := [runs for *_, runs in policies]:
            keys.append(draw_means(ax, places, simulated, simulated[0], BLUE, "o-", "on the paths"))
        names = [name.removeprefix("K = ") for name, *_ in policies]
        if self.baseline is not None:
            label = f"{_BASELINE}, {self.baseline.mean_revisions:.3g} revisions on average"
            first = self._policies()[0][2]
            keys.append(draw_means(ax, [len(places)], [self.baseline], first, REVISED, "D", label))
            ax.axhline(self.baseline.mean, color=REVISED, linewidth=0.8, linestyle=":", zorder=1)
            names.append(_BASELINE)
        keys += interval_keys(self._policies()[0][0] if names else "")
        ax.set_xticks(range(len(names)), names)
        better = "higher" if self.frontier.unlimited.maximize else "lower"
        ax.set(
            xlabel="revisions allowed, K",
            ylabel=f"mean total ({better} is better)",
            xlim=(-0.5, len(names) - 0.4),
        )
        ax.ticklabel_format(axis="y", useOffset=False)
        ax.set_title("The price of predictability, out of sample", loc="left")
        canvas.legend_below(ax, keys, 2)
        return ax

    def __repr__(self) -> str:
        return text_tables.text_with_notes(self._cells(), self._notes())

    def _repr_html_(self) -> str:
        return text_tables.html_with_notes(self._cells(), self._notes())

    def _policies(self) -> list[tuple[str, Solution | None, Simulation]]:
        listed = [
            ("no limit" if k is None else f"K = {k}", runs.solution, runs) for k, runs in self.runs.items()
        ]
        return listed if self.baseline is None else [*listed, (_BASELINE, None, self.baseline)]

    def _estimates(self, runs: Simulation, level: float = 0.95) -> tuple[Estimate, Estimate]:
        return runs.estimate(level), runs.minus(self._policies()[0][2], level)

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        policies, rows = self._policies(), list[list[str]]()
        for name, solution, runs in policies:
            mean, paired = self._estimates(runs)
            own = "" if solution is None else objective_cell(solution)
            figures = [
                str(mean),
                str(paired) * bool(rows),
                f"{runs.mean_revisions:.2f}",
                f"{runs.n_infeasible:,}",
            ]
            rows.append([name, own, *figures])
        first = policies[0][0] if policies else ""
        return ["policy", "on the tree", "on the paths", f"less {first}", "revisions", "infeasible"], rows

    def _notes(self) -> list[str]:
        cells = "".join(cell for row in self._cells()[1] for cell in row)
        notes = ["± gives a 95% confidence interval. Differences are taken path by path."]
        notes += ["† Infeasible paths are left out, which flatters a policy that has any."] * ("†" in cells)
        notes += ["* From a solve that stopped early: the best found, not proved optimal."] * ("*" in cells)
        if broken := [name for name, _, runs in self._policies() if breaks_promise(runs)]:
            notes.append(f"For {', '.join(broken)}, {BROKEN_PROMISE}")
        lacking = [point.revisions for point in self.frontier if point.objective is None]
        return notes + [f"The tree has no policy for K in {lacking}."] * bool(lacking)


def simulate_frontier(
    build: Build,
    tree: ScenarioTree,
    values: Any,
    paths: Any,
    *,
    max_revisions: int | None = None,
    replan: bool = False,
    baseline: bool = True,
    probabilities: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **options: Any,
) -> SimulatedFrontier:
    """The tree's `frontier`, each of its policies simulated on the `paths`, and the `baseline` beside them.

    The arguments are those of `simulate`. Ctrl-C raises `errors.Unfinished`, whose `result` holds the
    simulations that were done.
    """
    world, executor = World(build, tree, values, scale), as_executor(executor)
    if (mode := as_replan(replan)) == "mean":
        raise OptionError("replan='mean' is the baseline, which comes anyway. Give True or False.")
    histories, (rules, solving) = as_paths(world, paths, probabilities), as_options(options)
    world.warn_of_twins()
    own = frontier(
        whole_model(world),
        max_revisions=max_revisions,
        partially_adaptive=False,
        executor=executor,
        progress=progress,
        **rules,
        **asdict(solving),
    )
    found = SimulatedFrontier(own, {}, None)
    try:
        for k, solution in _policies_to_try(own, max_revisions, world.tree.n_stages).items():
            if solution.objective is not None:
                stepper = new_stepper(world, k, mode, solution, progress, options)
                found.runs[k] = run(
                    stepper, histories, mode, executor, progress, "no limit" if k is None else f"K = {k}"
                )
        if baseline:
            stepper = new_stepper(world, None, "mean", None, progress, options)
            found = replace(found, baseline=run(stepper, histories, "mean", executor, progress, _BASELINE))
    except KeyboardInterrupt:
        raise Unfinished(found) from None
    return found


def _policies_to_try(own: Frontier, most: int | None, stages: int) -> dict[int | None, Solution]:
    """The frontier ends where the tree has no use for more revisions, but other paths may have."""
    found: dict[int | None, Solution] = {point.revisions: point.solution for point in own}
    last = own.points[-1]
    found |= dict.fromkeys(range(last.revisions, min(int(most or 0), stages) + 1), last.solution)
    return {**found, None: own.unlimited}
