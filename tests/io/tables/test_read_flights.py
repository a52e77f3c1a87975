import datetime
import gzip
import io
import pickle
import time
import zipfile

import numpy as np
import pytest
from places import real_data

from krevision.errors import ArgumentTypeError, DataError, DataWarning, OptionError
from krevision.flights import Flights
from krevision.io import read_flights

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "FL_DATE,OP_UNIQUE_CARRIER,OP_CARRIER_FL_NUM,ORIGIN,DEST,CRS_ARR_TIME,CRS_ELAPSED_TIME\n"
# Synthetic flights.
CLEAN = (
    HEADER + "2023-03-14,ZZ,1,AAA,XYZ,0815,98\n2023-03-14,ZZ,22,BBB,XYZ,2400,310\n"
    "2023-03-14,YY,333,CCC,XYZ,1305,45\n"
)
EXPECTED = Flights(
    [495, 0, 785],
    [98, 310, 45],
    ["ZZ1", "ZZ22", "YY333"],
    ["AAA", "BBB", "CCC"],
    airport="XYZ",
    date="2023-03-14",
)
OTHER_NAMING = (
    '"Year","FlightDate","Reporting_Airline","Flight_Number_Reporting_Airline","Origin","OriginCityName",'
    '"Dest","CRSArrTime","ArrTime","CRSElapsedTime",\n'
    '2023,2023-03-14,"ZZ","1","AAA","Town, ST","XYZ","815","0902",98.00,\n'
    '2023,2023-03-14,"ZZ","22","BBB","City, ST","XYZ","2400","",310.00,\n'
    '2023,2023-03-14,"YY","333","CCC","Two\nlines","XYZ","1305","1300",45.00,\n'
)
REPORT = (
    "Detailed Statistics Arrivals\nAirport: Town, ST: Town Field (XYZ)\nAirline: Zed Air (ZZ)\n\n"
    "Carrier Code,Date (MM/DD/YYYY),Flight Number,Origin Airport,Scheduled Arrival Time,"
    "Scheduled Elapsed Time (Minutes)\n"
    "ZZ,03/14/2023,0001,AAA,08:15,98\nZZ,03/14/2023,0022,BBB,24:00,310\nYY,03/14/2023,0333,CCC,13:05,45\n"
    "\n SOURCE: synthetic, for a test\n"
)


def read(content, *args, **options):
    return read_flights(
        io.BytesIO(content.encode() if isinstance(content, str) else content), *args, **options
    )


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def on_days(*days):
    return HEADER + "".join(f"{day},ZZ,{number},AAA,XYZ,0815,98\n" for number, day in enumerate(days, 1))


