"""Rounding in big-M rows, large origins and large constants cuts off no policy, and admits no wrong one."""

import math
import warnings

import numpy as np
import pytest
from campaigns import first_in_ci
from large_terms import KINDS, LargeTerms, a_stock, an_operational_switch
from searches import searched

import krevision as kr
from krevision.errors import OptionError

LARGE = [
    *({"big_m": big_m} for big_m in (1e3, 1e5, 1e7, 1e9)),
    *({"origin": origin} for origin in (1e6, 1e9)),
    {"constant": 1e12},
    {"big_m": 1e6, "origin": 1e7, "constant": 1e9},
]


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
@pytest.mark.parametrize("seeds", first_in_ci(1, (range(i, i + 8) for i in range(0, 320, 8))), ids=str)
def test_the_optimum_is_that_of_the_same_model_without_large_numbers(kind, seeds):
    refused = 0
    for seed in seeds:
        revisions = (1, 0, 1, 2)[seed % 4]
        expected = LargeTerms(kind, seed).optimum(revisions)
        for large in LARGE:
            case = LargeTerms(kind, seed, **large)
            try:
                found = searched(case.model, revisions).value - case.constant
            except OptionError:
                # A node's own program with so wide a range of numbers is left to a solver.
                refused += kind is not an_operational_switch or case.big_m < 1e6
                continue
            rounding = 1e-13 * case.origin + 2e-14 * case.big_m + 4e-15 * case.constant
            assert found == pytest.approx(expected, rel=0, abs=1e-5 + rounding), (seed, large)
    assert refused <= 2


@pytest.mark.parametrize("seed", [191, 276, 869])
def test_the_policy_is_traced_through_a_stock_whose_large_origin_no_bound_shows(seed):
    revisions = (1, 0, 1, 2)[seed % 4]
    found = searched(LargeTerms(a_stock, seed, origin=1e9).model, revisions).value
    assert found == pytest.approx(LargeTerms(a_stock, seed).optimum(revisions), abs=1e-4)


@pytest.mark.parametrize("big_m", [1e3, 1e5, 1e7, 1e9])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("size", [0.1, 0.3, 1 / 3, 0.7])
def test_a_switched_row_can_be_met_exactly_and_cannot_be_missed(big_m, sign, size):
    def least_cost(asked):
        model = kr.Model(kr.ScenarioTree([-1, 0, 0, 1]))
        on = model.add_variables("on", kind="binary", strategic=True, lower=[1, 0, 0, 0])
        y = sign * model.add_variables("y", lower=min(0, sign * size), upper=max(0, sign * size))
        model.add_constraints(y >= asked - big_m * (1 - on))
        model.minimize(y - on)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of the range of the numbers
            solution = model.solve(1)
        solved = math.inf if solution.status == "infeasible" else solution.objective
        assert solution.method == "dp" and searched(model, 1).value == pytest.approx(solved, abs=1e-6)
        return solved

    assert least_cost(size) == pytest.approx(2.5 * (size - 1), abs=1e-6)
    assert least_cost(size + 1e-3) == math.inf


@pytest.mark.parametrize(
    ("unit", "origin", "lower"),
    [
        *((unit, 0, 0) for unit in (1e4 / 3, 1e6 / 3, 1e8 / 3)),
        *((1, o, low) for o in (2e4, 3e5, 1e7) for low in (0, o)),
    ],
)
@pytest.mark.parametrize("seed", range(4))
def test_rounding_does_not_add_up_over_stages_that_just_meet_their_demand(unit, origin, lower, seed):
    """Thirty stages at full capacity fill the store to the brim, and the last stage empties it."""
    random = np.random.default_rng(seed)
    capacity, demand = random.integers(5, 10, 31), random.integers(0, 5, 31)
    brim = (capacity - demand)[:30].sum()
    demand[30] = brim + capacity[30]
    tenth = unit / 10
    model = kr.Model(kr.ScenarioTree(np.arange(31) - 1))
    on = model.add_variables("on", kind="binary", strategic=True)
    make = model.add_variables("make")
    held = model.add_variables("held", lower=lower, upper=origin + tenth * brim)
    model.add_constraints(held == held.parent(fill=origin) + make - tenth * demand)
    model.add_constraints(held >= origin, nodes=[30])
    model.add_constraints(make == tenth * capacity * on if seed % 2 else make <= tenth * capacity * on)
    model.minimize(on + make / unit)
    assert searched(model, 0).value == pytest.approx(31 + capacity.sum() / 10, abs=1e-5)
