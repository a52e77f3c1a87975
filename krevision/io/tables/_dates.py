"""Dates and clock times as BTS and spreadsheets write them."""

from __future__ import annotations

import datetime
import re
import unicodedata

from krevision.io.tables._numbers import whole_number

MONTH_FIRST, DAY_FIRST = "month first", "day first"

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME_OF_DAY = re.compile(r"[ t]\d\d?:\d\d.*")
_CLOCK = re.compile(r"(\d\d?):([0-5]\d)(?::00)? ?([ap]m)?")
SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)


def date_readings(cell: str, epoch: datetime.date = SPREADSHEET_EPOCH) -> dict[str, datetime.date]:
    """The date in `cell` under each order of day and month that makes it one.

    A serial number counts days from `epoch`.
    """
    full = unicodedata.normalize("NFKC", cell).lower()
    text = _TIME_OF_DAY.sub("", full)
    both = (MONTH_FIRST, DAY_FIRST)
    if re.fullmatch(r"\d{5}", text):
        return dict.fromkeys(both, epoch + datetime.timedelta(int(text)))
    if match := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text) or re.fullmatch(
        r"(\d{4})(\d\d)(\d\d)", text
    ):
        options = dict.fromkeys(both, match.groups())
    elif match := re.fullmatch(r"(\d\d?)[-. ]+([a-z]{3})[a-z]*[-., ]+(\d\d|\d{4})", text):
        options = dict.fromkeys(both, (match[3], match[2], match[1]))
    elif match := re.fullmatch(r"([a-z]{3})[a-z]*[. ]+(\d\d?)[, ]+(\d{4})", text):
        options = dict.fromkeys(both, (match[3], match[1], match[2]))
    elif match := re.fullmatch(r"(\d\d?)([-/.])(\d\d?)\2(\d\d|\d{4})", text):
        first, mark, second, year = match.groups()
        options = {MONTH_FIRST: (year, first, second), DAY_FIRST: (year, second, first)}
        if mark == ".":
            del options[MONTH_FIRST]
        elif full.endswith(" 12:00:00 am"):  # BTS's own form
            del options[DAY_FIRST]
    else:
        return {}
    return {order: date for order, parts in options.items() if (date := _date(*parts))}


def _date(year: str, month: str, day: str) -> datetime.date | None:
    century = 0 if len(year) == 4 else 1900 if int(year) >= 87 else 2000  # BTS's table starts in 1987
    try:
        number = _MONTHS.index(month) + 1 if month.isalpha() else int(month)
        return datetime.date(century + int(year), number, int(day))
    except ValueError:
        return None


def clock_minutes(cell: str) -> int | None:
    """Minutes after midnight for 815, 0815, 8:15 or 8:15 AM. 2400 is 0."""
    if match := _CLOCK.fullmatch(cell.lower()):
        hour, minute = int(match[1]), int(match[2])
        if match[3]:
            if not 1 <= hour <= 12:
                return None
            hour = hour % 12 + 12 * (match[3] == "pm")
    elif (hhmm := whole_number(cell, 2400)) is not None:
        hour, minute = divmod(hhmm, 100)
    else:
        return None
    return (60 * hour + minute) % 1440 if minute < 60 and (hour, minute) <= (24, 0) else None
