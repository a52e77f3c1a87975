"""Dates and times as people write them. All series here are synthetic."""

import io

import numpy as np
import pandas as pd
import pytest

from krevision.errors import DataError, DataWarning, OptionError
from krevision.io import read_series

pytestmark = pytest.mark.filterwarnings("error")


def read(stamps, heading="date", **options):
    """Each row's value is its number."""
    rows = "".join(f'"{stamp}",{at}\n' for at, stamp in enumerate(stamps))
    return read_series(io.StringIO(f"{heading},load\n{rows}"), **options)


def check(series, dates, freq=None):
    assert series.index.tolist() == dates.tolist() and series.index.freq == (freq or dates.freq)
    assert series["load"].tolist() == list(range(len(dates)))


MONTHS = pd.date_range("1998-11-01", periods=30, freq="MS")
DAYS = pd.date_range("1999-12-20", periods=80)
HOURS = pd.date_range("2021-05-30", periods=80, freq="h")
FORMATS = {
    "%Y%m|%Y-%m|%Y/%m|%Y.%m|%YM%m|%Y-M%m|%m/%Y|%m.%Y|%b %Y|%B %Y|%b-%y|%y-%b": MONTHS,
    "%Y %b|%b%Y|%d/%m/%Y|%m/%d/%Y": MONTHS,
    "%Y%m%d|%Y-%m-%d|%Y/%m/%d|%d.%m.%Y|%d.%m.%y|%d/%m/%Y|%m/%d/%Y|%m/%d/%y|%d-%m-%Y|%d-%b-%y|%d %B %Y": DAYS,
    "%b %d, %Y|%d%b%Y|%A, %B %d, %Y|%a %d/%m/%Y|%Y-%j|%Y%j|%G-W%V-%u": DAYS,
    "%y-%m-%d|%Y年%m月%d日|%m/%d/%Y 12:00:00 AM": DAYS,
    "%Y-%m-%d %H:%M|%Y-%m-%dT%H:%M:%S.000|%d.%m.%Y %H:%M|%m/%d/%Y %I:%M %p|%m/%d/%Y %I%p|%Y%m%d%H": HOURS,
    "%Y%m%d%H%M|%Y%m%dT%H%M%S|%Y%m%d:%H%M|%Y-%m-%d %H|%d/%m/%Y %Hh%M|%d %b %Y, %H:%M": HOURS,
    "%G-W%V|%GW%V|W%V %G|KW %V/%G": pd.date_range("2020-11-30", periods=12, freq="W-MON"),
    "%Y": pd.date_range("1991", periods=12, freq="YS"),
}


@pytest.mark.parametrize(
    ("form", "dates"), [(each, dates) for forms, dates in FORMATS.items() for each in forms.split("|")]
)
def test_a_format_gives_its_dates_under_any_heading(form, dates):
    for heading in ("date", "when", ""):
        check(read(dates.strftime(form), heading), dates)


@pytest.mark.parametrize(
    "form", ["{y}Q{q}", "{y}-Q{q}", "{y} Q{q}", "Q{q} {y}", "{q}Q{y}", "T{q} {y}", "{q}. Quartal {y}"]
)
def test_quarters(form):
    dates = pd.date_range("2014-10-01", periods=7, freq="QS")
    check(read(form.format(y=date.year, q=date.quarter) for date in dates), dates)


def test_other_languages_and_counts_of_time():
    check(read(["nov. 1998", "déc. 1998", "janv. 1999", "févr. 1999", "mars 1999"]), MONTHS[:5])
    check(read(["Nov 98", "Dez 98", "Jan 99", "Feb 99", "Mrz 99"]), MONTHS[:5])
    check(read(f"{date.year + (date.month - 1) / 12:.3f}" for date in MONTHS), MONTHS)
    check(read(round(date.year + date.month / 100, 2) for date in MONTHS), MONTHS)
    check(read((DAYS - pd.Timestamp("1899-12-30")).days), DAYS)
    check(read(int(hour.timestamp()) for hour in HOURS), HOURS.tz_localize("UTC"), "h")
    check(read(["2010/11", "2011/12", "2012/13"]), pd.date_range("2010", periods=3, freq="YS"))
    weeks = pd.date_range("2021-01-04", periods=9, freq="W-MON")
    check(read(weeks.strftime("%G%V"), "week"), weeks)


