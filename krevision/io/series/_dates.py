"""Dates from the fields of stamps. What one stamp leaves open, the whole column settles."""

from __future__ import annotations

import datetime
import re
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from krevision._support.arguments import Flags, Ints
from krevision.errors import DataError
from krevision.io.series._options import Options
from krevision.io.tables._words import is_fiscal
from krevision.io.times._stamps import Fields, has, has_year
from krevision.io.times._zones import DAY, in_order, spelt

_YEARS_AHEAD = 10  # that a series with years of two digits may reach
_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST = "day first", "month first", "year first"


class Span(IntEnum):
    """What a stamp names, as a number of months. That of a day may have a time."""

    YEAR = 12
    HALF = 6
    QUARTER = 3
    MONTH = 1
    WEEK = -7
    DAY = -1


class Dates(NamedTuple):
    """The start of what each stamp names, in microseconds on the local clock."""

    wall: Ints
    span: Ints
    exists: Flags


class Doubt(Exception):
    """The stamp at a place cannot be settled. The caller says where that is."""

    def __init__(self, place: int | np.integer, remedy: str) -> None:
        super().__init__(place, remedy)
        self.place, self.remedy = int(place), remedy


class NoYear(Doubt):
    """The stamps seem to be days of the year."""


def dates_of(fields: Fields, heading: str, options: Options) -> Dates:
    """The dates of stamps that stand under a heading."""
    if "month" in fields and "short" in fields:
        _check_not_days(fields)
    either = has(fields, "one")
    if not either.any():
        return _assembled(fields)
    stated = re.search(r"(?<!y\W)\b(?:(mm?\W[dtj]{1,2})|[dtj]{1,2}\Wmm?)\W[yja]{2}", heading.lower())
    dayfirst = options.dayfirst if options.dayfirst is not None or not stated else not stated[1]
    if dayfirst is not None:
        return _assembled(_in_order(fields, _DAY_FIRST if dayfirst else _MONTH_FIRST))
    orders = [_DAY_FIRST, _MONTH_FIRST] + [_YEAR_FIRST] * bool(has(fields, "short")[either].all())
    found = {order: _assembled(_in_order(fields, order)) for order in orders}
    fits = {order: dates for order, dates in found.items() if dates.exists[either].all()}
    if _YEAR_FIRST in fits and any(
        _extent(dates) <= _extent(fits[_YEAR_FIRST]) for order, dates in fits.items() if order != _YEAR_FIRST
    ):
        del fits[_YEAR_FIRST]  # it is rare, and counts only where it brings the dates closer together
    if not fits:
        return _best_of_wrong(found[_DAY_FIRST], found[_MONTH_FIRST], either)
    if _DAY_FIRST in fits and has(fields, "dotted")[either].all():
        fits.pop(_MONTH_FIRST, None)
    first, *others = fits.values()
    if all((other.wall == first.wall)[either].all() for other in others):
        return first
    shares = {order: _regular_share(dates) for order, dates in fits.items()}
    best = max(shares, key=shares.__getitem__)
    if shares[best] >= 0.9 and all(share < 0.6 for order, share in shares.items() if order != best):
        return fits[best]
    at = int(np.argmax(either & (first.wall != others[-1].wall)))
    readings = " or ".join(dict.fromkeys(spelt(dates.wall[at]) for dates in fits.values()))
    remedy = "dayfirst=True or dayfirst=False" + ", or date_format='%y-%m-%d'" * (_YEAR_FIRST in fits)
    raise Doubt(at, f"That is {readings}, and the other dates do not tell. Say which with {remedy}.")


def _best_of_wrong(day_first: Dates, month_first: Dates, either: Flags) -> Dates:
    """Some date does not exist, or the column has both orders, as a spreadsheet can leave it."""
    only_day, only_month = (
        either & a.exists & ~b.exists for a, b in ((day_first, month_first), (month_first, day_first))
    )
    if only_day.any() and only_month.any():
        fewer = only_day if only_day.sum() < only_month.sum() else only_month
        raise Doubt(
            fewer.argmax(), "Other dates have day and month in the other order. Write all as year-month-day."
        )
    return month_first if only_month.any() else day_first


def _in_order(fields: Fields, order: str) -> Fields:
    either, one, two = has(fields, "one"), fields["one"], fields["two"]
    new = {"day": one, "month": two} if order == _DAY_FIRST else {"month": one, "day": two}
    if order == _YEAR_FIRST:
        new = {"short": one, "month": two, "day": fields["short"]}
    return fields | {name: np.where(either, values, fields.get(name, -1)) for name, values in new.items()}


def _extent(dates: Dates) -> int:
    return int(np.ptp(dates.wall[dates.exists]))


