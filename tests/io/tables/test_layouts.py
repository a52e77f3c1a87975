"""One set of scenarios, laid out and headed as people do."""

import io
import itertools
import warnings

import numpy as np
import pytest

from krevision.errors import DataError, DataWarning
from krevision.io import read_tree

pytestmark = pytest.mark.filterwarnings("error")

PATHS = {"dry": (0.25, (9, 4, 2)), "mid": (0.6, (9, 12, 11)), "wet": (0.15, (9, 12, 17))}
EXPECTED = {values: chance for chance, values in PATHS.values()}
EQUAL = dict.fromkeys(EXPECTED, round(1 / 3, 12))


def read(content, **options):
    return read_tree(io.StringIO(content), **options)


def scenarios(result, quantity=None):
    """Each scenario's values with its probability. No two siblings may be alike."""
    tree, data = result
    values = data[quantity] if quantity else next(iter(data.values()))
    found = {
        tuple(values[tree.path(leaf)].tolist()): round(tree.probability[leaf], 12) for leaf in tree.leaves
    }
    assert len(tree) == len({path[:length] for path in found for length in range(1, len(path) + 1)})
    return found


def wide(headings, order=(0, 1, 2)):
    rows = [["scenario", "probability", *(f'"{headings[at]}"' for at in order)]]
    rows += [[name, chance, *(values[at] for at in order)] for name, (chance, values) in PATHS.items()]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def long(labels, heading="stage"):
    return [f"scenario,{heading},probability,flow\n"] + [
        f"{name},{label},{chance},{value}\n"
        for name, (chance, values) in PATHS.items()
        for label, value in zip(labels, values, strict=True)
    ]


TIMES = [
    "0|1|2",
    "2029|2030|2031",
    "-1|0|1",
    "0.0|0.5|1.0",
    "Nov|Dec|Jan",
    "JANUARY|FEBRUARY|MARCH",
    "Sept.|Okt.|Nov.",
    "févr.|mars|avr.",
    "Nov-29|Dec-29|Jan-30",
    "Dec-99|Jan-00|Feb-00",
    "Dec 30|Dec 31|Jan 1",
    "30-Dec|31-Dec|1-Jan",
    "Nov 2029|Dec 2029|Jan 2030",
    "2029 Nov|2029 Dec|2030 Jan",
    "2029-11|2029-12|2030-01",
    "2029/9|2029/10|2030/1",
    "11/2029|12/2029|01/2030",
    "2029M11|2029M12|2030M01",
    "202911|202912|203001",
    "2029-12-31|2030-01-01|2030-01-02",
    "2029-12-31 22:00:00|2029-12-31 23:00:00|2030-01-01 00:00:00",
    "2029-10-28T02:00+02:00|2029-10-28T02:00+01:00|2029-10-28T03:00+01:00",
    "11/1/2029|12/1/2029|1/1/2030",
    "31/12/2029|01/01/2030|02/01/2030",
    "01.11.2029|01.12.2029|01.01.2030",
    "31-Dec-29|1-Jan-30|2-Jan-30",
    "2029Q3|2029Q4|2030Q1",
    "Q3 2029|Q4 2029|Q1 2030",
    "Q3-29|Q4-29|Q1-30",
    "2029-W51|2029-W52|2030-W01",
    "2028/29|2029/30|2030/31",
    "Nov-Dec 2029|Jan-Feb 2030|Mar-Apr 2030",
    "Sat|Sun|Mon",
    "22:00|23:00|00:00",
    "11 AM|12 PM|1 PM",
]


@pytest.mark.parametrize("times", TIMES)
def test_stages_follow_the_order_of_time(times):
    labels = times.split("|")
    assert scenarios(read(wide(labels)), "value") == EXPECTED
    rows = long(labels, "period")
    assert scenarios(read("".join(rows)), "flow") == EXPECTED
    columns = "".join(f"{label},{a},{b},{c}\n" for label, a, b, c in zip(labels, *EXPECTED, strict=True))
    assert scenarios(read(f"stage,dry,mid,wet\n{columns}")) == EQUAL
    for order in itertools.permutations(range(3)):
        with warnings.catch_warnings(record=True, action="always") as said:
            tree, data = result = read(wide(labels, order))
        # With no year, the last label first is in order too.
        if order == (2, 0, 1) and data["value"][tree.root] != 9:
            assert "were put in the order" in str(said[0].message)
        else:
            assert scenarios(result) == EXPECTED


