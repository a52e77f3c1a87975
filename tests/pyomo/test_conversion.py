"""A converted extensive form has the optimum that Pyomo finds for it."""

import copy
import importlib
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from oracles import lopsided_tree

import krevision as kr
from krevision.errors import ArgumentTypeError, DataWarning, ModelError, OptionError

pyo = pytest.importorskip("pyomo.environ")
sputils = pytest.importorskip("mpisppy.utils.sputils")
pytestmark = pytest.mark.filterwarnings("error::krevision.errors.DataWarning")


def optimum(form):
    """On a thread of its own, since Pyomo's settings for HiGHS would stay with this one."""

    def solve():
        pyo.SolverFactory("appsi_highs").solve(form, options={"mip_rel_gap": 0})
        return pyo.value(next(form.component_data_objects(pyo.Objective, active=True)))

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(solve).result()


def assert_written_back(model, solution, form):
    model.write_back(solution)
    assert pyo.value(next(form.component_data_objects(pyo.Objective, active=True))) == pytest.approx(
        solution.objective
    )
    assert min(row.slack() for row in form.component_data_objects(pyo.Constraint, active=True)) > -1e-5


def example(name="aircond", factors=(3, 2, 2), **options):
    module = importlib.import_module(f"mpisppy.tests.examples.{name}")
    given = {"branching_factors": list(factors), "start_seed": 3, "mu_dev": 0, "sigma_dev": 60, **options}
    names = [f"scen{i}" for i in range(np.prod(factors))]
    return sputils.create_EF(names, module.scenario_creator, given, suppress_warnings=True)


def production(scenario, stage):
    return scenario.stage_models[stage + 1].RegularProd


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("aircond", {}),
        ("aircond", {"start_ups": True}),
        ("aircondB", {}),
        ("aircondMulti", {"num_products": 2}),
    ],
)
def test_mpi_sppys_examples_give_their_own_optima(name, options):
    form = example(name, **options)
    model = kr.pyomo.from_extensive_form(form, production)
    assert model.solve().objective == pytest.approx(optimum(form))
    for revisions in 0, 1:
        solution, limited = model.solve(revisions), example(name, **options)
        kr.pyomo.limit_extensive_form(limited, production, revisions)
        assert solution.objective == pytest.approx(optimum(limited))
        assert_written_back(model, solution, form)


