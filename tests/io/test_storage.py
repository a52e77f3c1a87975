import dataclasses
import datetime
import json
import math
import os
import pickle
import zipfile

import numpy as np
import pytest
from contracts import PLANS, under_contract
from places import FIXTURES

from krevision.errors import ArgumentTypeError, DataError, NoPolicyError
from krevision.io import load, save
from krevision.model import Model
from krevision.policy import Policy
from krevision.tree import ScenarioTree
from krevision.tree._topology import Topology

LABELS = (
    "now",
    3,
    2.5,
    ("wet", (1, True)),
    None,
    datetime.date(2024, 9, 5),
    datetime.datetime(2024, 9, 5, 7, 30),
)
TREE = ScenarioTree([2, 2, -1, 0, 0, 1, 1], [0.25, 0.75, 1, 1 / 3, 2 / 3, 0, 1], LABELS)


def two_groups():
    model = Model(TREE)
    crew = model.add_variables("crew", kind="binary", strategic="crew")
    fleet = model.add_variables("fleet", labels=["a", "b"], stages=[1, 2], upper=2, strategic="fleet")
    model.maximize(
        np.array([3, -1, 1, 6, -1, 2, -2]) * crew + np.array([1, -1, 0, 3, -2, 1, 1]) * fleet.sum() + 1
    )
    return model


def infeasible():
    model = Model(TREE)
    model.add_constraints(model.add_variables("x", kind="binary", strategic=True) >= 2)
    return model


