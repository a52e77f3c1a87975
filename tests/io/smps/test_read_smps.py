import bz2
import gzip
import io
import itertools
import lzma
import textwrap
import warnings

import numpy as np
import pytest
from places import FIXTURES, real_data
from scipy.optimize import linprog

from krevision.errors import DataError, DataWarning, TooLargeError
from krevision.io import read_smps

pytestmark = pytest.mark.filterwarnings("error::krevision.errors.DataWarning")

CORE, TIME, SCENARIOS, BLOCKS = (
    (FIXTURES / name).read_text() for name in ("stock.cor", "stock.tim", "stock.sto", "stock-blocks.sto")
)
INDEP = """STOCH
INDEP DISCRETE
 B D1 2 T1 0.25
 B D1 6 T1 0.75
 B D2 1 T2 0.5
 B D2 9 T2 0.5
ENDATA
"""
EXPLICIT = """TIME
PERIODS EXPLICIT
 T0
 T1
 T2
ROWS
 D2 T2
 CAP T0
 COST T0
 D1 T1
COLUMNS
 X2 T2
 X0 T0
 X1 T1
ENDATA
"""


def read(core=CORE, time=TIME, stoch=SCENARIOS):
    return read_smps(*(io.BytesIO(text.encode("latin-1")) for text in (core, time, stoch)))


def optimum(**files):
    solution = read(**files).solve(revisions=None)
    assert solution.status == "optimal"
    return solution.objective


def extensive_form(*branches):
    """The fixture's optimum, from (probability, d1, [(probability, d2, cost of X2), ...]) for each branch."""
    costs, rows, demands = [1.0], [], []
    for chance, first, leaves in branches:
        middle = len(costs)
        costs.append(1.5 * chance)
        rows.append([0, middle])
        demands.append(first)
        for weight, second, cost in leaves:
            rows.append([0, middle, len(costs)])
            costs.append(cost * chance * weight)
            demands.append(second)
    matrix = [-np.isin(range(len(costs)), row).astype(float) for row in rows]
    return linprog(costs, matrix, np.negative(demands), bounds=[(0, 3)] + [(0, None)] * (len(costs) - 1)).fun


# HIGH2 inherits X2's cost of 1.25 from HIGH1, and LOW1 leaves D1 at the core's 4.
SCENARIOS_OPTIMUM = extensive_form(
    (0.5, 4, [(0.4, 5, 4), (0.6, 8, 4)]), (0.5, 7, [(0.5, 9, 1.25), (0.5, 12, 1.25)])
)


def test_scenarios_inherit_from_their_parents_and_share_their_nodes():
    model = read()
    assert model.tree.parent.tolist() == [-1, 0, 0, 1, 1, 2, 2]
    assert model.tree.probability == pytest.approx([1, 0.5, 0.5, 0.2, 0.3, 0.25, 0.25])
    assert model.tree.labels[4] == "LOW2 T2"
    assert optimum() == pytest.approx(SCENARIOS_OPTIMUM)


def test_independent_entries_multiply_out():
    later = [(0.5, 1, 4), (0.5, 9, 4)]
    expected = extensive_form((0.25, 2, later), (0.75, 6, later))
    assert optimum(stoch=INDEP) == pytest.approx(expected)
    assert optimum(stoch=INDEP.replace(" T1", "").replace(" T2", "")) == pytest.approx(expected)
    with pytest.warns(DataWarning, match="line 5.*that of the row, T2"):
        assert optimum(stoch=INDEP.replace("T2", "T1")) == pytest.approx(expected)


def test_a_block_spans_periods_and_its_outcomes_inherit_from_its_first():
    costs = [(0.5, 0.5), (0.5, 6)]
    expected = extensive_form(
        (0.25, 2, [(p, 11, cost) for p, cost in costs]), (0.75, 6, [(p, 11, cost) for p, cost in costs])
    )
    assert optimum(stoch=BLOCKS) == pytest.approx(expected)