SAVED_AS = {
    "clean": CLEAN,
    "other naming": OTHER_NAMING,
    **{codec: CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page in an unused column": OTHER_NAMING.replace("Town", "Zürich").encode("cp1252"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(";98", ";98,00"),
    "tabs": CLEAN.replace(",", "\t"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "lower case": CLEAN.lower(),
    "padding": CLEAN.replace(",", " , "),
    "blank rows": CLEAN.replace("\n", "\n\n,,,,,,\n  \n"),
    "title": 'sep=,\n"Arrivals, March\nDate,2023-04-01\n\n' + CLEAN,
    "clock times": CLEAN.replace("0815", "8:15 AM").replace("2400", "12:00 AM").replace("1305", "13:05:00"),
    "kaggle": "YEAR,MONTH,DAY,AIRLINE,FLIGHT_NUMBER,ORIGIN_AIRPORT,DESTINATION_AIRPORT,SCHEDULED_ARRIVAL,"
    + "SCHEDULED_TIME\n"
    + CLEAN.removeprefix(HEADER).replace("-", ","),
    "detailed statistics": REPORT,
    "bts zip": zipped({"readme.html": "<html>", "On_Time_2023_3.csv": OTHER_NAMING}),
    "zip with documentation": zipped({"Documentation.csv": "a,b", "T_ONTIME.csv": CLEAN}),
    "gzip": gzip.compress(CLEAN.encode()),
    "date in three columns": CLEAN.replace("FL_DATE", "YEAR,MONTH,DAY_OF_MONTH").replace("-", ","),
    **{
        day: CLEAN.replace("2023-03-14", day)
        for day in (
            *("3/14/2023 12:00:00 AM", "14/03/2023", "14.03.2023", "3/14/23", "2023/03/14", "20230314"),
            *("14-Mar-23", '"March 14, 2023"', "44999", "2023-03-14T00:00:00"),
        )
    },
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_gives_the_same_flights_however_it_was_saved(form, tmp_path):
    content = SAVED_AS[form]
    path = tmp_path / "flights.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    assert read_flights(path) == EXPECTED
    assert read_flights(str(path), "xyz", datetime.date(2023, 3, 14)) == EXPECTED


def test_a_data_frame_gives_the_same_flights_as_its_file():
    pandas = pytest.importorskip("pandas")
    assert read_flights(pandas.read_csv(io.StringIO(CLEAN), parse_dates=["FL_DATE"])) == EXPECTED
    assert read_flights(pandas.read_csv(io.StringIO(OTHER_NAMING))) == EXPECTED


def test_one_airport_and_day_are_picked_and_gaps_in_other_rows_do_not_matter():
    month = CLEAN + "2023-03-15,ZZ,1,AAA,XYZ,0815,\n2023-03-14,ZZ,9,AAA,QQQ,,\n"
    assert read(month, "XYZ", "2023-03-14") == EXPECTED


def test_passing_over_other_airports_loses_no_flight_and_no_line_number():
    others = "".join(f"2023-03-14,ZZ,1,AAA,A{number},0815,98\n" for number in range(20))
    others += '2023-03-14,ZZ,1,"one\n,,,,,,\n2023-03-14,ZZ,7,AAA,XYZ,0815,98\n",A1,0815,98\n'
    content = HEADER + others + CLEAN.removeprefix(HEADER).replace("BBB,XYZ", "BBB,xyz")
    assert read(content, "XYZ") == EXPECTED
    with pytest.raises(DataError, match="line 28, column 'CRS_ARR_TIME'"):
        read(content.replace("1305", "1375"), "XYZ")
    with pytest.raises(DataError, match="line 29 has 3 fields"):
        read(content + "2023-03-14,ZZ,1", "XYZ")


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        ("", (), "is empty"),
        (HEADER, (), "no flights"),
        (CLEAN.replace("CRS_ARR_TIME", "ARR_TIME"), (), "no column CRS_ARR_TIME"),
        (CLEAN.replace("ORIGIN", "Dest"), (), "'Dest' and 'DEST'"),
        (CLEAN.replace("CCC,XYZ", "CCC,QQQ"), (), "several airports.*QQQ, XYZ"),
        (CLEAN.replace("CCC,XYZ", "CCC,XYZ."), ("XYZ",), "line 4, column 'DEST' is 'XYZ.'"),
        (REPORT, ("SFO",), "report on XYZ"),
        (REPORT.replace("Arrival Time", "Departure Time"), (), "These are departures"),
        (CLEAN.replace("DEST", "X"), ("XYZ",), "no column DEST"),
        (CLEAN.replace("CRS_ELAPSED_TIME", "SCHEDULED_TIME"), (), "no column CRS_ELAPSED_TIME"),
        ('[{"DEST": "XYZ"}]', (), "is JSON"),
        (CLEAN, ("SFO",), "no arrival at 'SFO'.*XYZ"),
        (CLEAN, ("XYZ", "2023-03-15"), "no arrival at XYZ on 2023-03-15.*2023-03-14"),
        (CLEAN, ("XYZ", "3/4/2023"), "year-month-day"),
        (on_days("2023-03-14", "2023-03-15"), (), "2 days, 2023-03-14 to 2023-03-15.*date="),
        (on_days("3/4/2023", "4/3/2023"), ("XYZ", "2023-03-04"), "does not show whether"),
        (on_days("3/14/2023", "14/3/2023"), (), "line 3.*another order"),
        (on_days("2023-02-30"), (), "line 2: the date '2023-02-30'"),
        (CLEAN.replace("FL_DATE", "X"), ("XYZ", "2023-03-14"), "no column FL_DATE"),
        (CLEAN.replace("FL_DATE", "X") + "x,ZZ,1,AAA,XYZ,0815,98\n", (), "ZZ1 2 times, on lines 2, 5"),
        (on_days("1", "2").replace("FL_DATE", "DAY_OF_MONTH"), (), "several days and no full date"),
        *[
            (CLEAN.replace("0815", bad), (), "line 2, column 'CRS_ARR_TIME'")
            for bad in ("", "0875", "2401", "8.15")
        ],
        *[
            (CLEAN.replace(",98", f",{bad}"), (), "line 2, column 'CRS_ELAPSED_TIME'")
            for bad in ("", "0", "-5", "NaN", "inf", "9.5", "1:38", "#REF!")
        ],
        (CLEAN.replace(",98", ",98,50"), (), "line 2 has 8 fields and the header has 7"),
        (CLEAN[:-9], (), "line 4 has 5 fields"),
        (CLEAN.replace("BBB", '"BBB'), (), "line 3.*quotation mark"),
        (CLEAN.encode("utf-16")[:-1], (), "cannot be decoded"),
        (SAVED_AS["bts zip"][:-30], (), "damaged or incomplete"),
        (SAVED_AS["gzip"][:-6], (), "damaged or incomplete"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), (), "a.csv, b.csv"),
        (zipped({"[Content_Types].xml": ""}), (), "workbook"),
    ],
    ids=lambda value: "" if len(value) > 45 else None,
)
def test_an_unclear_file_is_refused_with_its_cause(content, arguments, message):
    with pytest.raises(DataError, match=message):
        read(content, *arguments)


