"""A model whose uncertainty is a process, and the ways to act on it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from krevision._support.arguments import as_count, as_instance, frozen
from krevision._support.tasks import as_executor
from krevision._support.text_tables import counted
from krevision.engine._requests import Revisions
from krevision.errors import DataError, OptionError
from krevision.io._histories import Histories, first_gap, with_gaps
from krevision.process._process import Process, dynamics_of
from krevision.simulation._lookahead import Build, as_build
from krevision.simulation._planner import Planner, planner_on
from krevision.simulation._process_frontier import ProcessFrontier, frontier_of
from krevision.simulation._quantities import in_order_of, readable_paths
from krevision.simulation._results import Simulation
from krevision.simulation._sampled import parameters as tuned
from krevision.simulation._sampled.source import PATHS, Source
from krevision.simulation._sampled.stepper import SampledStepper
from krevision.simulation._setup import as_options
from krevision.simulation._simulate import run, warn_of_infeasible, with_probabilities


class ProcessModel:
    """`build(tree, values)` over `stages` stages, whose values come from a `Process`.

    At each stage its policy draws `futures` from the real state, and solves the model on them. The `options`
    of its methods are `review_stages`, `revision_cost`, `plan`, `solver`, `time_limit`, `gap`,
    `solver_options` and `threads`, as in `Model.solve`, and the `seed` of all that is drawn.
    """

    def __init__(
        self, build: Build, process: Process, stages: int | None = None, *, futures: int = tuned.FUTURES
    ) -> None:
        self._build, self._process = as_build(build), as_instance(process, "process", Process)
        most = dynamics_of(process).max_stages
        if stages is None and most is None:
            raise OptionError("this process has no last stage. Give the length of the horizon, as stages=13.")
        self._stages = as_count(most if stages is None else stages, "stages", least=1)
        if most is not None and self._stages > most:
            raise OptionError(
                f"stages={self._stages}, but the process has only {counted(most, 'stage')}. Give at most "
                "that many."
            )
        self._futures = as_count(futures, "futures", least=1)
        self._dynamics = dynamics_of(process, self._stages - 1)

    @property
    def process(self) -> Process:
        return self._process

    @property
    def stages(self) -> int:
        return self._stages

    def planner(self, revisions: Revisions = None, **options: Any) -> Planner:
        """A `Planner` whose first step is stage 0, and makes the first plan."""
        rules, source = self._source(options)
        stepper = SampledStepper(source, revisions, rules)
        if (first := source.first) is not None:
            stepper.prepare(first)
        return planner_on(stepper)

    def simulate(
        self,
        paths: Any,
        revisions: Revisions = None,
        *,
        probabilities: ArrayLike | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> Simulation:
        """Act as a `planner` with the same arguments would, on each of the `paths`.

        `paths` is a number to draw from the process, or paths from stage 0 on as `kr.simulate` takes them.
        Ctrl-C raises `errors.Unfinished`, whose `result` holds the paths that were done.
        """
        (rules, source), executor = self._source(options), as_executor(executor)
        histories = self._paths(paths, probabilities, source)
        stepper = _stepper(source, revisions, rules, histories)
        runs = run(stepper, histories, True, executor, progress, "simulation")
        warn_of_infeasible(runs)
        return runs

    def frontier(
        self,
        paths: Any,
        max_revisions: int = 3,
        *,
        probabilities: ArrayLike | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> ProcessFrontier:
        """`simulate` for each limit up to `max_revisions` and for none, beside perfect foresight.

        Ctrl-C raises `errors.Unfinished`, whose `result` holds the simulations that were done.
        """
        (rules, source), executor = self._source(options), as_executor(executor)
        most = min(as_count(max_revisions, "max_revisions"), self._stages)
        histories = self._paths(paths, probabilities, source)
        steppers = {k: _stepper(source, k, rules, histories) for k in [*range(most + 1), None]}
        return frontier_of(steppers, histories, executor, progress)

    def __repr__(self) -> str:
        return f"<ProcessModel: {counted(self._stages, 'stage')}, looking ahead on {self._futures:,} futures>"

    def _source(self, given: Mapping[str, Any]) -> tuple[dict[str, Any], Source]:
        rules, options = as_options({"gap": tuned.GAP, **given})
        # An iterator would be used up by the first of a frontier's limits.
        rules = {name: list(rule) if isinstance(rule, Iterator) else rule for name, rule in rules.items()}
        return rules, Source(self._build, self._dynamics, self._stages, self._futures, options)

    def _paths(self, paths: Any, probabilities: ArrayLike | None, source: Source) -> Histories:
        dynamics, names = self._dynamics, self._dynamics.names or ()
        if isinstance(paths, Integral):
            count = as_count(paths, "paths", least=1)
            drawn = dynamics.paths(count, self._stages, [source.options.seed, PATHS])
            quantities = names or tuple(range(drawn.shape[2]))
            values = frozen(drawn[..., 0] if len(quantities) == 1 else drawn)
            histories = Histories(values, tuple(range(count)), tuple(range(self._stages)), quantities)
            return with_probabilities(histories, probabilities)
        histories, places = with_gaps(readable_paths(paths, names))
        shape, count = histories.values.shape, dynamics.count or len(histories.quantities)
        if shape[1] != self._stages or len(histories.quantities) != count:
            raise DataError(
                f"paths has shape {shape}, but the model has {counted(self._stages, 'stage')} and {count} "
                f"{'quantity' if count == 1 else 'quantities'}. Give "
                f"(paths, {self._stages}{f', {count}' * (count > 1)}), from stage 0 on."
            )
        histories = in_order_of(names, histories, has_keys=isinstance(paths, Mapping), is_strict=bool(names))
        if np.isnan(histories.values).any():
            raise DataError(
                f"a value is missing {first_gap(histories, places)}. Fill it in, or leave such paths out "
                "with kr.io.read_histories(paths, drop_missing=True)."
            )
        return with_probabilities(histories, probabilities)


def _stepper(source: Source, revisions: Revisions, rules: dict[str, Any], paths: Histories) -> SampledStepper:
    stepper = SampledStepper(source, revisions, rules)
    # The same path whatever their order.
    firsts = paths.values.reshape(len(paths), source.stages, -1)[:, 0]
    stepper.prepare(firsts[np.lexsort(firsts.T)[0]])
    return stepper
