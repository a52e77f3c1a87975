"""What travels to another process, or from an earlier release, arrives whole and read-only."""

import contextlib
import copy
import dataclasses
import pickle

import numpy as np
import pandas as pd
import pickled
import pytest
from places import FIXTURES

import krevision as kr

TREE = kr.ScenarioTree([2, 2, -1, 0, 0, 1, 1], [0.3, 0.7, 1, 0.5, 0.5, 0.9, 0.1], labels="abcdefg")
MODELS = {
    "hypercube": lambda: kr.problems.random_hypercube(TREE),
    "lot sizing": lambda: kr.problems.random_lot_sizing(TREE),
    "ground holding": lambda: kr.problems.ground_holding(
        kr.problems.synthetic_flights(800), "09:00", "10:45"
    ),
}


@pytest.mark.parametrize("protocol", [4, 5])
@pytest.mark.parametrize("name", MODELS)
def test_a_copy_solves_alike_and_stays_read_only(name, protocol):
    original = MODELS[name]()
    solved = original.solve(1)
    text = str(solved.policy.explain())
    model, solution = pickle.loads(pickle.dumps((original, solved), protocol))
    again, tree, policy = model.solve(1), model.tree, solution.policy
    assert type(model) is type(original) and tree == solution.tree == original.tree
    assert again.objective == pytest.approx(solution.objective)
    assert str(policy.explain()) == text
    arrays = [
        tree.parent,
        tree.stage,
        tree.probability,
        tree.conditional_probability,
        policy.x,
        policy.revised,
    ]
    for array in arrays + [each[name] for each in (solved, solution) for name in each.names]:
        assert not array.flags.writeable
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.flags.writeable = True
    for owner, attribute in ((solution, "objective"), (tree, "parent"), (policy, "x"), (model, "tree")):
        with pytest.raises(AttributeError):
            setattr(owner, attribute, None)
    if name == "ground holding":
        assert np.array_equal(
            model.departure_plans(solution)[0].departure, original.departure_plans(solved)[0].departure
        )


def test_frontiers_and_reports_pickle():
    frontier = kr.frontier(MODELS["hypercube"]())
    for each in (frontier, frontier.unlimited.policy.explain()):
        assert repr(pickle.loads(pickle.dumps(each))) == repr(each)


def test_results_that_the_first_release_pickled_still_load():
    frontier = pickle.loads((FIXTURES / "frontier-v1.pickle").read_bytes())
    solution = frontier[1].solution
    assert frontier[0].objective > solution.objective == pytest.approx(solution.distribution.mean)
    assert solution["setup"].tolist() == [1, 1, 1, 0, 1, 1, 1] and solution.tree == kr.ScenarioTree.binary(3)
    assert solution.policy.plan().tolist() == [1, 1, 0] and solution.policy.expected_revisions == 0.75


RELEASED = {
    f"{release} {name}": (name, *entry)
    for release in ("v1", "v2")
    for name, entry in pickled.read(FIXTURES / f"pickles-{release}.tar.xz").items()
}


def leaves_of(facts):
    if isinstance(facts, dict):
        return leaves_of(list(map(list, facts.items())))
    if isinstance(facts, list):
        return [len(facts), *(leaf for each in facts for leaf in leaves_of(each))]
    return [facts]


@pytest.mark.parametrize("entry", RELEASED)
def test_what_a_release_pickled_loads_and_says_the_same(entry):
    name, data, known = RELEASED[entry]
    thing = pickle.loads(data)
    assert repr(pickle.loads(pickle.dumps(thing))) == repr(thing)
    assert leaves_of(pickled.facts(name, thing)) == pytest.approx(leaves_of(known), abs=1e-6, nan_ok=True)


@pytest.mark.parametrize("entry", RELEASED)
def test_what_a_release_pickled_has_all_that_a_new_one_has(entry):
    thing = pickle.loads(RELEASED[entry][1])
    for each in thing if type(thing) is tuple else [thing]:
        wanted = [field.name for field in dataclasses.fields(each)] if dataclasses.is_dataclass(each) else []
        for name in {*wanted, *(name for name in dir(each) if not name.startswith("_"))}:
            # Such as the one policy of a solution that has several.
            with contextlib.suppress(kr.errors.KrevisionError):
                getattr(each, name)
        for name in "__str__", "_repr_html_", "to_dataframe":
            with contextlib.suppress(kr.errors.KrevisionError):
                assert not hasattr(each, name) or len(getattr(each, name)()) > 0


def first(name):
    return pickle.loads(RELEASED[f"v1 {name}"][1])


def test_a_model_of_the_first_release_takes_what_later_ones_added():
    found = []
    for model in copy.copy(first("vectors")), first("vectors"), pickled.vectors():
        make = model.variables["make"]
        model.add_constraints(make <= pd.Series([2.5, 3.5], ["(2, 'b')", "north"]), name="cap")
        model.add_constraints(model.variables["spot"].expectation() <= 12)
        model.mark_strategic("crew", notice=1)
        solution = model.solve(1, revision_cost=0.1)
        found.append(
            (solution.objective, solution.value(make.sum()).shape, model.duals(solution)["cap"].shape)
        )
    assert found[0] == found[1] and found[0][1:] == found[2][1:]
    assert found[0][0] == pytest.approx(found[2][0])


@pytest.mark.parametrize("name", ["hypercube", "lot sizing"])
def test_a_model_of_the_first_release_keeps_its_dynamic_program(name):
    found = first(name).solve(1, method="dp")
    assert found.objective == pytest.approx(first(name).solve(1, method="cp").objective)


def test_a_conflict_in_a_model_of_the_first_release_names_the_node():
    assert "constraint 5 at node 2 ('c')" in first("infeasible")[0].solve().message


def test_rows_of_the_first_release_cost_nothing_and_say_why_they_have_no_policy():
    rows = first("rows")
    assert rows.cost.tolist() == [0] * rows.matrix.shape[1]
    with pytest.raises(kr.errors.ModelError, match="revision_rows again"):
        rows.policy(rows.lower)


def test_a_pyomo_limit_of_the_first_release_finds_its_classes():
    """A whole one would tie the fixture to one version of Pyomo."""
    limit, decisions = pickle.loads(b"(ckrevision.pyomo\nRevisionLimit\nckrevision.pyomo\n_Decisions\nt.")
    assert limit is kr.pyomo.RevisionLimit and decisions.__name__ == "Decisions"
