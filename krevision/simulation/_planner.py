"""Acting on a policy, one observation at a time."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from krevision._support.arguments import Floats, frozen
from krevision._support.cards import card, listed
from krevision._support.text_tables import counted, number
from krevision._support.warning import warn
from krevision.engine._requests import Revisions
from krevision.errors import InfeasibleError, OptionError
from krevision.policy._compliance import RULE_TOLERANCE
from krevision.process._process import Process
from krevision.simulation import _stored
from krevision.simulation._lookahead import Build, World
from krevision.simulation._position import Position
from krevision.simulation._quantities import as_observation
from krevision.simulation._sampled.stepper import SampledStepper
from krevision.simulation._setup import as_replan, new_stepper
from krevision.simulation._stepper import Replan, Stepper
from krevision.simulation._walking import until_done
from krevision.solution import Solution
from krevision.tree import ScenarioTree

# Enough for all the numbers that `listed` shows of one stage's entries.
_WIDEST_ROW = 240


@dataclass(frozen=True, eq=False, repr=False)
class Step:
    """What a `Planner` did at one stage. `step[name]` is the value of any variable.

    `decision` holds the strategic variables, and `plan` the entries in force from this stage on, with NaN
    where there is nothing to decide. With several groups, these and the revisions are dicts by group. `node`
    is the node of the tree that was followed. `cost` includes that of a revision.

    On a process, `node` is None. Where a revision was allowed, `cost_if_revised` and `cost_if_kept` say why
    the step revised or waited: they are the estimated totals from this stage on. Otherwise they are None.
    """

    stage: int
    node: int | None
    decision: Any
    plan: Any
    revised: Any
    revisions_left: Any
    cost: float
    _values: dict[str, Floats]
    cost_if_revised: Any = None
    cost_if_kept: Any = None

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            raise KeyError(f"there is no variable named {name!r}. The model has {list(self._values)[:20]}.")
        return frozen(np.array(self._values[name]))[()]

    def __repr__(self) -> str:
        return (
            f"<Step at stage {self.stage}: " + "; ".join(f"{k} {v}" for k, v in self._facts().items()) + ">"
        )

    def _repr_html_(self) -> str:
        return card(f"Stage {self.stage}", self._facts())

    def _facts(self) -> dict[str, str]:
        facts = {
            "decision": _shown(self.decision),
            "revised plan" if self.revised is True else "plan": _shown(self.plan),
            "revisions left": _shown(self.revisions_left),
            "cost": number(self.cost),
        }
        for name, estimate in ("revised", self.cost_if_revised), ("kept", self.cost_if_kept):
            known = (
                {g: own for g, own in estimate.items() if own is not None}
                if type(estimate) is dict
                else estimate
            )
            if known not in (None, {}):
                facts[f"expected from here if {name}"] = _shown(known)
        return facts


class Planner:
    """Gives the decision, the plan in force and the revisions left, one observation at a time.

    `build(tree, values)` returns the model, and must take all data by node from these two arguments. With
    `replan=False`, each step follows the nearest branch, takes its plans, and chooses the other decisions for
    what was seen. `replan=True` solves the rest of the horizon again, with the plan in force and the
    revisions left; "mean" does so on the mean forecast. `solution` spares the first solve. `scale` is the
    difference in each quantity that counts as 1 in finding the nearest branch. `options` are `review_stages`,
    `revision_cost`, `plan`, `solver`, `time_limit`, `gap`, `solver_options`, `threads` and `seed`, as in
    `Model.solve`. `ProcessModel.planner` makes one that looks ahead on a process instead of a tree.
    """

    _stepper: Stepper | SampledStepper
    _position: Position
    _replan: Replan
    _has_shown_first_plan = False

    def __init__(
        self,
        build: Build,
        tree: ScenarioTree,
        values: Any,
        revisions: Revisions = None,
        *,
        replan: Replan = False,
        solution: Solution | None = None,
        scale: ArrayLike | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> None:
        world, replan = World(build, tree, values, scale), as_replan(replan)
        world.warn_of_twins()
        stepper = new_stepper(world, revisions, replan, solution, progress, options)
        self._begin(stepper, Position(stepper.guide), replan)

    @property
    def stage(self) -> int:
        """That of the next observation. The first is the root's, 0."""
        return len(self._position.stages)

    @property
    def is_finished(self) -> bool:
        return self._stepper.is_over(self._position)

    @property
    def steps(self) -> tuple[Step, ...]:
        return tuple(map(self._step_at, range(self.stage)))

    @property
    def total(self) -> float:
        """The objective's total so far."""
        return float(sum(stage.cost for stage in self._position.stages))

    @property
    def plan(self) -> Any:
        """The entries in force, from the next stage on. None if the first step has yet to make any.

        With `replan=True` they are provisional until the first step, which warns if it replaces them.
        """
        stepper, guide = self._stepper, self._position.guide
        if self.stage:
            return self._plans_from(self._position.stages[-1].plans, self.stage)
        if guide is None or not isinstance(stepper, Stepper):
            return None
        world = stepper.world
        self._has_shown_first_plan = True
        return self._plans_from(guide.all_in_force(world.tree.root, world.tree.n_stages), 0)

    @property
    def revisions_left(self) -> Any:
        """None for no limit."""
        return self._left(self._position)

    def step(self, observation: Any, *, replan: bool | None = None) -> Step:
        """Act on the values that were seen at the next stage. `replan` is for this step alone.

        If they leave no feasible decision, InfeasibleError is raised and the planner stays as it was.
        """
        if self.is_finished:
            raise OptionError(
                f"the horizon has ended after {counted(self.stage, 'stage')}. Make a new Planner, with plan= "
                "for any entries that still stand."
            )
        mode = self._replan if replan is None else as_replan(replan)
        if isinstance(self._stepper, SampledStepper) and mode is not True:
            raise OptionError(f"replan={replan!r} does not suit a planner on a process. Leave it out.")
        if (mode == "mean") != (self._replan == "mean"):
            raise OptionError(
                f"replan={replan!r} does not suit a planner with replan={self._replan!r}. Leave it out."
            )
        (names, count), position = self._stepper.quantities, self._position
        seen = as_observation(
            observation, names, len(position.stages[0].observation) if self.stage else count
        )
        try:
            self._position = until_done(
                lambda clock: self._stepper.step(position, seen, mode, clock, explains=True)
            )
        except InfeasibleError as error:
            may_revise = not mode and any(
                k is None or k > position.used(g) for g, k in self._stepper.budgets.items()
            )
            raise InfeasibleError(
                f"at stage {self.stage}, no decision meets the constraints after the observation "
                f"{_shown(seen)}{'' if mode else ' under the plan'}. Nothing has changed. "
                f"{'To let it revise, call step(observation, replan=True). ' * may_revise}Node {self.stage} "
                "is the present one "
                f"below.\n{str(error).removeprefix('The model is infeasible even with no revision limit. ')}"
            ) from None
        if self.stage == 1 and self._has_shown_first_plan:
            self._warn_if_first_plan_moved(seen)
        if (ahead := self._position.stages[-1].safe_for) is not None:
            scenarios = "tree's scenarios" if isinstance(self._stepper, Stepper) else "sampled futures"
            warn(
                f"after stage {self.stage - 1}, some of the {scenarios} become infeasible at stage "
                f"{self.stage + ahead}. This decision only looks ahead as far as all of them can be met."
            )
        return self._step_at(self.stage - 1)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all but `build` to a file that every later release can load."""
        _stored.write(path, self._stepper, self._position, self._replan, self._has_shown_first_plan)

    @classmethod
    def load(cls, path: str | os.PathLike[str], build: Build, *, process: Process | None = None) -> Planner:
        """Go on from a saved planner, with the same `build`. Nothing is solved or run from the file.

        A `process` that has a function of yours is not saved, and must be given again.
        """
        planner = cls.__new__(cls)
        stepper, position, replan, planner._has_shown_first_plan = _stored.read(path, build, process)
        planner._begin(stepper, position, replan)
        return planner

    def __repr__(self) -> str:
        done = "finished" if self.is_finished else f"before stage {self.stage}"
        return f"<Planner {done}: revisions left {_shown(self.revisions_left)}, total {number(self.total)}>"

    def _begin(self, stepper: Stepper | SampledStepper, position: Position, replan: Replan) -> None:
        self._stepper, self._position, self._replan = stepper, position, replan

    def _warn_if_first_plan_moved(self, seen: Floats) -> None:
        """Before the first observation there is no plan to revise, so it may change at no charge."""
        if not isinstance(self._stepper, Stepper) or (guide := self._stepper.guide) is None:
            return
        world = self._stepper.world
        shown, now = guide.all_in_force(world.tree.root, world.tree.n_stages), self._position.stages[0].plans
        if any(
            (abs(now[group] - plan) > RULE_TOLERANCE * np.nanmax(abs(plan), axis=0, initial=0)).any()
            for group, plan in shown.items()
        ):
            warn(
                "the plan that was shown before the first step was provisional. It assumed the root's "
                f"values, {_shown(world.values[world.tree.root])}, and was made again for {_shown(seen)}, "
                "which counts as no revision. To keep it, take the first step with replan=False."
            )

    def _step_at(self, stage: int) -> Step:
        done, members = self._position.stages[stage], self._stepper.members
        decisions = {
            group: done.values[names[0]]
            if len(names) == 1 and done.values[names[0]].ndim < 2
            else np.concatenate([done.values[name].ravel() for name in names])
            for group, names in members.items()
        }
        estimates = {group: (done.estimates or {}).get(group, (None, None)) for group in members}
        stepper = self._stepper
        return Step(
            stage,
            stepper.world.tree.handed_out(done.node) if isinstance(stepper, Stepper) else None,
            _sole({group: frozen(np.array(each))[()] for group, each in decisions.items()}),
            self._plans_from(done.plans, stage),
            _sole({group: group in done.revised for group in members}),
            self._left(Position(None, self._position.stages[: stage + 1])),
            done.cost,
            done.values,
            *(
                None if done.estimates is None else _sole({g: pair[i] for g, pair in estimates.items()})
                for i in range(2)
            ),
        )

    def _plans_from(self, plans: dict[str, Floats], stage: int) -> Any:
        stepper = self._stepper
        is_scalar = {
            group: [stepper.shapes[name] for name in names] == [()]
            for group, names in stepper.members.items()
        }
        return _sole(
            {
                group: frozen(plan[stage:, 0] if is_scalar[group] else plan[stage:])
                for group, plan in plans.items()
            }
        )

    def _left(self, position: Position) -> Any:
        return _sole({group: k and k - position.used(group) for group, k in self._stepper.budgets.items()})


def planner_on(stepper: SampledStepper) -> Planner:
    planner = Planner.__new__(Planner)
    planner._begin(stepper, Position(None), True)
    return planner


def _sole(by_group: dict[str, Any]) -> Any:
    return by_group if len(by_group) > 1 else next(iter(by_group.values()), None)


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{group}: {_shown(each)}" for group, each in value.items())
    if np.ndim(value):
        return f"[{listed(map(_shown, value), _WIDEST_ROW)}]"
    return "any" if value is None else number(round(float(value), 9), 6)
