"""The columns that say what a row's values are of, such as a store and an item."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Hashable

import numpy as np
import pandas as pd

from krevision._support.arguments import Ints
from krevision.errors import DataError
from krevision.io._text import listed, shown
from krevision.io.series._cells import Column, Grid, combined
from krevision.io.series._layout import Layout
from krevision.io.series._roles import Roles
from krevision.io.tables._words import is_identifier, is_key

_TELLS_APART = 1.25  # the factor by which an unknown column must raise the number of distinct rows
_PARTS = {"year": (12, 52, 53), "month": (28, 29, 30, 31), "day": (24, 48, 96)}


def _codes(column: Column, rows: Ints) -> Ints:
    """A name that stands only in the first row of its block, as in a pivot table, holds for the block."""
    codes, texts = column.names.codes[rows], column.names.texts
    if "" in texts:
        is_empty = codes == texts.index("")
        if not is_empty[0] and 2 * is_empty.sum() >= len(codes) and (is_empty[1:] | is_empty[:-1]).all():
            return codes[np.maximum.accumulate(np.where(is_empty, 0, np.arange(len(codes))))]
    return codes


def find_keys(grid: Grid, layout: Layout, roles: Roles, rows: Ints, stamps: Ints) -> list[Column]:
    """The fewest columns that tell the rows of one date apart. `stamps` has a code for each of `rows`."""
    codes = {column: own for column in roles.candidates if np.ptp(own := _codes(column, rows))}

    def count(columns: list[Column], groups: Ints) -> int:
        for column in columns:
            groups = combined(groups, codes[column])
        return int(groups.max()) + 1

    # A store is a key even if no two have a date in common.
    sure = [column for column in codes if is_key(column.heading) and column not in roles.values]
    keys, n_groups = sure, count(sure, stamps)
    for column in codes:
        is_number = column in roles.values or column in roles.left_out
        if (
            n_groups == len(rows)
            or column in sure
            or (is_number and 2 * len(pd.unique(codes[column])) > len(rows))
        ):
            continue
        if (more := count([*keys, column], stamps)) >= _TELLS_APART * n_groups:
            keys, n_groups = [*keys, column], more
    # Of a name and its code, the first stays.
    for column in [each for each in keys if each not in sure][::-1] + sure[::-1] if len(keys) > 1 else ():
        groups, rest = (
            np.zeros_like(stamps) if column in sure else stamps,
            [each for each in keys if each is not column],
        )
        if count(rest, groups) == count(keys, groups):
            keys = rest
    for column in keys:
        _refuse_part_of_time(grid, layout, column, codes[column])
    keys = _with_names_for_all(keys, codes)
    return [column for column in codes if column in keys]


def _refuse_part_of_time(grid: Grid, layout: Layout, column: Column, codes: Ints) -> None:
    """Twelve names that come round each year may be its months, in a language that is not known here."""
    is_named = is_key(column.heading) or is_identifier(column.heading)
    names = pd.unique(codes)
    if is_named or layout.across or len(names) not in _PARTS.get(layout.level, ()):
        return
    if 2 * np.count_nonzero(np.diff(codes)) > len(codes):
        examples = listed([shown(column.names.texts[code]) for code in names], 3)
        raise DataError(
            f"{grid.name} has {examples} in the column {shown(column.heading)}, which may be parts of each "
            f"{layout.level}. If so, write them as numbers and pass "
            f"time={[*(each.heading for each in layout.columns), column.heading]}. "
            f"If not, pass by={column.heading!r}."
        )


def _with_names_for_all(keys: list[Column], codes: dict[Column, Ints]) -> list[Column]:
    """A province may be left empty where the country says it all."""

    def is_empty(column: Column) -> np.ndarray:
        return np.array([not text for text in column.names.texts])[codes[column]]

    if not keys or not np.all(list(map(is_empty, keys)), axis=0).any():
        return keys
    groups = np.zeros(len(codes[keys[0]]), np.int64)
    for column in keys:
        groups = combined(groups, codes[column])
    names = (
        each
        for each in codes
        if not is_empty(each).any() and combined(groups, codes[each]).max() == groups.max()
    )
    return keys + list(names)[:1]


def _one_spelling(grid: Grid, keys: Ints, names: list[str], stamps: Ints) -> tuple[Ints, list[str]]:
    """`North` and `north.` are one key if they share no date. The most common spelling names it."""
    plain = [unicodedata.normalize("NFKC", name).casefold().rstrip(".") for name in names]
    merged = pd.factorize(np.array(plain, object))[0]
    if len(set(plain)) == len(names) or combined(merged[keys], stamps).max() < combined(keys, stamps).max():
        return keys, names
    usual = pd.Series(np.bincount(keys)).groupby(merged).idxmax().tolist()
    rare = next(at for at in range(len(names)) if usual[merged[at]] != at)
    grid.notes.append(f"{grid.name}: {shown(names[rare])} was read as {shown(names[usual[merged[rare]]])}.")
    return merged[keys], [names[at] for at in usual]


def named_keys(grid: Grid, by: list[Column], rows: Ints, stamps: Ints) -> tuple[Ints, list[Hashable]]:
    """A code for each row, and the names. These are ints if all are written so."""
    codes, keys = [_codes(column, rows) for column in by], np.zeros(len(rows), np.int64)
    for own in codes:
        keys = combined(keys, own)
    firsts = np.unique(keys, return_index=True)[1]
    parts = [
        [column.names.texts[code] for code in own[firsts].tolist()]
        for column, own in zip(by, codes, strict=True)
    ]
    names = [" ".join(filter(None, each)) for each in zip(*parts, strict=True)]
    if "" in names:
        remedy = "Say what the row's values are of, or delete the row."
        raise grid.bad_cell(rows[firsts[names.index("")]], by[0], remedy)
    for column in by:
        grid.refuse_uncalculated(column, rows)
    if len(set(names)) < len(names):
        names = [" | ".join(each) for each in zip(*parts, strict=True)]
    keys, names = _one_spelling(grid, keys, names, stamps)
    are_numbers = all(re.fullmatch("0|-?[1-9][0-9]{0,17}", name) for name in names)
    return keys, [int(name) if are_numbers else name for name in names]
