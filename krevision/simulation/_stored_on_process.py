"""A planner on a process, in a file. docs/saving.md defines the fields."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from krevision.errors import ModelError, OptionError
from krevision.io._archive import Record, Writer
from krevision.process._dynamics import Dynamics
from krevision.process._stored import read_process, write_process
from krevision.simulation._lookahead import Build, as_build
from krevision.simulation._position import Position
from krevision.simulation._sampled.policy import Terms
from krevision.simulation._sampled.source import Source
from krevision.simulation._sampled.stepper import SampledStepper
from krevision.simulation._setup import RULES, as_options
from krevision.simulation._stored_steps import options_as_text, read_stages, write_stages


def content_of(writer: Writer, stepper: SampledStepper, position: Position) -> dict[str, Any]:
    source = stepper.source
    return {
        # A file cannot hold code.
        "process": None
        if getattr(source.dynamics, "function", None)
        else write_process(writer, source.dynamics),
        "horizon": source.stages,
        "futures": source.futures,
        "options": options_as_text(source.options),
        "request": _request_as_text(stepper) if stepper.terms is None else None,
        "maximize": stepper.maximize,
        "shapes": stepper.shapes,
        "members": stepper.members,
        "groups": [
            {
                "name": group,
                "budget": own.budget,
                "review_stages": list(own.reviews),
                "revision_cost": own.price,
                "plan": writer.array(own.plan, "float64"),
                "exists": writer.array(own.exists, "bool"),
                "resting": writer.array(own.resting, "float64"),
                "notice": writer.array(own.notice, "int64"),
            }
            for group, own in (stepper.terms or {}).items()
        ],
        "stages": write_stages(writer, position.stages),
    }


def _request_as_text(stepper: SampledStepper) -> str:
    """What the user asked for, while there is no model yet to check it against."""

    def plain(value: Any) -> Any:
        if type(value) is np.ndarray or isinstance(value, np.generic):
            return value.tolist()
        if isinstance(value, range | set | frozenset):
            return list(value)
        if isinstance(value, Mapping):
            return dict(value)
        raise OptionError(
            f"cannot save a rule that is given as a {type(value).__name__} before the model has been built. "
            "Take the first step before saving, or give the process its first= observation."
        )

    return json.dumps({"revisions": stepper.revisions, **stepper.rules}, default=plain)


class Stored:
    """All that the file holds. Nothing of the user's runs until `restored`."""

    def __init__(self, record: Record) -> None:
        self.dynamics = read_process(record.record("process")) if record.has("process") else None
        self._stages, self._futures = record.get("horizon", int), record.get("futures", int)
        self._options, self._maximize = json.loads(record.get("options", str)), record.get("maximize", bool)
        self._request = json.loads(record.get("request", str, None) or "null")
        self._shapes = {name: tuple(shape) for name, shape in record.get("shapes", dict).items()}
        self._members = record.get("members", dict)
        self._terms = {each.get("name", str): self._read_terms(each) for each in record.records("groups")}
        plans = {group: own.plan.shape for group, own in self._terms.items()}
        self._steps = read_stages(record, self._stages, (), self._shapes, plans)
        if min(self._stages, self._futures) < 1 or len(self._steps) > self._stages:
            raise ValueError(f"{len(self._steps)} steps do not fit a horizon of {self._stages} stages")

    def _read_terms(self, record: Record) -> Terms:
        plan = record.array("plan", "float64", self._stages)
        return Terms(
            record.get("budget", int, None),
            tuple(map(int, record.get("review_stages", list))),
            record.number("revision_cost"),
            plan,
            record.array("exists", "bool", *plan.shape),
            record.array("resting", "float64", *plan.shape),
            record.array("notice", "int64", plan.shape[-1]),
        )

    def restored(self, build: Build, dynamics: Dynamics) -> tuple[SampledStepper, Position]:
        count = len(self._steps[0].observation) if self._steps else dynamics.count
        if dynamics.count not in (None, count) or (dynamics.max_stages or self._stages) < self._stages:
            raise ModelError(
                f"the saved planner has {self._stages} stages of {count} quantities, which this process "
                "cannot give. Give the process that it was made with."
            )
        options = as_options(self._options)[1]
        source = Source(
            as_build(build), dynamics.reaching(self._stages - 1), self._stages, self._futures, options
        )
        if self._request is not None:
            rules = {name: self._request[name] for name in RULES}
            return SampledStepper(source, self._request["revisions"], rules), Position(None)
        source.outline = self._shapes, self._members
        if (first := self._steps[0].observation if self._steps else source.first) is not None:
            source.reference(first).first_draft()  # which refuses other variables
        return SampledStepper(source, None, {}, self._terms, self._maximize), Position(None, self._steps)