def test_a_date_that_reads_both_ways_is_never_guessed_in_silence():
    assert read(on_days("3/4/2023 12:00:00 AM")).date == datetime.date(2023, 3, 4)
    assert read(on_days("3/4/2023", "3/5/2023"), date="2023-03-05").names == ("ZZ2",)
    assert read(on_days("3/4/2023", "13/4/2023"), date="2023-04-03").names == ("ZZ1",)
    with pytest.warns(DataWarning, match="2023-03-04 or 2023-04-03"):
        assert read(on_days("3/4/2023")).date is None
    with pytest.warns(DataWarning, match="day first"):
        assert read(on_days("3/4/2023", "5/4/2023"), date="2023-04-05").names == ("ZZ2",)


@pytest.mark.parametrize(
    ("headings", "cells", "date"),
    [
        ("Year,Month,DayofMonth,FlightDate", "2023,3,4,3/4/2023", "2023-03-04"),
        ("Year,Month,DayofMonth,FlightDate", "2023,4,3,3/4/2023", "2023-04-03"),
        ("MONTH,FL_DATE", "4,3/4/23", "2023-04-03"),
        ("Date (MM/DD/YYYY)", "03/04/2023", "2023-03-04"),
        ("Date (dd/mm/yyyy)", "03/04/2023", "2023-04-03"),
    ],
)
def test_other_columns_or_the_heading_settle_the_order_of_day_and_month(headings, cells, date):
    assert str(read(on_days(cells).replace("FL_DATE", headings)).date) == date


def test_a_date_that_its_neighbours_contradict_is_used_with_a_warning():
    with pytest.warns(DataWarning, match="line 2.*not the year, month and day"):
        assert (
            read(on_days("2023,5,6,2023-03-14").replace("FL_DATE", "YEAR,MONTH,DAY,FL_DATE")).date.day == 14
        )


def test_a_report_that_lost_its_title_takes_the_airport_from_the_caller():
    bare = REPORT[REPORT.index("Carrier Code") :]
    assert read(bare, "xyz") == EXPECTED
    assert read(bare).airport is None


