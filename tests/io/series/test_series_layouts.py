"""One synthetic series, laid out as publishers and spreadsheets do."""

import calendar
import io
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from places import real_data

from krevision.errors import DataError, DataWarning
from krevision.io import read_series

pytestmark = pytest.mark.filterwarnings("error")

DATES = pd.date_range("2011-01-01", periods=36, freq="MS")
FLOW, RAIN = np.random.default_rng(0).uniform(500, 1500, (2, 36)).round(2)
MONTHS = calendar.month_abbr[1:]


def read(content, **options):
    return read_series(io.StringIO(content), **options)


def rows(form):
    return "".join(
        form.format(d=d, a=a, b=b, i=i) + "\n"
        for i, (d, a, b) in enumerate(zip(DATES, FLOW, RAIN, strict=True))
    )


def line(*cells, separator=","):
    return separator.join(map(str, cells)) + "\n"


def by_years(values, before=(), after=()):
    return "".join(
        line(*before, 2011 + at, *year, *after) for at, year in enumerate(np.reshape(values, (3, 12)))
    )


def check(series, **columns):
    expected = pd.DataFrame(columns, DATES.rename("date"))
    pd.testing.assert_frame_equal(series, expected, check_exact=True, check_column_type=False)


@pytest.mark.parametrize(
    "content",
    [
        "Flows, monthly\nUnit:,m3/s\n\ndate,flow\n"
        + rows("{d:%Y-%m},{a}")
        + "\nSource: none, synthetic, 2014\n",
        '# a "note\n' * 500
        + "agency\tsite_no\tdatetime\tflow\tflow_cd\n5s\t15s\t20d\t14n\t10s\n"
        + rows("ZZ\t0042\t{d:%Y-%m-%d}\t{a}\tA"),
        "# Flows\n# year month flow\n" + rows("  {d.year}  {d.month:2}  {a:8}"),
        '"Title","flow"\n"Code","AB12"\n"Release date","19-06-2014"\n"Next release","17 July 2014"\n'
        + rows('"{d:%Y %b}","{a}"'),
        "time,latitude,flow\nUTC,degrees_north,m3 s-1\n" + rows("{d:%Y-%m-%d}T00:00:00Z,47.5,{a}"),
        "STATION,NAME,DATE,ELEVATION,flow,flow_ATTRIBUTES\n"
        + rows('72503014732,"A, B",{d:%Y-%m},3.4,{a},",,W"'),
        "STATIONS_ID;MESS_DATUM_BEGINN;MESS_DATUM_ENDE;QN_4;flow;eor\n"
        + rows("   44;{d:%Y%m%d};{d:%Y%m}{d.days_in_month};  9; {a};eor"),
        ",year,month,decimal date,date,flow\n"
        + rows("{i},{d.year},{d.month},{d.year}.{d.month:02}1,{d:%Y-%m-%d},{a}"),
        "Series ID,Year,Period,flow,footnote_codes\n" + rows("AB1,{d.year},M{d:%m},{a},"),
        "Jahr;Monat;flow\n" + rows("{d.year};{d:%B};{a}").replace(".", ","),
        "flow|month\n" + rows("{a} p|{d:%Y-%m}"),
        "sep=;\ndate;flow;;\n"
        + "".join(
            f"{d:%d.%m.%Y};{f'{a:,}'.translate(str.maketrans(',.', '.,'))};;\r\n"
            for d, a in zip(DATES, FLOW, strict=True)
        ),
        "date,flow\n" + rows('{d:%Y-%m},"${a:,}"'),
        "year," + ",".join(f"flow_{month}" for month in MONTHS) + "\n" + by_years(FLOW),
    ],
    ids=range(14),
)
def test_what_stands_around_one_quantity_is_left_out(content):
    check(read(content), flow=FLOW)


@pytest.mark.parametrize(
    "content",
    [
        rows("{d:%Y-%m-%d},{a}"),
        "Means\n" + line("Year", *MONTHS, "J-D", "DJF") + by_years(FLOW, after=(1.5, "***")),
        (line("Year", *MONTHS, "Annual") + by_years(FLOW, after=[1])).replace(",", "   "),
        line("station", "year", *range(1, 13)) + by_years(FLOW, before=[17]),
        line("month", 2011, 2012, 2013)
        + "".join(line(month, *FLOW[at::12]) for at, month in enumerate(MONTHS)),
        line("name", *DATES.strftime("%YM%m")) + line("x y", *FLOW),
        "year;month;value\n"
        + "".join(f"{d.year if d.month == 1 else ''};{d:%b};{a}\n" for d, a in zip(DATES, FLOW, strict=True)),
    ],
    ids=range(7),
)
def test_times_may_stand_in_rows_and_headings(content):
    check(read(content), value=FLOW)


