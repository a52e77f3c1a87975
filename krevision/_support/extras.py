"""Optional dependencies, imported on use."""

from __future__ import annotations

import importlib
from typing import Any

from krevision.errors import MissingExtraError


def require(module: str, extra: str) -> Any:
    """Import `module`, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f"this needs {package}, which could not be imported ({error}). It comes with the extra "
            f"krevision[{extra}]: run `pip install {package}`."
        ) from error