@pytest.mark.parametrize(("mode", "first", "second"), [("ADD", 3, 2), ("MULTIPLY", 1.75, 1.4)])
def test_add_and_multiply_start_from_the_core_and_not_from_the_parent(mode, first, second):
    stoch = (
        f"SCENARIOS DISCRETE {mode}\n SC A ROOT 0.5 T1\n B D1 {first} D2 {first}\n"
        f" SC C A 0.5 T2\n B D2 {second}\nENDATA"
    )
    inherited = 8 if mode == "ADD" else 8.75
    assert optimum(stoch=stoch) == pytest.approx(extensive_form((1, 7, [(0.5, inherited, 4), (0.5, 7, 4)])))


@pytest.mark.parametrize(
    "files",
    [
        {"time": EXPLICIT},
        {"time": textwrap.indent(EXPLICIT, "  ")},
        {
            "core": textwrap.indent(CORE.replace("ROWS", "OBJSENSE MIN\nROWS"), " "),
            "time": textwrap.indent(TIME.replace("PERIODS", "PERIODS LP"), "\t"),
            "stoch": textwrap.indent(SCENARIOS, "   "),
        },
        {"core": CORE.replace("ENDATA", " B CAP 3 $ once more\nENDDATA")},
        {"stoch": SCENARIOS.replace(" T2", " T2 -1e3").replace(" T1", " t1 0")},
        {"stoch": SCENARIOS.replace(" B ", " RIGHT ")},
        {"time": TIME.replace("CAP", "COST").replace("PERIODS", "PERIODS LP")},
        {"core": "\r\n".join("\t".join(line.split()) for line in CORE.splitlines())},
        {
            "core": CORE.replace("    B ", "    RHS ").replace("\n    RHS", "\nRHS"),
            "stoch": SCENARIOS.replace(" B ", " rhs "),
        },
        {"core": CORE.replace("    B ", "      "), "stoch": SCENARIOS.replace(" B ", " RHS ")},
        {"core": "* \xe9\xff\n" + CORE.replace("1.5", "0.15D1")},
        {"core": CORE.replace(" L  CAP", " N  SPARE\n L  CAP").replace("RHS\n", "    X2 SPARE 9\nRHS\n")},
        {
            "core": CORE.replace("    X2        D2        1\n", ""),
            "stoch": SCENARIOS.replace("T1\n", "T1\n X2 D2 1\n"),
        },
        {"stoch": SCENARIOS.replace("STOCH", "NAME").replace("ROOT", "'ROOT'").replace("DISCRETE", "")},
        {"stoch": SCENARIOS.replace("0.2       T1", "0.2 T0\n B CAP 3")},
        {"stoch": SCENARIOS.replace(" T2", "")},
        {
            "core": CORE.replace("X2", "SC"),
            "time": TIME.replace("X2", "SC"),
            "stoch": SCENARIOS.replace("X2", "SC"),
        },
        {
            "core": CORE.replace("X2", "UP"),
            "time": TIME.replace("X2", "UP"),
            "stoch": SCENARIOS.replace("X2", "UP"),
        },
    ],
)
def test_other_spellings_of_an_instance_have_its_optimum(files):
    assert optimum(**files) == pytest.approx(SCENARIOS_OPTIMUM)


def test_a_scenario_with_no_period_branches_where_it_first_differs():
    stoch = "SCENARIOS\nSC A ROOT .5\nB D1 7\nSC C A .25\nB D2 8\nSC E C .25\nB D1 7 D2 9\nB CAP 3\nENDATA"
    assert read(stoch=stoch).tree.parent.tolist() == [-1, 0, 1, 1, 1]


def test_packed_files_are_read_from_their_paths(tmp_path):
    for name, text, packer in (("c", CORE, gzip), ("t", TIME, bz2), ("s", SCENARIOS, lzma)):
        (tmp_path / name).write_bytes(packer.compress(text.encode()))
    with pytest.raises(DataError, match="damaged"):
        read(core=bz2.compress(CORE.encode())[:20].decode("latin-1") + "x" * 200)
    assert len(read_smps(tmp_path / "c", str(tmp_path / "t"), tmp_path / "s").tree) == 7


