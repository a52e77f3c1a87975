"""A lexicographic tie-break: among equally good policies, a bounded effort to find one that is revised less.

One LP stays loaded: the model with plans, in which bounds on the revision columns say who revises. Each
revision in turn is handed down to the next nodes that may revise, or dropped, if the cost allows. On a small
model a dive with a charge on revisions comes first, since it can reach policies that no such move leads to.
"""

from __future__ import annotations

import heapq
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from krevision import _core
from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.best_first import BestFirst
from krevision.engine import _parameters as tuned
from krevision.engine._phase import Phase
from krevision.engine._requests import Request
from krevision.engine._search import Search
from krevision.engine._subproblems.integers import Box, branches, fractional
from krevision.policy._plans import Plans
from krevision.program._formulations import formulate
from krevision.program._groups import Group, Limit
from krevision.program._milp import Milp
from krevision.solvers._conditioned import cost_scale
from krevision.solvers._lps import thread_lp
from krevision.solvers._trickle_flow import size_of_noise

_ROUNDING = 1e-9


def phase(request: Request) -> Phase:
    """The policy in hand is sound, so a failure here costs the user nothing."""
    return Phase("tie-break", partial(_revise_less, request), partial(_may_have_ties, request))


def _groups(request: Request) -> list[Group]:
    """Where revisions have a price, there are no ties to speak of."""
    fixed = {limit.group.name for limit in request.limits if not limit.revisions}
    return [group for group in request.problem.groups if group.name not in fixed and not group.price]


def _may_have_ties(request: Request, search: Search) -> bool:
    problem = request.problem
    if search.state.source[0] == "dp" and problem.dynamic_program and search.features.binding:
        return False  # it has broken the ties itself
    is_settled = search.is_proved and not search.verdict
    return bool(is_settled and _groups(request) and problem.tree.most_forks and not request.unrestricted)


def _revise_less(request: Request, search: Search) -> str | None:
    """Replace the best policy by any that costs no more and has fewer expected revisions."""
    assert search.best
    tree, after_dp = request.problem.tree, search.state.source[0] == "dp"
    plan_lengths = int(tree.height[tree.forks].sum() + tree.forks.sum())
    entries = request.problem.base.matrix.nnz + sum(
        2 * group.columns.size + 6 * plan_lengths * len(group.names) for group in _groups(request)
    )
    is_small = entries <= (tuned.TIES_SMALL_AFTER_DP if after_dp else tuned.TIES_SMALL)
    work = math.inf if is_small else tuned.TIES_SHARE_OF_WORK * search.state.clock.work
    if work < tuned.TIES_LEAST_WORK_PER_ENTRY * entries:
        return "it would take long beside the solve"
    plans = request.plans(search.best)
    patience = math.inf if not is_small else tuned.TIES_LPS_PER_DIVE if after_dp else tuned.TIES_PATIENCE
    with suppress(_core.Stopped):
        if any(each.expected_revisions for each in plans):
            trials = _Trials(request, search.within(work=work), plans, patience)
            if not is_small or trials.dive_with_a_charge():
                trials.hand_down()
    return None


@dataclass(frozen=True, eq=False)
class _Indicators:
    """One group's revision columns."""

    group: Group
    columns: Ints  # by node
    may: Flags  # the nodes that may revise
    above: Ints  # for those, the nearest such node above, else the root


