"""Labelled zeros and ones are a mask, and data by stage is never read by node."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from statements import MODES, NODES, PLAIN, PLANTS, TREE, stated

import krevision as kr
from krevision.errors import DataWarning, ModelError, TreeError

pytestmark = pytest.mark.filterwarnings("error::krevision.errors.DataWarning")

STAGES = pd.RangeIndex(TREE.n_stages, name="stage")
MASKS = {
    "mode": pd.Series([True, False, True], MODES),
    "plant": pd.Series([True, False], PLANTS),
    "node": pd.Series(np.arange(len(TREE)) % 3 == 1, NODES),
    "stage": pd.Series(STAGES != 1, STAGES),
}
USES = {
    "m.add_variables('z', axes={'plant': PLANTS, 'mode': MODES}, stages=plant, nodes=mode)": (
        "m.add_variables('z', size=6, nodes=np.tile(np.outer(plant, mode).ravel(), (9, 1)))"
    ),
    "m.add_variables('z', labels=MODES, stages=mode)": (
        "m.add_variables('z', size=3, nodes=np.tile(mode, (9, 1)))"
    ),
    "m.add_constraints(v <= 1, nodes=mode)": "m.add_constraints(v <= 1, nodes=np.tile(mode, (9, 1)))",
    "m.add_constraints(a <= 1, nodes=node, stages=stage)": None,
    "m.add_constraints(v <= 1, nodes=node, stages=stage)": None,
    "m.add_constraints(y <= 1, nodes=node, stages=stage)": None,
    "m.minimize(y.sel(plant=plant, mode=mode))": None,
    "m.minimize(y[:, plant, mode].sum() + v[:, mode].sum())": None,
    "s.evaluate(revise_at=node)": None,
    "s.solve(2, review_stages=stage)": "s.solve(2, review_stages=np.flatnonzero(stage))",
    "s.solve(adaptive_stages=stage)": "s.solve(adaptive_stages=np.flatnonzero(stage))",
}


@pytest.mark.parametrize("form", ["bool", "int64", "float64", "Int8", "boolean", "object", "xarray", "dict"])
@pytest.mark.parametrize("text", USES)
def test_labelled_zeros_and_ones_are_a_mask(text, form):
    def written(mask):
        numbers = mask.iloc[::-1].astype(int)
        if form == "dict" and "_stages=" not in text and "revise_at" not in text:  # those go by group
            return numbers.to_dict()
        return xr.DataArray(numbers) if form in ("xarray", "dict") else numbers.astype(form)

    right = stated(USES[text] or text, **{name: each.to_numpy() for name, each in MASKS.items()})
    assert stated(text, **{name: written(each) for name, each in MASKS.items()}) == right


def test_a_table_or_a_column_without_an_index_is_a_mask_too():
    table = pd.DataFrame(np.outer(MASKS["plant"], MASKS["mode"]), PLANTS, MODES)
    text = "m.add_constraints(y <= 1, stages=mask)"
    right = stated(text, mask=table)
    assert stated(text, mask=table.astype(int).T) == stated(text, mask=table.astype(int).stack()) == right
    text, flags = "m.add_constraints(a <= 1, nodes=mask)", MASKS["node"].to_numpy()
    for column in pd.Series, pl.Series:
        assert stated(text, mask=column(flags.astype(int))) == stated(text, mask=flags)


@pytest.mark.parametrize(
    "numbers",
    [pd.Series([1, 0]), pd.Series([1], [7]), pd.Series([0], ["n3"]), pd.Series([0, 1, 1, 0], [3, 8, 9, 11])],
)
def test_a_column_that_lists_the_numbers_0_and_1_is_still_a_list(numbers):
    text = "m.add_constraints(a <= 1, nodes=chosen, stages=range(TREE.n_stages))"
    assert stated(text, chosen=numbers) == stated(text, chosen=numbers.tolist())


def test_zeros_and_ones_that_could_be_either_are_not_read_in_silence():
    with pytest.warns(DataWarning, match="read as a list"):
        stated("m.add_variables('z', stages=pd.Series([1, 0]))", kr.ScenarioTree.binary(2), ["one"])
    with pytest.warns(DataWarning, match="read as a list"):
        stated("m.add_constraints(x <= 1, stages=pd.Series({'SEA': 1, 'AIR': 0}))")
    with pytest.raises(ModelError, match=r"lacks \['rail'\]"):
        stated("m.add_constraints(x <= 1, stages=pd.Series({'sea': 1, 'air': 0}))")
    with pytest.raises(ModelError, match=r"NaN at \['rail'\]"):
        stated("m.add_constraints(x <= 1, stages=pd.Series([1, 0, None], MODES))")


BY_STAGE = [
    "m.minimize(a * data)",
    "m.minimize((x * data).sum() + (v * data).sum() + data)",
    "m.add_constraints(a.parent(fill=data) >= data)",
    "m.add_constraints(a <= 1, nodes=data > 2)",
    "m.add_constraints(v <= 1, nodes=data > 2)",
    "m.add_constraints(x <= 1, nodes=data > 2)",
    "m.add_variables('z', upper=data)",
    "TREE.path_sum(data)",
    "s.evaluate(revise_at=data > 2)",
    "kr.problems.hypercube(TREE, data)",
    "kr.problems.lot_sizing(TREE, data, 3, data, 1)",
    "kr.Policy(TREE, data).x",
]
CHAIN = kr.ScenarioTree([3, -1, 0, 1])


@pytest.mark.parametrize("tree", [TREE, PLAIN, CHAIN])
@pytest.mark.parametrize("text", BY_STAGE)
def test_data_by_stage_is_spread_over_the_nodes(text, tree):
    data = pd.Series(1.0 + np.arange(tree.n_stages) ** 2).rename_axis("Stage")
    right = stated(text, tree, data=data.to_numpy()[tree.stage])
    for given in data, data.iloc[::-1], xr.DataArray(data), data[tree.stage]:
        assert stated(text, tree, data=given) == right


@pytest.mark.parametrize("index", [range(len(TREE)), np.sort(TREE.stage), NODES])
@pytest.mark.parametrize("text", BY_STAGE)
def test_as_many_stages_as_nodes_are_refused(text, index):
    data = pd.Series(np.arange(len(TREE)) + 1.0, pd.Index(index, name="stage"))
    with pytest.raises((ModelError, TreeError), match=r"stage.*(unknown|repeats)"):
        stated(text, data=data)


def test_the_builders_of_trees_read_stages_as_stages():
    with pytest.raises(TreeError, match="indexed by 3 stages, but the tree has 2"):
        kr.ScenarioTree([-1, 0, 0], labels=pd.Series(["jan", "feb", "mar"]).rename_axis("stage"))
    rows = [[0.9, 0.1], [0.4, 0.6]]
    table = pd.DataFrame(rows).rename_axis("stage").iloc[::-1]
    for given in table, table.T:
        assert kr.ScenarioTree.from_branching([2, 2], given) == kr.ScenarioTree.from_branching([2, 2], rows)
