"""The fields of written dates and times.

A column has many stamps but few shapes, such as `99.99.9999 99:99`. Each shape is matched once, and the
digits of all its stamps are then read together. Unlike a lenient parser, this never reads two rows in two
ways.
"""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from krevision._support.arguments import Flags, Floats, Ints
from krevision.errors import OptionError
from krevision.io.times._months import MONTH_OF, folded
from krevision.io.times._zones import ABBREVIATIONS, HOUR, MINUTE, NO_OFFSET, SECOND

Fields: TypeAlias = dict[str, Ints]
"""An array for each field that some stamp has, with -1 for the others.

`known` is 1 for a stamp that was read. `one` and `two` are a day and a month in either order, and `dotted`
says that points part them. `short` is a year of two digits, and `next` the end of a year such as 2011/12.
`clock` and `offset` are in microseconds.
"""

FIRST_YEAR, LAST_YEAR = 1500, 2300  # for stamps that are only digits, and so could be anything
_RANGES = {
    **{"year": (1, 9000), "half": (1, 2), "quarter": (1, 4), "month": (1, 13), "week": (1, 53)},
    **{"day": (1, 31), "weekday": (1, 7), "yearday": (1, 366), "hour": (0, 24), "minute": (0, 59)},
    **{"second": (0, 59), "hours": (0, 24), "minutes": (0, 59)},
}
# The forms below are regular expressions in which a capital letter, ~ or ^ stands for one of these.
_PIECES = {
    "Y": r"(?P<year>\d{4})",
    "S": r"'?(?P<short>\d\d)",
    "A": r"(?:(?P<year>\d{4})|'?(?P<short>\d\d))",
    "M": r"(?P<month>\d\d?)",
    "N": rf"(?P<name>{'|'.join(MONTH_OF)})\.?",
    "D": r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?",
    "Q": r"(?:q|qtr|quarter|k|t|trim)[ .]?0?(?P<quarter>\d\d?)",
    "R": r"(?P<quarter>\d)(?:st|nd|rd|th|er|e|\.|o)? ?(?:q|qtr|quarter|quartal|t|trimestre)",
    "H": r"[hs](?P<half>\d)",
    "W": r"(?:w|wk|week|kw|cw|u)[ .]?(?P<week>\d\d?)",
    "~": r"(?: de |[-/._, ]*)",
    "^": r"[-/._ ] ?",
}
_CLOCK = (
    r"(?P<hour>\d\d?)(?:(?:[ab]?:|h)(?P<minute>\d\d)"  # 2A:00 and 2B:00 are an hour that is repeated
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,6})\d*)?)?|(?= ?[ap]))"
    r" ?(?P<noon>[ap]\.?m\.?)?(?: ?uhr)?"
)
_BARE_CLOCK = r"(?P<hour>\d\d|\d(?=\.))(?:\.?(?P<minute>\d\d)(?:\.?(?P<second>\d\d))?)?"
_ZONE = (
    r"(?: ?(?:utc|gmt)?(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?"
    rf"(?: ?\(?(?P<zone>{'|'.join(ABBREVIATIONS)})\)?)?(?(sign)(?: ?\[?[a-z_]+/[a-z_/]+\]?)?)"
)
_WEEKDAY = (
    r"(?:(?:(?:mon|tue|wed|thu|fri|sat|sun|lun|mer|jeu|ven|sam|dim)[a-z]*|mardi|mo|di|mi|do|fr|sa|so|"
    r"[a-z]+tag|mittwoch)\.?,? )?"
)
_DAYS = (
    r"Y^M^D\.?",
    r"(?P<one>\d\d?)(?P<mark>[-/.]) ?(?P<two>\d\d?)(?P=mark) ?A",
    r"D~N~A",
    r"N~D[-/, ]+A",
    r"Y~N~D",
    r"Y(?P<month>\d\d)(?P<day>\d\d)",
    r"Ym(?P<month>\d\d)d(?P<day>\d\d)",
    r"Y-?W-?(?P<weekday>\d)(?<=-\d)",
    r"Y-?w(?P<week>\d\d)(?P<weekday>\d)",
    r"Y-?(?P<yearday>\d{3})",
)
_LONGER = (
    *(
        "Y",
        r"Y[-/](?P<next>\d{4})",
        r"Y(?P<month>\d\d)",
        r"Y[-/_ ]M",
        r"Y\.(?P<month>\d\d)",
        r"Y~m{1,2}M",
        r"Yjj\d\d",
    ),
    *(r"M[-/. ]Y", "N~A", "Y~N", "S[- ]N", "Y~Q", r"Y~R", "Q[-/._, ]+A", "R~A", "Y~H", "H[- ]Y", "Y~W"),
    "W[-/._, ]+Y",
    r"Y~s(?P<week>\d\d)",
    *("N", "Q", "R", "W", "(?:m|monat)M"),  # the year stands elsewhere
)
_UNTIL = re.compile(r" ?(?:[-/~]|\bto\b|\bbis\b|\bau\b) ?")
_FOOTNOTE = re.compile(r" ?(?:\*+|[(\[][per][)\]])$")  # provisional, estimated or revised
_TO_SHAPE = bytes.maketrans(b"0123456789", b"9999999999")
_PLAINER = str.maketrans(
    {
        "年": "-",
        "月": "-",
        "日": " ",
        "\u2013": "-",
        "\u2014": "-",
        "\u2212": "-",
        "\u2019": "'",
        "\ufeff": " ",
    }
)


