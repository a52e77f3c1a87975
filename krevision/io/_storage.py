"""Saving trees and solutions, and loading them again. docs/saving.md defines the format."""

from __future__ import annotations

import datetime
import math
import os
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from krevision.errors import ArgumentTypeError
from krevision.io._archive import Record, Writer, open_manifest
from krevision.policy import Policy
from krevision.policy._policy import plans_of, policy_of
from krevision.solution import Solution, Status, _numbers_of
from krevision.tree import ScenarioTree


def save(obj: ScenarioTree | Solution, path: str | os.PathLike[str]) -> None:
    """Write a tree, or a solution with its tree, to a file that every later release can load.

    An existing file is replaced only once the new one is complete.
    """
    if not isinstance(obj, ScenarioTree | Solution):
        raise ArgumentTypeError(
            f"cannot save a {type(obj).__name__}. Call save(obj, path) with a ScenarioTree or a Solution."
        )
    _check_path(path)
    writer = Writer()
    tree = _write_tree(writer, obj.tree if isinstance(obj, Solution) else obj)
    solution = _write_solution(writer, obj) if isinstance(obj, Solution) else None
    writer.write(path, {"tree": tree, "solution": solution})


def load(path: str | os.PathLike[str]) -> ScenarioTree | Solution:
    """Read what `save` wrote. Nothing in the file is run as code."""
    _check_path(path)
    with open_manifest(path) as manifest:
        tree = _read_tree(manifest.record("tree"))
        if manifest.get("solution", dict, None) is None:
            return tree
        return _read_solution(manifest.record("solution"), tree)


def _check_path(path: object) -> None:
    if not isinstance(path, str | os.PathLike):
        raise ArgumentTypeError(f"path is a {type(path).__name__}. Give the name of a file, or a Path.")


def _write_tree(writer: Writer, tree: ScenarioTree) -> dict[str, Any]:
    return {
        "parents": writer.array(tree.parent, "int64"),
        "probabilities": writer.array(tree.conditional_probability, "float64"),
        "labels": None if tree.labels is None else [_write_label(label) for label in tree.labels],
    }


def _read_tree(record: Record) -> ScenarioTree:
    labels = record.get("labels", list, None)
    return ScenarioTree(
        record.array("parents", "int64"),
        record.array("probabilities", "float64"),
        None if labels is None else [_read_label(label) for label in labels],
    )


def _write_label(label: object) -> Any:
    label = label.item() if isinstance(label, np.generic) else label
    if label is None or isinstance(label, str | int):
        return label
    if isinstance(label, float):
        return {"float": _write_float(label)}
    if isinstance(label, tuple):
        return [_write_label(part) for part in label]
    if isinstance(label, datetime.date):
        return {"datetime" if isinstance(label, datetime.datetime) else "date": label.isoformat()}
    raise ArgumentTypeError(
        f"cannot save the label {label!r:.60}, a {type(label).__name__}. Label the nodes with strings, "
        "numbers, dates or tuples of these."
    )


def _read_label(label: Any) -> Hashable:
    match label:
        case None | str() | int():
            return label
        case list():
            return tuple(map(_read_label, label))
        case {"float": value}:
            return float(value)
        case {"date": text}:
            return datetime.date.fromisoformat(text)
        case {"datetime": text}:
            return datetime.datetime.fromisoformat(text)
    raise ValueError(f"{label!r:.60} is not a label")


def _write_float(value: float) -> float | str:
    """JSON has no infinity."""
    return float(value) if math.isfinite(value) else str(float(value))


def _read_float(record: Record, name: str) -> float:
    return float(record.get(name, float, int, str))


def _write_solution(writer: Writer, solution: Solution) -> dict[str, Any]:
    variables, node_totals = _numbers_of(solution)
    return {
        "status": solution.status,
        "objective": None if solution.objective is None else _write_float(solution.objective),
        "bound": _write_float(solution.bound),
        "maximize": bool(solution.maximize),
        "seconds": _write_float(solution.seconds),
        "nodes": int(solution.nodes),
        "method": solution.method,
        "solver": solution.solver,
        "message": solution.message,
        "revisions": solution.revisions,
        "adaptive_stages": solution.adaptive_stages,
        "variables": [
            {"name": name, "values": writer.array(values, "float64")} for name, values in variables.items()
        ],
        "node_totals": writer.array(node_totals, "float64"),
        "policies": [_write_policy(writer, group, policy) for group, policy in solution.policies.items()],
    }


def _read_solution(record: Record, tree: ScenarioTree) -> Solution:
    status = record.get("status", str)
    revisions = record.get("revisions", int, dict, None)
    stages = record.get("adaptive_stages", list, None)
    if status not in get_args(Status):
        raise ValueError(f"{status!r:.60} is not a status")
    budgets = revisions.values() if isinstance(revisions, dict) else [revisions]
    for count in [*(budget for budget in budgets if budget is not None), *(stages or ())]:
        if type(count) is not int or count < 0:
            raise ValueError(f"{count!r:.60} is not a number of revisions or a stage")
    found = record.get("objective", float, int, str, None) is not None
    return Solution(
        tree=tree,
        status=status,
        objective=_read_float(record, "objective") if found else None,
        bound=_read_float(record, "bound"),
        maximize=record.get("maximize", bool),
        seconds=_read_float(record, "seconds"),
        nodes=record.get("nodes", int),
        method=record.get("method", str),
        solver=record.get("solver", str),
        message=record.get("message", str),
        revisions=revisions,
        adaptive_stages=None if stages is None else tuple(stages),
        policies={entry.get("group", str): _read_policy(entry, tree) for entry in record.records("policies")},
        _values={
            entry.get("name", str): entry.array("values", "float64", len(tree))
            for entry in record.records("variables")
        },
        _node_totals=record.optional_array("node_totals", "float64", len(tree)),
    )


def _write_policy(writer: Writer, group: str, policy: Policy) -> dict[str, Any]:
    plans = plans_of(policy)
    return {
        "group": group,
        "x": writer.array(policy.x, "float64"),
        "names": policy.names,
        "tolerance": _write_float(plans.tolerance),
        "present": writer.array(plans.present, "bool"),
        "allowed": writer.array(plans.allowed, "bool"),
    }


def _read_policy(record: Record, tree: ScenarioTree) -> Policy:
    x = record.array("x", "float64", len(tree))
    policy = Policy(tree, x, names=record.get("names", list), tolerance=_read_float(record, "tolerance"))
    present = record.optional_array("present", "bool", tree.n_stages, len(policy.names))
    allowed = record.optional_array("allowed", "bool", len(tree))
    return policy_of(tree, replace(plans_of(policy), present=present, allowed=allowed))
