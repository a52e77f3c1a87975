"""Brazil's system against msppy's published optimum, and the reader against damaged folders."""

import numpy as np
import pytest
from places import real_data

import krevision as kr
from krevision.engine import _parameters as tuned
from krevision.errors import DataError, ModelError
from krevision.study._brazil import read_brazil


@pytest.fixture
def folder(tmp_path):
    """Synthetic: like regions with no lines or storage, a demand of 10, and one plant that costs 2."""

    def write(name, rows, separator=","):
        lines = [separator.join(map(str, [i, *row])) for i, row in enumerate([rows[0], *rows])]
        (tmp_path / f"{name}.csv").write_text("\r\n".join(lines), "utf-8-sig", newline="")

    for region in range(4):
        write(f"hist_{region}", [[3] * 12, ["NA" if region else 5] * 12, [7] * 12], ";")
        write(f"thermal_{region}", [[0, 10, 2]])
    write("hydro", [[0, 0]] * 4 + [[0, 10]] * 4 + [[10, 0]] * 4)
    write("demand", [[10] * 4] * 12)
    write("deficit", [[100, 1]])
    write("exchange", [[0] * 5] * 4 + [[1, 0, 0, 0, 0]])
    write("exchange_cost", [[0] * 5] * 5)
    return tmp_path


def test_a_fixed_plan_burns_fuel_for_the_dry_year(folder):
    system = read_brazil(folder)
    tree, inflows = system.every_year(2)
    assert inflows.tolist() == [[10] * 4, [3] * 4, [7] * 4]
    model = system.build(tree, inflows)
    assert model.solve().objective == pytest.approx(0.9906 * 4 * 2 * (7 + 3) / 2)
    assert model.solve(0).objective == pytest.approx(0.9906 * 4 * (2 * 7 + 0.001 * 4 / 2))
    with pytest.raises(ModelError, match=r"shape \(3,\). Give \(3, 4\)"):
        system.build(tree, inflows[:, 0])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("deficit", ",OBJ,DEPTH\n0,much,1", "line 2 of .*deficit.csv.*much"),
        ("deficit", ",OBJ,DEPTH\n0,nan,1", "line 2 of .*deficit.csv"),
        ("demand", ",0,1,2,3\n0,1,1,1,1", "1 rows of numbers, not 12"),
        ("thermal_2", "", "0 rows"),
        ("hist_1", "YEAR;\n1931" + ";1" * 12, r"\[3, 1, 3, 3\] years"),
    ],
)
def test_a_damaged_file_is_named(folder, name, text, message):
    (folder / f"{name}.csv").write_text(text)
    with pytest.raises(DataError, match=message):
        read_brazil(folder)


def test_a_missing_folder_says_where_the_data_is(tmp_path):
    with pytest.raises(FileNotFoundError, match="lingquant/msppy"):
        read_brazil(tmp_path / "nowhere")


def test_three_months_cost_what_msppy_prints():
    system = read_brazil(real_data("hydro"))
    assert system.history.shape == (82, 12, 4)
    solution = system.build(*system.every_year(3, system.published_first_inflows)).solve()
    # msppy's figure is 1.7e-7 higher.
    assert solution.status == "optimal" and solution.objective == pytest.approx(782_309.19, rel=1e-6)


def test_one_plan_on_another_tree_costs_the_same_in_blocks(monkeypatch):
    system, tree = read_brazil(real_data("hydro")), kr.ScenarioTree.from_branching([1, 8, 3, 3])
    years = np.random.default_rng(0).integers(0, 82, len(tree))
    model = system.build(tree, system.history[years, 6 + tree.stage], first_month=6)
    whole = model.solve(0)
    monkeypatch.setattr(tuned, "LEAST_ENTRIES_TO_DECOMPOSE", 0)
    assert model.solve(0).objective == pytest.approx(whole.objective, rel=2e-6)
