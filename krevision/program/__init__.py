"""The frozen problem, its formulations, and the sparse program that they make."""

from krevision.program._milp import MAX_ENTRIES as MAX_ENTRIES
from krevision.program._milp import Rows as Rows
from krevision.program._program import Program

__all__ = ["Program"]
