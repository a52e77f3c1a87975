"""Random models under random commitment rules, and their optima from the definitions alone."""

import itertools

import numpy as np
from oracles import path_to
from random_models import RandomModel
from scipy.optimize import milp

RULES = ("notice", "leeway", "review_stages", "revision_cost", "plan")
COMBINATIONS = [each for size in range(1, 6) for each in itertools.combinations(RULES, size)]


class RuledModel(RandomModel):
    """`rules` are the arguments for `solve`. The arrays of the rules are by block."""

    def __init__(self, seed, rules, nodes=(5, 8), cvar=None):
        super().__init__(seed, nodes)
        random, stages = self.random, self.tree.n_stages
        self.paths = [path_to(self.tree.parent.tolist(), v) for v in range(len(self.tree))]
        self.cvar, self.notice, self.leeway, self.plan = cvar, {}, {}, {}
        if cvar:
            (self.model.minimize if self.sign > 0 else self.model.maximize)(
                self.total, cvar=cvar, cvar_weight=0.6
            )
        for i, block in enumerate(self.blocks):
            if not block.group:
                continue
            size = block.cost.shape[1]
            self.notice[i] = random.choice([0, 1, 1, 2], size) * ("notice" in rules)
            self.leeway[i] = random.choice([0, 0.5, 1, 1.5], size) * ("leeway" in rules)
            self.model.mark_strategic(f"v{i}", notice=self.notice[i], leeway=self.leeway[i])
            lower, upper = self.entry_bounds(i)
            drawn = np.clip(np.round(random.uniform(lower, upper)), lower, upper)
            planned = block.stages & (random.random(drawn.shape) < 0.7) & ("plan" in rules)
            self.plan[i] = np.where(planned, drawn, np.nan)
        everywhere = list(range(stages))
        self.reviews = {
            group: [s for s in everywhere if random.random() < 0.55 or "review_stages" not in rules]
            for group in self.groups
        }
        self.price = {group: random.choice([0.5, 2, 6]) * ("revision_cost" in rules) for group in self.groups}
        given = {
            "review_stages": self.reviews,
            "revision_cost": self.price,
            "plan": {f"v{i}": plan for i, plan in self.plan.items()},
        }
        self.rules = {name: value for name, value in given.items() if name in rules}

    def columns(self, i):
        return sum(b.cost.size for b in self.blocks[:i]) + np.arange(self.blocks[i].cost.size).reshape(
            self.blocks[i].cost.shape
        )

    def entry_bounds(self, i):
        at = [self.columns(i)[self.tree.stage == s] for s in range(self.tree.n_stages)]
        return np.array([self.lower[c].min(axis=0) for c in at]), np.array(
            [self.upper[c].max(axis=0) for c in at]
        )

    def revising_sets(self, group, revisions, stages=None):
        """Every set of nodes that may revise. For free, only those to which none can be added."""
        allowed = [s for s in self.reviews[group] if stages is None or s in stages]
        nodes = [v for v, path in enumerate(self.paths) if len(path) - 1 in allowed]
        nodes = [v for v in nodes if len(self.paths[v]) > 1 or "plan" in self.rules]
        subsets = (
            set(each) for size in range(len(nodes) + 1) for each in itertools.combinations(nodes, size)
        )
        most = np.inf if revisions is None else revisions
        sets = [each for each in subsets if all(len(each & set(path)) <= most for path in self.paths)]
        return sets if self.price[group] else [a for a in sets if not any(a < b for b in sets)]

    def optimum(self, revisions, stages=None):
        """In the minimised form."""
        choices = itertools.product(*(self.revising_sets(group, revisions, stages) for group in self.groups))
        choices = [dict(zip(self.groups, choice, strict=True)) for choice in choices]
        if len(choices) == 1:
            return self.charge(choices[0]) + self.restricted(choices[0])
        # No set does better than all nodes together, which spares most of the dear ones a solve.
        best, floor = np.inf, self.restricted({g: set().union(*(c[g] for c in choices)) for g in self.groups})
        for choice in sorted(choices, key=self.charge):
            if not self.charge(choice) + floor < best:
                break
            best = min(best, self.charge(choice) + self.restricted(choice))
        return best

    def charge(self, revising):
        return sum(self.price[g] * self.tree.probability[list(nodes)].sum() for g, nodes in revising.items())

    def restricted(self, revising):
        """An entry is a variable of the last node on the way that could have changed it."""
        lower, upper, integer = map(list, (self.lower, self.upper, self.integer))
        entries, bands = {}, []
        for i in self.notice:
            block, nodes, (least, most) = self.blocks[i], revising[self.blocks[i].group], self.entry_bounds(i)
            for (v, j), column in np.ndenumerate(self.columns(i)):
                stage = len(self.paths[v]) - 1
                if not block.stages[stage, j]:
                    continue
                authors = [
                    u for t, u in enumerate(self.paths[v]) if u in nodes and t + self.notice[i][j] <= stage
                ]
                key = (i, j, stage, authors[-1] if authors else None)
                if key not in entries:
                    entries[key] = len(lower)
                    given = np.nan if authors else self.plan[i][stage, j]
                    lower.append(least[stage, j] if np.isnan(given) else given)
                    upper.append(most[stage, j] if np.isnan(given) else given)
                    integer.append(block.kind != "continuous")
                bands.append((column, entries[key], self.leeway[i][j]))
        leaves = self.tree.leaves if self.cvar else []
        width = len(lower) + len(leaves) + 1
        one, cost = np.eye(width), np.pad(self.cost, (0, width - len(self.cost)))
        rows = [
            (np.pad(matrix, ((0, 0), (0, width - matrix.shape[1]))), *sides) for matrix, *sides in self.rows
        ]
        rows += [(one[[x]] - one[[entry]], -room, room) for x, entry, room in bands]
        offset = self.offset
        if self.cvar:
            own = np.pad(self.sign * self._flat(lambda b: b.cost), (0, width - len(self.cost)))
            for k, leaf in enumerate(leaves):
                total = own * np.pad(np.isin(self.node, self.paths[leaf]), (0, width - len(self.cost)))
                constant = self.sign * self.constant * len(self.paths[leaf])
                rows.append(((one[len(lower) + k] + one[-1] - total)[None], constant, np.inf))
            tail = np.r_[np.zeros(len(lower)), self.tree.probability[leaves] / (1 - self.cvar), 1]
            cost, offset = 0.4 * cost + 0.6 * tail, 0.4 * offset
        given = {
            "bounds": (lower + [0] * len(leaves) + [-np.inf], upper + [np.inf] * (len(leaves) + 1)),
            "integrality": integer + [False] * (len(leaves) + 1),
            "constraints": rows,
            "options": {"mip_rel_gap": 0},
        }
        result = milp(cost, **given)
        if result.status == 0:
            return result.fun + offset
        return -np.inf if milp(0 * cost, **given).status == 0 else np.inf

    def check(self, solution, revisions):
        """That the plans of a solution keep every rule, read through the public policy."""
        tree, charge = self.tree, 0
        for group in self.groups:
            policy, members = (
                solution.policies[group],
                [i for i in self.notice if self.blocks[i].group == group],
            )
            notice, leeway, given = (
                np.hstack([of[i] for i in members]) for of in (self.notice, self.leeway, self.plan)
            )
            exists = np.hstack([self.blocks[i].stages for i in members])
            least, most = np.concatenate([self.entry_bounds(i) for i in members], axis=2)
            x = np.hstack([solution[f"v{i}"] for i in members])
            assert set(tree.stage[policy.revised]) <= set(self.reviews[group])
            assert revisions is None or tree.path_sum(policy.revised * 1.0).max() <= revisions
            for v, stage in enumerate(tree.stage):
                plan = policy.plan(v)
                inside = (plan >= least[stage:][: len(plan)] - 1e-6) & (
                    plan <= most[stage:][: len(plan)] + 1e-6
                )
                assert inside.all() or not (notice.any() or "review_stages" in self.rules)
                before = given if len(self.paths[v]) == 1 else policy.plan(tree.parent[v])[1 : len(plan) + 1]
                changed = (abs(plan - before) > 1e-6) & exists[stage : stage + len(plan)]
                assert not changed[
                    np.arange(len(plan))[:, None] < np.where(policy.revised[v], notice, np.inf)
                ].any()
                assert (abs(x[v] - plan[0]) <= leeway + 1e-6)[exists[stage]].all()
            charge += self.price[group] * policy.expected_revisions
        assert abs(solution.revision_cost - charge) < 1e-9
