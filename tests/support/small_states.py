"""Random planning models with a small state, written in random habits, and near misses of them."""

import itertools

import numpy as np
from oracles import lopsided_tree, shuffled

import krevision as kr


class Writer:
    """States a model with its columns and rows shuffled, negated and scaled, and its sense at random."""

    def __init__(self, seed, nodes=(6, 22), origin=0, scale=1, big_m=200):
        """The optimum is the same for any `origin` and `scale` of the variables, and any larger `big_m`."""
        self.origins, self.big_m = itertools.cycle([origin, 0, -origin, origin][seed % 3 :]), big_m
        self.scale = scale
        self.random = random = np.random.default_rng(seed)
        self.tree = lopsided_tree(random, int(random.integers(*nodes)), 6)
        if self.flip(0.25):
            self.tree = shuffled(random, kr.ScenarioTree.from_branching([2, 1 + seed % 2, 2]).parent.tolist())
        self.model, self.n = kr.Model(self.tree), len(self.tree)
        self.is_disguised = self.flip(0.7)
        self.rows, self.cost, self.declared, self.objective = [], 0, {}, {}

    def flip(self, chance=0.5):
        return bool(self.random.random() < chance)

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def data(self, low, high, size=None, whole=False):
        values = self.random.uniform(low, high, self.n if size is None else (self.n, size))
        return np.round(values) if whole else values

    def price(self, low, high, size=None):
        """The same at all nodes, or not."""
        values = self.data(low, high, size, self.flip())
        return values if self.flip() else np.broadcast_to(values[0], values.shape)

    def declare(self, **variables):
        """Returns expressions with the meaning asked for, whatever the columns behind them are."""
        for name in self.random.permutation(list(variables)).tolist():
            self.declared[name] = self._variable(name, **variables[name])
        return [self.declared[name] for name in variables]

    def _variable(self, name, kind="continuous", lower=0.0, upper=np.inf, **others):
        if kind == "binary":
            x = self.model.add_variables(name, kind=kind, **others)
            return 1 - x if self.is_disguised and self.flip(0.3) else x
        unit = self.pick(1, -1) * (1 if kind == "integer" else self.pick(1, 1, 0.01, 3, 1000))
        unit = (unit if self.is_disguised else 1) / (1 if kind == "integer" else self.scale)
        low, high = (lower / unit, upper / unit)[:: 1 if unit > 0 else -1]
        origin = next(self.origins) / max(abs(unit), 1)
        x = self.model.add_variables(name, kind=kind, lower=origin + low, upper=origin + high, **others)
        return unit * (x - np.full(x.shape, origin))

    def at_most(self, left, right):
        row = left - right
        if self.is_disguised and self.flip(0.1):
            size = row.shape[1] if len(row.shape) == 2 else None
            self.rows.append((row + self._variable(f"slack {len(self.rows)}", size=size), True))
        else:
            self.rows.append((row, False))

    def equal(self, left, right):
        if self.is_disguised and self.flip(0.2):
            self.rows += [(left - right, False), (right - left, False)]
        else:
            self.rows.append((left - right, True))

    def pay(self, cost):
        self.cost = self.cost + (cost.sum() if len(cost.shape) == 2 else cost)

    def _name_the_cost(self):
        total = self._variable("total", lower=-np.inf)
        if self.flip():
            self.rows.append((self.cost - total, self.flip()))
            self.cost = total
        else:
            self.rows.append((total.parent() + self.cost - total, True))
            self.cost = total * ~np.isin(np.arange(self.n), self.tree.parent)

    def finished(self):
        if self.is_disguised and self.flip(0.2):
            self._name_the_cost()
        for i in self.random.permutation(len(self.rows)):
            row, is_equation = self.rows[i]
            if self.is_disguised:
                row = row * self.pick(1, 0.003, 70, self.random.uniform(0.5, 4, row.shape))
            half = self.random.random(self.n) < self.pick(0.5, 2)
            for nodes in half, ~half:
                if nodes.any():
                    forms = (row == 0, -row == 0) if is_equation else (row <= 0, -row >= 0)
                    self.model.add_constraints(self.pick(*forms), nodes=nodes)
        factor = self.pick(1, 1, 1e-3, 1e3)
        if self.flip():
            self.model.minimize(factor * self.cost + 7 * factor, **self.objective)
        else:
            self.model.maximize(-factor * self.cost, **self.objective)
        return self.model


