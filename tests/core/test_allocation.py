"""Running out of memory is a MemoryError, and nothing leaks."""

import ctypes
import gc
import itertools
import sys
import threading

import numpy as np
import pytest
from core_calls import CALLS
from oracles import METHODS

import krevision as kr
from krevision import _core
from krevision._core import _extension

pytestmark = pytest.mark.allocator
ALLOCATOR = ctypes.CDLL(_extension.__file__)  # allocator.c


@pytest.fixture(autouse=True)
def quick_collections():
    """Each failure is followed by a collection, which need not visit all that is imported."""
    gc.collect()
    gc.freeze()
    yield
    gc.unfreeze()


def settled_blocks():
    # The counters are the process's, and an earlier test's solver may still be winding down.
    for thread in threading.enumerate():
        if thread.name == "krevision":
            thread.join()
    gc.collect()
    return ALLOCATOR.live_blocks()


def failures_until_success(work):
    blocks = settled_blocks()
    for successes in itertools.count():
        ALLOCATOR.fail_allocation(ctypes.c_long(successes))
        try:
            work()
            return successes
        except MemoryError:
            pass
        finally:
            ALLOCATOR.fail_allocation(ctypes.c_long(-1))
            if ALLOCATOR.live_blocks() != blocks:
                gc.collect()
            assert ALLOCATOR.live_blocks() == blocks


@pytest.mark.parametrize(
    "name", sorted(set(CALLS) - {"accumulate", "gather", "nearest_marked", "outer_entries"})
)
def test_each_allocation_of_a_core_call_may_fail(name):
    function, arguments = CALLS[name]
    held = [argument for argument in arguments if isinstance(argument, np.ndarray | _core.Tree | _core.Stop)]
    references = list(map(sys.getrefcount, held))
    assert failures_until_success(lambda: function(*arguments)) > 0
    assert list(map(sys.getrefcount, held)) == references


@pytest.mark.parametrize("method", ["dp", *METHODS])
def test_each_allocation_of_a_solve_may_fail(method):
    rewards = np.random.default_rng(0).integers(-9, 10, (7, 2))

    def work(method=method):
        solution = kr.problems.hypercube(kr.ScenarioTree.binary(3), rewards).solve(
            1, method=method, solver="glpk"
        )
        return solution.objective, solution.policy.max_revisions

    expected = work("dp")

    def checked():
        assert work() == pytest.approx(expected)

    assert failures_until_success(checked) > 10


def test_many_solves_leave_no_block_behind():
    models = [kr.problems.random_hypercube(kr.ScenarioTree.binary(3), seed) for seed in range(7)]
    blocks = settled_blocks()
    for model, method in itertools.product(models, ["dp", "cp+", "st"]):
        assert model.solve(1, method=method, solver="glpk").policy.max_revisions <= 1
    assert settled_blocks() == blocks
