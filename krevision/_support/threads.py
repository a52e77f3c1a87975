"""Plain threads. Those of concurrent.futures refuse work once the main thread has ended."""

from __future__ import annotations

import itertools
import os
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def usable_cores() -> int:
    """A scheduler may have confined this process to a few of the machine's cores."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Worker:
    """Not a daemon: a thread still inside a solver at exit could crash the interpreter."""

    def __init__(self, work: Callable[[], object]) -> None:
        self._done = threading.Event()
        self._error: BaseException | None = None
        try:
            self._thread = threading.Thread(target=self._run, args=(work,), name="krevision", daemon=False)
            self._thread.start()
        except RuntimeError as error:
            raise MemoryError(f"there is no room for a solver thread: {error}") from None

    def wait(self, seconds: float | None) -> bool:
        """Whether the work has ended. If it failed, its exception is raised here."""
        ended = self._done.wait(seconds)
        if ended and self._error:
            # The thread and the error must not outlive the call: both hold the memory of the failed work.
            self._thread.join()
            try:
                raise self._error
            finally:
                self._error = None
        return ended

    def _run(self, work: Callable[[], object]) -> None:
        try:
            work()
        except BaseException as error:
            self._error = error
        finally:
            self._done.set()


def on_new_thread(work: Callable[[], _Result]) -> _Result:
    results: list[_Result] = []
    Worker(lambda: results.append(work())).wait(None)
    return results[0]


def side_by_side(work: Callable[[_Item], _Result], items: Sequence[_Item], threads: int) -> list[_Result]:
    """`map` on the calling thread and on up to `threads` - 1 more. After an error no further item starts."""
    results: dict[int, _Result] = {}
    numbers, failed = itertools.count(), threading.Event()

    def drain() -> None:
        try:
            while not failed.is_set() and (i := next(numbers)) < len(items):
                results[i] = work(items[i])
        except BaseException:
            failed.set()
            raise

    helpers = [Worker(drain) for _ in range(min(threads, len(items)) - 1)]
    try:
        drain()
    finally:
        for helper in helpers:
            helper.wait(None)
    return [results[i] for i in range(len(items))]
