"""Independent pieces of work, in turn or on an executor."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import TypeVar

from krevision._support.progress_line import ProgressLine
from krevision.errors import ArgumentTypeError

_Result = TypeVar("_Result")
POLL_SECONDS = 0.5


def as_executor(executor: object) -> Executor | None:
    if executor is not None and not isinstance(executor, Executor):
        raise ArgumentTypeError(
            f"executor must be a concurrent.futures.Executor, not {executor!r:.60}. For a Dask client, give "
            "client.get_executor()."
        )
    return executor


def run_all(
    tasks: Sequence[Callable[[], _Result]],
    executor: Executor | None,
    results: dict[int, _Result],
    line: ProgressLine | None,
    state: Callable[[], str],
) -> None:
    """Fills `results` by the number of the task, so that those that ended outlast an interruption."""
    futures: dict[Future[_Result], int] = {}
    try:
        if executor is not None:
            futures = {executor.submit(task): number for number, task in enumerate(tasks)}
        while True:
            if line:
                line.show(state())
            if len(results) == len(tasks):
                return
            if executor is None:
                results[len(results)] = tasks[len(results)]()
            for future in wait(futures, POLL_SECONDS, FIRST_COMPLETED).done:
                results[futures.pop(future)] = future.result()
    finally:
        for future in futures:
            future.cancel()
        if line:
            line.close()
