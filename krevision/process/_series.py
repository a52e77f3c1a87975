"""The series that a process is fitted to, in the form that the user gave it."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from krevision._support.arguments import Floats, as_floats, frozen
from krevision._support.labels import as_pandas
from krevision._support.named_values import NamedValues, are_names, named
from krevision._support.text_tables import brief, counted
from krevision.errors import DataError
from krevision.io._histories import Histories
from krevision.io._series import read_series

_TIME_WORDS = {"date", "time", "year", "quarter", "month", "week", "day", "hour", "period"}


@dataclass(frozen=True, eq=False)
class Series:
    """Its last row is stage 0."""

    values: Floats  # (rows, quantities)
    quantities: tuple[Hashable, ...]  # a pandas Series has its name here, or None
    is_scalar: bool
    index: Any = None  # of pandas, regular; None for an array

    def __len__(self) -> int:
        return len(self.values)

    @property
    def names(self) -> tuple[Hashable, ...] | None:
        return None if self.is_scalar or not are_names(self.quantities) else self.quantities

    @property
    def labels(self) -> tuple[Hashable, ...]:
        """Of the quantities, to show."""
        return ("value",) if self.quantities == (None,) else self.quantities

    @property
    def has_dates(self) -> bool:
        return hasattr(self.index, "freq")

    def head(self, rows: int) -> Series:
        return replace(
            self, values=self.values[:rows], index=None if self.index is None else self.index[:rows]
        )

    def index_from(self, row: int, count: int) -> Any:
        """The labels of `count` rows from that one on, past the end if need be."""
        import pandas  # slow to import

        index = self.index
        if isinstance(index, pandas.DatetimeIndex):
            return pandas.date_range(
                index[row], periods=count, freq=index.freq, name=index.name, unit=index.unit
            )
        if isinstance(index, pandas.PeriodIndex):
            return pandas.period_range(index[row], periods=count, freq=index.freq, name=index.name)
        index = pandas.RangeIndex(len(self)) if index is None else index
        return pandas.RangeIndex(index[row], index[row] + count * index.step, index.step, name=index.name)

    def like_index(self, dates: Any) -> Any:
        """Dates or periods, in the type of the index."""
        import pandas

        index = self.index
        if isinstance(dates, pandas.PeriodIndex) and isinstance(index, pandas.DatetimeIndex):
            is_at_ends = (index[:3].to_period(dates.freq).start_time != index[:3].tz_localize(None)).all()
            dates = dates.end_time.normalize() if is_at_ends else dates.start_time
        if isinstance(index, pandas.PeriodIndex):
            return dates.to_period(index.freq) if isinstance(dates, pandas.DatetimeIndex) else dates
        return (
            dates.tz_convert(index.tz)
            if dates.tz and index.tz
            else dates.tz_localize(index.tz, ambiguous="NaT", nonexistent="NaT")
        )

    def shown(self, values: Floats) -> Any:
        """A copy of rows that begin with the first, in the user's own form."""
        import pandas

        if self.index is None:
            return values[:, 0].copy() if self.is_scalar else named(values.copy(), self.names or ())
        index = self.index[: len(values)] if len(values) <= len(self) else self.index_from(0, len(values))
        if self.is_scalar:
            return pandas.Series(values[:, 0], index, name=self.quantities[0], copy=True)
        return pandas.DataFrame(values, index, list(self.quantities), copy=True)

    def place(self, row: int) -> str:
        if not self.has_dates:
            return f"row {row if self.index is None else self.index_from(0, row + 1)[-1]}"
        return str(self.index_from(0, row + 1)[-1]).removesuffix(" 00:00:00")


def as_series(source: Any, reading: dict[str, Any]) -> Series:
    """`reading` holds arguments of `read_series`, which takes whatever is not plainly a regular series."""
    import pandas

    if isinstance(source, Histories):
        raise DataError("these are paths, but season and forecast are for one series. Leave them out.")
    source = as_pandas(source)
    if hasattr(source, "dims") and hasattr(source, "ndim") and not source.indexes:
        source = np.asarray(source)
    if isinstance(source, Mapping):
        source = _side_by_side(source)
    is_table = isinstance(source, pandas.Series | pandas.DataFrame)
    index = _regular_index(source) if is_table and not reading else None
    if index is None and (
        is_table
        or reading
        or isinstance(source, str | os.PathLike)
        or hasattr(source, "read")
        or hasattr(source, "dims")
    ):
        is_one, source = (
            isinstance(source, pandas.Series) and source.index.nlevels == 1,
            read_series(source, **reading),
        )
        source, index = source.iloc[:, 0] if is_one else source, source.index
    values = as_floats(
        np.ma.filled(source.astype(float), np.nan) if np.ma.is_masked(source) else source,
        "the series",
        DataError,
        finite=False,
        gaps=True,
    )
    if values.ndim not in (1, 2) or not values.size:
        raise DataError(
            f"the series has shape {values.shape}. Give (rows) or (rows, quantities). For paths, leave out "
            "season and forecast."
        )
    if values.ndim == 1:
        quantities: tuple[Hashable, ...] = (getattr(source, "name", None),)
    else:
        own = source.quantities if isinstance(source, NamedValues) else getattr(source, "columns", ())
        quantities = tuple(own) or tuple(range(values.shape[1]))
    if len(set(map(str, quantities))) < len(quantities):
        raise DataError(f"the series has two columns of one name, in {brief(quantities)}. Rename one.")
    series = Series(frozen(values.reshape(len(values), -1)), quantities, values.ndim == 1, index)
    _refuse_gaps(series)
    return series


def _side_by_side(columns: Mapping[Hashable, Any]) -> Any:
    import pandas

    try:
        return pandas.DataFrame({name: as_pandas(each) for name, each in columns.items()})
    except (TypeError, ValueError) as error:
        raise DataError(
            f"the series in the dict cannot be put side by side ({error}). Give a DataFrame."
        ) from None


def _regular_index(table: Any) -> Any:
    """Its index with the step set, if that is regular and the table holds nothing but quantities."""
    import pandas

    index, frame = table.index, pandas.DataFrame(table)
    if not all(map(pandas.api.types.is_numeric_dtype, frame.dtypes)):
        return None
    if not len(index):
        return pandas.RangeIndex(0)
    if isinstance(index, pandas.DatetimeIndex):
        step = index.freq or (index.inferred_freq if len(index) > 2 else None)
        return pandas.DatetimeIndex(index, freq=step) if step and index.is_monotonic_increasing else None
    if isinstance(index, pandas.PeriodIndex):
        return index if index.equals(pandas.period_range(index[0], periods=len(index))) else None
    if not pandas.api.types.is_integer_dtype(index) or _TIME_WORDS & {str(each).lower() for each in frame}:
        return None
    numbers = pandas.RangeIndex(index[0], index[0] + len(index), name=index.name)
    return numbers if index.equals(numbers) else None


def _refuse_gaps(series: Series) -> None:
    if (is_bad := ~np.isfinite(series.values)).any():
        row, j = np.argwhere(is_bad)[0].tolist()
        where = f"at {series.place(row)}" + f" for {brief(series.quantities[j])}" * (not series.is_scalar)
        if np.isinf(series.values[row, j]):
            raise DataError(f"the series is infinite {where}. Correct it.")
        raise DataError(
            f"the series lacks {counted(int(is_bad.sum()), 'value')}, the first {where}. Fill the gaps, as "
            "with series.interpolate(), or give only the rows after them."
        )
