"""What the user says about a series, checked."""

from __future__ import annotations

import datetime
import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from krevision._support.arguments import as_choice, as_count
from krevision._support.text_tables import brief
from krevision.errors import ArgumentTypeError, OptionError
from krevision.io.tables._missing import Missing
from krevision.io.tables._numbers import check_decimal

DUPLICATES = ("sum", "mean", "first", "last")
_FREQUENCIES = {
    **{"hour": "h", "H": "h", "day": "D", "week": "W-MON"},
    **{"month": "MS", "M": "MS", "quarter": "QS", "Q": "QS", "year": "YS", "Y": "YS", "A": "YS"},
}


@dataclass(frozen=True)
class Options:
    """The arguments of `read_series`, which describes them."""

    time: list[Hashable] | None
    value: list[Hashable] | None
    by: list[Hashable] | None
    missing: Missing
    timezone: datetime.tzinfo | None
    dayfirst: bool | None
    date_format: str | None
    fiscal_year: str | None
    freq: Any
    labels_ends: bool  # whether `freq` dates a period by its last day
    duplicates: str | None
    header: int | None  # a line from 1, or 0 for none
    separator: str | None
    encoding: str | None
    decimal: str | None
    sheet: str | int | None


def checked(
    *,
    time: Any = None,
    value: Any = None,
    by: Any = None,
    missing: Any = None,
    timezone: Any = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    fiscal_year: str | None = None,
    freq: Any = None,
    duplicates: str | None = None,
    header_line: int | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Options:
    """Refuse what no table could make right."""
    check_decimal(decimal)
    if not isinstance(dayfirst, bool | np.bool_ | None):
        raise ArgumentTypeError(f"dayfirst is {dayfirst!r}. Give True, False or None.")
    if date_format is not None and not (isinstance(date_format, str) and re.search("%[yYG]", date_format)):
        raise OptionError(f"date_format is {date_format!r}. Give a format with a year, such as '%d/%m/%Y'.")
    if separator is not None and not (isinstance(separator, str) and re.fullmatch(r"[\t -!#-~]", separator)):
        raise OptionError(f"separator is {separator!r}. Give one character, such as ';', or ' ' for spaces.")
    for name, given in (("time", time), ("value", value)):
        if _as_list(given, name) == []:
            raise OptionError(f"{name} names no column. Name one, or leave it out.")
    offset = None if freq is None else _as_offset(freq)
    ends = (pd.offsets.MonthEnd, pd.offsets.QuarterEnd, pd.offsets.YearEnd, pd.offsets.Week)
    return Options(
        _as_list(time, "time"),
        _as_list(value, "value"),
        _as_list(by, "by"),
        Missing(missing),
        None if timezone is None else _as_zone(timezone),
        None if dayfirst is None else bool(dayfirst),
        date_format,
        None if fiscal_year is None else as_choice(fiscal_year, "fiscal_year", ("starts", "ends")),
        offset,
        isinstance(offset, ends) and not (isinstance(freq, str) and freq == "week"),
        None if duplicates is None else as_choice(duplicates, "duplicates", DUPLICATES),
        None if header_line is None else as_count(header_line, "header_line"),
        separator,
        encoding,
        decimal,
        sheet,
    )


def _as_list(headings: Any, name: str) -> list[Hashable] | None:
    if headings is None:
        return None
    found = list(headings) if isinstance(headings, list | tuple | pd.Index | np.ndarray) else [headings]
    if not all(isinstance(each, Hashable) for each in found):
        raise ArgumentTypeError(f"{name} is {brief(headings)}. Give a column's heading, or a list of them.")
    return found


def _as_zone(timezone: Any) -> datetime.tzinfo:
    try:
        if isinstance(timezone, str | datetime.tzinfo) and (zone := pd.Timestamp(0, tz=timezone).tz):
            return timezone if isinstance(timezone, datetime.tzinfo) else zone
    except (KeyError, ValueError, TypeError, OSError):
        pass
    raise OptionError(f"timezone is {timezone!r}. Give a name such as 'Europe/Oslo' or 'UTC', or '+01:00'.")


def _as_offset(freq: Any) -> Any:
    kinds = pd.offsets
    known = (
        kinds.Tick,
        kinds.Day,
        kinds.BusinessDay,
        kinds.Week,
        kinds.MonthBegin,
        kinds.MonthEnd,
        kinds.QuarterBegin,
        kinds.QuarterEnd,
        kinds.YearBegin,
        kinds.YearEnd,
    )
    try:
        offset = pd.tseries.frequencies.to_offset(_FREQUENCIES.get(freq, freq))
        if isinstance(offset, known) and offset.n > 0 and offset.rule_code not in ("ns", "us"):
            return offset
    except (ValueError, TypeError):
        pass
    raise OptionError(
        f"freq is {freq!r}. Give 'hour', 'day', 'week', 'month', 'quarter' or 'year', or one of pandas' "
        "frequencies, such as '15min', 'B' or 'W-FRI'."
    )