@pytest.mark.parametrize(
    "content",
    [
        "date,flow,rain\n" + rows("{d:%Y-%m},{a},{b}"),
        "date,variable,value\n" + rows("{d:%Y-%m},flow,{a}\n{d:%Y-%m},rain,{b}"),
        "what,unit,code,month,value,status\n"
        + rows("flow,x,F,{d:%Y%m},{a},ok")
        + rows("rain,x,R,{d:%Y%m},{b},est"),
        "item,month,value\n"
        + rows(",{d:%Y-%m},{a}").replace(",", "flow,", 1)
        + rows(",{d:%Y-%m},{b}").replace(",", "rain,", 1),
        line("kind", "year", *MONTHS) + by_years(FLOW, ["flow"]) + by_years(RAIN, ["rain"]),
        line("Name", "Code", *DATES.strftime("%Y-%m"), "")
        + line("flow", "F", *FLOW, "")
        + line("rain", "R", *RAIN, ""),
        "Price,flow,rain\nTicker,ZZ,ZZ\nDate,,\n" + rows("{d:%Y-%m-%d},{a},{b}"),
    ],
    ids=range(7),
)
def test_several_quantities_in_any_layout(content):
    check(read(content), flow=FLOW, rain=RAIN)


def test_keys_are_the_fewest_columns_that_tell_rows_apart():
    content = "date,state,store,item,sales,holiday\n" + "".join(
        rows(f"{{d:%Y-%m}},S{store},{store},{item},{{{name}}},FALSE")
        for store, item, name in ("1xa", "1yb", "2xb")
    ).replace("S2", "S1")
    check(read(content), **{"1 x": FLOW, "1 y": RAIN, "2 x": RAIN})
    total = read(content, by="store", value="sales", duplicates="sum")
    assert total.columns.tolist() == [1, 2] and total[1].tolist() == (FLOW + RAIN).tolist()
    both = read("date,site,flow,rain\n" + rows("{d:%Y-%m},007,{a},{b}\n{d:%Y-%m},7,{b},{a}"))
    check(both, **{"flow 007": FLOW, "flow 7": RAIN, "rain 007": RAIN, "rain 7": FLOW})


@pytest.mark.parametrize(
    "content",
    [
        "Date Range:  2011-01-01 to 2013-12-01\nUpdated:  2014-01-17 8:21 AM\n\nDATE  flow\n"
        + rows("{d:%F}  {a}"),
        ",flow,x\nUnit,m3,\nStart,Jan-2011,Feb-2011\nCount,36,35\nID,A1B,\n" + rows("{d:%b-%Y},{a},"),
        "yyyy mm flow\n  m3\n"
        + rows("{d.year} {d.month} {a}")[:-1]
        + " Provisional\n\nValues are 1/100 m3\n",
        "month,flow\n" + rows("{d:%Y-%m},{a}") + "\nFlows: monthly totals, 2011-2013\n",
        "gauge_nr,year_nu,month_nu,flow\n" + rows("7,{d.year},{d.month},{a}"),
        "Messstelle,date,flow,kind\n" + rows("4711,{d:%F},{a},0").replace(",0\n", ",a\n", 3),
    ],
    ids=range(6),
)
def test_titles_footnotes_and_attributes_may_look_like_data(content):
    check(read(content), flow=FLOW)


def test_a_part_of_the_time_is_never_taken_for_a_key_nor_a_name_for_a_time():
    check(read(rows("{d.year};{d:%m};{d.year}.{d:%m}5;{a}")), value=FLOW)
    with pytest.warns(DataWarning, match="12 columns were read as the parts"):
        check(read(" 2011 2013\n" + by_years(FLOW).replace(",", " ")), value=FLOW)
    with pytest.raises(DataError, match=r"parts of each year.*by='x'"):
        read("year,x,flow\n" + rows("{d.year},mis{d.month},{a}"))
    hours = "day;Hours;price\n" + "".join(
        f"2021-05-03;{at:02} - {(at + 1) % 24:02};{at}\n" for at in range(24)
    )
    assert read(hours).index.hour.tolist() == list(range(24))
    assert read("year,M1,M2,M3\n2011,1,2,3\n2012,4,5,6\n").columns.tolist() == ["M1", "M2", "M3"]
    assert read("year,item,x\n2011,M1,1\n2011,M2,2\n2012,M1,3\n2012,M2,4\n").columns.tolist() == ["M1", "M2"]


