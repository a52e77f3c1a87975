"""A table's values, each with its time and its key, whatever the layout."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from krevision._support.arguments import Flags, Floats, Ints
from krevision.errors import DataError
from krevision.io._text import shown
from krevision.io.series._cells import Column, Grid, NumberReader, combined
from krevision.io.series._dates import Dates, Doubt, NoYear, Span, dates_of, in_calendar_years
from krevision.io.series._keys import find_keys, named_keys
from krevision.io.series._layout import Layout, NoDates
from krevision.io.series._local_times import local_times
from krevision.io.series._options import Options
from krevision.io.series._roles import find_roles, quantities_among
from krevision.io.series._rows import bad_stamp, data_rows
from krevision.io.times._stamps import Fields, has, taken
from krevision.io.times._zones import NOT_A_TIME, Times, spelt

_SPAN_OF = {"Y": Span.YEAR, "Q": Span.QUARTER, "M": Span.MONTH, "W": Span.WEEK}  # by a frequency's letter


@dataclass(frozen=True, eq=False)
class Observations:
    """Observation i stands in row `rows[i]` of the grid, and has a value for each quantity."""

    grid: Grid
    layout: Layout
    rows: Ints
    times: Times
    span: Span
    keys: Ints
    key_names: list[Hashable]  # empty if the table has no keys
    key_columns: list[Column]
    values: Floats
    quantities: list[str]
    leaves_out: bool  # whether any numbers of the table are not among the values

    @property
    def names(self) -> list[Hashable]:
        """Of the columns of the series: each quantity, for each key."""
        if not self.key_names or len(self.quantities) == 1:
            return self.key_names or list(self.quantities)
        return [f"{quantity} {name}" for quantity in self.quantities for name in self.key_names]


def observe(grid: Grid, layout: Layout, options: Options) -> Observations:
    """Read the values and the dates, and find the keys."""
    roles = find_roles(grid, layout, options)
    rows = data_rows(grid, layout, roles.values, options)
    reader = NumberReader(grid, roles.values, options.decimal, options.missing)
    values = np.array([reader.read(column, rows) for column in roles.values]).T
    # With times across, each cell is an observation of its own.
    width = len(roles.values) if layout.across else 1
    own, places = np.divmod(np.arange(len(rows) * width), width)
    values = values.reshape(len(own), -1)
    fields = taken(layout.rows, rows[own]) | taken(layout.across.fields if layout.across else {}, places)
    is_empty = np.asarray(np.isnan(values).all(axis=1))
    dates = _dates(grid, layout, fields, rows[own], places, is_empty, options)

    stamps = _stamps(dates, fields, width)
    by = find_keys(grid, layout, roles, rows, stamps) if options.by is None else grid.chosen(options.by, "by")
    keys, key_names = named_keys(grid, by, rows, stamps)
    kept = dates.exists & _of_one_span(grid, dates, options)
    leaves_out = bool(set(roles.left_out) - set(by)) or not kept[dates.exists].all()
    wall, span = dates.wall[kept], Span(dates.span[kept.argmax()])
    if not kept.all():
        own, values, fields, is_empty = own[kept], values[kept], taken(fields, kept), is_empty[kept]
    keys, used = pd.factorize(keys[own])
    key_names = [key_names[at] for at in used] if by else []

    columns = roles.values
    if not layout.across and options.value is None:
        needed = quantities_among(grid, layout, roles, by, values, wall, keys)
        if len(needed) < len(columns):
            leaves_out |= bool(set(columns) - set(by) - {columns[at] for at in needed})
            columns, values = [columns[at] for at in needed], values[:, needed]
    names = [layout.across.quantity] if layout.across else _names(grid, columns)
    times = local_times(grid.name, layout, fields, wall, keys, is_empty, options.timezone)
    found = Observations(grid, layout, rows[own], times, span, keys, key_names, by, values, names, leaves_out)
    return _without_skipped_times(found)


def _dates(
    grid: Grid, layout: Layout, fields: Fields, rows: Ints, places: Ints, is_empty: Flags, options: Options
) -> Dates:
    """A date such as 30 February may stand in a table of months by days, if it has no value."""
    heading = layout.columns[0].heading if layout.columns else ""
    try:
        if layout.is_split and "year" in fields and has(fields, "month").any():
            years_across = layout.across is not None and layout.across.is_dated
            order = np.argsort(places, kind="stable") if years_across else np.arange(len(rows))
            fields = in_calendar_years(grid.name, fields, order, heading, options)
        dates = dates_of(fields, heading, options)
        if (is_wrong := ~dates.exists & ~is_empty).any() or not dates.exists.any():
            weeks = " Weeks are those of ISO 8601: for others give dates, or a date_format such as '%Y-%U'."
            raise Doubt(int(is_wrong.argmax()), "The calendar has no such date." + weeks * ("week" in fields))
        return dates
    except Doubt as doubt:
        row = rows[doubt.place]
        if layout.across:
            error = DataError(
                f"{grid.place(row, layout.across.columns[places[doubt.place]])}: {doubt.remedy}"
            )
        else:
            error = bad_stamp(grid, layout, row, doubt.remedy)
        raise (NoDates(str(error)) if isinstance(doubt, NoYear) else error) from None


def _stamps(dates: Dates, fields: Fields, width: int) -> Ints:
    """A code for each row's time."""
    stamps: Ints = pd.factorize(dates.wall[::width])[0]
    for values in (dates.span, *(fields[name] for name in ("offset", "slot") if name in fields)):
        if (values != values[0]).any():
            stamps = combined(stamps, pd.factorize(values[::width])[0])
    return stamps


