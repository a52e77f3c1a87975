"""Cutting synthetic series into histories. Each value says when it is."""

import calendar
import io

import numpy as np
import pandas as pd
import pytest
from places import real_data

from krevision import fit_tree
from krevision.errors import DataError, DataWarning, OptionError
from krevision.io import read_histories, read_tree

pytestmark = pytest.mark.filterwarnings("error")

MONTHS = pd.date_range("2011-01-01", periods=36, freq="MS")
BY_YEARS = np.arange(36).reshape(3, 12).tolist()


def read(content, **options):
    return read_histories(io.StringIO(content), **options)


def table(header, form, dates=MONTHS):
    return header + "\n" + "".join(form.format(d=date, i=at) + "\n" for at, date in enumerate(dates))


@pytest.mark.parametrize(
    "content",
    [
        table("DATE,CPI10", "{d:%F},{i}"),
        table("Date,Value", "{d:%Y%m},{i}"),
        table("when;flow", "{d:%YM%m};{i},0"),
        table(
            "# note\nagency\tsite_no\tdatetime\t7_00060\t7_00060_cd\n5s\t9s\t20d\t14n\t9s",
            "ZZ\t042\t{d:%F}\t{i}\tA",
        ),
        table("STATION,NAME,DATE,PRCP", "1234,Hill,{d:%Y-%m},{i}"),
        table("station,year,month,flow", "1234,{d.year},{d.month},{i}"),
        table("date,year,month,flow", "{d:%F},{d.year},{d.month},{i}"),
        table("time,flow", "{d},{i}", MONTHS.tz_localize("Asia/Tokyo")),
        "Year "
        + " ".join(calendar.month_abbr[1:])
        + "\n"
        + "".join(f"{2011 + at} {' '.join(map(str, year))}\n" for at, year in enumerate(BY_YEARS)),
    ],
    ids=range(9),
)
def test_months_are_cut_into_years_unasked(content):
    histories = read(content)
    assert histories.values.tolist() == BY_YEARS and histories.paths == ("2011", "2012", "2013")
    assert histories.stages == tuple(map(str, range(1, 13)))


def test_numbers_in_headings_count_stages_only_if_they_count():
    assert read(table("DATE,DGS2,DGS10", "{d:%F},{i},7")).quantities == ("DGS2", "DGS10")
    with pytest.warns(DataWarning, match=r"each row was read as a scenario.*period="):
        assert read(table("date,d_0,d_1", "{d:%F},{i},7")).values.shape == (36, 2)
    forecasts = read(table("date,step,x", "{d:%F},1,{i}\n{d:%F},2,7\n{d:%F},3,7"))
    assert forecasts.values.shape == (36, 3)


def test_days_by_months_are_paths_only_where_all_are_as_long():
    days = pd.date_range("2021-01-01", "2021-03-31")
    assert read(table("year,month,day,x", "{d:%Y,%m,%d},{i}", days[days.month != 2])).values.shape == (2, 31)
    with pytest.warns(DataWarning, match="one path of 90 stages"):
        read(table("year,month,day,x", "{d:%Y,%m,%d},{i}", days), drop_missing=True)


def test_keys_become_quantities():
    histories = read(table("store,month,sales", "A,{d:%Y-%m},{i}\nB,{d:%Y-%m},-{i}"))
    assert histories.quantities == ("A", "B")
    np.testing.assert_array_equal(histories.values, np.dstack([BY_YEARS, np.negative(BY_YEARS)]))


def test_a_year_that_is_begun_is_a_gap_unless_the_period_was_asked_for():
    content = table("date,flow", "{d:%F},{i}", MONTHS[2:])
    with pytest.raises(DataError, match=r"1 of 3 paths: 2011.*drop_missing=True"):
        read(content)
    with pytest.warns(DataWarning, match="whole year for 2011"):
        asked = read(content, period="year")
    for histories in (asked, read(content, drop_missing=True)):
        assert (histories.values[:, 0].tolist(), histories.dropped) == ([10, 22], ("2011",))


def test_a_gap_is_named_by_its_date_and_never_closed():
    content = table("date,flow", "{d:%F},{d.month}", MONTHS.delete(14))
    with pytest.raises(DataError, match="flow at 2012-03-01"):
        read(content, period=6)
    histories = read(content, period=6, drop_missing=True)
    assert histories.values[:, 0].tolist() == [1, 7, 7, 1, 7] and histories.dropped == ("2012-01-01",)