def test_what_only_describes_a_key_is_left_out():
    check(read("item,date,order,x\n" + rows("flow,{d:%F},1,{a}\nrain,{d:%F},2,{b}")), flow=FLOW, rain=RAIN)
    blocks = (
        f"site_no\tdatetime\t{site}_60\n5s\t9d\t14n\n" + rows(site + "\t{d:%F}\t{a}") for site in ("01", "02")
    )
    check(read("".join(blocks)), **{"01": FLOW, "02": FLOW})
    places = (
        line("part", "whole", *DATES.date)
        + line("", "A", *FLOW)
        + line("x", "B", *RAIN)
        + line("y", "B", *FLOW)
    )
    check(read(places), **{"A": FLOW, "x B": RAIN, "y B": FLOW})


def test_a_quantity_is_not_left_out_for_its_heading_alone():
    days = pd.date_range("2021-01-01", periods=60)
    counts = np.arange(60)
    frame = pd.DataFrame(
        {"hours": counts % 9, "period cost": 1800 + counts, "Index": counts, "day": counts % 3}, days
    )
    repeats = {"yr": days.year, "mo": days.month, "week": days.isocalendar().week, "dow": days.day_of_week}
    assert read(frame.assign(**repeats, ym=days.strftime("%Y%m")).to_csv()).columns.tolist() == list(frame)
    hours = pd.date_range("2021-01-01", periods=48, freq="h")
    assert read("date,hour,mm\n" + "".join(f"{t:%F,%H},{t.hour % 5}\n" for t in hours))["mm"].index.equals(
        hours
    )


def test_numbers_that_look_like_years_do_not_hide_the_header():
    check(read("Station,1801,47.5\nBuilt,1950,3\n\ndate,flow\n" + rows("{d:%F},{a}")), flow=FLOW)
    check(read("Period,2011,2012\ndate,flow,rain\n" + rows("{d:%F},{a},{b}")), flow=FLOW, rain=RAIN)
    check(read(line("Year", *MONTHS) + re.sub(r"(?m)^(\d+)", r"\1.0", by_years(FLOW))), value=FLOW)
    assert read("store,year,x\nA,2011,2012\nA,2012,5\n")["x"].tolist() == [2012, 5]


def test_two_spellings_are_one_key_unless_they_share_a_date():
    content = "date,item,x\n" + rows("{d:%F},flow,{a}\n{d:%F},rain,{b}")
    with pytest.warns(DataWarning, match=r"'Flow\.' was read as 'flow'"):
        check(read(content.replace("flow", "Flow.", 1)), flow=FLOW, rain=RAIN)
    check(read(content.replace("rain", "Flow")), flow=FLOW, Flow=RAIN)


