"""Among equally good policies, a bounded effort to find one that is revised less.

One LP stays loaded: the model with plans, in which bounds on the revision columns say who revises. Each
revision in turn is handed down to the next nodes that may revise, or dropped, if the cost allows. On a small
model a dive with a charge on revisions comes first, since it can reach policies that no such move leads to.
"""

from __future__ import annotations

import heapq
import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision.engine._requests import Request
from krevision.engine._search import Search
from krevision.errors import SolverError, TooLargeError
from krevision.policy._plans import Plans
from krevision.program._formulations import formulate
from krevision.program._groups import Group, Limit
from krevision.program._milp import Milp
from krevision.solvers._conditioned import cost_scale
from krevision.solvers._job import Clock
from krevision.solvers._registry import loaded_program

# Up to these matrix entries, effort is counted in LPs, so that the result never depends on the clock.
_SMALL, _SMALL_AFTER_DP = 20_000, 1_200
_MOST_LPS, _LPS_PER_DIVE = 200, 12
_PATIENCE = 30  # LPs without a gain
# Past them, it is a share of the solve's time, if that is enough to get started.
_SHARE, _SECONDS_PER_ENTRY = 0.1, 2e-6
_ROUNDING = 1e-9
_CHARGE = 1e-4  # for one expected revision, as a share of the objective's terms


def seconds_to_spend(request: Request, search: Search, spent: float) -> float:
    """0 if there is nothing to try, and infinite for a small model."""
    problem, is_dp = request.problem, search.method == "dp"
    fixed = {limit.group.name for limit in request.limits if not limit.revisions}
    # Where revisions have a price, there are no ties to speak of.
    groups = [group for group in problem.groups if group.name not in fixed and not group.price]
    if not (search.best and groups and problem.tree.most_forks) or request.unrestricted or search.verdict:
        return 0
    if is_dp and problem.dynamic_program and any(limit.binds for limit in request.limits):
        return 0  # it has broken the ties itself
    plan_lengths = int(problem.tree.height[problem.tree.forks].sum() + problem.tree.forks.sum())
    entries = problem.base.matrix.nnz + sum(
        2 * group.columns.size + 6 * plan_lengths * len(group.names) for group in groups
    )
    if entries <= (_SMALL_AFTER_DP if is_dp else _SMALL):
        return math.inf
    return _SHARE * spent if _SHARE * spent >= _SECONDS_PER_ENTRY * entries else 0


def revise_less(request: Request, search: Search, clock: Clock, *, counted: bool) -> None:
    """Replace the best policy by any that costs no more and has fewer expected revisions."""
    assert search.best
    plans = request.plans(search.best)
    if any(each.expected_revisions for each in plans):
        # The policy in hand is sound, so nothing that goes wrong here may cost the user the solve.
        with suppress(SolverError, TooLargeError):
            trials = _Trials(request, search, clock, plans, counted)
            if not counted or trials.dive_with_a_charge():
                trials.hand_down()


@dataclass(frozen=True, eq=False)
class _Switches:
    """One group's revision columns."""

    group: Group
    columns: Ints  # by node
    may: Flags  # the nodes that may revise
    above: Ints  # for those, the nearest such node above, else the root