def contents(value):
    """Everything that an object holds, private fields too, so that a field added later has to be saved."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, dict):
        return [(key, contents(part)) for key, part in value.items()]
    if isinstance(value, tuple):
        return tuple(map(contents, value))
    if isinstance(value, Topology):
        return ScenarioTree(value.parent, value.conditional, value.labels)
    if isinstance(value, ScenarioTree) or not hasattr(value, "__dict__"):
        return value
    return type(value), contents(vars(value))


def unpickled(path):
    return pickle.loads(path.read_bytes())


def rewritten(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        manifest = json.loads(old.read("krevision.json"))
        change(manifest)
        new.writestr("krevision.json", json.dumps(manifest))
        for member in old.namelist()[1:]:
            new.writestr(member, old.read(member))
    return target


@pytest.mark.parametrize(
    "tree",
    [
        TREE,
        ScenarioTree([-1]),
        ScenarioTree.sparse(6, 40),
        ScenarioTree([-1, 0], labels=["é\n\udc80", -math.inf]),
    ],
)
def test_a_tree_comes_back_equal_with_labels_of_the_same_types(tree, tmp_path):
    save(tree, tmp_path / "tree")
    loaded = load(str(tmp_path / "tree"))
    assert loaded == tree
    assert repr(loaded.labels) == repr(tree.labels)
    assert [path.name for path in tmp_path.iterdir()] == ["tree"]


@pytest.mark.parametrize(
    "solve",
    [
        lambda: two_groups().solve({"crew": np.int64(1), "fleet": None}),
        lambda: two_groups().solve(adaptive_stages=np.array([2])),
        lambda: dataclasses.replace(two_groups().solve(0), status="time_limit", bound=math.inf),
        lambda: infeasible().solve(1),
        under_contract,
    ],
)
def test_a_solution_comes_back_whole(solve, tmp_path):
    solution = solve()
    save(solution, tmp_path / "solution")
    loaded = load(tmp_path / "solution")
    for group, policy in solution.policies.items():
        other = loaded.policies[group]
        assert (other.max_revisions, other.expected_revisions) == (
            policy.max_revisions,
            policy.expected_revisions,
        )
        assert all(np.array_equal(other.plan(node), policy.plan(node)) for node in range(len(policy.tree)))
    assert contents(loaded) == contents(solution)


def test_version_1_files_stay_readable():
    assert load(FIXTURES / "tree-v1.krev") == TREE
    solution = load(FIXTURES / "solution-v1.krev")
    assert (solution.status, solution.tree, solution.revisions) == (
        "optimal",
        TREE,
        {"crew": 0, "fleet": None},
    )
    # Crew: 1 at the root, and 0 where a stage's mean reward is negative or nil. Fleet: 4 where it pays.
    assert solution.objective == pytest.approx(3 + 1 + 4 * (0.25 + 0.25 + 0.75))
    assert solution.distribution.mean == pytest.approx(solution.objective)
    assert solution["fleet"][[0, 1, 2, 3, 4, 6]].tolist() == [[2, 2], [0, 0], [0, 0], [2, 2], [0, 0], [2, 2]]
    assert solution.policies["fleet"].names == ("fleet[a]", "fleet[b]")
    assert solution.policies["crew"].max_revisions == 0
    empty = load(FIXTURES / "infeasible-v1.krev")
    assert (empty.status, empty.objective, empty.policy, empty.bound) == ("infeasible", None, None, math.inf)
    with pytest.raises(NoPolicyError):
        empty["x"]


def shown(solution):
    return {
        group: {
            "revised": np.flatnonzero(policy.revised).tolist(),
            "plans": [policy.plan(node).tolist() for node in range(len(policy.tree))],
        }
        for group, policy in solution.policies.items()
    }


@pytest.mark.parametrize(
    "read", [lambda: load(FIXTURES / "plans-v1.krev"), lambda: unpickled(FIXTURES / "plans-v1.pickle")]
)
def test_what_the_first_release_stored_shows_the_plans_that_it_showed(read, tmp_path):
    """That release wrote all three files, for random policies of every kind."""
    solution, then = read(), json.loads((FIXTURES / "plans-v1.json").read_text())
    save(solution, tmp_path / "again")
    for copy in (solution, load(tmp_path / "again"), pickle.loads(pickle.dumps(solution))):
        assert shown(copy) == then
    assert any(
        Policy(solution.tree, policy.x).expected_revisions < policy.expected_revisions - 1e-9
        for policy in solution.policies.values()
    )


def test_version_2_files_stay_readable():
    solution = load(FIXTURES / "solution-v2.krev")
    assert contents(solution) == contents(under_contract())
    assert shown(solution) == {"default": {"revised": [0, 3], "plans": list(PLANS.values())}}
    assert (solution.policy.max_revisions, solution.policy.expected_revisions) == (2, 1.25)
    assert solution["ship"][1, 1].tolist() == [9, 10, 11]


def policy_in(manifest):
    return manifest["solution"]["policies"][0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda manifest: policy_in(manifest).pop("plans"), "'plans' is missing"),
        (lambda manifest: policy_in(manifest)["plans"].update(shape=[3, 2]), "'plans' has shape"),
        (lambda manifest: policy_in(manifest).update(budget=-1), "not a number of revisions"),
        (lambda manifest: policy_in(manifest)["rules"].update(plan=None), "'revised' does not fit"),
        (lambda manifest: policy_in(manifest)["rules"].update(review_stages=[4]), "not stages"),
        (lambda manifest: manifest["solution"]["variables"][1]["axes"][0]["labels"].pop(), "has shape"),
    ],
)
def test_plans_that_do_not_fit_are_refused(change, message, tmp_path):
    with pytest.raises(DataError, match=message):
        load(rewritten(FIXTURES / "solution-v2.krev", tmp_path / "changed", change))


def test_every_truncation_of_a_file_is_refused(tmp_path):
    whole = (FIXTURES / "tree-v1.krev").read_bytes()
    for length in range(len(whole)):
        (tmp_path / "cut").write_bytes(whole[:length])
        with pytest.raises(DataError, match="truncated or damaged"):
            load(tmp_path / "cut")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda manifest: manifest.update(version=3, tree="anything"), "version 3.*newer release"),
        (lambda manifest: manifest.pop("tree"), "'tree' is missing"),
        (lambda manifest: manifest["tree"]["parents"].update(shape=[10**15]), "does not fit"),
        (lambda manifest: manifest["tree"]["parents"].update(type="object"), "not of type int64"),
        (lambda manifest: manifest["tree"]["labels"].pop(), "6 labels"),
        (lambda manifest: manifest["solution"].update(status="fine"), "not a status"),
        (lambda manifest: manifest["solution"].update(revisions=-1), "not a number of revisions"),
    ],
)
def test_a_newer_or_inconsistent_file_is_refused(change, message, tmp_path):
    with pytest.raises(DataError, match=message):
        load(rewritten(FIXTURES / "solution-v1.krev", tmp_path / "changed", change))


def test_unknown_fields_are_ignored(tmp_path):
    changed = rewritten(
        FIXTURES / "tree-v1.krev", tmp_path / "changed", lambda manifest: manifest.update(note=1)
    )
    assert load(changed) == TREE


def test_other_kinds_of_file_are_refused(tmp_path):
    (tmp_path / "tree.pickle").write_bytes(pickle.dumps(TREE))
    np.savez(tmp_path / "tree.npz", parents=TREE.parent)
    for path in tmp_path.iterdir():
        with pytest.raises(DataError, match="not written by"):
            load(path)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "tree"
    save(TREE, path)
    with pytest.raises(ArgumentTypeError, match="label frozenset"):
        save(ScenarioTree([-1], labels=[frozenset()]), path)
    with pytest.raises(ArgumentTypeError, match=r"save\(obj, path\)"):
        save(path, TREE)

    def disk_full(_):
        raise OSError("no space left")

    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="no space"):
        save(ScenarioTree.binary(3), path)
    assert load(path) == TREE
    assert list(tmp_path.iterdir()) == [path]


def test_what_earlier_releases_stored_has_an_empty_trace_and_no_failure():
    files = [load(FIXTURES / f"solution-v{version}.krev") for version in (1, 2)]
    for solution in [*files, unpickled(FIXTURES / "frontier-v1.pickle").unlimited]:
        assert len(solution.trace) == 0 and solution.trace.to_dataframe().empty and solution.failure is None
