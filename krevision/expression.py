"""Linear expressions. These names live in `model`."""

from krevision._support.matrices import selection as selection
from krevision._support.matrices import widened as widened
from krevision.model._comparisons import Constraint
from krevision.model._data import per_node as per_node
from krevision.model._expression import Expression, Variable
from krevision.model._expression import Operand as Operand

__all__ = ["Constraint", "Expression", "Variable"]