def test_years_have_no_leap_day_and_no_week_53():
    days = pd.date_range("2019-01-01", "2021-12-31")
    years = read_histories(pd.Series(100 * days.month + days.day, days), period="year")
    assert years.values.tolist() == [(100 * days.month + days.day)[:365].tolist()] * 3
    assert years.stages[58:60] == ("02-28", "03-01")
    assert (
        read(table("year,day,x", "{d.year},{d.day_of_year},{d:%m%d}", days)).values.tolist()
        == years.values.tolist()
    )
    weeks = pd.date_range("2018-12-31", "2021-12-27", freq="W-MON")
    for content, period in (
        (table("week,x", "{d:%G-W%V},{d.week}", weeks), "year"),
        (table("year,week,x", "{d:%G,%V},{d.week}", weeks), None),
    ):
        years = read(content, period=period)
        assert years.values.tolist() == [list(range(1, 53))] * 3 and years.paths == ("2019", "2020", "2021")


def test_weeks_start_on_monday():
    days = pd.date_range("2020-12-23", "2021-01-19")
    for freq, count in (("D", 7), ("B", 5)):
        series = pd.Series(days.day_of_week, days).asfreq(freq)
        with pytest.warns(DataWarning, match="whole week for 2020-W52, 2021-W03"):
            weeks = read_histories(series, period="week")
        assert weeks.values.tolist() == [list(range(count))] * 3 and weeks.paths[0] == "2020-W53"


@pytest.mark.parametrize(
    ("zone", "short"), [("Europe/Oslo", "2021-03-28"), ("Australia/Sydney", "2021-10-03")]
)
def test_days_follow_the_local_clock(zone, short):
    hours = pd.date_range("2021-01-01", "2022-12-31 23:00", freq="h", tz=zone)
    with pytest.warns(DataWarning, match=f"whole day for {short}, .*23 hours"):
        days = read_histories(pd.Series(hours.hour, hours), period="day")
    assert days.values.tolist() == [list(range(24))] * 728 and days.dropped[0] == short
    years = read_histories(pd.Series(range(len(hours)), hours), period="year")
    assert years.values.tolist() == np.arange(len(hours)).reshape(2, 8760).tolist()


def test_numbered_hours_keep_the_ordinary_days():
    days = {"2021-10-30": 24, "2021-10-31": 25, "2021-11-01": 24}
    content = "date,hour,price\n" + "".join(
        f"{day},{at},{at}\n" for day, count in days.items() for at in range(1, count + 1)
    )
    with pytest.raises(DataError, match=r"25 hours.*timezone="):
        read(content)
    assert read(content, drop_missing=True).values.tolist() == [list(range(1, 25))] * 2
    assert read(content, timezone="Europe/Rome").values[1].tolist() == [1, 2, 3, *range(5, 26)]


def test_a_long_table_of_days_and_hours_is_named_as_a_short_one():
    hours = pd.date_range("2001", periods=24 * 900, freq="h")
    frame = pd.DataFrame(
        {"date": hours.strftime("%d.%m.%Y"), "hour": hours.hour + 1, "load": range(len(hours))}
    )
    short, long = read_histories(frame[: 24 * 20]), read_histories(frame)
    assert (long.paths[:20], long.stages, long.quantities) == (short.paths, short.stages, short.quantities)
    assert long.values.ravel().tolist() == frame["load"].tolist()


def test_a_long_series_that_stays_one_path_gets_a_warning():
    content = table("date,load", "{d:%F},{i}", pd.date_range("2021-01-04", periods=70))
    with pytest.warns(DataWarning, match=r"one path of 70 stages.*period="):
        assert read(content).values.tolist() == [list(range(70))]
    with pytest.warns(DataWarning, match=r"each column from 'a' on was read as a scenario.*period="):
        read(table("date,a,b", "{d:%F},{i},7", pd.date_range("2021-01-04", periods=70)))
    assert read(content, period="week").values.shape == (10, 7)


def test_values_with_no_dates_are_cut_by_number():
    for source in (
        np.arange(36),
        pd.Series(range(36)),
        io.StringIO(table("t,x", "{i},{i}")),
        io.StringIO(table("x", "{i}")),
    ):
        assert read_histories(source, period=12).values.tolist() == BY_YEARS
    with pytest.warns(DataWarning, match="2 rows short"):
        assert read_histories(np.ones((38, 2)), period=12).values.shape == (3, 12, 2)


@pytest.mark.parametrize(
    ("period", "error", "message"),
    [
        ("decade", OptionError, "'day', 'week', 'year'"),
        (0, OptionError, "at least 1"),
        ("week", DataError, "step 'MS'"),
        (40, DataError, "no whole path of 40 stages"),
    ],
)
def test_a_period_that_does_not_fit_is_refused(period, error, message):
    with pytest.raises(error, match=message):
        read_histories(pd.Series(range(36), MONTHS), period=period)


def test_arguments_that_do_not_apply_are_refused():
    with pytest.raises(OptionError, match="period is for a series"):
        read("scenario,d_0,d_1\na,1,2\nb,1,3\n", period=2)
    with pytest.raises(TypeError, match="no argument 'perod'"):
        fit_tree(np.ones((3, 3)), 1, perod=3)
    with pytest.raises(DataError, match="period=12"):
        read_histories(pd.Series(range(36)))


