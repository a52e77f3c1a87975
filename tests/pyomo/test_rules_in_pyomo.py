"""The commitment rules as rows for other tools."""

import numpy as np
import pytest
from scipy.optimize import milp

import krevision as kr
from krevision.errors import ModelError, OptionError, SolverError

pyo = pytest.importorskip("pyomo.environ")

TREE = kr.ScenarioTree([3, 3, 0, -1, 0, 1, 5, 5], [0.3, 0.7, 0.5, 1, 0.5, 1, 0.2, 0.8])
REWARD = np.random.default_rng(2).normal(size=(8, 2))
PLAN = [[1, 0.5], [2, np.nan], [0, 3], [4, 1]]
EACH = [
    {"notice": [1, 0]},
    {"leeway": 1.5},
    {"review_stages": [2]},
    {"revision_cost": 0.7},
    {"plan": PLAN},
    {"notice": 1, "leeway": [1, 0.5], "review_stages": [0, 1], "revision_cost": 0.2, "plan": PLAN},
]


def native(rules):
    model, total = kr.Model(TREE), 0
    for j, kind in enumerate(["integer", "continuous"]):
        own = {name: np.broadcast_to(rules[name], 2)[j] for name in ("notice", "leeway") if name in rules}
        total = total + REWARD[:, j] * model.add_variables(kind, kind=kind, upper=4, strategic=True, **own)
    model.maximize(total)
    return model.solve(1, **{name: rules[name] for name in rules.keys() - {"notice", "leeway"}})


def in_pyomo():
    m = pyo.ConcreteModel()
    m.whole, m.part = pyo.Var(range(8), domain=pyo.Integers, bounds=(0, 4)), pyo.Var(range(8), bounds=(0, 4))
    terms = (TREE.probability[v] * (REWARD[v, 0] * m.whole[v] + REWARD[v, 1] * m.part[v]) for v in range(8))
    m.reward = pyo.Objective(expr=sum(terms), sense=pyo.maximize)
    return m, lambda v: [m.whole[v], m.part[v]]


@pytest.mark.parametrize("rules", EACH, ids="+".join)
def test_a_pyomo_model_has_the_same_optimum_and_plans_that_keep_the_rules(rules):
    m, variables = in_pyomo()
    limit = kr.pyomo.add_revision_limit(m, TREE, variables, 1, **rules)
    pyo.SolverFactory("appsi_highs").solve(m, options={"mip_rel_gap": 0})
    expected, policy = native(rules), limit.policy(names=["integer", "continuous"])
    assert pyo.value(m.reward) == pytest.approx(expected.objective, abs=1e-5)
    assert pyo.value(limit.block.revision_cost) == pytest.approx(expected.revision_cost)
    assert policy.max_revisions <= 1 and "The rules" in str(policy.explain())
    limit.remove()
    pyo.SolverFactory("appsi_highs").solve(m)
    assert pyo.value(m.reward) == pytest.approx(TREE.probability @ np.maximum(4 * REWARD, 0).sum(axis=1))


def test_values_that_break_a_rule_and_rules_that_do_not_fit_are_refused():
    m, variables = in_pyomo()
    with pytest.raises(ModelError, match=r"value 0.5 at stage 0, but it takes whole numbers only"):
        kr.pyomo.add_revision_limit(m, TREE, variables, 1, plan=np.full((4, 2), 0.5))
    with pytest.raises(OptionError, match="'cp' cannot take plan"):
        kr.pyomo.add_revision_limit(m, TREE, variables, 1, plan=PLAN, method="cp")
    limit = kr.pyomo.add_revision_limit(m, TREE, variables, 1, notice=1)
    pyo.SolverFactory("appsi_highs").solve(m)
    m.whole[0].value = 4 - m.whole[1].value + (m.whole[1].value == 2)
    with pytest.raises(SolverError, match="break the rules"):
        limit.policy()
    m.reward.deactivate()
    with pytest.raises(ModelError, match="0 active ones"):
        kr.pyomo.add_revision_limit(m, TREE, variables, 1, revision_cost=1, name="other")


def test_plain_rows_come_with_their_cost_and_give_the_policy_back():
    rules = {"review_stages": [0, 1], "revision_cost": 0.2, "plan": [1, 2, 0, 4]}
    rows = kr.revision_rows(TREE, 1, kind="integer", upper=4, notice=1, leeway=1, **rules)
    cost = rows.cost.copy()
    cost[rows.columns] -= TREE.probability * REWARD[:, 0]
    constraints = rows.matrix, rows.row_lower, rows.row_upper
    found = milp(cost, integrality=rows.integer, bounds=(rows.lower, rows.upper), constraints=constraints)
    model = kr.Model(TREE)
    model.maximize(
        REWARD[:, 0] * model.add_variables("x", kind="integer", upper=4, strategic=True, notice=1, leeway=1)
    )
    assert -found.fun == pytest.approx(model.solve(1, **rules).objective)
    assert model.evaluate(rows.policy(found.x), **rules).objective == pytest.approx(-found.fun)
