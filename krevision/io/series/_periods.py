"""Cutting a series into paths: days, weeks, years, or a number of stages."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.text_tables import counted
from krevision._support.warning import warn
from krevision.errors import DataError
from krevision.io._text import listed
from krevision.io.tables._paths import refuse_if_nearly_empty
from krevision.io.times._zones import DAY, HOUR, as_index, spelt, start_of

_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_LEAP_DAY = 59  # days after New Year


class Places(NamedTuple):
    """The path and the stage of each date. A stage of -1 leaves the date out."""

    path: Ints
    stage: Ints
    paths: list[Hashable]
    stages: list[Hashable]


class Cut(NamedTuple):
    """A series as (paths, stages, quantities)."""

    values: Floats
    paths: tuple[Hashable, ...]
    stages: tuple[Hashable, ...]
    dropped: tuple[Hashable, ...]
    dates: Ints  # the place in the series of each path's stages, or -1
    gap: tuple[int, int, int, str] | None  # the first missing value, and its date


def months_in(step: Any) -> int:
    """How many months a step is, or 0."""
    return int(step.n) * {"MS": 1, "ME": 1, "QS": 3, "QE": 3, "YS": 12, "YE": 12}.get(step.rule_code[:2], 0)


def cut(frame: Any, given: Flags, period: str | int, name: str, *, keeps_ends: bool = False) -> Cut:
    """`given` marks the dates with a row. With `keeps_ends`, a part of a period is a path with gaps."""
    index = frame.index
    wall = index.tz_localize(None).as_unit("us").asi8
    found = _by_count(wall, period) if isinstance(period, int) else _by_calendar(index, wall, period, name)
    shape, kept = (len(found.paths), len(found.stages)), found.stage >= 0
    refuse_if_nearly_empty(
        name,
        frame.size,
        shape[0] * shape[1] * frame.shape[1],
        f"paths of {shape[1]:,} stages",
        "Give a shorter period=",
    )
    rows = np.full(shape, -1)
    rows[found.path[kept], found.stage[kept]] = np.flatnonzero(kept)
    has_row = (rows >= 0) & given[rows]
    paths, stages = has_row.any(axis=1), has_row.any(axis=0)
    if len(found.paths) == 1 and not keeps_ends:
        stages |= rows[0] < 0  # less than one period is no path
    is_whole = (rows[:, stages] >= 0).all(axis=1) | keeps_ends
    unit = period if isinstance(period, str) else f"path of {counted(period, 'stage')}"
    if not (paths & is_whole).any():
        raise DataError(
            f"{name} runs from {spelt(wall[0])} to {spelt(wall[-1])}, which holds no whole {unit}. Give a "
            "shorter period=."
        )
    for labels, absent, what in (
        (found.paths, ~paths & (rows >= 0).any(axis=1), "path"),
        (found.stages, ~stages, "stage"),
    ):
        if absent.any():
            warn(
                f"{name} has no row for {counted(int(absent.sum()), what)}, which the histories leave out: "
                f"{_listed(labels, absent)}."
            )
    if (partial := paths & ~is_whole).any():
        reason = " A day of 23 hours is not whole." * bool(partial[1:-1].any())
        warn(
            f"{name} does not hold the whole {unit} for {_listed(found.paths, partial)}, which the "
            f"histories leave out.{reason}"
        )
    rows = rows[paths & is_whole][:, stages]
    values = np.where((rows >= 0)[..., None], frame.to_numpy()[rows], np.nan)
    names, stage_names = _chosen(found.paths, paths & is_whole), _chosen(found.stages, stages)
    gap = None
    for path, stage, quantity in np.argwhere(np.isnan(values))[:1].tolist():
        date = (
            spelt(wall[rows[path, stage]])
            if rows[path, stage] >= 0
            else f"stage {stage_names[stage]} of {names[path]}"
        )
        gap = path, stage, quantity, f"{name}, {frame.columns[quantity]} at {date}"
    return Cut(values, names, stage_names, _chosen(found.paths, partial), rows, gap)


def _chosen(labels: list[Hashable], flags: Flags) -> tuple[Hashable, ...]:
    return tuple(labels[at] for at in np.flatnonzero(flags).tolist())


def _listed(labels: list[Hashable], flags: Flags) -> str:
    return listed(list(map(str, _chosen(labels, flags))), 6)


def _spelt_all(wall: Ints) -> list[str]:
    unit: Any = "D" if not (wall % DAY).any() else "m" if not (wall % (HOUR // 60)).any() else "s"
    return [text.replace("T", " ") for text in np.datetime_as_string(wall.view("M8[us]"), unit).tolist()]


def _by_count(wall: Ints, count: int) -> Places:
    path, stage = np.divmod(np.arange(len(wall)), count)
    return Places(path, stage, list(_spelt_all(wall[::count].copy())), list(range(min(count, len(wall) + 1))))


def _by_calendar(index: Any, wall: Ints, period: str, name: str) -> Places:
    step, local = index.freq, as_index(wall)
    months = months_in(step)
    length = (
        0
        if months
        else DAY
        if step.rule_code == "B"
        else int((local[0] + step - local[0]) // pd.Timedelta(1, "us"))
    )
    whole = {"day": DAY, "week": 7 * DAY, "year": 365 * DAY}[period]
    is_weekly = length > 0 and length % (7 * DAY) == 0
    if months:
        fits = period == "year" and months < 12 and 12 % months == 0
    else:
        fits = length < whole and (52 * 7 * DAY if is_weekly else whole) % length == 0
    if not fits:
        raise DataError(
            f"{name} has the step {step.freqstr!r}, which does not cut a {period} into stages. Give period= "
            "a longer span, or a number of stages."
        )
    if months:
        numbers = range((local.month[0] - 1) % months + 1, 13, months)
        return _of_years(local.year, (local.month.to_numpy() - 1) // months, list(map(str, numbers)))
    if is_weekly:
        weeks, count = local.isocalendar().astype(np.int64), length // (7 * DAY)
        stage = np.where(weeks.week <= 52, (weeks.week - 1) // count, -1)
        return _of_years(weeks.year, stage, [str(week) for week in range(1, 53, count)])
    if period == "year":
        return _year_of_days(index, wall, length)
    start = (wall + 3 * DAY) // whole * whole - 3 * DAY if period == "week" else wall // DAY * DAY
    stage = (wall - start) // length
    stage[pd.Index(wall).duplicated()] = -1  # the second time that the clocks show an hour
    path, starts = pd.factorize(start)
    paths = _spelt_all(starts)
    if period == "week":
        weeks = as_index(starts).isocalendar()
        paths = [f"{year}-W{week:02}" for year, week in zip(weeks.year, weeks.week, strict=True)]
    offsets = np.arange((5 * DAY if step.rule_code == "B" else whole) // length) * length + wall[
        0
    ] % length * (length < DAY)
    clocks = [text[11:] for text in _spelt_all(offsets)]
    if period == "week":
        clocks = [
            f"{_WEEKDAYS[day]} {clock}".strip() for day, clock in zip(offsets // DAY, clocks, strict=True)
        ]
    return Places(path, stage, list(paths), list(clocks))


def _of_years(years: Any, stage: Ints, stages: list[str]) -> Places:
    path, distinct = pd.factorize(np.asarray(years))
    return Places(path, stage, list(map(str, distinct.tolist())), list(stages))


def _year_of_days(index: Any, wall: Ints, length: int) -> Places:
    """With no 29 February. Hours are counted from New Year, so a change of the clocks leaves no gap."""
    local = as_index(wall)
    new_year = wall.view("M8[us]").astype("M8[Y]").astype("M8[us]").astype(np.int64)
    if index.freq.rule_code == "B":
        stage = np.busday_count((new_year // DAY).astype("M8[D]"), (wall // DAY).astype("M8[D]"))
        return _of_years(local.year, np.where(stage < 260, stage, -1), [str(day) for day in range(1, 261)])
    elapsed = wall - new_year if index.tz is None else index.as_unit("us").asi8 - start_of(new_year, index.tz)
    is_leap = np.asarray(local.is_leap_year)
    is_leap_day = is_leap & (elapsed // DAY == _LEAP_DAY)
    elapsed = elapsed - DAY * (is_leap & (elapsed // DAY > _LEAP_DAY))
    offsets = np.arange(365 * DAY // length) * length + elapsed[0] % length * (length < DAY)
    stage = np.where(is_leap_day | (elapsed >= 365 * DAY), -1, elapsed // length)
    return _of_years(local.year, stage, [text[5:] for text in _spelt_all(offsets)])
