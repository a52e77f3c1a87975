"""Synthetic series under the headings and stamps of yearbooks and markets."""

import calendar
import io

import numpy as np
import pandas as pd
import pytest

from krevision.errors import DataWarning
from krevision.io import read_histories, read_series

pytestmark = pytest.mark.filterwarnings("error")

YEARS = np.random.default_rng(0).uniform(10, 90, (3, 12)).round(1)


def table(header, rows):
    return io.StringIO("\n".join([header, *(";".join(map(str, row)) for row in rows)]))


def by_years(months):
    rows = ((2011 + at, *year, 500) for at, year in enumerate(YEARS))
    return table(";".join(["Year", *months.split(), "Total"]), rows)


@pytest.mark.parametrize(
    "months",
    [
        "I II III IV V VI VII VIII IX X XI XII",
        "J F M A M J J A S O N D",
        "jan feb marts apr maj juni juli augusti sep okt nov des",
    ],
)
def test_roman_numerals_initials_and_nordic_names_are_months(months):
    assert read_series(by_years(months))["value"].tolist() == YEARS.ravel().tolist()
    assert read_histories(by_years(months)).values.tolist() == YEARS.tolist()


@pytest.mark.parametrize(
    "months",
    ["Jan Peb Mar Apr Mei Jun Jul Agt Sep Okt Nop Des", "Ion Chw Mar Apr Mai Meh Gor Aws Med Hyd Tac Rha"],
)
def test_an_unknown_word_among_the_months_is_the_month_of_its_place(months):
    with pytest.warns(DataWarning, match="12 columns were read as the parts of each row's year"):
        assert read_histories(by_years(months), period="year").values.tolist() == YEARS.tolist()


def test_a_total_behind_november_is_not_december():
    rows = ((2011 + at, *year) for at, year in enumerate(YEARS))
    with pytest.warns(DataWarning, match="no row for 2 dates"):
        series = read_series(table(";".join(["Year", *calendar.month_abbr[1:12], "Total"]), rows))
    assert series["value"].dropna().tolist() == YEARS[:, :11].ravel().tolist()


def test_twelve_unknown_words_beside_years_get_a_warning():
    months = "Ocak Subat Mart Nisan Mayis Haziran Temmuz Agustos Eylul Ekim Kasim Aralik"
    with pytest.warns(DataWarning, match="If they are months, head them 1 to 12"):
        assert len(read_series(by_years(months))) == 3
    assert read_series(by_years(months), value=months.split()).shape == (3, 12)


def test_the_day_of_a_years_peak_is_only_a_summary():
    rows = ((2011 + at, *year, year.max(), 3 + at) for at, year in enumerate(YEARS))
    series = read_series(table(";".join(["Year", *calendar.month_abbr[1:], "Max", "Day"]), rows))
    assert series.index.equals(pd.date_range("2011-01-01", periods=36, freq="MS"))


def test_a_yearbook_has_days_by_months():
    days = pd.date_range("2019-01-01", "2020-12-31")
    flow = pd.Series(np.random.default_rng(0).uniform(1, 9, len(days)).round(2), days)
    book = flow.groupby([days.year.rename("Year"), days.day.rename("Day"), days.month]).first().unstack()
    series = read_series(io.StringIO(book.set_axis(calendar.month_abbr[1:], axis=1).to_csv()))
    assert series.index.tolist() == days.tolist() and series["value"].tolist() == flow.tolist()


@pytest.mark.parametrize("first", ["2023-03-11", "2023-11-04"])
@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("Date;Hour Ending", lambda t: f"{t:%Y-%m-%d};{t.hour + 1:02}:00"),
        ("Hour Ending", lambda t: f"{t:%Y-%m-%d} {t.hour + 1:02}:00"),
        ("Aika", lambda t: f"{t.day}.{t.month}.{t.year} {t.hour}.00"),
        ("time", lambda t: f"{t:%a %b %d %H:%M:%S %Z %Y}"),
        ("Datum;Zeit", lambda t: f"{t:%d.%m.%Y;%H}{('A' if t.dst() else 'B') * (t.hour == 1)}:00"),
    ],
)
def test_hours_keep_their_places_across_a_change_of_the_clocks(first, header, stamp):
    hours = pd.date_range(first, periods=80, freq="h", tz="America/Chicago")
    rows = ((stamp(hour), at + 0.5) for at, hour in enumerate(hours))
    series = read_series(table(f"{header};load", rows), timezone="America/Chicago")
    assert series.index.tolist() == hours.tolist()
    assert series["load"].tolist() == (np.arange(80) + 0.5).tolist()


@pytest.mark.parametrize("is_across", [False, True])
def test_a_day_that_runs_to_24_00_is_one_path(is_across):
    values, times = YEARS.ravel()[:24] + np.arange(5)[:, None], [f"{hour:02}:00" for hour in range(1, 25)]
    days = pd.DataFrame(
        values, pd.date_range("2023-01-02", periods=5, name="Date"), pd.Index(times, name="Time")
    )
    content = (days if is_across else days.stack().rename("load")).to_csv()
    assert read_histories(io.StringIO(content), period="day").values.tolist() == values.tolist()
    assert read_series(io.StringIO(content)).index[0] == pd.Timestamp("2023-01-02 01:00")


@pytest.mark.parametrize(
    ("heading", "stamps", "dates"),
    [
        ("Semaine", "2020-S52 2020-S53 2021-S01", "2020-12-21 2020-12-28 2021-01-04"),
        ("KW", "52.2020 53.2020 01.2021", "2020-12-21 2020-12-28 2021-01-04"),
        ("Week", "2/2021 3/2021 4/2021", "2021-01-11 2021-01-18 2021-01-25"),
        ("Periodo", "2020S01 2020S02 2021S01", "2020-01-01 2020-07-01 2021-01-01"),
        ("Year", "2019 2020(r) 2021*", "2019-01-01 2020-01-01 2021-01-01"),
    ],
)
def test_weeks_halves_and_marked_years(heading, stamps, dates):
    series = read_series(table(f"{heading};cases", zip(stamps.split(), (4, 6, 5), strict=True)))
    assert series.index.astype(str).tolist() == dates.split() and series["cases"].tolist() == [4, 6, 5]
