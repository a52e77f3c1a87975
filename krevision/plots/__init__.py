"""Pictures of trees, plans and frontiers. They need matplotlib, the extra `plots`.

Each function draws on `ax`, or on a new figure of a fitting size, and returns the Axes.
"""

from krevision.plots._commitment import commitment
from krevision.plots._departures import departures
from krevision.plots._fan import fan
from krevision.plots._frontier import frontier
from krevision.plots._plans import plans
from krevision.plots._process import process
from krevision.plots._trees import subtree, tree

__all__ = ["commitment", "departures", "fan", "frontier", "plans", "process", "subtree", "tree"]
