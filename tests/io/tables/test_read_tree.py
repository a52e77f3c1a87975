import io
import itertools
import unicodedata

import numpy as np
import pytest

from krevision.errors import DataError, DataWarning, OptionError, TreeError
from krevision.io import read_tree

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "node,parent,probability,demand,region\n"
ROWS = [
    "now,,1,1200.5,north\n",
    "dry,now,0.25,-3.5,south\n",
    "wet,now,0.75,7,east\n",
    "flood,wet,1,12000,west\n",
]
CLEAN = HEADER + "".join(ROWS)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = {
    "now": (None, 1.0, 1200.5, "north"),
    "dry": ("now", 0.25, -3.5, "south"),
    "wet": ("now", 0.75, 7.0, "east"),
    "flood": ("wet", 0.75, 12000.0, "west"),
}
SCENARIOS = """scenario,probability,demand_0,demand_1,demand_2,price_1,cost
a,0.1,5,10,20,1,7
b,0.3,5,10,30,1,8
c,0.6,5,10,20,2,9
"""


def read(content, **options):
    return read_tree(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def by_label(result):
    tree, data = result
    return {
        label: (
            None if tree.parent[node] < 0 else tree.labels[tree.parent[node]],
            round(tree.probability[node], 12),
            *(None if values[node] != values[node] else values[node] for values in data.values()),
        )
        for node, label in enumerate(tree.labels)
    }


SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1200", "1.200")
    .replace("12000", "12.000")
    .replace("1.2000", "12.000"),
    "thousands spaces": EUROPEAN.replace("1200,", "1\xa0200,"),
    "thousands commas": CLEAN.replace("12000", '"12,000"'),
    "percentages": CLEAN.replace("0.25", "25%").replace("0.75", "75 %"),
    "percent in the header": CLEAN.replace("ity", "ity (%)").replace(",1,", ",100,").replace(",0.", ","),
    "fractions": CLEAN.replace("0.25", "1/4").replace("0.75", "3/4"),
    "brackets": CLEAN.replace("-3.5", "(3.5)"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "header case": CLEAN.replace("node,parent,probability", "Node ID , PARENT ,Prob."),
    "title": "Demand tree, 2024, v2\n\n" + CLEAN + ",,,,\n\n",
    **{
        f"root's parent {mark}": CLEAN.replace("now,,1", f"now,{mark},")
        for mark in ("-1", "None", "NA", "now")
    },
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_gives_the_same_tree_however_it_was_saved(form):
    assert by_label(read(SAVED_AS[form])) == EXPECTED


def test_row_order_does_not_matter_and_nodes_are_numbered_by_row():
    for rows in itertools.permutations(ROWS):
        result = read(HEADER + "".join(rows))
        assert by_label(result) == EXPECTED
        assert list(result.tree.labels) == [row.split(",")[0] for row in rows]


def test_nodes_named_from_zero_keep_their_numbers():
    tree, data = read("node,parent,prob,d\n2,1,0.25,20\n0,1,0.75,0\n3,2,1,30\n1,-1,1,10\n")
    assert tree.parent.tolist() == [1, -1, 1, 2]
    assert tree.probability.tolist() == [0.75, 1, 0.25, 0.25]
    assert (tree.labels, data["d"].tolist()) == ((0, 1, 2, 3), [0, 10, 20, 30])


def test_names_that_look_like_numbers_or_missing_values_stay_apart():
    result = read("node,parent\n1,\n1.1,1\n1.10,1\nNA,1.10\n0,NA\nx,0\n")
    assert result.tree.parent.tolist() == [-1, 0, 0, 2, 3, 4]
    assert result.tree.probability.tolist() == [1, 0.5, 0.5, 0.5, 0.5, 0.5]


def test_data_frames_and_the_files_they_write_give_the_same_tree():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(
        {"node": [7, 3, 5], "parent": [3, None, 3], "prob": [0.5, 1, 0.5], "d": [1.234, 2, 0.125]}
    )
    expected = {7: (3, 0.5, 1.234), 3: (None, 1.0, 2.0), 5: (3, 0.5, 0.125)}
    written = frame.to_csv()
    for source in (
        frame,
        frame.set_index("node"),
        frame.convert_dtypes(),
        io.StringIO(written),
        pandas.read_csv(io.StringIO(written)),
    ):
        assert by_label(read_tree(source)) == expected


def test_a_code_page_is_guessed_only_with_a_warning():
    with pytest.warns(DataWarning, match="Windows-1252.*'sèche'.*encoding="):
        assert "sèche" in read(CLEAN.replace("dry", "sèche").encode("cp1252")).tree.labels
    assert "сухой" in read(CLEAN.replace("dry", "сухой").encode("cp1251"), encoding="cp1251").tree.labels


def test_an_accent_is_one_letter_however_it_is_composed():
    content = CLEAN.replace("wet,now", "été,now").replace(",wet,", unicodedata.normalize("NFD", ",été,"))
    assert by_label(read(content))["flood"][0] == "été"


def test_a_number_that_reads_both_ways_needs_the_decimal_mark():
    content = "node;parent;demand\na;;1.234\n"
    with pytest.raises(DataError, match=r"line 2, column 'demand'.*1\.234 or 1234.*decimal="):
        read(content)
    assert read(content, decimal=".").data["demand"][0] == 1.234
    assert read(content, decimal=",").data["demand"][0] == 1234
    assert read(content.replace(";", ",")).data["demand"][0] == 1.234
    with pytest.raises(DataError, match="decimal="):
        read('node,parent,demand,sites\na,,1.234,"1,2"\n')
    with pytest.raises(OptionError, match="decimal"):
        read(content, decimal=";")


def test_true_and_false_are_numbers():
    assert read("node,parent,open\na,,TRUE\nb,a,False\n").data["open"].tolist() == [1, 0]


def test_a_missing_number_is_nan_and_a_spoiled_one_is_reported():
    assert np.isnan(read(CLEAN.replace(",7,", ",n/a,")).data["demand"][2])
    with pytest.warns(DataWarning, match="line 4, column 'demand' is '#REF!'"):
        assert read(CLEAN.replace(",7,", ",#REF!,")).data["demand"][2] == "#REF!"


@pytest.mark.parametrize("third", ["0.33", "0.333", "33.3%", "0.3333"])
def test_rounded_probabilities_are_normalised_with_a_warning(third):
    for content in (
        "node,parent,probability\nr,,1\n" + "".join(f"{name},r,{third}\n" for name in "abc"),
        "probability,d0,d1\n" + "".join(f"{third},0,{value}\n" for value in range(3)),
    ):
        with pytest.warns(DataWarning, match="normalised"):
            assert read(content).tree.probability == pytest.approx([1, 1 / 3, 1 / 3, 1 / 3], abs=1e-15)


def test_unconditional_probabilities_are_recognised_with_a_warning():
    with pytest.warns(DataWarning, match="unconditional"):
        assert by_label(read(CLEAN.replace("wet,1,", "wet,0.75,"))) == EXPECTED


def test_scenarios_share_nodes_while_all_their_columns_agree():
    result = read(SCENARIOS)
    assert list(result.data) == ["demand", "price", "cost"]
    assert by_label(result) == {
        "a@0": (None, 1.0, 5, None, None),
        "a@1": ("a@0", 0.4, 10, 1, None),
        "a": ("a@1", 0.1, 20, None, 7),
        "b": ("a@1", 0.3, 30, None, 8),
        "c@1": ("a@0", 0.6, 10, 2, None),
        "c": ("c@1", 0.6, 20, None, 9),
    }


def test_scenarios_may_end_early_repeat_have_no_weight_and_hold_words():
    tree, data = read("prob,Stage 10,stage 9\n0.25,dry,wet\n0.25,dry,wet\n0.5,,dry\n0,dry,fog\n")
    assert tree.parent.tolist() == [-1, 0, 1, 0, 0, 4]
    assert tree.probability.tolist() == [1, 0.5, 0.5, 0.5, 0, 0]
    assert data["Stage"].tolist() == ["", "wet", "dry", "dry", "fog", "dry"]


def test_a_root_put_before_stage_zero_is_announced():
    with pytest.warns(DataWarning, match="differ at stage 0"):
        tree, data = read("0,1\n1,2\n3,4\n")
    assert tree.stage.tolist() == [0, 1, 2, 1, 2]
    assert data["value"][1:].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("content", "error", "message"),
    [
        (HEADER, DataError, "no rows"),
        ("a,b\n1,2\n", DataError, "node, parent and probability"),
        ("Knoten,Vater,Bedarf_1\na,,1\nb,a,2\n", DataError, "node, parent and probability"),
        ("5,10,20\n5,10,30\n", DataError, "not a header"),
        (CLEAN.replace("parent", "x"), DataError, "no column 'parent'"),
        (CLEAN.replace("probability", "probablity"), DataError, "'probablity'"),
        (CLEAN.replace("region", "demand"), DataError, "two columns 'demand'"),
        (CLEAN + ROWS[1], DataError, "line 6, column 'node' is 'dry'. So is line 3"),
        (CLEAN.replace("flood,wet", "flood,Wet"), DataError, "line 5.*Did you mean 'wet'"),
        (CLEAN.replace("flood,wet", "flood,"), TreeError, r"2 roots: 'now' \(line 2\), 'flood' \(line 5\)"),
        (CLEAN.replace("now,,", "now,flood,"), TreeError, "no root"),
        (CLEAN + "x,y,1,0,a\ny,x,1,0,a\n", TreeError, "cycle"),
        (CLEAN.replace("0.75", "0.65"), TreeError, "children of node 'now'.*sum to 0.9, not 1"),
        (CLEAN.replace("0.75", "0.73"), TreeError, "sum to 0.98"),
        (CLEAN.replace("now,,1", "now,,0.5"), DataError, "root's probability"),
        *[
            (CLEAN.replace("0.25", bad), DataError, "line 3, column 'probability'")
            for bad in ("", "25", "-0.25", "x")
        ],
        (CLEAN.replace("0.25", "0,25"), DataError, "line 3 has 6 fields"),
        (SCENARIOS.replace("0.6", "0.5"), TreeError, "sum to 0.9"),
        (SCENARIOS.replace("c,", "a,"), DataError, "line 4, column 'scenario'"),
        (SCENARIOS.replace("10,30,1", ",30,"), DataError, "line 3 has no value at stage 1"),
        (SCENARIOS.replace("10,30,1", "10,,1"), DataError, "line 3 ends at a node"),
        (SCENARIOS.replace("10,30,1", "10,20,1"), DataError, "line 3, column 'cost'"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_table_that_is_not_a_tree_is_refused_with_its_cause(content, error, message):
    with pytest.raises(error, match=message):
        read(content)
