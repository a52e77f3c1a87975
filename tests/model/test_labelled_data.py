"""pandas and xarray data means the same in any order, or is refused."""

import numpy as np
import pytest
from oracles import lopsided_tree

import krevision as kr
from krevision.errors import ArgumentTypeError, DataError, DataWarning, ModelError, TreeError

pd = pytest.importorskip("pandas")
xr = pytest.importorskip("xarray")
pytestmark = pytest.mark.filterwarnings("error::krevision.errors.DataWarning")

RANDOM = np.random.default_rng(5)
PLAIN = lopsided_tree(RANDOM, 9)
NODES, MODES = [f"n{v}" for v in range(len(PLAIN))], ["sea", "air", "rail"]
TREE = kr.ScenarioTree(PLAIN.parent, PLAIN.conditional_probability, NODES)
TABLE = pd.DataFrame(RANDOM.permutation(3 * len(TREE)).reshape(-1, 3) + 1.0, NODES, MODES)
MAP = pd.DataFrame([[1.0, 2], [3, 5], [7, 11]], MODES, ["tons", "cost"])
IN_ORDER = {
    "by_node": TABLE["sea"],
    "by_mode": TABLE.iloc[0],
    "both": TABLE,
    "mapping": MAP,
    "lags": pd.Series([2, 0, 1], MODES),
    "by_stage": pd.DataFrame(np.arange(3 * TREE.n_stages).reshape(-1, 3) % 4 > 0, columns=MODES).rename_axis(
        "stage"
    ),
}


def mixed(data):
    """Every axis rolled, so that nothing stays in its place."""
    return data.iloc[tuple(np.roll(np.arange(size), 1) for size in data.shape)]


def as_xarray(data):
    return xr.DataArray(mixed(data))


def stated(text, form, tree=TREE):
    """The program after `text` has run on the data in this form."""
    model = kr.Model(tree)
    names = {name: form(data) for name, data in IN_ORDER.items()}
    names.update(m=model, a=model.add_variables("a"), x=model.add_variables("x", labels=MODES), MODES=MODES)
    eval(text, {"kr": kr, "np": np, "TREE": tree, **names})
    return arrays_of(model)


def arrays_of(model):
    program = model.build()
    parts = program.matrix.toarray(), program.row_lower, program.row_upper, program.lower, program.upper
    return [np.asarray(part).tolist() for part in (*parts, program.cost, program.offset)]


@pytest.mark.parametrize("form", [mixed, as_xarray])
@pytest.mark.parametrize(
    "text",
    [
        "m.minimize(a * by_node)",
        "m.minimize((x * by_node).sum() + by_node)",
        "m.minimize(x * by_mode + both)",
        "m.minimize(x @ by_mode)",
        "m.minimize(x / both)",
        "m.minimize(x.path_sum() * by_mode)",
        "m.add_constraints(x - both >= by_mode)",
        "m.add_constraints(x.parent(lags, fill=by_mode) <= both)",
        "m.add_constraints(a * both <= x)",
        "m.add_constraints(x <= a * both)",
        "m.add_constraints((x @ mapping) @ mapping.sum(axis=0) <= 1)",
        "m.add_constraints(x[:, by_mode > by_mode.min()] <= 1)",
        "m.add_constraints(a <= 1, nodes=by_node > 12)",
        "m.add_constraints(x <= 1, nodes=both > 12, stages=by_stage)",
        "m.add_variables('y', labels=MODES, lower=-by_mode, upper=both, nodes=both > 5, stages=by_stage)",
        "m.mark_strategic('x', upper=both)",
        "m.minimize(a * TREE.path_sum(by_node))",
    ],
)
def test_data_in_any_order_states_the_same_model(text, form):
    assert stated(text, form) == stated(text, lambda data: data.to_numpy())


def test_a_table_may_stand_on_the_left_or_be_transposed():
    right = stated("m.add_constraints(x * both <= both)", lambda data: data.to_numpy())
    assert stated("m.add_constraints(both >= both * x)", mixed) == right
    assert stated("m.add_constraints(x * both.T <= both.T)", mixed) == right
    assert stated("m.add_constraints(x * both.T <= both.T)", as_xarray) == right


def test_labels_follow_the_components_that_are_picked():
    text = "m.minimize(x[:, [2, 0, 1]] * by_mode)"
    assert stated(text, mixed) == stated("m.minimize(x * by_mode)", lambda data: data.to_numpy())


def test_variables_with_the_same_labels_in_another_order_are_matched():
    model = kr.Model(kr.ScenarioTree([-1]))
    ship = model.add_variables("ship", labels=["sea", "air"])
    room = model.add_variables("room", labels=["air", "sea"], upper=[[1, 8]])
    model.add_constraints(ship <= room)
    model.maximize(ship)
    assert model.solve()["ship"].tolist() == [[8, 1]]


