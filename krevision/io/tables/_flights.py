"""Flights from the on-time table of the US Bureau of Transportation Statistics (BTS)."""

from __future__ import annotations

import datetime
import unicodedata
from collections import Counter
from typing import Any, NamedTuple

from krevision._support.warning import warn
from krevision.errors import ArgumentTypeError, DataError
from krevision.flights import Flights, _as_date
from krevision.io._text import listed, shown
from krevision.io.tables._dates import DAY_FIRST, MONTH_FIRST, clock_minutes, date_readings
from krevision.io.tables._numbers import whole_number
from krevision.io.tables._table import Table, open_table

# The headings of each field, as table keys, best first.
_HEADINGS = {
    "destination": ("dest", "destination"),
    "arrival": ("crsarrtime",),
    "elapsed": ("crselapsedtime",),
    "origin": ("origin",),
    "carrier": (
        "opuniquecarrier",
        "reportingairline",
        "uniquecarrier",
        "opcarrier",
        "iatacodereportingairline",
        "operatingairline",
        "carrier",
    ),
    "number": (
        "opcarrierflnum",
        "flightnumberreportingairline",
        "flightnumberoperatingairline",
        "flightnum",
        "flnum",
    ),
    "date": ("fldate", "flightdate", "date"),
    "year": ("year",),
    "month": ("month",),
    "day": ("dayofmonth", "day"),
}
_REQUIRED = {
    "destination": "DEST (or Dest)",
    "arrival": "CRS_ARR_TIME (or CRSArrTime)",
    "elapsed": "CRS_ELAPSED_TIME (or CRSElapsedTime)",
}
_DATING = ("date", "year", "month", "day")
_AIRPORTS_SHOWN = 8


class _Row(NamedTuple):
    line: int
    day: str
    cells: dict[str, str]


def read_flights(
    path: Any,
    airport: str | None = None,
    date: datetime.date | str | None = None,
    *,
    encoding: str | None = None,
) -> Flights:
    """Read one day's scheduled arrivals at one airport from a BTS on-time table.

    Args:
        path: a CSV file, the zip that BTS serves, an open file or a pandas DataFrame. It needs the columns
            DEST, CRS_ARR_TIME and CRS_ELAPSED_TIME, under either of BTS's namings.
        airport: the code of the destination. It may be left out if the file has only one.
        date: the day of departure, as a `datetime.date` or "YYYY-MM-DD". It may be left out if the file has
            only one.
        encoding: the file's code page, if it is neither Unicode nor Windows-1252.
    """
    if not isinstance(airport, str | None):
        raise ArgumentTypeError(f"airport is {airport!r}. Give a code such as 'SFO', or None.")
    wanted = _as_date(date)
    with open_table(path, _header_score, encoding) as table:
        columns = _find_columns(table)
        airport, rows = _arrivals_at(table, columns, airport)
    dated = "date" in columns or {"year", "month", "day"} <= set(columns)
    if dated:
        rows, wanted = _on_one_day(table, rows, wanted, airport)
    else:
        _check_undated(table, rows, wanted)
    flights = _flights(table, columns, rows, airport, wanted)
    _check_repeats(table, rows, flights, dated=dated)
    return flights


def _header_score(keys: list[str]) -> int:
    return sum(not set(headings).isdisjoint(keys) for headings in _HEADINGS.values())


def _find_columns(table: Table) -> dict[str, int]:
    found = {field: table.find(*headings) for field, headings in _HEADINGS.items()}
    columns = {field: column for field, column in found.items() if column is not None}
    if missing := [heading for field, heading in _REQUIRED.items() if field not in columns]:
        raise DataError(
            f"{table.name} has no column {' and no column '.join(missing)}; its header is "
            f"{table.headings()}. Download BTS's on-time table with these fields."
        )
    unused = ("year", "month", "day") if "date" in columns else ()
    return {field: column for field, column in columns.items() if field not in unused}