def test_years_of_two_digits_run_on_and_do_not_lie_far_ahead():
    dates = pd.date_range("1949-01", "2020-12", freq="MS")
    check(read(dates.strftime("%b-%y")), dates)
    check(read(dates[:99].strftime("%b-%y")), dates[:99])


def test_a_mistyped_year_is_refused_under_any_step():
    for options in ({}, {"freq": "hour"}):
        with pytest.raises(DataError, match="7021-01-03"):
            read(["2021-01-01", "2021-01-02", "7021-01-03"], **options)


def test_years_before_the_range_of_nanoseconds():
    series = read(f"{1659 + at // 12}-{at % 12 + 1:02}" for at in range(24))
    assert (series.index[-1].year, series.index[-1].month, series.index.freqstr) == (1660, 12, "MS")


@pytest.mark.parametrize(
    "form",
    [
        "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}",
        "{0:%d/%m/%Y %H:%M:%S} \u2013 {1:%d/%m/%Y %H:%M:%S}",
        "{0:%Y-%m-%dT%H:%M}/{1:%Y-%m-%dT%H:%M}",
        "{0:%Y-%m-%d %H:%M} to {1:%H:%M}",
        "{0:%Y-%m-%d %H:%M}-{1:%H:%M}",
        "{0:%Y-%m-%d %H:%M} - {1:%H:%M}",
    ],
)
def test_an_interval_is_dated_by_its_start(form):
    check(read(form.format(hour, hour + HOURS.freq) for hour in HOURS), HOURS)


def test_day_or_month_first_is_settled_by_the_whole_column_or_by_the_user():
    stamps = [f"{day:02}/03/2021" for day in range(1, 13)]
    with pytest.raises(DataError, match=r"line 2.*2021-03-01 or 2021-01-03.*dayfirst=True"):
        read(stamps)
    days, months = pd.date_range("2021-03-01", periods=13), pd.date_range("2021-01-01", periods=12, freq="MS")
    check(read([*stamps, "13/03/2021"]), days)
    check(read(stamps, dayfirst=True), days[:12])
    check(read(stamps, "Date (DD/MM/YYYY)"), days[:12])
    check(read(stamps, dayfirst=False), months)
    with pytest.raises(DataError, match=r"line 4.*'03/15/2021'.*other order"):
        read(["13/03/2021", "14/03/2021", "03/15/2021"])
    with pytest.raises(DataError, match="line 14"):
        read([*stamps, "13/03/2021"], dayfirst=False)


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (["2021-02-27", "2021-02-28", "2021-02-29"], "line 4.*no such date"),
        (["2021-W52", "2021-W53", "2022-W01"], "line 3.*ISO 8601"),
        (["2021-01-01", "2021-01-02", "2021-01-O3", "2021-01-04"], "line 4.*'2021-01-O3'"),
        (["2021-01-O1", "2021-01-02", "2021-01-03", "2021-01-04"], "line 2.*'2021-01-O1'"),
        (["2021-01-01", "2021-01-02", "", "2021-01-04"], "line 4.*is empty"),
        (["Jan-01", "Jan-02", "Jan-03"], "a day, or a month"),
        (["110131", "110201", "110202"], "'110131'.*date_format="),
    ],
)
def test_a_stamp_that_is_wrong_or_unclear_is_named(stamps, message):
    with pytest.raises(DataError, match=message):
        read(stamps)


def test_the_user_may_give_the_format():
    check(read(DAYS.strftime("%d%m%y"), date_format="%d%m%y"), DAYS)
    check(read(DAYS.strftime("day %j of %Y"), "x", date_format="day %j of %Y"), DAYS)
    weeks = pd.date_range("2020-11-30", periods=12, freq="W-MON")
    check(read(weeks.strftime("%G%V"), date_format="%G%V"), weeks)
    with pytest.raises(DataError, match="does not fit date_format"):
        read(DAYS.strftime("%Y-%m-%d"), date_format="%d/%m/%Y")


def year_of_hours(zone):
    return pd.date_range("2021-03-01", "2021-11-30", freq="h", tz=zone)


