"""What one clause of an agreement is worth: a frontier for each of its values."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Mapping
from concurrent.futures import Executor
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from krevision._support import canvas, text_tables
from krevision._support.arguments import as_choice
from krevision._support.progress_line import progress_line
from krevision._support.tasks import Tasks, as_executor
from krevision._support.text_tables import brief
from krevision.analysis._frontier import frontier
from krevision.analysis._points import Frontier, objective_cell
from krevision.errors import ArgumentTypeError, ModelError, OptionError, Unfinished
from krevision.model import Model
from krevision.model._freezing import freeze
from krevision.model._model import draft_of
from krevision.solution import _UNFINISHED, Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OF_VARIABLES = ("notice", "leeway")
_OF_SOLVES = ("review_stages", "revision_cost", "plan")


@dataclass(frozen=True, eq=False, repr=False)
class RuleComparison:
    """The result of `compare_rule`. `frontiers` has a `Frontier` for each value of the rule, by its label."""

    rule: str
    frontiers: dict[Hashable, Frontier]

    def to_dataframe(self) -> Any:
        """A pandas DataFrame with a row for each value and limit. That for no limit lacks `revisions`."""
        numbers = dict.fromkeys(["objective", "bound", "cost_of_revisions", "expected_revisions"], float)
        return text_tables.as_dataframe(*self._records()).astype({**numbers, "revisions": "Int64"})

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        text_tables.write_csv(path, *self._records())

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """The objective against K, with a line for each value. A run that stopped early is hollow."""
        ax, keys = canvas.axes(ax, 7, 4.5), []
        places = np.arange(len(self._limits) + 1)
        for i, (label, runs) in enumerate(self._table().items()):
            style = {"color": canvas.LINES[i % len(canvas.LINES)], "marker": "osD^vP"[i % 6]}
            heights = np.array(
                [np.nan if run is None or run.objective is None else run.objective for run in runs]
            )
            name = f"{self.rule} = {canvas.plain(label)}" + " (no policy)" * bool(np.isnan(heights).all())
            keys += ax.plot(places[:-1], heights[:-1], label=name, **style)  # type: ignore[arg-type]
            ax.plot(places[-2:], heights[-2:], linestyle=":", **style)  # type: ignore[arg-type]
            early = np.array([run is not None and run.status in _UNFINISHED for run in runs])
            ax.plot(places[early], heights[early], linestyle="", mfc="white", **style)  # type: ignore[arg-type]
        if self._has_unfinished:
            keys.append(canvas.key("stopped early", marker="o", mfc="white", mec=canvas.INK))
        maximize = any(each.unlimited.maximize for each in self.frontiers.values())
        ax.set_xticks(places, [*map(str, self._limits), "no limit"])
        ax.set(
            xlabel="revisions allowed, K", ylabel=f"objective ({'higher' if maximize else 'lower'} is better)"
        )
        ax.ticklabel_format(axis="y", useOffset=False)
        ax.set_title(f"The objective by revisions and {self.rule.replace('_', ' ')}", loc="left")
        canvas.legend_below(ax, keys, 3)
        return ax

    def __repr__(self) -> str:
        return text_tables.text_with_notes(self._cells(), self._notes)

    def _repr_html_(self) -> str:
        return text_tables.html_with_notes(self._cells(), self._notes)

    @property
    def _limits(self) -> range:
        return range(max(map(len, self.frontiers.values()), default=0))

    @property
    def _has_unfinished(self) -> bool:
        return any(run and run.status in _UNFINISHED for runs in self._table().values() for run in runs)

    @property
    def _notes(self) -> list[str]:
        return ["* From a run that stopped early: the best found, not proved optimal."] * self._has_unfinished

    def _table(self) -> dict[Hashable, list[Solution | None]]:
        """A frontier ends where the limit stops binding. If that is proved, more revisions change nothing."""
        table = {}
        for label, each in self.frontiers.items():
            beyond = None if each.unlimited.status in _UNFINISHED else each.unlimited
            table[label] = [
                *(each[k].solution if k < len(each) else beyond for k in self._limits),
                each.unlimited,
            ]
        return table

    def _records(self) -> tuple[list[str], list[list[object]]]:
        rows: list[list[object]] = []
        for label, runs in self._table().items():
            for limit, run in zip([*self._limits, None], runs, strict=True):
                if run is not None:
                    expected = sum(policy.expected_revisions for policy in run.policies.values())
                    revisions = (None, None) if run.objective is None else (run.revision_cost, expected)
                    rows.append([label, limit, run.status, run.objective, run.bound, *revisions])
        columns = ["revisions", "status", "objective", "bound", "cost_of_revisions", "expected_revisions"]
        return [self.rule, *columns], rows

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        return [self.rule, *(f"K = {k}" for k in self._limits), "no limit"], [
            [str(label), *("" if run is None else objective_cell(run) for run in runs)]
            for label, runs in self._table().items()
        ]


def compare_rule(
    model: Model,
    rule: str,
    values: Iterable[Any] | Mapping[Hashable, Any],
    *,
    executor: Executor | None = None,
    progress: bool | None = None,
    **options: Any,
) -> RuleComparison:
    """The objective against K, for each of several values of one commitment rule.

    `rule` is "notice", "leeway", "review_stages", "revision_cost" or "plan". `values` is a list, or a dict by
    the labels to show; None is the agreement without the rule. A notice or a leeway applies to every
    strategic variable, or is a dict by variable. The model is not changed. `options` go to `frontier`, such
    as `max_revisions`, `time_limit` and the other rules. An `executor` takes the values side by side. Ctrl-C
    raises `errors.Unfinished`, whose `result` holds the values that were done.
    """
    if not draft_of(model).groups:
        raise ModelError(
            "the model has no strategic variable, so no rule acts on it. Pass strategic=True to "
            "add_variables, or call mark_strategic."
        )
    if as_choice(rule, "rule", [*_OF_VARIABLES, *_OF_SOLVES]) in options:
        raise OptionError(
            f"{rule} is the rule to compare, so it cannot also be fixed. Put it among the values."
        )
    labelled, executor = _labelled(values, rule), as_executor(executor)
    options = {"partially_adaptive": False, **options}
    # A wrong value is refused now, and not after the solves of those before it.
    for value in labelled.values():
        changed, own = _with_rule(model, rule, value, options)
        freeze(draft_of(changed), *map(own.get, _OF_SOLVES), rescale=False)
    arguments = {label: (value,) for label, value in labelled.items()}
    line = progress_line(progress, "the values that are done", "result")
    tasks: Tasks[Hashable, Frontier] = Tasks(partial(_frontier_with, model, rule, options), executor, line)

    def comparison() -> RuleComparison:
        found = tasks.results
        return RuleComparison(rule, {label: found[label] for label in labelled if label in found})

    try:
        tasks.run(arguments, lambda: f"{rule}: {len(tasks.results)} of {len(labelled)} values done")
    except KeyboardInterrupt:
        raise Unfinished(comparison()) from None
    return comparison()


def _labelled(values: object, rule: str) -> dict[Hashable, Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ArgumentTypeError(f"values must be a list or a dict of values for {rule}, not {brief(values)}.")
    listed = list(
        values.items() if isinstance(values, Mapping) else ((_label(each), each) for each in values)
    )
    if not listed or len(dict(listed)) < len(listed):
        raise OptionError(
            f"values {'repeats one' if listed else 'is empty'}. Give each value for {rule} once."
        )
    return dict(listed)


def _label(value: Any) -> Hashable:
    plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return plain if isinstance(plain, int | float) else "none" if plain is None else str(plain)


def _frontier_with(model: Model, rule: str, options: dict[str, Any], value: Any) -> Frontier:
    model, options = _with_rule(model, rule, value, options)
    return frontier(model, progress=False, **options)


def _with_rule(model: Model, rule: str, value: Any, options: dict[str, Any]) -> tuple[Model, dict[str, Any]]:
    if rule in _OF_VARIABLES:
        model = copy(model)
        by_variable = value if isinstance(value, Mapping) else dict.fromkeys(draft_of(model).groups, value)
        for name, amount in by_variable.items():
            as_choice(name, "strategic variable", draft_of(model).groups)
            given: dict[str, Any] = {rule: 0 if amount is None else amount}
            model.mark_strategic(name, **given)
    else:
        options = {**options, rule: value}
    return model, options
