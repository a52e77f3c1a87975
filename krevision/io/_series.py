"""Reading one long time series."""

from __future__ import annotations

import datetime
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas


def read_series(
    source: Any,
    time: Hashable | list[Hashable] | None = None,
    value: Hashable | list[Hashable] | None = None,
    by: Hashable | list[Hashable] | None = None,
    missing: float | str | Iterable[float | str] | None = None,
    timezone: str | datetime.tzinfo | None = None,
    *,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    fiscal_year: str | None = None,
    freq: Any = None,
    duplicates: str | None = None,
    header_line: int | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> pandas.DataFrame:
    """Read a time series as a DataFrame of floats, on a regular index of dates whose `freq` is set.

    It has a column for each quantity, or for each value of `by`. What is missing is NaN, and a date with no
    row gets a warning. Where the table could mean two things, the error names the argument that settles it.

    Args:
        source: a text file, an .xlsx workbook, an open file, a DataFrame, a Series or a DataArray.
        time: the column of dates, or a list such as ["year", "month"].
        value: the column or columns to read.
        by: the column or columns that say what a row's values are of, such as a store. [] for none.
        missing: more marks or codes of a missing value, such as -999. [] says that there are no codes.
        timezone: the local zone. Times with an offset are converted to it, and others are taken to be in it.
        dayfirst: whether 01/02/2030 is the first of February.
        date_format: how the dates are written, in the codes of `strptime`.
        fiscal_year: whether a year from October to September has the number of the one in which it "starts"
            or "ends".
        freq: the step, such as "month" or "15min". Each date is put in its period.
        duplicates: "sum", "mean", "first" or "last", for rows that share a date and a key.
        header_line: the line or the sheet's row, from 1, that holds the headings. 0 for none.
        separator: the character between fields, or " " for any run of spaces.
        encoding: the file's code page, if it is neither Unicode nor Windows-1252.
        decimal: "." or ",", if the table does not show which is its decimal mark.
        sheet: the name of a workbook's sheet, or its number from 0, if several hold tables.
    """
    arguments = {name: given for name, given in locals().items() if name != "source"}
    from krevision.io.series import _options, _read

    return _read.read(source, _options.checked(**arguments))
