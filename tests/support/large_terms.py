"""Random models in which large terms cancel: big-M rows, and variables counted from a large number.

Each is stated twice: through `Model` with the large numbers, and as dense arrays for SciPy without them.
Data are mostly tenths, so that rows are often met with equality and rounding decides the comparison.
"""

import numpy as np
from enumeration import partitions, revision_sets
from oracles import lopsided_tree
from scipy.optimize import milp

import krevision as kr

SMALL_M = 40  # no switched row can be missed by more


class LargeTerms:
    def __init__(self, kind, seed, big_m=SMALL_M, origin=0, constant=0):
        self.random = np.random.default_rng(seed)
        self.tree = lopsided_tree(self.random, int(self.random.integers(4, 9)), 4)
        self.model, self.n = kr.Model(self.tree), len(self.tree)
        self.big_m, self.origin, self.constant = big_m, origin, constant
        self.stated, self.columns, self.rows, self.objective = {}, [], [], 0
        self.variable("on", 1, kind="binary", strategic=True, cost=self.data(-3, 3))
        kind(self)
        self.sign = self.pick(1, -1)
        (self.model.minimize if self.sign > 0 else self.model.maximize)(
            self.sign * (self.objective + constant * (self.tree.parent < 0))
        )

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def data(self, low, high):
        """By node. A few are just off a tenth, so that too wide a tolerance is caught as well."""
        tenths = np.round(self.random.uniform(low, high, self.pick(1, self.n, self.n)), 1)
        return tenths + 5e-4 * (self.random.random(self.n) < self.pick(0, 0, 0.3))

    def variable(self, name, upper, cost, kind="continuous", strategic=False):
        origin = self.pick(self.origin, -self.origin, 0) if kind != "binary" else 0
        bounds = {"lower": origin, "upper": origin + upper}
        habit = self.pick("bounds", "bounds", "rows", "hidden rows") if kind == "continuous" else "bounds"
        declared = bounds if habit == "bounds" else {"lower": -np.inf}
        x = self.model.add_variables(name, kind=kind, strategic=strategic, **declared)
        if habit != "bounds":
            zero = self.model.add_variables(f"zero beside {name}", upper=0) if habit == "hidden rows" else 0
            self.model.add_constraints(x + zero >= bounds["lower"])
            self.model.add_constraints(x + zero <= bounds["upper"])
        self.stated[name] = x - origin
        self.objective = self.objective + cost * self.stated[name]
        self.columns.append(np.broadcast_arrays(upper, cost * self.tree.probability, kind != "continuous"))

    def row(self, terms, sense, side, only_if=None):
        """The key "x-" is x at the parent. With `only_if`, a big M lifts the row unless key == value."""
        left = sum(c * self._stated(key) for key, c in terms.items())
        dense = sum(c * self._dense(key) for key, c in terms.items())
        sign, plain_side = -1 if sense == ">=" else 1, side
        if only_if:
            key, value = only_if
            side = side + sign * self.big_m * (1 - self._stated(key) if value else self._stated(key))
            dense = dense + sign * SMALL_M * (1 if value else -1) * self._dense(key)
            plain_side = plain_side + sign * SMALL_M * value
        row = self.pick(1, 1, 0.3, 7) * (left - side)
        self.model.add_constraints(row == 0 if sense == "==" else sign * row <= 0)
        plain_side = np.broadcast_to(sign * plain_side, self.n)
        self.rows.append(
            (sign * dense, plain_side if sense == "==" else np.full(self.n, -np.inf), plain_side)
        )

    def _stated(self, key):
        return self.stated[key[:-1]].parent() if key.endswith("-") else self.stated[key]

    def _dense(self, key):
        block = self.tree.parent[:, None] == np.arange(self.n) if key.endswith("-") else np.eye(self.n)
        return np.kron([name == key.rstrip("-") for name in self.stated], block) * 1.0

    def optimum(self, revisions):
        """By trying every set of revision nodes. Minimised, without the constant; inf if infeasible."""
        upper, cost, integer = map(np.concatenate, zip(*self.columns, strict=True))
        best, unit = np.inf, np.eye(len(cost))
        for alike in partitions(self.tree, revision_sets(self.tree, revisions)):
            ties = [(unit[: self.n] - unit[list(alike)], 0, 0)]
            if "order" in self.stated:
                ties.append((np.roll(ties[0][0], self.n, axis=1), 0, 0))
            options = {"mip_rel_gap": 0}
            found = milp(
                cost, integrality=integer, bounds=(0, upper), constraints=self.rows + ties, options=options
            )
            best = min(best, found.fun if found.status == 0 else np.inf)
        return best


