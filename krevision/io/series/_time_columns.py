"""The fields of the time that a single column gives: a whole date, or a part such as the month."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from krevision._support.arguments import Flags, Floats
from krevision.io.series._cells import Column, Grid, plain_numbers
from krevision.io.series._options import Options
from krevision.io.tables._words import is_identifier, is_key, is_time_word, names_weeks, unit_of
from krevision.io.times._stamps import (
    Fields,
    fields_in_format,
    fields_of,
    fields_of_counts,
    fields_of_dates,
    has,
    has_year,
    taken,
)
from krevision.io.times._zones import ABBREVIATIONS, HOUR, MINUTE, NO_OFFSET

SLOTS = {24: 60, 25: 60, 48: 30, 50: 30, 96: 15, 100: 15, 288: 5}
"""Into how many numbered parts markets divide a day or a day of 25 hours, and the minutes of each."""
WHOLE_CYCLE = {"half": 2, "quarter": 4, "month": 12, "week": 52, "day": 28, "clock": 1}
"""The fewest distinct values that go all the way round."""

_MOST = {"half": 2, "quarter": 4, "month": 13, "week": 53, "day": 31, "yearday": 366, "weekday": 7}
_HEADED = {"clock": ("hour", "clock"), "slot": ("hour", "clock", "period"), "yearday": ("yearday", "day")}


def _mostly(flags: Flags) -> bool:
    return bool(2 * flags.sum() > len(flags))


def _as_numbers(texts: Sequence[str]) -> Floats:
    return plain_numbers([text.replace(",", ".") for text in texts], ".")


def dated_columns(grid: Grid, candidates: list[Column], options: Options) -> dict[Column, Fields]:
    """Those whose cells have a year. Bare numbers need a heading that says so, or the first place."""
    found: dict[Column, Fields] = {}
    guessed: dict[Column, Fields] = {}
    bare, is_first = set(), True
    for column in candidates:
        is_named = bool(options.time) or is_time_word(column.heading)
        may_be_bare = is_named or (is_first and not is_identifier(column.heading))
        is_first &= is_identifier(column.heading) or not column.heading
        if column.dates is not None:
            found[column] = fields_of_dates(column.dates)
        elif column.texts or may_be_bare:
            sample = [text for text in column.sample if re.search(r"\d", text)]
            are_numbers = _mostly(np.isfinite(_as_numbers(sample)))
            if not sample or 4 * len(sample) < len(column.sample) - 8 or (are_numbers and not may_be_bare):
                continue
            if options.date_format:
                fields = None if found else _in_format(column, sample, options.date_format)
            elif are_numbers:
                fields = _of_numbers(grid, column, sample, is_named, may_count=not found)
            else:
                fields = (
                    _written(column, column.labels.texts)
                    if _mostly(has_year(_written(column, sample)))
                    else None
                )
            if are_numbers:
                bare.add(column)
            if fields is not None:
                (guessed if are_numbers and not is_named else found)[column] = taken(
                    fields, column.labels.codes
                )
    if any(column not in bare and _varies(column) for column in found) and not options.time:
        return {column: fields for column, fields in found.items() if column not in bare}
    return found or dict(list(guessed.items())[:1])


def _varies(column: Column) -> bool:
    """Unlike the date of a release. Beside such dates, bare numbers are none."""
    return len(column.sample) > 1 if column.dates is None else bool(column.dates.min() < column.dates.max())


def _in_format(column: Column, sample: list[str], form: str) -> Fields | None:
    fits = _mostly(fields_in_format(sample, form)["known"] > 0)
    return fields_in_format(column.labels.texts, form) if fits else None


def _written(column: Column, texts: list[str]) -> Fields:
    """A heading of weeks makes 202105 or 05/2021 one. One missing value makes pandas write 2011 as 2011.0."""
    if names_weeks(column.heading):
        texts = [re.sub(r"^ *(\d{4})(?:[-/.](?=\d\d?$)|(?=\d\d$))", r"\1w", text) for text in texts]
        texts = [re.sub(r"^ *(\d\d?)[-/.](?=\d{4} *$)", r"w\1 ", text) for text in texts]
    if all(re.fullmatch(r"\d+[.,]0+|\D*", text) for text in texts):
        texts = [re.sub(r"[.,]0+$", "", text) for text in texts]
    return fields_of(texts)


def _of_numbers(
    grid: Grid, column: Column, sample: list[str], is_named: bool, may_count: bool
) -> Fields | None:
    """Digits such as 201101, or else a count of years, days or seconds."""
    numbers = _as_numbers(column.labels.texts)
    if not is_named and not _moves_steadily(numbers[column.labels.codes[:1000]]):
        return None
    is_dated = has_year(_written(column, sample))[np.isfinite(_as_numbers(sample))]
    fields = _written(column, column.labels.texts) if _mostly(is_dated) else None
    if fields is not None and has_year(fields)[np.isfinite(numbers)].all():
        return fields
    if may_count and (is_named or re.fullmatch(r"\d{4}([.,]\d+)?", sample[0])):
        return fields_of_counts(numbers, grid.epoch) or fields
    return fields


def _moves_steadily(numbers: Floats) -> bool:
    """As dates do, and sales of about 2000 do not."""
    steps = np.diff(numbers[np.isfinite(numbers)])
    steps = steps[steps != 0]
    return not steps.size or _mostly(np.isclose(steps, np.median(steps), rtol=0.05))


def part_in(column: Column, name: str, *, is_named: bool, is_next: bool) -> Fields | None:
    """The field `name` of each row, if the column holds that.

    The column `is_named` if the user says that it is a part of the time, and `is_next` if it follows one.
    """
    unit = unit_of(column.heading)
    is_headed = unit in _HEADED.get(name, (name,)) or (is_named and unit in (None, "period"))
    is_bare = is_next and not column.heading
    if column.dates is not None or not (column.texts or is_headed or is_bare):
        return None
    sample = _without_year(fields_of(column.sample), name)
    if _mostly(sample["known"] > 0):
        # Products may be called M1 or May. Then they are not all twelve.
        is_whole = len(np.unique(sample[name][sample["known"] > 0])) >= WHOLE_CYCLE[name]
        if (
            is_named
            or is_time_word(column.heading)
            or not column.heading
            or (is_whole and not is_key(column.heading))
        ):
            return taken(_without_year(fields_of(column.labels.texts), name), column.labels.codes)
    if not (is_headed or is_bare):
        return None
    texts = column.labels.texts
    if name == "clock":  # as in 00 - 01
        texts = [re.sub(r"^ *(\d\d?)\s*-\s*\d\d? *$", r"\1", text) for text in texts]
    fields = _counted(_as_numbers(texts)[column.labels.codes], name, unit)
    if fields is not None and not is_headed:
        n_values = len(np.unique(fields[name][fields["known"] > 0]))
        return (
            fields
            if n_values in {"month": (12,), "day": (28, 29, 30, 31), "clock": (24,)}.get(name, ())
            else None
        )
    return fields


def _without_year(fields: Fields, name: str) -> Fields:
    known = has(fields, name) & ~has_year(fields)
    return {each: fields[each] for each in (name, "offset") if each in fields} | {
        "known": known.astype(np.int8)
    }


def _counted(numbers: Floats, name: str, unit: str | None) -> Fields | None:
    known = numbers == np.round(numbers)
    if not _mostly(known):
        return None
    values = np.where(known, numbers, -1).clip(-1, 9999).astype(np.int64)
    low, high = values[known].min(), values[known].max()
    known &= values >= 0
    if name == "clock" and high > 100 and unit != "period":  # 0, 100, ... 2300
        known &= (values % 100 < 60) & (values <= 2400)
        values = values // 100 * HOUR + values % 100 * MINUTE
    elif name == "clock":
        known &= high <= 23 and (low == 0 or unit == "hour")
        values = values * HOUR
    elif name == "slot":
        known &= low == 1 and high in SLOTS
    else:
        known &= (values >= 1) & (values <= _MOST[name]) & (name != "yearday" or unit == name or high > 53)
    return {"known": known.astype(np.int8), name: values} if _mostly(known) else None


def minutes_in(column: Column) -> Fields | None:
    """As the field `clock`, for a column beside that of the hours."""
    minutes = _as_numbers(column.labels.texts)[column.labels.codes]
    known = np.isin(minutes, range(60))
    clock = np.where(known, minutes, 0).astype(np.int64) * MINUTE
    return {"known": known.astype(np.int8), "clock": clock} if _mostly(known) else None


def offsets_in(column: Column) -> Fields:
    """For a column of zones such as EST and EDT."""
    hours = [ABBREVIATIONS.get(text.lower()) for text in column.names.texts]
    offsets = np.array([NO_OFFSET if each is None else int(each * HOUR) for each in hours], np.int64)
    return {"offset": offsets[column.names.codes]}
