"""The CSV file that a sweep appends to and resumes from."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Callable, Iterable
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any

from krevision._support.text_tables import shortened
from krevision.errors import DataError
from krevision.study._run import Run

_COLUMNS = [field.name for field in fields(Run)]
_PARSERS: dict[str, Callable[[str], Any]] = {"str": str, "int": int, "float": float, "bool": "True".__eq__}


def resume(path: Path) -> list[Run]:
    """The runs in the file, which is left ready to be appended to."""
    content = path.read_bytes() if path.exists() else b""
    header = _line(_COLUMNS)
    if not header.startswith(content) and content.splitlines()[0] != header.rstrip():
        raise DataError(
            f"{str(path)!r} was not written by a sweep: it begins {content[:40]!r}. Give another file name."
        )
    complete = content[: content.rfind(b"\n") + 1]
    if not complete:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(header)
    elif complete != content:
        os.truncate(path, len(complete))  # an interruption cut the last row short
    runs = []
    for number, row in enumerate(csv.reader(io.StringIO(complete.decode(errors="replace"))), 1):
        try:
            if number > 1 and row:
                runs.append(_parsed(row))
        except ValueError:
            raise DataError(
                f"row {number} of {str(path)!r} is damaged: {shortened(repr(','.join(row)), 80)}. "
                "Delete it to run it again."
            ) from None
    return runs


def append(path: Path, run: Run) -> None:
    with path.open("ab") as file:
        file.write(_line(astuple(run)))


def _line(cells: Iterable[object]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode()


def _parsed(row: list[str]) -> Run:
    values: list[Any] = []
    for field, cell in zip(fields(Run), row, strict=True):
        kind, _, optional = str(field.type).partition(" | ")
        values.append(None if optional and not cell else _PARSERS[kind](cell))
    return Run(*values)
