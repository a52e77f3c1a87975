"""The zone of a series, and the instant of each of its rows."""

from __future__ import annotations

import datetime
import zoneinfo

import numpy as np
import pandas as pd

from krevision._support.arguments import Flags, Ints
from krevision.io.series._layout import Layout
from krevision.io.series._time_columns import SLOTS
from krevision.io.times import _zones
from krevision.io.times._stamps import Fields, has
from krevision.io.times._zones import DAY, HOUR, MINUTE, NO_OFFSET, NOT_A_TIME, Times


def local_times(
    name: str,
    layout: Layout,
    fields: Fields,
    wall: Ints,
    keys: Ints,
    is_empty: Flags,
    zone: datetime.tzinfo | None,
) -> Times:
    """`zone` is the user's. Failing that, the column's type, its offsets or its heading give one."""
    if "slot" in fields:
        return _of_slots(name, wall, fields["slot"].astype(np.int64), is_empty, zone)
    offset = fields["offset"] if has(fields, "offset").any() else None
    if offset is None and not (wall % DAY).any():
        return Times(wall, wall, None)
    if zone is None and layout.columns and layout.columns[0].dates is not None:
        zone = layout.columns[0].dates.tz
    if zone is None and offset is not None and (offset != NO_OFFSET).all():
        zone = _zones.zone_of_offsets(wall, offset)
        if zone is None:
            raise _zones.needs_zone(f"{name} has times whose offsets fit no one zone.")
    stated = next(filter(None, (_zones.zone_in_heading(column.heading) for column in layout.columns)), None)
    if zone is None and stated:
        # A heading's CET may mean winter time all year, unless the clock is seen to change.
        times = _zones.in_zone(wall, offset, zoneinfo.ZoneInfo(stated), keys)
        if offset is not None or _shows_changes(times, is_empty):
            return times
    if zone is None and offset is not None:
        raise _zones.needs_zone(f"{name} has some times with an offset and some without.")
    return Times(wall, wall, None) if zone is None else _zones.in_zone(wall, offset, zone, keys)


def _shows_changes(times: Times, is_empty: Flags) -> bool:
    """Whether the table lacks the hour that the zone skipped, or has twice the one that it repeated."""
    exists = times.instant != NOT_A_TIME
    if not (exists | is_empty).all():
        return False
    distinct, firsts = np.unique(times.instant[exists], return_index=True)
    local = times.wall[exists][firsts]
    return bool((np.diff(local - distinct) > 0).any()) or len(_zones.in_order(local)) < len(local)


def _of_slots(name: str, days: Ints, slot: Ints, is_empty: Flags, zone: datetime.tzinfo | None) -> Times:
    """Hours or parts of them, which markets number from 1, and straight through a change of the clocks."""
    length = MINUTE * SLOTS[min(count for count in SLOTS if count >= slot.max())]
    wall, is_extra = days + (slot - 1) * length, slot * length > DAY
    if zone is None:
        if len(long_days := np.unique(days[is_extra & ~is_empty])):
            names = [each for hour in (2, 1) for each in _zones.zones_that_change(long_days + hour * HOUR)]
            raise _zones.needs_zone(f"{name} has 25 hours on {_zones.spelt(long_days[0])}.", names)
        return Times(wall, np.where(is_extra, NOT_A_TIME, wall), None)
    codes, distinct = pd.factorize(days)
    start, end = (_zones.start_of(each, zone)[codes] for each in (distinct, distinct + DAY))
    instant = start + (slot - 1) * length
    instant[instant >= end] = NOT_A_TIME
    # A day whose last value is in the usual slot was numbered by the clock.
    last = pd.Series(np.where(is_empty, 0, slot)).groupby(codes).transform("max").to_numpy()
    is_changed = (last * length == DAY) & (end - start != DAY)
    if (by_clock := is_changed & ~is_extra).any():
        instant[is_changed] = NOT_A_TIME
        instant[by_clock] = _zones.in_zone(wall[by_clock], None, zone, np.arange(by_clock.sum())).instant
    return Times(np.where(instant == NOT_A_TIME, wall, _zones.wall_of(instant, zone)), instant, zone)
