"""A planner in a file. docs/saving.md defines the fields."""

from __future__ import annotations

import json
import os
from dataclasses import asdict
from typing import Any

import numpy as np

from krevision._support.arguments import Floats
from krevision.errors import ModelError, OptionError
from krevision.io._archive import PLANNER, VERSION, Record, Writer, open_manifest, write_float
from krevision.io._storage import (
    check_path,
    read_label,
    read_solution,
    read_tree,
    write_label,
    write_solution,
    write_tree,
)
from krevision.model._model import draft_of
from krevision.model._rules import Agreement
from krevision.simulation._outlook import Build, World
from krevision.simulation._position import Guide, Position, Stage
from krevision.simulation._setup import as_options, as_replan, outline_of, whole_model
from krevision.simulation._stepper import Replan, Stepper


def write(path: str | os.PathLike[str], stepper: Stepper, position: Position, replan: Replan) -> None:
    check_path(path)
    writer, world, agreement, guide = Writer(), stepper.world, stepper.agreement, position.guide
    options = {
        **asdict(stepper.options),
        "solver_options": stepper.options.solver_options and dict(stepper.options.solver_options),
    }
    try:
        text = json.dumps(options, default=np.generic.item)
    except TypeError:
        raise OptionError(f"cannot save the options {options}. Give them as numbers and strings.") from None

    def arrays(named: dict[str, Floats]) -> list[dict[str, Any]]:
        return [
            {"name": name, "values": writer.array(np.ravel(each), "float64")} for name, each in named.items()
        ]

    content = {
        "tree": write_tree(writer, world.scenario_tree),
        "values": writer.array(world.values, "float64"),
        "form": world.form,
        "quantities": list(map(write_label, world.names)),
        "scale": writer.array(world.scale, "float64"),
        "shapes": stepper.shapes,
        "members": stepper.members,
        "budgets": stepper.budgets,
        "review_stages": agreement.review_stages,
        "revision_cost": agreement.revision_cost,
        "plan": arrays(agreement.plan),
        "options": text,
        "replan": replan,
        "threshold": stepper.threshold,
        "guide": guide
        and {
            "version": VERSION,
            "is_first": guide is stepper.guide,
            "tree": write_tree(writer, guide.solution.tree),
            "origin": writer.array(guide.origin, "int64"),
            "solution": write_solution(writer, guide.solution),
        },
        "stages": [
            {
                "node": stage.node,
                "observation": writer.array(stage.observation, "float64"),
                "values": arrays(stage.values),
                "cost": write_float(stage.cost),
                "plans": arrays(stage.plans),
                "revised": sorted(stage.revised),
            }
            for stage in position.stages
        ],
    }
    writer.write(path, content, PLANNER)


def read(path: str | os.PathLike[str], build: Build) -> tuple[Stepper, Position, Replan]:
    check_path(path)
    with open_manifest(path, PLANNER) as record:
        tree = read_tree(record.record("tree"))
        values, form = record.array("values", "float64", len(tree)), record.get("form", str)
        names = tuple(map(read_label, record.get("quantities", list)))
        shapes = {name: tuple(shape) for name, shape in record.get("shapes", dict).items()}
        members, budgets = record.get("members", dict), record.get("budgets", dict)
        by_stage = (tree.n_stages, -1)
        agreement = Agreement(
            {group: tuple(stages) for group, stages in record.get("review_stages", dict).items()},
            record.get("revision_cost", dict),
            {name: each.reshape(by_stage) for name, each in _arrays(record, "plan").items()},
        )
        stages = tuple(
            Stage(
                range(len(tree))[each.get("node", int)],
                each.array("observation", "float64", values.shape[1]),
                {name: _arrays(each, "values")[name].reshape(shape) for name, shape in shapes.items()},
                each.number("cost"),
                {group: _arrays(each, "plans")[group].reshape(by_stage) for group in budgets},
                frozenset(each.get("revised", list)),
            )
            for each in record.records("stages")
        )
        guide, is_first = None, False
        if record.get("guide", dict, None) is not None:
            stored = record.record("guide")
            solution = read_solution(
                stored.record("solution"), read_tree(stored.record("tree")), stored.get("version", int)
            )
            guide, is_first = (
                Guide(solution, stored.array("origin", "int64", len(solution.tree))),
                stored.get("is_first", bool),
            )
        scale, threshold = (
            record.array("scale", "float64", values.shape[1]),
            record.get("threshold", float, None),
        )
        options, replan = json.loads(record.get("options", str)), as_replan(record.get("replan", bool, str))
    world = World(build, tree, values, scale)
    world.form, world.names = form, names
    if (found := outline_of(draft_of(whole_model(world)))) != (shapes, members):
        raise ModelError(
            f"build gives the variables {found[0]} and the groups {found[1]}, but the saved planner has "
            f"{shapes} and {members}. Give the function that it was made with."
        )
    first = guide if is_first else None
    stepper = Stepper(world, shapes, members, budgets, agreement, as_options(options)[1], first, threshold)
    return stepper, Position(guide, stages), replan


def _arrays(record: Record, field: str) -> dict[str, Floats]:
    return {each.get("name", str): each.array("values", "float64") for each in record.records(field)}
