"""Dates, months, weeks, weekdays and hours within headings."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from krevision.io.tables._dates import DAY_FIRST, MONTH_FIRST, date_readings, stamps_of
from krevision.io.times._months import ENGLISH, MONTH_OF, folded

CYCLES = {"month": 12, "day of the year": 372, "day and month": 372, "weekday": 7, "time of day": 1440}
"""The readings that start again, and after how much."""

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WEEKDAY_OF = {name[:length]: at for at, name in enumerate(_WEEKDAYS) for length in (3, 4, 5, 9)}

_MONTH = rf"(?<![a-z])(?P<month>{'|'.join(sorted(MONTH_OF, key=len, reverse=True))})(?![a-z])\.?"
_YEAR = r"(?P<year>(?:18|19|2[01])\d\d)"
_PART = r"(?P<unit>q|w|wk|kw|cw|week|m|month|quarter|p|h)"
_CLOCK = r"(?P<clock>\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?|\d\d? ?[ap]m(?![a-z]))"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_AT = rf"(?:[ t_]{_CLOCK}(?P<zone>z|[-+]\d\d:?\d\d)?)?"


class Grain(IntEnum):
    """A span of time, the longest first."""

    YEAR = 1
    QUARTER = 2
    MONTH = 3
    WEEK = 4
    DAY = 5
    HOUR = 6
    STAGE = 7


_FORMS = [
    re.compile(rf"(?<!\d){form}(?!\d)", re.ASCII)
    for form in (
        rf"(?P<date>\d{{4}}[-/._]\d\d?[-/._]\d\d?|\d\d?(?P<mark>[-/.])\d\d?(?P=mark)(?:\d{{4}}|\d\d)){_AT}",
        rf"{_DAY}[-. /_]*{_MONTH}[-, /_]*(?P<year>\d{{4}}|\d\d){_AT}",
        rf"{_MONTH}[- ]*{_DAY}[-, ]+{_YEAR}{_AT}",
        rf"{_MONTH}[- /_,]*{_YEAR}",
        rf"{_YEAR}[-. /_]*{_MONTH}",
        rf"{_MONTH}(?:[- /]|[_'\u2019]?(?=\d\d)| ['\u2019])(?P<short>\d\d?)",
        rf"(?P<short>\d\d?)(?:[-/]|\.? ){_MONTH}",
        rf"{_YEAR}[-. /_]*{_PART}[ _]?(?P<part>\d\d?)",
        rf"(?<![a-z]){_PART}[ _]?(?P<part>\d\d?)[-. /_,]+(?:fy ?)?{_YEAR}",
        r"(?<![a-z])(?P<unit>q)(?P<part>[1-4])(?:[- /'\u2019]+(?:fy)?)(?P<year>\d\d)",
        r"(?<![a-z])fy ?(?P<year>\d\d)[- _]*(?P<unit>q)(?P<part>[1-4])",
        r"(?P<part>[1-4])(?P<unit>q)[- ]?(?P<year>\d{4}|\d\d)",
        rf"{_YEAR}(?P<mark>[-./_])(?P<part>\d{{4}}|\d\d?)",
        rf"(?P<part>\d\d?)[-./]{_YEAR}",
        r"(?<![^ _])(?P<one>\d\d?)/(?P<two>\d\d?)(?![^ _])",
        _MONTH,
        rf"(?<![a-z])(?P<weekday>{'|'.join(_WEEKDAY_OF)})(?![a-z]|[ _]?\d)\.?",
        _CLOCK,
    )
]
_NAME = (
    rf"(?<![a-z])(?:{'|'.join(sorted({*ENGLISH, *_WEEKDAY_OF}, key=len, reverse=True))}|"
    r"winter|spring|summer|autumn|fall|first|second|third|fourth|fifth)(?![a-z])"
)
_FIGURES = r"(?:(?<![a-z])w)?\d+(?:(?:[-/.:]|[年月])\d+)*(?:st|nd|rd|th|[.年月日])?"
_PHRASE = re.compile(
    rf"(?:{_FIGURES}[- ,]*)?{_NAME}(?:[- ,.]*(?:{_NAME}|{_FIGURES}))*|{_FIGURES}(?: - {_FIGURES})?"
)
_UNTIL = re.compile(r" ?(?:[-/\u2013]|to|bis) ?")
_PART_GRAINS = {"q": Grain.QUARTER, "h": Grain.QUARTER, "w": Grain.WEEK, "k": Grain.WEEK, "c": Grain.WEEK}


class Moment(NamedTuple):
    """The part of a label that names a time, and its place in time under each way to read it."""

    span: tuple[int, int]
    readings: dict[str, float]
    grain: Grain


def calendar_in(labels: Sequence[str]) -> list[Moment | None]:
    """The time in each label. One name of a month or a day is too little: `sun` may be a quantity."""
    matches = [
        next(filter(None, (form.search(text) for form in _FORMS)), None) for text in map(folded, labels)
    ]
    fields = [match.groupdict() if match else {} for match in matches]
    months = {part["month"] for part in fields if "month" in part}
    n_months = len({MONTH_OF[month] for month in months})
    enough_months = n_months > 2 or len({MONTH_OF[month] for month in months & ENGLISH}) > 1
    enough_weekdays = len({part["weekday"] for part in fields if "weekday" in part}) > 1
    one_year = len({part["year"] for part in fields if "year" in part}) == 1
    dates = date_readings(part["date"] for part in fields if "date" in part)
    clocks = stamps_of(filter(None, map(_clock, fields)))
    moments: list[Moment | None] = []
    for match, part in zip(matches, fields, strict=True):
        doubtful = (
            ("month" in part and not enough_months and not ("day" in part and "year" in part))
            or ("weekday" in part and not enough_weekdays)
            # In demand_2027_1, demand_2027_2 the year is a part of the name.
            or (match and part.get("mark") == "_" and one_year and match.start() > 0)
        )
        found = None if match is None or doubtful else _readings(part, dates, clocks)
        moments.append(Moment(_span(match), *found) if match and found and found[0] else None)
    return moments


def _span(match: re.Match[str]) -> tuple[int, int]:
    """With the end of an interval, which would otherwise pass for the name of a quantity."""
    until = _UNTIL.match(match.string, match.end()) if match.groupdict().get("date") else None
    end = until and (match.re.match(match.string, until.end()) or _FORMS[-1].match(match.string, until.end()))
    return match.start(), (end or match).end()


def phrase_in(label: str) -> tuple[int, int] | None:
    """The longest run of figures and words of the calendar, as in `load Mon 22:00-23:00`."""
    return max(
        (match.span() for match in _PHRASE.finditer(folded(label))), key=lambda s: s[1] - s[0], default=None
    )


def _full_year(text: str) -> int:
    return int(text) + (0 if len(text) == 4 else 1900 if int(text) > 68 else 2000)


def _dated(year: int, month: int, day: int = 1, minutes: float = 0) -> float:
    return 372 * year + 31 * (month - 1) + day - 1 + minutes / 1440


def _either_way(position: float) -> dict[str, float]:
    return dict.fromkeys((MONTH_FIRST, DAY_FIRST), position)


def _clock(part: dict[str, str]) -> str:
    return (part.get("clock") or "") + (part.get("zone") or "")


def _readings(
    part: dict[str, str], dates: dict[str, dict[str, datetime.date]], clocks: dict[str, dict[str, int]]
) -> tuple[dict[str, float], Grain] | None:
    clock = clocks[_clock(part)] if part.get("clock") else {"clock": 0}
    if not clock:
        return None
    minutes = (clock["clock"] - clock.get("offset", 0)) // 60  # the offset orders an hour that is repeated
    grain = Grain.HOUR if part.get("clock") else Grain.DAY
    if "date" in part:
        return {way: _dated(d.year, d.month, d.day, minutes) for way, d in dates[part["date"]].items()}, grain
    if "weekday" in part:
        return {"weekday": _WEEKDAY_OF[part["weekday"]]}, grain
    if "one" in part:
        return _without_year(int(part["one"]), int(part["two"]), part["two"]), grain
    if "part" in part:
        year, number, unit = _full_year(part["year"]), int(part["part"]), part.get("unit", "m")[0]
        found = {f"year and {_PART_GRAINS.get(unit, 'm')}": 1e4 * year + number}
        if unit == "m" and 1 <= number <= 12:
            found |= _either_way(_dated(year, number))
        return found, _PART_GRAINS.get(unit, Grain.MONTH if number <= 12 else Grain.YEAR)
    if "month" not in part:
        return {"time of day": minutes}, grain
    month = MONTH_OF[part["month"]]
    if "year" in part:
        position = _dated(_full_year(part["year"]), month, int(part.get("day", 1)), minutes)
        return _either_way(position), grain if "day" in part else Grain.MONTH
    if "short" not in part:
        return {"month": month}, Grain.MONTH
    # Jan-27 is a month of 2027 or a day of January.
    found = _either_way(_dated(_full_year(part["short"]), month)) if len(part["short"]) == 2 else {}
    if 1 <= int(part["short"]) <= 31:
        found["day of the year"] = _dated(0, month, int(part["short"]))
    return found, Grain.MONTH


def _without_year(one: int, two: int, second: str) -> dict[str, float]:
    """11/27 is a month and a year or a day; 27/11 is a day and a month."""
    found = _either_way(_dated(_full_year(second), one)) if 1 <= one <= 12 and len(second) == 2 else {}
    for way, month, day in (("day of the year", one, two), ("day and month", two, one)):
        if 1 <= month <= 12 and 1 <= day <= 31:
            found[way] = _dated(0, month, day)
    return found