@pytest.mark.parametrize(
    ("headings", "quantity"),
    [
        ("flow_0 (m3/s)|flow_1 (m3/s)|flow_2 (m3/s)", "flow (m3/s)"),
        ("flow [1000 m3] 0|flow [1000 m3] 1|flow [1000 m3] 2", "flow [1000 m3]"),
        ("flow_0_m3s|flow_1_m3s|flow_2_m3s", "flow m3s"),
        ("flow 0 per 100 km|flow 1 per 100 km|flow 2 per 100 km", "flow per 100 km"),
        ("co2_0|co2_1|co2_2", "co2"),
        ("t0_plant7|t1_plant7|t2_plant7", "t plant7"),
        ("flow[0]|flow[1]|flow[2]", "flow"),
        ("flow_2029_1|flow_2029_2|flow_2029_3", "flow_2029"),
        ("flow_2029_11|flow_2029_12|flow_2030_1", "flow"),
        ("flow Nov-29 (m3/s)|flow Dec-29 (m3/s)|flow Jan-30 (m3/s)", "flow (m3/s)"),
        ("flow_nov|flow_dec|flow_jan", "flow"),
        ("flow_t|flow_t+1|flow_t+2", "flow"),
        ("t-1|t|t+1", "value"),
        ("flow y1 q3|flow y1 q4|flow y2 q1", "flow"),
        ("week 51|week 52|week 1", "week"),
        ("Q3|Q4|Q1", "Q"),
        ("FY99|FY00|FY01", "FY"),
        ("1st stage|2nd stage|3rd stage", "stage"),
        ("flow (after 1 day)|flow (after 2 day)|flow (after 3 day)", "flow (after day)"),
        ("Mon 31/12/2029|Tue 01/01/2030|Wed 02/01/2030", "value"),
        ("Jan 1|Jan 2|Jan 3", "Jan"),
    ],
)
def test_the_stage_is_told_from_the_rest_of_a_heading(headings, quantity):
    result = read(wide(headings.split("|")))
    assert list(result.data) == [quantity]
    assert scenarios(result) == EXPECTED


@pytest.mark.parametrize(
    ("headings", "quantities"),
    [
        ("sun_0,sun_1,dec_0,dec_1", ["sun", "dec"]),
        ("gen_10,gen_11,out_10,out_11", ["gen", "out"]),
        ("zone1_0,zone1_1,zone2_0,zone2_1", ["zone1", "zone2"]),
        ("y1_0,y1_1,y2_0,y2_1", ["y1", "y2"]),
        ("t0_zone1,t1_zone1,t0_zone2,t1_zone2", ["t zone1", "t zone2"]),
        ("load Jan,load Feb,price Jan,price Feb", ["load", "price"]),
    ],
)
def test_quantities_stay_apart(headings, quantities):
    tree, data = read(f"scenario,{headings}\na,1,2,5,6\nb,1,3,5,7\n")
    assert tree.parent.tolist() == [-1, 0, 0]
    assert {name: values.tolist() for name, values in data.items()} == dict(
        zip(quantities, ([1, 2, 3], [5, 6, 7]), strict=True)
    )


@pytest.mark.parametrize(
    "times",
    [
        "Mon 23:00|Tue 00:00|Tue 01:00",
        "22:00-23:00|23:00-00:00|00:00-01:00",
        "Winter 2029|Spring 2030|Summer 2030",
        "spring|summer|autumn",
        "29-11|29-12|30-01",
        "30.12.|31.12.|01.01.",
        "W52-29|W01-30|W02-30",
        "2029年11月|2029年12月|2030年1月",
    ],
)
def test_other_times_keep_the_order_in_which_they_are_written(times):
    labels = times.split("|")
    for quantity in ("", "flow "):
        with pytest.warns(DataWarning, match="were put in the order"):
            result = read(wide([quantity + label for label in labels]))
        assert list(result.data) == [quantity.strip() or "value"] and scenarios(result) == EXPECTED
    assert scenarios(read("".join(long(labels)))) == EXPECTED