@functools.cache
def _forms() -> list[re.Pattern[str]]:
    def spelt(form: str) -> str:
        return re.sub(r"(?<!\(\?)[A-Z]|[~^]", lambda piece: _PIECES[piece[0]], form)

    forms = [spelt(form) for form in _LONGER]
    for day in map(spelt, _DAYS):
        forms.append(rf"{_WEEKDAY}{day}(?:(?:[t_:]|,? | at | - ){_CLOCK})?{_ZONE}")
        forms.append(rf"{day}[t _:]{_BARE_CLOCK}{_ZONE}")
    forms += [spelt(r"Y(?P<month>\d\d)(?P<day>\d\d)") + _BARE_CLOCK, _CLOCK + _ZONE]
    forms.append(_WEEKDAY + spelt("N D ") + _CLOCK + _ZONE + spelt(" Y"))  # as Unix's date prints it
    return [re.compile(form, re.ASCII) for form in forms]


@functools.lru_cache(maxsize=4096)
def _match(shape: bytes) -> re.Match[str] | None:
    """That of the whole stamp, or of the start of an interval."""
    if len(shape) > 120:
        return None
    text = " ".join(folded(shape.decode(errors="replace").translate(_PLAINER)).split()).rstrip("-")
    text = _FOOTNOTE.sub("", text)

    def whole(part: str) -> re.Match[str] | None:
        return next(filter(None, (form.fullmatch(part) for form in _forms())), None)

    if match := whole(text):
        return match
    for until in _UNTIL.finditer(text) if "9" in text else ():
        start, end = whole(text[: until.start()]), whole(text[until.end() :])
        if start and end and (start.re is end.re or (_has(start, "hour") and _has(end, "hour"))):
            return start
    return None


def _has(match: re.Match[str], group: str) -> bool:
    return match.groupdict().get(group) is not None


def fields_of(texts: Sequence[str]) -> Fields:
    """The fields of each text."""
    joined = "\n".join(texts)
    if joined.count("\n") >= len(texts):
        joined = "\n".join(text.replace("\n", " ") for text in texts)
    content = unicodedata.normalize("NFKC", joined).encode(errors="replace")
    letters = np.frombuffer(content, np.uint8)
    starts = np.r_[0, np.flatnonzero(letters == ord("\n")) + 1]
    codes, shapes = pd.factorize(np.array(content.translate(_TO_SHAPE).split(b"\n"), dtype=object))
    order, ends = np.argsort(codes, kind="stable"), np.bincount(codes).cumsum().tolist()
    fields: Fields = {"known": np.zeros(len(texts), np.int8)}
    for shape, start, end in zip(shapes if texts else (), [0, *ends], ends, strict=False):
        if match := _match(shape):
            rows = order[start:end]
            for name, values in _read(match, shape, letters, starts[rows]).items():
                if name not in fields:
                    kind = np.int64 if name in ("clock", "offset") else np.int16
                    fields[name] = np.full(len(texts), _absent(name), kind)
                fields[name][rows] = values
    return fields


def _read(match: re.Match[str], shape: bytes, letters: Any, starts: Ints) -> dict[str, Any]:
    places = [at for at, letter in enumerate(shape) if letter == ord("9")]
    groups = {name: text for name, text in match.groupdict().items() if text}
    found: dict[str, Any] = {}
    for name, text in groups.items():
        if text.isdigit():
            first = match.string.count("9", 0, match.start(name))
            found[name] = np.zeros(len(starts), np.int32)
            for place in places[first : first + len(text)]:
                found[name] = 10 * found[name] + (letters[starts + place] - ord("0"))
    known = np.ones(len(starts), bool)
    if "month" in found and re.fullmatch("9999[-/]99", match[0]):  # 2011/12 may end in 2012
        is_split = found["month"] == (found["year"] + 1) % 100
        if is_split.all() and np.ptp(found["year"]):
            found["next"] = found["year"] + 1
            del found["month"]
    for name in found.keys() & _RANGES.keys():
        known &= (_RANGES[name][0] <= found[name]) & (found[name] <= _RANGES[name][1])
    if "year" in found and re.fullmatch(r"[9.]+", match[0]) and "one" not in found:
        known &= (found["year"] >= FIRST_YEAR) & (found["year"] <= LAST_YEAR)
    if "next" in found:
        known &= found["next"] == found["year"] + 1
    if "name" in groups:
        found["month"] = MONTH_OF[groups["name"]]
    if "week" in found and "9kw" in match[0] and found["week"].max() <= 4 and np.ptp(found["year"]):
        found["quarter"] = found.pop("week")  # a Dutch kwartaal
    if "week" in found and re.search(r"s99$", match[0]) and found["week"].max() <= 2:
        found["half"] = found.pop("week")  # a semester, and not a French semaine
    if groups.get("mark") == ".":
        found["dotted"] = 1
    if "hour" in found:
        hour = found.pop("hour").astype(np.int64)
        if "noon" in groups:
            known &= hour <= 12
            hour = hour % 12 + 12 * groups["noon"].startswith("p")
        seconds = 3600 * hour + 60 * found.pop("minute", 0) + found.pop("second", 0)
        found["clock"] = seconds * SECOND + found.pop("fraction", 0) * 10 ** (
            6 - len(groups.get("fraction", ""))
        )
        known &= seconds <= 86400
    if "sign" in groups:
        offset = (
            found.pop("hours").astype(np.int64) * HOUR
            + found.pop("minutes", np.int32(0)).astype(np.int64) * MINUTE
        )
        # In "2021-05-03 01:00-02:00" the second time is the end, and it moves with the first.
        lengths = (offset - found.get("clock", 0)) % (24 * HOUR)
        if not (groups["sign"] == "-" and np.ptp(offset) > HOUR and np.ptp(lengths) <= HOUR):
            found["offset"] = offset if groups["sign"] == "+" else -offset
            known &= ("clock" in found) | ("minutes" in groups)
    elif "zone" in groups:
        found["offset"] = int(ABBREVIATIONS[groups["zone"]] * HOUR)
    return found | {"known": known}


