"""Showing progress to a person who is waiting."""

from __future__ import annotations

import sys


class ProgressLine:
    """One line of standard output that rewrites itself, in a terminal and in Jupyter alike."""

    def __init__(self) -> None:
        self._width = 0

    def show(self, text: str) -> None:
        self._width = max(self._width, len(text))
        print(f"\r{text:<{self._width}}", end="", file=sys.stdout, flush=True)

    def close(self) -> None:
        if self._width:
            print(file=sys.stdout, flush=True)
        self._width = 0