def test_an_unknown_column_that_tells_the_rows_of_a_stage_apart_is_the_scenario():
    with pytest.warns(DataWarning, match="'outlook' was read as the scenario"):
        assert scenarios(read("".join(long([0, 1, 2])).replace("scenario", "outlook"))) == EXPECTED


def test_remarks_beside_columns_of_scenarios_are_left_out():
    with pytest.warns(DataWarning, match="'remark' is text"):
        assert scenarios(read("stage,a,b,remark\n0,1,1,sure\n1,2,3,\n")) == {(1, 2): 0.5, (1, 3): 0.5}


def test_a_digit_in_the_name_of_a_single_column_is_no_stage():
    tree, data = read("scenario,d_0,d_1,volume (m3),co2\na,1,2,5,6\nb,1,3,7,8\n")
    assert len(tree) == 3
    assert data["volume (m3)"][1:].tolist() == [5, 7] and data["co2"][1:].tolist() == [6, 8]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("stage,scenario_1,scenario_2,scenario_3\n0,9,9,9\n1,4,12,12\n2,2,11,17\n", EQUAL),
        ("t,1,2,3\n2,2,11,17\n0,9,9,9\n1,4,12,12\n", EQUAL),
        (",path 1,path 2,path 3\n0,9,9,9\n1,4,12,12\n2,2,11,17\n", EQUAL),
        ("sample1,sample2,sample3\n9,9,9\n4,12,12\n2,11,17\n", EQUAL),
        ("year,s1,s2,s3\n2030,9,9,9\n2031,4,12,12\n2032,2,11,17\n", EQUAL),
        ("week,flow_1,flow_2,flow_3\n1,9,9,9\n2,4,12,12\n3,2,11,17\n", EQUAL),
        ("year,month,dry,mid,wet\n2030,Dec,9,9,9\n2031,Jan,4,12,12\n,Feb,2,11,17\n", EQUAL),
        ("stage,dry,mid,wet\nnow,9,9,9\nsoon,4,12,12\nlate,2,11,17\n", EQUAL),
        ("stage,dry,mid,wet\nprobability,0.25,0.6,0.15\n0,9,9,9\n1,4,12,12\n2,2,11,17\n", EXPECTED),
        (",dry,mid,wet\nNov,9,9,9\nDec,4,12,12\nJan,2,11,17\nProbability (%),25,60,15\n", EXPECTED),
        ("scenario,dry,mid,wet\nprob,1/4,60%,0.15\nflow_0,9,9,9\nflow_1,4,12,12\nflow_2,2,11,17\n", EXPECTED),
    ],
)
def test_scenarios_may_stand_in_columns(content, expected):
    assert scenarios(read(content)) == expected


@pytest.mark.parametrize(
    "content",
    [
        "scenario,stage,load,price\na,0,1,5\na,1,2,6\nb,0,1,5\nb,1,3,7\n",
        "scenario,stage,load,price\na,0,1,5\n,1,2,6\nb,0,1,5\n,1,3,7\n",
        "run,year,month,load,price\n1,2030,1,2,6\n1,2029,12,1,5\n2,2029,12,1,5\n2,2030,1,3,7\n",
        "scenario,t,variable,value\na,0,load,1\na,1,load,2\nb,0,load,1\nb,1,load,3\n"
        "a,0,price,5\na,1,price,6\nb,0,price,5\nb,1,price,7\n",
        "scenario,variable,2030,2031\na,load,1,2\na,price,5,6\nb,load,1,3\nb,price,5,7\n",
        "stage,load_s1,load_s2,price_s1,price_s2\n0,1,1,5,5\n1,2,3,6,7\n",
        "stage,variable,a,b\n0,load,1,1\n0,price,5,5\n1,load,2,3\n1,price,6,7\n",
        "scenario,a,b\nload_0,1,1\nload_1,2,3\nprice_0,5,5\nprice_1,6,7\n",
    ],
)
def test_several_quantities_in_any_layout(content):
    tree, data = read(content)
    assert tree.parent.tolist() == [-1, 0, 0]
    assert {name: values.tolist() for name, values in data.items()} == {"load": [1, 2, 3], "price": [5, 6, 7]}