def test_a_store_is_a_key_even_with_dates_of_its_own():
    content = "date,store,sales\n" + rows("{d:%Y-%m},A,{a}").replace(",A,", ",B,", 10)
    with pytest.warns(DataWarning, match="no row for 26 dates of 'B': 2011-11-01 to 2013-12-01"):
        assert read(content).count().to_dict() == {"B": 10, "A": 26}
    check(read(content, by=[]), sales=FLOW)


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (
            "date,well,flow\n" + rows("{d:%Y-%m},1,{a}\n{d:%Y-%m},2,{b}"),
            "36 dates: 2011-01-01.*by='well'",
            {"by": "well"},
        ),
        (
            "date,flow\n" + rows("{d:%Y-%m},{a}") + "2011-03,7\n",
            "1 date: 2011-03-01.*lines 4 and 38.*duplicates=",
            {"duplicates": "first"},
        ),
        (
            "paid,sold,flow\n"
            + "".join(f"{p:%Y-%m},{d:%Y-%m},{a}\n" for p, d, a in zip(DATES[::-1], DATES, FLOW, strict=True)),
            "time='paid' or time='sold'",
            {"time": "sold"},
        ),
        ("a,b,flow\n" + rows("{d.year},{d.month},{a}"), "duplicates=", {"time": ["a", "b"]}),
        (
            "date,flow,snow\n" + rows("{d:%Y-%m},{a},{i}").replace(",7\n", ",T\n"),
            "line 9, column 'snow' is 'T'.*missing='T'",
            {"missing": "T"},
        ),
        (
            "date,flow,rain\n" + rows("{d:%Y-%m},{a},{b}").replace(f",{RAIN[4]}", ",1x"),
            "line 6, column 'rain'.*value=",
            {"value": "flow"},
        ),
    ],
    ids=range(6),
)
def test_an_error_names_the_argument_that_settles_it(content, message, options):
    with pytest.raises(DataError, match=message):
        read(content)
    assert read(content, **options).iloc[:, 0].tolist() == FLOW.tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,flow\n" + rows("{d:%Y-%m},{a}").replace(".", ","), "line 2 has 3 fields and the header has 2"),
        ("date,flow,rain\n" + rows("{d:%Y-%m},{a},{b}").replace(f"{FLOW[5]},", ""), "line 7 has 2 fields"),
        ("date,flow\n" + rows("{d:%Y-%m},{a} MW"), "line 2.*unit belongs in the heading"),
        ("date,flow\n" + rows("{d:%Y-%m},{a}").replace("2012-01", '"2012-01'), "quotation mark"),
        (
            "date,flow\n" + rows("{d:%Y-%m},{a}").replace("2012-01", "date,rain\n2012-01"),
            "line 14.*second table",
        ),
        ("date;flow\n2011-01;1.234\n2011-02;987\n", "1.234 or 1234.*decimal="),
        ("date,flow,flow\n" + rows("{d:%Y-%m},{a},{b}"), "2 columns 'flow'"),
        ("a,b\nx,1\ny,2\n", "no column of dates among 'a', 'b'.*time="),
        ("date,flow\n", "no rows"),
    ],
    ids=range(9),
)
def test_a_faulty_table_is_refused_with_the_place(content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_rows_of_totals_and_of_longer_periods_are_left_out_with_a_warning():
    content = "date,flow\n2011,1\n2012,2\n" + rows("{d:%Y %b},{a}")
    with pytest.warns(DataWarning, match=r"2 by year, which were left out.*freq='year'"):
        check(read(content), flow=FLOW)
    assert read(content, freq="year")["flow"].tolist() == [1, 2]
    with pytest.warns(DataWarning, match="1 by year"):
        check(read("YYYYMM,flow\n" + rows("{d:%Y%m},{a}") + "201313,5\n"), flow=FLOW)
    with pytest.warns(DataWarning, match="line 38 seems to sum up"):
        check(read("date,flow\n" + rows("{d:%Y-%m},{a}") + "Total,5\n"), flow=FLOW)


def test_a_year_from_october_needs_to_know_its_number():
    months = MONTHS[9:] + MONTHS[:9]
    long = "year,month,flow\n" + "".join(
        line(2011 + at // 12, months[at % 12], a) for at, a in enumerate(FLOW)
    )
    turned = line("", 2011, 2012, 2013) + "".join(
        line(month, *FLOW[at::12]) for at, month in enumerate(months)
    )
    for content in (line("year", *months) + by_years(FLOW), long, turned):
        with pytest.raises(DataError, match=r"begin in October.*fiscal_year="):
            read(content)
        for rule, first in (("starts", "2011-10-01"), ("ends", "2010-10-01")):
            series = read(content, fiscal_year=rule)
            assert series.index[0] == pd.Timestamp(first) and series.iloc[:, 0].tolist() == FLOW.tolist()


def test_days_and_hours_in_columns_of_their_own():
    hours = pd.date_range("2020-02-27", periods=96, freq="h")
    values = np.arange(96.0)
    for content in (
        "Date;Time;load\n" + "".join(f"{t:%d/%m/%Y;%H:%M};{at}\n" for at, t in enumerate(hours)),
        "date,hour,load\n" + "".join(f"{t:%F},{t.hour + 1},{at}\n" for at, t in enumerate(hours)),
        "#YY MM DD hh mm load\n#yr mo dy hr mn MW\n"
        + "".join(f"{t:%Y %m %d %H %M} {at}\n" for at, t in enumerate(hours)),
        line("date", *(f"H{at}" for at in range(1, 25)))
        + "".join(line(hours[at].date(), *values[at : at + 24]) for at in range(0, 96, 24)),
        line("hour", *hours[::24].date) + "".join(line(f"{at:02}:00", *values[at::24]) for at in range(24)),
    ):
        series = read(content)
        assert series.index.equals(hours) and series.iloc[:, 0].tolist() == values.tolist()
    months = (
        line("year", "month", *(f"d{at}" for at in range(1, 32)))
        + line(2020, 2, *range(29), "", "")
        + line(2020, 3, *range(29, 60))
    )
    assert read(months)["value"].to_dict() == dict(
        zip(pd.date_range("2020-02-01", periods=60), range(60), strict=True)
    )


@pytest.mark.parametrize("by_clock", [False, True])
def test_hours_numbered_through_a_change_of_the_clocks(by_clock):
    hours = pd.date_range("2021-03-27", "2021-11-01 23:00", freq="h", tz="Europe/Madrid")
    numbers = pd.Series(1, hours).groupby(hours.date).cumsum()
    numbers = np.where(by_clock & (hours.month == 3), hours.hour + 1, numbers)
    frame = pd.DataFrame({"date": hours.strftime("%F"), "hour": numbers, "price": range(len(hours))})
    with pytest.raises(DataError, match=r"25 hours on 2021-10-31.*timezone="):
        read_series(frame)
    series = read_series(frame, timezone="Europe/Madrid")
    assert series.index.equals(hours) and series["price"].tolist() == frame["price"].tolist()


@pytest.mark.parametrize(
    "mark",
    ["", "***", "****", ":", ": c", "..", "...", ".", "M", "x", "NA", "n/e", "#N/A", "(D)", "Ice", "\u2013"],
)
def test_an_agencys_mark_is_a_missing_value(mark):
    content = (
        ("date;flow\n" + rows("{d:%Y-%m};{a}"))
        .replace(f";{FLOW[0]}", f";{mark}")
        .replace(f";{FLOW[7]}", f";{mark}")
    )
    check(read(content), flow=np.where(np.isin(range(36), [0, 7]), np.nan, FLOW))


@pytest.mark.parametrize("code", [-999, -9999, -99.99, -999.9, -9, 99999, -32768, 1e20])
def test_a_code_among_the_values_gets_a_warning_until_it_is_named(code):
    content = ("date,flow\n" + rows("{d:%Y-%m},{a}")).replace(f",{FLOW[7]}", f",{code}")
    with pytest.warns(DataWarning, match=r"column 'flow'.*missing=") as said:
        assert read(content)["flow"].iloc[7] == code
    advised = float(str(said[0].message).split("missing=")[1].split(";")[0])
    check(read(content, missing=advised), flow=np.where(np.arange(36) == 7, np.nan, FLOW))
    assert read(content, missing=[])["flow"].iloc[7] == code


def test_ordinary_nines_get_no_warning():
    for values in ([-9, -3, 4, 8], [999, 640, 1200, 870], [-99, -60, 150, 20], [99, 40, 71, 12]):
        assert read_series(pd.Series(values, DATES[:4]))["value"].tolist() == values


def test_gaps_and_copies_are_reported_by_date():
    header, *lines = ("date,flow\n" + rows("{d:%Y-%m},{a}")).splitlines(True)
    with pytest.warns(DataWarning, match="no row for 4 dates: 2011-03-01, 2012-01-01 to 2012-03-01"):
        series = read(header + "".join(lines[:2] + lines[3:12] + lines[15:]))
    check(series, flow=np.where(np.isin(range(36), [2, 12, 13, 14]), np.nan, FLOW))
    with pytest.warns(DataWarning, match=r"1 date: 2011-06-01.*read once"):
        check(read(header + "".join(lines + lines[5:6])), flow=FLOW)


def test_a_nearly_empty_pivot_is_refused_before_the_memory_is_taken():
    days = pd.date_range("1990", periods=8000)
    diagonal = "date,item,sales\n" + "".join(f"{day},p{at},1\n" for at, day in enumerate(days.astype(str)))
    mistyped = (
        "time,load\n" + "".join(f"2021-01-01 00:{at:02},1\n" for at in range(60)) + "2201-01-01 00:00,1\n"
    )
    tracemalloc.start()
    try:
        for content, message in (
            (diagonal, "8,000 values of 'item' nearly empty.*by="),
            (mistyped, "2201-01-01.*mistyped"),
        ):
            with pytest.raises(DataError, match=message):
                read(content)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_cells_far_below_the_first_rows_are_read_as_strictly():
    hours = pd.date_range("2001", periods=3000, freq="h").astype(str)
    cells = [f"{at},5" for at in range(3000)]
    cells[2000:2003] = "1.234,5", "***", "7,25 p"

    def content():
        return "time;price\n" + "".join(f"{hour};{cell}\n" for hour, cell in zip(hours, cells, strict=True))

    np.testing.assert_array_equal(read(content())["price"][1999:2004], [1999.5, 1234.5, np.nan, 7.25, 2003.5])
    for cells[2500] in ("2.5", "oops"):
        with pytest.raises(DataError, match="line 2502"):
            read(content())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(encoding):
    file = io.BytesIO(("Größe\nDatum;Zufluß\n" + rows("{d:%d.%m.%Y};{a}")).encode(encoding))
    if encoding == "cp1252":
        with pytest.warns(DataWarning, match="Windows-1252"):
            read_series(file)
        file.seek(0)
    check(read_series(file, encoding=encoding if encoding == "cp1252" else None), Zufluß=FLOW)


def test_frames_and_arrays():
    polars, xarray = pytest.importorskip("polars"), pytest.importorskip("xarray")
    frame = pd.DataFrame({"flow": FLOW, "rain": RAIN}, DATES)
    long = frame.rename_axis("date").reset_index().melt("date")
    titled = pd.read_csv(io.StringIO("Flows,,\ndate,flow,rain\n" + rows("{d:%Y-%m},{a},{b}")))
    for source in (
        *(
            frame,
            frame.to_period(),
            frame.T,
            frame.stack(),
            frame.set_axis(DATES.date),
            frame.convert_dtypes(),
        ),
        *(long, long.astype({"variable": "category"}), long.set_index(["variable", "date"]), titled),
        polars.DataFrame({"day": DATES.date.tolist(), "flow": FLOW, "rain": RAIN}),
        xarray.DataArray(frame.rename_axis(index="time", columns="x")).T,
        frame.rename_axis("time").to_xarray(),
    ):
        check(read_series(source), flow=FLOW, rain=RAIN)


def test_workbooks():
    xlsxwriter = pytest.importorskip("xlsxwriter")

    def book(rows, **options):
        with xlsxwriter.Workbook(file := io.BytesIO(), {"default_date_format": "mmm-yy", **options}) as made:
            made.add_worksheet().write(0, 0, "Synthetic data")
            sheet = made.add_worksheet()
            sheet.merge_range("A1:B1", "Flows")
            for at, row in enumerate(rows, 2):
                sheet.write_row(at, 0, row)
        file.seek(0)
        return file

    for is_1904, epoch in ((False, "1899-12-30"), (True, "1904-01-01")):
        for dates in (DATES.to_pydatetime(), (DATES - pd.Timestamp(epoch)).days.tolist()):
            check(
                read_series(book([["date", "flow"], *zip(dates, FLOW, strict=True)], date_1904=is_1904)),
                flow=FLOW,
            )
    years = [
        ["Year", *MONTHS, "Total"],
        *([2011 + at, *FLOW[12 * at :][:12], "=SUM(B4:M4)"] for at in range(3)),
    ]
    check(read_series(book(years)), value=FLOW)
    for column, cell in ((2, "C5"), (0, "A5")):
        years[2][column] = "=A4+1"
        with pytest.raises(DataError, match=f"cell {cell} has a formula and no result"):
            read_series(book(years))


@pytest.mark.parametrize(("name", "freq"), [("retail", "MS"), ("ridership", "W-SUN")])
def test_real_series_are_read_as_pandas_reads_them(name, freq):
    path = real_data("horizon") / f"{name}.csv"
    expected = pd.read_csv(path, index_col=0, parse_dates=True).rename_axis("date").asfreq(freq)
    pd.testing.assert_frame_equal(read_series(path), expected)


@pytest.mark.parametrize("region", range(4))
def test_brazils_inflows_are_one_series(region):
    path = real_data("hydro") / f"hist_{region}.csv"
    series = read_series(path)
    np.testing.assert_array_equal(series["value"], np.genfromtxt(path, delimiter=";")[1:, 1:].ravel())
    assert series.index[0] == pd.Timestamp("1931-01-01")
