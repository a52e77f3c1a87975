"""Which columns and headings of a table give the time."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from krevision._support.arguments import Ints
from krevision.errors import DataError
from krevision.io.series._across import (
    Across,
    could_be_months,
    counted_across,
    months_by_place,
    unheaded_months,
    written_across,
)
from krevision.io.series._cells import Column, Grid, headings_of
from krevision.io.series._dates import Dates, Doubt, dates_of
from krevision.io.series._options import Options
from krevision.io.series._time_columns import dated_columns, minutes_in, offsets_in, part_in
from krevision.io.tables._words import is_time_word, is_zone, names_end, unit_of
from krevision.io.times._stamps import Fields, has, taken
from krevision.io.times._zones import DAY, HOUR

# What can narrow a time down, in the order of preference. A slot is a numbered part of a day.
_FINER = {
    "year": ("yearday", "week", "month", "quarter", "half"),
    "quarter": ("month",),
    "month": ("day",),
    "week": ("weekday",),
    "day": ("clock", "slot"),
}


class NoDates(DataError):
    """The table is no series, or its dates are not known as such."""


@dataclass
class Layout:
    """The fields of the time that each row gives, and the headings that give the others."""

    columns: list[Column]  # that give the rows' fields, the longest span first
    rows: Fields
    across: Across | None = None
    repeats: list[Column] = field(default_factory=list)  # that only say the time again

    @property
    def level(self) -> str:
        """The shortest span that the fields name."""
        return _level(self.rows if self.columns or not self.across else self.across.fields)

    @property
    def is_split(self) -> bool:
        """Whether the time is put together from several cells."""
        return len(self.columns) + bool(self.across) > 1

    @property
    def spent(self) -> set[Column]:
        """The columns that have their role."""
        return {*self.columns, *self.repeats, *(self.across.columns if self.across else ())}


def find_layout(grid: Grid, options: Options) -> Layout:
    """Refuses a table with no dates, or with two columns of them that differ."""
    values = grid.chosen(options.value or (), "value")
    named = {*grid.chosen(options.by or (), "by"), *values}
    free = [column for column in grid.columns if column not in named]
    across = written_across(free)
    timed = set(across.columns if across else ())
    candidates = (
        grid.chosen(options.time, "time") if options.time else [each for each in free if each not in timed]
    )
    dated = dated_columns(grid, candidates, options) or (
        {} if across else dated_columns(grid, values, options)
    )
    # Beside dated headings, rows may have a base year or the date of their release.
    has_own_dates = any(
        options.time or (_level(each) != "year" and _n_distinct(each) > 1) for each in dated.values()
    )
    if across and across.is_dated and not has_own_dates:
        layout = Layout([], {}, across, list(dated))
    elif dated:
        main = _main_column(grid, dated, options)
        layout = Layout([main], dated[main], None, [column for column in dated if column is not main])
    else:
        raise NoDates(str(_no_dates(grid, candidates, options)))
    _narrow_down(grid, layout, [column for column in candidates if column not in dated], options)
    if layout.across is None:
        _add_across(grid, layout, across, free, options)
    if layout.columns and (names_end(layout.columns[-1].heading) or layout.columns[-1].heading == "HE"):
        date_by_starts(layout)
    for column in grid.columns:
        if is_zone(column.heading) and "clock" in layout.rows:
            layout.rows = offsets_in(column) | layout.rows
            layout.repeats.append(column)
    if options.time and (unused := [column for column in candidates if column not in layout.columns]):
        raise DataError(
            f"{grid.name}: time names {headings_of(unused)}, which adds nothing to the other dates. Name a "
            "column of dates, or those of the year, the month and so on."
        )
    return layout


def _no_dates(grid: Grid, candidates: list[Column], options: Options) -> DataError:
    column = next(
        (each for each in candidates if each.sample and (options.time or is_time_word(each.heading))), None
    )
    if column is None:
        return DataError(
            f"{grid.name} has no column of dates among {headings_of(grid.columns)}. Name it with time=, and "
            "say how it is written with date_format=. If that is not the header, pass header_line= or "
            "separator=."
        )
    remedy = (
        f"That does not fit date_format={options.date_format!r}."
        if options.date_format
        else "That is no date with a year. Say how it is written, as in date_format='%d/%m/%Y', or name the "
        f"dates with time=. The columns are {headings_of(grid.columns)}."
    )
    return grid.bad_cell(next(filter(column.text, range(len(grid)))), column, remedy)


def _level(fields: Fields) -> str:
    if "slot" in fields or ("clock" in fields and fields["clock"][has(fields, "clock")].any()):
        return "clock"
    if has(fields, "one", "day", "yearday", "weekday").any():
        return "day"
    return next((name for name in ("week", "month", "quarter", "half") if has(fields, name).any()), "year")


def code_of(fields: Fields) -> Ints:
    """A hash of each stamp."""
    code = np.zeros(len(fields["known"]), np.int64)
    for values in fields.values():
        code = code * 1_000_003 + values
    return code


def _n_distinct(fields: Fields) -> int:
    return len(pd.unique(code_of(fields)[fields["known"] > 0]))


def _main_column(grid: Grid, dated: dict[Column, Fields], options: Options) -> Column:
    """The finest, a local time before UTC, and a start before an end. The others must follow from it."""
    if len(dated) == 1:
        return next(iter(dated))
    counts = {column: _n_distinct(fields) for column, fields in dated.items()}

    def merit(column: Column) -> tuple[bool, ...]:
        fields = dated[column]
        is_local = "offset" in fields and bool(fields["offset"][has(fields, "offset")].any())
        return (
            counts[column] >= 0.99 * max(counts.values()),
            is_local,
            _level(fields) in ("day", "clock"),
            not names_end(column.heading),
        )

    main = max(dated, key=merit)
    for column in dated:
        with suppress(Doubt):  # if it concerns the main column, it comes again with its place
            if column is not main and counts[column] > 1:
                own, other = (dates_of(dated[each], each.heading, options) for each in (main, column))
                if not _follows(own, other):
                    raise DataError(
                        f"{grid.name} has dates in {headings_of([main, column])}. Say which are those of "
                        f"the series, as in time={main.heading!r} or time={column.heading!r}."
                    )
    return main


def _follows(own: Dates, other: Dates) -> bool:
    """As an interval's end, a month or the time in another zone does."""
    both = own.exists & other.exists
    first, second = own.wall[both], other.wall[both]
    if not both.any() or np.ptp(second - first) <= 2 * HOUR:
        return True
    order = np.argsort(first, kind="stable")
    steps, moves = np.diff(first[order]), np.diff(second[order])
    return bool(abs(second - first).max() < 800 * DAY and (moves >= 0).all() and not moves[steps == 0].any())


