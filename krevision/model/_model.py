"""The public model."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from types import MappingProxyType
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from krevision import _core
from krevision._support.arguments import as_choice, as_instance
from krevision._support.cards import card
from krevision._support.text_tables import brief
from krevision.engine import _requests, _solve
from krevision.engine._requests import Revisions
from krevision.engine._settings import as_settings
from krevision.engine._watch import Watch
from krevision.errors import ArgumentTypeError, ModelError, OptionError
from krevision.model import _declarations, _gaps, _stating, _summary
from krevision.model._across import Across
from krevision.model._affine import Affine
from krevision.model._comparisons import Constraint, Measure, sides_of
from krevision.model._data import components_of
from krevision.model._draft import Draft
from krevision.model._duals import Duals, duals_of
from krevision.model._expression import Expression, Variable, expression_of, parts_of, variable_of
from krevision.model._forms import Forms
from krevision.model._freezing import freeze
from krevision.model._rules import Plan, ReviewStages, RevisionCost
from krevision.policy import Policy
from krevision.program import Program
from krevision.program._groups import DEFAULT_GROUP
from krevision.program._program import program_of
from krevision.solution import Progress, Solution
from krevision.solvers import _registry
from krevision.tree import ScenarioTree


class Model:
    """A multistage linear model on a scenario tree, written one whole array of nodes at a time."""

    def __init__(self, tree: ScenarioTree) -> None:
        self._draft = Draft(as_instance(tree, "tree", ScenarioTree))
        self._variables: dict[str, Variable] = {}

    @property
    def tree(self) -> ScenarioTree:
        return self._draft.scenario_tree

    @property
    def variables(self) -> Mapping[str, Variable]:
        """The variables by name, for adding to a model that a builder or a file made."""
        return MappingProxyType(self._variables)

    @property
    def n_variables(self) -> int:
        return self._draft.n_columns

    @property
    def n_constraints(self) -> int:
        return self._draft.n_rows

    def add_variables(
        self,
        name: str,
        *,
        kind: Literal["continuous", "integer", "binary"] = "continuous",
        strategic: bool | str = False,
        axes: Mapping[str, Iterable[Hashable] | int] | None = None,
        size: int | None = None,
        stages: int | ArrayLike | Iterable[int] | None = None,
        nodes: Any = None,
        lower: ArrayLike | None = 0,
        upper: ArrayLike | None = None,
        labels: Iterable[Hashable] | None = None,
        notice: ArrayLike | None = None,
        leeway: ArrayLike | None = None,
    ) -> Variable:
        """Add one variable at each node, or an array of them: `axes` has each axis's name and labels.

        For a plain vector, give its `size` or its `labels` instead.

        Strategic variables are those that the plan covers, and need finite bounds; a string puts them in a
        group with its own budget. `stages` lists where the variables exist, or is a mask of shape
        (stages, size). `nodes` does the same by node, as in `add_constraints`, for variables that are not
        strategic. A bound is a number, an array, or None for no bound.

        A revision gives `notice` stages of warning of any change, and a decision may lie up to `leeway` from
        its entry in the plan. Each is a number, or one for each component.
        """
        block = _stating.new_block(self._draft, name, axes, size, labels, stages, nodes)
        as_choice(kind, "kind", ("continuous", "integer", "binary"))
        low, high = _declarations.bounds(block, components_of(block), lower, upper)
        if kind == "binary":
            low, high = np.maximum(low, 0), np.minimum(high, 1)
        group = _declarations.group(strategic)
        _declarations.check(block, low, high, strategic=group is not None)
        if group is None and not (notice is None and leeway is None):
            raise ModelError(
                f"{name!r} has notice or leeway, but no plan for them to act on. Add strategic=True."
            )

        _stating.set_rules(self._draft, [block], notice, leeway)
        self._draft.add_block(name, block, low, high, kind != "continuous")
        if group is not None:
            self._draft.groups[name] = group
        self._variables[name] = variable_of(self, block)
        return self._variables[name]

    def mark_strategic(
        self,
        names: str | Iterable[str] | re.Pattern[str],
        *,
        group: str | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        notice: ArrayLike | None = None,
        leeway: ArrayLike | None = None,
    ) -> list[str]:
        """Make existing variables strategic, and return their names.

        `names` holds names or patterns such as "X1*", or is a compiled regular expression. `lower` and
        `upper` apply only where a variable has no such bound, and a solve warns if it ends at one of them.
        `notice` and `leeway` are as in `add_variables`; None keeps what a variable has.
        """
        chosen = _declarations.matching(self._variables, names)
        budget = None if group is None else _declarations.group(as_instance(group, "group", str))
        bounds = {}
        for name in chosen:
            variable, (low, high) = self._draft.blocks[name], self._draft.bounds[name]
            given_low, given_high = _declarations.bounds(variable, components_of(variable), lower, upper)
            bounds[name] = (
                np.where(np.isfinite(low), low, given_low),
                np.where(np.isfinite(high), high, given_high),
            )
            _declarations.check(variable, *bounds[name], strategic=True)
        _stating.set_rules(self._draft, [self._draft.blocks[name] for name in chosen], notice, leeway)
        for name in chosen:
            supplied = np.isinf(self._draft.bounds[name]) | self._draft.supplied_bounds.get(name, False)
            self._draft.supplied_bounds[name] = supplied
        self._draft.bounds.update(bounds)
        # A call that only sets a rule leaves a variable in its group.
        kept = {} if notice is None and leeway is None else self._draft.groups
        self._draft.groups.update({name: budget or kept.get(name, DEFAULT_GROUP) for name in chosen})
        self._draft.dynamic_program = None
        return chosen

    def add_constraints(
        self,
        constraint: Constraint,
        *,
        name: str | None = None,
        nodes: Any = None,
        stages: int | ArrayLike | Iterable[int] | None = None,
        probability: float | None = None,
        jointly: bool = False,
        big_m: float | None = None,
    ) -> None:
        """Require a comparison at every node, or only at `nodes` (numbers, labels or a mask) and `stages`.

        For a vector comparison, a mask of shape (nodes, size) or (stages, size) picks components as well.
        `name` shows in conflicts and files, and is the key to the duals.

        With `probability`, each component need only hold with that probability at each stage; or `jointly`,
        all of them throughout a scenario. `big_m` is the most by which a row may then fail, by default from
        the bounds.
        """
        if not isinstance(constraint, Constraint):
            raise ArgumentTypeError(
                f"expected a comparison with variables in it, such as x <= 5, not {brief(constraint)}."
            )
        sides = sides_of(constraint)
        self._require_own(sides.owner)
        title = _stating.title_of(self._draft, name, _declarations.line_of_call())
        if probability is None and (jointly or big_m is not None):
            raise OptionError(
                "jointly= and big_m= have no effect alone. Give a probability too, such as 0.95."
            )
        if sides.statistic and probability is not None:
            raise OptionError(
                "an expectation or a CVaR is certain, so it takes no probability=. Leave that out."
            )
        chosen = _stating.chosen_entries(self._draft, sides.affine, nodes, stages)
        (_, affine, lower, upper, statistic), chosen = _gaps.settled(sides, chosen, self._draft.tree, title)
        if statistic is None and probability is None:
            _stating.add_at_nodes(self._draft, title, name, affine, (lower, upper), chosen)
        else:
            across = Across(self._draft.copy(), title, name, affine, chosen)
            if statistic:
                across.bound(statistic, lower, upper)
            elif probability is not None:
                across.chance((lower, upper), probability, jointly, big_m)
            self._draft = across.draft
            added = (block for block in across.draft.blocks.values() if block.name not in self._variables)
            self._variables.update({block.name: variable_of(self, block) for block in added})
        self._draft.n_calls += 1

    def minimize(
        self,
        cost: Expression | ArrayLike,
        *,
        weighted: bool = True,
        cvar: float | None = None,
        cvar_weight: float = 1.0,
    ) -> None:
        """Minimise the expected total of `cost` along a scenario, summing any components.

        `weighted=False` adds up the nodes without their probabilities. `cvar=0.9` minimises the mean of the
        worst 10 % of totals instead, or a mix in which that has `cvar_weight` and the expectation the rest.
        """
        self._set_objective(cost, False, weighted, cvar, cvar_weight)

    def maximize(
        self,
        reward: Expression | ArrayLike,
        *,
        weighted: bool = True,
        cvar: float | None = None,
        cvar_weight: float = 1.0,
    ) -> None:
        """Like `minimize`; the worst totals are then the lowest."""
        self._set_objective(reward, True, weighted, cvar, cvar_weight)

    def solve(
        self,
        revisions: Revisions = None,
        *,
        review_stages: ReviewStages = None,
        revision_cost: RevisionCost = None,
        plan: Plan = None,
        method: str = "auto",
        solver: str = "auto",
        time_limit: float | None = None,
        gap: float = 1e-6,
        adaptive_stages: Iterable[int] | None = None,
        partially_adaptive: bool = False,
        start: Solution | Policy | None = None,
        progress: bool | None = None,
        callback: Callable[[Progress], object] | None = None,
        solver_options: Mapping[str, Any] | None = None,
        threads: int | None = None,
        seed: int = 0,
    ) -> Solution:
        """Find the best policy whose plan is revised at most `revisions` times in any scenario.

        `revisions` is None for no limit, a number for each group, or a dict by group. So are the rules: only
        nodes of `review_stages` may revise, each that does costs `revision_cost` times its probability, and
        `plan` is already in force, by stage, with NaN where nothing is planned.

        `adaptive_stages` lets every scenario revise at those stages; `partially_adaptive` finds the best
        `revisions` such stages.
        `start` is a known policy to begin from. `progress` shows a line that updates: by default after three
        seconds, in a terminal or a notebook. `callback` is called in the calling thread at each better
        policy, twice a second and at the end, and stops the solve by returning True. `solver_options` go to
        the solver, under its own names. `threads` is by default two, given two cores. With one thread, a
        `seed` and no time limit, a solve is repeatable.
        """
        watch = Watch(time_limit, progress, callback)
        request = _requests.limited(
            freeze(self._draft, review_stages, revision_cost, plan),
            revisions,
            method,
            _declarations.stage_list(self._draft.tree, adaptive_stages, "adaptive_stages"),
            partially_adaptive,
        )
        return _solve.solve(request, as_settings(solver, solver_options, gap, threads, seed), watch, start)

    def evaluate(
        self,
        policy: Policy | Mapping[str, Policy] | ArrayLike | None = None,
        *,
        revise_at: Any = None,
        review_stages: ReviewStages = None,
        revision_cost: RevisionCost = None,
        plan: Plan = None,
        solver: str = "auto",
        time_limit: float | None = None,
        gap: float = 1e-6,
        progress: bool | None = None,
        solver_options: Mapping[str, Any] | None = None,
        threads: int | None = None,
        seed: int = 0,
    ) -> Solution:
        """The best solution that keeps to a given `policy`, or that revises only at the nodes `revise_at`.

        With several groups, `policy` is a dict by group. The result's `distribution` is by scenario. A
        `Policy` keeps its plans too, if they obey the rules, which are those of `solve`.
        """
        watch = Watch(time_limit, progress, None)
        policy = _stating.with_own_dates(self._draft, policy)
        request = _requests.given(freeze(self._draft, review_stages, revision_cost, plan), policy, revise_at)
        return _solve.solve(request, as_settings(solver, solver_options, gap, threads, seed), watch)

    def relaxation(
        self,
        revisions: Revisions = None,
        *,
        review_stages: ReviewStages = None,
        revision_cost: RevisionCost = None,
        plan: Plan = None,
        method: str = "auto",
        solver: str = "auto",
        time_limit: float | None = None,
        solver_options: Mapping[str, Any] | None = None,
    ) -> float:
        """The optimum of a formulation's LP relaxation: infinite if that is infeasible or unbounded.

        Raises TimeoutError if `time_limit` passes first.
        """
        watch = Watch(time_limit, False, None)
        problem = freeze(self._draft, review_stages, revision_cost, plan)
        build = _requests.formulation(problem, revisions, method)
        return _solve.relaxation(problem, build, _registry.choose(solver, solver_options), watch)

    def build(
        self,
        revisions: Revisions = None,
        *,
        review_stages: ReviewStages = None,
        revision_cost: RevisionCost = None,
        plan: Plan = None,
        method: str = "auto",
    ) -> Program:
        """The sparse program for a formulation, to inspect or to write to a file."""
        problem = freeze(self._draft, review_stages, revision_cost, plan, rescale=False)
        return program_of(_requests.formulation(problem, revisions, method)(_core.Stop()))

    def duals(self, solution: Solution, *, solver: str = "auto", time_limit: float | None = None) -> Duals:
        """The duals of the named constraints, with the solution's integers and revision nodes held."""
        return duals_of(self._draft, solution, solver, time_limit)

    def __copy__(self) -> Self:
        """A model that changes apart from this one. It has its own `variables`."""
        twin = object.__new__(type(self))
        variables: dict[str, Variable] = {}
        vars(twin).update(vars(self), _draft=self._draft.copy(), _variables=variables)
        for name, block in self._draft.blocks.items():
            variables[name] = variable_of(twin, block)
        return twin

    def __repr__(self) -> str:
        names = list(self._draft.groups)
        strategic = ", ".join(names[:6]) + (", ..." if len(names) > 6 else "")
        return (
            f"<Model on {len(self.tree):,} nodes: {self.n_variables:,} variables, {self.n_constraints:,} "
            f"constraints; strategic: {strategic or 'none'}>"
        )

    def _repr_html_(self) -> str:
        return card(type(self).__name__, _summary.facts(self._draft))

    def _set_objective(
        self,
        total: Expression | ArrayLike,
        maximize: bool,
        weighted: bool,
        cvar: float | None,
        cvar_weight: float,
    ) -> None:
        if isinstance(total, Measure):
            raise ArgumentTypeError(
                "the objective is an expectation already. Give the expression, and any cvar=."
            )
        if not isinstance(total, Expression):
            nothing = np.full(len(self.tree), -1)
            total = expression_of(self, Affine(Forms.of_columns(nothing), np.zeros(len(nothing)))) + total
        owner, affine = parts_of(total)
        self._require_own(owner)
        _gaps.require_whole(affine, self._draft.tree, "the objective")
        _stating.set_objective(self._draft, affine, maximize, weighted, cvar, cvar_weight)

    def _require_own(self, owner: object) -> None:
        if owner is not self:
            raise ModelError(
                "this expression belongs to another model. Use this one's, from model.variables."
            )


def draft_of(model: Model) -> Draft:
    """The way in, for a function that builds a model or that a user hands one."""
    return as_instance(model, "model", Model)._draft