def test_years_of_weeks_need_not_be_those_of_iso():
    content = "year,week,x\n" + "".join(
        f"{y},{w},{w}\n" for y in (2017, 2018) for w in range(1, 53 + (y == 2017))
    )
    assert read(content, period="year").values.tolist() == [list(range(1, 53))] * 2


def test_a_few_years_of_quarters_stay_one_path_with_a_warning():
    content = table("quarter,x", "{d.year}Q{d.quarter},{i}", MONTHS[::3])
    with pytest.warns(DataWarning, match=r"one path.*period="):
        assert read(content).values.shape == (1, 12)
    assert read(content, period="year").values.shape == (3, 4)


def test_fit_tree_takes_the_arguments_of_reading():
    values = np.random.default_rng(0).uniform(1, 2, (30, 7))
    values[3, 3] = -999
    series = pd.Series(values.ravel(), pd.date_range("2021-01-04", periods=210))
    fit = fit_tree({"load": series, "price": series}, 1, period="week", missing=-999, drop_missing=True)
    np.testing.assert_allclose(fit.values[:, 0], np.delete(values, 3, axis=0).mean(axis=0))


def test_marks_and_codes_in_a_table_of_paths():
    content = "Year,Jan,Feb,Mar\n2001,1,2,3\n2002,4,M,6\n2003,7,8,..\n2004,-99.9,2,3\n"
    with pytest.warns(DataWarning, match=r"missing=-99\.9"):
        assert read(content, drop_missing=True).paths == ("2001", "2004")
    assert read(content, drop_missing=True, missing=-99.9).dropped == ("2002", "2003", "2004")


def test_scenarios_may_have_intervals_for_stages_and_two_kinds_of_space():
    content = "scenario,time,price\n" + "".join(
        f"{name},03.05.2021 0{at}:00 - 03.05.2021 0{at + 1}:00,{at}\n"
        for at in (1, 0)
        for name in ("a b", "c\xa0d" if at else "c d")
    )
    histories = read(content)
    assert (histories.paths, histories.values.tolist()) == (("a b", "c d"), [[0, 1], [0, 1]])


def test_scenarios_that_share_no_stage_are_refused_before_the_memory_is_taken():
    with pytest.raises(DataError, match="nearly empty"):
        read("scenario,stage,x\n" + "".join(f"s{at // 2},{at},1\n" for at in range(3000)))


@pytest.mark.parametrize("reader", [read_histories, read_tree])
def test_no_series_gets_advice_about_nodes(reader):
    with pytest.raises(DataError, match="series") as refusal:
        reader(io.StringIO(table("date,RATE10", "{d:%j-%y},{i}")))
    assert "node" not in str(refusal.value)


@pytest.mark.parametrize(
    "dims",
    [
        ("member", "time"),
        ("year", "month"),
        ("day", "hour"),
        ("time", "lead"),
        ("scenario", "year"),
        ("run", "dim_1"),
    ],
)
def test_a_labelled_array_is_never_read_on_its_side(dims):
    xarray = pytest.importorskip("xarray")
    values = np.arange(24.0).reshape(2, 4, 3)
    array = xarray.DataArray(values, dims=(*dims, "variable"))
    if "time" in dims:
        array["time"] = pd.date_range("2030", periods=array.sizes["time"])
    for order in ((0, 1, 2), (1, 0, 2), (2, 1, 0), (1, 2, 0), (2, 0, 1), (0, 2, 1)):
        turned = array.transpose(*(array.dims[at] for at in order))
        assert read_histories(turned).values.tolist() == values.tolist()
        assert read_histories(turned.isel(variable=0)).values.tolist() == values[..., 0].tolist()


def test_arrays_and_frames_whose_axes_are_in_doubt_or_named():
    xarray = pytest.importorskip("xarray")
    values = np.arange(24.0).reshape(4, 6)
    array = xarray.DataArray(values, coords={"time": MONTHS[:4], "k": range(6)})
    with pytest.warns(DataWarning, match="time='time' or time='k'"):
        assert read_histories(array).values.tolist() == values.T.tolist()
    assert read_histories(array, time="k").values.tolist() == values.tolist()
    for index in (None, MONTHS[:4]):
        frame = pd.DataFrame(values, index).rename_axis(columns="member")
        assert read_histories(frame).values.tolist() == values.T.tolist()
    assert (
        read_histories(xarray.DataArray(np.arange(36), coords={"time": MONTHS})).values.tolist() == BY_YEARS
    )


def test_real_series_are_cut_into_years():
    retail = read_histories(real_data("horizon") / "retail.csv", drop_missing=True)
    assert retail.values.shape == (36, 12, 8) and retail.dropped == ("1982",)
    with pytest.warns(DataWarning, match="whole year for 2001, 2016"):
        ridership = read_histories(real_data("horizon") / "ridership.csv", period="year")
    assert ridership.values.shape == (14, 52, 20)
