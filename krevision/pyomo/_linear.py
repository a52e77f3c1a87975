"""A linear Pyomo model as arrays."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from scipy import sparse

from krevision._support.extras import require
from krevision._support.text_tables import shortened
from krevision.errors import ModelError
from krevision.program._milp import Rows
from krevision.pyomo._decisions import bounds_of, require_value_if_fixed

# Any other kind of component restricts the variables in a way that rows cannot.
_HARMLESS = {
    *("Block", "Var", "Param", "Set", "SetOf", "RangeSet", "Expression", "Objective", "Constraint", "Suffix"),
    *("BuildAction", "BuildCheck", "ExternalFunction", "Port", "BooleanVar"),
}


class Linear:
    """The active rows and objective. A fixed variable is a number, and has a column only if `wanted`."""

    def __init__(self, model: Any, wanted: Iterable[Any], left_out: Collection[int]) -> None:
        """`left_out` has the `id` of some constraints."""
        pyo = require("pyomo.environ", "pyomo")
        self._represent = require("pyomo.repn", "pyomo").generate_standard_repn
        _require_rows_only(model)
        self.variables: list[Any] = []
        self._columns: dict[int, int] = {}
        for variable in wanted:
            self.column(variable)
        active = model.component_data_objects(pyo.Constraint, active=True)
        self.constraints = [each for each in active if id(each) not in left_out]
        starts, columns, values, sides = [0], list[int](), list[float](), []
        for each in self.constraints:
            lower, body, upper = self._sides(each)
            form = self.form_of(body, each)
            columns += map(self.column, form.linear_vars)
            values += form.linear_coefs
            starts.append(len(columns))
            sides.append(
                (-np.inf if lower is None else lower, np.inf if upper is None else upper, form.constant)
            )
        goal = _sole_objective(model, pyo)
        form = self.form_of(goal.expr, goal)
        priced = list(map(self.column, form.linear_vars))
        self.cost, self.constant = np.zeros(len(self.variables)), float(form.constant)
        self.cost[priced], self.maximize = form.linear_coefs, not goal.is_minimizing()
        matrix = sparse.csr_array(
            (np.array(values, float), np.array(columns, np.int32), np.array(starts, np.int32)),
            shape=(len(sides), len(self.variables)),
        )
        matrix.eliminate_zeros()
        least, most, constant = np.array(sides, dtype=np.float64).reshape(-1, 3).T
        self.rows = Rows(matrix, least - constant, most - constant)
        self.lower, self.upper, whole = np.array(list(map(_domain, self.variables))).reshape(-1, 3).T
        self.integer = whole > 0

    def column(self, variable: Any) -> int:
        if id(variable) not in self._columns:
            self._columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self._columns[id(variable)]

    def form_of(self, expression: Any, owner: Any) -> Any:
        try:
            form = self._represent(expression, compute_values=True, quadratic=False)
        except (ValueError, TypeError, ZeroDivisionError) as error:
            _require_values(expression, owner)
            raise ModelError(
                f"{owner.name} cannot be evaluated: {error}. Give all its parameters values."
            ) from None
        if not form.is_linear():
            raise ModelError(
                f"{owner.name} has the nonlinear term {shortened(str(form.nonlinear_expr), 120)}. Write it "
                "with linear rows, or keep the model in Pyomo and use add_revision_limit or "
                "limit_extensive_form."
            )
        if not np.isfinite(np.array([form.constant, *form.linear_coefs], dtype=np.float64)).all():
            _require_values(expression, owner)
            raise ModelError(f"{owner.name} has a coefficient that is NaN or infinite. Correct its data.")
        return form

    @staticmethod
    def _sides(constraint: Any) -> tuple[float | None, Any, float | None]:
        try:
            return constraint.lb, constraint.body, constraint.ub
        except (ValueError, TypeError) as error:
            _require_values(constraint.expr, constraint)
            raise ModelError(f"{constraint.name} has a side that is no number: {error}") from None


def _require_values(expression: Any, owner: Any) -> None:
    """Pyomo takes a fixed variable for a number, and fails in several ways if it has none."""
    for variable in require("pyomo.core.expr", "pyomo").identify_variables(expression, include_fixed=True):
        require_value_if_fixed(variable, f", in {owner.name},")


def _require_rows_only(model: Any) -> None:
    for kind in model.collect_ctypes(active=True):
        if (
            kind.__name__ not in _HARMLESS
            and (found := next(model.component_data_objects(kind, active=True), None)) is not None
        ):
            raise ModelError(
                f"{found.name} is a {kind.__name__}, and a Model holds only linear rows. Transform it into "
                "those first, or deactivate it."
            )


def _sole_objective(model: Any, pyo: Any) -> Any:
    goals = list(model.component_data_objects(pyo.Objective, active=True))
    if len(goals) != 1:
        raise ModelError(
            f"the active objectives are {[each.name for each in goals[:6]]}. Leave exactly one active."
        )
    return goals[0]


def _domain(variable: Any) -> tuple[float, float, bool]:
    if variable.fixed:
        require_value_if_fixed(variable)
        is_whole = variable.is_integer() and float(variable.value).is_integer()
        return variable.value, variable.value, is_whole
    if not (variable.is_integer() or variable.is_continuous()):
        raise ModelError(
            f"{variable.name} has the domain {variable.domain}. Give it a range of reals or integers."
        )
    lower, upper = bounds_of(variable)
    return -np.inf if lower is None else lower, np.inf if upper is None else upper, variable.is_integer()
