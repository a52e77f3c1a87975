"""The lines and sections that the three SMPS files share."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from krevision._support.warning import warn
from krevision.errors import DataError
from krevision.io._text import Source, as_western, name_of, open_text, shown

_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.ASCII | re.IGNORECASE)
_INFINITY = 1e15  # files write 1e20 or 1e30; a Model takes nothing finite from here on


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


def read_sections(source: Source, role: str, headers: Mapping[str, int]) -> list[Section]:
    """Split a file at its `headers`, each given with the most fields that its line may have."""
    name = name_of(source) if name_of(source) != "the file" else f"the {role} file"
    sections: list[Section] = []
    with open_text(source) as file:
        for number, line in enumerate(file, 1):
            card = Card(name, number, as_western(line).replace("\x1a", " ").split())
            if not card.fields or card.fields[0].startswith("*"):
                continue
            word = card.fields[0].upper()
            if word == "ENDATA" and len(card.fields) == 1:
                break
            # In free format a data line may begin in the first column too, even with the word RHS.
            at_margin = not line[0].isspace()
            if (at_margin or len(card.fields) == 1) and len(card.fields) <= headers.get(word, 0):
                sections.append(Section(word, card, []))
            elif not sections or (at_margin and _is_foreign(card, sections[-1])):
                raise card.error(
                    f"this is not a section of a {role} file, which may have {', '.join(headers)}. "
                    "Give the files in the order core, time, stoch."
                )
            else:
                sections[-1].cards.append(card)
        else:
            if sections:
                warn(f"{name} has no ENDATA line. Check that it was not cut short.")
    if not sections:
        raise DataError(f"{name} is empty. Give the {role} file of an SMPS instance.")
    return sections


def _is_foreign(card: Card, current: Section) -> bool:
    if current.name in ("OBJSENSE", "OBJNAME") and not current.cards:
        return False
    return len(card.fields) == 1 or current.name in ("NAME", "TIME", "STOCH")