@pytest.mark.parametrize(
    "zone", ["Europe/Oslo", "America/Chicago", "Australia/Hobart", "Asia/Kolkata", "Asia/Jerusalem"]
)
def test_offsets_keep_both_the_instant_and_the_local_time(zone):
    hours = year_of_hours(zone)
    series = read(map(str, hours))
    check(series, hours)
    assert series.index.hour.tolist() == hours.hour.tolist()
    converted = read(hours.tz_convert("UTC").strftime("%Y-%m-%dT%H:%MZ"), timezone=zone)
    assert converted.index.hour.tolist() == hours.hour.tolist()


def test_local_times_need_their_zone_when_the_clocks_go_back():
    hours = year_of_hours("Europe/Oslo")
    stamps = hours.strftime("%Y-%m-%d %H:%M")
    with pytest.raises(DataError, match=r"2021-10-31 02:00.*timezone='Europe/Berlin'"):
        read(stamps)
    check(read(stamps, timezone="Europe/Oslo"), hours)
    check(read(stamps, "MTU (CET/CEST)"), hours)
    check(read(hours.strftime("%Y-%m-%d %H:%M %Z")), hours)
    assert read(stamps[::-1], timezone="Europe/Oslo")["load"].tolist() == list(range(len(hours)))[::-1]
    with pytest.warns(DataWarning, match=r"no row for 1 date: 2021-03-28 02:00.*timezone="):
        read(stamps[:2000])


def test_winter_time_all_year_is_not_taken_for_a_zone():
    hours = year_of_hours(None)
    check(read(map(str, hours), "Time (CET)"), hours)
    with pytest.raises(DataError, match=r"2021-03-28 02:00.*timezone='\+01:00'"):
        read(map(str, hours), timezone="Europe/Oslo")
    assert read(map(str, hours), timezone="+01:00").index[0] == pd.Timestamp("2021-02-28 23:00Z")


@pytest.mark.parametrize("zone", ["Europe/Oslo", "Europe/London", "Asia/Tokyo", "America/Denver"])
def test_a_month_is_the_local_month(zone):
    local = MONTHS.tz_localize(zone)
    check(read(map(str, local)), MONTHS)
    check(read_series(pd.Series(range(30), local, name="load")), MONTHS)
    in_utc = list(map(str, local.tz_convert("UTC")))
    check(read(in_utc, timezone=zone), MONTHS)
    if zone == "America/Denver":
        check(read(in_utc), MONTHS)
    else:
        with pytest.raises(DataError, match=r"local midnight.*timezone="):
            read(in_utc)


@pytest.mark.parametrize(
    "freq", ["15min", "6h", "D", "B", "W-FRI", "2W-SUN", "4W-SAT", "ME", "QE-DEC", "2QS-JAN", "YE-JUN", "5YS"]
)
def test_the_index_has_the_step_of_the_dates_in_any_order(freq):
    dates = pd.date_range("2001-01-01", periods=20, freq=freq)
    frame = pd.DataFrame({"date": dates.astype(str), "load": range(20)})
    check(read_series(frame.sample(frac=1, random_state=0)), dates)


def test_months_dated_within_are_dated_by_their_first():
    for dates in (MONTHS + pd.Timedelta(14, "D"), MONTHS + pd.offsets.BMonthEnd()):
        check(read(map(str, dates)), MONTHS)


def test_dates_out_of_step_need_a_step():
    stamps = [*pd.date_range("2021-01-08", periods=20, freq="W-FRI").astype(str)]
    stamps[12] = "2021-04-01"
    with pytest.raises(DataError, match=r"line 14.*2021-04-01.*freq='week'"):
        read(stamps)
    check(read(stamps, freq="week"), pd.date_range("2021-01-04", periods=20, freq="W-MON"))
    check(read(stamps, freq="W-FRI"), pd.date_range("2021-01-08", periods=20, freq="W-FRI"))
    total = read(HOURS.astype(str), freq="day", duplicates="sum")["load"]
    assert total.tolist() == np.add.reduceat(np.arange(80), [0, 24, 48, 72]).tolist()


@pytest.mark.parametrize(
    "options",
    [
        {"timezone": "Mars/Base"},
        {"freq": "often"},
        {"duplicates": "any"},
        {"date_format": "dmy"},
        {"time": "x"},
        {"value": "date"},
        {"separator": ";;"},
        {"header_line": 99},
    ],
)
def test_a_wrong_argument_is_named(options):
    with pytest.raises(OptionError, match=min(options)):
        read(DAYS.astype(str), **options)
