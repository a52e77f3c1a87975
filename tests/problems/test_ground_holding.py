"""Ground holding against the paper's own model, and on real flights."""

import numpy as np
import pytest
from campaigns import first_in_ci
from oracles import path_to
from places import real_data

import krevision as kr
from krevision.errors import ModelError

RATES = {"SFO": {"V": 55, "M": 47, "I": 29}, "ORD": {"V": 126, "M": 105, "I": 89}}
SMALL = {"start": "07:00", "end": "09:00", "rates": {"V": 14, "M": 9, "I": 3}}


def few_flights(seed):
    random = np.random.default_rng(seed)
    return kr.Flights(random.integers(7 * 60 + 20, 9 * 60, 16), random.integers(10, 55, 16))


def capacities(tree):
    hourly = np.array([{**SMALL["rates"], "S": 0}[letter] for letter in tree.labels])
    return hourly * (tree.stage + 1) // 4 - hourly * tree.stage // 4


def with_departure_variables(flights, tree):
    """One binary for each flight and node: whether it departs there."""
    stages, stage = tree.n_stages, tree.stage
    due = (flights.arrival - 7 * 60) // 15
    duration = np.maximum(1, np.floor(flights.elapsed / 15 + 0.5)).astype(int)
    exempt = np.bincount(due[due < duration], minlength=stages)
    due, duration = due[due >= duration], duration[due >= duration]
    window = (stage[:, None] >= due - duration) & (stage[:, None] <= stages - duration)
    model = kr.Model(tree)
    departs = model.add_variables("departs", kind="binary", size=len(due), upper=window, strategic=True)
    landed = model.add_variables("landed", upper=capacities(tree))
    queue, diverted = model.add_variables("queue", upper=3), model.add_variables("diverted")
    model.add_constraints(departs.path_sum() == 1, nodes=tree.leaves)
    model.add_constraints(
        departs.parent(duration).sum() + exempt[stage] + queue.parent() == landed + queue + diverted
    )
    model.minimize(((stage[:, None] - due + duration) * departs).sum() + 3 * queue + 300 * diverted)
    return model


@pytest.mark.parametrize(
    ("seed", "pattern"), first_in_ci(2, [(0, "VIV"), (2, "VSIV"), (1, "IMV"), (3, "VIV")])
)
def test_pooled_equals_per_flight_and_the_papers_model(seed, pattern):
    flights = few_flights(seed)
    pooled = kr.problems.ground_holding(flights, pattern=pattern, **SMALL)
    others = [
        kr.problems.ground_holding(flights, pattern=pattern, pooled=False, **SMALL),
        with_departure_variables(flights, pooled.tree),
    ]
    values = [pooled.solve(revisions).objective for revisions in (0, 1, 2, None)]
    assert values[0] > values[-1]
    for model in others:
        assert [model.solve(k).objective for k in (0, 1, 2, None)] == pytest.approx(values, rel=3e-6)


@pytest.mark.parametrize("pooled", [True, False])
def test_flying_the_published_departures_costs_the_objective(pooled):
    flights = few_flights(0)
    model = kr.problems.ground_holding(flights, pooled=pooled, **SMALL)
    tree, solution = model.tree, model.solve(1)
    plans = {plan.node: plan for plan in model.departure_plans(solution)}
    assert set(plans) == {tree.root, *np.flatnonzero(solution.policy.revised)}
    assert len(plans) > 1
    for _, _, _, stage, _, _, notice, node in solution.policy.announcements().rows:
        assert (plans[node].announced_stage, plans[node].notice_minutes) == (stage, 15 * notice)
    duration = dict(zip(flights.names, np.maximum(1, np.floor(flights.elapsed / 15 + 0.5)), strict=True))
    exempt = [
        (a - 420) // 15
        for name, a in zip(flights.names, flights.arrival, strict=True)
        if name not in plans[0].flights
    ]
    total = 0
    for leaf in tree.leaves:
        path = path_to(tree.parent.tolist(), leaf)
        first, *later = (plans[v] for v in path if v in plans)
        last = later[-1] if later else first
        # A revision cannot change a departure that has happened, nor schedule one in the past.
        assert np.array_equal(np.minimum(first.departure, last.stage), np.minimum(last.departure, last.stage))
        landing = [*exempt, *(last.departure + np.array([duration[name] for name in last.flights]))]
        arrivals = np.bincount(np.array(landing, dtype=int), minlength=len(path))[: len(path)]
        queue, diverted = solution["queue"][path], solution["diverted"][path]
        assert arrivals == pytest.approx(solution["landed"][path] + np.diff(queue, prepend=0) + diverted)
        total += tree.probability[leaf] * (
            last.delay_minutes.sum() / 15 + 3 * queue.sum() + 300 * diverted.sum()
        )
    assert total == pytest.approx(solution.objective)


@pytest.mark.parametrize(("end", "pattern", "nodes"), [("12:00", "VIV", 405), ("15:00", "VSIV", 5728)])
def test_weather_trees_have_equally_likely_scenarios(end, pattern, nodes):
    tree = kr.problems.ground_holding(kr.problems.synthetic_flights(), end=end, pattern=pattern).tree
    assert len(tree) == nodes
    assert tree.probability[tree.leaves] == pytest.approx(1 / len(tree.leaves))


@pytest.mark.parametrize(
    ("airport", "start", "end", "pattern", "flights", "optima"),
    [
        ("SFO", "07:00", "12:00", "IMV", 121, [90.892857, 75.285714, 70.017857, 69.767857]),
        ("SFO", "07:00", "12:00", "VIV", 121, [118.25, 110.857143, 107.142857, 103.178571]),
        ("ORD", "17:00", "22:00", "VIV", 265, [15.285714, 15.107143, 14.928571, 14.910714]),
    ],
)
def test_real_flights_give_the_known_optima(airport, start, end, pattern, flights, optima):
    schedule = kr.io.read_flights(real_data(f"flights/arrivals-{airport}.csv"))
    model = kr.problems.ground_holding(schedule, start, end, pattern, RATES[airport])
    solutions = model.solve(0), model.solve(1, partially_adaptive=True), model.solve(1), model.solve()
    assert model.n_flights == flights
    assert {solution.status for solution in solutions} == {"optimal"}
    assert [solution.objective for solution in solutions] == pytest.approx(optima, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "7am"}, "no time of day"),
        ({"end": "07:10"}, "whole number of 15-minute stages"),
        ({"pattern": "VXV"}, "letters that have a rate"),
        ({"start": "02:00", "end": "02:30"}, "none can be held"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ModelError, match=message):
        kr.problems.ground_holding(kr.problems.synthetic_flights(), **options)
