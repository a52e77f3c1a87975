"""Saving trees and solutions, and loading them again. docs/saving.md defines the format."""

from __future__ import annotations

import datetime
import os
from collections.abc import Hashable
from dataclasses import asdict
from typing import Any, get_args

import numpy as np

from krevision._support.text_tables import brief
from krevision.errors import ArgumentTypeError
from krevision.io._archive import Record, Writer, open_manifest, write_float
from krevision.io._stored_policies import read_policy, write_policy
from krevision.solution import Axes, Solution, Status, _axes_of, _gaps_of, _numbers_of
from krevision.solution._trace import PhaseStatus, Trace, TraceLine
from krevision.tree import ScenarioTree


def save(obj: ScenarioTree | Solution, path: str | os.PathLike[str]) -> None:
    """Write a tree, or a solution with its tree, to a file that every later release can load.

    An existing file is replaced only once the new one is complete.
    """
    if not isinstance(obj, ScenarioTree | Solution):
        raise ArgumentTypeError(
            f"cannot save a {type(obj).__name__}. Call save(obj, path) with a ScenarioTree or a Solution"
            + (", or obj.save(path)." if hasattr(obj, "save") else ".")
        )
    check_path(path)
    writer = Writer()
    tree = write_tree(writer, obj.tree if isinstance(obj, Solution) else obj)
    solution = write_solution(writer, obj) if isinstance(obj, Solution) else None
    writer.write(path, {"tree": tree, "solution": solution})


def load(path: str | os.PathLike[str]) -> ScenarioTree | Solution:
    """Read what `save` wrote. Nothing in the file is run as code."""
    check_path(path)
    with open_manifest(path) as manifest:
        tree = read_tree(manifest.record("tree"))
        if manifest.get("solution", dict, None) is None:
            return tree
        return read_solution(manifest.record("solution"), tree, manifest.get("version", int))


def check_path(path: object) -> None:
    if not isinstance(path, str | os.PathLike):
        raise ArgumentTypeError(f"path is a {type(path).__name__}. Give the name of a file, or a Path.")


def write_tree(writer: Writer, tree: ScenarioTree) -> dict[str, Any]:
    return {
        "parents": writer.array(tree.parent, "int64"),
        "probabilities": writer.array(tree.conditional_probability, "float64"),
        "labels": None if tree.labels is None else [write_label(label) for label in tree.labels],
    }


def read_tree(record: Record) -> ScenarioTree:
    labels = record.get("labels", list, None)
    return ScenarioTree(
        record.array("parents", "int64"),
        record.array("probabilities", "float64"),
        None if labels is None else [read_label(label) for label in labels],
    )


def write_label(label: object) -> Any:
    label = label.item() if isinstance(label, np.generic) else label
    if label is None or isinstance(label, str | int):
        return label
    if isinstance(label, float):
        return {"float": write_float(label)}
    if isinstance(label, tuple):
        return [write_label(part) for part in label]
    if isinstance(label, datetime.date):
        return {"datetime" if isinstance(label, datetime.datetime) else "date": label.isoformat()}
    raise ArgumentTypeError(
        f"cannot save the label {brief(label)}, a {type(label).__name__}. Label the nodes with strings, "
        "numbers, dates or tuples of these."
    )


def read_label(label: Any) -> Hashable:
    match label:
        case None | str() | int():
            return label
        case list():
            return tuple(map(read_label, label))
        case {"float": value}:
            return float(value)
        case {"date": text}:
            return datetime.date.fromisoformat(text)
        case {"datetime": text}:
            return datetime.datetime.fromisoformat(text)
    raise ValueError(f"{brief(label)} is not a label")


def _write_axes(axes: Axes | None) -> list[dict[str, Any]]:
    return [{"name": name, "labels": list(map(_label_or_text, each))} for name, each in (axes or {}).items()]


def _label_or_text(label: object) -> Any:
    """A component's label may be any object, which is no reason to refuse its values."""
    try:
        return write_label(label)
    except ArgumentTypeError:
        return str(label)


