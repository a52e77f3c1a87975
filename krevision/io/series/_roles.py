"""Which columns hold values, which may say what the values are of, and which are left out."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from krevision._support.arguments import Flags, Floats, Ints
from krevision.errors import DataError, OptionError
from krevision.io._text import listed, shown
from krevision.io.series._cells import Column, Grid, combined, flagged_readings, headings_of
from krevision.io.series._layout import Layout
from krevision.io.series._options import Options
from krevision.io.tables._numbers import Number
from krevision.io.tables._table import Uncalculated, key
from krevision.io.tables._words import is_flag, is_identifier, is_key, is_place, unit_of
from krevision.io.times._zones import DAY, as_index

_FEW = 16  # distinct numbers, as a column of flags has
_COMPARED = 10_000  # rows, to see whether a column repeats the date
_NAME = re.compile(r"0\d+|\d{16,}")
_WITH_UNIT = re.compile(r"[-+<>~]? ?\d[\d.,]*( ?\D{1,8}\d?)?")


class Roles(NamedTuple):
    """The columns beside those of the time. Numbers under `store` may be names or sales, so it has both."""

    values: list[Column]
    candidates: list[Column]  # for keys
    left_out: list[Column]  # that hold numbers


def find_roles(grid: Grid, layout: Layout, options: Options) -> Roles:
    """From a sample of each column."""
    by, value = grid.chosen(options.by or (), "by"), grid.chosen(options.value or (), "value")
    if both := [column for column in value if column in (*by, *layout.columns)]:
        raise OptionError(f"value names {headings_of(both)}, which gives the time or is in by. Name another.")
    roles, spent = Roles([], [], []), layout.spent | {*by, *value}
    for column in grid.columns:
        if column not in spent and column.dates is None:
            for role in _roles_of(grid, column, options):
                getattr(roles, role).append(column)
    observed = [column for column in roles.values if key(column.heading) == "obsvalue"]  # SDMX has no other
    roles = roles._replace(
        values=layout.across.columns if layout.across else value or observed or roles.values
    )
    if not roles.values:
        raise no_values(grid, roles)
    return roles


def _roles_of(grid: Grid, column: Column, options: Options) -> list[str]:
    heading = column.heading
    if not _is_numeric(grid, column, options):
        if not all(map(options.missing.is_mark, column.sample)):
            return ["candidates"] * (is_key(heading) or not (is_flag(heading) or unit_of(heading)))
        # Marks such as *** stand only where values could.
        is_gap = heading and not is_flag(heading) and any(re.match("[-*:.]", cell) for cell in column.sample)
        return ["values"] if is_gap else ["candidates"] * is_key(heading)
    are_whole = all(re.fullmatch(r"-?\d+|\D*", cell) for cell in column.sample)
    if is_flag(heading) and len(column.sample) <= _FEW:
        return ["left_out"]
    if are_whole and key(heading) in ("", "index") and column is grid.columns[0]:  # it counts the rows
        return ["left_out"]
    if are_whole and heading in ("ID", "NO") and column is not grid.columns[0]:  # also countries, and a gas
        return ["candidates", "values"]
    if are_whole and is_identifier(heading):
        return ["candidates", "left_out"]
    if are_whole and is_key(heading):
        return ["candidates", "values" if len(column.sample) > 1 else "left_out"]
    return ["values"]


def _is_numeric(grid: Grid, column: Column, options: Options) -> bool:
    """A few distinct words among numbers are marks or mistakes, and must be met as such."""
    cells = [cell for cell in column.sample if not options.missing.is_mark(cell)]
    if not column.texts or any(isinstance(text, Uncalculated) for text in column.texts[:9]):
        return bool(cells)
    n_numbers = sum(isinstance(cell, Number) or bool(flagged_readings(cell)) for cell in cells)
    n_words = len(cells) - n_numbers
    if any(map(_NAME.fullmatch, cells)):
        return n_numbers > n_words and len(cells) > _FEW and not is_key(column.heading)
    if n_numbers == 1 and n_words and len(grid) > _FEW:  # kinds such as 0, a and b
        return False
    return n_numbers > 0 and (n_numbers >= n_words or (n_words <= 3 and not is_flag(column.heading)))


def holds_numbers(column: Column) -> Flags:
    """The cells that look like a number, whether or not they can be read as one."""
    found = column.where(
        lambda text: isinstance(text, Uncalculated) or re.match(r"\W{0,4}\d", text) or flagged_readings(text)
    )
    return found if column.numbers is None else found | ~np.isnan(column.numbers)


def quantities_among(
    grid: Grid, layout: Layout, roles: Roles, by: list[Column], values: Floats, wall: Ints, keys: Ints
) -> list[int]:
    """The places of those columns of `values` that say more than the date or the station."""
    place = {column: at for at, column in enumerate(grid.columns)}
    own = [
        at
        for at, column in enumerate(roles.values)
        if column not in by and not _repeats_date(column, values[:, at], wall)
    ]
    if len(own) > 1 and len(keys) >= 4 * (keys.max() + 1):
        firsts = np.unique(keys, return_index=True)[1][keys]

        def describes_key(at: int) -> bool:
            column, numbers = roles.values[at], values[:, at]
            is_apart = by or is_place(column.heading) or place[column] < place[layout.columns[0]]
            return bool(is_apart and (numbers == numbers[firsts]).all())

        own = [at for at in own if not describes_key(at)] or own
    if not own:
        raise no_values(grid, roles._replace(left_out=[each for each in roles.values if each not in by]))
    _note_numbers_left_out(grid, [each for each in roles.candidates if each not in (*by, *roles.values)])
    return own


def _repeats_date(column: Column, numbers: Floats, wall: Ints) -> bool:
    """By the numbers as well as the heading, since `hours` may be those worked."""
    if np.isnan(numbers).any():
        return False
    unit = unit_of(column.heading)
    if unit is None and not (len(numbers) > 3 and 1000 < numbers[0] < 1e8):
        return False
    numbers, dates = numbers[:_COMPARED], as_index(wall[:_COMPARED])
    year, month, day = (part.to_numpy(np.int64) for part in (dates.year, dates.month, dates.day))
    if (abs(numbers - year - dates.day_of_year / 366) < 1.01).all():  # also 2011.042, or a fiscal year
        return True
    if any((numbers == each).all() for each in (100 * year + month, 10_000 * year + 100 * month + day)):
        return True

    def follows(part: Any) -> bool:
        codes = pd.factorize(np.asarray(part))[0]
        return bool(combined(codes, pd.factorize(numbers)[0]).max() == codes.max())

    if unit == "week":
        return bool(np.isin((numbers - dates.isocalendar().week.to_numpy(float)) % 52, (0, 1, 50, 51)).all())
    if unit in ("day", "yearday", "weekday"):
        return bool((numbers == day).all() or (numbers == dates.day_of_year).all()) or follows(
            dates.day_of_week
        )
    if unit == "season":
        return len(set(numbers)) <= 4
    parts = {"year": year, "quarter": month, "month": month} | dict.fromkeys(
        ("hour", "period"), wall[:_COMPARED] % DAY
    )
    return unit in parts and bool((numbers == numbers.round()).all()) and follows(parts[unit])


def _note_numbers_left_out(grid: Grid, columns: list[Column]) -> None:
    """A column of `7 MW` is not a remark."""
    for column in columns:
        like = list(filter(_WITH_UNIT.fullmatch, column.sample))
        is_name = is_key(column.heading) or is_identifier(column.heading)
        if not is_name and len(like) > 1 and 4 * len(like) > len(column.sample):
            grid.notes.append(
                f"{grid.name}: the column {shown(column.heading)} holds "
                f"{listed(list(map(shown, column.sample)), 3)}, "
                "not all plain numbers, so it was left out. Name the columns to read with value=."
            )


def no_values(grid: Grid, roles: Roles) -> DataError:
    """The error for a table with nothing but times and words."""
    for column in roles.candidates[::-1]:
        if column not in roles.left_out and (numeric := holds_numbers(column)).any():
            remedy = "Give numbers alone: a unit belongs in the heading. Or name the values with value=."
            return grid.bad_cell(int(numeric.argmax()), column, remedy)
    example = f", as in value={shown(roles.left_out[-1].heading)}" if roles.left_out else ""
    return DataError(
        f"{grid.name} has no values in {headings_of(grid.columns)}. Name them with value={example}."
    )
