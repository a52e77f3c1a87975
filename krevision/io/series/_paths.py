"""A series as paths: cut into periods, or with its dates as the stages."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import pandas as pd

from krevision._support.arguments import Floats, Ints
from krevision._support.warning import warn
from krevision.io._arrays import LONGEST_UNCUT, in_runs
from krevision.io._text import shown
from krevision.io.series._cells import Column, Grid, NumberReader
from krevision.io.series._dates import Span
from krevision.io.series._observations import Observations
from krevision.io.series._options import Options
from krevision.io.series._periods import Cut, cut, months_in
from krevision.io.series._read import tell
from krevision.io.series._regular import Irregular, Regular, check_size, gaps, pivoted, regular
from krevision.io.tables._headings import PATH_WORD, QUANTITY, SHORT_PATH_WORD
from krevision.io.tables._histories import Gap, PathTable
from krevision.io.tables._stages import stages_in_headings
from krevision.io.tables._table import key
from krevision.io.tables._words import is_key, is_time_word
from krevision.io.times._zones import DAY, as_index, in_order

_COUNTERS = ("t", "stage", "step", "time", "period", "index", "")
_CUTTING = "If it is a series, cut it with period='day', 'week', 'year' or a number of stages."


def has_paths_across(grid: Grid) -> bool:
    """Whether most headings are such as scenario_1."""
    stages = list(filter(None, stages_in_headings([column.heading for column in grid.columns[:200]])))
    count = sum(any(word.search(each.quantity) for word in (PATH_WORD, SHORT_PATH_WORD)) for each in stages)
    return count > 1 and 2 * count > len(stages)


def _starts_alike(found: Observations) -> bool:
    """As scenarios do at the root."""
    first = found.values[found.times.instant.argmin()]
    return len(first) > 1 and bool((first == first[0]).all())


def own_period(found: Observations) -> str | None:
    """That which the table shows: years, for months or a column of years; days, for a column of hours."""
    layout = found.layout
    if layout.is_split:
        fields = {*layout.rows, *(layout.across.fields if layout.across else ())}
        if found.span != Span.DAY or "yearday" in fields:
            return "year"
        if fields & {"clock", "slot"} and np.ptp(found.times.wall % DAY):
            return "day"
    dates = as_index(in_order(found.times.wall))
    is_monthly = len(dates) > 12 and (12 * dates.year + dates.month).is_unique and not dates.year.is_unique
    return "year" if is_monthly and not _starts_alike(found) and not has_paths_across(found.grid) else None


def as_paths(
    found: Observations, period: str | int | None, options: Options, *, own_names: bool = False
) -> PathTable:
    """With `own_names`, the cells of columns such as `date` and `hour` name the paths and the stages."""
    are_scenarios = _keys_are_paths(found, options) and not is_key(found.key_columns[0].heading)
    chosen = period or (None if are_scenarios else own_period(found))
    series = regular(found, options) if chosen else None
    if chosen is None or series is None or (period is None and months_in(series.frame.index.freq) >= 12):
        return _uncut(found, options)
    tell(found, options)
    paths = cut(series.frame, series.rows >= 0, chosen, found.grid.name, keeps_ends=period is None)
    if own_names:
        paths = _with_own_names(paths, series, found.layout.columns)
    names = tuple(map(str, found.names))
    values = paths.values if len(names) > 1 else paths.values[..., 0]
    first_gap = (Gap(*paths.gap),) if paths.gap else ()
    return PathTable(values, paths.paths, paths.stages, names, None, first_gap, paths.dropped)


def _with_own_names(paths: Cut, series: Regular, columns: list[Column]) -> Cut:
    rows = np.where(paths.dates >= 0, series.rows[paths.dates], -1)
    names = tuple(" ".join(each.text(row) for each in columns[:-1]) for row in rows.max(axis=1).tolist())
    stages = tuple(str(columns[-1].text(row)) for row in rows[(rows >= 0).sum(axis=1).argmax()].tolist())
    is_sound = len(set(names)) == len(names) and len(set(stages)) == len(stages)
    return paths._replace(paths=names, stages=stages) if is_sound else paths


def _keys_are_paths(found: Observations, options: Options) -> bool:
    """A first column that tells the rows of a date apart, and is not called `region` or the like."""
    first = found.grid.columns[0]
    return options.by is None and found.key_columns == [first] and key(first.heading) not in QUANTITY


def _by_date(found: Observations, options: Options) -> tuple[Floats, list[str]]:
    """The values as (dates, columns), and the dates: those with a row, unless the user gives a step."""
    if options.freq is not None:
        frame = regular(found, options).frame
        return frame.to_numpy(), frame.index.astype(str).tolist()
    _, firsts, places = np.unique(found.times.instant, return_index=True, return_inverse=True)
    check_size(found, len(firsts))
    table = pivoted(found, places, len(firsts), options)[0]
    if len(firsts) > LONGEST_UNCUT:
        notes = list(found.grid.notes)
        with suppress(Irregular):
            if not (series := regular(found, options)).given.any(axis=1).all():
                notes.append(f"{gaps(found, series)} Those are not among the stages.")
        found.grid.notes = notes
    return table, _as_written(found, firsts)


def _as_written(found: Observations, firsts: Ints) -> list[str]:
    if found.layout.across or found.layout.is_split:
        return list(as_index(found.times.wall[firsts]).astype(str))
    codes, texts = found.layout.columns[0].labels
    return [texts[code].strip() for code in codes[found.rows[firsts]].tolist()]


def _uncut(found: Observations, options: Options) -> PathTable:
    """The dates are the stages, and several columns are scenarios."""
    grid, (table, stages) = found.grid, _by_date(found, options)
    tell(found, options)
    cube = table.reshape(len(table), len(found.quantities), -1)
    keys, columns = tuple(map(str, found.key_names)), tuple(found.quantities)
    if _keys_are_paths(found, options):
        values, paths, names = cube.transpose(2, 0, 1), keys, columns
        warn(
            f"{grid.name}: the column {shown(grid.columns[0].heading)} was read as the scenario. Rename it "
            f"so. {_CUTTING}"
        )
    elif len(columns) == 1:
        dates = as_index(in_order(found.times.wall))
        if (
            len(dates) <= LONGEST_UNCUT
            and dates.year.nunique() < len(dates)
            and (dates[-1] - dates[0]).days > 365
        ):
            warn(f"{grid.name} was read as one path, over more than a year. {_CUTTING}")
        values, paths, names = (
            cube.transpose(1, 0, 2),
            columns,
            tuple(f"{columns[0]} {each}" for each in keys) or columns,
        )
    else:
        values, paths, names = cube.transpose(1, 0, 2), columns, keys or ("value",)
        if not has_paths_across(grid) and (len(stages) > LONGEST_UNCUT or not _starts_alike(found)):
            warn(
                f"{grid.name}: each column from {shown(columns[0])} on was read as a scenario. Add a row "
                f"'probability' if so. {_CUTTING}"
            )
    first_gap = tuple(
        Gap(path, stage, quantity, f"{grid.name}, {paths[path]} at {stages[stage]}")
        for path, stage, quantity in np.argwhere(np.isnan(values))[:1].tolist()
    )
    return PathTable(
        values if len(names) > 1 else values[..., 0], paths, tuple(stages), names, None, first_gap
    )


def undated_paths(grid: Grid, period: int, options: Options) -> PathTable | None:
    """Columns of numbers in the order of time, beside at most a count of the rows. None for another table."""

    def counts_rows(column: Column) -> bool:
        if key(column.heading) not in _COUNTERS or len(grid.columns) == 1:
            return False
        numbers = pd.to_numeric(column.names.texts, errors="coerce")[column.names.codes]
        return bool((np.diff(numbers) == 1).all())

    others = [column for column in grid.columns if not counts_rows(column)]
    columns = grid.chosen(options.value, "value") if options.value else others
    if options.time or options.by or not columns or any(is_time_word(column.heading) for column in others):
        return None
    reader, rows = NumberReader(grid, columns, options.decimal, options.missing), np.arange(len(grid))
    values = np.column_stack([reader.read(column, rows) for column in columns])
    values = values[: np.flatnonzero(~np.isnan(values).all(axis=1)).max(initial=-1) + 1]
    names = tuple(str(column.heading) or "value" for column in columns)
    options.missing.warn_of_codes(
        zip((f"{grid.name}, column {shown(name)}" for name in names), values.T, strict=True)
    )
    cube = in_runs(values if len(names) > 1 else values[:, 0], period, grid.name)
    return PathTable(cube, tuple(range(len(cube))), tuple(range(period)), names, None, ())
