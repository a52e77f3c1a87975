import datetime
import io
import random
import re
import sys
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from krevision.errors import ArgumentTypeError, DataError, DataWarning, MissingExtraError, OptionError
from krevision.flights import Flights
from krevision.io import read_flights, read_histories, read_smps, read_tree

openpyxl = pytest.importorskip("openpyxl")
pytestmark = pytest.mark.filterwarnings("error")

NODES = [["node", "parent", "probability", "load"], [1, None, 1, 1.234], [2, 1, 0.8, 5], [3, 1, 0.2, 30]]
TITLED = [["Plan, 2030"], [], *NODES]
NOTES = [["Notes"], ["All values are synthetic."]]


def workbook(edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book.worksheets[0])
    file = io.BytesIO()
    book.save(file)
    file.seek(0)
    return file


def merging(*areas):
    return lambda sheet: [sheet.merge_cells(area) for area in areas]


def check_nodes(result):
    tree, data = result
    assert (tree.labels, tree.probability.tolist()) == ((1, 2, 3), [1, 0.8, 0.2])
    assert {name: values.tolist() for name, values in data.items()} == {"load": [1.234, 5, 30]}


def test_a_table_is_found_below_a_title_and_among_other_sheets(tmp_path):
    (tmp_path / "plan.xlsx").write_bytes(workbook(merging("A1:D1"), tree=TITLED).read())
    check_nodes(read_tree(tmp_path / "plan.xlsx"))
    check_nodes(read_tree(workbook(notes=NOTES, empty=[], tree=[[None, *row] for row in TITLED])))
    check_nodes(
        read_tree(workbook(lambda sheet: setattr(sheet, "sheet_state", "hidden"), old=NODES[:2], new=NODES))
    )
    check_nodes(read_tree(workbook(tree=[*NODES, [], ["Source: synthetic"]]), decimal=","))


def test_a_sheet_that_pandas_read_gives_the_same():
    pandas = pytest.importorskip("pandas")
    for options in ({}, {"header": None}):
        check_nodes(read_tree(pandas.read_excel(workbook(tree=TITLED), **options)))


def test_one_of_several_tables_must_be_chosen():
    sheets = {"Old": NODES[:2], "New": NODES}
    for sheet in ("New", "new", 1, -1):
        check_nodes(read_tree(workbook(**sheets), sheet=sheet))
    with pytest.raises(DataError, match=r"sheets 'Old', 'New'.*sheet="):
        read_tree(workbook(**sheets))
    with pytest.warns(DataWarning, match="Only 'tree' has known headings"):
        check_nodes(read_tree(workbook(costs=[["a", 1], ["b", 2]], tree=NODES)))
    for sheet in ("Other", 2):
        with pytest.raises(OptionError, match=r"no sheet.*'Old', 'New'"):
            read_tree(workbook(**sheets), sheet=sheet)
    with pytest.raises(ArgumentTypeError, match="sheet is"):
        read_tree(workbook(**sheets), sheet=["New"])
    with pytest.raises(OptionError, match=r"not an \.xlsx workbook"):
        read_tree(io.StringIO("node,parent\nr,\n"), sheet="New")


def test_dates_as_headings_percentages_and_merged_cells():
    months = [datetime.datetime(2029, 11, 1), datetime.datetime(2029, 12, 1), datetime.datetime(2030, 1, 1)]
    rows = [
        ["scenario", "probability (%)", *months],
        ["a", 0.25, 9, 4, 2],
        ["b", 0.6, None, 12, 11],
        ["c", 0.15, None, None, 17],
    ]

    def edit(sheet):
        merging("C2:C4", "D3:D4")(sheet)
        for cell in sheet["B"]:
            cell.number_format = "0%"

    tree, data = read_tree(workbook(edit, paths=rows))
    assert tree.parent.tolist() == [-1, 0, 1, 0, 3, 3]
    assert tree.probability == pytest.approx([1, 0.25, 0.25, 0.75, 0.6, 0.15])
    assert data["value"].tolist() == [9, 4, 2, 12, 11, 17]


def test_a_header_may_take_two_rows():
    rows = [
        ["scenario", "load", None, "price"],
        [None, "Jan", "Feb", "Jan", "Feb"],
        ["a", 1, 2, 5, 6],
        ["b", 1, 3, 5, 7],
    ]
    data = read_tree(workbook(merging("A1:A2", "B1:C1", "D1:E1"), paths=rows)).data
    assert {name: values.tolist() for name, values in data.items()} == {"load": [1, 2, 3], "price": [5, 6, 7]}


def test_flights_with_dates_and_times_as_a_spreadsheet_holds_them():
    day = datetime.datetime(2030, 3, 4)
    rows = [
        ["Arrivals"],
        ["FL_DATE", "DEST", "CRS_ARR_TIME", "CRS_ELAPSED_TIME", "REMARK"],
        [day, "XYZ", datetime.time(8, 15), 98],
        [day.date(), "XYZ", 1305, 45.0, "late"],
        [day, "XYZ", datetime.timedelta(days=1), "60"],
        [day, "ABC", 900, 50],
    ]
    expected = Flights([495, 785, 0], [98, 45, 60], airport="XYZ", date="2030-03-04")
    assert read_flights(workbook(notes=NOTES, march=rows), "XYZ") == expected
    assert read_flights(workbook(april=rows[:3], march=rows), "XYZ", sheet="march") == expected


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([], "is empty"),
        ([*NODES[:3], [3, 1, 0.2, "=D3*6"]], "sheet 'tree', cell D4 has a formula and no result"),
        ([*NODES[:3], [3, 1, "#REF!", 30]], "sheet 'tree', row 4, column 'probability' is '#REF!'"),
        ([*NODES[:3], [3, 1, 0.2, 30, None, "check"]], "row 4 has 'check' to the right"),
    ],
)
def test_a_faulty_sheet_is_refused_with_the_place(rows, message):
    with pytest.raises(DataError, match=message):
        read_tree(workbook(tree=rows))


