"""The threads on which solves run. Those of concurrent.futures refuse work once the main thread has ended."""

from __future__ import annotations

import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_NAME = "krevision"
_POLL_SECONDS = 1e-3


def usable_cores() -> int:
    """A scheduler may have confined this process to a few of the machine's cores."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_exiting() -> bool:
    """Whether Python would have exited by now, were it not for our threads. Only a daemon can see that."""
    if threading.main_thread().is_alive():
        return False
    return all(each.daemon or each.name == _NAME or not each.is_alive() for each in threading.enumerate())


class Task:
    """Work that a pool runs on one of its threads."""

    def __init__(self, work: Callable[[], object]) -> None:
        self._work, self._done = work, threading.Event()
        self._errors: list[BaseException] = []

    @property
    def is_done(self) -> bool:
        return self._done.is_set()

    def wait(self, seconds: float | None = None) -> bool:
        """Whether the work has ended. If it failed, its exception is raised here, once."""
        ended = self._done.wait(seconds)
        if ended and self._errors:
            raise self._errors.pop()
        return ended

    def run(self) -> None:
        try:
            self._work()
        except BaseException as error:
            self._errors.append(error)
        finally:
            del self._work  # it may refer to the pool, and the cycle would keep a whole model alive
            self._done.set()


@dataclass(eq=False)
class _Shared:
    step: Callable[[], bool]
    is_done: Callable[[], bool]
    errors: list[BaseException]
    helpers: int = 0  # the other threads that are in a step

    def take_step(self) -> bool:
        try:
            return not (self.errors or self.is_done()) and self.step()
        except BaseException as error:
            self.errors.append(error)
            return False


class Pool:
    """At most `size` threads, started when they are needed and kept until the pool is closed.

    They are no daemons, since a thread that is inside a solver at exit would abort the interpreter.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.wants_help = False  # a hint to long tasks, which then call `help` now and then
        self._threads: list[threading.Thread] = []
        self._tasks: deque[Task] = deque()
        self._shared: list[_Shared] = []
        self._submitted: list[Task] = []
        self._is_closed = False
        self._changed = threading.Condition()

    def __enter__(self) -> Pool:
        return self

    def __exit__(self, *_: object) -> None:
        """A thread that is still at work winds down alone."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
        for thread in self._threads if all(task.is_done for task in self._submitted) else ():
            thread.join()

    def submit(self, work: Callable[[], object]) -> Task:
        task = Task(work)
        with self._changed:
            self._grow(1 + sum(not each.is_done for each in self._submitted))
            self._tasks.append(task)
            self._submitted.append(task)
            self._changed.notify_all()
        return task

    def map(self, work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
        """On the calling thread and on any that is free. After an error no further item starts."""
        if self.size <= 1 or len(items) <= 1:
            return [work(item) for item in items]
        results: dict[int, _Result] = {}
        numbers, is_done = itertools.count(), threading.Event()

        def step() -> bool:
            if (i := next(numbers)) >= len(items):
                is_done.set()
                return False
            results[i] = work(items[i])
            return True

        self.share(step, is_done.is_set)
        return [results[i] for i in range(len(items))]

    def share(self, step: Callable[[], bool], is_done: Callable[[], bool]) -> None:
        """Repeat `step`, on the calling thread and on any that is free. It says whether it found work."""
        shared = _Shared(step, is_done, [])
        with self._changed:
            self._grow(self.size if self.size > 1 else 0)  # the caller is one of them
            self._shared.append(shared)
            self._changed.notify_all()
        try:
            self.help(lambda: bool(shared.errors) or is_done(), first=shared)
        finally:
            with self._changed:
                self._shared.remove(shared)
                self._changed.wait_for(lambda: not shared.helpers)
        if shared.errors:
            raise shared.errors.pop(0)

    def help(self, until: Callable[[], bool], first: _Shared | None = None) -> None:
        """Take steps of whatever other threads share."""
        while not until():
            if not ((first and first.take_step()) or until() or self._take_a_step()):
                with self._changed:
                    self._changed.wait(_POLL_SECONDS)

    @contextmanager
    def wanting_help(self) -> Iterator[None]:
        self.wants_help = True
        try:
            yield
        finally:
            self.wants_help = False

    def _take_a_step(self) -> bool:
        for shared in self._shared.copy():
            with self._changed:
                if shared not in self._shared:
                    continue
                shared.helpers += 1
            found = shared.take_step()
            with self._changed:
                shared.helpers -= 1
                if found or shared not in self._shared:
                    self._changed.notify_all()
            if found:
                return True
        return False

    def _grow(self, count: int) -> None:
        while len(self._threads) < min(count, self.size):
            thread = threading.Thread(target=self._serve, name=_NAME, daemon=False)
            try:
                thread.start()
            except RuntimeError as error:
                raise MemoryError(f"there is no room for a solver thread: {error}") from None
            self._threads.append(thread)

    def _serve(self) -> None:
        while True:
            self.help(lambda: bool(self._tasks) or not self._shared)
            with self._changed:
                self._changed.wait_for(lambda: self._tasks or self._shared or self._is_closed)
                if self._is_closed and not (self._tasks or self._shared):
                    return
                task = self._tasks.popleft() if self._tasks else None
            if task:
                task.run()


def on_new_thread(work: Callable[[], _Result]) -> _Result:
    """For a solver that keeps state by thread. The caller waits, so no further core is busy."""
    results: list[_Result] = []
    with Pool(1) as pool:
        pool.submit(lambda: results.append(work())).wait()
    return results[0]