def test_long_rows_may_come_in_any_order_and_give_their_probability_once():
    header, *rows = long([0, 1, 2])
    rng = np.random.default_rng(0)
    for _ in range(20):
        assert scenarios(read(header + "".join(rng.permutation(rows)))) == EXPECTED
    once = [row if ",1," in row else ",,".join(row.rsplit(",", 2)[::2]) for row in rows]
    result = read(header + "".join(once))
    assert scenarios(result) == EXPECTED
    assert [result.tree.labels[leaf] for leaf in result.tree.leaves] == list(PATHS)


@pytest.mark.parametrize(
    ("content", "quantity"),
    [
        ("scenario,time,stage,q\na,9,0,1\na,7,1,2\nb,9,0,1\nb,8,1,3\n", "q"),
        ("scenario,month,lead time,h\na,1,9,1\na,2,7,2\nb,1,9,1\nb,2,8,3\n", "h"),
        (
            "path,date,time,d\n"
            + "".join(f"{p},2030-01-0{t},08:00,{d}\n" for p, t, d in ("a11", "a22", "b11", "b23")),
            "d",
        ),
        ("time,d_0,d_1\n5,1,2\n7,1,3\n", "d"),
    ],
)
def test_of_several_columns_about_time_the_right_one_gives_the_stage(content, quantity):
    assert scenarios(read(content), quantity) == {(1, 2): 0.5, (1, 3): 0.5}


def test_a_remark_on_each_scenario_does_not_part_them():
    tree, data = read("scenario,stage,load,remark\na,0,1,low\na,1,2,low\nb,0,1,high\nb,1,3,high\n")
    assert (len(tree), data["remark"].tolist()) == (3, ["", "low", "high"])


@pytest.mark.parametrize(
    "content",
    [
        "Year;Oct;Nov\n1990;1;2\n1991;3;4\n1992;5;6\n",
        "month,1990,1991,1992\nOct,1,3,5\nNov,2,4,6\n",
        "year,month,value\n1990,10,1\n1990,11,2\n1991,10,3\n1991,11,4\n1992,10,5\n1992,11,6\n",
    ],
)
def test_years_are_histories_and_make_a_fan(content):
    with pytest.warns(DataWarning, match="root with no data"), pytest.warns(DataWarning, match="is a fan"):
        tree, data = read(content)
    assert tree.parent.tolist() == [-1, 0, 1, 0, 3, 0, 5]
    assert list(data) == ["value"] and data["value"][1:].tolist() == [1, 2, 3, 4, 5, 6]
    assert [tree.labels[leaf] for leaf in tree.leaves] == ["1990", "1991", "1992"]


def test_a_fan_is_announced_in_rows_of_scenarios_and_of_nodes():
    with pytest.warns(DataWarning, match="is a fan"):
        read("d_0,d_1,d_2\n" + "".join(f"0,{at},{at * at}\n" for at in range(9)))
    with pytest.warns(DataWarning, match="is a fan"):
        read("node,parent\nr,\n" + "".join(f"a{at},r\nb{at},a{at}\n" for at in range(9)))


def test_numbered_columns_beside_a_year_are_stages_and_the_year_stays_data():
    tree, data = read("year,d_0,d_1\n1990,1,2\n1991,1,3\n1992,1,3\n")
    assert tree.probability == pytest.approx([1, 1 / 3, 2 / 3])
    assert data["year"][1:].tolist() == [1990, 1991]


@pytest.mark.parametrize("heading", ["scenario_prob", "Path Probability", "Scenario probability"])
def test_a_probability_may_say_whose_it_is(heading):
    assert scenarios(read(wide("012").replace("probability", heading))) == EXPECTED


