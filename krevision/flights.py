"""A day's scheduled arrivals at one airport."""

from __future__ import annotations

import datetime
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from krevision._support.labels import aligned, first_indexes, indexes_of, shared_axis
from krevision.errors import ArgumentTypeError, DataError

_DAY = 24 * 60


class Flights:
    """Scheduled arrivals at one airport, read as a schedule that repeats every day.

    Args:
        arrival: each flight's local clock time of arrival, in whole minutes after midnight. 1440 is 0.
        elapsed: each flight's whole minutes from gate to gate, 1 to 1440.
        names: what to call each flight, such as "AS28". The default is "F1", "F2", ...
        origins: each flight's airport of departure.
        airport: the airport of arrival.
        date: the day of the schedule, as a `datetime.date` or "YYYY-MM-DD".
    """

    __slots__ = ("_airport", "_arrival", "_date", "_elapsed", "_names", "_origins")

    def __init__(
        self,
        arrival: ArrayLike,
        elapsed: ArrayLike,
        names: Iterable[object] | None = None,
        origins: Iterable[object] | None = None,
        *,
        airport: str | None = None,
        date: datetime.date | str | None = None,
    ) -> None:
        arrival, elapsed, names, origins = _lined_up(
            arrival=arrival, elapsed=elapsed, names=names, origins=origins
        )
        self._arrival = _frozen(_minutes(arrival, "arrival", 0, "07:30 is 450") % _DAY)
        self._elapsed = _frozen(_minutes(elapsed, "elapsed", 1, "an hour and a half is 90"))
        count = len(self._arrival)
        if len(self._elapsed) != count:
            raise DataError(
                f"arrival has {count} values and elapsed has {len(self._elapsed)}. Give one per flight."
            )
        if names is None:
            names = (f"F{number}" for number in range(1, count + 1))
        self._names = _texts(names, "names", count)
        self._origins = None if origins is None else _texts(origins, "origins", count)
        if not isinstance(airport, str | None):
            raise ArgumentTypeError(f"airport is {airport!r}. Give a code such as 'SFO', or None.")
        self._airport = airport
        self._date = _as_date(date)

    @property
    def arrival(self) -> NDArray[np.int64]:
        """Each flight's local clock time of arrival, in minutes after midnight: 0 to 1439."""
        return self._arrival

    @property
    def elapsed(self) -> NDArray[np.int64]:
        """Each flight's minutes from gate to gate."""
        return self._elapsed

    @property
    def names(self) -> tuple[str, ...]:
        """Each flight's name. A flight number that is flown twice in a day appears twice."""
        return self._names

    @property
    def origins(self) -> tuple[str, ...] | None:
        """Each flight's airport of departure, if known."""
        return self._origins

    @property
    def airport(self) -> str | None:
        """The airport of arrival, if known."""
        return self._airport

    @property
    def date(self) -> datetime.date | None:
        """The day of the schedule, if known."""
        return self._date

    def __len__(self) -> int:
        return len(self._arrival)

    def __repr__(self) -> str:
        where = f" at {self._airport}" if self._airport else ""
        when = f" on {self._date}" if self._date else ""
        return f"<Flights: {len(self)} arrival{'s' * (len(self) != 1)}{where}{when}>"

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Flights) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __getstate__(self) -> dict[str, Any]:
        return {slot.lstrip("_"): getattr(self, slot) for slot in self.__slots__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Flights.__init__(self, **state)  # unpickled arrays would be writable

    def _key(self) -> tuple[object, ...]:
        times = self._arrival.tobytes(), self._elapsed.tobytes()
        return *times, self._names, self._origins, self._airport, self._date


def _lined_up(**columns: Any) -> list[Any]:
    """pandas columns in the order of the first, or of `names` where their index holds those."""
    indexes = first_indexes(*columns.values())
    if not indexes:
        return list(columns.values())
    count, names = len(indexes[0].labels), columns["names"]
    listed = isinstance(names, Collection) and indexes_of(names) is None and len(names) == count
    axis = shared_axis("flight", count, indexes, list(map(str, names)) if listed else None)
    return [aligned(column, [axis], name, DataError) for name, column in columns.items()]


def _minutes(values: ArrayLike, what: str, least: int, example: str) -> NDArray[np.int64]:
    remedy = f"Give one whole number of minutes per flight, from {least} to {_DAY}: {example}."
    try:
        array = np.asarray(values)
        # NumPy would turn "0730" into 730 and a timedelta into a count of its own unit.
        if array.dtype.kind not in "iufO" or any(isinstance(value, str | bytes) for value in array.flat):
            raise TypeError
        array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ArgumentTypeError(f"{what} is not a list of numbers. {remedy}") from None
    if array.ndim != 1:
        raise DataError(f"{what} has shape {array.shape}. {remedy}")
    bad = np.flatnonzero(~((array >= least) & (array <= _DAY) & (array == np.floor(array))))
    if bad.size:
        raise DataError(f"{what}[{bad[0]}] is {array[bad[0]]:g}. {remedy}")
    return array.astype(np.int64)


def _frozen(array: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.frombuffer(array.tobytes(), dtype=np.int64)


def _texts(values: Iterable[object], what: str, count: int) -> tuple[str, ...]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise ArgumentTypeError(f"{what} is {values!r}. Give a list with one string per flight.")
    texts = tuple(map(str, values))
    if len(texts) != count:
        raise DataError(f"{what} has {len(texts)} values for {count} flights. Give one per flight.")
    return texts


def _as_date(date: datetime.date | str | None) -> datetime.date | None:
    if isinstance(date, datetime.datetime | np.datetime64):
        date = str(date)[:10]
    if date is None or isinstance(date, datetime.date):
        return date
    if not isinstance(date, str):
        raise ArgumentTypeError(f"date is {date!r}. Give a datetime.date, or a string such as '2024-09-05'.")
    try:
        return datetime.date.fromisoformat(date.strip())
    except ValueError:
        raise DataError(f"date is {date!r}. Write it as year-month-day, such as '2024-09-05'.") from None
