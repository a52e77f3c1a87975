"""The result of a solve."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints, as_choice, as_level, frozen
from krevision._support.cards import MOST_LISTED, card, listed
from krevision._support.quantiles import quantile
from krevision._support.text_tables import brief, number
from krevision.errors import ArgumentTypeError, ModelError, NoPolicyError
from krevision.policy import Policy
from krevision.policy._policy import plans_of, revision_summary
from krevision.solution._tables import Quantity, long_table
from krevision.solution._trace import Trace
from krevision.tree import ScenarioTree
from krevision.tree._scenario_tree import topology_of

Status: TypeAlias = Literal["optimal", "time_limit", "infeasible", "unbounded", "interrupted"]
Axes: TypeAlias = dict[str, tuple[Hashable, ...]]
_UNFINISHED = ("time_limit", "interrupted")


def _relative_gap(objective: float | None, bound: float) -> float:
    if objective is None:
        return math.inf
    if objective == bound:
        return 0.0
    return abs(objective - bound) / abs(objective) if objective else math.inf


@dataclass(frozen=True)
class Progress:
    """What a running solve knows so far. The fields are those of `Solution`."""

    seconds: float
    objective: float | None
    bound: float
    nodes: int

    @property
    def gap(self) -> float:
        return _relative_gap(self.objective, self.bound)

    def __str__(self) -> str:
        best = "no policy yet" if self.objective is None else f"best {self.objective:.8g}"
        gap = f", gap {self.gap:.3%}" if math.isfinite(self.gap) else ""
        return f"{self.seconds:.1f} s: {best}, bound {self.bound:.8g}{gap}, {self.nodes:,} nodes"


@dataclass(frozen=True, eq=False)
class Distribution:
    """The objective's total along each scenario, in the order of `tree.leaves`."""

    leaves: Ints
    probability: Floats
    total: Floats
    maximize: bool

    @property
    def mean(self) -> float:
        return float(self.probability @ self.total)

    def quantile(self, level: float) -> float:
        """The smallest total that is not exceeded with probability `level`."""
        return quantile(self.total, self.probability, as_level(level, "level"))

    def cvar(self, level: float) -> float:
        """The mean over the worst 1 - `level` of the probability: the lowest totals when maximising."""
        tail = 1 - as_level(level, "level")
        if tail == 0:
            return self.quantile(0 if self.maximize else 1)
        order = np.argsort(self.total if self.maximize else -self.total)
        weight = np.diff(np.minimum(np.cumsum(self.probability[order]), tail), prepend=0)
        return float(weight @ self.total[order] / weight.sum())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """What `Model.solve` found. Any policy in it has passed the model's rows and a recount of its revisions.

    `objective` is None when no policy was found. No policy can be better than `bound`, which is infinite when
    nothing is known. `nodes` counts branch-and-bound nodes, and `message` explains a status other than
    "optimal". `policies` has one policy for each group of strategic variables.

    `method` and `solver` made the bound, and so any proof. `trace` has what each phase did. If the status is
    "interrupted" because every method failed, `failure` has the first error; otherwise it is None.
    """

    tree: ScenarioTree
    status: Status
    objective: float | None
    bound: float
    maximize: bool
    seconds: float
    nodes: int
    method: str
    solver: str
    message: str
    revisions: int | dict[str, int | None] | None
    adaptive_stages: tuple[int, ...] | None
    policies: dict[str, Policy]
    trace: Trace = Trace()  # noqa: RUF009  # it is immutable, and an old pickle needs the class's value
    failure: str | None = None
    _values: dict[str, Floats] = field(default_factory=dict)
    _node_totals: Floats | None = None  # the objective's expression at each node, unweighted
    _axes: dict[str, Axes] | None = None  # of the variables that have named axes after that of the nodes
    _exists: dict[str, Flags] | None = None  # of those that do not exist everywhere

    @property
    def gap(self) -> float:
        """|objective - bound| / |objective|."""
        return _relative_gap(self.objective, self.bound)

    @property
    def revision_cost(self) -> float:
        """The expected cost of the revisions. `objective` includes it: as a loss, when maximising."""
        return float(sum(plans_of(policy).revision_cost for policy in self.policies.values()))

    @property
    def names(self) -> tuple[str, ...]:
        """The variables that can be looked up."""
        return tuple(self._values)

    @property
    def policy(self) -> Policy | None:
        """The strategic decisions, or None if no policy was found."""
        if len(self.policies) > 1:
            raise ModelError(
                f"each group has its own policy. Use .policies[name], with one of {list(self.policies)}."
            )
        return next(iter(self.policies.values()), None)

    @property
    def distribution(self) -> Distribution:
        """The objective by scenario."""
        if self._node_totals is None:
            raise _no_policy(self)
        leaves = self.tree.leaves
        total = self.tree.path_sum(self._node_totals)[leaves]
        return Distribution(leaves, self.tree.probability[leaves], total, self.maximize)

    def value(self, expression: Any) -> Floats:
        """Of any expression of the model, by node and then by axis; or of an expectation or a CVaR."""
        return np.array(_quantity(self, expression).values)[()]

    def cost_by_stage(self) -> Floats:
        """The expected value of the objective at each stage, with that of revisions. It sums to the mean."""
        return np.asarray(np.bincount(self.tree.stage, self.tree.probability * _quantity(self, None).values))

    def to_dataframe(self, what: Any = None, *, by: Literal["node", "scenario"] = "node") -> Any:
        """A pandas DataFrame with a row for each value: its node, stage, probability, name and labels.

        `what` is a variable or its name, an expression, a list of these, or a dict that names them; by
        default all variables. By "scenario", a node comes once for each scenario through it, with that
        probability.
        """
        as_choice(by, "by", ("node", "scenario"))
        if self.objective is None:
            raise _no_policy(self)
        if not isinstance(what := self.names if what is None else what, Mapping):
            given = list(what) if isinstance(what, list | tuple) else [what]
            what = {
                _title(each, f"expression {i}" if len(given) > 1 else "expression"): each
                for i, each in enumerate(given)
            }
        quantities = {name: _by_node(self, each) for name, each in what.items()}
        return long_table(topology_of(self.tree), quantities, by == "scenario")

    def __getitem__(self, name: str) -> Floats:
        """The values of a variable by node: 0 at stages where it does not exist."""
        if self.objective is None:
            raise _no_policy(self)
        if not isinstance(name, str) and hasattr(name, "shape"):
            raise ArgumentTypeError("solution[...] takes a name. For an expression, use solution.value(...).")
        if name not in self._values:
            raise KeyError(f"there is no variable named {name!r}. The model has {list(self._values)[:20]}.")
        return frozen(self._values[name])

    def __contains__(self, name: object) -> bool:
        return name in self._values

    def __repr__(self) -> str:
        found = (
            self.message if self.objective is None else f"objective {self.objective:.10g}, gap {self.gap:.2%}"
        )
        return f"<Solution {self.status}: {found} ({self.method}, {self.solver}, {self.seconds:.3g} s)>"

    def _repr_html_(self) -> str:
        limit = self.revisions
        facts = {
            "status": f"{self.status}. {self.message}" if self.message else self.status,
            "objective": "" if self.objective is None else number(self.objective, 10),
            "of which revisions": number(self.revision_cost, 10) if self.revision_cost else "",
            "bound": number(self.bound, 10) if math.isfinite(self.bound) else "",
            "gap": f"{self.gap:.2%}" if math.isfinite(self.gap) else "",
            "revision limit": "" if limit is None else str(limit),
            "adaptive stages": "" if self.adaptive_stages is None else listed(self.adaptive_stages) or "none",
        }
        for group, each in list(self.policies.items())[:MOST_LISTED]:
            facts["revisions" if len(self.policies) == 1 else f"revisions of {group}"] = revision_summary(
                each
            )
        facts["variables"] = listed(self.names)
        facts["solve"] = f"method {self.method}, solver {self.solver}, {self.seconds:.3g} s"
        return card("Solution", facts)