def facilities(w):
    sites = w.pick(1, 2, 3)
    is_open, ship, lost, trucks = w.declare(
        planned={"kind": "binary", "strategic": True, "size": sites},
        ship={"size": 2 * sites},
        lost={"size": 2, "upper": w.pick(np.inf, np.inf, 4)},
        trucks={"kind": w.pick("integer", "continuous"), "upper": 9},
    )
    site, customer = np.divmod(np.arange(2 * sites), 2)
    w.equal(ship @ np.eye(2)[customer] + lost, w.data(0, 9, 2))
    w.at_most(ship @ np.eye(sites)[site], w.price(6, 14, sites) * is_open)
    w.at_most(ship.sum(), 4 * trucks)
    w.pay(w.price(5, 20, sites) * is_open)
    w.pay((w.price(0, 4, 2 * sites) * ship).sum() + 6 * lost.sum() + w.price(0, 3) * trucks)


def switching(w):
    on, change, short = w.declare(
        planned={"kind": w.pick("binary", "integer"), "upper": 2, "strategic": True, "size": 2},
        change={"size": 2, "kind": w.pick("continuous", "integer")},
        short={},
    )
    w.at_most(on - on.parent(), change)
    if w.flip():
        w.at_most(on.parent() - on, change)
    if w.flip(0.3):
        w.at_most((change + change.parent()).sum(), 3)
    w.at_most(w.data(0, 12), (w.price(3, 6, 2) * on).sum() + short)
    w.pay((w.price(2, 9, 2) * on + w.price(0, 6, 2) * change).sum() + 3 * short)


def commitment(w):
    kind = w.pick("continuous", "binary")
    on, up, down, output, shed = w.declare(
        planned={"kind": "binary", "strategic": True, "size": 2},
        up={"size": 2, "kind": kind},
        down={"size": 2, "kind": kind},
        output={"size": 2},
        shed={},
    )
    before, habit = on.parent(fill=w.pick(0, 1)), w.pick("equation", "inequalities", "decisions")
    if habit == "equation":
        w.equal(up - down, on - before)
    else:
        w.at_most(on - before, up)
        w.at_most(before - on, down)
    if habit == "decisions":
        w.at_most(on.parent() - on.parent(2), on)
    else:
        w.at_most(up + up.parent() + w.pick(0, 1) * up.parent(2), on)
        w.at_most(down + w.pick(0, 1) * down.parent(), 1 - on)
    rating, load = np.array([[9, 5]]), w.data(0, 13)
    w.at_most(output, rating * on)
    w.at_most(0.3 * rating * on, output)
    w.at_most(load, output.sum() + shed)
    if w.flip(0.3):
        w.at_most(0.5 * load, (rating * on).sum())
    w.pay((w.price(1, 4, 2) * output + w.price(3, 12, 2) * on + w.price(0, 9, 2) * up).sum() + 8 * shed)


def expansion(w):
    build, fleet, output, short = w.declare(
        planned={"kind": "integer", "upper": 2, "strategic": True, "size": 2},
        fleet={"size": 2, "upper": w.pick(np.inf, 3)},
        output={"size": 2},
        short={},
    )
    arriving = w.pick(build, build.parent(), build.parent(2))
    if w.flip():
        w.equal(fleet, w.pick(1, 1, 0.9) * fleet.parent(fill=1) + arriving)
    else:
        fleet = 1 + arriving.path_sum()
    w.at_most(output, w.price(2, 6, 2) * fleet)
    w.at_most(w.data(2, 12) + 3 * w.tree.stage, output.sum() + short)
    w.pay((w.price(4, 20, 2) * build + w.price(0, 3, 2) * output).sum() + 7 * short)


def stock(w):
    whole = w.flip()
    kind = w.pick("continuous", "integer") if whole else "continuous"
    demand, habit = w.data(0, 9, whole=whole), w.pick("balance", "balance", "totals", "disposal", "lead time")
    runs, make, held, late = w.declare(
        planned={"kind": "binary", "strategic": True},
        make={"kind": kind},
        held={"kind": kind, "upper": w.pick(np.inf, np.inf, 11)},
        late={"upper": w.pick(0, 6, np.inf) if habit != "lead time" else np.inf},
    )
    net, initial = held - late, w.pick(0, 5)
    if habit == "totals":
        w.equal(net, initial + (make - demand).path_sum())
    elif habit == "disposal":
        w.at_most(net, net.parent(fill=initial) + make - demand)
    else:
        kept = 1 if whole else w.pick(1, 0.9)
        w.equal(
            net, kept * net.parent(fill=initial) + (make if habit == "balance" else make.parent()) - demand
        )
    w.at_most(make, w.pick(60, 12, w.data(9, 16, whole=whole)) * runs)
    if w.flip():
        w.at_most(w.pick(4, 7) * runs, make)
    if habit == "balance" and kept == 1 and w.flip(0.3):
        w.at_most(net.parent() + make, 14)
    if w.flip(0.3):
        (start,) = w.declare(start={})
        w.at_most(runs - runs.parent(), start)
        w.pay(5 * start)
    w.pay(w.price(3, 20) * runs + w.price(0, 3) * make + w.price(0, 2) * held + w.price(2, 6) * late)