class _Trials:
    """It ends after `patience` LPs without a gain. If that is infinite, the clock ends it."""

    def __init__(self, request: Request, search: Search, plans: list[Plans], patience: float) -> None:
        assert search.best
        self._request, self._search, self._plans = request, search, plans
        self._best, self._value = search.best, search.best.value
        self._terms = size_of_noise(search.problem.base, search.best.x)
        self._lps_left = tuned.TIES_MOST_LPS if patience < math.inf else math.inf
        self._renewal = self._patience = patience
        self._program, self._indicators = self._formulated()
        self._scale, self._integers = cost_scale(self._program.cost), np.flatnonzero(self._program.integer)
        self._lp = thread_lp(search.solver).load(self._program, search.clock, self._scale)

    def dive_with_a_charge(self) -> bool:
        """Returns whether a policy with fewer revisions may remain."""
        program, chance = self._program, self._request.problem.tree.probability
        charge = tuned.TIES_CHARGE * max(self._terms, 1 / self._scale)
        columns = np.concatenate([each.columns[each.may] for each in self._indicators])
        weights = np.concatenate([chance[each.may] for each in self._indicators])
        self._lp.set_costs(columns, charge * weights)
        cutoff = self._value + charge * (self._expected(self._plans) - 1e-4)
        x, settled = self._dive(program.lower, program.upper, cutoff, None)
        self._lp.set_costs(columns, np.zeros(len(columns)))
        if x is not None:
            self._adopt(x)
        return not settled

    def hand_down(self) -> None:
        tree = self._request.problem.tree
        on = [self._revising(each, plans) for each, plans in zip(self._indicators, self._plans, strict=True)]
        waiting = [
            (-tree.probability[v], i, int(v)) for i, revises in enumerate(on) for v in np.flatnonzero(revises)
        ]
        heapq.heapify(waiting)
        while waiting and self._may_go_on():
            _, i, node = heapq.heappop(waiting)
            heirs = self._indicators[i].may & (self._indicators[i].above == node) & ~on[i]
            dropped = on[i] & (np.arange(len(tree)) != node)
            # A revision that cannot be handed down cannot be dropped either.
            if not self._try([*on[:i], dropped | heirs, *on[i + 1 :]], node):
                continue
            if heirs.any() and not self._try([*on[:i], dropped, *on[i + 1 :]], node):
                dropped |= heirs
                for heir in np.flatnonzero(heirs).tolist():
                    heapq.heappush(waiting, (-tree.probability[heir], i, heir))
            on[i] = dropped

    def _formulated(self) -> tuple[Milp, list[_Indicators]]:
        problem, limits, allowed = self._search.problem, [], {}
        tree, budgets = problem.tree, self._request.budgets
        for group, plans in zip(problem.groups, self._plans, strict=True):
            most = tree.most_forks if group.name in self._best.allowed else plans.max_revisions
            # These forms know no revision rules. Only the nodes go into them, and `_adopt` checks the rest.
            limits.append(Limit(replace(group, terms=None), budgets.get(group.name, most)))
            if plans.allowed is not None:
                allowed[group.name] = self._best.allowed.get(group.name, group.sites)
        at_forks = not any((revises & ~tree.forks & (tree.parent >= 0)).any() for revises in allowed.values())
        formulation = formulate(problem.base, limits, "cp+" if at_forks else "cp", self._search.clock.stop)
        program, indicators = formulation.program, []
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
            indicators.append(_Indicators(limit.group, columns, may, tree.nearest_marked(may)[tree.parent]))
        return program, indicators

    def _revising(self, indicators: _Indicators, plans: Plans) -> Flags:
        """Each revision at the last node on its way that may make it."""
        tree = indicators.group.tree
        revises = np.zeros(len(tree), dtype=bool)
        revises[tree.nearest_marked(indicators.may)[plans.revised]] = True
        return revises & indicators.may

    def _try(self, on: list[Flags], changed: int) -> bool:
        """Whether a policy that costs no more revises only at these nodes."""
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        for each, revises in zip(self._indicators, on, strict=True):
            lower[each.columns[each.may]] = upper[each.columns[each.may]] = revises[each.may]
        slack = 10 * _ROUNDING * self._terms + 1e-7 / self._scale
        x, _ = self._dive(lower, upper, self._value + slack, changed)
        return x is not None and self._adopt(x)

    def _dive(
        self, lower: Floats, upper: Floats, cutoff: float, changed: int | None
    ) -> tuple[Floats | None, bool]:
        """A few nodes of branch and bound, depth first. Also whether its first LP ruled all out."""
        integers = self._integers
        # With equal bounds the newest node comes first.
        boxes = BestFirst([(0.0, (lower[integers], upper[integers]))])
        for count in range(tuned.TIES_LPS_PER_DIVE):
            if not (boxes and self._may_go_on()):
                break
            self._lps_left, self._patience = self._lps_left - 1, self._patience - 1
            self._lp.set_bounds(integers, *(box := boxes.pop().node))
            if (outcome := self._lp.solve(cutoff)).x is None:
                if count == 0:
                    return None, outcome.status == "infeasible"
                continue
            if not (is_open := fractional(values := outcome.x[integers])).any():
                return outcome.x, False
            held = self._held(changed, *box) if count == 0 and changed is not None else None
            nearest_up = int(np.where(is_open, values - np.floor(values), -1).argmax())
            boxes.extend(
                (0.0, each) for each in ([held] if held else branches(box, nearest_up, values[nearest_up]))
            )
        return None, False

    def _held(self, changed: int, low: Floats, high: Floats) -> Box | None:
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
        found = search.checked(x, old.allowed)
        if found is None or found.value > self._value + _ROUNDING * self._terms:
            return False
        if search.bound > found.refutes:
            search.offer(x, old.allowed)
            search.state.failure = "a better policy turned up than the solver's bound allowed."
            raise _core.Stopped
        plans = self._request.plans(found)
        if self._expected(plans) < self._expected(self._plans) - 1e-12:
            search.state.best = self._best = replace(found, proved_by=min(old.proved_by, found.proved_by))
            self._plans, self._value, self._patience = plans, min(self._value, found.value), self._renewal
        return True

    def _may_go_on(self) -> bool:
        return min(self._lps_left, self._patience) > 0

    @staticmethod
    def _expected(plans: list[Plans]) -> float:
        return sum(each.expected_revisions for each in plans)