def _code(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().upper()


def _arrivals_at(table: Table, columns: dict[str, int], airport: str | None) -> tuple[str, list[_Row]]:
    chosen = None if airport is None else _code(airport)
    codes: dict[str, str] = {}
    rows = []
    for line, raw in table.rows(list(columns.values())):
        destination = raw[0]
        if destination not in codes:
            codes[destination] = _code(table.clean(destination))
            if not codes[destination].isalnum():
                remedy = "Give an airport's code, such as SFO, or delete the row."
                raise table.bad_cell(line, columns["destination"], destination.strip(), remedy)
            chosen = codes[destination] if chosen is None else chosen
            if not table.needle and len(set(codes.values())) > _AIRPORTS_SHOWN:
                if airport is None:
                    break
                table.needle = chosen
        if codes[destination] == chosen:
            cells = dict(zip(columns, raw, strict=True))
            day = "-".join(table.clean(cells[field]) for field in _DATING if field in cells)
            rows.append(_Row(line, day, cells))
    airports = sorted(set(codes.values()))[:_AIRPORTS_SHOWN]
    if chosen is None or not airports:
        raise DataError(f"{table.name} has a header and no flights. Export or download it again.")
    if not rows or (airport is None and len(airports) > 1):
        problem = "several airports" if rows else f"no arrival at {airport!r}"
        raise DataError(
            f"{table.name} has {problem}: its destinations include {', '.join(airports)}. "
            f"Choose one, as in airport={airports[0]!r}."
        )
    return chosen, rows


def _check_undated(table: Table, rows: list[_Row], wanted: datetime.date | None) -> None:
    if len({row.day for row in rows}) > 1:
        raise DataError(
            f"{table.name} has several days and no full date. Download it with the field FL_DATE."
        )
    if wanted:
        raise DataError(
            f"{table.name} has no column FL_DATE (or FlightDate) in which to find {wanted}. "
            "If it holds one day, leave date out."
        )


def _on_one_day(
    table: Table, rows: list[_Row], wanted: datetime.date | None, airport: str
) -> tuple[list[_Row], datetime.date | None]:
    present: dict[str, int] = {}
    for row in rows:
        present.setdefault(row.day, row.line)
    calendars = _calendars(table, present)
    dates = sorted({calendars[0][day] for day in present})
    span = f"{len(dates)} days, {dates[0]} to {dates[-1]}" if len(dates) > 1 else str(dates[0])
    if wanted is None:
        if len(dates) > 1:
            raise DataError(
                f"{table.name} has arrivals at {airport} on {span}. Choose one, as in date='{dates[0]}'."
            )
        if calendars[-1][rows[0].day] != dates[0]:
            warn(
                f"{table.place(rows[0].line)}: the date {shown(rows[0].day)} is {dates[0]} or "
                f"{calendars[-1][rows[0].day]}, so the flights have no date. Say which with date=."
            )
            return rows, None
        return rows, dates[0]
    first, last = ({day for day in present if calendars[i][day] == wanted} for i in (0, -1))
    if not first and not last:
        raise DataError(
            f"{table.name} has no arrival at {airport} on {wanted}. Choose a date that it has: {span}."
        )
    if first and last and first != last:
        spellings = " or ".join(map(shown, sorted(first ^ last)))
        raise DataError(
            f"{table.name} does not show whether {wanted} is {spellings}. Write dates as year-month-day."
        )
    if not first:
        warn(f"{table.name}: {shown(min(last))} was read day first, as {wanted}, which is not BTS's order.")
    return [row for row in rows if row.day in (first or last)], wanted


def _calendars(table: Table, days: dict[str, int]) -> list[dict[str, datetime.date]]:
    """The file's dates under each order of day and month that fits them all, BTS's order first."""
    calendars: dict[str, dict[str, datetime.date]] = {MONTH_FIRST: {}, DAY_FIRST: {}}
    for day, line in days.items():
        readings = date_readings(day)
        calendars = {order: calendar for order, calendar in calendars.items() if order in readings}
        if not calendars:
            problem = "has day and month in another order than those above" if readings else "cannot be read"
            raise DataError(
                f"{table.place(line)}: the date {shown(day)} {problem}. Write it as year-month-day."
            )
        for order, calendar in calendars.items():
            calendar[day] = readings[order]
    return list(calendars.values())


def _flights(
    table: Table, columns: dict[str, int], rows: list[_Row], airport: str, date: datetime.date | None
) -> Flights:
    arrivals, durations, names, origins = [], [], [], []
    for line, _, raw in rows:
        cells = {field: table.clean(cell) for field, cell in raw.items()}
        arrival, elapsed = clock_minutes(cells["arrival"]), whole_number(cells["elapsed"], 1440)
        if arrival is None:
            remedy = "Give the clock time of arrival, such as 0815 or 8:15, or delete the row."
            raise table.bad_cell(line, columns["arrival"], cells["arrival"], remedy)
        if not elapsed:
            remedy = "Give the whole minutes from gate to gate, 1 to 1440, or delete the row."
            raise table.bad_cell(line, columns["elapsed"], cells["elapsed"], remedy)
        number = cells.get("number", "")
        arrivals.append(arrival)
        durations.append(elapsed)
        names.append(cells.get("carrier", "").upper() + str(whole_number(number, 99999) or number))
        origins.append(cells.get("origin", "").upper())
    return Flights(
        arrivals,
        durations,
        names if "number" in columns else None,
        origins if "origin" in columns else None,
        airport=airport,
        date=date,
    )


def _check_repeats(table: Table, rows: list[_Row], flights: Flights, *, dated: bool) -> None:
    """A flight listed twice is the only sign of several days in a file without dates."""
    identities = list(zip(flights.names, flights.origins or flights.names, flights.arrival, strict=True))
    identity, count = Counter(identities).most_common(1)[0]
    if count == 1:
        return
    lines = [str(row.line) for row, other in zip(rows, identities, strict=True) if other == identity]
    problem = f"{table.name} lists flight {identity[0]} {count} times, on {table.unit}s {listed(lines)}."
    if not dated:
        raise DataError(f"{problem} If it holds several days, download it with the field FL_DATE.")
    warn(f"{problem} Each counts as an arrival; delete those that are copies.")
