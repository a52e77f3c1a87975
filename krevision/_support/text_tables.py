"""Rows of values as text, HTML, a DataFrame or a CSV file."""

from __future__ import annotations

import csv
import html
import io
import numbers
import os
import re
from collections.abc import Iterable, Sequence
from typing import Any

from krevision._support.files import write_atomically
from krevision.errors import ArgumentTypeError

_FORMULA_SIGNS = ("=", "+", "-", "@")
# With its sign, separators, exponent or percent sign. Dates and times match too.
_NUMBER = re.compile(r"[-+]?\.?\d+(?:(?:[-.,:/]|[eE][-+]?)\d+)*%?")


def number(value: float, digits: int = 8) -> str:
    return f"{value + 0.0:.{digits}g}"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def shortened(text: str, width: int) -> str:
    """At most this wide. An ellipsis marks a cut, which never falls within a number."""
    if len(text) <= width:
        return text
    end = max(width - 3, 0)
    for found in _NUMBER.finditer(text):
        if found.end() >= end:
            end = min(end, found.start())
            break
    return text[:end] + "..."[:width]


def brief(value: object) -> str:
    """A value as an error message quotes it."""
    return shortened(repr(value), 60)


def printable(value: object) -> str:
    """One line, with control characters spelled out."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in str(value))


def as_text(header: Sequence[str], rows: Iterable[Sequence[str]], indent: str = "") -> str:
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(indent + "  ".join(map(str.rjust, row, widths)).rstrip() for row in cells)


def as_html(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escaped(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"


def escaped(text: str) -> str:
    # Jupyter reads what lies between two dollar signs of one element as mathematics.
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def as_dataframe(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> Any:
    import pandas  # slow to import

    return pandas.DataFrame(list(rows), columns=list(columns))


def write_csv(path: str | os.PathLike[str], columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    if not isinstance(path, str | os.PathLike):
        raise ArgumentTypeError(f"path is a {type(path).__name__}. Give the name of a file, or a Path.")
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_inert, row) for row in (columns, *rows))
    with write_atomically(path) as file:
        # Without the byte-order mark, Excel reads UTF-8 as its local code page.
        file.write(text.getvalue().encode("utf-8-sig", "backslashreplace"))


def _inert(value: object) -> object:
    """Spreadsheets run text that looks like a formula, unless an apostrophe comes first."""
    if value is None or isinstance(value, numbers.Real):
        return value
    text = str(value)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_SIGNS) or text.startswith(("\t", "\r")) else text


def text_with_notes(cells: tuple[Sequence[str], Iterable[Sequence[str]]], notes: Iterable[str]) -> str:
    return "\n".join([as_text(*cells), *notes])


def html_with_notes(cells: tuple[Sequence[str], Iterable[Sequence[str]]], notes: Iterable[str]) -> str:
    return f"<div>{as_html(*cells)}{''.join(f'<p>{escaped(note)}</p>' for note in notes)}</div>"
