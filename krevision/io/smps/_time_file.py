"""The time file of an SMPS instance: the stage of each row and column."""

from __future__ import annotations

from bisect import bisect_right

from krevision.errors import DataError
from krevision.io._text import Source, listed, shown
from krevision.io.smps._cards import Card, Section, read_sections
from krevision.io.smps._core_file import Core, Entry


class Periods:
    """A parsed time file."""

    def __init__(self, source: Source, core: Core) -> None:
        self.stages: dict[str, int] = {}  # by the period's name
        self.of_row: dict[str, int] = {}
        self.of_column: dict[str, int] = {}
        self._core = core
        sections = read_sections(source, "time")
        self.file = sections[0].header.file
        lists = [section for section in sections if section.name in ("ROWS", "COLUMNS")]
        cards = [
            card for section in sections if section.name not in ("ROWS", "COLUMNS") for card in section.cards
        ]
        if not cards:
            raise DataError(f"{self.file} has no PERIODS. Give the files in the order core, time, stoch.")
        for card in cards:
            if len(card.fields) != (1 if lists else 3):
                raise card.malformed("a period's name" if lists else "a column, a row and a period's name")
            if card.fields[-1] in self.stages:
                raise card.error(f"the period {card.fields[-1]} is listed twice. Rename or delete one.")
            self.stages[card.fields[-1]] = len(self.stages)
        if lists:
            self._read_explicit(lists)
        else:
            self._read_implicit(cards)
        self.names = list(self.stages)

    def __len__(self) -> int:
        return len(self.stages)

    def named(self, card: Card, index: int) -> int:
        """The stage of the period that the field at `index` names."""
        name = card.fields[index]
        if name in self.stages:
            return self.stages[name]
        name = name.strip("'\"")
        alike = [period for period in self.stages if period.upper() == name.upper()]
        if name not in self.stages and len(alike) != 1:
            raise card.error(f"{shown(name)} is not a period. Use one of {listed(list(self.stages))}.")
        return self.stages[name if name in self.stages else alike[0]]

    def of(self, entry: Entry) -> int:
        """The stage at which an entry must be known. The objective's constant can wait until the last."""
        if entry.row in self.of_row:
            return self.of_row[entry.row]
        return self.of_column[entry.column] if entry.column else len(self) - 1

    def _read_implicit(self, cards: list[Card]) -> None:
        core = self._core
        row_number = {name: number for number, name in enumerate(core.rows)}
        column_number = {name: number for number, name in enumerate(core.columns)}
        column_starts = [column_number[core.column(card, 0)] for card in cards]
        row_starts = [row_number[core.row(card, 1)] for card in cards]
        row_starts[0] = 0
        if column_starts[0]:
            raise cards[0].error(
                f"the first period must begin at the first column, {next(iter(core.columns))}."
            )
        for stage in reversed(range(1, len(cards))):
            # A period with no rows of its own has only the objective to name.
            if core.rows[cards[stage].fields[1]] == "N" and row_starts[stage] <= max(row_starts[:stage]):
                row_starts[stage] = [*row_starts, len(core.rows)][stage + 1]
        for stage in range(1, len(cards)):
            if column_starts[stage] <= column_starts[stage - 1] or row_starts[stage] < row_starts[stage - 1]:
                raise cards[stage].error(
                    f"in {core.file} this period does not begin after the one above it. Sort the core's rows "
                    "and columns by period, or use PERIODS EXPLICIT."
                )
        self.of_column = {name: bisect_right(column_starts, at) - 1 for name, at in column_number.items()}
        self.of_row = {
            name: bisect_right(row_starts, at) - 1
            for name, at in row_number.items()
            if core.rows[name] != "N"
        }

    def _read_explicit(self, sections: list[Section]) -> None:
        core = self._core
        for section in sections:
            known, stages = (
                (core.row, self.of_row) if section.name == "ROWS" else (core.column, self.of_column)
            )
            for card in section.cards:
                if len(card.fields) != 2:
                    raise card.malformed("a name and a period")
                if stages.setdefault(known(card, 0), self.named(card, 1)) != self.named(card, 1):
                    raise card.error(f"{card.fields[0]} already has another period. Keep one.")
        constraints = [name for name, kind in core.rows.items() if kind != "N"]
        missing = [f"row {name}" for name in constraints if name not in self.of_row]
        missing += [f"column {name}" for name in core.columns if name not in self.of_column]
        if missing:
            raise DataError(f"{self.file} gives no period for {listed(missing)}. List every row and column.")
        self.of_row = {name: self.of_row[name] for name in constraints}
