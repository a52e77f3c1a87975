"""The stoch file of an SMPS instance: scenarios, or independent blocks of random entries."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from krevision._support.warning import warn
from krevision.errors import DataError
from krevision.io._text import Source, shown
from krevision.io.smps._cards import Card, Section, is_number, read_sections
from krevision.io.smps._core_file import BOUND_TYPES, INTEGER_BOUND_TYPES, Core, Entry
from krevision.io.smps._time_file import Periods

_MODES = ("REPLACE", "ADD", "MULTIPLY")


@dataclass
class Outcome:
    """A scenario, or one realisation of a block, with the values that the file lists for it."""

    card: Card
    probability: float
    stage: int | None  # of the period on its line
    parent: str | None = None
    values: dict[Entry, float] = field(default_factory=dict)


def entries_of(outcomes: list[Outcome]) -> list[Entry]:
    """Every entry that some outcome lists."""
    return list(dict.fromkeys(entry for outcome in outcomes for entry in outcome.values))


class Stoch:
    """A parsed stoch file. An INDEP entry is a block of its own."""

    def __init__(self, source: Source, core: Core, periods: Periods) -> None:
        self.scenarios: dict[str, Outcome] = {}
        self.blocks: dict[str, list[Outcome]] = {}
        self._core, self._periods = core, periods
        self._rhs_name = core.set_names.get("RHS")
        sections = read_sections(source, "stoch")
        self.file = sections[0].header.file
        for section in sections:
            if section.name == "INDEP":
                self._read_independent(section)
            elif section.name in ("SCENARIOS", "BLOCKS"):
                self._read_outcomes(section)
            elif section.cards:
                raise section.cards[0].error("put SCENARIOS, BLOCKS or INDEP above this line.")
        if self.scenarios and self.blocks:
            raise DataError(f"{self.file} mixes SCENARIOS with BLOCKS or INDEP. Use one or the other.")
        if not self.scenarios and not self.blocks:
            raise DataError(f"{self.file} has no random data. Give a file with SCENARIOS, BLOCKS or INDEP.")
        self._move_constants_to_core()

    def _move_constants_to_core(self) -> None:
        """A value that every outcome restates is not random. It must not make its block known earlier."""
        listings: dict[Entry, list[tuple[str, float | None]]] = {}
        for name, outcomes in self.blocks.items():
            for entry in entries_of(outcomes):
                first = outcomes[0].values.get(entry, self._core.value(entry))
                fixed = all(outcome.values.get(entry, first) == first for outcome in outcomes)
                listings.setdefault(entry, []).append((name, first if fixed else None))
        varying = {name for found in listings.values() for name, value in found if value is None}
        touched = set()
        for entry, found in listings.items():
            name, value = found[0]
            if value is None or any(other != value for _, other in found):
                continue
            stage, stated = self._periods.of(entry), self.blocks[name][0].stage or 0
            if stage == 0 or len(found) > 1 or (stage < stated and name in varying):
                self._core.values[entry] = value
                for name, _ in found:
                    touched.add(name)
                    for outcome in self.blocks[name]:
                        outcome.values.pop(entry, None)
        for name in touched:
            if not entries_of(self.blocks[name]):
                del self.blocks[name]

    def _read_independent(self, section: Section) -> None:
        mode = _mode(section)
        for card in section.cards:
            if len(card.fields) < 4:
                raise card.malformed("a column, a row, a value, a period and a probability")
            label = card.fields[-2]
            labelled = len(card.fields) > 4 and (label in self._periods.stages or not is_number(label))
            outcome = Outcome(
                card, _probability(card, -1), self._periods.stages.get(label) if labelled else None
            )
            self._add_values(outcome, card._replace(fields=card.fields[: -1 - labelled]), mode)
            if outcome.values:
                self.blocks.setdefault(" and ".join(map(str, outcome.values)), []).append(outcome)

    def _read_outcomes(self, section: Section) -> None:
        mode = _mode(section)
        code, begin = (
            ("SC", self._begin_scenario) if section.name == "SCENARIOS" else ("BL", self._begin_block)
        )
        outcome = None
        for card in section.cards:
            if card.fields[0].upper() == code and not self._is_coefficient(card):
                outcome = begin(card)
            elif outcome is None:
                raise card.error(f"this value belongs to no outcome. Put an {code} line above it.")
            else:
                self._add_values(outcome, card, mode)

    def _begin_scenario(self, card: Card) -> Outcome:
        # SCIP allows a sixth field, a bound on the scenario's objective, which only helps its search.
        if len(card.fields) not in (4, 5) and not (len(card.fields) == 6 and is_number(card.fields[5])):
            raise card.malformed("SC, a name, a parent, a probability and a period")
        name, parent = (text.strip("'\"") for text in card.fields[1:3])
        if name in self.scenarios:
            raise card.error(f"the scenario {name} is listed twice. Rename one.")
        if parent not in self.scenarios and parent.upper() != "ROOT":
            raise card.error(
                f"the parent {shown(parent)} is not ROOT or a scenario above. List parents first."
            )
        stage = self._periods.named(card, 4) if len(card.fields) > 4 else None
        outcome = Outcome(card, _probability(card, 3), stage, parent if parent in self.scenarios else None)
        self.scenarios[name] = outcome
        return outcome

    def _begin_block(self, card: Card) -> Outcome:
        if len(card.fields) not in (3, 4):
            raise card.malformed("BL, a name, a period and a probability")
        stage = self._periods.stages.get(card.fields[2]) if len(card.fields) == 4 else None
        outcome = Outcome(card, _probability(card, -1), stage)
        self.blocks.setdefault(f"block {card.fields[1]}", []).append(outcome)
        return outcome

    def _is_coefficient(self, card: Card) -> bool:
        """Whether a line begins with a column and a row, even if the column is called SC or UP."""
        fields = card.fields
        return (
            len(fields) > 2
            and fields[0] in self._core.columns
            and fields[1] in self._core.rows
            and is_number(fields[2])
        )

    def _add_values(self, outcome: Outcome, card: Card, mode: str) -> None:
        for entry, listed in self._entries(card):
            if self._core.is_ignored(entry):
                continue
            base = self._core.value(entry)
            value = {"REPLACE": listed, "ADD": base + listed, "MULTIPLY": base * listed}[mode]
            if math.isnan(value):
                raise card.error(
                    f"{mode} needs a finite value for {entry} in the core. Add one, or use REPLACE."
                )
            if outcome.values.setdefault(entry, value) != value:
                raise card.error(f"{entry} has two values in one outcome. Keep one.")

    def _entries(self, card: Card) -> list[tuple[Entry, float]]:
        core, name = self._core, card.fields[0]
        if name.upper() in BOUND_TYPES and (
            len(card.fields) < 2 or card.fields[1] not in core.rows or self._names_column(card)
        ):
            bounds = core.bound(card)[1]
            if name.upper() in INTEGER_BOUND_TYPES and not core.columns[next(iter(bounds)).column]:
                raise card.error("an outcome cannot make a column integer. Mark it as integer in the core.")
            return list(bounds.items())
        if column := self._column_of_untyped_bound(card):
            kinds = sorted(core.bound_types.get(column, ()))
            if len(kinds) != 1:
                raise card.error(
                    f"this bound has no type, and the core gives {column} {' and '.join(kinds) or 'none'}. "
                    "Begin the line with UP, LO or FX, then the set and the column."
                )
            return list(core.bound(card._replace(fields=[kinds[0], column, card.fields[2]]))[1].items())
        if name in core.columns:
            if name in (core.set_names.get("RHS"), core.set_names.get("RANGES")):
                raise card.error(f"{name} is both a column and a set in {core.file}. Rename the set.")
            return list(core.pairs(card, 1, "coefficient", name))
        return list(core.pairs(card, 1, self._set_kind(card)))

    def _column_of_untyped_bound(self, card: Card) -> str | None:
        """The column of a line that has it and the set of bounds, in either order, and a value."""
        core = self._core
        if len(card.fields) != 3 or card.fields[1] in core.rows:
            return None
        sets = (core.set_names.get("BOUNDS", "").upper(), "BND", "BOUND", "BOUNDS")
        for column, other in (card.fields[:2], card.fields[1::-1]):
            if column in core.columns and other.upper() in sets:
                return column
        return None

    def _names_column(self, card: Card) -> bool:
        """Whether a line that begins with a bound's type and a row's name is still a bound."""
        return not self._is_coefficient(card) and any(name in self._core.columns for name in card.fields[1:3])

    def _set_kind(self, card: Card) -> str:
        name = card.fields[0]
        ranges = self._core.set_names.get("RANGES", "")
        if name != self._rhs_name and name.upper() in (ranges.upper(), "RANGES", "RANGE", "RNG"):
            return "range"
        if name.upper().startswith("RHS") or name.upper() in ("RIGHT", (self._rhs_name or "").upper()):
            return "rhs"
        if self._rhs_name is None:
            self._rhs_name = name
            warn(f"{card.place()}: {name} is not a column, so it is read as the name of the right-hand side.")
            return "rhs"
        raise card.error(
            f"{shown(name)} is not a column of {self._core.file}, nor its right-hand side, {self._rhs_name}. "
            "Check its spelling. A bound begins with its type, such as UP."
        )


def _mode(section: Section) -> str:
    for option in section.options:
        if option not in ("DISCRETE", *_MODES):
            raise section.header.error(
                f"{shown(option)} is not supported. Use DISCRETE, with REPLACE, ADD or MULTIPLY; sample a "
                "continuous distribution first."
            )
    return next((option for option in section.options if option in _MODES), "REPLACE")


def _probability(card: Card, index: int) -> float:
    probability = card.number(index)
    if not 0 <= probability <= 1:
        raise card.error(f"the probability is {probability:g}. Give a number from 0 to 1.")
    return probability