def edited(file, change):
    result = io.BytesIO()
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(result, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    result.seek(0)
    return result


def test_a_formula_gives_its_stored_result():
    file = workbook(tree=[*NODES[:3], [3, 1, 0.2, "=D3*6"]])
    stored = b"</f><v>30</v>"
    check_nodes(
        read_tree(
            edited(file, lambda _, xml: xml.replace(b"</f><v />", stored).replace(b"</f><v></v>", stored))
        )
    )


def by_xlsxwriter(rows, results=(), **options):
    """It saves 0 as the result of a formula, unless `results` has one."""
    with pytest.importorskip("xlsxwriter").Workbook(file := io.BytesIO(), options) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            sheet.write_row(at, 0, row)
        for cell, formula, result in results:
            sheet.write_formula(cell, formula, None, result)
    file.seek(0)
    return file


ARRIVALS = ["FL_DATE", "DEST", "CRS_ARR_TIME", "CRS_ELAPSED_TIME", "REMARK"]
YEARS = [["year", "Jan", "Feb", "Total"], [1990, 1, 2, "=B2+C2"], [1991, 3, 4, "=B3+C3"]]


@pytest.mark.parametrize("write", [by_xlsxwriter, lambda rows: workbook(only=rows)])
def test_a_formula_that_was_never_calculated_is_refused_where_it_is_needed(write):
    for read, rows, cell in (
        (read_tree, [*NODES[:3], [3, 1, 0.2, "=D3*6"]], "D4"),
        (read_tree, [[*NODES[0][:3], '="lo"&"ad"'], *NODES[1:]], "D1"),
        (read_histories, [*YEARS, [1992, 5, "=B4*2"]], "C4"),
        (read_histories, [*YEARS, ["=A3+1", 5, 6]], "A4"),
        (read_flights, [ARRIVALS, ["2030-03-04", "XYZ", "=800+15", 98]], "C2"),
    ):
        with pytest.raises(DataError, match=f"cell {cell} has a formula and no result"):
            read(write(rows))
    check_nodes(read_tree(write([["=TODAY()"], [], *NODES])))
    assert read_histories(write(YEARS)).values.tolist() == [[1, 2], [3, 4]]
    assert read_flights(write([ARRIVALS, ["2030-03-04", "XYZ", 815, 98, "=C2"]])).arrival.tolist() == [495]


def test_a_saved_zero_counts_once_the_workbook_has_been_calculated():
    def file(*results):
        return by_xlsxwriter([*NODES[:2], [2, 1, 0.8, "=D2*0"], [3, 1, 0.2, "=D2*0"]], results)

    def saved_again(file):
        return edited(file, lambda _, xml: xml.replace(b' fullCalcOnLoad="1"', b""))

    given = ("D4", "=5*6", 30)
    assert read_tree(saved_again(file(given))).data["load"].tolist() == [1.234, 0, 30]
    for doubtful in (file(given), saved_again(file())):
        with pytest.warns(DataWarning, match="result 0, from cell D3"):
            read_tree(doubtful)


@pytest.mark.parametrize(("is_1904", "serial"), [(False, 47546), (True, 46084)])
def test_a_serial_number_counts_from_the_workbooks_own_first_day(is_1904, serial):
    file = by_xlsxwriter([ARRIVALS, [serial, "XYZ", 815, 98]], date_1904=is_1904)
    assert read_flights(file).date == datetime.date(2030, 3, 4)


def test_reading_on_threads_leaves_the_filters_of_warnings_alone():
    rows = [["node", "parent"], *([v, (v - 1) // 2 if v else None] for v in range(255))]
    # openpyxl warns of a workbook with no named style.
    content = edited(
        workbook(tree=rows), lambda _, xml: re.sub(rb"<cellStyles.*</cellStyles>", b"", xml)
    ).read()
    with pytest.warns(UserWarning, match="no default style"):
        openpyxl.load_workbook(io.BytesIO(content))
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: len(read_tree(io.BytesIO(content)).tree), range(12))) == {255}
    assert warnings.filters == before


def test_a_damaged_workbook_is_refused():
    rng = random.Random(0)
    for part in ("xl/workbook.xml", "xl/worksheets/sheet1.xml", "xl/styles.xml", "[Content_Types].xml"):
        for read in (read_tree, read_flights):
            cut = edited(
                workbook(tree=NODES),
                lambda name, xml, part=part: xml[: rng.randrange(1, len(xml))] if name == part else xml,
            )
            with pytest.raises(DataError, match="damaged"):
                read(cut)


def test_without_openpyxl_the_extra_is_named(monkeypatch):
    file = workbook(tree=NODES)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(MissingExtraError, match=r"krevision\[xlsx\]"):
        read_tree(file)
    with pytest.raises(DataError, match="is a workbook"):
        read_smps(workbook(tree=NODES), file, file)
