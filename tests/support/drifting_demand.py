"""A synthetic process whose whole tree is small, and models on it."""

import itertools

import numpy as np

import krevision as kr

FACTORS = np.array([0.85, 1.0, 1.2])


def drifting(seen, steps, n, rng):
    return seen[-1] * rng.choice(FACTORS, (n, steps)).cumprod(axis=1)


PROCESS = kr.Process(drifting, first=50)


def whole_tree(stages):
    """With its values and its paths, which are equally likely."""
    tree = kr.ScenarioTree.from_branching([3] * (stages - 1))
    paths = 50 * np.array([(1, *each) for each in itertools.product(FACTORS, repeat=stages - 1)]).cumprod(
        axis=1
    )
    values = np.zeros(len(tree))
    for leaf, path in zip(tree.leaves, paths, strict=True):
        values[tree.path(leaf)] = path
    return tree, values, paths


def backlog(tree, demand, maximize=False):
    model = kr.Model(tree)
    make = model.add_variables("make", upper=64, strategic=True)
    stock, late = model.add_variables("stock"), model.add_variables("late")
    model.add_constraints(stock - late == stock.parent() - late.parent() + make - demand)
    if maximize:
        model.maximize(-stock - 4 * late)
    else:
        model.minimize(stock + 4 * late)
    return model


def plant(tree, demand):
    model = kr.Model(tree)
    run = model.add_variables("run", kind="binary", strategic=True)
    make, stock, lost = (model.add_variables(name) for name in ("make", "stock", "lost"))
    model.add_constraints(stock == stock.parent() + make + lost - demand)
    model.add_constraints(make <= 110 * run)
    model.minimize(90 * run + stock + 10 * lost)
    return model


def two_products(tree, demand, kind, notice, leeway):
    model = kr.Model(tree)
    make = model.add_variables(
        "make", size=2, kind=kind, upper=70, strategic="make", notice=notice, leeway=leeway
    )
    crew = model.add_variables("crew", kind="integer", upper=5, strategic="crew")
    stock, spot = model.add_variables("stock", size=2), model.add_variables("spot", size=2)
    model.add_constraints(stock == stock.parent() + make + spot - np.outer(demand, [0.7, 0.5]))
    model.add_constraints(make.sum() <= 30 * crew)
    model.minimize(stock.sum() + 6 * spot.sum() + 10 * crew)
    return model
