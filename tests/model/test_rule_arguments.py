"""How the commitment rules are given, and how a wrong one is refused."""

import pickle

import numpy as np
import pandas as pd
import pytest

import krevision as kr
from krevision.errors import ArgumentTypeError, ModelError, OptionError

TREE = kr.ScenarioTree.binary(3)
NAN = np.nan


def supply():
    model = kr.Model(TREE)
    order = model.add_variables("order", kind="integer", labels=["air", "sea"], upper=9, strategic=True)
    crew = model.add_variables("crew", lower=1, upper=4, stages=[1, 2], strategic=True)
    model.maximize(order.sum() + crew)
    return model


@pytest.mark.parametrize(
    "plan",
    [
        [[1, 2, NAN], [3, 4, 1.5], [5, 6, 2]],
        [[1, 2, 0], [3, 4 - 1e-9, 1.5], [5, 6, 2]],
        {"order": [[1, 2], [3, 4], [5, 6]], "crew": [None, 1.5, 2]},
        {"default": [[1, 2, NAN], [3, 4, 1.5], [5, 6, 2]]},
        {"order": pd.DataFrame({"sea": [2, 4, 6], "air": [1, 3, 5]}), "crew": pd.Series([NAN, 1.5, 2])},
        pd.DataFrame({"crew": [NAN, 1.5, 2], "order[sea]": [2, 4, 6], "order[air]": [1, 3, 5]}),
    ],
)
def test_a_plan_is_a_table_or_a_dict_and_is_matched_by_label(plan):
    assert supply().solve(0, plan=plan).policy.plan().tolist() == [[1, 2, 0], [3, 4, 1.5], [5, 6, 2]]


@pytest.mark.parametrize(
    ("rules", "error", "message"),
    [
        ({"plan": [1, 2, 3]}, ModelError, r"plan has shape \(3,\). Give the shape \(3, 3\).*NaN where"),
        ({"plan": {"crew": [1, 2]}}, ModelError, r"plan\['crew'\] has shape \(2,\). Give the shape \(3,\)"),
        (
            {"plan": {"crew": [0, 5, 2]}},
            ModelError,
            "'crew' the value 5 at stage 1, outside its bounds. Give 1 to 4",
        ),
        ({"plan": {"crew": [0, np.inf, 2]}}, ModelError, "the value inf at stage 1, outside"),
        ({"plan": {"crew": [2, 2, 2]}}, ModelError, "at stage 0, where it does not exist. Give NaN"),
        (
            {"plan": {"order": [[1, 1], [1, 2.5], [1, 1]]}},
            ModelError,
            r"'order\[sea\]' the value 2.5 at stage 1.*whole",
        ),
        ({"plan": {"crews": [0, 1, 1]}}, ModelError, "plan names 'crews', but the strategic variables are"),
        (
            {"plan": {"crew": [0, 1, 1], "default": [[1, 1, 0], [1, 1, 1], [1, 1, 1]]}},
            ModelError,
            "'crew' twice",
        ),
        ({"plan": "soon"}, ArgumentTypeError, "rectangular array of numbers by stage"),
        ({"review_stages": [3]}, OptionError, "review_stages holds 3, but the tree's stages run from 0 to 2"),
        ({"review_stages": 1}, ArgumentTypeError, "must be a list of stages"),
        ({"review_stages": {"fleet": [1]}}, OptionError, "names the group 'fleet'"),
        ({"revision_cost": -1}, OptionError, "at least 0"),
        ({"revision_cost": np.inf}, OptionError, "give revisions=0"),
    ],
)
def test_a_wrong_rule_is_refused_by_place_value_and_remedy(rules, error, message):
    with pytest.raises(error, match=message):
        supply().solve(1, **rules)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"notice": 1.5}, "the notice of 'x' is 1.5. Give a whole number"),
        ({"notice": [1, 2, 3]}, "one for each of its 2 components"),
        ({"leeway": -1}, "the leeway of 'x' is -1. Give at least 0"),
        ({"leeway": NAN}, "the leeway of 'x' is NaN"),
        ({"leeway": 1, "strategic": False}, "no plan for them to act on. Add strategic=True"),
    ],
)
def test_a_wrong_notice_or_leeway_leaves_the_model_as_it_was(rules, message):
    model = kr.Model(TREE)
    with pytest.raises(ModelError, match=message):
        model.add_variables("x", size=2, upper=1, **{"strategic": True, **rules})
    model.maximize(model.add_variables("x", size=2, upper=1, strategic=True).sum())
    assert model.solve(0).policy.leeway.tolist() == [0, 0]


def test_a_rule_needs_a_strategic_variable():
    with pytest.raises(ModelError, match="plan has nothing to act on"):
        kr.Model(TREE).solve(plan=[1, 2, 3])


def test_setting_a_rule_keeps_the_group_and_the_other_rule():
    model = kr.Model(TREE)
    model.maximize(model.add_variables("x", labels=["a", "b"], upper=5, strategic="crew", notice=1).sum())
    model.mark_strategic("x", leeway=pd.Series({"b": 2, "a": 1}))
    solution = pickle.loads(pickle.dumps(model)).solve({"crew": 1}, plan=np.ones((3, 2)))
    assert solution["x"][TREE.root].tolist() == [2, 3]
    assert solution.names == ("x",)


def test_a_notice_beyond_the_horizon_freezes_all():
    model = kr.Model(TREE)
    model.maximize(model.add_variables("x", upper=5, strategic=True, notice=99) * [1, 1, -2, 1, 1, 1, -1])
    assert model.solve(2)["x"].tolist() == [5, 0, 0, 5, 5, 5, 5]
    assert model.solve(2, plan=[1, 2, 3], revision_cost=1)["x"].tolist() == [1, 2, 2, 3, 3, 3, 3]
