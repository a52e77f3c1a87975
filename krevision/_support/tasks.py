"""Independent calls of one function, in turn or on an executor."""

from __future__ import annotations

import queue
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import CancelledError, Executor, Future
from contextlib import suppress
from contextvars import ContextVar
from typing import Any, Generic, Self, TypeVar, cast

from krevision._support.channels import Channel, channel_to
from krevision._support.progress_line import ProgressLine
from krevision._support.text_tables import brief
from krevision.errors import ArgumentTypeError

_Key = TypeVar("_Key", bound=Hashable)
_Result = TypeVar("_Result")
_POLL_SECONDS = 0.5
_current: ContextVar[Channel | None] = ContextVar("channel", default=None)


def as_executor(executor: object) -> Executor | None:
    """Anything whose `submit` returns futures like those of concurrent.futures."""
    is_client = hasattr(executor, "get_executor") and not isinstance(executor, Executor)
    if executor is not None and (is_client or not callable(getattr(executor, "submit", None))):
        raise ArgumentTypeError(
            f"executor must be a concurrent.futures.Executor, not {brief(executor)}. For a Dask client, give "
            "client.get_executor()."
        )
    return cast("Executor | None", executor)


def is_cancelled() -> bool:
    """Whether this thread runs a task whose caller has left. Long tasks ask often, and then end early."""
    channel = _current.get()
    return channel is not None and channel.is_cancelled()


def raise_if_cancelled() -> None:
    if is_cancelled():
        raise CancelledError


class Tasks(Generic[_Key, _Result]):
    """Calls of `work`, each under a key. Bind what they share into `work`: a worker receives that once.

    On leaving a `with` block for any reason, `results` has every call that ended well, and the others are
    cancelled. `on_result` is told of each result as it is kept, on the caller's thread.
    """

    def __init__(
        self,
        work: Callable[..., _Result],
        executor: Executor | None,
        line: ProgressLine | None = None,
        on_result: Callable[[_Result], object] | None = None,
    ) -> None:
        self.results: dict[_Key, _Result] = {}
        self._work, self._executor, self._line, self._on_result = work, executor, line, on_result
        self._channel: Channel | None = None
        self._futures: dict[_Key, Future[_Result]] = {}  # those whose results are not yet kept
        self._ended: queue.SimpleQueue[_Key] = queue.SimpleQueue()

    def run(self, arguments: Mapping[_Key, tuple[Any, ...]], state: Callable[[], str] = str) -> None:
        """Make all these calls and leave. `state` gives the text of the progress line."""
        with self:
            if self._executor is None:
                for key, own in arguments.items():
                    self._show(state)
                    raise_if_cancelled()
                    self._keep(key, self._work(*own))
            else:
                for key, own in arguments.items():
                    self.submit(key, *own)
                while self._futures:
                    self._show(state)
                    with suppress(queue.Empty):
                        self.result(self._ended.get(timeout=_POLL_SECONDS))
            self._show(state)

    def submit(self, key: _Key, *arguments: Any) -> None:
        """Start one call on the executor, for a caller whose next calls depend on earlier results."""
        assert self._executor is not None
        if self._channel is None:
            self._channel = channel_to(self._executor, self._work)
        self._futures[key] = self._executor.submit(_perform, *self._channel.for_task(), *arguments)
        self._futures[key].add_done_callback(lambda _: self._ended.put(key))

    def result(self, key: _Key, state: Callable[[], str] = str) -> _Result:
        """Wait for one call. If it failed, its exception is raised here."""
        if key in self._futures:
            while self._line and not self._futures[key].done():
                self._show(state)
                with suppress(queue.Empty):
                    self._ended.get(timeout=_POLL_SECONDS)
            self._keep(key, self._futures[key].result())
        return self.results[key]

    @property
    def n_ended(self) -> int:
        return len(self.results) + sum(future.done() for future in self._futures.values())

    def __len__(self) -> int:
        return len(self.results) + len(self._futures)

    def __contains__(self, key: _Key) -> bool:
        return key in self.results or key in self._futures

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # What ends after the cancellation may have been cut short, so only what has ended by now is kept.
        ended = {key: future for key, future in self._futures.items() if future.done()}
        is_running = len(ended) < len(self._futures)
        try:
            for future in self._futures.values():
                future.cancel()
            if self._channel is not None and is_running:
                self._channel.cancel()
        finally:
            self._futures, self._channel = {}, None
            if self._line:
                self._line.close()
            for key, future in ended.items():
                if not future.cancelled() and future.exception() is None:
                    self._keep(key, future.result())

    def _keep(self, key: _Key, result: _Result) -> None:
        self.results[key] = result
        self._futures.pop(key, None)
        if self._on_result:
            self._on_result(result)

    def _show(self, state: Callable[[], str]) -> None:
        if self._line:
            self._line.show(state())


def _perform(channel: Channel, payload: Any, *arguments: Any) -> Any:
    """One task, where the executor runs it."""
    outer = _current.set(channel)
    try:
        raise_if_cancelled()
        return channel.work(payload)(*arguments)
    except CancelledError:
        # Nobody waits for it, and some executors would log the failure.
        if not channel.is_cancelled():
            raise
    finally:
        _current.reset(outer)
