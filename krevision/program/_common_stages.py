"""One program that also chooses the stages at which all scenarios may revise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from krevision import _core
from krevision._support.arguments import Ints
from krevision._support.matrices import selection
from krevision.program._formulations import Formulation, formulate, revisions_made
from krevision.program._groups import Limit
from krevision.program._milp import Milp, Rows


def at_common_stages(base: Milp, limits: Sequence[Limit], stop: _core.Stop) -> Formulation:
    """The counter of a node is 1 if its stage is chosen."""
    plain = formulate(base, [limit for limit in limits if not limit.group.terms], "stagewise", stop)
    program, counters = plain.program, plain.counters
    for limit in limits:
        if limit.group.terms:
            program, chosen = _with_terms(program, limit, stop)
            counters.append((limit, chosen[:, None]))
    return Formulation(program, "stagewise", counters)


def _with_terms(program: Milp, limit: Limit, stop: _core.Stop) -> tuple[Milp, Ints]:
    """The counted form, in which a node revises only if its stage is chosen."""
    group, tree = limit.group, limit.group.tree
    assert group.terms
    stages = np.unique(tree.stage[group.sites])
    may = np.isin(tree.stage, stages)
    # The node above, which would make one with no news needless, may be at a stage that is not chosen.
    everywhere = replace(group, terms=replace(group.terms, allowed=may, needs_news=False))
    counted = formulate(program, [replace(limit, group=everywhere)], "counted", stop)
    program, used = counted.program, counted.counters[0][1][:, 0]
    count, width = len(stages), program.n_columns + len(stages)
    chosen = np.where(may, program.n_columns + np.searchsorted(stages, tree.stage), -1)
    excess = (revisions_made(tree, used, width) - selection(chosen, width))[np.flatnonzero(may)]
    total = sparse.csr_array((np.arange(width) >= program.n_columns)[None] * 1.0)
    rows = [
        program.rows,
        Rows(excess, np.full(may.sum(), -np.inf), np.zeros(may.sum())),
        Rows(total, np.full(1, -np.inf), np.full(1, float(limit.revisions))),
    ]
    extended = replace(
        program,
        cost=np.r_[program.cost, np.zeros(count)],
        lower=np.r_[program.lower, np.zeros(count)],
        upper=np.r_[program.upper, np.ones(count)],
        integer=np.r_[program.integer, np.ones(count, dtype=bool)],
        rows=Rows.stack(rows, width),
    )
    return extended, chosen
