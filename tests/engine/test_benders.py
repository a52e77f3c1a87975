"""Cuts against SciPy's answer for the whole LP, on random programs in blocks."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import milp

from krevision import _core
from krevision._support.threads import Pool, on_new_thread
from krevision.engine._benders.block import Block
from krevision.engine._benders.continuous import in_a_trust_region, solve_by_blocks
from krevision.engine._benders.driver import decomposed
from krevision.engine._benders.partition import MASTER
from krevision.errors import SolverError
from krevision.program._milp import Milp, Rows
from krevision.solvers import _highs
from krevision.solvers._clock import Clock
from krevision.solvers._job import Job, Solver
from krevision.solvers._registry import HAVE_WARM_LPS

HIGHS = Solver("highs")
by_cuts = partial(decomposed, rule=in_a_trust_region)


def in_blocks(seed):
    """Feasible and bounded, with fixed and unbounded columns, and blocks that most proposals break."""
    random = np.random.default_rng(seed)
    block = random.permutation(np.repeat([MASTER, 0, 3, 4, 9], 6))
    of_row = random.permutation(np.repeat([MASTER, 0, 3, 4, 9], 5))
    may = (block == of_row[:, None]) | (block == MASTER)
    matrix = random.integers(-3, 4, may.shape) * may * (random.random(may.shape) < 0.6)
    inside = random.uniform(-5, 5, 30) * random.choice([1, 40])

    def around(centre):
        room = random.choice([0, 1, 6, np.inf], (2, len(centre)), p=[0.2, 0.2, 0.3, 0.3])
        return centre - room[0], centre + room[1]

    def prices(lower, upper):
        return random.random(len(lower)) * np.isfinite(lower) - random.random(len(lower)) * np.isfinite(upper)

    bounds, sides = around(inside), around(matrix @ inside)
    cost = (prices(*bounds) + prices(*sides) @ matrix) * random.choice([1e-4, 1, 1e4])
    rows = Rows(sparse.csr_array(matrix * 1.0), *sides)
    return Milp(cost, abs(cost).sum(), False, *bounds, np.zeros(30, dtype=bool), rows), block


def optimum(program):
    scale, rows = abs(program.cost).max(), (program.matrix, program.row_lower, program.row_upper)
    result = milp(program.cost / scale, bounds=(program.lower, program.upper), constraints=rows)
    return result.fun * scale + program.offset


def noise(program):
    return 1e-6 * abs(program.cost).sum()


def run(method, program, block, solver=HIGHS, threads=1, **options):
    job, outcomes = Job(program, **{"clock": Clock(), **options}), []
    with Pool(threads) as pool:
        pool.submit(lambda: outcomes.append(method(solver, job, block, pool))).wait()
    return outcomes[0]


def watched(method, program, block, solver=HIGHS, **options):
    points, bounds = [], []
    options |= {"improved": points.append, "progress": lambda bound, _: bounds.append(bound)}
    return run(method, program, block, solver, **options), points, bounds


@pytest.mark.parametrize("solver", HAVE_WARM_LPS)
def test_cuts_alone_reach_the_optimum_and_all_that_they_report_is_true(solver):
    for seed in range(25):
        program, block = in_blocks(seed)
        best = optimum(program)
        outcome, points, bounds = watched(by_cuts, program, block, Solver(solver))
        assert outcome.status == "solved", seed
        assert [outcome.bound, program.value(outcome.x)] == pytest.approx([best] * 2, abs=10 * noise(program))
        assert max(bounds) <= best + noise(program)
        assert all(program.admits(x) for x in points) and points[-1] is outcome.x
        assert (np.diff([program.value(x) for x in points]) <= noise(program)).all()


@pytest.mark.parametrize("error", [1e-7, 1e-3, 0.3])
def test_a_solver_with_wrong_duals_and_values_cannot_lift_the_bound(monkeypatch, error):
    exact, random = _highs.Warm._solve, np.random.default_rng(0)

    def sloppy(self, cutoff, duals):
        outcome = exact(self, cutoff, duals)
        if outcome.duals is None:
            return outcome
        wrong = outcome.duals * (1 + error * random.normal(size=len(outcome.duals)))
        return replace(outcome, duals=wrong, bound=outcome.bound + error * abs(outcome.bound))

    monkeypatch.setattr(_highs.Warm, "_solve", sloppy)
    for seed in range(6):
        program, block = in_blocks(seed)
        if seed % 2:
            program = replace(program, lower=program.lower.clip(-300), upper=program.upper.clip(max=300))
        outcome, _, bounds = watched(solve_by_blocks, program, block)
        assert max([outcome.bound, *bounds]) <= optimum(program) + noise(program)
        assert program.value(outcome.x) == pytest.approx(optimum(program), abs=10 * noise(program))


def test_the_number_of_threads_does_not_change_the_answer():
    for seed in range(4):
        one, three = (run(by_cuts, *in_blocks(seed), threads=count) for count in (1, 3))
        assert one.bound == three.bound and np.array_equal(one.x, three.x)


def test_a_gap_a_cutoff_and_a_start_save_rounds():
    spent = np.zeros(4)
    for seed in range(8):
        program, block = in_blocks(seed)
        best, room = optimum(program), 0.1 * abs(program.cost).sum()
        exact = watched(by_cuts, program, block, cutoff=best + room)
        loose = watched(by_cuts, program, block, gap=0.1)
        cut_off = watched(by_cuts, program, block, cutoff=best - room)
        started = watched(by_cuts, program, block, start=exact[0].x)
        assert exact[0].status == loose[0].status == started[0].status == "solved"
        value = program.value(loose[0].x)
        assert value - 0.1 * abs(value) - noise(program) <= loose[0].bound <= best + noise(program)
        assert (cut_off[0].status, cut_off[0].bound, cut_off[0].x) == ("infeasible", best - room, None)
        spent += [len(points) for _, points, _ in (exact, loose, cut_off, started)]
    assert (spent[1:] < spent[0]).all()


def test_a_stop_keeps_the_best_point_and_solves_no_further_block(monkeypatch):
    program, block = in_blocks(1)
    clock, points, late, solve = Clock(), [], [], _highs.Warm._solve
    monkeypatch.setattr(_highs.Warm, "_solve", lambda *given: late.append(clock.expired) or solve(*given))
    outcome = run(
        solve_by_blocks, program, block, clock=clock, improved=lambda x: (points.append(x), clock.stop.set())
    )
    assert outcome.status == "unfinished" and outcome.x is points[0] and outcome.bound < optimum(program)
    assert late and not any(late)
    assert run(solve_by_blocks, program, block, clock=Clock(0)).status == "unfinished"


def with_row(program, columns, lower):
    row = np.isin(np.arange(program.n_columns), columns)[None] * 1.0
    return program.with_rows([Rows(sparse.csr_array(row), np.array([lower]), np.array([np.inf]))])


def test_a_row_that_joins_blocks_leaves_it_to_the_plain_solve():
    program, block = in_blocks(2)
    joined = [np.flatnonzero((block == each) & (program.lower < program.upper))[0] for each in (0, 3)]
    program = with_row(program, joined, run(solve_by_blocks, program, block).x[joined].sum() - 1)
    assert run(by_cuts, program, block).status == "unfinished"
    assert run(solve_by_blocks, program, block).bound == pytest.approx(optimum(program))


@pytest.mark.parametrize("where", [MASTER, 3])
def test_infeasible_and_unbounded_programs_are_told_apart(where):
    program, block = in_blocks(3)
    bounded = replace(program, upper=program.upper.clip(max=1e3))
    impossible = with_row(bounded, np.flatnonzero((block == where) | (block == MASTER)), 1e6)
    assert run(solve_by_blocks, impossible, block).status == "infeasible"

    # One more column, which pays, and which only helps a row of block 3.
    paying = replace(
        program,
        cost=np.r_[program.cost, -abs(program.cost).max()],
        lower=np.r_[program.lower, 0],
        upper=np.r_[program.upper, np.inf],
        integer=np.zeros(31, dtype=bool),
    )
    paying = with_row(paying, [30, *np.flatnonzero(block == 3)], 0)
    assert run(solve_by_blocks, paying, np.r_[block, where]).status == "unbounded"


def test_the_plain_solve_takes_over_from_a_block_that_fails(monkeypatch):
    def fail(*_, **__):
        raise SolverError("no luck")

    monkeypatch.setattr(Block, "answer", fail)
    program, block = in_blocks(4)
    assert run(solve_by_blocks, program, block, threads=2).bound == pytest.approx(optimum(program))


def test_a_stop_ends_a_long_block_in_the_middle(monkeypatch):
    class StopsAtTheSecondLook(Clock):
        looks = 0

        @property
        def expired(self):
            self.looks += 1
            return self.looks >= 2

    def solve(clock):
        with suppress(_core.Stopped):
            return _highs.Warm(HIGHS).load(in_blocks(0)[0], clock, 1.0).solve().status

    monkeypatch.setattr(_highs, "_LONG_LP_ROWS", 0)
    whole, stopped = Clock(), StopsAtTheSecondLook()
    assert [on_new_thread(partial(solve, clock)) for clock in (whole, stopped)] == ["solved", None]
    assert 0 < stopped.work < whole.work


def test_duals_within_the_tolerance_are_sharpened_until_they_prove_something():
    """A block's gain of 5e-8 a unit is too small for HiGHS to take, and adds up to 50."""
    matrix = sparse.csr_array(np.array([[1.0, 1, 0, 0, 0], [1, 0, 1, 0, 0], [0, 0, 0, 1, 1]]))
    rows = Rows(matrix, np.array([1, 1, -np.inf]), np.array([np.inf, np.inf, 1e9]))
    cost = np.array([1.5, 1, 1, -5e-8, 1])
    program = Milp(cost, 0.0, False, np.zeros(5), np.full(5, np.inf), np.zeros(5, dtype=bool), rows)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("krevision.engine._benders.block.cost_scale", lambda _: 1.0)
        outcome = run(by_cuts, program, np.array([MASTER, 0, 1, 1, 1]))
    assert outcome.status == "solved" and outcome.bound == pytest.approx(1.5 - 50)
