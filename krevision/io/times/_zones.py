"""Local times, offsets and the days on which clocks change. Times are microseconds since 1970."""

from __future__ import annotations

import datetime
import re
import zoneinfo
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from krevision._support.arguments import Flags, Ints
from krevision.errors import DataError

SECOND = 10**6
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND
NO_OFFSET = NOT_A_TIME = np.iinfo(np.int64).min

ABBREVIATIONS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "msk": 3, "jst": 9, "kst": 9, "hkt": 8, "sgt": 8, "awst": 8, "acst": 9.5},
    **{"acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "est": -5, "edt": -4, "cst": -6},
    **{"cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10},
}
"""Hours east of Greenwich."""
_COMMON = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "America/Halifax", "America/Anchorage", "Australia/Sydney"),
    *("Australia/Adelaide", "Pacific/Auckland", "America/Sao_Paulo", "America/Santiago"),
)
_IN_HEADINGS = {
    "cet|cest|mez|mesz": "Europe/Berlin",
    "eet|eest": "Europe/Helsinki",
    "bst|wet/west": "Europe/London",
    "edt|ept": "America/New_York",
    "cdt|cpt": "America/Chicago",
    "pdt|ppt": "America/Los_Angeles",
}


class Times(NamedTuple):
    """When each row is. Without a zone, `instant` is `wall`."""

    wall: Ints  # on the local clock
    instant: Ints  # NOT_A_TIME where the clock skipped that time
    zone: datetime.tzinfo | None


def in_order(times: Ints) -> Ints:
    """The distinct times, sorted. NumPy's `unique` hashes them first, which is many times slower."""
    times = np.sort(times)
    return np.concatenate([times[:1], times[1:][times[1:] != times[:-1]]])


def as_index(times: Ints, zone: datetime.tzinfo | None = None) -> Any:
    """A DatetimeIndex of wall times, or of instants in a zone."""
    index = pd.DatetimeIndex(np.asarray(times, np.int64).view("M8[us]"))
    return index if zone is None else index.tz_localize("UTC").tz_convert(zone)


def wall_of(instants: Ints, zone: datetime.tzinfo) -> Ints:
    """What the zone's clocks showed."""
    return np.asarray(as_index(instants, zone).tz_localize(None).asi8)


def _instants(wall: Ints, zone: datetime.tzinfo, is_summer: Flags | bool) -> Ints:
    summer = np.broadcast_to(is_summer, wall.shape).copy()
    return np.asarray(as_index(wall).tz_localize(zone, ambiguous=summer, nonexistent="NaT").asi8)


def start_of(wall: Ints, zone: datetime.tzinfo) -> Ints:
    """The first instant at which the clocks showed these times, or later ones."""
    summer = np.ones(len(wall), bool)
    return np.asarray(as_index(wall).tz_localize(zone, ambiguous=summer, nonexistent="shift_forward").asi8)


def in_zone(wall: Ints, offset: Ints | None, zone: datetime.tzinfo, keys: Ints) -> Times:
    """Convert the stamps that have an offset, and take the others for the zone's own times.

    A time that the clocks showed twice is summer time in its key's first row, and winter time in the next.
    """
    local = np.ones(len(wall), bool) if offset is None else offset == NO_OFFSET
    instant = wall.copy() if offset is None else np.where(local, wall, wall - offset)
    if local.any():
        rows = np.flatnonzero(local)
        codes, distinct = pd.factorize(wall[rows])
        summer, winter = (_instants(distinct, zone, each)[codes] for each in (True, False))
        twice = rows[summer != winter]
        passes = pd.DataFrame({"key": keys[twice], "wall": wall[twice]}).groupby(["key", "wall"])
        runs_backward = 2 * (np.diff(distinct) < 0).sum() > len(distinct)
        is_second = passes.cumcount(ascending=not runs_backward).to_numpy() > 0
        instant[rows] = np.minimum(summer, winter)
        instant[twice[is_second]] = np.maximum(summer, winter)[summer != winter][is_second]
    return Times(wall if local.all() else np.where(local, wall, wall_of(instant, zone)), instant, zone)


def zone_of_offsets(wall: Ints, offset: Ints) -> datetime.tzinfo | None:
    """A zone whose clocks showed just these times. Any such zone gives the same days and hours."""
    if (offset == offset[0]).all():
        return datetime.timezone(datetime.timedelta(microseconds=int(offset[0])))
    order = np.argsort(wall - offset, kind="stable")
    changes = np.flatnonzero(np.diff(offset[order]))[:20]
    few = order[np.r_[0, changes, changes + 1, -1]]

    def fits(zone: datetime.tzinfo) -> bool:
        return all((wall_of(wall[rows] - offset[rows], zone) == wall[rows]).all() for rows in (few, order))

    return _first_zone(fits, _COMMON) or _first_zone(fits, tuple(sorted(zoneinfo.available_timezones())))


def _first_zone(fits: Callable[[datetime.tzinfo], bool], names: tuple[str, ...]) -> datetime.tzinfo | None:
    return next(filter(fits, map(zoneinfo.ZoneInfo, names)), None)


def zones_that_change(wall: Ints) -> list[str]:
    """The common zones whose clocks skipped or repeated all of these times."""

    def changes(name: str) -> bool:
        summer, winter = (_instants(wall, zoneinfo.ZoneInfo(name), each) for each in (True, False))
        return bool(((summer != winter) | (summer == NOT_A_TIME)).all())

    return list(filter(changes, _COMMON)) if 0 < len(wall) < 10_000 else []


def zones_at_midnight(instants: Ints) -> list[str]:
    """The common zones in which a day began at all of these instants."""
    return [name for name in _COMMON if not (wall_of(instants, zoneinfo.ZoneInfo(name)) % DAY).any()]


def zone_in_heading(heading: str) -> str | None:
    """A zone with summer time, as in `MTU (CET/CEST)`."""
    found = (
        name for words, name in _IN_HEADINGS.items() if re.search(rf"(?<![a-z])({words})\b", heading.lower())
    )
    return next(found, None)


def needs_zone(problem: str, names: list[str] | None = None) -> DataError:
    """The error for times that only a zone can settle."""
    choices = " or ".join(map(repr, (names or ["Europe/Oslo"])[:4]))
    return DataError(f"{problem} Name the local time zone, as in timezone={choices}.")


def spelt(wall: Any) -> str:
    """A time for a message, with no clock at midnight."""
    return (
        str(np.datetime64(int(wall), "us").astype("M8[s]"))
        .replace("T", " ")
        .removesuffix(":00")
        .removesuffix(" 00:00")
    )
