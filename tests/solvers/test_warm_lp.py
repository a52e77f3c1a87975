"""A warm LP follows every change, and goes on from its last basis."""

from concurrent.futures import ThreadPoolExecutor
from functools import wraps

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from krevision import _core
from krevision.program._milp import Milp, Rows
from krevision.solvers._clock import Clock
from krevision.solvers._job import Solver
from krevision.solvers._lps import new_lp
from krevision.solvers._registry import HAVE_WARM_LPS

pytestmark = pytest.mark.parametrize("solver", HAVE_WARM_LPS)


def on_a_thread(test):
    """As in the library: HiGHS fixes the number of its threads for each thread that calls it."""

    @wraps(test)
    def run(**arguments):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(test, **arguments).result()

    return run


def covering(matrix, need):
    return Rows(sparse.csr_array(matrix), need.copy(), np.full(len(need), np.inf))


def load(solver, matrix, need, cost, upper):
    loaded, n = new_lp(Solver(solver)), len(cost)
    rows = covering(matrix, need)
    loaded.load(
        Milp(cost.copy(), 5.0, False, np.zeros(n), upper.copy(), np.ones(n, dtype=bool), rows), Clock(), 8.0
    )
    return loaded


def data(random):
    matrix = random.random((60, 80)) * (random.random((60, 80)) < 0.2)
    return matrix, random.uniform(1, 2, 60), random.uniform(1, 3, 80), np.full(80, 9.0)


@on_a_thread
def test_each_change_gives_the_optimum_of_the_changed_program_in_few_iterations(solver):
    random = np.random.default_rng(0)
    matrix, need, cost, upper = data(random)
    loaded = load(solver, matrix, need, cost, upper)
    outcome = loaded.solve()
    cold, warm = outcome.iterations, []
    for step in range(16):
        used, row = np.array([outcome.x.argmax()]), random.integers(0, 60, 1)
        if step % 4 == 0:
            cost[used] *= 1.3
            loaded.set_costs(used, cost[used])
        elif step % 4 == 1:
            upper[used] = 0.8 * outcome.x[used]
            loaded.set_bounds(used, np.zeros(1), upper[used])
        elif step % 4 == 2:
            need[row] *= 1.2
            loaded.set_row_bounds(row, need[row], np.full(1, np.inf))
        else:
            new = random.random((1, 80))
            matrix, need = np.r_[matrix, new], np.r_[need, 1.02 * new @ outcome.x]
            loaded.add_rows(covering(new, need[-1:]))
        outcome = loaded.solve(duals=True)
        expected = linprog(cost, -matrix, -need, bounds=np.c_[0 * upper, upper])
        assert outcome.bound == pytest.approx(5 + expected.fun) == 5 + cost @ outcome.x
        assert outcome.duals == pytest.approx(-expected.ineqlin.marginals, abs=1e-6)
        warm.append(outcome.iterations)
    assert 0 < np.mean(warm) < cold / 4


@on_a_thread
def test_a_cutoff_an_infeasible_change_and_a_stop_leave_it_usable(solver):
    matrix, need, cost, upper = data(np.random.default_rng(1))
    loaded, every = load(solver, matrix, need, cost, upper), np.arange(80)
    best = loaded.solve().bound
    cut_off = loaded.solve(best - 0.5)
    assert cut_off.status == "infeasible" and best - 0.5 <= cut_off.bound <= best + 1e-9
    loaded.set_bounds(every, 0 * upper, 0 * upper)
    assert (loaded.solve().status, loaded.solve().bound) == ("infeasible", np.inf)
    loaded.set_bounds(every, 0 * upper, upper)
    assert loaded.solve(best + 0.5).bound == pytest.approx(best)
    loaded.clock.halt()
    with pytest.raises(_core.Stopped):
        loaded.solve()


@on_a_thread
def test_slack_rows_leave_with_the_basis_kept_and_binding_ones_without(solver):
    matrix, need, cost, upper = data(np.random.default_rng(2))
    loaded = load(solver, matrix, need, cost, upper)
    first = loaded.solve()
    slack = matrix @ first.x > need + 1e-6
    loaded.drop_rows(np.flatnonzero(slack))
    second = loaded.solve(duals=True)
    assert slack.any() and len(second.duals) == (~slack).sum()
    assert second.iterations == 0 and second.bound == pytest.approx(first.bound)
    loaded.drop_rows(np.arange(5))
    expected = linprog(cost, -matrix[~slack][5:], -need[~slack][5:], bounds=np.c_[0 * upper, upper])
    assert loaded.solve().bound == pytest.approx(5 + expected.fun)


@on_a_thread
def test_the_basis_of_a_like_program_saves_most_iterations(solver):
    matrix, need, cost, upper = data(np.random.default_rng(3))
    first = load(solver, matrix, need, cost, upper)
    first.solve()
    cold, warm = (load(solver, matrix, need + 0.01, cost + 0.01, upper) for _ in range(2))
    warm.start_from(first.basis())
    slow, fast = cold.solve(), warm.solve()
    assert fast.bound == pytest.approx(slow.bound) and fast.iterations < slow.iterations / 4
