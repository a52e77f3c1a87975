"""Pyomo variables are the same decision where they have the same name and index."""

import copy
import pickle

import pytest

import krevision as kr
from krevision.errors import DataWarning, ModelError
from krevision.pyomo import add_revision_limit

pyo = pytest.importorskip("pyomo.environ")
pytestmark = pytest.mark.filterwarnings("error::krevision.errors.DataWarning")
TREE = kr.ScenarioTree([2, 2, -1])


def crews(orders=("BA", "AB", "AB")):
    """Crew A gains 1 at each node and the others lose 1, so one plan is best everywhere."""
    m = pyo.ConcreteModel()
    m.at = pyo.Block(range(3))
    m.flat = pyo.Var([(v, crew) for v, order in enumerate(orders) for crew in order], domain=pyo.Binary)
    terms = [(key[1], each) for key, each in m.flat.items()]
    for v, order in enumerate(orders):
        m.at[v].on = pyo.Var(list(order), domain=pyo.Binary)
        m.at[v].crew = pyo.Block(list(order))
        for crew in order:
            m.at[v].crew[crew].on = pyo.Var(domain=pyo.Binary)
            m.at[v].add_component(crew, pyo.Var(domain=pyo.Binary))
            terms += [
                (crew, each) for each in (m.at[v].on[crew], m.at[v].crew[crew].on, m.at[v].component(crew))
            ]
    m.gain = pyo.Objective(
        expr=sum(each if crew == "A" else -each for crew, each in terms), sense=pyo.maximize
    )
    return m


def optimum(m):
    pyo.SolverFactory("appsi_highs").solve(m)
    return pyo.value(m.gain)


@pytest.mark.parametrize(
    "variables",
    [
        lambda m, v: m.at[v].on,
        lambda m, v: m.flat[v, :],
        lambda m, v: m.at[v].crew[:].on,
        lambda m, v: [m.at[v].component(crew) for crew in m.at[v].on],
        lambda m, v: [m.at[v].on, m.flat[v, :]][:: 1 if v else -1],
    ],
)
def test_the_order_of_a_nodes_variables_does_not_matter(variables):
    m = crews()
    limit = add_revision_limit(m, TREE, lambda v: variables(m, v), 0)
    assert optimum(m) == pytest.approx(12)
    assert (limit.policy().x == limit.policy().x[TREE.root]).all()


def test_indices_that_cross_but_differ_are_refused():
    m = crews(["CA", "AB", "AB"])
    with pytest.raises(ModelError, match="cannot be matched by index"):
        add_revision_limit(m, TREE, lambda v: m.at[v].on, 0)


@pytest.mark.parametrize("order", ["AC", "CD"])
def test_other_indices_are_matched_in_order_with_a_warning(order):
    m = crews([order, "AB", "AB"])
    with pytest.warns(DataWarning, match="matched in order"):
        add_revision_limit(m, TREE, lambda v: m.at[v].on, 0)
    assert optimum(m) == pytest.approx(12 if "A" in order else 7)


def test_a_list_out_of_one_flat_var_is_matched_in_order():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(6), domain=pyo.Binary)
    m.gain = pyo.Objective(expr=sum((-1) ** i * m.x[i] for i in range(6)), sense=pyo.maximize)
    add_revision_limit(m, TREE, lambda v: [m.x[2 * v], m.x[2 * v + 1]], 0)
    assert optimum(m) == pytest.approx(3)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda both: pickle.loads(pickle.dumps(both))])
def test_a_model_is_copied_with_its_limit(duplicate):
    original = crews()
    m, limit = duplicate((original, add_revision_limit(original, TREE, lambda v: original.at[v].on, 0)))
    assert optimum(m) == pytest.approx(12) and limit.block is m.revision_limit
    assert limit.policy().x.tolist() == [[1, 0]] * 3 and original.at[0].on["A"].value is None
    assert optimum(original.clone()) == pytest.approx(12)
