"""A search on a problem as it was frozen, with none of the preparation that a solve adds."""

from dataclasses import replace

import numpy as np

from krevision._support.threads import Pool
from krevision.engine._exact import dynamic
from krevision.engine._search import Search
from krevision.engine._settings import as_settings
from krevision.model._freezing import freeze
from krevision.model._model import draft_of
from krevision.program._groups import Limit
from krevision.solvers._clock import Clock


def search_of(problem, revisions, shared=None, solver="highs", gap=0.0, seed=0, pool=None):
    """`revisions` is one number, or one for each group."""
    budgets = np.broadcast_to(revisions, len(problem.groups)).tolist()
    limits = [Limit(group, budget) for group, budget in zip(problem.groups, budgets, strict=True)]
    search = Search.start(problem, limits, as_settings(solver, None, gap, 1, seed), pool or Pool(1), Clock())
    return replace(search, shared={} if shared is None else shared)


def new_search(model, revisions, solver="highs", rules=None, **settings):
    return search_of(freeze(draft_of(model), **(rules or {})), revisions, None, solver, 1e-6, **settings)


def searched(model, revisions):
    """By "dp". Raises OptionError unless the search is settled."""
    search = search_of(freeze(draft_of(model)), revisions)
    assert dynamic.attempt(search, budgeted=False).settled
    return search