def interval(sense, sections="", changes="", marker=""):
    """The least and greatest Y under the row R, whose right-hand side is 4.5."""
    ends = []
    for direction in ("MIN", "MAX"):
        core = (
            f"OBJSENSE\n {direction}\nROWS\n N Z\n L A\n {sense} R\nCOLUMNS\n X A 1\n{marker} Y Z 1 R 1\n"
            f"RHS\n RHS R 4.5 Z -100\n{sections}\nENDATA"
        )
        stoch = f"SCENARIOS\n SC S ROOT 1 Q\n{changes}\nENDATA"
        solution = read(core, "PERIODS\n X A P\n Y R Q\nENDATA", stoch).solve(revisions=None)
        ends.append(None if solution.status == "unbounded" else round(solution.objective - 100, 6))
    return tuple(ends)


@pytest.mark.parametrize(
    ("sense", "width", "expected"),
    [
        ("L", 2, (2.5, 4.5)),
        ("L", -2, (2.5, 4.5)),
        ("G", -2, (4.5, 6.5)),
        ("E", 2, (4.5, 6.5)),
        ("E", -2, (2.5, 4.5)),
        ("G", 0, (4.5, 4.5)),
    ],
)
def test_ranges_follow_the_mps_rules_in_the_core_and_in_scenarios(sense, width, expected):
    assert interval(sense, f"RANGES\n W R {width}") == expected
    assert interval(sense, "RANGES\n W R 1", f" W R {width}") == expected
    assert interval(sense, changes=f" RANGES R {width}") == expected


@pytest.mark.parametrize(
    ("bound", "expected"),
    [
        ("UP BND Y 3", (0, 3)),
        ("UP Y 3", (0, 3)),
        ("UP BND Y 1e30", (0, 4.5)),
        ("LO BND Y -1", (-1, 4.5)),
        ("FX BND Y 2", (2, 2)),
        ("MI BND Y", (None, 4.5)),
        ("FR Y", (None, 4.5)),
        ("PL BND Y 0", (0, 4.5)),
    ],
)
def test_bounds_apply_in_the_core_and_in_scenarios(bound, expected):
    assert interval("L", f"BOUNDS\n {bound}") == expected
    assert interval("L", changes=f" {bound}") == expected


def test_markers_and_bound_types_make_columns_integer():
    assert interval("L", marker=" M 'MARKER' 'INTORG'\n") == (0, 4)
    assert interval("L", "BOUNDS\n BV BND Y") == (0, 1)
    assert interval("L", "BOUNDS\n LI BND Y -2") == (-2, 4)
    assert interval("L", "BOUNDS\n UI BND Y 9") == (0, 4)


def test_a_random_bound_holds_only_where_it_is_drawn():
    stoch = "INDEP DISCRETE\n LO BND X2 0 T2 0.5\n LO BND X2 2 0.5\nENDATA"
    assert optimum(stoch=stoch) == pytest.approx(extensive_form((1, 4, [(1, 5, 4)])) + 0.5 * 2 * 4)


@pytest.mark.parametrize("restated", ["X0 COST 1", "B CAP 3", "X1 COST 1.5", "X0 COST 1\n X0 D1 1"])
def test_a_value_that_every_outcome_restates_reveals_nothing(restated):
    blocks = "".join(
        f" BL {row} {period} 0.5\n B {row} {value}\n {restated}\n"
        for row, period, value in (("D1", "T1", 2), ("D1", "T1", 6), ("D2", "T2", 1), ("D2", "T2", 9))
    )
    later = [(0.5, 1, 4), (0.5, 9, 4)]
    both = extensive_form((0.5, 2, later), (0.5, 6, later))
    assert optimum(stoch=f"BLOCKS\n{blocks}ENDATA") == pytest.approx(both)
    last = blocks[blocks.index(" BL D2") :]
    assert optimum(stoch=f"BLOCKS\n{last}ENDATA") == pytest.approx(extensive_form((1, 4, later)))


def test_a_first_period_value_that_all_outcomes_share_replaces_the_cores():
    stoch = INDEP.replace("ENDATA", " B CAP 1 T0 0.5\n B CAP 1 T0 0.5\nENDATA")
    tighter = optimum(core=CORE.replace("CAP       3", "CAP 1"), stoch=INDEP)
    assert optimum(stoch=stoch) == pytest.approx(tighter) and tighter > optimum(stoch=INDEP)


