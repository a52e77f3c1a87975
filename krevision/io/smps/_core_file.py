"""The core file of an SMPS instance: one scenario's program, in MPS format."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from krevision._support.warning import warn
from krevision.errors import DataError
from krevision.io._text import Source, shown
from krevision.io.smps._cards import Card, Section, is_number, read_sections

_SIDES = {"UP": ("upper",), "LO": ("lower",), "FX": ("lower", "upper"), "UI": ("upper",), "LI": ("lower",)}
_FIXED_SIDES = {
    "FR": {"lower": -math.inf, "upper": math.inf},
    "MI": {"lower": -math.inf},
    "PL": {"upper": math.inf},
    "BV": {"lower": 0.0, "upper": 1.0},
}
BOUND_TYPES = (*_SIDES, *_FIXED_SIDES)
INTEGER_BOUND_TYPES = ("BV", "UI", "LI")


class Entry(NamedTuple):
    """One number of the program. A name that does not apply is empty."""

    kind: str  # "coefficient", "rhs", "range", "lower" or "upper"
    row: str = ""
    column: str = ""

    def __str__(self) -> str:
        if self.kind == "coefficient":
            return f"the coefficient of {self.column} in {self.row}"
        if self.row:
            return f"the {'right-hand side' if self.kind == 'rhs' else 'range'} of {self.row}"
        return f"the {self.kind} bound of {self.column}"


class Core:
    """A parsed core file. Rows and columns keep the file's order."""

    def __init__(self, source: Source) -> None:
        self.rows: dict[str, str] = {}  # name -> N, L, G or E
        self.columns: dict[str, bool] = {}  # name -> whether it is integer
        self.values: dict[Entry, float] = {}
        self.set_names: dict[str, str] = {}  # RHS, RANGES or BOUNDS -> the name of the set in use
        self.bound_types: dict[str, set[str]] = {}  # by column, of the bounds that come with a value
        self.objective = ""
        self.maximize = False
        self._skipped_sets: set[tuple[str, str]] = set()
        self._told_of_repeats = False
        sections = read_sections(source, "core")
        self.file = sections[0].header.file
        readers = {
            "NAME": self._read_name,
            "OBJSENSE": self._read_sense,
            "OBJNAME": self._read_objective_name,
            "ROWS": self._read_rows,
            "COLUMNS": self._read_columns,
            "RHS": self._read_row_values,
            "RANGES": self._read_row_values,
            "BOUNDS": self._read_bounds,
        }
        for section in sections:
            readers[section.name](section)
        if not self.columns:
            raise DataError(f"{self.file} has no COLUMNS. Give the files in the order core, time, stoch.")
        if self.rows.get(self.objective) != "N":
            raise DataError(f"{self.file} has no objective. List it in ROWS with the type N.")

    def value(self, entry: Entry) -> float:
        """The file's value of an entry, or MPS's default. A row with no range has NaN."""
        return self.values.get(entry, {"upper": math.inf, "range": math.nan}.get(entry.kind, 0.0))

    def is_ignored(self, entry: Entry) -> bool:
        """Whether an entry is in a free row other than the objective, or is the range of a free row."""
        return self.rows.get(entry.row) == "N" and (entry.row != self.objective or entry.kind == "range")

    def row(self, card: Card, index: int) -> str:
        """The field at `index`, which must name a row."""
        if card.fields[index] not in self.rows:
            raise card.error(
                f"{shown(card.fields[index])} is not in the ROWS of {self.file}. Check its spelling."
            )
        return card.fields[index]

    def column(self, card: Card, index: int) -> str:
        """The field at `index`, which must name a column."""
        if card.fields[index] not in self.columns:
            raise card.error(
                f"{shown(card.fields[index])} is not in the COLUMNS of {self.file}. Check its spelling."
            )
        return card.fields[index]

    def pairs(self, card: Card, start: int, kind: str, column: str = "") -> Iterator[tuple[Entry, float]]:
        """The one or two pairs of row and value with which a line ends."""
        if len(card.fields) - start not in (2, 4):
            raise card.malformed("a name and one or two pairs of row and value")
        for index in range(start, len(card.fields), 2):
            entry = Entry(kind, self.row(card, index), column)
            infinite = kind != "coefficient" and entry.row != self.objective
            yield entry, card.number(index + 1, infinite=infinite)

    def bound(self, card: Card) -> tuple[str, dict[Entry, float]]:
        """The set's name, which may be left out, and the bounds that a line sets."""
        kind, count = card.fields[0].upper(), len(card.fields)
        if kind not in BOUND_TYPES:
            raise card.error(f"bounds of type {shown(kind)} are not supported. Use {', '.join(BOUND_TYPES)}.")
        if count not in ((3, 4) if kind in _SIDES else (2, 3, 4)):
            raise card.malformed("a type, a set's name, a column and a value")
        named = count == 4 or (count == 3 and kind not in _SIDES and self._ends_in_column(card))
        column = self.column(card, 1 + named)
        sides = _FIXED_SIDES.get(kind) or dict.fromkeys(_SIDES[kind], card.number(-1, infinite=True))
        return card.fields[1] * named, {Entry(side, column=column): value for side, value in sides.items()}

    def _ends_in_column(self, card: Card) -> bool:
        return card.fields[-1] in self.columns or not is_number(card.fields[-1])

    def _read_name(self, section: Section) -> None:
        if section.cards:
            raise section.cards[0].error("this line is in no section. Put the line ROWS above the rows.")

    def _read_sense(self, section: Section) -> None:
        sense = _only_word(section).upper()
        if sense not in ("MIN", "MINIMIZE", "MAX", "MAXIMIZE"):
            raise section.header.error(f"the sense is {shown(sense)}. Write MIN or MAX.")
        self.maximize = sense.startswith("MAX")

    def _read_objective_name(self, section: Section) -> None:
        self.objective = _only_word(section)

    def _read_rows(self, section: Section) -> None:
        for card in section.cards:
            if len(card.fields) != 2 or card.fields[0].upper() not in ("N", "L", "G", "E"):
                raise card.malformed("a type (N, L, G or E) and a row's name")
            kind, name = card.fields[0].upper(), card.fields[1]
            if name in self.rows:
                raise card.error(f"the row {name} is listed twice. Rename or delete one.")
            self.rows[name] = kind
            if kind == "N" and not self.objective:
                self.objective = name

    def _read_columns(self, section: Section) -> None:
        integer = False
        for card in section.cards:
            words = [field.strip("'\"").upper() for field in card.fields[-2:]]
            if words[0] == "MARKER" and not is_number(words[-1]):
                if words[-1] not in ("INTORG", "INTEND"):
                    raise card.error("this marker is not supported. Use 'INTORG' and 'INTEND' only.")
                integer = words[-1] == "INTORG"
                continue
            self.columns.setdefault(card.fields[0], integer)
            for entry, value in self.pairs(card, 1, "coefficient", card.fields[0]):
                self._set(card, entry, value)

    def _read_row_values(self, section: Section) -> None:
        for card in section.cards:
            named = len(card.fields) % 2
            pairs = list(self.pairs(card, named, "rhs" if section.name == "RHS" else "range"))
            if self._in_first_set(section, card, card.fields[0] * named):
                for entry, value in pairs:
                    self._set(card, entry, value)

    def _read_bounds(self, section: Section) -> None:
        for card in section.cards:
            name, bounds = self.bound(card)
            if self._in_first_set(section, card, name):
                self.values.update(bounds)
                kind, column = card.fields[0].upper(), next(iter(bounds)).column
                if kind in _SIDES:
                    self.bound_types.setdefault(column, set()).add(kind)
                if kind in INTEGER_BOUND_TYPES:
                    self.columns[column] = True
        for column in self.columns:
            lower = Entry("lower", column=column)
            if self.value(Entry("upper", column=column)) < 0 and lower not in self.values:
                self.values[lower] = -math.inf
                warn(
                    f"{self.file}: {column} has a negative upper bound and no lower bound, so it is read as "
                    "unbounded below. Add an LO or MI bound to say what is meant."
                )

    def _in_first_set(self, section: Section, card: Card, name: str) -> bool:
        if not name or name == self.set_names.setdefault(section.name, name):
            return True
        if (section.name, name) not in self._skipped_sets:
            self._skipped_sets.add((section.name, name))
            warn(f"{card.place()}: the set {name} is ignored, as MPS uses only the first in {section.name}.")
        return False

    def _set(self, card: Card, entry: Entry, value: float) -> None:
        if self.values.get(entry, value) != value:
            raise card.error(
                f"{entry} is given twice, as {self.values[entry]:g} and {value:g}. Keep one value."
            )
        # Some programs add up repeated coefficients, so the file may mean twice the value.
        if entry in self.values and entry.kind == "coefficient" and value and not self._told_of_repeats:
            self._told_of_repeats = True
            warn(f"{card.place()}: {entry} is repeated. It counts once; write the sum if that is meant.")
        self.values[entry] = value


def _only_word(section: Section) -> str:
    words = section.header.fields[1:] + [field for card in section.cards for field in card.fields]
    if len(words) != 1:
        raise section.header.error(f"{section.name} is followed by {len(words)} words. Give one.")
    return words[0]
