"""Every public object can be copied and pickled, and a copy of a model goes its own way."""

import copy
import io
import pickle
from functools import cache

import numpy as np
import pytest
from stocks import stock, walks

import krevision as kr

TREE = kr.ScenarioTree([2, 2, -1, 0, 0, 1, 1], [0.3, 0.7, 1, 0.5, 0.5, 0.9, 0.1], labels=range(1, 8))
WAYS = {"copy": copy.copy, "deepcopy": copy.deepcopy, "pickle": lambda each: pickle.loads(pickle.dumps(each))}
each_way = pytest.mark.parametrize("duplicate", WAYS.values(), ids=WAYS)


@cache
def examples():
    model = kr.problems.random_lot_sizing(TREE)
    model.add_constraints(model.variables["stock"] <= 1e4, name="room")
    make, frontier, solution = model.variables["make"], kr.frontier(model), model.solve(1)
    flights = kr.problems.synthetic_flights(800)
    holding = kr.problems.ground_holding(flights, "09:00", "10:45")
    cases = kr.study.cases(kr.study.FAMILIES[0])[:1]
    results = kr.study.sweep(cases, [1], ["auto"], ["highs"])
    fit, paths = kr.fit_tree(walks(0, 40, 3), 2), walks(1, 3, 3)
    tested, planner = kr.simulate_frontier(stock, *fit, paths), kr.Planner(stock, *fit, 1)
    process = kr.fit_process(walks(0, 40, 3))
    on_process = kr.ProcessModel(stock, process, stages=3)
    return [
        *(fit, fit.histories, tested, tested[0], tested[0].estimate(), planner, planner.step(5)),
        kr.value_of_information(stock, *fit, frontier=tested.frontier),
        *(make.expectation(), model.duals(solution)),
        *(TREE, model, make, make + 1, make <= 1, model.build(1), kr.revision_rows(TREE, 1)),
        *(
            solution,
            solution.policy,
            solution.distribution,
            solution.policy.explain(),
            kr.Progress(1, 2, 1, 0),
        ),
        *(frontier, frontier[0], kr.Interrupted(solution), kr.FrontierInterrupted(frontier)),
        kr.compare_rule(model, "notice", [1], max_revisions=0),
        *(flights, holding, holding.departure_plans(holding.solve(1))[0]),
        *(kr.separate(TREE, [1, 0, 0, 0, 0, 0, 0], 0), cases[0], results, next(iter(results.runs))),
        kr.io.read_tree(io.StringIO("node,parent,load\na,,1\nb,a,2\n")),
        *(process, on_process, on_process.frontier(paths, max_revisions=0)),
    ]


def facts(value, depth=3):
    """All that the public attributes show."""
    if isinstance(value, np.ndarray):
        return repr(value.tolist())
    if hasattr(value, "toarray"):
        return facts(value.toarray())
    if isinstance(value, tuple | list):
        return [facts(each, depth) for each in value]
    if hasattr(value, "items"):
        return {key: facts(each, depth) for key, each in value.items()}
    if not type(value).__module__.startswith("krevision"):
        return repr(value)
    shown = {name: getattr(value, name) for name in dir(value) if depth and not name.startswith("_")}
    return type(value), {name: facts(each, depth - 1) for name, each in shown.items() if not callable(each)}


def test_there_is_an_example_of_every_exported_class():
    exported = (
        getattr(place, name) for place in (kr, kr.io, kr.problems, kr.study) for name in place.__all__
    )
    kinds = {type(each) for each in examples()} | {type(each).__base__ for each in examples()}
    assert {each for each in exported if isinstance(each, type)} <= kinds


@each_way
def test_a_copy_shows_the_same(duplicate):
    for original in examples():
        assert facts(duplicate(original)) == facts(original), type(original)


@each_way
def test_a_copy_of_a_result_stays_read_only(duplicate):
    solution = duplicate(kr.problems.random_lot_sizing(TREE).solve(1))
    flights = duplicate(kr.problems.synthetic_flights(5))
    for array in solution["make"], solution.policy.x, solution.tree.parent, flights.arrival:
        assert not array.flags.writeable


@each_way
@pytest.mark.parametrize("changed", [0, 1])
def test_changing_one_of_two_models_leaves_the_other(duplicate, changed):
    original = kr.problems.random_lot_sizing(TREE)
    right, pair = original.solve(1).objective, [original, duplicate(original)]
    model, other = pair[changed], pair[1 - changed]
    extra = model.add_variables("extra", lower=2)
    model.mark_strategic("make", upper=1e6)
    model.add_constraints(model.variables["stock"] >= extra)
    model.minimize(extra)
    assert model.solve(2).objective == pytest.approx(4 + 2)
    assert other.solve(1).objective == pytest.approx(right) and "extra" not in other.variables


@pytest.mark.parametrize("way", ["deepcopy", "pickle"])
def test_expressions_travel_with_their_model(way):
    original = kr.Model(TREE)
    x = original.add_variables("x", labels=["sea", "air"])
    model, cost, row = WAYS[way]((original, x @ [1, 9], x.sum() >= 2))
    model.add_constraints(row)
    model.minimize(cost)
    assert model.solve().objective == pytest.approx(6) and original.n_constraints == 0


@each_way
def test_a_copied_program_writes_the_same_file(duplicate, tmp_path):
    program = kr.problems.random_lot_sizing(TREE).build(1)
    program.write(tmp_path / "a.lp")
    duplicate(program).write(tmp_path / "b.lp")
    assert (tmp_path / "a.lp").read_text() == (tmp_path / "b.lp").read_text()


@each_way
@pytest.mark.parametrize("method", ["st", "cp++", "stdp", "layered"])
def test_the_program_of_any_formulation_is_copied(duplicate, method):
    program = kr.problems.random_hypercube(TREE).build(1, method=method)
    assert facts(duplicate(program)) == facts(program)


@each_way
def test_a_variable_that_was_never_used_works_in_a_copy(duplicate):
    original = kr.Model(TREE)
    original.add_variables("x", axes={"mode": ["sea", "air"]}, lower=1)
    model = duplicate(original)
    model.minimize(model.variables["x"].sel(mode="air"))
    assert model.solve().objective == pytest.approx(3)