@pytest.mark.parametrize("heading", ["weights", "Weight (%)", "prob_1", "Wahrscheinlichkeit", "share", "pi"])
def test_probabilities_under_another_heading_are_never_taken_for_data(heading):
    for content in (
        wide(["d_0", "d_1", "d_2"]),
        "".join(long([0, 1, 2])),
        "node,parent,probability\nr,,\na,r,0.25\nb,r,0.75\nc,b,1\n",
        "node,parent,probability\nr,,1\na,r,1/4\nb,r,3/4\nc,b,3/4\n",
        "scenario,dry,wet\nd_0,1,1\nd_1,2,3\nprobability,0.25,0.75\n".replace("probability", "share"),
    ):
        with pytest.raises(DataError, match=rf"'({heading[:3]}|share).*none called 'probability'"):
            read(content.replace("probability", heading))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("scenario,pct,d_0,d_1\na,30,1,2\nb,70,1,3\n", "column 'pct' and none called 'probability'"),
        ("scenario,freq,d_0,d_1\na,3,1,2\nb,8,1,3\n", "column 'freq' and none called 'probability'"),
        ("scenario,d_0,d_1\na,1,2\nb,1,4\nAverage,1,3\n", "line 4 is called 'Average'"),
        ("scenario,d_0,d_1\nStd. dev.,1,1\na,1,2\nb,1,4\n", "line 2 is called 'Std. dev.'"),
        (",d_0,d_1\na,1,2\nb,1,4\nmean,1,3\n", "line 4 is called 'mean'"),
        ("stage,a,b,Median\n0,1,1,1\n1,2,4,3\n", "column 'Median' is called"),
        ("d_1,d_2\n1,2\n2,4\n6,9\n3,5\n", "line 5 is the mean of the other"),
        ("d_1,d_2\n1,2\n2,4\n6,9\n9,15\n", "line 5 is the sum of the other"),
        ("scenario,d_0,d_1\na,1 MW,2 MW\nb,1 MW,3 MW\n", "'1 MW'.*unit belongs in the heading"),
        ("scenario,,d_0,d_1\na,0.2,1,2\nb,0.8,1,3\n", "column 2 has no heading"),
        ("scenario,d_10,d_11,d_12,d_1\na,1,2,3,4\n", "stage 1 after 12"),
        ("scenario,Dec,Feb,Jan\na,1,2,3\n", "put in the order 'Dec', 'Jan', 'Feb'"),
        ("scenario,now,Jan,Feb\na,1,2,3\n", "'now' names no stage"),
        ("scenario,d_0,d_1,PM2.5\na,1,2,3\n", "'PM2.5' was read as stage 5"),
        ("scenario,d_0,d_1,p_1\na,1,2,3\nb,1,2,\n", "line 3, column 'p_1' has no value"),
        ("scenario,today,d_1,d_2\na,1,2,3\n", "'today' names no stage"),
        ("scenario,early 1,mid 2,late 3\na,1,2,3\n", "a quantity of its own"),
        ("scenario,d_0,d_1\na,1,2\nb,1,4\nAvg demand,1,3\n", "line 4 is called 'Avg demand'"),
        ("stage,load,price\n1,1,5\n2,2,6\n", "each column from 'load' on was read as a scenario"),
        ("week,d_1,d_2\n1,1,5\n2,2,6\n", "each row was read as a scenario"),
        ("x,d_1,d_2,d_3\n1,5,5,5\n2,2,6,7\n", "each row was read as a scenario"),
        ("scenario,d_0,d_1,p_0,p_1\na,1,2,5,6\nb,1,3,5,NA\n", "line 3, column 'p_1' has no value"),
        ("year,Jan,Feb,Mar\n1990,1,2,3\n1991,1,4,NA\n", "line 3, column 'Mar'.*ends early"),
    ],
)
def test_what_could_be_misread_is_announced(content, message):
    with pytest.warns(DataWarning, match=message):
        read(content)


