"""Pyomo and mpi-sppy: turn an extensive form into a `Model`, or add a revision limit to it."""

from krevision.pyomo._conversion import ConvertedModel, from_extensive_form
from krevision.pyomo._decisions import Decisions
from krevision.pyomo._extensive_form import limit_extensive_form
from krevision.pyomo._limit import RevisionLimit, add_revision_limit

__all__ = [
    "ConvertedModel",
    "RevisionLimit",
    "add_revision_limit",
    "from_extensive_form",
    "limit_extensive_form",
]

# Its name in the first release's pickles. `_migrations` cannot hold it, as this package loads on first use.
_Decisions = Decisions
