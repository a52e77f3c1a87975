"""The public model."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from types import MappingProxyType
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from krevision import _core
from krevision._support.arguments import as_choice, as_instance, as_level
from krevision._support.cards import card, listed
from krevision._support.labels import Axis
from krevision._support.text_tables import counted
from krevision.engine import _requests, _solve
from krevision.engine._requests import Revisions
from krevision.engine._settings import as_settings
from krevision.engine._watch import Watch
from krevision.errors import ArgumentTypeError, ModelError, OptionError
from krevision.model import _declarations, _repeats
from krevision.model._affine import Affine
from krevision.model._data import components_of
from krevision.model._draft import Draft
from krevision.model._expression import Constraint, Expression, Variable, parts_of, sides_of, variable_of
from krevision.model._freezing import freeze
from krevision.model._rules import Plan, ReviewStages, RevisionCost, as_leeway, as_notice
from krevision.policy import Policy
from krevision.program import Program
from krevision.program._block import Block
from krevision.program._constraints import ConstraintBlock
from krevision.program._groups import DEFAULT_GROUP
from krevision.program._milp import Rows, require_room
from krevision.program._objective import Objective
from krevision.program._program import program_of
from krevision.solution import Progress, Solution
from krevision.solvers import _registry
from krevision.tree import ScenarioTree
from krevision.tree._scenario_tree import topology_of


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
        return sum(len(each.rows.lower) for each in self._draft.constraints)

    def add_variables(
        self,
        name: str,
        *,
        kind: Literal["continuous", "integer", "binary"] = "continuous",
        strategic: bool | str = False,
        size: int | None = None,
        stages: int | ArrayLike | Iterable[int] | None = None,
        nodes: Any = None,
        lower: ArrayLike | None = 0,
        upper: ArrayLike | None = None,
        labels: Iterable[Hashable] | None = None,
        notice: ArrayLike | None = None,
        leeway: ArrayLike | None = None,
    ) -> Variable:
        """Add one variable at each node, or a vector of `size` whose components `labels` names.

        Strategic variables are those that the plan covers, and need finite bounds; a string puts them in a
        group with its own budget. `stages` lists where the variables exist, or is a mask of shape
        (stages, size). `nodes` does the same by node, as in `add_constraints`, for variables that are not
        strategic. A bound is a number, an array, or None for no bound.

        A revision gives `notice` stages of warning of any change, and a decision may lie up to `leeway` from
        its entry in the plan. Each is a number, or one for each component.
        """
        if not as_instance(name, "name", str) or name in self._variables:
            raise ModelError(f"the variable name {name!r} is {'taken' if name else 'empty'}. Choose another.")
        as_choice(kind, "kind", ("continuous", "integer", "binary"))
        size, components = _declarations.components(name, size, labels)
        require_room(len(self._draft.tree) * (size or 1), f"the variable {name!r}")
        axis = None if size is None else Axis("component", size, None if labels is None else components)
        by_stage = _declarations.stage_mask(self._draft.tree, stages, axis)
        by_node = None if nodes is None else _declarations.node_mask(self._draft.tree, nodes, axis)
        block = Block(name, self._draft.tree, self._draft.n_columns, by_stage, by_node, components)
        low, high = _declarations.bounds(block, axis, lower, upper)
        if kind == "binary":
            low, high = np.maximum(low, 0), np.minimum(high, 1)
        require_room(self._draft.n_columns + len(low), f"the model with {name!r}")
        group = _declarations.group(strategic)
        _declarations.check(block, low, high, strategic=group is not None)
        if group is None and not (notice is None and leeway is None):
            raise ModelError(
                f"{name!r} has notice or leeway, but no plan for them to act on. Add strategic=True."
            )

        self._set_rules([block], notice, leeway)
        self._draft.add_block(name, block, low, high, kind != "continuous")
        if group is not None:
            self._draft.groups[name] = group
        self._variables[name] = variable_of(self, block, axis)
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
        self._set_rules([self._draft.blocks[name] for name in chosen], notice, leeway)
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
        nodes: Any = None,
        stages: int | ArrayLike | Iterable[int] | None = None,
    ) -> None:
        """Require a comparison at every node, or only at `nodes` (numbers, labels or a mask) and `stages`.

        For a vector comparison, a mask of shape (nodes, size) or (stages, size) picks components as well.
        """
        if not isinstance(constraint, Constraint):
            raise ArgumentTypeError(
                f"expected a comparison with variables in it, such as x <= 5, not {constraint!r:.60}."
            )
        compared, lower, upper = sides_of(constraint)
        expression = self._own(compared)
        axis = expression.components
        chosen = _declarations.stage_mask(self._draft.tree, stages, axis)[self._draft.tree.stage]
        if nodes is not None:
            chosen &= _declarations.node_mask(self._draft.tree, nodes, axis)
        if axis is None and expression.repeat:
            _repeats.warn_of(expression.repeat, self._draft.blocks.values(), "this constraint")
        entries = None if chosen.all() else np.flatnonzero(chosen)
        rows = Rows(expression.matrix, lower.ravel(), upper.ravel())
        name = f"constraint {len(self._draft.constraints) + 1}{_declarations.line_of_call()}"
        labels = None if axis is None else axis.labels or range(axis.size)
        self._draft.add_rows(
            ConstraintBlock(name, rows if entries is None else rows.chosen(entries), labels, entries)
        )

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
            adaptive_stages,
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

    def __copy__(self) -> Self:
        """A model that changes apart from this one. It has its own `variables`."""
        twin = object.__new__(type(self))
        variables: dict[str, Variable] = {}
        vars(twin).update(vars(self), _draft=self._draft.copy(), _variables=variables)
        for name, block in self._draft.blocks.items():
            variables[name] = variable_of(twin, block, components_of(block))
        return twin

    def __repr__(self) -> str:
        names = list(self._draft.groups)
        strategic = ", ".join(names[:6]) + (", ..." if len(names) > 6 else "")
        return (
            f"<Model on {len(self.tree):,} nodes: {self.n_variables:,} variables, {self.n_constraints:,} "
            f"constraints; strategic: {strategic or 'none'}>"
        )

    def _repr_html_(self) -> str:
        goal = self._draft.objective
        objective = "none yet"
        if goal is not None:
            measure = "the expected total" if goal.weighted else "the sum over nodes"
            if goal.cvar is not None:
                rest = f" (weight {goal.cvar_weight:g}) and {measure}" if goal.cvar_weight < 1 else ""
                measure = f"CVaR at {goal.cvar:g}{rest}"
            objective = f"{'maximise' if goal.maximize else 'minimise'} {measure}"
        grouped = len(set(self._draft.groups.values())) > 1
        strategic = (f"{name} ({group})" if grouped else name for name, group in self._draft.groups.items())
        facts = {
            "tree": topology_of(self.tree).summary,
            "size": f"{counted(self.n_variables, 'variable')}, {counted(self.n_constraints, 'constraint')}",
            "strategic": listed(strategic) or "none",
            "other variables": listed(name for name in self.variables if name not in self._draft.groups),
            "objective": objective,
        }
        return card(type(self).__name__, facts)

    def _set_rules(self, blocks: list[Block], notice: ArrayLike | None, leeway: ArrayLike | None) -> None:
        notices = {} if notice is None else {each.name: as_notice(each, notice) for each in blocks}
        leeways = {} if leeway is None else {each.name: as_leeway(each, leeway) for each in blocks}
        self._draft.notice.update(notices)
        self._draft.leeway.update(leeways)

    def _set_objective(
        self,
        total: Expression | ArrayLike,
        maximize: bool,
        weighted: bool,
        cvar: float | None,
        cvar_weight: float,
    ) -> None:
        if not isinstance(total, Expression):
            nodes = len(self._draft.tree)
            total = (
                Expression(self, sparse.csr_array((nodes, self._draft.n_columns)), np.zeros(nodes)) + total
            )
        summed = self._own(total).summed()
        matrix = summed.matrix
        if not (np.isfinite(matrix.data).all() and np.isfinite(summed.constant).all()):
            raise ModelError("the objective has a coefficient that overflowed to infinity. Rescale its data.")
        level = None if cvar is None else as_level(cvar, "cvar")
        if level == 1 or (level is not None and not weighted):
            raise OptionError(f"cvar={cvar} needs a level below 1, and weighted=True.")
        weight = as_level(cvar_weight, "cvar_weight")
        if level is None and weight != 1:
            raise OptionError(f"cvar_weight={cvar_weight} has no effect alone. Give a level too: cvar=0.9.")
        if summed.repeat:
            _repeats.warn_of(summed.repeat, self._draft.blocks.values(), "the objective")
        self._draft.objective = Objective(matrix, summed.constant, maximize, bool(weighted), level, weight)
        self._draft.dynamic_program = None

    def _own(self, expression: Expression) -> Affine:
        owner, affine = parts_of(expression)
        if owner is not self:
            raise ModelError(
                "this expression belongs to another model. Use this one's, from model.variables."
            )
        return affine


def draft_of(model: Model) -> Draft:
    """The way in, for a function that builds a model or that a user hands one."""
    return as_instance(model, "model", Model)._draft
