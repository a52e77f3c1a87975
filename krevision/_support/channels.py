"""How a function reaches an executor's workers once, and how its running calls learn of a cancellation.

concurrent.futures offers neither, so each kind of executor has a `Channel` of its own.
"""

from __future__ import annotations

import mmap
import os
import pickle
import sys
import tempfile
import threading
import time
import uuid
import weakref
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import reduction
from typing import Any, Protocol, TypeAlias

_Work: TypeAlias = Callable[..., Any]
# Asking Dask's scheduler is a round trip.
_DASK_POLL_SECONDS = 0.25

# A worker keeps only the last function that it received.
_received: dict[str, _Work] = {}
_receiving = threading.Lock()


class Channel(Protocol):
    """`for_task` and `cancel` are for the caller, and the other two for the worker."""

    def for_task(self) -> tuple[Channel, Any]:
        """The worker's end, and a payload that the executor must see as an argument of its own."""

    def cancel(self) -> None: ...

    def work(self, payload: Any) -> _Work: ...

    def is_cancelled(self) -> bool: ...


def channel_to(executor: Executor, work: _Work) -> Channel:
    distributed, client = sys.modules.get("distributed"), getattr(executor, "_client", None)
    if distributed and isinstance(client, distributed.Client):
        return _DaskChannel(distributed, client, work)
    if isinstance(executor, ProcessPoolExecutor) and os.name == "posix":
        # Without a usable temporary folder, descriptors cannot be passed.
        with suppress(OSError):
            return _ProcessChannel(work)
    return _DirectChannel(work)


class _DirectChannel:
    """Threads share the function and the flag. Any other executor copies the function for each task."""

    def __init__(self, work: _Work) -> None:
        self._work, self._is_cancelled = work, False

    def for_task(self) -> tuple[Channel, Any]:
        return self, None

    def cancel(self) -> None:
        self._is_cancelled = True

    def work(self, payload: Any) -> _Work:
        return self._work

    def is_cancelled(self) -> bool:
        return self._is_cancelled


class _ProcessChannel:
    """Memory that the workers map: a byte for the flag, then the pickled function.

    Its file has no name, so nothing is left behind however a process ends.
    """

    def __init__(self, work: _Work) -> None:
        self._key = uuid.uuid4().hex
        with tempfile.TemporaryFile() as file:
            file.write(b"\0")
            reduction.ForkingPickler(file, pickle.HIGHEST_PROTOCOL).dump(work)
            file.flush()
            # A failure to pass it shows here, where there is still another way.
            self._open(reduction.DupFd(file.fileno()))

    def __getstate__(self) -> tuple[str, Any]:
        return self._key, reduction.DupFd(self._descriptor)

    def __setstate__(self, state: tuple[str, Any]) -> None:
        self._key = state[0]
        self._open(state[1])

    def for_task(self) -> tuple[Channel, Any]:
        return self, None

    def cancel(self) -> None:
        self._memory[0] = 1

    def work(self, payload: Any) -> _Work:
        return _unpickled(self._key, memoryview(self._memory)[1:])

    def is_cancelled(self) -> bool:
        return bool(self._memory[0])

    def _open(self, passed: Any) -> None:
        self._descriptor: int = passed.detach()
        weakref.finalize(self, os.close, self._descriptor)
        self._memory = mmap.mmap(self._descriptor, 0)


class _DaskChannel:
    """The pickled function is the result of a task, which Dask moves to each worker that needs it."""

    def __init__(self, distributed: Any, client: Any, work: _Work) -> None:
        self._key = f"krevision-{uuid.uuid4().hex}"
        self._pickled = client.submit(bytes, distributed.protocol.pickle.dumps(work), key=self._key)
        self._event = distributed.Event(self._key, client)
        self._is_cancelled, self._asked_at = False, 0.0

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_pickled": None}

    def for_task(self) -> tuple[Channel, Any]:
        return self, self._pickled

    def cancel(self) -> None:
        # A client that has been closed has no tasks left to stop.
        with suppress(OSError, RuntimeError):
            self._event.set()

    def work(self, payload: Any) -> _Work:
        return _unpickled(self._key, payload)

    def is_cancelled(self) -> bool:
        if not self._is_cancelled and time.monotonic() - self._asked_at >= _DASK_POLL_SECONDS:
            self._is_cancelled, self._asked_at = self._event.is_set(), time.monotonic()
        return self._is_cancelled


def _unpickled(key: str, pickled: bytes | memoryview) -> _Work:
    with _receiving:
        if key not in _received:
            _received.clear()
            _received[key] = pickle.loads(pickled)
        return _received[key]
