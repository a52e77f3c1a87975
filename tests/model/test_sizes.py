"""A size past its limit is refused before the memory is taken."""

import json
import subprocess
import sys

import numpy as np
import pytest
from oracles import lopsided_tree
from places import ROOT

import krevision as kr
from krevision.errors import TooLargeError

# Most of these would take gigabytes, so they run in a process that cannot have them.
SCRIPT = """
import itertools, json, resource, sys, tracemalloc
import numpy as np, pandas as pd
import krevision as kr

Tree = kr.ScenarioTree
tree, line = Tree.binary(10), Tree(np.arange(-1, 19_999))
m = kr.Model(tree)
a, v = m.add_variables("a"), m.add_variables("v", size=300)
x, y = (m.add_variables(name, axes={name: 300}) for name in "xy")
wide, total, diagonal = np.ones((1, 10**5)), v.sum(), np.arange(2000)
deep = kr.Model(line)
d = deep.add_variables("d", upper=1, strategic=True)
many = kr.Model(tree)
for j in range(60):
    many.add_variables(f"at the root {j}", size=1000, stages=0, upper=1, strategic=True)
flights = kr.problems.synthetic_flights(3000)
taken = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (taken + 2**30, resource.RLIM_INFINITY))
found = {}
for text in json.loads(sys.argv[1]):
    tracemalloc.start()
    try:
        outcome = repr(eval(text))
    except Exception as error:
        outcome = type(error).__name__
    found[text] = outcome, tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
print(json.dumps(found))
"""
REFUSED = [
    "m.add_variables('z', axes={'i': 10**9})",
    "m.add_variables('z', axes={'i': range(10**30)})",
    "m.add_variables('z', axes={'i': 50_000, 'j': 10**7})",
    "m.add_variables('z', axes={'i': itertools.product(range(1000), repeat=3)})",
    "m.add_variables('z', labels=pd.RangeIndex(10**9))",
    "m.add_variables('z', size=58_000)",
    "m.add_variables('z', upper=np.broadcast_to(1.0, (1023, 10**6)))",
    "kr.revision_rows(tree, 1, size=10**6)",
    "a + wide",
    "a * wide",
    "a <= wide",
    "a * pd.DataFrame(np.ones((10, 10**5))).rename_axis('stage')",
    "total * np.ones((1, 1000))",
    "total + v",
    "x + y",
    "x.sum() + y",
    "x * pd.DataFrame(np.ones((300, 300))).rename_axis(index='x', columns='new')",
    "x * pd.Series(1.0, pd.MultiIndex.from_arrays([diagonal] * 3))",
    "a * pd.Series(1.0, pd.MultiIndex.from_arrays([diagonal] * 3))",
    "v[:, np.zeros(10**5, int)]",
    "v[:, range(10**10)]",
    "v @ np.ones((300, 300))",
    "v @ np.broadcast_to(1.0, (1023, 300, 300))",
    "a @ wide",
    "d.path_sum()",
    "(d - 0.5 * d.parent()).path_sum()",
    "deep.add_constraints(d.cvar(0.5, by_stage=True) <= 1)",
    "deep.add_constraints(d.cvar(0.5) <= 1)",
    "deep.mark_strategic('d', notice=10**4) and deep.build(1)",
    "many.solve(1)",
    "Tree(range(10**10))",
    "Tree([-1], labels=range(10**10))",
    "Tree.from_branching(itertools.repeat(2))",
    "Tree.from_branching(range(1, 10**10))",
    "Tree.from_scenarios([range(10**10)])",
    "Tree.from_markov_chain([[0.5, 0.5]] * 2, 19_000_000)",
    "kr.problems.hypercube(tree, np.broadcast_to(1.0, (1023, 10**6)))",
    "kr.problems.ground_holding(flights, '00:00', '24:00', 'VIVIVIVIV')",
    "kr.problems.ground_holding(flights, '00:00', '24:00', 'VIVIV', pooled=False)",
    "kr.problems.synthetic_flights(10**10)",
]
OUT_OF_RANGE = {
    "m.add_variables('z', stages=range(10**10))": "OptionError",
    "m.add_constraints(a <= 1, nodes=range(10**10))": "TreeError",
    "deep.solve(1, review_stages=range(10**10))": "OptionError",
}
# A count that ignored terms which merge or cancel would refuse these.
ALLOWED = ["(d - d.parent()).path_sum()", "(a * np.ones((1, 300))) @ np.ones((300, 300))"]


@pytest.fixture(scope="module")
def outcomes():
    if sys.platform != "linux":
        pytest.skip("needs a limit on memory")
    command = [sys.executable, "-c", SCRIPT, json.dumps([*REFUSED, *OUT_OF_RANGE, *ALLOWED])]
    return json.loads(subprocess.run(command, capture_output=True, check=True, cwd=ROOT).stdout)


@pytest.mark.parametrize("text", [*REFUSED, *OUT_OF_RANGE])
def test_it_is_refused_in_little_memory(text, outcomes):
    outcome, megabytes = outcomes[text]
    assert outcome == OUT_OF_RANGE.get(text, "TooLargeError")
    assert megabytes < 50  # an expression at the limit takes 720


@pytest.mark.parametrize("text", ALLOWED)
def test_what_stays_small_is_allowed(text, outcomes):
    assert outcomes[text][0].startswith("<Expression")


def limit_to(monkeypatch, entries):
    for module in "program._milp", "model._affine", "model._forms":
        monkeypatch.setattr(f"krevision.{module}.MAX_ENTRIES", entries)


@pytest.mark.parametrize("seed", range(5))
def test_a_refusal_gives_the_size_that_the_result_has(seed, monkeypatch):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, 14)
    model = kr.Model(tree)
    x = model.add_variables("x", size=3, nodes=random.random((14, 3)) < 0.9)
    mixed = x - x.parent() * random.integers(0, 3, (14, 3)) + x[:, [1, 1, 0]]
    weights = random.random((14, 3, 9)) * (random.random((14, 3, 9)) < 0.7)
    for grow in lambda: mixed.path_sum(), lambda: mixed @ weights, lambda: mixed @ weights[0]:
        before = model.build().n_nonzeros
        model.add_constraints(grow() <= 1)
        terms = model.build().n_nonzeros - before
        with monkeypatch.context() as patch:
            limit_to(patch, terms - 1)
            with pytest.raises(TooLargeError, match=f"need {terms} entries"):
                grow()


@pytest.mark.parametrize("pattern", ["V", "VI", "VIVMV"])
def test_a_weather_tree_is_counted_before_it_is_built(pattern, monkeypatch):
    arguments = kr.problems.synthetic_flights(), "09:00", "11:45", pattern
    nodes = len(kr.problems.ground_holding(*arguments).tree)
    monkeypatch.setattr("krevision.tree._shapes.MAX_NODES", nodes)
    kr.problems.ground_holding(*arguments)
    monkeypatch.setattr("krevision.tree._shapes.MAX_NODES", nodes - 1)
    with pytest.raises(TooLargeError, match="weather tree"):
        kr.problems.ground_holding(*arguments)
