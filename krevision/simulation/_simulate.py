"""A policy on many paths."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from krevision._support.arguments import as_floats
from krevision._support.labels import Axis, aligned
from krevision._support.progress_line import progress_line
from krevision._support.tasks import as_executor
from krevision._support.text_tables import counted
from krevision._support.warning import warn
from krevision.engine._requests import Revisions
from krevision.errors import DataError, Unfinished
from krevision.io._histories import Histories, first_gap, with_gaps
from krevision.simulation._lookahead import Build, World
from krevision.simulation._quantities import in_order_of, readable_paths
from krevision.simulation._results import Simulation, simulation_of
from krevision.simulation._setup import as_replan, new_stepper
from krevision.simulation._stepper import Acting, Replan
from krevision.simulation._walking import Walk, walk_all
from krevision.solution import Solution
from krevision.tree import ScenarioTree


def simulate(
    build: Build,
    tree: ScenarioTree,
    values: Any,
    paths: Any,
    revisions: Revisions = None,
    replan: Replan = False,
    *,
    probabilities: ArrayLike | None = None,
    solution: Solution | None = None,
    scale: ArrayLike | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Simulation:
    """Act as a `Planner` with the same arguments would, on each of the `paths`.

    `paths` is (paths, stages) or (paths, stages, quantities) from the root's stage on, or anything else that
    `io.read_histories` takes. They are equally likely, unless `probabilities` says otherwise. An `executor`
    takes them in batches. Ctrl-C raises `errors.Unfinished`, whose `result` holds the paths that were done.
    """
    world, replan, executor = World(build, tree, values, scale), as_replan(replan), as_executor(executor)
    histories = as_paths(world, paths, probabilities)
    world.warn_of_twins()
    stepper = new_stepper(world, revisions, replan, solution, progress, options)
    runs = run(stepper, histories, replan, executor, progress, "simulation")
    warn_of_infeasible(runs)
    return runs


def warn_of_infeasible(runs: Simulation) -> None:
    if runs.n_infeasible:
        first = int(runs.feasible.argmin())
        warn(
            f"{runs.n_infeasible:,} of {counted(len(runs), 'path')} became infeasible, the first of them "
            f"({runs.paths.paths[first]}) at stage {(runs.nodes[first] >= 0).sum()}. The mean leaves them "
            "out, so it flatters the policy. Give the model a way out, at a price, such as unmet demand."
        )


def run(
    stepper: Acting,
    histories: Histories,
    replan: Replan,
    executor: Executor | None,
    progress: bool | None,
    title: str,
) -> Simulation:
    walks: dict[int, Walk] = {}

    def result() -> Simulation:
        done = sorted(walks)
        solution = stepper.guide.solution if stepper.guide else None
        return simulation_of(
            histories[np.array(done, dtype=int)], [walks[i] for i in done], stepper.shapes, solution
        )

    cube = histories.values.reshape(*histories.values.shape[:2], -1)
    try:
        walk_all(
            stepper,
            cube,
            replan,
            executor,
            progress_line(progress, "the paths that are done", "result"),
            title,
            walks,
        )
    except KeyboardInterrupt:
        raise Unfinished(result()) from None
    return result()


def as_paths(world: World, paths: Any, probabilities: ArrayLike | None) -> Histories:
    """With the quantities in the order of the tree's. Only stages after a leaf may be missing."""
    histories, places = with_gaps(readable_paths(paths, world.names))
    shape, (stages, count) = histories.values.shape, (world.tree.n_stages, world.values.shape[1])
    if shape[1] != stages or len(histories.quantities) != count:
        wanted = f"(paths, {stages}{f', {count}' * (count > 1)})"
        raise DataError(
            f"paths has shape {shape}, but the tree has {counted(stages, 'stage')} and {count} "
            f"{'quantity' if count == 1 else 'quantities'}. Give {wanted}, from the root's stage on."
        )
    histories = in_order_of(
        world.names, histories, has_keys=isinstance(paths, Mapping), is_strict=world.form in ("dict", "table")
    )
    _require_observed(world, histories, places)
    return with_probabilities(histories, probabilities)


def with_probabilities(histories: Histories, probabilities: ArrayLike | None) -> Histories:
    if probabilities is None:
        return histories
    axis = Axis("path", len(histories), histories.paths)
    weights = as_floats(
        aligned(probabilities, [axis], "probabilities", DataError), "probabilities", DataError
    )
    if weights.shape != (len(histories),) or (weights < 0).any() or abs(weights.sum() - 1) > 1e-6:
        raise DataError(
            f"probabilities has shape {weights.shape} and a sum of {weights.sum():.9g}. Give one for each of "
            f"the {counted(len(histories), 'path')}, none negative, with a sum of 1."
        )
    return replace(histories, probabilities=weights)


def _require_observed(world: World, histories: Histories, places: list[str]) -> None:
    cube = histories.values.reshape(*histories.values.shape[:2], -1)
    for i in np.flatnonzero(np.isnan(cube).any(axis=(1, 2))).tolist():
        node = None
        for observation in cube[i]:
            if np.isnan(observation).any():
                raise DataError(
                    f"a value is missing {first_gap(histories[i], places)}. Fill it in, or leave such paths "
                    "out with kr.io.read_histories(paths, drop_missing=True)."
                )
            if not world.tree.height[node := world.nearest(node, observation)]:
                break