def _switch(m):
    return m.pick("on", "on", "on-"), m.pick(1, 1, 0)


def within_a_node(m):
    capacity = m.data(0.1, 0.5)
    m.variable("y", capacity, m.data(-2, 2))
    m.variable("z", 0.3, m.data(-2, 2))
    m.row({"y": 1}, ">=", m.pick(capacity, m.data(0, 0.4)), _switch(m))
    m.row({"y": 1, "z": m.pick(1, -1, 3)}, m.pick("<=", ">="), m.data(0.1, 0.6), m.pick(_switch(m), None))
    m.row({m.pick("y", "z"): 1}, "<=", m.data(0, 0.4), _switch(m))


def whole_numbers(m):
    m.variable("crews", 4, m.data(-2, 2), kind="integer")
    m.variable("y", 0.2, m.data(-2, 2))
    m.row({"crews": 0.1}, m.pick("<=", ">="), m.data(0, 0.4), _switch(m))
    m.row({"crews": 0.1, "y": 1}, m.pick("<=", ">="), m.data(0.1, 0.6), _switch(m))


def an_operational_switch(m):
    m.variable("rush", 1, m.data(-2, 2), kind="binary")
    capacity = m.data(0.1, 0.5)
    m.variable("y", capacity, m.data(-2, 2))
    m.row({"rush": 1, "on": -1}, m.pick("<=", ">="), 0)
    m.row({"y": 1}, ">=", m.pick(capacity, m.data(0, 0.4)), ("rush", m.pick(0, 1)))
    m.row({"y": 1}, "<=", m.data(0, 0.4), ("rush", m.pick(0, 1)))


def a_plan_of_quantities(m):
    m.variable("order", 3, m.data(-2, 2), kind="integer", strategic=True)
    m.variable("y", 0.2, m.data(0, 2))
    m.row({"order": 0.1}, m.pick("<=", ">="), m.data(0, 0.3), _switch(m))
    m.row({"order": 0.1, "order-": m.pick(0.1, -0.1), "y": 1}, ">=", m.data(0, 0.4), m.pick(_switch(m), None))


def kept_at_its_least(m):
    capacity = m.data(0.2, 0.5)
    m.variable("y", capacity, m.data(0, 2))
    m.row({"y": 1}, ">=", m.pick(capacity, m.data(0, 0.4)), ("on", m.pick(0, 1)))
    m.row({"y-": 1}, "<=", m.data(0.1, 0.4), m.pick(None, _switch(m)))


def fixed_by_an_equation(m):
    m.variable("wear", 0.6, m.data(-2, 2))
    m.variable("y", 0.2, m.data(0, 2))
    m.row({"wear": 1, "wear-": -1, "on": m.pick(-0.1, -0.2)}, "==", m.data(0, 0.1))
    m.row({m.pick("wear", "wear-"): 1, "y": -1}, "<=", m.data(0, 0.3), m.pick(None, _switch(m)))


def a_stock(m):
    capacity = m.data(0.3, 0.6)
    m.variable("make", capacity, m.data(0, 2))
    m.variable("held", m.data(0.2, 0.6), m.data(0, 2))
    m.row({"held-": 1, "make": 1, "held": -1}, "==", m.data(0, 0.4))
    m.row({"make": 1}, "<=", m.pick(0, m.data(0, 0.2)), ("on", 0))
    m.row({m.pick("make", "make", "held"): 1}, ">=", m.pick(capacity, m.data(0, 0.4)), ("on", 1))


KINDS = [
    within_a_node,
    whole_numbers,
    an_operational_switch,
    a_plan_of_quantities,
    kept_at_its_least,
    fixed_by_an_equation,
    a_stock,
]
