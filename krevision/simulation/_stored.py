"""A planner in a file. docs/saving.md defines the fields."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from krevision._support.arguments import as_instance
from krevision._support.named_values import are_names
from krevision.errors import ModelError, OptionError
from krevision.io._archive import PLANNER, VERSION, Record, Writer, open_manifest
from krevision.io._storage import (
    _label_or_text,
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
from krevision.process._process import Process, dynamics_of
from krevision.simulation._containers import KINDS, Container
from krevision.simulation._lookahead import Build, World
from krevision.simulation._position import Guide, Position
from krevision.simulation._sampled.stepper import SampledStepper
from krevision.simulation._setup import as_options, as_replan, outline_of, whole_model
from krevision.simulation._stepper import Replan, Stepper
from krevision.simulation._stored_on_process import Stored, content_of
from krevision.simulation._stored_steps import (
    options_as_text,
    read_arrays,
    read_stages,
    write_arrays,
    write_stages,
)

# Versions of the format. A planner on a tree keeps the first, so that earlier releases can open it.
_ON_A_TREE, _ON_A_PROCESS = 1, 2


def write(
    path: str | os.PathLike[str],
    stepper: Stepper | SampledStepper,
    position: Position,
    replan: Replan,
    has_shown_first_plan: bool,
) -> None:
    check_path(path)
    writer = Writer()
    if isinstance(stepper, SampledStepper):
        writer.write(path, content_of(writer, stepper, position), PLANNER, _ON_A_PROCESS)
        return
    world, agreement, guide = stepper.world, stepper.agreement, position.guide
    content = {
        "tree": write_tree(writer, world.scenario_tree),
        "values": writer.array(world.values, "float64"),
        "form": world.form,
        "quantities": list(map(write_label, world.names)),
        "container": world.container and _write_container(world.container),
        "scale": writer.array(world.scale, "float64"),
        "shapes": stepper.shapes,
        "members": stepper.members,
        "budgets": stepper.budgets,
        "review_stages": agreement.review_stages,
        "revision_cost": agreement.revision_cost,
        "plan": write_arrays(writer, agreement.plan),
        "options": options_as_text(stepper.options),
        "replan": replan,
        "has_shown_first_plan": has_shown_first_plan,
        "threshold": stepper.threshold,
        "guide": guide
        and {
            "version": VERSION,
            "is_first": guide is stepper.guide,
            "tree": write_tree(writer, guide.solution.tree),
            "origin": writer.array(guide.origin, "int64"),
            "solution": write_solution(writer, guide.solution),
        },
        "stages": write_stages(writer, position.stages),
    }
    writer.write(path, content, PLANNER, _ON_A_TREE)


def read(
    path: str | os.PathLike[str], build: Build, process: Process | None
) -> tuple[Stepper | SampledStepper, Position, Replan, bool]:
    check_path(path)
    with open_manifest(path, PLANNER) as record:
        stored = Stored(record) if record.get("version", int) == _ON_A_PROCESS else _read_on_tree(record)
    if not isinstance(stored, Stored):
        if process is not None:
            raise OptionError("this planner was saved with a tree, and takes no process. Leave process= out.")
        return stored(build)
    dynamics = stored.dynamics if process is None else dynamics_of(as_instance(process, "process", Process))
    if dynamics is None:
        raise OptionError(
            "this planner's process has a function of yours, which a file cannot hold. Give it again, as in "
            "Planner.load(path, build, process=process)."
        )
    return *stored.restored(build, dynamics), True, False


def _read_on_tree(record: Record) -> Callable[[Build], tuple[Stepper, Position, Replan, bool]]:
    """`build` runs once the file is closed, so that its errors are not taken for damage."""
    tree = read_tree(record.record("tree"))
    values, form = record.array("values", "float64", len(tree)), record.get("form", str)
    names = tuple(map(read_label, record.get("quantities", list)))
    shapes = {name: tuple(shape) for name, shape in record.get("shapes", dict).items()}
    members, budgets = record.get("members", dict), record.get("budgets", dict)
    by_stage = (tree.n_stages, -1)
    agreement = Agreement(
        {group: tuple(stages) for group, stages in record.get("review_stages", dict).items()},
        record.get("revision_cost", dict),
        {name: each.reshape(by_stage) for name, each in read_arrays(record, "plan").items()},
    )
    container = _read_container(record.record("container"), values.shape) if record.has("container") else None
    has_shown_first_plan = record.has("has_shown_first_plan") and record.get("has_shown_first_plan", bool)
    stages = read_stages(record, len(tree), values.shape[1:], shapes, dict.fromkeys(budgets, by_stage))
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

    def restored(build: Build) -> tuple[Stepper, Position, Replan, bool]:
        world = World(build, tree, values, scale)
        world.form, world.names, world.container = form, names, container
        if (found := outline_of(draft_of(whole_model(world)))) != (shapes, members):
            raise ModelError(
                f"build gives the variables {found[0]} and the groups {found[1]}, but the saved planner has "
                f"{shapes} and {members}. Give the function that it was made with."
            )
        first = guide if is_first else None
        stepper = Stepper(
            world, shapes, members, budgets, agreement, as_options(options)[1], first, threshold
        )
        return stepper, Position(guide, stages), replan, has_shown_first_plan

    return restored


def _write_container(container: Container) -> dict[str, Any]:
    return {
        "kind": container.kind,
        "types": container.types,
        "index": _write_index(container.index),
        "columns": _write_index(container.columns),
        "name": _label_or_text(container.name),
        "is_transposed": container.is_transposed,
        "parts": list(map(_write_container, container.parts)),
    }


def _read_container(record: Record, shape: tuple[int, ...]) -> Container:
    """For values of this shape."""
    if (kind := record.get("kind", str)) not in KINDS:
        raise ValueError(f"values of the kind {kind!r} are not known")
    index, columns = map(partial(_read_index, record), ("index", "columns"), shape)
    types = tuple(record.get("types", list))
    parts = tuple(_read_container(each, (shape[0], 1)) for each in record.records("parts"))
    if len(parts or types) != shape[1]:
        raise ValueError(f"the container does not fit values of shape {shape}")
    name = read_label(record.get("name", str, int, bool, list, dict, None))
    return Container(kind, types, index, columns, name, record.get("is_transposed", bool), parts)


def _write_index(index: Any) -> list[dict[str, Any]] | None:
    if index is None:
        return None
    return [
        {
            "name": _label_or_text(level.name),
            "type": str(level.dtype),
            "labels": list(map(_label_or_text, level.to_numpy(object, na_value=None)))
            if are_names(tuple(level))
            else None,
        }
        for level in map(index.get_level_values, range(index.nlevels))
    ]


def _read_index(record: Record, field: str, size: int) -> Any:
    if not record.has(field):
        return None
    import pandas  # slow to import

    levels = []
    for each in record.records(field):
        name, labels = (
            read_label(each.get("name", str, int, bool, list, dict, None)),
            each.get("labels", list, None),
        )
        level = pandas.RangeIndex(size, name=name)
        if labels is not None:
            level = pandas.Index(list(map(read_label, labels)), dtype=object, name=name, tupleize_cols=False)
            # Labels that were saved as text, or whose type this pandas lacks, still serve as they are.
            with suppress(TypeError, ValueError, ImportError):
                level = level.astype(each.get("type", str))
        if len(level) != size:
            raise ValueError(f"the {field} of the values has {len(level)} labels, not {size}")
        levels.append(level)
    return levels[0] if len(levels) == 1 else pandas.MultiIndex.from_arrays(levels)
