"""Running "dp" on a problem as it was frozen, with none of the preparation that a solve adds."""

from krevision.engine import _dynamic
from krevision.engine._search import Search
from krevision.model._freezing import freeze
from krevision.model._model import draft_of
from krevision.program._groups import Limit
from krevision.solvers._job import Clock, Solver


def search_of(problem, revisions, shared=None):
    limits = [Limit(group, revisions) for group in problem.groups]
    return Search(
        problem, limits, Clock(), 0.0, "auto", Solver("highs"), shared={} if shared is None else shared
    )


def searched(model, revisions):
    """Raises OptionError unless the search is settled."""
    search = search_of(freeze(draft_of(model)), revisions)
    assert _dynamic.attempt(search, budgeted=False).settled
    return search
