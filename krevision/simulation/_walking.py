"""Stepping along many paths, in batches that an executor can take."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from krevision._support.arguments import Floats, Ints
from krevision._support.progress_line import ProgressLine
from krevision._support.tasks import Tasks, raise_if_cancelled
from krevision._support.threads import Pool
from krevision.engine._supervisor import supervise
from krevision.errors import InfeasibleError
from krevision.simulation._position import Position, Stage
from krevision.simulation._stepper import Acting, Replan
from krevision.solvers._clock import Clock

_Result = TypeVar("_Result")
# Batches on an executor repeat the first steps that their paths share with those of other batches.
_BATCHES, _BATCHES_ON_EXECUTOR = 100, 24


@dataclass(frozen=True, eq=False)
class Walk:
    stages: tuple[Stage, ...]
    is_feasible: bool  # if not, the stage after these could not be met


class _Trail:
    """The positions along the last path."""

    def __init__(self) -> None:
        self._key: Floats | Ints | None = None
        self._positions: list[Position] = []

    def kept_for(self, key: Floats | Ints, stepper: Acting) -> list[Position]:
        """Those that a path shares with it, for the caller to extend. `key` has a row for each stage."""
        if self._key is None:
            self._positions = [Position(stepper.guide)]
        else:
            del self._positions[1 + int(np.append((key == self._key).all(axis=1), False).argmin()) :]
        self._key = key
        return self._positions


def until_done(work: Callable[[Clock], _Result]) -> _Result:
    """On a thread of its own: HiGHS refuses one on which another package has given it other settings."""
    clock, results = Clock(), list[_Result]()
    with Pool(1) as pool:
        supervise(lambda: results.append(work(clock)), pool, clock, raise_if_cancelled)
    if not results:
        raise SystemExit  # only a daemon thread gets here, while Python exits
    return results[0]


def walk_all(
    stepper: Acting,
    paths: Floats,
    replan: Replan,
    executor: Executor | None,
    line: ProgressLine | None,
    title: str,
    walks: dict[int, Walk],
    nodes: Ints | None = None,
) -> None:
    """Fills `walks` by path, also if interrupted. Any `nodes`, by path and stage, are followed."""
    walk_each({title: stepper}, paths, replan, executor, line, {title: walks}, nodes)


def walk_each(
    steppers: Mapping[str, Acting],
    paths: Floats,
    replan: Replan,
    executor: Executor | None,
    line: ProgressLine | None,
    walks: Mapping[str, dict[int, Walk]],
    nodes: Ints | None = None,
) -> None:
    """The same for several policies by their titles, which a worker receives together and once."""
    keys = paths.reshape(len(paths), -1) if nodes is None else nodes
    # Paths that begin alike are then neighbours, and share those steps.
    order = np.lexsort(keys.T[::-1])
    batches = np.array_split(order, min(len(order), _BATCHES if executor is None else _BATCHES_ON_EXECUTOR))
    # Batches that run in turn can also share them.
    trails = {title: _Trail() for title in steppers} if executor is None else {}
    tasks: Tasks[tuple[str, int], list[Walk]] = Tasks(
        partial(_walk_batch, dict(steppers), replan, trails), executor, line
    )

    def state() -> str:
        done = dict.fromkeys(steppers, 0)
        for (title, _), found in tasks.results.items():
            done[title] += len(found)
        title = next((each for each in done if done[each] < len(paths)), list(done)[-1])
        return f"{title}: {done[title]:,} of {len(paths):,} paths"

    try:
        tasks.run(
            {
                (title, i): (title, paths[batch], None if nodes is None else nodes[batch])
                for title in steppers
                for i, batch in enumerate(batches)
            },
            state,
        )
    finally:
        for (title, i), found in tasks.results.items():
            walks[title].update(zip(batches[i].tolist(), found, strict=True))


def _walk_batch(
    steppers: Mapping[str, Acting],
    replan: Replan,
    trails: Mapping[str, _Trail],
    title: str,
    paths: Floats,
    nodes: Ints | None,
) -> list[Walk]:
    return until_done(partial(_walk, steppers[title], paths, replan, nodes, trails.get(title) or _Trail()))


def _walk(
    stepper: Acting, paths: Floats, replan: Replan, nodes: Ints | None, trail: _Trail, clock: Clock
) -> list[Walk]:
    walks = []
    for i, path in enumerate(paths):
        positions = trail.kept_for(path if nodes is None else nodes[i, :, None], stepper)
        is_feasible = True
        while is_feasible and not clock.expired and not stepper.is_over(positions[-1]):
            stages = positions[-1].stages
            node = None if nodes is None else int(nodes[i, len(stages)])
            try:
                positions.append(stepper.step(positions[-1], path[len(stages)], replan, clock, node=node))
            except InfeasibleError:
                is_feasible = False
        walks.append(Walk(positions[-1].stages, is_feasible))
    return walks
