"""What happened on each of many paths, and what can be concluded from it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from krevision._support import text_tables
from krevision._support.arguments import Flags, Floats, Ints, as_instance, as_level, frozen
from krevision._support.cards import card
from krevision._support.text_tables import number
from krevision.errors import OptionError
from krevision.io._histories import Histories
from krevision.simulation._walking import Walk
from krevision.solution import Solution

BROKEN_PROMISE = (
    "the tree's promise lies outside the interval on the paths, so the tree does not describe them. "
    "kr.ProcessModel plans on a process instead; see docs/process-policies.md."
)


@dataclass(frozen=True)
class Estimate:
    """A mean over `paths` feasible paths, and its confidence interval. `left_out` were infeasible."""

    mean: float
    low: float
    high: float
    level: float
    paths: int
    left_out: int

    def __str__(self) -> str:
        if not self.paths:
            return "no feasible path"
        mean, half = float(f"{self.mean:.6g}"), float(f"{(self.high - self.low) / 2:.3g}")
        return f"{mean:,.12g}" + f" ± {half:,.12g}" * math.isfinite(half) + "†" * bool(self.left_out)


def estimate(values: Floats, weights: Floats, level: float) -> Estimate:
    """Student's interval, for paths that were drawn independently. NaN stands for an infeasible path."""
    from scipy.special import stdtrit  # slow to import

    if not 0 < (level := as_level(level, "level")) < 1:
        raise OptionError(f"level={level} gives no interval. Give a level between 0 and 1, such as 0.95.")
    known = ~np.isnan(values)
    counts = int(known.sum()), int((~known).sum())
    if not weights[known].sum():
        return Estimate(math.nan, math.nan, math.nan, level, *counts)
    mean = float(np.average(values[known], weights=weights[known]))
    values, weights = values[known], weights[known] / weights[known].sum()
    count, half = 1 / float(weights @ weights), math.inf
    if count > 1 + 1e-9:
        half = float(stdtrit(count - 1, (1 + level) / 2)) * math.sqrt(
            weights @ (values - mean) ** 2 / (count - 1)
        )
    return Estimate(mean, mean - half, mean + half, level, *counts)


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """The result of `simulate`. Arrays are by path, and then by stage; so is `runs[name]`, for a variable.

    An infeasible path has NaN for its total, and from the stage that could not be met. `revisions` counts
    those of the group that has most. `nodes` are those that were followed, or -1. `solution` is the tree's
    own. On a process, `cost_if_revised` and `cost_if_kept` are those of each `Step`, with NaN for None.
    """

    paths: Histories
    costs: Floats
    revised: Flags
    revisions: Ints
    nodes: Ints
    feasible: Flags
    solution: Solution | None
    _values: dict[str, Floats]
    cost_if_revised: Any = None
    cost_if_kept: Any = None

    def __len__(self) -> int:
        return len(self.costs)

    def __getitem__(self, name: str) -> Floats:
        if name not in self._values:
            raise KeyError(f"there is no variable named {name!r}. The model has {list(self._values)[:20]}.")
        return frozen(self._values[name])

    @property
    def totals(self) -> Floats:
        return np.where(self.feasible, np.nansum(self.costs, axis=1), np.nan)

    @property
    def n_infeasible(self) -> int:
        return int((~self.feasible).sum())

    @property
    def mean(self) -> float:
        """Of the totals of the feasible paths."""
        return self.estimate().mean

    @property
    def mean_revisions(self) -> float:
        return estimate(np.where(self.feasible, self.revisions, np.nan), self._weights, 0.5).mean

    def estimate(self, level: float = 0.95) -> Estimate:
        """The mean total, with its confidence interval."""
        return estimate(self.totals, self._weights, level)

    def minus(self, other: Simulation, level: float = 0.95) -> Estimate:
        """The mean of this total less the other's, path by path: far surer than two means side by side."""
        if not np.array_equal(
            self.paths.values, as_instance(other, "other", Simulation).paths.values, equal_nan=True
        ):
            raise OptionError(
                "the two simulations have different paths, so they cannot be paired. Give both the same."
            )
        return estimate(self.totals - other.totals, self._weights, level)

    def to_dataframe(self) -> Any:
        """A pandas DataFrame with a row for each path."""
        failed = [
            None if ok else int((nodes >= 0).sum())
            for ok, nodes in zip(self.feasible, self.nodes, strict=True)
        ]
        rows = zip(self.paths.paths, self.totals.tolist(), self.revisions.tolist(), failed, strict=True)
        table = text_tables.as_dataframe(["path", "total", "revisions", "infeasible_at"], rows)
        return table.astype({"infeasible_at": "Int64"})

    def __repr__(self) -> str:
        return (
            "<Simulation: "
            + "; ".join(f"{name} {fact}" for name, fact in self._facts().items() if fact)
            + ">"
        )

    def _repr_html_(self) -> str:
        return card("Simulation", self._facts())

    @property
    def _weights(self) -> Floats:
        return np.ones(len(self)) if self.paths.probabilities is None else self.paths.probabilities

    def _facts(self) -> dict[str, str]:
        objective = None if self.solution is None else self.solution.objective
        return {
            "paths": f"{len(self):,}",
            "infeasible": f"{self.n_infeasible:,}" + " (†: left out of the mean)" * bool(self.n_infeasible),
            "mean total": f"{self.estimate()} at 95% confidence",
            "on the tree": "" if objective is None else number(objective, 6),
            "revisions": f"{self.mean_revisions:.3g} on average, at most {self.revisions.max(initial=0)}",
            **({"caution:": BROKEN_PROMISE} if breaks_promise(self) else {}),
        }


