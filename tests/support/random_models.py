"""Random models, each stated twice: through `Model`, and as dense arrays for SciPy."""

import itertools
from dataclasses import dataclass

import numpy as np
from oracles import lopsided_tree
from scipy.optimize import milp

import krevision as kr


@dataclass
class Block:
    kind: str
    group: str | None
    stages: np.ndarray  # (stages, size)
    lower: np.ndarray  # these three are (nodes, size)
    upper: np.ndarray
    cost: np.ndarray


class RandomModel:
    def __init__(self, seed, nodes=(5, 15)):
        self.random = random = np.random.default_rng(seed)
        self.tree = tree = lopsided_tree(random, int(random.integers(*nodes)))
        kinds = ["binary"] if random.random() < 0.5 else ["binary", "integer", "continuous"]
        groups = ["crew", "crew", "fleet"][: random.integers(1, 4)][-2:]
        self.blocks = [self._block(random.choice(kinds), group) for group in groups]
        self.blocks += [
            self._block(kind, None) for kind in ("continuous", "integer") if random.random() < 0.6
        ]
        self.groups = sorted(set(groups))
        self.is_binary = all(block.kind == "binary" for block in self.blocks if block.group)
        self.sign, self.constant = random.choice([1, -1]), float(random.integers(-5, 6))

        self.node = np.concatenate([np.indices(b.cost.shape)[0].ravel() for b in self.blocks])
        exists = self._flat(lambda b: b.stages[tree.stage])
        self.lower = np.where(exists, self._flat(lambda b: b.lower), 0)
        self.upper = np.where(exists, self._flat(lambda b: b.upper), 0)
        self.integer = self._flat(lambda b: np.full(b.cost.shape, b.kind != "continuous"))
        self.lower[self.integer] = np.ceil(self.lower[self.integer])
        self.upper[self.integer] = np.floor(self.upper[self.integer])
        self.cost = self.sign * tree.probability[self.node] * self._flat(lambda b: b.cost)
        self.offset = self.sign * self.constant * tree.probability.sum()
        self.model = kr.Model(tree)
        self._state()

    def optimum(self, partitions_by_group):
        """In the minimised form: inf if infeasible, -inf if unbounded."""
        return min(
            self._restricted(dict(zip(self.groups, choice, strict=True)))
            for choice in itertools.product(*(partitions_by_group[group] for group in self.groups))
        )

    def point(self, solution):
        return np.concatenate([solution[f"v{i}"].ravel() for i in range(len(self.blocks))])

    def _flat(self, part):
        return np.concatenate([part(block).ravel() for block in self.blocks])

    def _block(self, kind, group):
        random, size = self.random, int(self.random.integers(1, 3))
        shape = (len(self.tree), size)
        lower, upper = np.zeros(shape), np.ones(shape)
        if kind != "binary":
            lower = random.choice([-2.5, -1, 0], shape if random.random() < 0.5 else None) + lower
            upper = random.choice([1, 2.5, 4], shape if random.random() < 0.5 else None) * upper
        if kind == "continuous" and not group and random.random() < 0.3:
            upper = upper * np.inf
        stages = random.random((self.tree.n_stages, size)) < random.choice([0.7, 1])
        return Block(str(kind), group, stages, lower, upper, random.integers(-9, 10, shape) * 1.0)

    def _declared(self, name, block, origin=0):
        variable = self.model.add_variables(
            name,
            kind=block.kind,
            strategic=block.group or False,
            size=block.cost.shape[1],
            stages=block.stages,
            lower=block.lower + origin,
            upper=block.upper + origin,
        )
        return variable - origin * block.stages[self.tree.stage] if origin else variable

    def _state(self):
        random, tree, model = self.random, self.tree, self.model
        self.variables = variables = [self._declared(f"v{i}", b) for i, b in enumerate(self.blocks)]
        # Rows are drawn around one point, so that most models are feasible with no limit.
        inside = random.uniform(self.lower, np.minimum(self.upper, 5))
        inside = np.where(self.integer, np.round(inside), np.round(2 * inside) / 2)
        here = np.arange(len(tree))[:, None] == self.node
        above = tree.parent[:, None] == self.node
        self.rows = [(np.zeros((1, len(inside))), np.zeros(1), np.zeros(1))]
        for _ in range(random.integers(0, 3)):
            now, before = ([random.integers(-2, 3, b.cost.shape[1]) for b in self.blocks] for _ in range(2))
            matrix = sum(
                mask * np.concatenate([np.tile(weight, len(tree)) for weight in weights])
                for mask, weights in ((here, now), (above, before))
            )
            left = sum(v @ a + v.parent() @ b for v, a, b in zip(variables, now, before, strict=True))
            equal = random.random() < 0.15
            right = matrix @ inside + (
                0 if equal else random.choice([-1, 0, 1, 3], len(tree), p=[0.03, 0.2, 0.3, 0.47])
            )
            model.add_constraints(left == right if equal else left <= right)
            self.rows.append((matrix, right if equal else np.full(len(tree), -np.inf), right))
        self.total = (
            sum((b.cost * v).sum() for b, v in zip(self.blocks, variables, strict=True)) + self.constant
        )
        (model.minimize if self.sign > 0 else model.maximize)(self.total)

    def _restricted(self, alike):
        same, first = [], 0
        for block in self.blocks:
            columns = first + np.arange(block.cost.size).reshape(block.cost.shape)
            same.append(columns[list(alike[block.group])].ravel() if block.group else columns.ravel())
            first += block.cost.size
        rows = [*self.rows, (np.eye(first) - np.eye(first)[np.concatenate(same)], 0, 0)]
        given = {"bounds": (self.lower, self.upper), "constraints": rows, "options": {"mip_rel_gap": 0}}
        result = milp(self.cost, integrality=self.integer, **given)
        if result.status == 0:
            return result.fun + self.offset
        return -np.inf if milp(0 * self.cost, integrality=self.integer, **given).status == 0 else np.inf