def _of_one_span(grid: Grid, dates: Dates, options: Options) -> Flags:
    """Some agencies list years, quarters and months in one column. The most common span is read."""
    counts = {span: count for span in Span if (count := int(((dates.span == span) & dates.exists).sum()))}
    chosen = _SPAN_OF.get(options.freq.rule_code[0]) if options.freq else None
    if chosen not in counts or chosen is None:
        chosen = max(counts, key=counts.__getitem__)
        if others := [span.name.lower() for span in counts if span != chosen]:
            choice = f" For those, pass freq={others[0]!r}." * (others[0] in ("year", "quarter", "month"))
            grid.notes.append(
                f"{grid.name} has values by {chosen.name.lower()}, which were read, and "
                f"{sum(counts.values()) - counts[chosen]:,} by {' or '.join(others)}, which were left "
                f"out.{choice}"
            )
    return np.asarray(dates.span == chosen)


def _names(grid: Grid, columns: list[Column]) -> list[str]:
    if len(columns) == 1:
        return [str(columns[0].heading) or "value"]
    place = {column: at for at, column in enumerate(grid.columns, 1)}
    names = [str(column.heading) or f"column {place[column]}" for column in columns]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise DataError(f"{grid.name} has {count} columns {shown(name)}. Rename all but one of them.")
    bare = [place[column] for column in columns if not column.heading]
    if 0 < len(bare) < len(columns):
        grid.notes.append(
            f"{grid.name}: column {bare[0]} has no heading, so it is called 'column {bare[0]}'."
        )
    return names


def _without_skipped_times(found: Observations) -> Observations:
    """Some files keep an empty row for the hour that the clocks skip."""
    wall, instant, zone = found.times
    kept = instant != NOT_A_TIME
    if kept.all():
        return found
    if (has_value := ~kept & ~np.isnan(found.values).all(axis=1)).any() or not kept.any():
        at = int(has_value.argmax())
        raise DataError(
            f"{found.grid.place(found.rows[at])} has a value at {spelt(wall[at])}, a time that the clocks of "
            f"{zone} skipped. If the file keeps winter time all year, give its offset, as in "
            "timezone='+01:00'."
        )
    times = Times(wall[kept], instant[kept], zone)
    return replace(
        found, rows=found.rows[kept], times=times, keys=found.keys[kept], values=found.values[kept]
    )
