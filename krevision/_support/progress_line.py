"""Showing progress to a person who is waiting."""

from __future__ import annotations

import multiprocessing
import shutil
import sys
import threading
import time
from contextlib import suppress

from krevision._support.text_tables import shortened

_PATIENCE_SECONDS = 3.0
_NOTEBOOKS = ("ipykernel", "marimo")  # the packages whose streams end in a cell


class ProgressLine:
    """One line of standard output that rewrites itself, in a terminal and in Jupyter alike.

    Once the wait is long, `advice` is printed above it. Unless it is `eager`, nothing shows until then.
    """

    def __init__(self, advice: str, *, eager: bool) -> None:
        self._advice, self._eager = advice, eager
        self._long_from = time.monotonic() + _PATIENCE_SECONDS
        self._width = 0

    def show(self, text: str) -> None:
        is_long = time.monotonic() >= self._long_from
        if is_long and self._advice:
            _write(f"\r{self._advice:<{self._width}}\n")
            self._advice, self._width = "", 0
        if is_long or self._eager:
            self._width = max(self._width, len(text))
            # A carriage return cannot get back past the place where a terminal has wrapped the line.
            room = shutil.get_terminal_size().columns - 1 if _is_terminal() else self._width
            _write("\r" + shortened(text, room).ljust(min(self._width, room)))

    def close(self) -> None:
        if self._width:
            _write("\n")
        self._width = 0


def progress_line(wanted: bool | None, kept: str, attribute: str) -> ProgressLine | None:
    """For None, only where a person is watching. Ctrl-C leaves `kept` in that attribute of its exception."""
    if not (_is_watched() if wanted is None else wanted):
        return None
    key = "Ctrl-C (Interrupt Kernel)" if _is_notebook() else "Ctrl-C"
    at_prompt = _is_notebook() or hasattr(sys, "ps1")
    place = f"sys.last_value.{attribute}" if at_prompt else f"the exception's .{attribute}"
    return ProgressLine(f"{key} stops and keeps {kept}, in {place}." if kept else "", eager=bool(wanted))


def _is_watched() -> bool:
    """The workers of a pool share their parent's output, and would write over each other."""
    in_front = threading.current_thread() is threading.main_thread() and not multiprocessing.parent_process()
    return in_front and (_is_terminal() or _is_notebook())


def _is_terminal() -> bool:
    try:
        return sys.stdout.isatty() and not _is_notebook()
    except (AttributeError, ValueError):  # missing or closed
        return False


def _is_notebook() -> bool:
    return any(kind.__module__.partition(".")[0] in _NOTEBOOKS for kind in type(sys.stdout).__mro__)


def _write(text: str) -> None:
    # A terminal that has gone away must not cost the solve.
    with suppress(OSError):
        print(text, end="", flush=True)