class BigNumberModel(RandomModel):
    """With big-M rows, and variables that count from a distant origin.

    SciPy's arrays have neither: their M is just large enough, and every origin is 0.
    """

    def __init__(self, seed, big_m, origin, hidden=False):
        """With `hidden`, each big-M row also has two free variables that cancel, so no bound limits it."""
        self.big_m, self.origin, self.hidden = big_m, origin, hidden
        super().__init__(seed, (3, 10))

    def point(self, solution):
        origins = self._flat(lambda b: b.stages[self.tree.stage] * self.origin * (b.kind != "binary"))
        return np.round(super().point(solution) - origins, 8)  # adding the origin rounded the bounds

    def _declared(self, name, block):
        return super()._declared(name, block, self.origin * (block.kind != "binary"))

    def _block(self, kind, group):
        """The first is the switch. The others are in tenths, which binary fractions cannot hold."""
        if not hasattr(self, "has_switch"):
            self.has_switch, kind = True, "binary"
        block = super()._block(kind, group)
        if kind == "continuous":
            block.lower, block.upper = block.lower / 10, np.minimum(block.upper, 4) / 10
        return block

    def _state(self):
        super()._state()
        random, count = self.random, len(self.tree)
        here = np.arange(count)[:, None] == self.node
        nothing = 0
        if self.hidden:
            nothing = self.model.add_variables("more") - self.model.add_variables("less")
            self.model.add_constraints(nothing == 0)
        for _ in range(random.integers(1, 4)):
            weights = [
                random.choice([0, 0, 1, -1, 2], b.cost.shape[1]) * (1 if b.kind == "continuous" else 0.1)
                for b in self.blocks
            ]
            weights[0][0] = 0
            matrix = here * np.concatenate([np.tile(weight, count) for weight in weights])
            # A corner of the bounds meets the row exactly, so the last digit decides.
            right = matrix @ np.where(random.random(len(self.node)) < 0.5, self.lower, self.upper)
            left = sum(v @ weight for v, weight in zip(self.variables, weights, strict=True)) + nothing
            switch = np.zeros(matrix.shape)
            switch[np.arange(count), np.arange(count) * self.blocks[0].cost.shape[1]] = 1
            on = self.variables[0][:, 0]
            if random.random() < 0.7:
                self.model.add_constraints(left >= right - self.big_m * (1 - on))
                self.rows.append((matrix - 10 * switch, right - 10, np.full(count, np.inf)))
            else:
                self.model.add_constraints(left <= right + self.big_m * on)
                self.rows.append((matrix - 10 * switch, np.full(count, -np.inf), right))
