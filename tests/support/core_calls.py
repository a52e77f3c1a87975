"""One valid call of each function of the private extension, as (function, arguments)."""

from functools import partial

import numpy as np

import krevision as kr
from krevision import _core
from krevision.engine._exact.dynamic.arrays import arrays_of
from krevision.model._freezing import freeze
from krevision.model._model import draft_of
from krevision.study._field import unit_commitment
from krevision.tree._scenario_tree import topology_of


def ints(values):
    return np.array(values, dtype=np.int32)


def ignore(*_):
    return None


_tree = topology_of(kr.ScenarioTree.binary(4))
_core_tree, _n, _stop = _tree.core, len(_tree), _core.Stop()
_x = np.resize([0.0, 1, 1, 0, 1, 0, 0], _n)
_slots, _columns = ints(range(5)), ints(range(_n))
_rows = (
    ints([0, 2, 4]),
    ints([0, 1, 0, 1]),
    np.array([2.0, 3, 3, 1]),
    np.full(2, -np.inf),
    np.array([7.5, 6.5]),
)
_knapsack = np.array([-3.0, -2]), np.zeros(2), np.full(2, 5.0), np.ones(2, dtype=bool), _rows, 0.0
_needed = ints(_tree.stage[_tree.order] + 1)


def plan_search(tree, slots, first_column, columns, rows, folded, revisions, terms=None):
    search = _core.PlanSearch(tree, slots, first_column, columns, rows, folded, True, 1e8, terms)
    return search.solve(revisions, False, True, 1e10, 1e10, 1e3, _stop)


def _plan_search_arguments(build):
    problem = freeze(draft_of(build(kr.ScenarioTree.binary(3))))
    return (*arrays_of(problem, problem.groups).for_core(), 1)


def _with_terms(build):
    problem = freeze(draft_of(build(kr.ScenarioTree.binary(3))), [0, 2], 1.0, None)
    arrays = arrays_of(problem, problem.groups)
    sites, charge, given = arrays.rules
    return (*arrays.for_core(), 1, (sites | (np.arange(len(sites)) == 0), charge, np.ones(len(given))))


_terms = _x > 0, _x, np.ones(4)
_one_each = ints(range(_n + 1)), _columns, np.ones(_n), np.zeros(_n), np.ones(_n)
_node_starts, _slot_of = ints(range(_n + 1)), ints(_tree.stage[_tree.order])
_sorted = (
    _x,
    np.zeros(_n),
    np.ones(_n),
    _x > 0,
    _one_each,
    _node_starts,
    _node_starts,
    _slot_of,
    ints([0] * 4),
    1,
    np.ones(4),
)
_layout, _marks = _core.Layout(_core_tree, *_sorted), _slot_of == 2


def _assembled_piece(*arguments):
    return _core.Layout(*arguments).assemble(_columns, np.ones(_n), _marks, _x, _x > 1, _x, None)


CALLS = {
    "Layout": (_assembled_piece, (_core_tree, *_sorted)),
    "assemble": (_layout.assemble, (_columns[1:5], np.ones(4), _marks, _x, _x > 1, _x, np.ones(_n))),
    "outer_entries": (lambda *given: np.nan_to_num(_layout.outer_entries(*given), nan=-1), (_marks, _x, 1)),
    "settle_indicators": (_core.settle_indicators, (_core_tree, _x > 0, _slot_of, _marks, 1, 1, True)),
    "PlanSearch of states": (plan_search, _plan_search_arguments(partial(unit_commitment, units=2))),
    "PlanSearch of levels": (plan_search, _plan_search_arguments(kr.problems.random_lot_sizing)),
    "PlanSearch of states under terms": (plan_search, _with_terms(partial(unit_commitment, units=2))),
    "PlanSearch of levels under terms": (plan_search, _with_terms(kr.problems.random_lot_sizing)),
    "counted under terms": (
        _core.plan_rows,
        ("counted", _core_tree, 1, _slots, _columns, np.zeros(4), np.ones(4), _n, 10**5, _stop, _terms),
    ),
    "Tree": (_core.Tree, (ints(_tree.parent),)),
    "accumulate": (_core_tree.accumulate, (_x, False)),
    "gather": (_core_tree.gather, (_x, True)),
    "nearest_marked": (_core_tree.nearest_marked, (_x > 0,)),
    "min_revisions": (_core.min_revisions, (_core_tree, _x)),
    "steadiest_plans": (
        _core.steadiest_plans,
        (_core_tree, _x, np.ones(_n), np.ones(_n, dtype=bool), 2, _slot_of < 2),
    ),
    "format1_plans": (_core.format1_plans, (_core_tree, _x, np.ones(_n), None)),
    "separate": (_core.separate, (_core_tree, _x, np.zeros(_n), 2, 0.5, 5)),
    "hypercube_dp": (_core.hypercube_dp, (_core_tree, _slots, _x - 0.4, 1e-9 * _x, 1, _stop)),
    "lot_sizing_dp": (
        _core.lot_sizing_dp,
        (_core_tree, np.arange(5.0), _needed, _x + 1, _x, 1e-9 * _x, 1, _stop),
    ),
    "glpk_solve": (
        _core.glpk_solve,
        (*_knapsack, 10.0, 0.0, 1e-6, ints([2, 2, 1, 1]), _stop, None, ignore, ignore),
    ),
    "glpk_solve with options": (
        _core.glpk_solve,
        (*_knapsack, 10.0, 0.0, 1e-6, None, _stop, None, ignore, ignore, ints([0, 2, 4, 3, 2, *[1] * 6])),
    ),
    **{
        name: (
            _core.plan_rows,
            (name, _core_tree, 1, _slots, _columns, np.zeros(4), np.ones(4), _n, 10**5, _stop),
        )
        for name in ("cp", "cp+", "stagewise", "counted", "layered")
    },
    **{
        name: (_core.subtree_rows, (name, _core_tree, 1, _columns, _columns, _n, 10**5, _stop))
        for name in ("stdp", "stdp-compact")
    },
}