def orders(w):
    order, spot, held, sold, rush = w.declare(
        planned={"kind": "integer", "upper": w.pick(3, 6), "strategic": True},
        spot={},
        held={"upper": w.pick(np.inf, 8)},
        sold={"upper": w.pick(0, 2)},
        rush={"kind": "binary"},
    )
    arriving = w.pick(1, 1.5) * w.pick(order, order.parent(), order.parent(2))
    w.equal(held, held.parent(fill=3) + arriving + spot - sold - w.data(0, 6, whole=w.flip()))
    if w.flip(0.3):
        w.at_most(spot, 9 * rush)
    w.pay(
        w.price(2, 4) * order + w.price(5, 10) * spot + w.price(0, 2) * held - w.price(0, 4) * sold + 3 * rush
    )


def staffing(w):
    shifts = w.pick(2, 3)
    roster, agency = w.declare(
        planned={"kind": "integer", "upper": 12, "strategic": True, "size": shifts}, agency={"size": shifts}
    )
    w.at_most(w.data(1, 11, shifts, w.flip()), roster + agency)
    if w.flip(0.3):
        w.at_most(roster.sum(), w.price(12, 20))
    w.pay(w.price(1, 2, shifts) * roster + w.price(2, 4, shifts) * agency)


KINDS = [facilities, switching, commitment, expansion, stock, orders, staffing]


def _any_entry(w, name=None):
    x = w.declared[name or w.pick(*w.declared)]
    return x[:, int(w.random.integers(x.shape[1]))] if len(x.shape) == 2 else x


def an_extra_row(w):
    terms = (w.pick(1, -1, 2) * w.pick(x, x.parent()) for x in (_any_entry(w), _any_entry(w), _any_entry(w)))
    w.at_most(sum(terms), w.price(2, 9))


def a_row_at_one_node(w):
    only = np.arange(w.n) == w.random.integers(w.n)
    w.at_most(only * (_any_entry(w) + w.pick(1, -1) * _any_entry(w).parent()), only * w.pick(0, 1, 3))


def a_fractional_coefficient(w):
    i = int(w.random.integers(len(w.rows)))
    row, is_equation = w.rows[i]
    x = _any_entry(w)
    extra = w.pick(0.37, -0.37) * w.pick(x, x.parent())
    w.rows[i] = (row + extra, is_equation)


def a_cost_of_the_other_sign(w):
    x = _any_entry(w)
    w.pay(-w.pick(w.price(0, 12), 15 * (w.random.random(w.n) < 0.2)) * x)
    if w.flip(0.7):
        w.at_most(x, 12)


def a_bound_that_binds(w):
    (floor,) = w.declare(floor={"lower": w.pick(0.5, 1), "upper": 2})
    x = _any_entry(w)
    w.at_most(*w.pick((x, w.price(1, 4)), (floor * (w.random.random(w.n) < 0.3), x)))


def an_infeasible_decision(w):
    lower = w.data(0, 0.6, whole=True)
    upper = np.maximum(lower, w.data(0.3, 2, whole=True))
    (other,) = w.declare(other={"kind": "integer", "strategic": True, "lower": lower, "upper": upper})
    w.at_most(_any_entry(w, "planned"), 2 * other + w.data(0, 1, whole=True))
    w.pay(w.price(-1, 3) * other)


def a_switched_row(w):
    x, level = _any_entry(w), np.round(w.price(0, 3), 1)
    (switch,) = w.declare(switch={"kind": "binary", "strategic": True})
    w.at_most(x, 100)
    w.at_most(w.pick(level - x, x - level), w.big_m * w.pick(switch, 1 - switch))
    w.pay(w.data(-4, 4) * switch)


def risk(w):
    w.objective = {"cvar": 0.6, "cvar_weight": w.pick(0.5, 1)}


def two_groups(w):
    (other,) = w.declare(other={"kind": "binary", "strategic": "other"})
    w.at_most(_any_entry(w, "planned"), 1 + 5 * other)
    w.pay(w.data(-4, 4) * other)


NEAR_MISSES = [
    an_extra_row,
    a_row_at_one_node,
    a_fractional_coefficient,
    a_cost_of_the_other_sign,
    a_bound_that_binds,
    an_infeasible_decision,
    risk,
    two_groups,
    a_switched_row,
]


def random_model(kind, seed, miss=None, **sizes):
    writer = Writer(seed, **sizes)
    kind(writer)
    if miss:
        miss(writer)
    return writer.finished()
