"""Random plants with stock, lead times and shared crews: models whose subtrees depend on what enters them."""

import numpy as np
from oracles import lopsided_tree

import krevision as kr

HABITS = ["plain", "whole", "setups", "two groups", "cvar", "maximise", "no shortage"]


def plant(seed, habit, nodes=20, stages=5):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, nodes, stages)
    n, model = len(tree), kr.Model(tree)
    kind = "integer" if habit == "whole" else "continuous"
    order = model.add_variables(
        "order", kind=kind, size=2, upper=random.integers(4, 7, (n, 2)), strategic=habit != "setups"
    )
    stock = model.add_variables("stock", size=2, upper=5 if habit == "no shortage" else np.inf)
    short = model.add_variables("short", size=2, upper=2.5 if habit == "no shortage" else np.inf)
    arrivals = order.parent([0, seed % 2], fill=2)
    cost = (random.uniform(0.5, 2, (n, 2)) * order + stock + 7 * short).sum() - 6
    if habit == "two groups":
        crew = model.add_variables("crew", upper=9, strategic="crew")
        model.add_constraints(order @ [1, 1.5] <= crew + crew.parent())
        cost = cost + crew
    else:
        model.add_constraints(order @ [1, 1.5] <= 8.5)
    if habit == "setups":
        runs = model.add_variables("runs", kind="binary", size=2, strategic=True)
        model.add_constraints(order <= 20 * runs)
        cost = cost + 5 * runs.sum()
    model.add_constraints(stock == stock.parent() + arrivals + short - random.integers(0, 9, (n, 2)) / 2)
    if habit == "maximise":
        model.maximize(-cost)
    else:
        model.minimize(cost, **({"cvar": 0.7, "cvar_weight": 0.5} if habit == "cvar" else {}))
    return model


def least(solution):
    """In the minimised form."""
    if solution.objective is None:
        return np.inf
    return -solution.objective if solution.maximize else solution.objective
