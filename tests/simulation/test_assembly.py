"""A lookahead's small program has the optimum of the whole model, as `Model.solve` finds it."""

import numpy as np
import pytest

import krevision as kr
from krevision._support.threads import on_new_thread
from krevision.model._model import draft_of
from krevision.simulation._quick import Quick
from krevision.simulation._sampled.arrays import Pattern
from krevision.simulation._sampled.assembly import Assembly
from krevision.simulation._sampled.futures import Fan, representatives, strata_of
from krevision.simulation._sampled.lookahead import Lookahead
from krevision.simulation._stepper import Options
from krevision.solvers._clock import Clock

VARYING = [None, "cost", "bound", "coefficient", "constant", "pattern", "plan's bound", "link"]


class NoMemory:
    assembly = Assembly

    def pattern(self, draft):
        return Pattern(draft, 0)

    def start(self, *_):
        return None


def generation(tree, values, varying, kind="continuous", notice=0, leeway=0):
    """The units meet only the plan, unless something about them varies."""

    def data(what, usual):
        return (usual * np.sqrt(values / 10) if varying == what else np.full(len(tree), usual))[:, None]

    model = kr.Model(tree)
    upper = data("plan's bound", 14)[:, 0]
    output = model.add_variables(
        "output", kind=kind, upper=upper, strategic=True, notice=notice, leeway=leeway
    )
    unit = model.add_variables("unit", size=3, upper=data("bound", 4) * [1, 1, 5])
    spot, stock = model.add_variables("spot"), model.add_variables("stock")
    yields = data("coefficient", 1) * [1, 0, 0] + [0, 1, 1]
    if varying == "pattern":
        yields[values > 10, 0] = 0
    model.add_constraints((unit * yields).sum() >= output + data("constant", 1)[:, 0])
    if varying == "link":
        model.add_constraints(unit[:, 1] <= unit[:, 1].parent() + 1)
    model.add_constraints(stock == stock.parent() + output + spot - values)
    model.minimize((unit * (data("cost", 2) * [1, 0, 0] + [0, 2, 3])).sum() + 7 * spot + 0.5 * stock)
    return model


@pytest.mark.parametrize("varying", VARYING)
@pytest.mark.parametrize("seed", range(4))
def test_the_program_has_the_optimum_of_the_model(varying, seed):
    random = np.random.default_rng([seed, VARYING.index(varying)])
    tree, dates = Fan(0, 5, 1, 2, 3).tree(), [(), (1,), (1, 3), (2,)][seed]
    rules = random.choice(["continuous", "integer"]), random.integers(3), random.choice([0, 0, 1.5])
    model = generation(tree, random.uniform(4, 16, len(tree)), varying, *rules)
    held, draft = np.array([5, np.nan, np.nan, 6, np.nan]), draft_of(model)
    lookahead = Lookahead(draft, (), 4, NoMemory(), Quick.of(draft, "highs"), Options(), Clock())
    found = on_new_thread(lambda: lookahead.solve({"default": dates}, {"default": held[:, None]}))
    assert found.value == pytest.approx(model.solve(review_stages=dates, plan=held).objective, rel=1e-5)


def test_columns_that_meet_only_the_plan_stand_once_for_each_copy_of_it():
    tree = Fan.plain(0, 4, 10).tree()
    draft = draft_of(generation(tree, np.linspace(5, 15, len(tree)), None))
    lookahead = Lookahead(draft, (), 3, NoMemory(), Quick.of(draft, "highs"), Options(), Clock())
    found = on_new_thread(lambda: lookahead.solve({"default": (3,)}, {"default": np.full((4, 1), np.nan)}))
    assert len(found.x) == 2 * len(tree) + 4 * (3 + 10)


def test_chosen_futures_keep_the_moments_of_the_pool_better_than_drawn_ones():
    pool = np.random.default_rng(0).normal(size=(512, 6, 2)).cumsum(axis=1)

    def error(some):
        return np.hypot(some.mean(axis=0) - pool.mean(axis=0), some.std(axis=0) - pool.std(axis=0)).mean()

    assert error(pool[representatives(pool, strata_of(32))]) < 0.5 * np.mean(
        list(map(error, np.split(pool, 16)))
    )
    assert len(set(representatives(np.ones((256, 3, 1)), strata_of(4, 1)))) == 4
