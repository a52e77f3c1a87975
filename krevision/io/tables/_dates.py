"""Single dates and clock times, such as those of flights and stages, from the reader of stamps."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

from krevision.io.tables._numbers import whole_number

MONTH_FIRST, DAY_FIRST = "month first", "day first"

_TIME_OF_DAY = re.compile(r"[ t]\d\d?:\d\d.*")
_FIRST_YEAR = 1987  # of BTS's table, and so of years that have two digits
SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)


def stamps_of(texts: Iterable[str]) -> dict[str, dict[str, int]]:
    """The fields that each text has, with `clock` and `offset` in seconds. Empty if it is no stamp."""
    stamps: dict[str, dict[str, int]] = {text: {} for text in texts}
    if distinct := list(stamps):
        from krevision.io.times._stamps import fields_of, has  # pandas is slow to import
        from krevision.io.times._zones import SECOND

        fields = fields_of(distinct)
        for name in fields.keys() - {"known"}:
            values = (fields[name] // (SECOND if name in ("clock", "offset") else 1)).tolist()
            for at in has(fields, name).nonzero()[0].tolist():
                stamps[distinct[at]][name] = values[at]
    return stamps


def date_readings(
    cells: Iterable[str], epoch: datetime.date = SPREADSHEET_EPOCH
) -> dict[str, dict[str, datetime.date]]:
    """The date in each cell, under each order of day and month that makes it one.

    A serial number counts days from `epoch`.
    """
    plain = {cell: unicodedata.normalize("NFKC", cell).lower() for cell in cells}
    days = {cell: _TIME_OF_DAY.sub("", text) for cell, text in plain.items()}
    stamps, readings = stamps_of(days.values()), {}
    for cell, day in days.items():
        if re.fullmatch(r"\d{5}", day):
            readings[cell] = dict.fromkeys((MONTH_FIRST, DAY_FIRST), epoch + datetime.timedelta(int(day)))
        else:
            readings[cell] = _dates(stamps[day], is_of_bts=plain[cell].endswith(" 12:00:00 am"))
    return readings


def _dates(stamp: dict[str, int], *, is_of_bts: bool) -> dict[str, datetime.date]:
    if "one" in stamp:
        orders = {MONTH_FIRST: (stamp["one"], stamp["two"]), DAY_FIRST: (stamp["two"], stamp["one"])}
        if "dotted" in stamp or is_of_bts:
            del orders[MONTH_FIRST if "dotted" in stamp else DAY_FIRST]
    elif "day" in stamp:
        orders = dict.fromkeys((MONTH_FIRST, DAY_FIRST), (stamp["month"], stamp["day"]))
    else:
        return {}
    year, dates = stamp.get("year") or _FIRST_YEAR + (stamp["short"] - _FIRST_YEAR) % 100, {}
    for order, (month, day) in orders.items():
        with suppress(ValueError):
            dates[order] = datetime.date(year, month, day)
    return dates


def clock_minutes(cells: Iterable[str]) -> dict[str, int | None]:
    """Minutes after midnight for each cell such as 815, 0815, 8:15 or 8:15 AM. 2400 is 0."""
    numbers = {cell: whole_number(cell, 2400) for cell in set(cells)}
    texts = {cell: cell if n is None else f"{n // 100}:{n % 100:02}" for cell, n in numbers.items()}
    minutes = {
        text: stamp["clock"] // 60 % 1440
        for text, stamp in stamps_of(texts.values()).items()
        if stamp.keys() == {"clock"} and not stamp["clock"] % 60
    }
    return {cell: minutes.get(text) for cell, text in texts.items()}
