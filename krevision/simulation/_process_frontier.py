"""The price of predictability on a process, with perfect foresight as a bound."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from krevision._support import canvas, text_tables
from krevision._support.progress_line import progress_line
from krevision.errors import Unfinished
from krevision.io._histories import Histories
from krevision.simulation._bars import draw_means, interval_keys
from krevision.simulation._results import Estimate, Simulation, simulation_of
from krevision.simulation._sampled.stepper import SampledStepper
from krevision.simulation._walking import Walk, until_done, walk_each

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORESIGHT = "perfect foresight"


@dataclass(frozen=True, eq=False, repr=False)
class ProcessFrontier:
    """`runs` has a `Simulation` for each limit, and under None for no limit.

    `foresight` has the best decisions for each path if it is known from the start, which no policy can beat.
    Each is compared, path by path, with the first of the `runs`.
    """

    runs: dict[int | None, Simulation]
    foresight: Simulation | None
    maximize: bool

    def __getitem__(self, revisions: int | None) -> Simulation:
        if revisions not in self.runs:
            raise KeyError(f"there is no run for {revisions} revisions. There are {list(self.runs)}.")
        return self.runs[revisions]

    def to_dataframe(self, level: float = 0.95) -> Any:
        """A pandas DataFrame with a row for each policy. `difference` is its total less the first's."""
        rows = [
            [
                name,
                *(
                    asdict(each)[part]
                    for each in self._estimates(runs, level)
                    for part in ("mean", "low", "high")
                ),
                runs.mean_revisions,
                runs.n_infeasible,
            ]
            for name, runs in self._policies().items()
        ]
        columns = ["mean", "low", "high", "difference", "difference_low", "difference_high"]
        return text_tables.as_dataframe(["policy", *columns, "mean_revisions", "infeasible"], rows)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """The simulated mean against K, with the line of perfect foresight."""
        ax, runs, names = canvas.axes(ax, 7.5, 4.8), list(self.runs.values()), list(map(_name, self.runs))
        keys: list[Any] = []
        if runs:
            keys.append(
                draw_means(ax, np.arange(len(runs)), runs, runs[0], canvas.BLUE, "o-", "on the paths")
            )
        if self.foresight is not None:
            style: dict[str, Any] = {"color": canvas.GREY, "linestyle": "--", "label": _FORESIGHT}
            keys.append(ax.axhline(self.foresight.mean, **style))
        ax.set_xticks(range(len(names)), [name.removeprefix("K = ") for name in names])
        ax.set(
            xlabel="revisions allowed, K",
            ylabel=f"mean total ({'higher' if self.maximize else 'lower'} is better)",
            xlim=(-0.5, len(names) - 0.4),
        )
        ax.ticklabel_format(axis="y", useOffset=False)
        ax.set_title("The price of predictability, on a process", loc="left")
        canvas.legend_below(ax, [*keys, *interval_keys(names[0] if names else "")], 2)
        return ax

    def __repr__(self) -> str:
        return text_tables.text_with_notes(self._cells(), self._notes())

    def _repr_html_(self) -> str:
        return text_tables.html_with_notes(self._cells(), self._notes())

    def _policies(self) -> dict[str, Simulation]:
        named = {_name(k): runs for k, runs in self.runs.items()}
        return named if self.foresight is None else {**named, _FORESIGHT: self.foresight}

    def _estimates(self, runs: Simulation, level: float = 0.95) -> tuple[Estimate, Estimate]:
        return runs.estimate(level), runs.minus(next(iter(self._policies().values())), level)

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        rows: list[list[str]] = []
        for name, runs in self._policies().items():
            mean, paired = self._estimates(runs)
            revisions = "" if runs is self.foresight else f"{runs.mean_revisions:.2f}"
            rows.append([name, str(mean), str(paired) * bool(rows), revisions, f"{runs.n_infeasible:,}"])
        first = rows[0][0] if rows else ""
        return ["policy", "on the paths", f"less {first}", "revisions", "infeasible"], rows

    def _notes(self) -> list[str]:
        any_infeasible = any(runs.n_infeasible for runs in self._policies().values())
        return [
            "± gives a 95% confidence interval. Differences are taken path by path.",
            "These policies are not proved optimal. None can beat perfect foresight.",
            *["† Infeasible paths are left out, which flatters a policy that has any."] * any_infeasible,
        ]


def _name(revisions: int | None) -> str:
    return "no limit" if revisions is None else f"K = {revisions}"


def frontier_of(
    steppers: Mapping[int | None, SampledStepper],
    paths: Histories,
    executor: Executor | None,
    progress: bool | None,
) -> ProcessFrontier:
    unlimited, cube = steppers[None], paths.values.reshape(*paths.values.shape[:2], -1)
    walks: dict[str, dict[int, Walk]] = {_name(k): {} for k in steppers}
    foreseen: list[Walk] = []

    def result() -> ProcessFrontier:
        def whole(found: Mapping[int, Walk]) -> Simulation:
            return simulation_of(paths, [found[i] for i in range(len(paths))], unlimited.shapes, None)

        runs = {k: whole(walks[_name(k)]) for k in steppers if len(walks[_name(k)]) == len(paths)}
        return ProcessFrontier(
            runs, whole(dict(enumerate(foreseen))) if foreseen else None, unlimited.maximize
        )

    try:
        known = until_done(lambda clock: [unlimited.with_foresight(path, clock) for path in cube])
        foreseen += [Walk(stages, bool(stages)) for stages in known]
        line = progress_line(progress, "the simulations that are done", "result")
        walk_each({_name(k): each for k, each in steppers.items()}, cube, True, executor, line, walks)
    except KeyboardInterrupt:
        raise Unfinished(result()) from None
    return result()