def _regular_share(dates: Dates) -> float:
    """How many of the days, weeks or months from the first date to the last have a stamp."""
    days = in_order(dates.wall[dates.exists] // DAY)
    months = np.unique(days.astype("M8[D]").astype("M8[M]").astype(np.int64))
    if len(days) < 3:
        return 1
    steps = np.diff(months if len(months) == len(days) else days)
    return float(len(steps) * np.gcd.reduce(steps) / steps.sum())


def _check_not_days(fields: Fields) -> None:
    """Jan-01, Jan-02, Jan-03 are days with no year, and not three Januaries."""
    rows = np.flatnonzero(has(fields, "short") & has(fields, "month") & ~has(fields, "day"))
    month, short = fields["month"][rows], fields["short"][rows]
    counts_on = (np.diff(month) == 0) & (abs(np.diff(short)) == 1)
    if 2 * counts_on.sum() > len(rows) and short.min() >= 1 and short.max() <= 31:
        raise NoYear(
            rows[0], "Is that a day, or a month? Add the year, or pass a date_format such as '%b-%y'."
        )


def _years(fields: Fields) -> Ints:
    """Years of two digits run on from the longest gap between them, and end at most ten years from now."""
    year = fields.get("year", np.full(len(fields["known"]), -1)).astype(np.int64)
    is_short = has(fields, "short")
    if not is_short.any():
        return year
    short = fields["short"].astype(np.int64)
    distinct = np.unique(short[is_short])
    gaps = np.diff(np.r_[distinct, distinct[0] + 100])
    last = int(distinct[gaps.argmax()])
    latest = datetime.date.today().year + _YEARS_AHEAD
    return np.where(is_short, latest - (latest - last) % 100 - (last - short) % 100, year)


def _assembled(fields: Fields) -> Dates:
    year = _years(fields)
    exists = has_year(fields)
    span, month = np.full(len(year), Span.YEAR, np.int8), np.zeros(len(year), np.int64)
    for name, length in (("half", Span.HALF), ("quarter", Span.QUARTER), ("month", Span.MONTH)):
        if name in fields:
            own = has(fields, name)
            if name == "month":  # a month 13 is how some agencies write the whole year
                own &= (fields[name] != 13) | has(fields, "day")
            span[own], month[own] = length, (fields[name][own] - 1) * int(length)
    exists &= (month >= 0) & (month < 12)
    months = (12 * (year - 1970) + month).astype("M8[M]")
    day = months.astype("M8[D]")
    for name, unit in (("day", "M8[M]"), ("yearday", "M8[Y]")):
        if name in fields:
            own = has(fields, name)
            day = day + np.where(own, fields[name] - 1, 0)
            exists &= day.astype(unit) == months.astype(unit)
            span[own] = Span.DAY
    if "week" in fields:
        own, fourth = has(fields, "week"), day + 3  # of January, which lies in week 1
        monday = fourth - (fourth.astype(np.int64) + 3) % 7 + 7 * (fields["week"].astype(np.int64) - 1)
        exists &= ~own | ((monday + 3).astype("M8[Y]") == months.astype("M8[Y]"))
        day = np.where(own, monday + np.maximum(fields.get("weekday", 1), 1) - 1, day)
        span[own] = np.where(has(fields, "weekday"), Span.DAY, Span.WEEK)[own]
    return Dates(day.astype(np.int64) * DAY + np.maximum(fields.get("clock", 0), 0), span, exists)


def in_calendar_years(name: str, fields: Fields, order: Ints, heading: str, options: Options) -> Fields:
    """A year from October to September has the number of only one of its two calendar years.

    Such years show in the `order` of the stamps: January follows December, and the year stays.
    """
    year, month = fields["year"][order], fields["month"][order]
    moves = (np.diff(year) == 0) & (np.diff(month) != 0) & (month[1:] <= 12) & (month[:-1] <= 12)
    before, after = month[:-1][moves], month[1:][moves]
    runs_on = after == before % 12 + 1
    starts = set(before[runs_on].tolist()) - set(after[runs_on].tolist())
    if not ((runs_on & (after == 1)).any() and runs_on.mean() >= 0.9 and len(starts) == 1):
        if options.fiscal_year or is_fiscal(heading) or has(fields, "next").any():
            raise DataError(
                f"{name} has fiscal years, and the order of its months does not show when they start. List "
                "each year's months by name from its first, or give dates. If they start in January, call "
                "the column 'year' and leave fiscal_year out."
            )
        return fields
    start, rule = starts.pop(), options.fiscal_year or ("starts" if has(fields, "next").any() else None)
    if rule is None:
        first = pd.Timestamp(2000, start, 1).month_name()
        raise DataError(
            f"{name} has years that begin in {first}. Pass fiscal_year='starts' if {year[0]} begins in "
            f"{first} {year[0]}, or fiscal_year='ends' if it begins in {first} {year[0] - 1}."
        )
    return fields | {"year": fields["year"] + (fields["month"] < start) - (rule == "ends")}
