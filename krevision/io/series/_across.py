"""Headings that are times, such as the months of a table of years."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from krevision.io.series._cells import SAMPLE, Column
from krevision.io.series._time_columns import SLOTS, WHOLE_CYCLE
from krevision.io.tables._headings import is_summary
from krevision.io.tables._stages import stages_in_headings
from krevision.io.tables._words import is_key, unit_of, without_decoration
from krevision.io.times._stamps import Fields, fields_of, has, has_year, taken

# What so many numbered columns are, beside rows that are years, months or days.
_COUNTED = {
    "year": {12: "month", 52: "week", 53: "week", 365: "yearday", 366: "yearday"},
    "month": dict.fromkeys((28, 29, 30, 31), "day"),
    "day": dict.fromkeys(SLOTS, "slot"),
}
_WORDS = {"m": "month", "w": "week", "d": "day", "h": "slot", "p": "slot", "hour": "slot", "period": "slot"}
_COUNTER = re.compile(r"([^\W\d_]*)[ _.]?(\d{1,3})")
_MONTHS_IN_A_ROW = ("i ii iii iv v vi vii viii ix x xi xii", "j f m a m j j a s o n d")


class Across(NamedTuple):
    """Columns, and the fields of the time that each heading gives."""

    columns: list[Column]
    fields: Fields
    quantity: str = "value"
    is_guess: bool = False
    is_by_place: bool = False  # whether some heading says nothing by itself

    @property
    def is_dated(self) -> bool:
        """Whether the headings have the year."""
        return bool(has_year(self.fields).all())


def written_across(columns: list[Column]) -> Across | None:
    """The headings that are times of the most common kind. So a year's total is not among its months."""
    texts, quantity = [without_decoration(column.heading) for column in columns], ""
    fields = fields_of(texts)
    if fields["known"].sum() < 2 and 2 < len(texts) < SAMPLE:  # as in flow_Jan
        stages = stages_in_headings(texts)
        if len(names := {stage.quantity for stage in stages if stage and stage.grain}) == 1:
            texts, quantity = [stage.text if stage else "" for stage in stages], min(names)
            fields = fields_of(texts)
    kinds = np.full(len(texts), "", object)
    for name in ("year", "half", "quarter", "month", "week", "clock"):
        kinds[has(fields, name)] = name
    kinds[has(fields, "one", "day")] = "day"
    kind, count = (Counter(filter(None, kinds)).most_common(1) or [("", 0)])[0]
    if count < 2:
        return None
    places = np.flatnonzero(kinds == kind)
    fields = taken(fields, places)
    found = Across(
        [columns[at] for at in places],
        {name: fields[name] for name in fields if has(fields, name).any()},
        quantity or "value",
    )
    are_codes = not found.is_dated and _COUNTER.fullmatch(texts[places[0]])  # M1 and M2 may be money
    return None if are_codes and count < WHOLE_CYCLE[kind] else found


def counted_across(columns: list[Column], level: str) -> Across | None:
    """Headings such as 1 to 12 or H1 to H24, beside rows whose times are known down to `level`."""
    matches = {column: match for column in columns if (match := _COUNTER.fullmatch(column.heading))}
    if not matches:
        return None
    word = Counter(match[1].lower() for match in matches.values()).most_common(1)[0][0]
    counters = {column: int(match[2]) for column, match in matches.items() if match[1].lower() == word}
    numbers = np.array(list(counters.values()))
    name, unit = _COUNTED.get(level, {}).get(len(numbers)), unit_of(word) or word
    if name is None or (word and _WORDS.get(unit, unit) != name):
        return None
    numbers += name == "slot" and numbers.min() == 0
    if sorted(numbers) != list(range(1, len(numbers) + 1)):
        return None
    fields: Fields = {"known": np.ones(len(numbers), np.int8), name: numbers}
    return Across(list(counters), fields, is_guess=not word and name != "month")


def months_by_place(columns: list[Column], known: Across | None) -> Across | None:
    """Twelve headings that are months only together: I to XII, J F M, or some `known` among unknown words."""
    headings = [column.heading.lower().rstrip(".") for column in columns]
    fields: Fields = {"known": np.ones(12, np.int8), "month": np.arange(1, 13)}
    for start in range(len(columns) - 11):
        if " ".join(headings[start : start + 12]) in _MONTHS_IN_A_ROW:
            return Across(columns[start : start + 12], fields, is_by_place=True)
    if known is None or "month" not in known.fields or len(known.columns) >= 12:
        return None
    place = {column: at for at, column in enumerate(columns)}
    months = zip(known.columns, known.fields["month"].tolist(), strict=True)
    start, *others = {place.get(column, -1) - month + 1 for column, month in months}
    run = columns[start : start + 12] if start >= 0 and not others else []
    if len(run) < 12 or not all(_may_be_month(column.heading) for column in run):
        return None
    return Across(run, fields, known.quantity, is_guess=True, is_by_place=True)


def could_be_months(columns: list[Column]) -> bool:
    """Whether just twelve headings are words, as the months of an unknown language would be."""
    return sum(_may_be_month(column.heading) for column in columns) == 12


def _may_be_month(heading: str) -> bool:
    return heading.rstrip(".").isalpha() and not (is_summary(heading) or is_key(heading) or unit_of(heading))


def unheaded_months(columns: list[Column]) -> Across | None:
    """Twelve columns beside a year, in a table with no header."""
    if len(columns) != 12 or any(column.heading for column in columns):
        return None
    return Across(columns, {"known": np.ones(12, np.int8), "month": np.arange(1, 13)}, is_guess=True)
