"""Histories from a table: whether it is a series, or spells out its paths and stages."""

from __future__ import annotations

import io
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pandas as pd

from krevision.errors import DataError, OptionError
from krevision.io._arrays import LONGEST_UNCUT
from krevision.io._text import name_of
from krevision.io.series._cells import Column, Grid, combined
from krevision.io.series._layout import Layout, NoDates, code_of, date_by_starts, find_layout
from krevision.io.series._observations import Observations, observe
from krevision.io.series._options import Options, checked
from krevision.io.series._paths import as_paths, has_paths_across, own_period, undated_paths
from krevision.io.series._read import as_table, with_dimensions
from krevision.io.series._sources import load, load_start
from krevision.io.tables._calendar import Grain
from krevision.io.tables._headings import PARENT, PATH, PROBABILITY, SCENARIO
from krevision.io.tables._histories import PathTable, read_paths
from krevision.io.tables._stages import GRAINS, NUMBER, stages_in_headings
from krevision.io.tables._table import key
from krevision.io.tables._words import is_key

_OF_ANY_TABLE = {"encoding", "decimal", "sheet", "missing"}
_MANY_ROWS = 20_000  # are slow in `read_paths`, which takes the names of stages one by one


def read_table(source: Any, period: str | int | None, reading: dict[str, Any]) -> PathTable:
    """`reading` holds the arguments of `read_series`. One that only a series has says that this is one."""
    options, again = with_dimensions(source, checked(**reading)), _rereadable(as_table(source))
    said = [name for name, given in reading.items() if name not in _OF_ANY_TABLE and given is not None]
    is_series = period is not None or bool(said)

    def as_scenarios() -> PathTable:
        return read_paths(
            _dated_index(again()), **{name: reading[name] for name in reading.keys() & _OF_ANY_TABLE}
        )

    if not is_series and (start := load_start(again(), options)) and _names_scenarios(start):
        return as_scenarios()
    grid = None
    try:
        grid = load(again(), options)
        layout = find_layout(grid, options) if is_series or not _names_scenarios(grid) else None
    except DataError as error:
        has_no_dates = isinstance(error, NoDates)
        if has_no_dates and grid and is_series and _names_scenarios(grid):
            raise OptionError(
                f"{[*said, 'period'][0]} is for a series, but {grid.name} has scenarios and no dates. "
                "Leave it out."
            ) from None
        if (
            has_no_dates
            and grid
            and isinstance(period, int)
            and (paths := undated_paths(grid, period, options))
        ):
            return paths
        if is_series or (grid and len(grid) > LONGEST_UNCUT and not has_no_dates):
            raise
        layout = None
    if grid is None or layout is None:
        del grid  # so that the table is not in memory twice
        return as_scenarios()
    if isinstance(period, str):
        date_by_starts(layout)  # so that 24:00 stays with its own day
    if is_series:
        try:
            return as_paths(observe(grid, layout, options), period, options)
        except DataError:
            if (
                period == "year" and not said and layout.is_split and layout.level == "week"
            ):  # they need not be those of ISO
                with suppress(DataError):
                    return as_scenarios()
            raise
    return _either_way(grid, layout, options, as_scenarios)


def _rereadable(source: Any) -> Callable[[], Any]:
    """An open file gives its content only once."""
    if isinstance(source, pd.DataFrame) or not hasattr(source, "read"):
        return lambda: source
    try:
        content = source.read()
    except UnicodeError as error:
        raise DataError(f"{name_of(source)} cannot be decoded ({error}). Open it in binary mode.") from None

    def again() -> Any:
        file: Any = io.StringIO(content, newline="") if isinstance(content, str) else io.BytesIO(content)
        file.name = getattr(source, "name", None)
        return file

    return again


def _dated_index(source: Any) -> Any:
    """`read_paths` knows times by their heading."""
    if isinstance(source, pd.DataFrame) and source.index.name is None and hasattr(source.index, "month"):
        years = source.index.year
        return source.set_axis(years.rename("year")) if years.is_unique else source.rename_axis("date")
    return source


def _counts(column: Column) -> bool:
    """Whether a column can hold stages. A river's stage and a temperature T have decimals."""
    return not any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in column.sample)


def _names_scenarios(grid: Grid) -> bool:
    """Whether the table speaks of scenarios, stages or probabilities. A station's name is no scenario."""
    has_keys = any(is_key(column.heading) and key(column.heading) not in PATH for column in grid.columns)
    for column in grid.columns:
        heading = key(column.heading)
        if heading in (*PARENT, *PROBABILITY) or (heading == "stage" and _counts(column)):
            return True
        if heading in PATH and len(column.sample) > 1:
            return True
        if heading in SCENARIO and not has_keys and 1 < len(column.names.texts) < len(grid):
            return True
    return any(key(cell) in PROBABILITY for cell in grid.columns[0].sample + grid.above)


def _either_way(
    grid: Grid, layout: Layout, options: Options, as_scenarios: Callable[[], PathTable]
) -> PathTable:
    """Where both readers could take a table, the other is tried if the first refuses it.

    The refusal that is shown is that of the series, since it names the arguments that settle it.
    """
    has_stages = has_paths_across(grid) or _has_inner_count(grid, layout)
    is_large = len(grid) >= _MANY_ROWS
    try:
        found = observe(grid, layout, options)
        if has_stages or (not is_large and _spells_paths(found)):
            with suppress(DataError):
                paths = as_scenarios()
                # Months of unequal length, by days, are no paths.
                if not (paths.gaps and len(layout.columns) > 1 and own_period(found) is None):
                    return paths
        return as_paths(
            found, None, options, own_names=is_large and len(layout.columns) > 1 and not layout.across
        )
    except DataError as error:
        is_long_series = len(grid) > LONGEST_UNCUT and not layout.is_split and not layout.across
        if has_stages or not is_long_series or isinstance(error, NoDates):
            with suppress(DataError):
                return as_scenarios()
        raise


def _has_inner_count(grid: Grid, layout: Layout) -> bool:
    """Whether a column such as `lead` or `period` tells the rows of one date apart."""
    words = [each for each in grid.columns if key(each.heading) in GRAINS and each not in layout.columns]
    counts = [each for each in words if (len(key(each.heading)) > 1 or each.heading == "t") and _counts(each)]
    if not counts or not layout.columns:
        return False
    dates = pd.factorize(code_of(layout.rows))[0]
    return any(combined(dates, each.names.codes).max() > 2 * dates.max() for each in counts)


def _spells_paths(found: Observations) -> bool:
    """Whether the table has its own names and order for paths and stages, as years by months do."""
    layout = found.layout
    if layout.across:
        return not layout.across.is_by_place
    if layout.is_split:
        return not found.leaves_out
    # Beside a date, d_0, d_1, d_2 are stages or scenarios, and M1, M3 or zone_1, zone_2 are quantities.
    stages = list(filter(None, stages_in_headings(found.quantities[:200])))
    numbers = {stage.readings.get(NUMBER, 0) for stage in stages}
    if len(stages) < 2 or is_key(stages[0].quantity):
        return False
    if stages[0].quantity and max(numbers) - min(numbers) >= len(numbers):
        return False
    return not (own_period(found) and GRAINS.get(key(layout.columns[0].heading)) == Grain.STAGE)
