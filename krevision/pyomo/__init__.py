"""A revision limit for a Pyomo model, or for an extensive form from mpi-sppy."""

from krevision.pyomo._extensive_form import limit_extensive_form
from krevision.pyomo._limit import RevisionLimit, add_revision_limit

__all__ = ["RevisionLimit", "add_revision_limit", "limit_extensive_form"]
