"""Small models as functions of a tree and its values, for acting on paths that the tree does not have."""

import numpy as np
from oracles import lopsided_tree, path_to

import krevision as kr


def stock(tree, demand, *, kind="continuous", cvar=None, sign=1, **rules):
    """Any demand can be met, by a backlog."""
    model = kr.Model(tree)
    order = model.add_variables("order", kind=kind, upper=12, strategic=True, **rules)
    held, late = model.add_variables("held"), model.add_variables("late")
    model.add_constraints((held - late).parent() + order - (held - late) == demand)
    cost = (1 + 0.07 * tree.stage) * order + (0.6 + 0.013 * tree.stage) * held + 4.3 * late + 1
    (model.minimize if sign > 0 else model.maximize)(sign * cost, cvar=cvar, cvar_weight=0.5 if cvar else 1)
    return model


def two_plants(tree, values):
    """Two groups, one of them a vector, and a whole operational variable. Values are demand and a price."""
    demand, price = (values[name] for name in ("demand", "price"))
    model = kr.Model(tree)
    make = model.add_variables("make", labels=["north", "south"], upper=4, strategic="plants")
    crew = model.add_variables("crew", kind="integer", upper=2, strategic="staff")
    trucks, held = model.add_variables("trucks", kind="integer", upper=20), model.add_variables("held")
    model.add_constraints(held.parent() + make.sum() + crew + 2 * trucks - held == demand)
    model.minimize(make @ np.array([1.0, 1.37]) + 1.2 * crew + trucks * price + 0.41 * held)
    return model


def strict(tree, demand):
    """No backlog, so a large demand cannot be met."""
    model = kr.Model(tree)
    order, held = model.add_variables("order", upper=12, strategic=True), model.add_variables("held")
    model.add_constraints(held.parent() + order - held == demand)
    model.minimize(order + held)
    return model


def random_demand(seed, nodes=12):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, nodes)
    return tree, random.uniform(1, 9, len(tree))


def scenarios(tree, values):
    """The values along each scenario, with NaN after its end, and its nodes."""
    nodes = [path_to(tree.parent.tolist(), leaf) for leaf in tree.leaves]
    paths = np.full((len(nodes), tree.n_stages, *values.shape[1:]), np.nan)
    for path, own in zip(paths, nodes, strict=True):
        path[: len(own)] = values[own]
    return paths, nodes


def walks(seed, count, stages):
    """Synthetic demand with a memory."""
    steps = np.random.default_rng(seed).normal(0, 1.2, (count, stages)) * (np.arange(stages) > 0)
    return np.clip(5 + steps.cumsum(axis=1), 0.5, 11)