def breaks_promise(runs: Simulation) -> bool:
    """Whether the mean that the tree expects lies outside the 95% interval of the simulation."""
    if runs.solution is None or runs.solution.objective is None:
        return False
    promise, found = runs.solution.distribution.mean, runs.estimate()
    rounding = 1e-6 * abs(promise) + 1e-9
    return promise < found.low - rounding or promise > found.high + rounding


def simulation_of(
    paths: Histories, walks: Sequence[Walk], shapes: Mapping[str, tuple[int, ...]], solution: Solution | None
) -> Simulation:
    size = paths.values.shape[:2]
    reached = np.arange(size[1]) < np.array([len(walk.stages) for walk in walks], dtype=int)[:, None]
    stages = [stage for walk in walks for stage in walk.stages]

    def table(entries: list[Any], fill: Any, shape: tuple[int, ...] = ()) -> Any:
        found = np.full((*size, *shape), fill)
        found[reached] = np.reshape(entries, (len(entries), *shape))
        return frozen(found)

    groups: set[Hashable] = {group for stage in stages for group in stage.revised}
    counts = [table([group in stage.revised for stage in stages], False).sum(axis=1) for group in groups]
    estimates: list[Any] = [None, None]
    if on_process := next((stage for stage in stages if stage.estimates is not None), None):
        for i in range(2):
            by_group = {
                group: table(
                    [(stage.estimates or {}).get(group, (np.nan,) * 2)[i] for stage in stages], np.nan
                )
                for group in on_process.plans
            }
            estimates[i] = by_group if len(by_group) > 1 else next(iter(by_group.values()), None)
    return Simulation(
        paths,
        table([stage.cost for stage in stages], np.nan),
        table([bool(stage.revised) for stage in stages], False),
        frozen(np.max([np.zeros(size[0], dtype=np.int64), *counts], axis=0)),
        table([stage.node for stage in stages], -1),
        frozen(np.array([walk.is_feasible for walk in walks], dtype=bool)),
        solution,
        {
            name: table([stage.values[name] for stage in stages], np.nan, shape)
            for name, shape in shapes.items()
        },
        *estimates,
    )