def _no_policy(solution: Solution) -> NoPolicyError:
    return NoPolicyError(
        f"this solution holds no policy: its status is '{solution.status}'. {solution.message}"
    )


def _numbers_of(solution: Solution) -> tuple[dict[str, Floats], Floats | None]:
    """The values by variable, and the objective's expression by node."""
    return solution._values, solution._node_totals


def _axes_of(solution: Solution) -> dict[str, Axes]:
    return solution._axes or {}


def _gaps_of(solution: Solution) -> dict[str, Flags]:
    """Where each variable exists, for those that do not everywhere."""
    return solution._exists or {}


def _title(what: Any, otherwise: str) -> str:
    return what if isinstance(what, str) else getattr(what, "name", otherwise)


def _quantity(solution: Solution, what: Any) -> Quantity:
    """None stands for the objective."""
    totals = _numbers_of(solution)[1]
    if solution.objective is None or (what is None and totals is None):
        raise _no_policy(solution)
    if what is None and totals is not None:
        return Quantity(totals, {})
    if isinstance(what, str):
        return Quantity(solution[what], _axes_of(solution).get(what, {}), _gaps_of(solution).get(what))
    if not hasattr(what, "_quantity_in"):
        raise ArgumentTypeError(f"expected an expression or the name of a variable, not {brief(what)}.")
    found: Quantity = what._quantity_in(solution)
    return found._replace(exists=_gaps_of(solution).get(_title(what, "")))


def _by_node(solution: Solution, what: Any) -> Quantity:
    if not (found := _quantity(solution, what)).is_by_node:
        raise ArgumentTypeError("a measure has no value by node. Give its expression, or use solution.value.")
    return found
