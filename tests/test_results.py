"""Reading a solution: values, tables, costs by stage, fans, and names in files."""

import re

import numpy as np
import pytest
from oracles import lopsided_tree, path_to

import krevision as kr
from krevision.errors import ArgumentTypeError, ModelError, NoPolicyError, OptionError

pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error")
TREE = lopsided_tree(np.random.default_rng(3), 12)
DEMAND = np.random.default_rng(0).uniform(1, 9, (len(TREE), 3))


def transport(shops=(30, 10, 20)):
    model = kr.Model(TREE)
    make = model.add_variables("make", axes={"plant": ["n", "s"]}, upper=20, strategic=True)
    ship = model.add_variables("ship", axes={"plant": ["n", "s"], "shop": shops})
    spare = model.add_variables("spare", labels=["x", frozenset("y")], lower=1, stages=[1])
    model.add_constraints(ship.sum("plant") >= DEMAND, name="demand")
    model.add_constraints(ship.sum("shop") <= make)
    cost = (ship * [[1, 2, 3], [3, 1, 1]]).sum() + make.sum() + spare.sum()
    model.minimize(cost)
    return model, cost


MODEL, COST = transport()
SOLUTION = MODEL.solve(1, revision_cost=0.5)


def test_the_table_has_each_value_that_exists_under_its_labels():
    table = SOLUTION.to_dataframe()
    assert list(table) == ["node", "stage", "probability", "name", "plant", "shop", "component", "value"]
    assert len(table) == MODEL.n_variables
    for row in table[table["name"] == "ship"].itertuples():
        assert row.value == SOLUTION["ship"][row.node, "ns".index(row.plant), (30, 10, 20).index(row.shop)]
        assert (row.stage, row.probability) == (TREE.stage[row.node], TREE.probability[row.node])
    assert set(table[table["name"] == "spare"]["stage"]) == {1} and table["shop"].isna().any()


def test_the_table_by_scenario_adds_up_to_the_distribution():
    table = SOLUTION.to_dataframe({"cost": COST}, by="scenario")
    for leaf, total in zip(TREE.leaves, SOLUTION.distribution.total, strict=True):
        own = table[table["scenario"] == leaf]
        assert own["node"].tolist() == path_to(TREE.parent.tolist(), leaf)
        assert own["value"].sum() + 0.5 * SOLUTION.policy.revised[own["node"]].sum() == pytest.approx(total)
        assert set(own["probability"]) == {TREE.probability[leaf]}


def test_costs_by_stage_add_up_to_the_objective():
    by_node = TREE.probability * (SOLUTION.value(COST) + 0.5 * SOLUTION.policy.revised)
    assert SOLUTION.cost_by_stage() == pytest.approx(
        [by_node[TREE.stage == s].sum() for s in range(TREE.n_stages)]
    )
    assert SOLUTION.cost_by_stage().sum() == pytest.approx(SOLUTION.objective) and SOLUTION.revision_cost


def test_a_saved_solution_keeps_its_labels_and_takes_expressions(tmp_path):
    kr.io.save(SOLUTION, tmp_path / "a.krev")
    loaded = kr.io.load(tmp_path / "a.krev")
    assert loaded.to_dataframe().astype(str).equals(SOLUTION.to_dataframe().astype(str))
    assert loaded.to_dataframe("ship")["shop"].tolist()[:3] == [30, 10, 20]
    assert np.array_equal(loaded.value(transport()[1]), SOLUTION.value(COST))


def test_what_a_solution_cannot_give_is_named():
    model = transport()[0]
    later = model.add_variables("later")
    assert SOLUTION.value(model.variables["make"]).shape == (12, 2)
    with pytest.raises(ModelError, match="no variable 'later'"):
        SOLUTION.value(later)
    with pytest.raises(ModelError, match="other labels"):
        SOLUTION.value(transport((10, 20, 30))[1])
    with pytest.raises(ArgumentTypeError, match=r"solution\.value"):
        SOLUTION[COST]
    model.add_constraints(later <= -1)
    for read in (
        lambda each: each.value(later),
        kr.Solution.to_dataframe,
        kr.Solution.cost_by_stage,
        kr.plots.fan,
    ):
        with pytest.raises(NoPolicyError):
            read(model.solve())


def test_a_fan_has_the_range_and_the_mean_of_each_stage():
    ax, values = kr.plots.fan(SOLUTION, "ship", shop=10), SOLUTION["ship"][:, :, 1].sum(axis=1)
    outline, means = ax.collections[0].get_paths()[0].vertices, ax.get_lines()[1].get_ydata()
    for stage in range(TREE.n_stages):
        own = (TREE.stage == stage) & (TREE.probability > 0)
        assert set(outline[outline[:, 0] == stage, 1]) == {values[own].min(), values[own].max()}
        assert means[stage] == pytest.approx(np.average(values[own], weights=TREE.probability[own]))
    assert ax.get_title("left") == "ship, shop 10, summed over plant"
    assert np.isnan(kr.plots.fan(SOLUTION, "spare").get_lines()[1].get_ydata()[0])
    with pytest.raises(OptionError, match="no label 11"):
        kr.plots.fan(SOLUTION, "ship", shop=11)


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_names_and_labels_reach_the_files(tmp_path, ending):
    MODEL.build(1).write(tmp_path / f"a.{ending}")
    text = (tmp_path / f"a.{ending}").read_text()
    assert re.search(r"r4_demand_10_node_1(_lower)?\b", text) and "_ship_s_20_node_3" in text
    assert re.search(r"r36(_upper)?\b", text)


def test_names_and_labels_reach_a_conflict():
    model = transport()[0]
    model.add_constraints(model.variables["ship"].sel(shop=[10]) <= 0, name="strike", nodes=[TREE.root])
    message = model.solve().message
    assert re.search(r"constraint 'demand' \(line \d+\) for shop 10 at node", message)
    assert re.search(r"'strike' .* for plant 's', shop 10 at node \d+: ship\[s, 10\] <= 0", message)
    with pytest.raises(ModelError, match="'strike' is taken"):
        model.add_constraints(model.variables["make"] <= 0, name="strike")