@pytest.mark.parametrize("zero", ["0", "0000", "0.0", "00:00"])
def test_a_time_of_zero_is_midnight_only_if_the_departure_agrees(zero):
    content = f"Dest,CRSDepTime,CRSArrTime,CRSElapsedTime\nXYZ,800,925,85\nXYZ,{{}},{zero},85\n"
    assert read(content.format("2135")).arrival.tolist() == [565, 0]
    with pytest.raises(DataError, match=r"line 3, column 'CRSArrTime'.*unknown"):
        read(content.format(zero))
    for doubtful in (content.format("900"), content.format("2135").replace("CRSDepTime", "X")):
        with pytest.warns(DataWarning, match="arrival of 0 on line 3"):
            assert read(doubtful).arrival.tolist() == [565, 0]


def test_a_repeated_flight_is_kept_with_a_warning_at_the_callers_line():
    with pytest.warns(DataWarning, match="ZZ1 2 times") as caught:
        assert len(read(CLEAN + CLEAN.splitlines()[1])) == 4
    assert caught[0].filename == __file__


def test_wrong_arguments_are_named(tmp_path):
    with pytest.raises(ArgumentTypeError, match="cannot read a list"):
        read_flights([CLEAN])
    with pytest.raises(ArgumentTypeError, match="airport"):
        read(CLEAN, 7)
    with pytest.raises(OptionError, match="encoding"):
        read(CLEAN, encoding="klingon")
    with pytest.raises(FileNotFoundError):
        read_flights(tmp_path / "absent.csv")


@pytest.mark.parametrize(("airport", "count"), [("SFO", 400), ("EWR", 359), ("ORD", 866)])
def test_real_schedules_are_read_whole(airport, count):
    path = real_data("flights") / f"arrivals-{airport}.csv"
    hhmm, elapsed = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(6, 7), unpack=True)
    flights = read_flights(path)
    assert (len(flights), flights.airport) == (count, airport)
    assert np.array_equal(flights.arrival, (hhmm // 100 * 60 + hhmm % 100) % 1440)
    assert np.array_equal(flights.elapsed, elapsed)


def test_flights_cannot_change_even_after_pickling():
    arrival = np.array([1440, 30])
    flights = Flights(arrival, [60.0, 90.0])
    arrival[1] = 5
    copy = pickle.loads(pickle.dumps(flights))
    assert copy == flights
    assert (copy.arrival.tolist(), copy.names, repr(copy)) == ([0, 30], ("F1", "F2"), "<Flights: 2 arrivals>")
    with pytest.raises(ValueError, match="read-only"):
        copy.elapsed[0] = 1
    with pytest.raises(AttributeError):
        copy.names = ()


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([1, 2], [60]), DataError, "2 values and elapsed has 1"),
        (([1500], [60]), DataError, r"arrival\[0\] is 1500"),
        (([10, np.nan], [60, 60]), DataError, r"arrival\[1\] is nan"),
        (([10], [0]), DataError, r"elapsed\[0\] is 0"),
        (([10], [1.5]), DataError, r"elapsed\[0\] is 1.5"),
        (([[10]], [[60]]), DataError, "shape"),
        ((["0730"], [60]), ArgumentTypeError, "07:30 is 450"),
        (([10], [60], "A"), ArgumentTypeError, "one string per flight"),
        (([10], [60], None, ["A", "B"]), DataError, "origins has 2 values"),
    ],
)
def test_flights_refuse_values_that_are_not_a_schedule(arguments, error, message):
    with pytest.raises(error, match=message):
        Flights(*arguments)


@pytest.mark.slow
def test_a_synthetic_month_reads_in_seconds(tmp_path):
    filler = ",".join(['"Some City, ST"'] * 2 + ['"Something"'] * 6 + ["12478"] * 45 + ["", '""'] * 25)
    with (tmp_path / "month.csv").open("w") as file:
        file.write(HEADER.strip() + "".join(f",X{column}" for column in range(103)) + ",\n")
        for row in range(600_000):
            airport = "XYZ" if row // 30 % 40 == 0 else f"A{row % 300}"
            file.write(f'2023-03-{row % 30 + 1:02},"ZZ","{row}","AAA","{airport}","0815",98.00,{filler},\n')
    start = time.process_time()
    assert len(read_flights(tmp_path / "month.csv", "XYZ", "2023-03-14")) == 500
    assert time.process_time() - start < 10
