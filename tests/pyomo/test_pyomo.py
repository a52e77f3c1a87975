"""Pyomo and mpi-sppy models reach the optimum of the same model written with Model."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from oracles import fewest_revisions, shuffled

import krevision as kr
from krevision.errors import ArgumentTypeError, ModelError, NoPolicyError, OptionError, SolverError
from krevision.pyomo import add_revision_limit, limit_extensive_form

pyo = pytest.importorskip("pyomo.environ")
pytest.importorskip("highspy")

RANDOM = np.random.default_rng(4)
TREE = shuffled(RANDOM, kr.ScenarioTree.binary(4).parent)
NODES = range(len(TREE))
DEMAND, FIXED = RANDOM.integers(0, 9, len(TREE)).tolist(), RANDOM.integers(1, 30, len(TREE)).tolist()


def expected(revisions):
    return kr.problems.lot_sizing(TREE, DEMAND, FIXED, 1, 2).solve(revisions).objective


def optimum(model):
    pyo.assert_optimal_termination(pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 0}))
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


def lot_sizing(nodes=NODES, weight=TREE.probability):
    m = pyo.ConcreteModel()
    m.setup = pyo.Var(nodes, domain=pyo.Binary)
    m.make, m.stock = (pyo.Var(nodes, domain=pyo.NonNegativeReals) for _ in range(2))
    m.rows = pyo.ConstraintList()
    for v in nodes:
        before = 0 if v == TREE.root else m.stock[int(TREE.parent[v])]
        m.rows.add(m.stock[v] == before + m.make[v] - DEMAND[v])
        m.rows.add(m.make[v] <= 40 * m.setup[v])
    m.cost = pyo.Objective(
        expr=sum(weight[v] * (FIXED[v] * m.setup[v] + m.make[v] + 2 * m.stock[v]) for v in nodes)
    )
    return m


def test_each_limit_binds_in_the_instance():
    assert expected(0) > expected(1) + 0.01 > expected(None) + 0.02


@pytest.mark.parametrize(
    ("revisions", "method"),
    [
        (0, "auto"),
        (1, "auto"),
        (2, "auto"),
        (None, "auto"),
        (1, "cp"),
        (1, "stdp"),
        (1, "layered"),
        (99, "cp+"),
    ],
)
def test_a_limited_pyomo_model_has_the_librarys_optimum(revisions, method):
    model = lot_sizing()
    limit = add_revision_limit(model, TREE, model.setup, revisions, method=method)
    assert optimum(model) == pytest.approx(expected(revisions))
    policy = limit.policy(["setup"])
    assert policy.x == pytest.approx([model.setup[v].value for v in NODES], abs=1e-6)
    assert revisions is None or fewest_revisions(TREE, policy.x) <= revisions
    assert policy.names == ("setup",)


@pytest.mark.parametrize("form", ["function", "list", "labels"])
def test_variables_come_in_several_forms(form):
    model = lot_sizing()
    tree = kr.ScenarioTree(TREE.parent, TREE.conditional_probability, [f"n{v}" for v in NODES])
    variables = {
        "function": lambda v: model.setup[v],
        "list": [[model.setup[v]] for v in NODES],
        "labels": {f"n{v}": model.setup[v] for v in reversed(NODES)},
    }[form]
    add_revision_limit(model, tree, variables, 1)
    assert optimum(model) == pytest.approx(expected(1))


def test_mixed_kinds_slices_and_stages_with_fewer_variables():
    reward = np.random.default_rng(0).normal(size=(len(TREE), 2)) * TREE.probability[:, None]
    m = pyo.ConcreteModel()
    m.on, m.crew = (
        pyo.Var(NODES, ["a"], domain=pyo.Binary),
        pyo.Var(NODES, domain=pyo.Integers, bounds=(-1, 3)),
    )
    m.total = pyo.Objective(
        expr=sum(reward[v, 0] * m.on[v, "a"] + reward[v, 1] * m.crew[v] for v in NODES), sense=pyo.maximize
    )

    def strategic(v):
        return [None, m.on[v, :], [m.on[v, :], m.crew[v]], m.on[v, "a"]][TREE.stage[v]]

    with pytest.raises(OptionError, match=r"crew\[\d+\] is not binary"):
        add_revision_limit(m, TREE, strategic, 1, method="stdp")
    limit = add_revision_limit(m, TREE, strategic, 1)
    model, total = kr.Model(TREE), 0
    for j, (planned, high) in enumerate([([1, 2, 3], 1), ([2], 3)]):
        for strategic, stages in ((True, planned), (False, set(range(4)) - set(planned))):
            name = f"{j}{strategic}"
            total += reward[:, j] * model.add_variables(
                name, kind="integer", lower=-j, upper=high, strategic=strategic, stages=stages
            )
    model.maximize(total, weighted=False)
    assert optimum(m) == pytest.approx(model.solve(1).objective)
    assert limit.policy().x.shape == (len(TREE), 2)


def test_a_policy_is_read_only_from_values_that_keep_the_limit():
    model = lot_sizing()
    limit = add_revision_limit(model, TREE, model.setup, 0)
    with pytest.raises(NoPolicyError, match=r"setup\[0\] has no value"):
        limit.policy()
    limit.block.deactivate()
    assert optimum(model) == pytest.approx(expected(None))
    assert limit.policy().max_revisions > 0
    limit.block.activate()
    with pytest.raises(SolverError, match="above the limit of 0"):
        limit.policy()
    with pytest.raises(ModelError, match="remove"):
        add_revision_limit(model, TREE, model.setup, 1)
    model.del_component(limit.block)
    add_revision_limit(model, TREE, model.setup, 1)
    assert optimum(model.clone()) == pytest.approx(expected(1))


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (lambda m: {"variables": m.make}, ModelError, r"make\[0\] has the bounds \(0, None\)"),
        (lambda m: {"variables": [m.setup[0]]}, ModelError, "one per node: 15"),
        (lambda m: {"variables": {int(TREE.leaves[0]): m.setup[0]}}, ModelError, "stage 3 the same number"),
        (lambda m: {"variables": {"wet": m.setup[0]}}, ModelError, "'wet'.*function of the node"),
        (lambda m: {"variables": {}}, ModelError, "no node has"),
        (lambda m: {"variables": lambda v: 2 * m.setup[v]}, ArgumentTypeError, "Pyomo variables only"),
        (lambda m: {"variables": lambda v: m.cost}, ArgumentTypeError, "Pyomo variables only"),
        (lambda m: {"variables": "setup"}, ArgumentTypeError, "not str"),
        (lambda m: {"variables": m.setup[:]}, ArgumentTypeError, "must be a function"),
        (lambda m: {"model": lot_sizing()}, ModelError, "another model"),
        (lambda m: {"model": pyo.AbstractModel()}, ArgumentTypeError, "create_instance"),
        (lambda m: {"model": kr.Model(TREE)}, ArgumentTypeError, "ConcreteModel"),
        (lambda m: {"tree": kr.ScenarioTree(TREE.parent, labels=NODES[::-1])}, ModelError, "another's label"),
        (lambda m: {"revisions": 1.5}, OptionError, "fractional"),
        (lambda m: {"method": "st"}, OptionError, "stdp-compact"),
    ],
)
def test_bad_arguments_are_named_and_change_nothing(change, error, message):
    model = lot_sizing()
    before = list(model.component_map())
    with pytest.raises(error, match=message):
        add_revision_limit(
            **{"model": model, "tree": TREE, "variables": model.setup, "revisions": 1, **change(model)}
        )
    assert list(model.component_map()) == before


def scenario(name):
    from mpisppy.scenario_tree import ScenarioNode

    path = TREE.path(int(name.removeprefix("leaf"))).tolist()
    m = lot_sizing(path, np.ones(len(TREE)))
    m.path, m._mpisppy_probability, m._mpisppy_node_list = path, float(TREE.probability[path[-1]]), []
    for stage, v in enumerate(path[:-1]):
        chance, shared = float(TREE.conditional_probability[v]), [m.setup[v], m.make[v]]
        above = node_name(path[stage - 1]) if stage else None
        m._mpisppy_node_list.append(
            ScenarioNode(node_name(v), chance, stage + 1, 0, shared, m, parent_name=above)
        )
    return m


def node_name(v):
    return "_".join(
        ["ROOT", *(str(TREE.children(TREE.parent[u]).tolist().index(u)) for u in TREE.path(v)[1:])]
    )


def setups(scenario, stage):
    return scenario.setup[scenario.path[stage]]


LEAVES = sorted(TREE.leaves.tolist(), key=node_name)
SCENARIOS = [f"leaf{v}" for v in LEAVES]


@pytest.mark.parametrize("revisions", [0, 1])
def test_a_limited_extensive_form_has_the_librarys_optimum(revisions):
    form = pytest.importorskip("mpisppy.utils.sputils").create_EF(SCENARIOS, scenario)
    limit = limit_extensive_form(form, setups, revisions)
    assert optimum(form) == pytest.approx(expected(revisions))
    leaves = [limit.tree.index(name) for name in SCENARIOS]
    assert limit.tree.probability[leaves] == pytest.approx(TREE.probability[LEAVES])
    assert fewest_revisions(limit.tree, limit.policy().x) == revisions


def test_an_extensive_form_object_solves_itself_under_the_limit():
    names = sorted(node_name(v) for v in NODES)
    form = pytest.importorskip("mpisppy.opt.ef").ExtensiveForm(
        {"solver": "appsi_highs"}, SCENARIOS, scenario, all_nodenames=names
    )
    limit = limit_extensive_form(form, setups, 1)
    form.solve_extensive_form(solver_options={"mip_rel_gap": 0})
    assert form.get_objective_value() == pytest.approx(expected(1))
    assert limit.policy().max_revisions == 1


def test_extensive_forms_that_are_odd_or_wrong():
    create = pytest.importorskip("mpisppy.utils.sputils").create_EF
    assert len(limit_extensive_form(create(SCENARIOS[:1], scenario), setups, 0).tree) == 4
    with pytest.raises(ModelError, match=r"stage 0 .*not nonanticipative at node 'ROOT'"):
        limit_extensive_form(create(SCENARIOS, scenario), lambda m, stage: setups(m, stage - 1), 1)
    with pytest.raises(ArgumentTypeError, match="function of"):
        limit_extensive_form(create(SCENARIOS, scenario), "setup", 1)
    with pytest.raises(ArgumentTypeError, match="use add_revision_limit"):
        limit_extensive_form(lot_sizing(), setups, 1)


def test_pyomo_is_imported_on_use():
    code = "import sys, krevision.pyomo; assert not {'pyomo', 'mpisppy'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=Path(kr.__file__).parents[1]).returncode == 0