@pytest.mark.parametrize("line", [" Y LIM 2", " LIM Y 2"])
def test_a_random_bound_with_no_type_has_the_cores(line):
    assert interval("L", "BOUNDS\n UP LIM Y 3", line) == (0, 2)
    assert interval("L", "BOUNDS\n LO LIM Y 3", line) == (2, 4.5)
    assert interval("L", "BOUNDS\n FX LIM Y 3", line) == (2, 2)
    with pytest.raises(DataError, match="no type, and the core gives Y LO and UP"):
        interval("L", "BOUNDS\n UP LIM Y 3\n LO LIM Y 1", line)
    with pytest.raises(DataError, match="no type, and the core gives Y none"):
        interval("L", "BOUNDS\n UP LIM X 3", line)


def test_scenarios_that_all_branch_at_once_are_called_a_fan():
    lines = "".join(f" SC S{i} ROOT 0.1 T1\n B D1 {i} D2 {i}\n" for i in range(10))
    with pytest.warns(DataWarning, match="is a fan"):
        read(stoch=f"SCENARIOS\n{lines}ENDATA")


def test_repairs_are_announced():
    with pytest.warns(DataWarning, match="X2 in D2 is repeated"):
        assert optimum(core=CORE.replace("RHS\n", " X2 D2 1\nRHS\n")) == pytest.approx(SCENARIOS_OPTIMUM)
    with pytest.warns(DataWarning, match=r"sum to 0\.999.*normalised"):
        assert read(stoch=SCENARIOS.replace("0.2 ", "0.199 ")).tree.probability[3] == pytest.approx(
            0.199 / 0.999
        )
    with pytest.warns(DataWarning, match="no ENDATA"):
        read(core=CORE.replace("ENDATA", ""))
    with pytest.warns(DataWarning, match="set OTHER is ignored"):
        assert optimum(core=CORE.replace("ENDATA", " OTHER CAP 0\nENDATA")) == pytest.approx(
            SCENARIOS_OPTIMUM
        )
    with pytest.warns(DataWarning, match="negative upper bound"):
        assert interval("L", "BOUNDS\n UP BND Y -1") == (None, -1)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("core", CORE, "", "is empty"),
        ("core", CORE, SCENARIOS, "order core, time, stoch"),
        ("core", CORE, "Minimize\n obj: x\nEnd", "LP format"),
        ("core", CORE, "\\Problem name: a\nMaximize\n obj: x\nEnd", "LP format"),
        ("core", CORE, '{\n "rows": []}', "is JSON"),
        ("core", "ENDATA", " B CAP 4\nENDATA", "CAP is given twice, as 3 and 4"),
        ("core", "ENDATA", "QCMATRIX CAP\n X0 X0 1\nENDATA", "quadratic terms"),
        ("core", "COLUMNS", "COLUMS", "Check its spelling"),
        ("stoch", "ENDATA", " CHANCE\n G C1 D1 0.95\nENDATA", "chance constraints are not supported"),
        ("stoch", "SCENARIOS", "ICC\n L C1 D1 5\nSCENARIOS", "integrated chance constraints"),
        ("core", " N  COST", " G  COST", "no objective"),
        ("core", " G  D2", " G  D1", "line 7.*listed twice"),
        ("core", " G  D2", " G  D 2", "cannot hold spaces"),
        ("core", "1.5", "1,5", "'1,5' is not a number"),
        ("core", "1.5", "nan", "'nan' is not a number"),
        ("core", "1.5", "1e30", "finite"),
        ("core", "X2        D2", "X2        D3", "'D3' is not in the ROWS"),
        ("core", "X2        D2", "X2        COST", "X2 in COST is given twice"),
        ("core", "X2        D2", "X2        D1", "row D1 of period T1 uses column X2 of the later period T2"),
        ("core", "ENDATA", "QUADOBJ\n X0 X0 1\nENDATA", "QUADOBJ cannot be read"),
        ("core", "ENDATA", "BOUNDS\n SC BND X0 1\nENDATA", "'SC' are not supported"),
        ("core", "ENDATA", "BOUNDS\n LO BND X0 2\n UP BND X0 1\nENDATA", "column X0.*2 and 1"),
        ("time", "X1 ", "X9 ", "'X9' is not in the COLUMNS"),
        ("time", "X2 ", "X1 ", "line 5.*does not begin after"),
        ("time", TIME, EXPLICIT.replace(" X1 T1\n", ""), "no period for column X1"),
        ("stoch", "0.3 ", "0.2 ", "sum to 0.9, not 1"),
        ("stoch", "0.3 ", "-0.3 ", "from 0 to 1"),
        ("stoch", "LOW2      LOW1", "LOW2      HIGH1", "parent 'HIGH1'"),
        ("stoch", "LOW2", "LOW1", "listed twice"),
        ("stoch", "T2", "T3", "'T3' is not a period"),
        ("stoch", "X2 ", "X3 ", "'X3' is not a column"),
        ("stoch", "D2        8", "D1        8", "right-hand side of D1 to 8.*LOW1, which has 4"),
        ("stoch", "ENDATA", INDEP, "mixes SCENARIOS"),
        ("stoch", SCENARIOS, "STOCH\nENDATA", "no random data"),
        ("stoch", SCENARIOS, INDEP.replace("DISCRETE", "NORMAL"), "'NORMAL' is not supported"),
        ("stoch", SCENARIOS, INDEP.replace("D1", "CAP"), "random in the first period"),
        ("stoch", SCENARIOS, INDEP.replace("ENDATA", BLOCKS), "random both"),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_a_faulty_file_is_refused_with_its_cause(file, old, new, message):
    text = {"core": CORE, "time": TIME, "stoch": SCENARIOS}[file]
    assert old in text
    with pytest.raises(DataError, match=message):
        read(**{file: text.replace(old, new)})


