"""The private extension converts or refuses whatever it is given."""

import contextlib

import numpy as np
import pytest
from core_calls import CALLS, ints

import krevision as kr
from krevision import _core
from krevision.tree._scenario_tree import topology_of

by_name = pytest.mark.parametrize("name", CALLS)


def same(a, b):
    if isinstance(a, _core.Tree):
        return same(a.arrays(), b.arrays())
    return all(map(same, a, b)) if isinstance(a, tuple) else np.array_equal(a, b)


def changed(arguments, change):
    """The arguments with one array changed at a time, those inside a tuple too."""
    for i, argument in enumerate(arguments):
        if isinstance(argument, np.ndarray | tuple):
            options = changed(argument, change) if isinstance(argument, tuple) else [change(argument)]
            yield from ((*arguments[:i], new, *arguments[i + 1 :]) for new in options if new is not None)


def unaligned(array):
    """Read-only as well."""
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1)


@by_name
@pytest.mark.parametrize(
    "change",
    [
        lambda a: np.repeat(a, 2)[::2],
        lambda a: a[::-1].copy()[::-1],
        lambda a: a.astype(a.dtype.newbyteorder()),
        unaligned,
    ],
    ids=["strided", "reversed", "swapped", "unaligned"],
)
def test_the_layout_of_an_array_does_not_matter(name, change):
    function, arguments = CALLS[name]
    results = [function(*other) for other in changed(arguments, change)]
    assert results and all(same(result, function(*arguments)) for result in results)


@by_name
@pytest.mark.parametrize(
    "change",
    [
        np.ndarray.tolist,
        lambda a: a[:0],
        lambda a: a[None],
        lambda a: a.astype(complex),
        lambda a: a.astype(object),
    ],
    ids=["list", "empty", "matrix", "complex", "object"],
)
def test_a_wrong_type_or_shape_is_refused(name, change):
    function, arguments = CALLS[name]
    for other in changed(arguments, change):
        # An empty x is a policy with no components.
        if name in ("min_revisions", "steadiest_plans", "format1_plans") and np.size(other[1]) == 0:
            continue
        with pytest.raises((TypeError, ValueError)):
            function(*other)


@by_name
def test_extreme_numbers_are_refused_or_harmless(name):
    """The sanitizers judge the calls that go through."""
    function, arguments = CALLS[name]
    extremes = {"i": [-(2**31), -2, 0, 40, 2**31 - 1], "f": [np.nan, np.inf, -np.inf, -1.0, 1e308], "b": []}
    trials = [
        (*arguments[:i], value, *arguments[i + 1 :])
        for i, argument in enumerate(arguments)
        if type(argument) in (int, float)
        for value in extremes[np.array(argument).dtype.kind]
    ]
    for kind, values in extremes.items():
        for value, place in ((value, place) for value in values for place in (0, -1, slice(None))):

            def spoil(array, kind=kind, value=value, place=place):
                if array.dtype.kind != kind:
                    return None
                spoilt = array.copy()
                spoilt[place] = value
                return spoilt

            trials += changed(arguments, spoil)
    expected = function(*arguments)
    for other in trials:
        with contextlib.suppress(ValueError, OverflowError, MemoryError, _core.GlpkError):
            function(*other)
    assert same(function(*arguments), expected)


@pytest.mark.parametrize("parents", [[0], [-1, -1], [-1, 2, 1], [-1, 2], [-1, -2]])
def test_parents_that_are_no_tree_are_refused(parents):
    with pytest.raises(ValueError, match="do not form a tree"):
        _core.Tree(ints(parents))


def test_changing_an_input_later_leaves_the_tree_and_the_model_alone():
    parents, chance, demand = ints([-1, 0, 0]), np.array([1, 0.25, 0.75]), np.array([1.0, 2, 3])
    tree = kr.ScenarioTree(parents, chance)
    model = kr.problems.lot_sizing(tree, demand, 10, 1, 1)
    before = model.solve(0).objective
    parents[:], chance[:], demand[:] = 99, np.nan, np.nan
    for array in topology_of(tree).core.arrays():
        array[:] = 99
    assert tree == kr.ScenarioTree([-1, 0, 0], [1, 0.25, 0.75])
    assert [model.solve(0, method=m, solver="glpk").objective for m in ("dp", "cp")] == pytest.approx(
        [before] * 2
    )