class _Trials:
    def __init__(
        self, request: Request, search: Search, clock: Clock, plans: list[Plans], counted: bool
    ) -> None:
        assert search.best
        self._request, self._search, self._clock, self._plans = request, search, clock, plans
        self._best, self._value = search.best, search.best.value
        self._terms = request.problem.base.size_of_costs(search.best.x)
        self._lps_left = _MOST_LPS if counted else math.inf
        patience = _LPS_PER_DIVE if search.method == "dp" else _PATIENCE
        self._renewal = self._patience = patience if counted else math.inf
        self._program, self._switches = self._formulated()
        self._scale = cost_scale(self._program.cost)
        self._integers = np.flatnonzero(self._program.integer)
        self._lp = loaded_program(search.helper.name, clock, self._scale)
        self._lp.load(self._program)

    def dive_with_a_charge(self) -> bool:
        """Returns whether a policy with fewer revisions may remain."""
        program, chance = self._program, self._request.problem.tree.probability
        charge = _CHARGE * max(self._terms, 1 / self._scale)
        columns = np.concatenate([each.columns[each.may] for each in self._switches])
        weights = np.concatenate([chance[each.may] for each in self._switches])
        self._lp.set_costs(columns, charge * weights)
        cutoff = self._value + charge * (self._expected(self._plans) - 1e-4)
        x, settled = self._dive(program.lower, program.upper, cutoff, None)
        self._lp.set_costs(columns, np.zeros(len(columns)))
        if x is not None:
            self._adopt(x)
        return not settled

    def hand_down(self) -> None:
        tree = self._request.problem.tree
        on = [self._revising(each, plans) for each, plans in zip(self._switches, self._plans, strict=True)]
        waiting = [
            (-tree.probability[v], i, int(v)) for i, marks in enumerate(on) for v in np.flatnonzero(marks)
        ]
        heapq.heapify(waiting)
        while waiting and self._may_go_on():
            _, i, node = heapq.heappop(waiting)
            heirs = self._switches[i].may & (self._switches[i].above == node) & ~on[i]
            dropped = on[i] & (np.arange(len(tree)) != node)
            # A revision that cannot be handed down cannot be dropped either.
            if not self._try([*on[:i], dropped | heirs, *on[i + 1 :]], node):
                continue
            if heirs.any() and not self._try([*on[:i], dropped, *on[i + 1 :]], node):
                dropped |= heirs
                for heir in np.flatnonzero(heirs).tolist():
                    heapq.heappush(waiting, (-tree.probability[heir], i, heir))
            on[i] = dropped

    def _formulated(self) -> tuple[Milp, list[_Switches]]:
        problem, limits, allowed = self._request.problem, [], {}
        tree, budgets = problem.tree, self._request.budgets
        for group, plans in zip(problem.groups, self._plans, strict=True):
            most = tree.most_forks if group.name in self._best.allowed else plans.max_revisions
            # These forms know no terms. Only the nodes go into them, and `_adopt` checks the rest.
            limits.append(Limit(replace(group, terms=None), budgets.get(group.name, most)))
            if plans.allowed is not None:
                allowed[group.name] = self._best.allowed.get(group.name, group.sites)
        at_forks = not any((marks & ~tree.forks & (tree.parent >= 0)).any() for marks in allowed.values())
        formulation = formulate(problem.base, limits, "cp+" if at_forks else "cp", self._clock.stop)
        program, switches = formulation.program, []
        for group, plans in zip(problem.groups, self._plans, strict=True):
            program = program.fixed(
                *group.held_to_given(
                    allowed.get(group.name, tree.forks) & (plans.revised | (tree.parent >= 0))
                )
            )
        for limit, counters in formulation.counters:
            columns = counters[:, 0]
            may = (columns >= 0) & allowed.get(limit.group.name, tree.forks)
            program = program.fixed(columns[(columns >= 0) & ~may], np.zeros(1))
            switches.append(_Switches(limit.group, columns, may, tree.nearest_marked(may)[tree.parent]))
        return program, switches

    def _revising(self, switches: _Switches, plans: Plans) -> Flags:
        """Each revision at the last node on its way that may make it."""
        tree = switches.group.tree
        marks = np.zeros(len(tree), dtype=bool)
        marks[tree.nearest_marked(switches.may)[plans.revised]] = True
        return marks & switches.may

    def _try(self, on: list[Flags], changed: int) -> bool:
        """Whether a policy that costs no more revises only at these nodes."""
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        for each, marks in zip(self._switches, on, strict=True):
            lower[each.columns[each.may]] = upper[each.columns[each.may]] = marks[each.may]
        slack = 10 * _ROUNDING * self._terms + 1e-7 / self._scale
        x, _ = self._dive(lower, upper, self._value + slack, changed)
        return x is not None and self._adopt(x)

    def _dive(
        self, lower: Floats, upper: Floats, cutoff: float, changed: int | None
    ) -> tuple[Floats | None, bool]:
        """A few nodes of branch and bound, depth first. Also whether its first LP ruled all out."""
        integers = self._integers
        stack = [(lower[integers], upper[integers])]
        for count in range(_LPS_PER_DIVE):
            if not (stack and self._may_go_on()):
                break
            low, high = stack.pop()
            self._lps_left, self._patience = self._lps_left - 1, self._patience - 1
            self._lp.set_bounds(integers, low, high)
            outcome = self._lp.solve(cutoff)
            if outcome.x is None:
                if count == 0:
                    return None, outcome.status == "infeasible"
                continue
            values = outcome.x[integers]
            if not (fractional := abs(values - np.round(values)) > 1e-6).any():
                return outcome.x, False
            if count == 0 and changed is not None and (held := self._held(changed, low, high)):
                stack.append(held)
            else:
                stack += _branches(values, fractional, low, high)
        return None, False

    def _held(self, changed: int, low: Floats, high: Floats) -> tuple[Floats, Floats] | None:
        """The bounds with the integers outside a subtree, if any, held as in the best policy."""
        problem = self._request.problem
        own = self._integers[self._integers < problem.base.n_columns]
        inside = problem.tree.nearest_marked(np.arange(len(problem.tree)) == changed) == changed
        outside = np.flatnonzero(~inside[problem.column_nodes[own]])
        low, high = low.copy(), high.copy()
        low[outside] = high[outside] = self._best.x[own[outside]]
        return (low, high) if outside.size else None

    def _adopt(self, x: Floats) -> bool:
        """Returns whether the point is a policy that costs no more. It is kept unless it is revised more."""
        search, old = self._search, self._best
        check = Search(
            search.problem, self._request.limits, Clock(), search.gap, search.method, search.solver
        )
        check.offer(x, old.allowed)
        if check.best is None or check.value > self._value + _ROUNDING * self._terms:
            return False
        if search.bound > check.best.refutes:
            search.offer(x, old.allowed)
            search.message = "A better policy turned up than the solver's bound allowed, so none is proved."
            self._clock.stop.set()
            return False
        plans = self._request.plans(check.best)
        if self._expected(plans) < self._expected(self._plans) - 1e-12:
            self._best = replace(check.best, proved_by=min(old.proved_by, check.best.proved_by))
            self._plans, self._value = plans, min(self._value, check.value)
            self._patience = self._renewal
            search.best = self._best
        return True

    def _may_go_on(self) -> bool:
        return min(self._lps_left, self._patience) > 0 and not self._clock.expired

    @staticmethod
    def _expected(plans: list[Plans]) -> float:
        return sum(each.expected_revisions for each in plans)


def _branches(values: Floats, fractional: Flags, low: Floats, high: Floats) -> list[tuple[Floats, Floats]]:
    """On the column that is nearest to rounding up, which is tried first: it is the last in the list."""
    j = int(np.where(fractional, values - np.floor(values), -1).argmax())
    below, above = high.copy(), low.copy()
    below[j], above[j] = math.floor(values[j]), math.ceil(values[j])
    return [(low, below), (above, high)]