def _read_axes(record: Record) -> Axes:
    return {
        axis.get("name", str): tuple(map(read_label, axis.get("labels", list)))
        for axis in record.records("axes")
    }


def write_solution(writer: Writer, solution: Solution) -> dict[str, Any]:
    (variables, node_totals), axes = _numbers_of(solution), _axes_of(solution)
    return {
        "status": solution.status,
        "objective": None if solution.objective is None else write_float(solution.objective),
        "bound": write_float(solution.bound),
        "maximize": bool(solution.maximize),
        "seconds": write_float(solution.seconds),
        "nodes": int(solution.nodes),
        "method": solution.method,
        "solver": solution.solver,
        "message": solution.message,
        "failure": solution.failure,
        "trace": [_write_line(line) for line in solution.trace],
        "revisions": solution.revisions,
        "adaptive_stages": solution.adaptive_stages,
        "variables": [
            {
                "name": name,
                "values": writer.array(values, "float64"),
                "axes": _write_axes(axes.get(name)),
                "exists": writer.array(_gaps_of(solution).get(name), "bool"),
            }
            for name, values in variables.items()
        ],
        "node_totals": writer.array(node_totals, "float64"),
        "policies": [write_policy(writer, group, policy) for group, policy in solution.policies.items()],
    }


def _write_line(line: TraceLine) -> dict[str, Any]:
    objective = None if line.objective is None else write_float(line.objective)
    return asdict(line) | {"objective": objective, "bound": write_float(line.bound)}


def _read_line(record: Record) -> TraceLine:
    if (status := record.get("status", str)) not in get_args(PhaseStatus):
        raise ValueError(f"{brief(status)} is not the status of a phase")
    return TraceLine(
        phase=record.get("phase", str),
        status=status,
        solver=record.get("solver", str),
        work=record.get("work", int),
        seconds=record.number("seconds"),
        objective=record.number("objective") if record.has("objective") else None,
        bound=record.number("bound"),
        note=record.get("note", str),
    )


def read_solution(record: Record, tree: ScenarioTree, version: int) -> Solution:
    status = record.get("status", str)
    revisions = record.get("revisions", int, dict, None)
    stages = record.get("adaptive_stages", list, None)
    if status not in get_args(Status):
        raise ValueError(f"{brief(status)} is not a status")
    budgets = revisions.values() if isinstance(revisions, dict) else [revisions]
    for count in [*(budget for budget in budgets if budget is not None), *(stages or ())]:
        if type(count) is not int or count < 0:
            raise ValueError(f"{brief(count)} is not a number of revisions or a stage")
    variables = {entry.get("name", str): entry for entry in record.records("variables")}
    axes = {name: _read_axes(entry) if version > 1 else {} for name, entry in variables.items()}
    values = {
        name: entry.array("values", "float64", len(tree), *map(len, axes[name].values()))
        for name, entry in variables.items()
    }
    exists = {
        name: entry.array("exists", "bool", *values[name].shape)
        for name, entry in variables.items()
        if entry.has("exists")
    }
    found = record.get("objective", float, int, str, None) is not None
    return Solution(
        tree=tree,
        status=status,
        objective=record.number("objective") if found else None,
        bound=record.number("bound"),
        maximize=record.get("maximize", bool),
        seconds=record.number("seconds"),
        nodes=record.get("nodes", int),
        method=record.get("method", str),
        solver=record.get("solver", str),
        message=record.get("message", str),
        failure=record.get("failure", str) if record.has("failure") else None,
        trace=Trace(tuple(map(_read_line, record.records("trace"))) if record.has("trace") else ()),
        revisions=revisions,
        adaptive_stages=None if stages is None else tuple(stages),
        policies={
            entry.get("group", str): read_policy(entry, tree, version) for entry in record.records("policies")
        },
        _values=values,
        _exists=exists or None,
        _axes={name: named for name, named in axes.items() if named} or None,
        _node_totals=record.optional_array("node_totals", "float64", len(tree)),
    )
