"""Trees from histories."""

import copy
import io
import itertools
import pickle

import numpy as np
import pytest
from places import real_data
from stocks import walks

import krevision as kr
from krevision.errors import DataError, KrevisionError

pytestmark = pytest.mark.filterwarnings("error")
each_method = pytest.mark.parametrize("method", ["nested", "markov", "independent"])
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


@pytest.mark.parametrize("given", [np.array, np.ndarray.tolist, lambda values: {"flow": values}])
def test_a_code_among_the_positive_values_of_a_plain_array_gets_a_warning(given):
    values = np.random.default_rng(0).uniform(1, 2, (30, 4))
    values[3, 2] = -999
    for read in (kr.io.read_histories, lambda source, **options: kr.fit_tree(source, 1, **options).histories):
        with pytest.warns(kr.errors.DataWarning, match="-999 once.*missing=-999"):
            assert len(read(given(values))) == 30
        assert len(read(given(values), missing=-999, drop_missing=True)) == 29
        assert len(read(given(values), missing=[])) == 30


def test_fitting_leaves_the_warning_filters_alone(monkeypatch):
    histories = np.random.default_rng(0).normal(size=(200, 3))
    expected = kr.fit_tree(histories, 3, fewest=0)  # imports may set filters
    with monkeypatch.context() as patched:
        patched.delattr("warnings.catch_warnings")
        assert kr.fit_tree(histories, 3, fewest=0).values.tolist() == expected.values.tolist()


def stage_means(tree, values):
    return np.array(
        [tree.probability[tree.stage == s] @ values[tree.stage == s] for s in range(tree.n_stages)]
    )


def scenario_chances(tree, values):
    paths = [[leaf] for leaf in tree.leaves]
    for path in paths:
        while tree.parent[path[0]] >= 0:
            path.insert(0, tree.parent[path[0]])
    return {tuple(values[path].round(9)): tree.probability[path[-1]] for path in paths}


@each_method
@pytest.mark.parametrize("seed", range(6))
def test_a_tree_keeps_each_stages_mean(method, seed):
    random = np.random.default_rng(seed)
    shape = (random.integers(1, 90), 5, *[3] * (seed % 2))
    histories, branching = random.lognormal(size=shape).round(seed % 3), random.integers(1, 5, 4)
    fit = kr.fit_tree(histories, branching, method, seed, fewest=0)
    tree, values = fit
    np.testing.assert_allclose(stage_means(tree, values), histories.mean(axis=0))
    assert (np.bincount(tree.parent[1:]) <= branching[tree.stage[: tree.parent.max() + 1]]).all()
    assert np.array_equal(tree.parent[fit.nodes[:, 1:]], fit.nodes[:, :-1])
    assert np.array_equal(kr.fit_tree(histories, branching, method, seed, fewest=0).values, values)


@pytest.mark.parametrize(
    ("method", "chances"),
    [
        ("nested", {(0, 1, 3, 5): 0.5, (0, 2, 3, 6): 0.25, (0, 2, 4, 6): 0.25}),
        (
            "markov",
            {(0, 1, 3, 5): 1 / 3, (0, 1, 3, 6): 1 / 6, (0, 2, 3, 5): 1 / 6, (0, 2, 3, 6): 1 / 12}
            | {(0, 2, 4, 6): 0.25},
        ),
        (
            "independent",
            {(0, a, b, c): 0.25 * (0.75 if b == 3 else 0.25) for a in (1, 2) for b in (3, 4) for c in (5, 6)},
        ),
    ],
)
def test_each_method_has_the_memory_that_it_says(method, chances):
    histories = [[0, 1, 3, 5], [0, 2, 3, 6], [0, 2, 4, 6], [0, 1, 3, 5]] * 5
    fit = kr.fit_tree(histories, 2, method)
    assert scenario_chances(*fit) == pytest.approx(chances) and fit.explained == pytest.approx(1)


