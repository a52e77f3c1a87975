"""Flights from the on-time table of the US Bureau of Transportation Statistics (BTS)."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from krevision._support.warning import warn
from krevision.errors import ArgumentTypeError, DataError
from krevision.flights import Flights, _as_date
from krevision.io._text import listed, shown
from krevision.io.tables._dates import DAY_FIRST, MONTH_FIRST, clock_minutes, date_readings
from krevision.io.tables._numbers import whole_number
from krevision.io.tables._sources import open_table
from krevision.io.tables._table import Table, key

# The headings of each field, as table keys, best first.
_HEADINGS = {
    "destination": ("dest", "destination", "destinationairport", "destairport"),
    "arrival": ("crsarrtime", "scheduledarrivaltime", "scheduledarrival", "schedarrtime", "crsarrivaltime"),
    "elapsed": ("crselapsedtime", "scheduledelapsedtime", "schedelapsedtime"),
    "departure": ("crsdeptime", "scheduleddeparturetime", "scheduleddeparture", "scheddeptime"),
    "origin": ("origin", "originairport"),
    "carrier": (
        "opuniquecarrier",
        "reportingairline",
        "uniquecarrier",
        "opcarrier",
        "iatacodereportingairline",
        "operatingairline",
        "carrier",
        "carriercode",
        "airlinecode",
        "mktuniquecarrier",
        "marketingairlinenetwork",
        "airline",
    ),
    "number": (
        "opcarrierflnum",
        "flightnumberreportingairline",
        "flightnumberoperatingairline",
        "flightnum",
        "flnum",
        "flightnumber",
        "flnumber",
        "mktcarrierflnum",
        "flightnumbermarketingairline",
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
_TITLE_AIRPORT = re.compile(r"^\W*(?:destination |arrival )?airport\b.*\(([A-Z0-9]{3})\)", re.IGNORECASE)
_ZERO = re.compile(r"0+([:.,]0+)*")


class _Row(NamedTuple):
    line: int
    cells: dict[str, str]
    day: str = ""


def read_flights(
    path: Any,
    airport: str | None = None,
    date: datetime.date | str | None = None,
    *,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Flights:
    """Read one day's scheduled arrivals at one airport from a BTS on-time table.

    Args:
        path: a CSV file, the zip that BTS serves, an .xlsx workbook, an open file or a pandas DataFrame. It
            needs the columns DEST, CRS_ARR_TIME and CRS_ELAPSED_TIME, under any of BTS's namings, or is
            BTS's "Detailed Statistics" of one airport's arrivals.
        airport: the code of the destination. It may be left out if the file has only one.
        date: the day of departure, as a `datetime.date` or "YYYY-MM-DD". It may be left out if the file has
            only one.
        encoding: the file's code page, if it is neither Unicode nor Windows-1252.
        sheet: the name of a workbook's sheet, or its number from 0, if several hold tables.
    """
    if not isinstance(airport, str | None):
        raise ArgumentTypeError(f"airport is {airport!r}. Give a code such as 'SFO', or None.")
    wanted = _as_date(date)
    with open_table(path, _header_score, encoding, sheet, stream=True) as table:
        columns = _find_columns(table)
        read = _arrivals_at if "destination" in columns else _arrivals_in_report
        airport, rows = read(table, columns, airport)
    rows = _with_days(table, columns, rows)
    dated = "date" in columns or {"year", "month", "day"} <= set(columns)
    if dated:
        rows, wanted = _on_one_day(table, rows, wanted, airport)
    else:
        _check_undated(table, rows, wanted)
    flights = _flights(table, columns, rows, airport, wanted)
    _check_midnights(table, columns, rows, flights)
    _check_repeats(table, rows, flights, dated=dated)
    return flights


def _header_score(cells: Sequence[str]) -> int:
    keys = set(map(key, cells))
    return sum(not keys.isdisjoint(headings) for headings in _HEADINGS.values())


def _find_columns(table: Table) -> dict[str, int]:
    found = {field: table.find(*headings) for field, headings in _HEADINGS.items()}
    # Kaggle's name for the elapsed time would be a clock time anywhere else.
    if found["elapsed"] is None and "scheduledarrival" in table.keys:
        found["elapsed"] = table.find("scheduledtime")
    columns = {field: column for field, column in found.items() if column is not None}
    is_report = _airport_in_title(table) or {"originairport", "scheduledarrivaltime"} <= set(table.keys)
    needed = [field for field in _REQUIRED if field != "destination" or not is_report]
    if missing := [_REQUIRED[field] for field in needed if field not in columns]:
        departures = "departure" in columns and "arrival" not in columns
        raise DataError(
            f"{table.name} has no column {' and no column '.join(missing)}; its header is "
            f"{table.headings()}. {'These are departures. ' * departures}Download BTS's on-time table with "
            "these fields, or its detailed statistics of arrivals."
        )
    return columns


def _airport_in_title(table: Table) -> str | None:
    return next((match[1].upper() for line in table.title if (match := _TITLE_AIRPORT.search(line))), None)


def _arrivals_in_report(
    table: Table, columns: dict[str, int], airport: str | None
) -> tuple[str | None, list[_Row]]:
    """A report on one airport names it above the header, and in no column."""
    own, chosen = _airport_in_title(table), airport and _code(airport)
    if own and chosen and own != chosen:
        raise DataError(
            f"{table.name} has no arrival at {airport!r}: it is a report on {own}. Leave airport out."
        )
    rows = [
        _Row(line, dict(zip(columns, raw, strict=True))) for line, raw in table.rows(list(columns.values()))
    ]
    if not rows:
        raise DataError(f"{table.name} has a header and no flights. Export or download it again.")
    return own or chosen, rows


def _code(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().upper()


def _arrivals_at(table: Table, columns: dict[str, int], airport: str | None) -> tuple[str | None, list[_Row]]:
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
            rows.append(_Row(line, dict(zip(columns, raw, strict=True))))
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


def _with_days(table: Table, columns: dict[str, int], rows: list[_Row]) -> list[_Row]:
    """Give each row its day, as year-month-day where the heading or other columns settle the order."""
    fields = [field for field in _DATING if field in columns]
    heading = table.header[columns["date"]].lower() if "date" in columns else ""
    stated = re.search(r"(?<!y\W)\b(?:(mm?\Wdd?)|dd?\Wmm?)\Wyy", heading)
    order = stated and (MONTH_FIRST if stated[1] else DAY_FIRST)
    days: dict[tuple[str, ...], str] = {}
    told = False
    dates = date_readings(
        map(table.clean, dict.fromkeys(row.cells.get("date", "") for row in rows)), table.epoch
    )
    for row in rows:
        raw = tuple(row.cells[field] for field in fields)
        if raw in days:
            continue
        cells = dict(zip(fields, map(table.clean, raw), strict=True))
        if "date" not in cells:
            days[raw] = "-".join(str(whole_number(cell, 9999) or cell) for cell in cells.values())
            continue
        day = days[raw] = cells.pop("date")
        readings = dates[day]
        parts = {field: number for field, cell in cells.items() if (number := whole_number(cell, 9999))}
        fits = {date for date in readings.values() if all(getattr(date, f) == n for f, n in parts.items())}
        if len(fits) == 1 and parts.keys() - {"year"}:
            days[raw] = str(min(fits))
        elif order in readings:
            days[raw] = str(readings[order])
        if readings and len(parts) == 3 and not fits and not told:
            told = True
            warn(
                f"{table.place(row.line)}: the date {shown(day)} is not the year, month and day beside it. "
                "The date is used; delete its column to use the others."
            )
    return [row._replace(day=days[tuple(row.cells[field] for field in fields)]) for row in rows]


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
    table: Table, rows: list[_Row], wanted: datetime.date | None, airport: str | None
) -> tuple[list[_Row], datetime.date | None]:
    airport = airport or "its airport"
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
    for day, readings in date_readings(days, table.epoch).items():
        calendars = {order: calendar for order, calendar in calendars.items() if order in readings}
        if not calendars:
            problem = "has day and month in another order than those above" if readings else "cannot be read"
            raise DataError(
                f"{table.place(days[day])}: the date {shown(day)} {problem}. Write it as year-month-day."
            )
        for order, calendar in calendars.items():
            calendar[day] = readings[order]
    return list(calendars.values())


def _flights(
    table: Table, columns: dict[str, int], rows: list[_Row], airport: str | None, date: datetime.date | None
) -> Flights:
    arrivals, durations, names, origins = [], [], [], []
    minutes = clock_minutes(table.clean(row.cells["arrival"]) for row in rows)
    for line, raw, _ in rows:
        cells = {field: table.clean(cell) for field, cell in raw.items()}
        arrival, elapsed = minutes[cells["arrival"]], whole_number(cells["elapsed"], 1440)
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


def _check_midnights(table: Table, columns: dict[str, int], rows: list[_Row], flights: Flights) -> None:
    """BTS writes midnight as 2400. Its old rows have 0 for a time that is unknown."""
    doubtful = []
    for row, elapsed in zip(rows, flights.elapsed.tolist(), strict=True):
        arrival, departure = (table.clean(row.cells.get(field, "")) for field in ("arrival", "departure"))
        if not _ZERO.fullmatch(arrival):
            continue
        if _ZERO.fullmatch(departure):
            remedy = (
                "So is the departure, which means that both are unknown. Give the time, or delete such rows."
            )
            raise table.bad_cell(row.line, columns["arrival"], arrival, remedy)
        start = clock_minutes([departure])[departure]
        if start is None or (start + elapsed) % 60:  # time zones are whole hours apart
            doubtful.append(str(row.line))
    if doubtful:
        warn(
            f"{table.name} has a scheduled arrival of 0 on {table.unit}{'s' * (len(doubtful) > 1)} "
            f"{listed(doubtful)}, which was read as midnight. In old BTS rows it means unknown: delete "
            "those, and write midnight as 2400."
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