def fields_of_dates(dates: Any) -> Fields:
    """For a DatetimeIndex."""
    known = ~dates.isna()
    dates = dates.as_unit("us")
    wall = dates.tz_localize(None)
    filled = wall.fillna(pd.Timestamp(0))
    fields = {name: getattr(filled, name).to_numpy(np.int16) for name in ("year", "month", "day")}
    fields |= {"known": known.astype(np.int8), "clock": filled.as_unit("us").asi8 % (24 * HOUR)}
    return fields if dates.tz is None else fields | {"offset": wall.asi8 - dates.asi8}


def fields_in_format(texts: Sequence[str], form: str) -> Fields:
    """For the user's own format. A week with no day is read as its Monday."""
    stamps = pd.Index([text.strip() for text in texts], dtype=object)
    if re.search("%[VUW]", form) and not re.search("%[uwaA]", form):
        stamps, form = stamps + " 1", form + " %u"
    try:
        dates = pd.to_datetime(stamps, format=form, errors="coerce", utc="%z" in form.lower())
        if dates.tz is None:
            return fields_of_dates(dates)
        wall = pd.to_datetime(stamps, format=re.sub("%[zZ].*", "", form), errors="coerce", exact=False)
    except (ValueError, re.error) as error:
        raise OptionError(f"date_format cannot be used ({error}). Give one such as '%d/%m/%Y'.") from None
    wall = wall.where(dates.notna())
    return fields_of_dates(wall) | {"offset": wall.as_unit("us").asi8 - dates.as_unit("us").asi8}


def fields_of_counts(numbers: Floats, epoch: Any) -> Fields | None:
    """For years with a fraction, a spreadsheet's days since `epoch`, or Unix time. None for other numbers."""
    known = np.isfinite(numbers)
    if not known.any():
        return None
    low, high = numbers[known].min(), numbers[known].max()
    numbers = np.where(known, numbers, low)
    if low >= FIRST_YEAR and high <= LAST_YEAR:
        year, fraction = np.divmod(numbers, 1)
        # 2011.1 is October beside 2011.09. Otherwise a fraction is at a month's start or in its middle.
        hundredths, twelfths = np.round(100 * fraction, 6), 12 * fraction
        if np.isin(hundredths, range(1, 13)).all():
            month = hundredths
        elif (abs(twelfths - twelfths.round()) < 0.07).all():
            month = twelfths.round() + 1
        elif (abs(twelfths % 1 - 0.5) < 0.15).all():
            month = twelfths // 1 + 1
        else:
            return None
        return {
            "known": known.astype(np.int8),
            "year": year.astype(np.int16),
            "month": month.astype(np.int16),
        }
    if low >= 10_000 and high < 80_000:
        seconds = numbers * 86400 + pd.Timestamp(epoch).timestamp()
    elif low >= 1e8 and high < 4e9:
        seconds = numbers
    elif low >= 1e11 and high < 4e12:
        seconds = numbers / 1000
    else:
        return None
    dates = pd.DatetimeIndex(seconds.round().astype(np.int64).astype("M8[s]")).where(known)
    return fields_of_dates(dates.tz_localize("UTC") if low >= 1e8 else dates)


def _absent(name: str) -> int:
    return NO_OFFSET if name == "offset" else -1


def has(fields: Fields, *names: str) -> Flags:
    """Which stamps were read, and have any of these fields."""
    found = np.zeros(len(fields["known"]), bool)
    for name in names:
        if name in fields:
            found |= fields[name] != _absent(name)
    return np.asarray(found & (fields["known"] > 0))


def has_year(fields: Fields) -> Flags:
    """Which stamps were read, and are more than a month or a time of day."""
    return has(fields, "year", "short")


def taken(fields: Fields, places: Any) -> Fields:
    """The fields of some stamps."""
    return {name: values[places] for name, values in fields.items()}