def _narrow_down(grid: Grid, layout: Layout, columns: list[Column], options: Options) -> None:
    """Add columns such as month, day and hour while they tell more rows apart."""
    level = layout.level
    while part := _next_part(grid, layout, level, columns, options):
        name, column, layout.rows = part
        layout.columns.append(column)
        level = "day" if name.endswith("day") else name
    after = _column_after(grid, layout)
    if level == "clock" and layout.is_split and after and after in columns and "slot" not in layout.rows:
        is_headed = unit_of(after.heading) == "minute" or after.heading.lower() == "mm"
        if (is_headed or options.time) and (minutes := minutes_in(after)):
            rows = _joined(layout.rows, minutes | {"clock": layout.rows["clock"] + minutes["clock"]})
            # Or else they are a minimum, or millimetres.
            if options.time or _n_distinct(minutes) == 1 or _n_distinct(rows) > _n_distinct(layout.rows):
                layout.rows = rows
                layout.columns.append(after)


def _column_after(grid: Grid, layout: Layout) -> Column | None:
    at = grid.columns.index(layout.columns[-1]) + 1 if layout.columns else len(grid.columns)
    return grid.columns[at] if at < len(grid.columns) else None


def _next_part(
    grid: Grid, layout: Layout, level: str, columns: list[Column], options: Options
) -> tuple[str, Column, Fields] | None:
    """The field, its column, and the rows' fields with it."""
    is_named, after = bool(options.time), _column_after(grid, layout)
    parts = [
        (name, column, fields)
        for name in _FINER.get(level, ())
        for column in columns
        if column not in layout.columns
        and (fields := part_in(column, name, is_named=is_named, is_next=column is after))
    ]
    if is_named:  # in the user's order, and under an unknown heading the month comes first
        parts.sort(key=lambda part: (columns.index(part[1]), part[0] != "month"))
    elif level == "year" and any(name == "month" for name, *_ in parts):
        has_day = any(unit_of(column.heading) == "day" for column in columns)
        parts = [part for part in parts if part[0] != "week" or (not has_day and part[2]["week"].max() > 6)]
    for name, column, fields in parts:
        if not layout.columns:
            return name, column, fields
        rows = _joined(_filled(layout.rows, layout.columns[-1]), fields)
        is_constant = _n_distinct(fields) == 1 and name not in _FINER["day"]
        if is_named or is_constant or _n_distinct(rows) > _n_distinct(layout.rows):
            return name, column, rows
    return None


