"""What NumPy's functions mean for an expression, and how to write those that are not linear."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from krevision._support.labels import refuse_if_labels_are_lost
from krevision.errors import ArgumentTypeError

ABSOLUTE = (
    "an absolute value of variables is not linear. Add a variable y, require y >= x and y >= -x, and use y. "
    "That is exact wherever a smaller y is better; elsewhere it takes a binary variable."
)
_EXTREME = (
    "a {0}imum of variables is not linear. Add a variable y with lower=None, require y {1} a and y {1} b, "
    "and use y. That is exact wherever a {2} y is better; elsewhere it takes a binary variable."
)
_NOT_LINEAR = {
    **dict.fromkeys(("absolute", "fabs"), ABSOLUTE),
    **dict.fromkeys(("maximum", "fmax"), _EXTREME.format("max", ">=", "smaller")),
    **dict.fromkeys(("minimum", "fmin"), _EXTREME.format("min", "<=", "larger")),
}
STRICT = (
    "a linear program has no <, > or !=. Use <=, >= or ==. For max(a, b), add a variable y, and require y "
    ">= a and y >= b; for min(a, b), the reverse."
)
_INSTEAD = {
    **dict.fromkeys(
        ("cumsum", "cumulative_sum"), "For the total over the stages so far, write x.path_sum()."
    ),
    **dict.fromkeys(("diff", "roll"), "For the change from the stage before, write x - x.parent()."),
    **dict.fromkeys(
        ("average", "nansum", "nanmean", "tensordot", "einsum", "vdot"), "Write (x * data).sum(axis)."
    ),
    **dict.fromkeys(
        ("prod", "median", "std", "var", "norm", "quantile", "sort", "round"), "It is not linear."
    ),
    **dict.fromkeys(
        ("transpose", "reshape", "ravel", "flip"), "Axes meet by name; to reorder one, use x.sel."
    ),
    "where": "Write x * mask + y * ~mask, or give add_constraints nodes= or stages=.",
    "clip": "Give the variable lower= and upper=.",
}
# The method for an expression on the left, and on the right.
_METHODS = {
    "add": ("add", "radd"),
    "subtract": ("sub", "rsub"),
    "multiply": ("mul", "rmul"),
    "divide": ("truediv", "rtruediv"),
    "matmul": ("matmul", "rmatmul"),
    "negative": ("neg",),
    "positive": ("pos",),
    "less_equal": ("le", "ge"),
    "greater_equal": ("ge", "le"),
    "equal": ("eq", "eq"),
    **dict.fromkeys(("less", "greater", "not_equal"), ("ne", "ne")),
}


class Hook:
    """NumPy asks the class for `__array_ufunc__`. A masked array asks the object, and yields to None."""

    def __get__(self, expression: object, owner: type) -> Any:
        return _call if expression is None else None


def _call(expression: object, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
    name = ufunc.__name__
    if name in _NOT_LINEAR:
        raise ArgumentTypeError(_NOT_LINEAR[name])
    if name not in _METHODS or method != "__call__":
        shown = name if method == "__call__" else f"{name}.{method}"
        raise ArgumentTypeError(
            f"np.{shown} of variables is not linear, or not supported. Use +, -, *, /, @, sum() and "
            "path_sum()."
        )
    if options:
        raise ArgumentTypeError(
            f"an array cannot hold an expression, so np.{name} takes no {min(options)}=. "
            "Write a = a + x, not a += x."
        )
    refuse_if_labels_are_lost()
    side = 0 if inputs[0] is expression else 1
    return getattr(expression, f"__{_METHODS[name][side]}__")(*inputs[:side], *inputs[side + 1 :])


def function_of(expression: Any, function: Any, given: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Left to itself, NumPy takes an expression for one object, whose mean or running sum is that object."""
    name = function.__name__
    if name in _INSTEAD:
        raise ArgumentTypeError(f"np.{name} does not take an expression. {_INSTEAD[name]}")
    if name == "mean":
        total = np.sum(*given, **options)
        return total * (math.prod(total.shape) / math.prod(expression.shape))
    if name in ("dot", "inner") and len(given) == 2 and not options:
        other = given[given[0] is expression]
        if np.ndim(other) == 1 or (name == "dot" and np.ndim(other) == 2 and given[0] is expression):
            return expression @ other
        raise ArgumentTypeError(f"np.{name} takes an expression and a vector of data. Otherwise write x @ A.")
    return np.empty(0).__array_function__(function, (np.ndarray,), given, options)
