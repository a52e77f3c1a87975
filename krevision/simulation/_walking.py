"""Stepping along many paths, in batches that an executor can take."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from krevision._support.arguments import Floats, Ints
from krevision._support.progress_line import ProgressLine
from krevision._support.threads import on_new_thread
from krevision.analysis._tasks import run_all
from krevision.errors import InfeasibleError
from krevision.simulation._position import Position, Stage
from krevision.simulation._stepper import Replan, Stepper
from krevision.solvers._job import Clock

_Result = TypeVar("_Result")
# Each batch that goes to another process starts without the bases of the others.
_BATCHES, _BATCHES_ON_EXECUTOR = 100, 24


@dataclass(frozen=True, eq=False)
class Walk:
    stages: tuple[Stage, ...]
    is_feasible: bool  # if not, the stage after these could not be met


def until_done(work: Callable[[Clock], _Result]) -> _Result:
    """On a thread of its own: HiGHS refuses one on which another package has given it other settings."""
    clock = Clock()
    try:
        return on_new_thread(lambda: work(clock))
    finally:
        clock.stop.set()


def walk_all(
    stepper: Stepper,
    paths: Floats,
    replan: Replan,
    executor: Executor | None,
    line: ProgressLine | None,
    title: str,
    walks: dict[int, Walk],
    nodes: Ints | None = None,
) -> None:
    """Fills `walks` by path, also if interrupted. Any `nodes`, by path and stage, are followed."""
    keys = paths.reshape(len(paths), -1) if nodes is None else nodes
    # Paths that begin alike are then neighbours, and share those steps.
    order = np.lexsort(keys.T[::-1])
    batches = np.array_split(order, min(len(order), _BATCHES if executor is None else _BATCHES_ON_EXECUTOR))
    tasks = [
        partial(_walk_batch, stepper, paths[batch], replan, None if nodes is None else nodes[batch])
        for batch in batches
    ]
    done: dict[int, list[Walk]] = {}
    try:
        run_all(
            tasks,
            executor,
            done,
            line,
            lambda: f"{title}: {sum(map(len, done.values())):,} of {len(paths):,} paths",
        )
    finally:
        for number, found in done.items():
            walks.update(zip(batches[number].tolist(), found, strict=True))


def _walk_batch(stepper: Stepper, paths: Floats, replan: Replan, nodes: Ints | None) -> list[Walk]:
    return until_done(partial(_walk, stepper, paths, replan, nodes))


def _walk(stepper: Stepper, paths: Floats, replan: Replan, nodes: Ints | None, clock: Clock) -> list[Walk]:
    positions, walks, height = [Position(stepper.guide)], [], stepper.world.tree.height
    for i, path in enumerate(paths):
        if i:
            is_same = (path == paths[i - 1]).all(axis=1) if nodes is None else nodes[i] == nodes[i - 1]
            del positions[1 + int(np.append(is_same, False).argmin()) :]
        is_feasible = True
        while is_feasible and not clock.expired:
            stages = positions[-1].stages
            if stages and not height[stages[-1].node]:
                break
            node = None if nodes is None else int(nodes[i, len(stages)])
            try:
                positions.append(stepper.step(positions[-1], path[len(stages)], replan, clock, node=node))
            except InfeasibleError:
                is_feasible = False
        walks.append(Walk(positions[-1].stages, is_feasible))
    return walks