@each_method
def test_the_units_of_a_quantity_do_not_change_the_tree(method):
    histories = np.dstack([walks(0, 200, 4), walks(1, 200, 4)])
    plain, other = (kr.fit_tree(histories * units, 2, method) for units in ([1, 1], [2**-20, 2**20]))
    assert np.array_equal(plain.nodes, other.nodes)
    first = kr.fit_tree(histories, 2, method, scale=[1, 1e9]).to_dataframe()
    assert first["error"][2] < 0.7 * first["std"][2] and first["error"][3] > 0.9 * first["std"][3]


def test_the_report_gives_the_variance_that_is_kept():
    histories = walks(0, 200, 4)
    fit = kr.fit_tree(histories, [3, 2, 1])
    kept = 1 - ((histories - fit.values[fit.nodes]) ** 2).mean(axis=0).sum() / histories.var(axis=0).sum()
    assert (
        fit.explained == pytest.approx(kept) and f"{kept:.0%}" in repr(fit) and "<table" in fit._repr_html_()
    )
    table = fit.to_dataframe()
    assert table["correlation"][3] == pytest.approx(np.corrcoef(histories[:, 2:].T)[0, 1])
    np.testing.assert_allclose(table["tree_std"] ** 2 + table["error"] ** 2, table["std"] ** 2, atol=1e-12)


def test_nodes_on_too_few_histories_are_named_and_drawn():
    histories = np.array([[0, 1]] * 8 + [[0, 9]] * 2)
    with pytest.warns(UserWarning, match="1 of 3 nodes rest on too few.*node 2 at stage 1, with 2"):
        fit = kr.fit_tree(histories, [2])
    lines = fit.plot().get_lines()
    assert [line.get_ydata().tolist() for line in lines[:10]] == histories.tolist()
    assert lines[-1].get_xydata().tolist() == [[1, 9]] and fit.thin_nodes.tolist() == [2]


def years_by_months(histories, separator=","):
    rows = [["year", *MONTHS], *([1990 + i, *row] for i, row in enumerate(histories.tolist()))]
    return "\n".join(separator.join(map(str, row)) for row in rows).replace("nan", "NA")


def test_arrays_tables_and_files_give_the_same_tree(tmp_path):
    pandas, xarray = pytest.importorskip("pandas"), pytest.importorskip("xarray")
    histories = walks(0, 30, 12).round(3)
    (tmp_path / "wide.csv").write_text(years_by_months(histories, ";"))
    table = pandas.read_csv(tmp_path / "wide.csv", sep=";", index_col="year")
    sources = [
        *(
            tmp_path / "wide.csv",
            table,
            table.reset_index(),
            table[sorted(MONTHS)],
            pandas.DataFrame(histories),
        ),
        table.reset_index().melt("year", var_name="month").sample(frac=1, random_state=0),
        pandas.Series(histories.ravel(), pandas.date_range("1990-01", periods=360, freq="MS")),
        pandas.Series(histories.ravel(), pandas.period_range("1990-01", periods=360, freq="M"), name="rain"),
        table.set_axis(pandas.date_range("1990", periods=30, freq="YS")),
        xarray.DataArray(histories.T, dims=["month", "year"]),
    ]
    branching = [2] + [1] * 10
    for source in sources:
        np.testing.assert_allclose(
            kr.fit_tree(source, branching).values, kr.fit_tree(histories, branching)[1]
        )


def test_missing_values_are_named_or_dropped():
    rain, sun = walks(0, 20, 12), walks(1, 19, 12)
    rain[3, 4] = np.nan

    def files():
        return {"rain": io.StringIO(years_by_months(rain)), "sun": io.StringIO(years_by_months(sun))}

    with pytest.raises(DataError, match=r"2 of 20 paths: 1993, 2009.*May.*drop_missing=True"):
        kr.fit_tree(files(), 1)
    with pytest.raises(DataError, match="at stage 4 of path 3"):
        kr.fit_tree(rain, 1)
    fit = kr.fit_tree(files(), 1, drop_missing=True)
    np.testing.assert_allclose(fit.values, np.delete(np.dstack([rain[:19], sun]), 3, axis=0).mean(axis=0))
    assert "Dropped for a missing value: 1993, 2009" in repr(fit)


