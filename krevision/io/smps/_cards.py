"""The lines and sections that the three SMPS files share."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from krevision._support.warning import warn
from krevision.errors import DataError
from krevision.io._text import Source, as_western, name_of, open_text, other_format, shown

_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.ASCII | re.IGNORECASE)
_INFINITY = 1e15  # files write 1e20 or 1e30; a Model takes nothing finite from here on

# The sections of each file, with the most fields that their line may have.
_HEADERS = {
    "core": {
        "NAME": 99,
        "OBJSENSE": 2,
        "OBJNAME": 2,
        "ROWS": 1,
        "COLUMNS": 1,
        "RHS": 2,
        "RANGES": 2,
        "BOUNDS": 2,
    },
    "time": {"TIME": 99, "NAME": 99, "PERIODS": 2, "ROWS": 1, "COLUMNS": 1},
    "stoch": {"STOCH": 99, "NAME": 99, "SCENARIOS": 3, "BLOCKS": 3, "INDEP": 3},
}
_TITLES = ("NAME", "TIME", "STOCH")
_UNSUPPORTED = {
    "core": {
        **dict.fromkeys(
            ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION"), "quadratic terms or cones"
        ),
        **dict.fromkeys(("SOS", "SETS"), "special ordered sets"),
        **dict.fromkeys(("INDICATORS", "GENCONS", "PWLOBJ"), "indicator or piecewise terms"),
        **dict.fromkeys(("LAZYCONS", "USERCUTS"), "lazy rows or cuts"),
    },
    "time": {},
    "stoch": {
        "CHANCE": "chance constraints",
        "ICC": "integrated chance constraints",
        **dict.fromkeys(("SIMPLE", "ROBUST", "PLINQUAD"), "penalties in place of recourse columns"),
        "NODES": "trees given node by node",
        "DISTRIB": "named distributions",
    },
}
_LP_FORMAT = re.compile(r"\\|/\*|(min|max)(imi[sz]e|imum)?\b", re.IGNORECASE)


class Card(NamedTuple):
    """One line, split at white space."""

    file: str
    line: int
    fields: list[str]

    def error(self, problem: str) -> DataError:
        """An error that quotes this line."""
        return DataError(f"{self.place()}: {problem}")

    def place(self) -> str:
        """This line, for a message."""
        return f"{self.file}, line {self.line} ({shown(' '.join(self.fields))})"

    def malformed(self, form: str) -> DataError:
        """The error for a line with the wrong fields."""
        return self.error(f"expected {form}, separated by spaces. Names cannot hold spaces.")

    def number(self, index: int, *, infinite: bool = False) -> float:
        """The field at `index` as a number. A huge one stands for infinity."""
        text = self.fields[index]
        if not is_number(text):
            raise self.error(f"{shown(text)} is not a number. Write it like 1.5 or 2e-3.")
        value = float(text.lower().replace("d", "e"))
        if abs(value) < _INFINITY:
            return value
        if not infinite:
            raise self.error(f"{shown(text)} stands for infinity. Give a finite number here, below 1e15.")
        return math.copysign(math.inf, value)


class Section(NamedTuple):
    """A header line and the lines below it."""

    name: str
    header: Card
    cards: list[Card]

    @property
    def options(self) -> list[str]:
        """The words after the section's name, in capitals."""
        return [field.upper() for field in self.header.fields[1:]]


def is_number(text: str) -> bool:
    """Whether a field spells a number, Fortran's 1D3 included."""
    return _NUMBER.fullmatch(text) is not None


def read_sections(source: Source, role: str) -> list[Section]:
    """Split the core, time or stoch file at its headers."""
    name = name_of(source) if name_of(source) != "the file" else f"the {role} file"
    sections: list[Section] = []
    with open_text(source) as file:
        for number, line in enumerate(file, 1):
            fields = as_western(line).replace("\x1a", " ").split()
            # A dollar sign in place of a line's third or fifth field begins a comment.
            if "$" in fields[2:] and is_number(fields[fields.index("$", 2) - 1]):
                del fields[fields.index("$", 2) :]
            if not fields or fields[0].startswith("*"):
                continue
            card, word = Card(name, number, fields), fields[0].upper()
            if word in ("ENDATA", "ENDDATA") and len(fields) == 1:
                break
            at_margin = not line[0].isspace()
            if len(fields) <= _HEADERS[role].get(word, 0) and (
                at_margin or _is_no_data(card, role, sections)
            ):
                sections.append(Section(word, card, []))
            elif word in _UNSUPPORTED[role] and len(fields) <= 2 and not is_number(fields[-1]):
                raise card.error(
                    f"the section {word} cannot be read: {_UNSUPPORTED[role][word]} are not supported. "
                    "State the problem with linear rows and discrete outcomes."
                )
            elif not sections or (at_margin and _is_foreign(card, sections[-1])):
                raise card.error(_why_foreign(card, role, "" if sections else line + file.read(200)))
            else:
                sections[-1].cards.append(card)
        else:
            if sections:
                warn(f"{name} has no ENDATA line. Check that it was not cut short.")
    if not sections:
        raise DataError(f"{name} is empty. Give the {role} file of an SMPS instance.")
    return sections


def _is_no_data(card: Card, role: str, sections: list[Section]) -> bool:
    """Whether an indented line that begins with a section's name can only be its header."""
    if not sections or len(card.fields) == 1:
        return True
    lists_names = role == "time" and sections[-1].name in ("ROWS", "COLUMNS")
    return not (lists_names or card.fields[0].upper() in _TITLES or is_number(card.fields[-1]))


def _is_foreign(card: Card, current: Section) -> bool:
    """In free format a data line may begin in the first column too, even with the word RHS."""
    if current.name in ("OBJSENSE", "OBJNAME") and not current.cards:
        return False
    return len(card.fields) == 1 or current.name in _TITLES


def _why_foreign(card: Card, role: str, start: str) -> str:
    """`start` is the file's text from this line on, if no section came before it."""
    if _LP_FORMAT.match(start.lstrip()):
        return "this file is in LP format. Have a solver write it in MPS format, in the same order."
    if kind := other_format(start):
        return f"this file is {kind}. Give the {role} file of an SMPS instance."
    problem = f"this is not a section of a {role} file, which may have {', '.join(_HEADERS[role])}."
    if any(card.fields[0].upper() in headers for other, headers in _HEADERS.items() if other != role):
        return f"{problem} Give the files in the order core, time, stoch."
    return f"{problem} Check its spelling, or begin the line with * if it is a comment."