def test_its_hydro_example_does_too(tmp_path):
    """The package has the model but not its data, so this data is synthetic."""
    for number in range(9):
        by_stage = {
            "D": [90, 160, 110],
            "u": [0.6] * 3,
            "duracion": [168, 168, 8424],
            "A": [50, 10 + 40 * (number // 3), 40 + 10 * (number % 3)],
        }
        plain = {
            "nb_etap": 3,
            "betaGt": 1,
            "betaGh": 0,
            "betaDns": 10,
            "PgtMax": 100,
            "PgtMin": 0,
            "PghMin": 0,
        }
        plain |= {"PghMax": 100, "VMin": 0, "VMax": 100, "V0": 60, "T": 8760}
        lines = [f"param {name} := {value};" for name, value in plain.items()]
        lines += [f"param {name} := 1 {a} 2 {b} 3 {c};" for name, (a, b, c) in by_stage.items()]
        (tmp_path / f"Scen{number + 1}.dat").write_text("\n".join(lines))
    creator = importlib.import_module("mpisppy.tests.examples.hydro.hydro").scenario_creator
    given = {"branching_factors": [3, 3], "data_path": str(tmp_path)}
    form = sputils.create_EF([f"Scen{i + 1}" for i in range(9)], creator, given, suppress_warnings=True)
    model = kr.pyomo.from_extensive_form(form, lambda scenario, stage: scenario.Pgt[stage + 1])
    assert model.solve().objective == pytest.approx(optimum(form))
    assert_written_back(model, model.solve(0), form)


@pytest.mark.parametrize("count", [1, 3])
def test_its_farmer_does_too(count):
    creator = importlib.import_module("mpisppy.tests.examples.farmer").scenario_creator
    form = sputils.create_EF(
        [f"scen{i}" for i in range(count)], creator, {"sense": pyo.maximize}, suppress_warnings=True
    )
    model = kr.pyomo.from_extensive_form(form)
    assert model.solve().objective == pytest.approx(optimum(form))
    assert_written_back(model, model.solve(), form)


def test_everything_works_on_a_converted_model():
    form = example()
    model = kr.pyomo.from_extensive_form(form, production)
    solution, tree = model.solve(1), model.tree
    assert model.variables["stage_model.negInventory"].shape == (len(tree),) and model.n_variables == 5 * len(
        tree
    )
    assert solution.policy.names == ("stage_model.RegularProd",)
    model.write_back(solution)
    scenarios = [getattr(form, tree.labels[leaf]) for leaf in tree.leaves]
    costs = np.array(
        [[pyo.value(each.stage_models[t].StageObjective) for t in (1, 2, 3, 4)] for each in scenarios]
    )
    assert solution.cost_by_stage() == pytest.approx(costs.mean(axis=0))
    assert solution.distribution.total == pytest.approx(costs.sum(axis=1))
    assert kr.frontier(model, max_revisions=1)[1].objective == pytest.approx(solution.objective)
    assert model.duals(solution)["MaterialBalance"].shape == (len(tree),)
    for twin in pickle.loads(pickle.dumps(model)), copy.deepcopy(model):
        with pytest.raises(ArgumentTypeError, match="give the extensive form"):
            twin.write_back(solution)
        twin.write_back(twin.solve(0), form)
        assert pyo.value(form.EF_Obj) == pytest.approx(model.solve(0).objective)


def late_news(name):
    """Each scenario has its own price, limit and constant for a decision that is made before it is known."""
    k, s = int(name[-1]), pyo.ConcreteModel()
    s.buy, s.fee = pyo.Var(bounds=(0, 9 - k)), pyo.Var(initialize=2)
    s.short = pyo.Var(domain=pyo.NonNegativeReals)
    s.fee.fix()
    s.need, s.least = pyo.Constraint(expr=s.buy + s.short >= 4 + 3 * k), pyo.Constraint(expr=s.buy >= k)
    s.cost = pyo.Objective(expr=(1 + k) * s.buy + 5 * s.fee * s.short + 100 * k)
    s._mpisppy_probability = [0.5, 0.3, 0.2][k]
    sputils.attach_root_node(s, 0, [s.buy])
    return s


def test_each_scenario_keeps_its_own_total():
    form = sputils.create_EF(["s0", "s1", "s2"], late_news)
    model = kr.pyomo.from_extensive_form(form, lambda s, stage: None if stage else s.buy)
    solution = model.solve(0)
    assert solution.objective == pytest.approx(optimum(form))
    assert solution.distribution.total == pytest.approx([7, 114, 251])


def test_a_row_that_joins_scenarios_is_held():
    form, before = example(start_ups=True), optimum(example(start_ups=True))
    last = [getattr(form, f"scen{i}").stage_models[4] for i in (0, 5, 11)]
    form.shared = pyo.Constraint(expr=sum(each.Inventory for each in last) >= 500)
    model = kr.pyomo.from_extensive_form(form, production)
    assert model.solve().objective == pytest.approx(optimum(form)) and optimum(form) > before + 1
    assert_written_back(model, model.solve(1), form)
    with pytest.raises(OptionError, match="'shared' joins scenarios"):
        model.solve(1, method="dp")


def test_what_is_not_linear_is_refused_by_name():
    with pytest.raises(ModelError, match=r"EF_Obj has the nonlinear term .*negInventory"):
        kr.pyomo.from_extensive_form(example(QuadShortCoeff=0.3))
    form = example()
    first = form.scen2.stage_models[1]
    form.scen2.product = pyo.Constraint(expr=first.Inventory * first.RegularProd <= 1)
    with pytest.raises(ModelError, match=r"scen2\.product has the nonlinear term"):
        kr.pyomo.from_extensive_form(form)
    form.scen2.product.deactivate()
    form.either = pyo.SOSConstraint(
        rule=lambda m: [first.Inventory, form.scen7.stage_models[4].Inventory], sos=1
    )
    with pytest.raises(ModelError, match="either is a SOSConstraint"):
        kr.pyomo.from_extensive_form(form)


def test_a_plan_that_cannot_be_one_is_named():
    with pytest.raises(ModelError, match="not nonanticipative"):
        kr.pyomo.from_extensive_form(example(), lambda s, stage: production(s, 3))
    form = sputils.create_EF(["s0", "s1"], late_news)
    with pytest.raises(ModelError, match=r"s0\.buy is strategic at node 0.* and again"):
        kr.pyomo.from_extensive_form(form, lambda s, stage: s.buy)
    with pytest.raises(ModelError, match=r"s0\.short has the bounds \(0, inf\)"):
        kr.pyomo.from_extensive_form(form, lambda s, stage: s.short if stage else None)


def by_node(seed):
    random = np.random.default_rng(seed)
    tree, m = lopsided_tree(random, 10), pyo.ConcreteModel()
    demand, nodes, items = random.integers(0, 6, (len(tree), 2)), range(len(tree)), ["a", "b"]
    m.setup, m.size = pyo.Var(items, nodes, domain=pyo.Binary), pyo.Var(bounds=(0, 30))
    m.make, m.stock = (pyo.Var(nodes, items, domain=pyo.NonNegativeReals) for _ in range(2))

    def balance(m, v, item):
        before = 0 if v == tree.root else m.stock[tree.parent[v], item]
        return m.stock[v, item] == before + m.make[v, item] - demand[v, items.index(item)]

    m.balance = pyo.Constraint(nodes, items, rule=balance)
    m.link = pyo.Constraint(nodes, items, rule=lambda m, v, i: m.make[v, i] <= 20 * m.setup[i, v])
    m.room = pyo.Constraint(nodes, rule=lambda m, v: pyo.inequality(-50, sum(m.make[v, :]) - m.size, 0))
    weight = tree.probability + (seed % 2)
    m.cost = pyo.Objective(
        expr=3 + 0.2 * m.size + sum(weight[v] * (6 * m.setup[i, v] + m.stock[v, i]) for v, i in m.make)
    )
    return tree, m


@pytest.mark.parametrize("seed", range(4))
def test_a_model_that_is_indexed_by_node_converts_too(seed):
    tree, m = by_node(seed)
    model = kr.pyomo.from_extensive_form(m, lambda v: m.setup[:, v], tree=tree)
    solution = model.solve(1)
    assert solution["make"].shape == (10, 2) and solution.policy.names == ("setup[a]", "setup[b]")
    assert_written_back(model, solution, m)
    kr.pyomo.add_revision_limit(m, tree, lambda v: m.setup[:, v], 1)
    assert solution.objective == pytest.approx(optimum(m))


def test_a_variable_whose_node_is_misread_is_noticed_and_still_right():
    tree, m = kr.ScenarioTree.binary(2), pyo.ConcreteModel()
    m.x = pyo.Var([0, 1, 2], bounds=(0, 4))
    m.total, m.gain = pyo.Constraint(expr=sum(m.x[:]) <= 6), pyo.Objective(expr=-m.x[1] - 2 * m.x[2])
    with pytest.warns(DataWarning, match="'total' seems to join scenarios.*node_of="):
        assert kr.pyomo.from_extensive_form(m, tree=tree).solve().objective == pytest.approx(-10)
    assert kr.pyomo.from_extensive_form(m, tree=tree, node_of=lambda _: 0).solve()["x"][0].tolist() == [
        0,
        2,
        4,
    ]
    with pytest.raises(OptionError, match="Give tree="):
        kr.pyomo.from_extensive_form(m)


@pytest.mark.parametrize(
    "text",
    [
        "add(m.x[0] >= m.z)",
        "add(m.z * m.x[0] + m.x[1] <= 1)",
        "add(m.x[0] / m.z <= 1)",
        "add(m.x[0] + pyo.exp(m.z) <= 1)",
        "add((m.z, m.x[0], 2 * m.z))",
        "add(m.z <= 1)",
        "m.cost.set_value(m.z)",
        "m.cost.set_value(m.x[0] + 2 * m.z)",
    ],
)
def test_a_variable_that_is_fixed_without_a_value_is_named(text):
    m = pyo.ConcreteModel()
    m.x, m.z, m.rows = pyo.Var(range(3), domain=pyo.Binary), pyo.Var(), pyo.ConstraintList()
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    eval(text, {"m": m, "pyo": pyo, "add": m.rows.add})
    m.z.fix()
    tree = kr.ScenarioTree.binary(2)
    with pytest.raises(ModelError, match=r"^z, in (rows\[1\]|cost), is fixed, but has no value"):
        kr.pyomo.from_extensive_form(m, m.x, tree=tree)
    m.x[1].fix()
    with pytest.raises(ModelError, match=r"x\[1\] is fixed, but has no value"):
        kr.pyomo.add_revision_limit(m, tree, m.x, 1)