@pytest.mark.parametrize(("entries", "count"), [(30, "1,073,741,824"), (2000, r"1\.15e\+602")])
def test_too_many_scenarios_are_refused_with_the_count(entries, count):
    core = CORE.replace("RHS\n", "".join(f" Y{i} D2 1\n" for i in range(entries)) + "RHS\n")
    lines = (f" Y{i} COST {cost} T2 0.5\n" for i, cost in itertools.product(range(entries), (1, 2)))
    with pytest.raises(TooLargeError, match=f"implies {count} scenarios"):
        read(core=core, stoch="INDEP DISCRETE\n" + "".join(lines) + "ENDATA")


@pytest.mark.parametrize(
    ("name", "stages", "scenarios", "value", "tolerance"),
    [
        ("app0110", 3, 9, 44.66666, 1e-6),
        ("KandW3R", 3, 9, 2613, 1e-6),
        ("wat_10_C_32", 10, 32, -2611.92, 1e-6),
        ("lands3_dep", 3, 9, 722.583667, 1e-6),
        ("lands3_indep", 3, 9, 719.206667, 1e-6),
        ("pltexpA3_6", 3, 36, -13.969368, 1e-6),
        ("pltexpA4_6", 4, 216, -19.599417, 1e-6),
        ("fxm3_6", 3, 36, 18615.932, 1e-4),
        ("sgpf3y3", 3, 25, -2967.9109, 1e-6),
        ("bug", 2, 2, 0.5, 1e-6),
        pytest.param("sizes5", 2, 5, 224486, 1e-4, marks=pytest.mark.slow),
        pytest.param("sslp_5_25_50", 2, 50, -121.6, 1e-6, marks=pytest.mark.slow),
    ],
)
def test_public_instances_have_their_published_optima(name, stages, scenarios, value, tolerance):
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        model = read_smps(
            *(real_data("smps") / name / f"{name}.{suffix}" for suffix in ("cor", "tim", "sto"))
        )
    assert (model.tree.n_stages, len(model.tree.leaves)) == (stages, scenarios)
    assert model.solve(revisions=None, gap=tolerance).objective == pytest.approx(value, rel=tolerance)