def test_years_match_whether_they_are_numbers_or_text():
    model = kr.Model(kr.ScenarioTree([-1]))
    model.maximize(model.add_variables("x", labels=[2030, 2020], upper=pd.Series({"2020": 1, "2030": 9})))
    assert model.solve()["x"].tolist() == [[9, 1]]


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("x * by_mode.drop('air')", ModelError, r"lacks \['air'\]"),
        ("x * by_mode.rename({'air': 'Air'})", ModelError, r"lacks \['air'\] and has the unknown \['Air'\]"),
        ("x @ by_mode.rename({'air': 'sea'})", ModelError, r"repeats \['sea'\]"),
        ("x * by_mode.rename(str.upper)", ModelError, "has the unknown"),
        ("x * both[['air']]", ModelError, r"lacks \['sea', 'rail'\]"),
        ("a <= by_node.rename({'n3': 'n33'})", ModelError, r"nodes by label, but it lacks \['n3'\]"),
        (
            "m.minimize(x * both.mask(both == both.at['n2', 'air']))",
            ModelError,
            "factor is NaN at node 'n2', component 'air'",
        ),
    ],
)
def test_labels_that_do_not_fit_are_refused(text, error, message):
    with pytest.raises(error, match=message):
        stated(text, mixed)


@pytest.mark.parametrize(
    ("text", "form"),
    [
        ("by_mode @ x", mixed),
        ("both.mul(x)", mixed),
        ("by_mode * x", as_xarray),
        ("by_node - a", as_xarray),
        ("both + x", as_xarray),
        ("both >= x", as_xarray),
        ("both == x", as_xarray),
        ("by_node.sum() * a", as_xarray),
        ("by_mode >= x.expectation()", as_xarray),
    ],
)
def test_data_on_the_left_that_would_lose_its_labels_is_refused(text, form):
    with pytest.raises(ArgumentTypeError, match="Write the expression first"):
        stated(text, form)


@pytest.mark.parametrize(
    ("text", "form"),
    [
        ("np.multiply(by_mode, x)", as_xarray),
        ("np.multiply(by_mode, x)", mixed),
        ("by_mode.mul(x)", mixed),
        ("by_mode.pipe(lambda data: data[MODES].to_numpy() * x)", mixed),
    ],
)
def test_data_on_the_left_that_keeps_its_labels_is_matched(text, form):
    assert stated(f"m.minimize({text})", form) == stated("m.minimize(x * by_mode)", mixed)


def test_an_index_of_node_numbers_is_used_only_where_that_is_clear():
    right = stated("m.minimize(a * by_node)", lambda data: data.to_numpy(), PLAIN)
    text = "m.minimize(a * by_node.reset_index(drop=True){})"
    assert stated(text.format(""), lambda data: data, PLAIN) == right
    assert stated(text.format(".rename_axis('node').sort_values()"), lambda data: data, PLAIN) == right
    with pytest.raises(ModelError, match="left over from sorting"):
        stated(text.format(".sort_values()"), lambda data: data, PLAIN)


def test_data_by_stage_may_be_spread_over_the_nodes():
    text = "m.minimize(a * {}[TREE.stage])"
    assert stated(text.format("by_stage['sea']"), mixed) == stated(
        text.format("by_stage[:, 0]"), lambda data: data.to_numpy()
    )


def test_components_without_labels_take_data_in_order_and_only_in_one():
    x = kr.Model(TREE).add_variables("x", size=3)
    with pytest.warns(DataWarning, match="read in the order given"):
        x * TABLE
    with pytest.raises(ModelError, match="earlier data had them in the order"):
        x * mixed(TABLE)


def test_data_that_was_right_by_position_keeps_its_meaning():
    text = "m.minimize(x * both)"
    right = stated(text, lambda data: data.to_numpy())
    assert stated(text, lambda data: pd.DataFrame(data.to_numpy())) == right
    assert stated(text, lambda _: TABLE.rename(columns=str.title)) == right
    with pytest.warns(DataWarning, match="read in the order given"):
        assert stated(text, lambda _: TABLE.add_prefix("cost of ")) == right


def test_an_array_of_zeros_and_ones_gets_a_warning():
    with pytest.warns(DataWarning, match="read as node numbers"):
        stated("m.add_constraints(a <= 1, nodes=(by_node > 12).astype(int))", np.asarray)
    with pytest.warns(DataWarning, match="read as stage numbers"):
        stated("m.add_variables('y', stages=by_stage[:, 0].astype(int))", np.asarray)


