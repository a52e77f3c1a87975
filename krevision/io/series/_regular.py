"""Observations on a regular index of dates."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.text_tables import counted
from krevision.errors import DataError
from krevision.io._text import listed, shown
from krevision.io.series._cells import combined, headings_of
from krevision.io.series._dates import Span
from krevision.io.series._observations import Observations
from krevision.io.series._options import Options
from krevision.io.tables._paths import refuse_if_nearly_empty
from krevision.io.times import _zones
from krevision.io.times._zones import DAY, HOUR, MINUTE, as_index, in_order, spelt

_offsets = pd.offsets


class Irregular(DataError):
    """The dates have no one step."""


class Regular(NamedTuple):
    """The series, and which of its (date, key) pairs have a row in the table."""

    frame: Any
    given: Flags
    rows: Ints  # of the table, one for each date, or -1


def regular(found: Observations, options: Options) -> Regular:
    """What the table lacks is NaN."""
    wall, instant, zone = found.times
    if options.freq is None:
        offset, times, zone = _own_step(found, options)
        first, last = as_index(np.array([times.min(), times.max()]), zone)
    else:
        offset = options.freq
        is_short = isinstance(offset, _offsets.Tick) and offset.nanos < 1000 * DAY
        times, zone = (instant, zone) if is_short else (wall // DAY * DAY, None)
        first, last = as_index(np.array([times.min(), times.max()]), zone)
        if is_short:
            first -= pd.Timedelta(np.timedelta64(wall[times.argmin()] % DAY % (offset.nanos // 1000), "us"))
        else:
            first = offset.rollforward(first) if options.labels_ends else offset.rollback(first)
    check_size(found, (last - first) // (first + offset - first) + 1)
    index = pd.date_range(first, last + offset if options.labels_ends else last, freq=offset, unit="us")
    if options.labels_ends:
        places = np.searchsorted(index.asi8, times)
    else:
        places = np.searchsorted(index.asi8, times, side="right") - 1
    index = pd.date_range(first, periods=places.max() + 1, freq=offset, unit=_unit(first, last), name="date")
    table, given = pivoted(found, places, len(index), options)
    rows = np.full(len(index), -1)
    rows[places] = found.rows
    return Regular(pd.DataFrame(table, index, found.names, copy=False), given, rows)


def _unit(first: Any, last: Any) -> str:
    """That which pandas gives to dates, unless these lie outside its range."""
    return str(pd.date_range("2000", periods=1).unit) if first.year > 1680 and last.year < 2260 else "us"


def check_size(found: Observations, n_dates: int) -> None:
    """Before the memory is taken."""
    wall, n_keys = found.times.wall, len(found.key_names) or 1
    size = f"{counted(n_dates, 'date')} from {spelt(wall.min())} to {spelt(wall.max())}"
    remedy = "Look for a mistyped date, or pass a longer step with freq="
    if found.key_columns:
        size += f" by {counted(n_keys, 'value')} of {headings_of(found.key_columns)}"
        remedy = (
            "Choose fewer keys with by=, or none with by=[], or a longer step with freq=. To add up the "
            "rows that then meet, pass duplicates='sum'"
        )
    refuse_if_nearly_empty(
        found.grid.name, found.values.size, n_dates * n_keys * len(found.quantities), size, remedy
    )


def _usual(steps: Ints) -> int:
    """The shortest step that is not rare."""
    distinct, counts = np.unique(steps, return_counts=True)
    return int(distinct[(10 * counts >= len(steps)) | (counts == counts.max())][0])


def _own_step(found: Observations, options: Options) -> tuple[Any, Ints, Any]:
    """The step, each observation's place on its index, and the zone of that."""
    wall, instant, zone = found.times
    distinct = in_order(wall)
    if len(distinct) == 1 and found.span == Span.DAY:
        raise Irregular(
            f"{found.grid.name} has only the date {spelt(wall[0])}. Give its step, as in freq='day'."
        )
    if len(distinct) > 1 and _usual(np.diff(distinct)) < 23 * HOUR:
        # Steps of several hours may keep to the clock when it changes.
        for times, own in ((instant, zone), (wall, None)):
            distinct = in_order(times)
            step = _usual(np.diff(distinct))
            if not (np.diff(distinct) % step).any():
                return pd.tseries.frequencies.to_offset(pd.Timedelta(step, "us")), times, own
        raise _irregular(found, wall, step, f"{step // MINUTE}min" if step >= MINUTE else "min")
    _check_local(found, options)
    days, clock = np.divmod(wall, DAY)
    distinct = in_order(days)
    step = _usual(np.diff(distinct)) if len(distinct) > 1 else 7
    is_even = not (np.diff(distinct) % step).any()
    if (found.span > 0 or step >= 28) and (monthly := _monthly(found, days, is_even and len(distinct) > 3)):
        return *monthly, None
    if not is_even:
        freq = "year" if step > 200 else "month" if step > 20 else "week" if step > 4 else "day"
        raise _irregular(found, days * DAY, step * DAY, freq)
    times, weekdays = wall if (clock == clock[0]).all() else days * DAY, (distinct + 3) % 7
    if step % 7 == 0:
        return _offsets.Week(step // 7, weekday=int(weekdays[0])), times, None
    if step == 1 and weekdays.max() < 5 and np.ptp(distinct) >= 7:
        return _offsets.BusinessDay(), times, None
    return _offsets.Day(step), times, None


def _check_local(found: Observations, options: Options) -> None:
    """East of Greenwich, a day or a month begins on the evening before in UTC."""
    wall, instant, zone = (found.times.wall[:1000], found.times.instant[:1000], found.times.zone)
    clock = wall % DAY
    is_evening = (clock > 12 * HOUR) & (clock <= 23 * HOUR) & (clock % (15 * MINUTE) == 0)
    if (
        options.timezone
        or (wall != instant).any()
        or not is_evening.any()
        or not (is_evening | (clock == 0)).all()
    ):
        return
    name, first, zones = found.grid.name, spelt(wall[is_evening.argmax()]), _zones.zones_at_midnight(wall)
    ends_months = as_index(wall[is_evening]).is_month_end.all()
    moves = np.ptp(clock) in (HOUR, 23 * HOUR)  # with summer time
    if zone is not None and (ends_months or moves):
        problem = f"{name} has times such as {first} UTC, which may be the local midnight of the day after."
        raise _zones.needs_zone(problem, [*(zones[:3] or ["Asia/Tokyo"]), "UTC"])
    if zone is not None or (zones and moves):
        found.grid.notes.append(
            f"{name} has times such as {first}, which in UTC may be the local midnight of the day after. "
            "They were read as written. To convert times that are marked as UTC, pass timezone=."
        )


def _monthly(found: Observations, days: Ints, is_even: bool) -> tuple[Any, Ints] | None:
    """Months, quarters or years, dated by their last day if all are so, and otherwise by their first."""
    dates, months = as_index(in_order(days) * DAY), days.astype("M8[D]").astype("M8[M]")
    distinct = in_order(months.astype(np.int64))
    if len(distinct) < len(dates) or (is_even and np.ptp(dates.day) and not dates.is_month_end.all()):
        return None
    step = _usual(np.diff(distinct)) if len(distinct) > 1 else max(found.span, 1)
    step = int(found.span) if found.span > 0 and (np.diff(distinct) % step).any() else step
    if (np.diff(distinct) % step).any() or np.ptp(dates.day) > 7:
        return None
    ends, month = bool(dates.is_month_end.all()), int(dates.month[0])
    if step % 12 == 0:
        offset = (_offsets.YearEnd if ends else _offsets.YearBegin)(step // 12, month=month)
    elif step % 3 == 0:
        anchor = (month - 1) % 3 + (10 if ends else 1)
        offset = (_offsets.QuarterEnd if ends else _offsets.QuarterBegin)(step // 3, startingMonth=anchor)
    else:
        offset = (_offsets.MonthEnd if ends else _offsets.MonthBegin)(step)
    return offset, (days if ends else months.astype("M8[D]").astype(np.int64)) * DAY


def _irregular(found: Observations, times: Ints, step: int, freq: str) -> Irregular:
    phases, counts = np.unique(times % step, return_counts=True)
    at = int(np.argmax(times % step != phases[counts.argmax()]))
    length = counted(step // DAY, "day") if step >= DAY else f"{step / MINUTE:g} min"
    return Irregular(
        f"{found.grid.place(found.rows[at])} has the date {spelt(found.times.wall[at])}, which is out of "
        f"step: others are {length} apart. Correct it, or put each date in its period with freq={freq!r}."
    )


def pivoted(found: Observations, places: Ints, n_dates: int, options: Options) -> tuple[Floats, Flags]:
    """The values as (dates, columns), and which (date, key) pairs have a row."""
    n_keys, values = len(found.key_names) or 1, found.values
    slots = places.astype(np.int64) * n_keys + found.keys
    given = np.zeros(n_dates * n_keys, bool)
    given[slots] = True
    if given.sum() < len(slots):
        rule = options.duplicates or _rule_for_copies(found, slots)
        groups = pd.DataFrame(values).groupby(slots)
        merged = groups.sum(min_count=1) if rule == "sum" else groups.agg(rule)
        slots, values = merged.index.to_numpy(), merged.to_numpy()
    table = np.full((n_dates, values.shape[1], n_keys), np.nan)
    table[slots // n_keys, :, slots % n_keys] = values
    return table.reshape(n_dates, -1), given.reshape(n_dates, n_keys)


def _rule_for_copies(found: Observations, slots: Ints) -> str:
    """Rows that share a date and a key are refused, unless they are exact copies."""
    grid, (wall, _, zone) = found.grid, found.times
    codes = pd.factorize(slots)[0]
    firsts = np.unique(codes, return_index=True)[1][codes]
    again = np.flatnonzero(firsts != np.arange(len(slots)))
    dates = pd.unique(wall[again])
    first, second = found.rows[firsts[again[0]]], found.rows[again[0]]
    problem = (
        f"{grid.name} has more than one row for {counted(len(dates), 'date')}: "
        f"{listed([spelt(date) for date in dates[:4]] + [''] * (len(dates) - 4), 4)}. The first are "
        f"{grid.unit}s {grid.lines[first]} and {grid.lines[second]}"
        + (f", of {found.key_names[found.keys[again[0]]]!r}." if found.key_names else ".")
    )
    if zone is None and (dates % DAY).any() and (names := _zones.zones_that_change(dates)):
        raise _zones.needs_zone(f"{problem} Clocks went back then.", names)
    others = [
        each
        for each in grid.columns
        if each not in found.key_columns and each.text(first) != each.text(second)
    ]
    are_copies = np.array_equal(found.values[again], found.values[firsts[again]], equal_nan=True)
    if are_copies and not others and (wall[again] == wall[firsts[again]]).all():
        grid.notes.append(
            f"{problem} They agree, so each was read once. To add them up, pass duplicates='sum'."
        )
        return "first"
    keys = [each for each in others[:50] if each.dates is None and 2 * len(each.names.texts) <= len(grid) + 4]
    keys.sort(key=lambda each: -combined(codes, each.names.codes[found.rows]).max())
    remedy = "Say"
    if keys:
        by, time = (
            [each.heading for each in (*some, keys[0])] for some in (found.key_columns, found.layout.columns)
        )
        remedy = (
            f"They differ in {headings_of(keys)}. Name what tells them apart, as in "
            f"by={by[0] if len(by) == 1 else by!r}, or time={time} for a part of the time. Or say"
        )
    raise DataError(f"{problem} {remedy} what to keep with duplicates='sum', 'mean', 'first' or 'last'.")


def gaps(found: Observations, series: Regular) -> str | None:
    """The warning for dates that have no row."""
    index, lacks = series.frame.index, ~series.given
    if not lacks.any():
        return None
    is_absent = lacks.all(axis=1)
    key = None if is_absent.any() else int(lacks.any(axis=0).argmax())
    own = is_absent if key is None else lacks[:, key]
    wall = index.tz_localize(None).as_unit("us").asi8
    starts, ends = np.flatnonzero(np.diff(np.r_[0, own, 0])).reshape(-1, 2).T
    runs = [
        spelt(wall[a]) + f" to {spelt(wall[b - 1])}" * int(b - a > 1)
        for a, b in zip(starts[:6], ends, strict=False)
    ]
    whose = "" if key is None else f" of {shown(str(found.key_names[key]))}"
    message = (
        f"{found.grid.name} has no row for {counted(int(own.sum()), 'date')}{whose}: "
        f"{listed(runs + [''] * (len(starts) - 6), 6)}."
    )
    if more := int(lacks.sum() - (own.sum() if key is not None else own.sum() * lacks.shape[1])):
        message += f" It lacks {more:,} more of single keys."
    if index.tz is None and (wall % DAY).any() and (names := _zones.zones_that_change(wall[own])):
        message += f" If the clocks skipped them, pass a time zone, as in timezone={names[0]!r}."
    return message
