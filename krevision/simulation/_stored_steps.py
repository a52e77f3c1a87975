"""What the files of all planners share: their options, and the steps so far."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from krevision._support.arguments import Floats
from krevision.errors import OptionError
from krevision.io._archive import Record, Writer, write_float
from krevision.simulation._position import Stage
from krevision.simulation._stepper import Options

_Shapes = Mapping[str, tuple[int, ...]]


def options_as_text(given: Options) -> str:
    options = {**asdict(given), "solver_options": given.solver_options and dict(given.solver_options)}
    try:
        return json.dumps(options, default=np.generic.item)
    except TypeError:
        raise OptionError(f"cannot save the options {options}. Give them as numbers and strings.") from None


def write_arrays(writer: Writer, named: Mapping[str, Floats]) -> list[dict[str, Any]]:
    return [{"name": name, "values": writer.array(np.ravel(each), "float64")} for name, each in named.items()]


def read_arrays(record: Record, field: str) -> dict[str, Floats]:
    return {each.get("name", str): each.array("values", "float64") for each in record.records(field)}


def write_stages(writer: Writer, stages: Sequence[Stage]) -> list[dict[str, Any]]:
    written = []
    for stage in stages:
        fields = {
            "node": stage.node,
            "observation": writer.array(stage.observation, "float64"),
            "values": write_arrays(writer, stage.values),
            "cost": write_float(stage.cost),
            "plans": write_arrays(writer, stage.plans),
            "revised": sorted(stage.revised),
        }
        if stage.estimates is not None:
            fields["estimates"] = {g: list(map(write_float, pair)) for g, pair in stage.estimates.items()}
        written.append(fields)
    return written


def read_stages(
    record: Record, nodes: int, observed: tuple[int, ...], values: _Shapes, plans: _Shapes
) -> tuple[Stage, ...]:
    """The last three are the shapes of an observation, if that is known, and of each array."""
    return tuple(
        Stage(
            range(nodes)[each.get("node", int)],
            each.array("observation", "float64", *observed),
            _shaped(read_arrays(each, "values"), values),
            each.number("cost"),
            _shaped(read_arrays(each, "plans"), plans),
            frozenset(each.get("revised", list)),
            estimates={group: (float(a), float(b)) for group, (a, b) in each.get("estimates", dict).items()}
            if each.has("estimates")
            else None,
        )
        for each in record.records("stages")
    )


def _shaped(arrays: dict[str, Floats], shapes: _Shapes) -> dict[str, Floats]:
    return {name: arrays[name].reshape(shape) for name, shape in shapes.items()}
