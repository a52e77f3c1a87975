"""Warnings that point at the user's own line."""

from __future__ import annotations

import inspect
import warnings

from krevision.errors import DataWarning


def warn(message: str) -> None:
    """Issue a DataWarning that points at the first caller outside this package."""
    level, frame = 2, inspect.currentframe()
    while frame and (frame := frame.f_back) and frame.f_globals.get("__name__", "").startswith("krevision."):
        level += 1
    warnings.warn(message, DataWarning, stacklevel=level)