def test_an_average_year_may_be_a_scenario():
    assert len(read("scenario,y_0,y_1\ngood,0,3\naverage,0,2\nbad,0,1\n").tree) == 4
    assert len(read("scenario,prob,y_0,y_1\ngood,0.3,0,3\nbad,0.3,0,1\naverage,0.4,0,2\n").tree) == 4
    assert len(read("scenario,y_0,y_1\nmin,0,1\nmean,0,2\nmax,0,3\n").tree) == 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("scenario,d_1,d_2\na,1,2\nb,,3\n", "line 3 has no value at stage 1.*'d_1'.*merged"),
        ("scenario,d_1,d_2,d_3\na,1,2,3\nb,1,,4\n", "line 3 has no value at stage 2.*'d_2'.*merged"),
        ("scenario,d_1,d_2,p_1,p_2\na,1,2,5,6\nb,,3,5,7\n", "line 3, column 'd_1' is empty.*merged"),
        ("stage,s1,s2\n0,1,\n1,2,3\n", "no value at stage 0.*line 2, column 's2'"),
        ("year,Jan,Feb\n1990,1,2\n1991,NA,NA\n", "line 3 has no values"),
        ("year,Jan,Feb\n1990,1,2\n1990,1,3\n", "line 3, column 'year' is '1990'"),
        ("year,Jan,Feb\n1990,1,2\n1991,3,4\nMean,2,3\n", "line 4 is called 'Mean'"),
        ("scenario,d_0,d_1\na,1,2\nb,1,3\nGrand Total,2,5\n", "line 4 is called 'Grand Total'"),
        ("stage,a,b\n0,1,1\n1,2,3\nTotal,3,4\n", "line 4, column 'stage' is 'Total'"),
        ("stage,a,b\n#DIV/0!,1,1\n1,2,3\n2,4,5\n", "line 2, column 'stage'.*Other stages are numbers"),
        ("scenario,Jan,Feb,Jan\na,1,2,3\n", "two columns 'Jan'"),
        ("scenario,Jan,Fbe,Mar\na,1,2,3\n", "'Fbe' among its stages"),
        ("scenario,d_0,d_Jan,d_Feb\na,1,2,3\n", "one stage '0' and another 'Jan'"),
        ("scenario,1/2/2030,1/1/2030,2/1/2030\na,1,2,3\n", "does not show the order"),
        ("scenario,stage,d\na,0,1\na,1,2\na,1,3\n", "line 4 has the same scenario and stage as line 3"),
        ("scenario,stage,d\na,0,1\na,1,2\na,2,3\nb,0,1\nb,2,4\n", "line 5 has no value at stage 1"),
        ("scenario,stage,d\na,x,1\na,y,2\nb,y,3\nb,x,1\n", "line 5, column 'stage'.*one order"),
        ("scenario,stage,prob,d\na,0,1,1\na,1,0.4,2\n", "line 3, column 'prob'.*whole scenario's"),
        ("scenario,stage\na,0\na,1\n", "Add the values"),
        ("stage,probability,d\n0,1,5\n1,0.5,6\n1,0.5,7\n", "no column 'scenario'"),
        ("scenario,d_0,d_1\na,$1,€2\n", "one currency"),
        ('{\n "nodes": {"a": 1, "b": 2}\n}', "is JSON"),
        ('[{"node": "a", "parent": null}]', "is JSON"),
        ("<html><table><tr><td>node,parent", "is HTML"),
    ],
)
def test_an_unclear_table_is_refused_with_its_cause(content, message):
    with pytest.raises(DataError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *[
            (cell, 7.5)
            for cell in ("$7.50", "$ 7.50", "7,50 €", "€7.5", "£7.50", "R$ 7,50", "USD 7.50", "7,5 kr")
        ],
        *[(cell, -7.5) for cell in ("-$7.50", "$-7.50", "($7.50)", "$ (7.50)", "-7,50\xa0€")],
        *[(cell, 1200) for cell in ("$1,200", "$1,200.00", "1.200,00 €", "CHF 1'200", "￥1200")],
        ("$ -", 0),
    ],
)
def test_money_is_a_number(cell, value):
    assert read(f'node,parent,price\nr,,"{cell}"\n').data["price"].tolist() == [value]


def test_titles_and_footnotes_need_no_known_heading():
    table = "year;Jan;Feb;Mar\n1990;9;4,0;2\n1991;9;12;11\n"
    result = read(f"Flows, monthly\nUnit:;m3/s\n\n{table}\nSource: synthetic\n")
    assert scenarios(result) == {(9, 4, 2): 0.5, (9, 12, 11): 0.5}


def test_data_frames_keep_their_dates_indices_and_numbers():
    pandas = pytest.importorskip("pandas")
    months = pandas.date_range("2029-11-01", periods=3, freq="MS")
    frame = pandas.DataFrame(list(EXPECTED), index=list(PATHS), columns=months)
    stacked = frame.rename_axis(index="scenario", columns="date").stack().to_frame("flow")
    for source in (frame, frame.T, frame.to_period(axis=1), stacked, stacked.unstack()):
        assert scenarios(read_tree(source)) == EQUAL
    exact = pandas.DataFrame({"d_0": [1.234, 1.234], "d_1": ["1,5", "2,5"]})
    assert read_tree(exact, decimal=",").data["d"].tolist() == [1.234, 1.5, 2.5]