def test_the_probabilities_of_a_table_weigh_its_paths():
    table = io.StringIO("scenario,probability,t0,t1\na,0.9,1,2\nb,0.1,1,12\nc,0,1,99\n")
    assert kr.fit_tree(table, 1, fewest=0).values.tolist() == pytest.approx([1, 3])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"branching": [2]}, "has 1 entries, but the histories have 2 stages after"),
        ({"branching": [2, 0]}, r"branching\[1\]"),
        ({"method": "kmeans"}, "nested"),
        ({"scale": 0}, "above 0"),
        ({"histories": np.arange(24)}, "reshape"),
        ({"histories": [[1, 2, 3], [1, 2]]}, "paths of one length"),
        ({"histories": [[1, 2, np.inf]]}, "infinite value at stage 2"),
        ({"histories": walks(0, 90, 40), "branching": 3, "method": "independent"}, "nodes"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises(KrevisionError, match=message):
        kr.fit_tree(**{"histories": walks(0, 50, 3), "branching": 2, **arguments})


def test_brazils_four_files_are_fitted_without_1983():
    files = [real_data("hydro") / f"hist_{region}.csv" for region in range(4)]
    fit = kr.fit_tree(files, [2, 2] + [1] * 9, drop_missing=True)
    assert fit.histories.dropped == ("1983",) and fit.values.shape == (len(fit.tree), 4)


@each_method
@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_the_quantities_does_not_change_the_tree(method, seed):
    histories = np.dstack([walks(3 * seed + j, 70, 4) * 7.3**j for j in range(3)])
    first = kr.fit_tree(histories, [3, 2, 2], method, fewest=0)
    for order in itertools.permutations(range(3)):
        other = kr.fit_tree({j + 1: histories[..., j] for j in order}, [3, 2, 2], method, fewest=0)
        assert np.array_equal(other.nodes, first.nodes)
        assert np.array_equal(other.values, first.values[:, order])


@pytest.mark.parametrize(
    ("given", "shown"), [([1, 2, 3], [0, 1, 2]), ([2030, 2031, 2032], [0, 1, 2]), (MONTHS[:3], MONTHS[:3])]
)
def test_the_report_calls_each_stage_by_one_name(given, shown):
    values = np.array([[0, 0, 1]] * 4 + [[0, 0, 9]] * 2 + [[0, 0, 1]] * 4, dtype=float)
    histories = kr.io.Histories(values, tuple(range(10)), tuple(given), ("value",))
    with pytest.warns(UserWarning, match=f"at stage {shown[2]}, with 2"):
        fit = kr.fit_tree(histories, [1, 2])
    assert fit.to_dataframe()["stage"].tolist() == shown
    assert [line.split()[0] for line in repr(fit).splitlines()[2:5]] == list(map(str, shown))
    assert [each.get_text() for each in fit.plot().get_xticklabels()] == list(map(str, shown))


def test_values_keep_the_right_names_or_none():
    _, values = kr.fit_tree({"load": walks(0, 40, 3), "price": walks(1, 40, 3)}, [1, 1])
    same = [values * 2, 1 + values, values.round(1), values.clip(0, 5), values.astype("f4"), values[1:]]
    same += [values.copy(), copy.deepcopy(values), pickle.loads(pickle.dumps(values)), values[[2, 0]]]
    assert all(each.quantities == ("load", "price") for each in same)
    assert values[:, ::-1].quantities == ("price", "load") and values[:, [1]].quantities == ("price",)
    assert np.array_equal(values["price"], values[:, 1]) and type(values[:, 1]) is np.ndarray
    mixed = [values.T, values @ np.ones((2, 2)), values + values[:, ::-1], np.roll(values, 1, axis=1)]
    mixed += [values.cumsum(axis=1), values.reshape(2, 3), values.take([1, 0], axis=1), values.mean(axis=0)]
    assert not any(getattr(each, "quantities", ()) for each in mixed)
    assert isinstance(values.sum(), float) and isinstance(values.max(), float)
    with pytest.raises(KeyError, match="no quantity named 'cost'"):
        values["cost"]