def _joined(first: Fields, second: Fields) -> Fields:
    return first | second | {"known": first["known"] & second["known"]}


def _filled(fields: Fields, column: Column) -> Fields:
    """An empty cell repeats the one above, as a year does that is written only beside its January."""
    if column.dates is not None:
        is_empty = column.dates.isna()
    else:
        is_empty = np.array([not text.strip() for text in column.labels.texts])[column.labels.codes]
    return taken(fields, np.maximum.accumulate(np.where(is_empty, 0, np.arange(len(is_empty)))))


def _add_across(
    grid: Grid, layout: Layout, written: Across | None, free: list[Column], options: Options
) -> None:
    """Take up headings that narrow the rows' times down: months beside a year, or hours beside a day."""
    level, spent = layout.level, layout.spent
    rest = [column for column in free if column not in spent]
    if level == "year" and (months := months_by_place(rest, written)):
        layout.across = months
    elif written and not written.is_dated and written.fields.keys() & set(_FINER.get(level, ())):
        layout.across = written
    else:
        layout.across = counted_across(rest, level) or (unheaded_months(rest) if level == "year" else None)
    if layout.across and layout.across.is_guess:
        grid.notes.append(
            f"{grid.name}: {len(layout.across.columns)} columns were read as the parts of each row's "
            f"{level}. If they are quantities, name them with value=."
        )
    if level == "year" and layout.across is None and not options.value and could_be_months(rest):
        grid.notes.append(
            f"{grid.name}: the columns {headings_of(rest)} were read as quantities by year. If so, name them "
            "with value=. If they are months, head them 1 to 12."
        )
    if layout.across and "month" in layout.across.fields:
        _add_days(layout, rest[: rest.index(layout.across.columns[0])])


def _add_days(layout: Layout, columns: list[Column]) -> None:
    """A yearbook has a row for each day of the month, and a column for each month."""
    for column in columns:
        if days := part_in(column, "day", is_named=False, is_next=False):
            rows = _joined(_filled(layout.rows, layout.columns[-1]), days)
            if _n_distinct(rows) > _n_distinct(layout.rows):
                layout.rows = rows
                layout.columns.append(column)
                return


def date_by_starts(layout: Layout) -> None:
    """Times that run from 01:00 to 24:00 are the ends of the hours of one day. Others stay as they are."""
    fields = layout.across.fields if layout.across and "clock" in layout.across.fields else layout.rows
    if "clock" not in fields or "offset" in fields:
        return
    is_timed = has(fields, "clock")
    clocks = fields["clock"][is_timed]
    if clocks.max(initial=0) == DAY and clocks.min() > 0:
        fields["clock"] = fields["clock"] - np.gcd.reduce(clocks) * is_timed