@pytest.mark.parametrize(
    "given",
    [
        lambda: mixed(TABLE),
        lambda: mixed(TABLE).rename(columns="x[{}]".format),
        lambda: kr.Policy(TREE, mixed(TABLE)),
        lambda: kr.Policy(TREE, mixed(TABLE), names=MODES[::-1]),
        lambda: kr.Policy(TREE, TABLE.to_numpy()[:, ::-1], names=["x[rail]", "x[air]", "x[sea]"]),
    ],
)
def test_a_given_policy_is_matched_to_the_variables(given):
    model = kr.Model(TREE)
    model.add_variables("x", labels=MODES, upper=99, strategic=True)
    assert model.evaluate(given())["x"].tolist() == TABLE.to_numpy().tolist()


def test_policies_and_rows_for_other_tools_are_matched():
    x = mixed(TABLE > 12)
    assert kr.Policy(TREE, x, names=MODES).x.tolist() == (TABLE > 12).to_numpy().tolist()
    assert kr.min_revisions(TREE, x) == kr.min_revisions(TREE, (TABLE > 12).to_numpy())
    rows = kr.revision_rows(TREE, 1, kind="continuous", upper=mixed(TABLE["sea"]))
    assert rows.upper[rows.columns].tolist() == TABLE["sea"].tolist()


def test_the_ready_problems_match_their_data():
    def built(form, time):
        sea, air, table = form(TABLE["sea"]), form(TABLE["air"]), form(TABLE)
        prices = form(pd.Series({"lathe": 2.0, "press": 5.0}))
        models = (
            kr.problems.lot_sizing(TREE, sea, air, 1, sea),
            kr.problems.hypercube(TREE, air),
            kr.problems.capacity_planning(
                TREE,
                demand=table,
                processing_time=time,
                setup_cost=prices,
                unit_cost=prices,
                holding_cost=1,
                shortage_cost=form(TABLE.iloc[0]),
                tool_capacity=9,
                purchase_limit=4,
            ),
        )
        return [arrays_of(model) for model in models]

    axes = {"tool": ["lathe", "press"], "operation": ["cut"], "product": MODES}
    time = xr.DataArray(np.arange(1.0, 7).reshape(2, 1, 3), axes)
    assert built(mixed, time.transpose()) == built(lambda data: data.to_numpy(), time.to_numpy())


def test_a_tree_is_built_from_columns_in_any_order():
    parents = pd.Series(TREE.parent, NODES)
    assert kr.ScenarioTree(parents, mixed(pd.Series(TREE.conditional_probability, NODES)), NODES) == TREE
    assert kr.ScenarioTree(mixed(parents), labels=NODES).parent.tolist() == TREE.parent.tolist()


def test_a_table_of_paths_has_a_row_for_each_scenario():
    paths = pd.DataFrame({"d0": [5, 5, 5], "d1": [2, 2, 8], "d2": [1, 3, 7]}, ["low", "mid", "high"])
    chance = pd.Series([0.2, 0.3, 0.5], paths.index)
    right = kr.ScenarioTree.from_scenarios([[5, 2, 1], [5, 2, 3], [5, 8, 7]], [0.2, 0.3, 0.5])
    assert kr.ScenarioTree.from_scenarios(paths, mixed(chance)) == right
    assert kr.ScenarioTree.from_scenarios(paths.T.to_dict("list"), mixed(chance)) == right
    with pytest.raises(TreeError, match="column 'probability'"):
        kr.ScenarioTree.from_scenarios(paths.assign(probability=chance))


def test_a_transition_table_is_matched_to_its_states():
    states, matrix = ["wet", "dry"], [[0.9, 0.1], [0.4, 0.6]]
    table = pd.DataFrame(matrix, states, states)
    right = kr.ScenarioTree.from_markov_chain(matrix, 3, initial="dry", states=states)
    for given in (table[["dry", "wet"]], mixed(table)):
        assert kr.ScenarioTree.from_markov_chain(given, 3, initial="dry", states=states) == right
    unnamed = kr.ScenarioTree.from_markov_chain(table[["dry", "wet"]], 3, initial="dry")
    assert unnamed.probability.tolist() == right.probability.tolist()


def test_the_columns_of_flights_are_matched():
    arrival, elapsed = pd.Series({"A1": 400, "B2": 500, "C3": 600}), pd.Series({"A1": 60, "B2": 90, "C3": 45})
    assert kr.Flights(arrival, mixed(elapsed)).elapsed.tolist() == [60, 90, 45]
    with pytest.raises(DataError, match=r"lacks \['C3'\]"):
        kr.Flights(arrival, elapsed.rename({"C3": "D4"}))


def test_landing_rates_may_be_a_series():
    flights, rates = kr.problems.synthetic_flights(300), {"I": 4, "V": 20}
    built = [
        kr.problems.ground_holding(flights, "09:00", "10:30", rates=each)
        for each in (rates, pd.Series(rates))
    ]
    assert arrays_of(built[0]) == arrays_of(built[1])
