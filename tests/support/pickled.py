"""The objects that each release pickled, and the facts about them that must last.

With a release on the path, `python tests/support/pickled.py ARCHIVE` writes its pickles, and what that
release says of each. An archive is written once, and never again: `pickles-v1.tar.xz` by a build of
`git archive 09a4058`, and `pickles-v2.tar.xz` by one of 24a7e46.
"""

import io
import json
import pickle
import re
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from places import FIXTURES

import krevision as kr

TREE = kr.ScenarioTree(
    [4, 4, 0, 0, -1, 1, 1, 2, 2, 3, 5],
    [0.3, 0.7, 0.5, 0.5, 1, 0.9, 0.1, 0.4, 0.6, 1, 1],
    labels="abcdefghijk",
)
DEMAND = np.array([2.0, 7, 1, 6, 4, 9, 3, 8, 0.5, 5, 2.5])
SIGNS = np.array([3.0, -2, -4, 5, 1, 2.5, -1, 6, -3.5, -2, -1.5])
HISTORIES = 5 + np.sin(np.arange(24.0)[:, None] * [0, 1.3, 2.9, 0.7]).cumsum(axis=1)
RULES = {"review_stages": [0, 1, 2], "revision_cost": 0.05}


def stock(tree, demand, **rules):
    model = kr.Model(tree)
    order = model.add_variables("order", upper=12, strategic=True, **rules)
    held, late = model.add_variables("held"), model.add_variables("late")
    model.add_constraints((held - late).parent() + order - (held - late) == demand)
    model.minimize((1 + 0.07 * tree.stage) * order + (0.6 + 0.013 * tree.stage) * held + 4.3 * late + 1)
    return model


def stock_by_name(tree, values):
    return stock(tree, np.asarray(values["north"]) + 0.5 * np.asarray(values["south"]))


def vectors(**objective):
    """Every kind of variable, mask and row that the first release had."""
    model = kr.Model(TREE)
    exists = np.array([[1, 1], [1, 0], [1, 1], [0, 1]], dtype=bool)
    make = model.add_variables("make", labels=["north", (2, "b")], upper=[4, 3], stages=exists)
    crew = model.add_variables("crew", kind="integer", upper=2.5, strategic="staff")
    model.add_constraints(make.sum() + crew <= 8, stages=[1, 2])
    opened = model.add_variables("opened", kind="binary", size=2, strategic=True)
    spot = model.add_variables("spot", nodes=TREE.stage > 0)
    held = model.add_variables("held", lower=-1, upper=None)
    model.mark_strategic("make", group="plants")
    model.add_constraints(make <= 4 * opened, nodes=np.arange(22).reshape(11, 2) % 5 > 0)
    model.add_constraints(held.parent(fill=1) + make.sum() + crew + spot - held == DEMAND)
    model.add_constraints(spot.path_sum() <= 14, nodes=TREE.leaves)
    cost = make @ np.array([1.0, 1.37]) + 1.2 * crew + 0.8 * opened.sum() + 5 * spot + 0.41 * held + 2
    model.minimize(cost, **objective)
    return model


class Depot(kr.Model):
    """A user's own class, which holds terms of itself."""

    def __init__(self):
        super().__init__(TREE)
        self.stock = self.add_variables("stock", upper=9, strategic=True)
        self.cover, self.cost = self.stock >= DEMAND, 2 * self.stock + 1
        self.add_constraints(self.cover)
        self.minimize(self.cost)


def first_objects():
    """Name by name, as every release can make them."""
    unweighted = kr.Model(TREE)
    pick = unweighted.add_variables("pick", kind="binary", strategic=True)
    unweighted.maximize(SIGNS * pick - 1, weighted=False)
    amended = kr.problems.hypercube(TREE, SIGNS)
    amended.add_constraints(amended.variables["x"].path_sum() <= 2)
    aimless = kr.Model(TREE)
    aimless.add_constraints(aimless.add_variables("x", upper=3, strategic=True) >= DEMAND / 3)
    smps = kr.io.read_smps(*(FIXTURES / f"stock.{end}" for end in ("cor", "tim", "sto")))
    smps.mark_strategic("X*", upper=100)
    flights = kr.problems.synthetic_flights(300)
    models = {
        "vectors": vectors(),
        "cvar": vectors(cvar=0.7, cvar_weight=0.6),
        "unweighted": unweighted,
        "aimless": aimless,
        "smps": smps,
        "subclass": Depot(),
        "hypercube": kr.problems.hypercube(TREE, np.column_stack([SIGNS, SIGNS[::-1]])),
        "amended hypercube": amended,
        "lot sizing": kr.problems.lot_sizing(TREE, DEMAND, 9 + SIGNS, 1 + DEMAND % 2, 0.8),
        "capacity planning": kr.problems.random_capacity_planning(
            kr.ScenarioTree.binary(3), tools=2, operations=2, products=2
        ),
        "ground holding": kr.problems.ground_holding(flights, "09:00", "10:45", rates={"V": 30, "I": 6}),
    }
    yield from models.items()
    for name in "vectors", "hypercube", "lot sizing", "ground holding":
        yield f"{name} with a solution", (models[name], models[name].solve(1))
    model = vectors()
    make, held = (model.variables[name] for name in ("make", "held"))
    yield "variable", make
    depot = Depot()
    yield "terms of a subclass", (depot.stock, depot.cover, depot.cost, depot)
    yield (
        "terms",
        (2 * make + np.outer(DEMAND, [1, 2]), held - held.parent(), held >= 0.5, make <= [3, 2.5], model),
    )
    impossible = vectors()
    impossible.add_constraints(impossible.variables["held"] <= -2, nodes=["c"])
    yield "infeasible", (impossible, impossible.solve(1))
    frontier, seen = kr.frontier(models["lot sizing"], max_revisions=1), []
    yield "frontier", frontier
    yield "interruptions", (kr.FrontierInterrupted(frontier), kr.Interrupted(frontier.unlimited))
    yield "distribution", unweighted.solve(1, callback=seen.append).distribution
    yield "progress", seen[-1]
    yield "tree", TREE
    policy = kr.Policy(TREE, SIGNS > 0)
    yield "policy", policy
    yield "report", policy.explain()
    yield "subtree", kr.separate(TREE, 1.0 * (SIGNS > 0), 0)
    yield "rows", kr.revision_rows(TREE, 1)
    yield "program", unweighted.build(1)
    yield "program with lazy rows", unweighted.build(1, method="st")
    yield "flights", kr.problems.synthetic_flights(5)
    yield "departures", models["ground holding"].departure_plans(models["ground holding"].solve(0))[0]


def shipping():
    """Named axes, rules and named rows."""
    model = kr.Model(TREE)
    plants, shops = ["north", "south"], [2030, 2031]
    runs = model.add_variables(
        "runs", axes={"plant": plants}, kind="binary", strategic=True, notice={"north": 1, "south": 0}
    )
    ship = model.add_variables("ship", axes={"plant": plants, "shop": shops})
    spot = model.add_variables("spot", axes={"shop": shops})
    model.add_constraints(spot <= 19)
    model.mark_strategic("spot", group="market", upper=20, leeway=1.5)
    model.add_constraints(ship.sum("shop") <= runs * {"south": 5, "north": 8}, name="capacity")
    model.add_constraints(ship.sum("plant") + spot >= np.outer(DEMAND, [1, 0.5]), name="demand")
    model.minimize((ship * np.array([[[1, 2], [1.5, 0.7]]])).sum() + 4 * runs.sum() + 3 * spot.sum())
    return model


def across():
    model = stock(TREE, DEMAND)
    late, held = model.variables["late"], model.variables["held"]
    model.add_constraints(late.expectation() <= 0.9, name="fill rate")
    model.add_constraints(held.cvar(0.6, by_stage=True) <= 7)
    model.add_constraints(late <= 0, probability=0.6, big_m=30, name="service")
    model.add_constraints(held <= 6.5, probability=0.5, jointly=True, big_m=40)
    return model


def dated():
    model = kr.Model(TREE)
    days = np.array(["2030-01-01", "2030-01-02"], dtype="datetime64[D]")
    x = model.add_variables("x", axes={"day": days}, upper=9, strategic=True)
    model.add_constraints(x >= np.outer(DEMAND, [1, 0.3]))
    model.minimize(x)
    return model


def converted():
    import pyomo.environ as pyo

    source, nodes = pyo.ConcreteModel(), range(len(TREE))
    source.x = pyo.Var(nodes, domain=pyo.Binary)
    source.cost = pyo.Objective(expr=sum(SIGNS[v] * source.x[v] for v in nodes))
    return kr.pyomo.from_extensive_form(source, source.x, tree=TREE)


def second_objects():
    """What the second release added."""
    models = {"shipping": shipping(), "across": across(), "dated": dated(), "converted": converted()}
    yield from models.items()
    model = models["shipping"]
    solution = model.solve(1, **RULES)
    yield "shipping with a solution", (model, solution)
    yield "across with a solution", (models["across"], models["across"].solve(1))
    yield "duals", model.duals(solution)
    ship, runs = model.variables["ship"], model.variables["runs"]
    terms = (
        ship.sum("shop") + runs,
        ship.sel(shop=2031),
        runs.sum() >= 1,
        ship.sum().expectation() <= 24,
        ship.cvar(0.5),
    )
    yield "terms on axes", (*terms, model)
    yield "rows with rules", kr.revision_rows(TREE, 1, notice=1, plan=[1, 0, np.nan, 1], **RULES)
    yield "comparison", kr.compare_rule(stock(TREE, DEMAND), "notice", [0, 1], max_revisions=1)
    yield "histories", kr.io.read_histories({"north": HISTORIES, "south": HISTORIES[::-1]})
    fit = kr.fit_tree(HISTORIES, [2, 2, 1], fewest=1)
    yield "fit", fit
    yield "fit by name", kr.fit_tree({"north": HISTORIES, "south": HISTORIES[::-1]}, [2, 1, 1], fewest=1)
    runs = kr.simulate(stock, *fit, HISTORIES[:3], 1)
    yield "simulation", runs
    yield "estimate", runs.estimate()
    yield "simulated frontier", kr.simulate_frontier(stock, *fit, HISTORIES[:3], max_revisions=1)
    yield "information", kr.value_of_information(stock, *fit, max_revisions=1)
    yield "new planner", kr.Planner(stock, *fit, 1)
    for replan in False, True, "mean":
        planner = kr.Planner(stock, *fit, 1, replan=replan, plan=[5, 5, np.nan, 6], solver="highs", **RULES)
        step = [planner.step(seen) for seen in HISTORIES[1, :2]][-1]
        yield f"planner with replan={replan}", planner
    yield "step", step
    named = {"north": fit.values, "south": fit.values / 2}
    for form, values in ("dict", named), ("table", pd.DataFrame(named)):
        planner = kr.Planner(stock_by_name, fit.tree, values, 1)
        planner.step({"north": 5, "south": 2.5})
        yield f"planner on a {form}", planner


def facts(name, thing):
    """Numbers and words that do not hang on how ties are broken. A model is solved, and a planner goes on."""
    if type(thing) is tuple:
        return _facts_of_terms(*thing) if name.startswith("terms") else [facts(name, each) for each in thing]
    for kind in type(thing).__mro__:
        if kind.__name__ in _FACTS:
            return _plain(_FACTS[kind.__name__](name, thing))
    raise KeyError(type(thing))


def _facts_of_model(name, model):
    sizes = model.n_variables, model.n_constraints, {key: x.shape for key, x in model.variables.items()}
    solutions = [model.solve(revisions) for revisions in (0, 1, None)]
    names = {group: policy.names for group, policy in solutions[0].policies.items()}
    return type(model).__name__, sizes, names, [(each.status, each.objective) for each in solutions]


def _facts_of_terms(*terms):
    """The comparisons join their model, and the others are valued where they are made least."""
    *terms, model = terms
    for comparison in (each for each in terms if isinstance(each, kr.Constraint)):
        model.add_constraints(comparison)
    found = [model.solve(1).objective]
    for term in (each for each in terms if isinstance(each, kr.Expression)):
        model.minimize(term.sum())
        found.append((term.shape, model.solve(1).objective))
    return _plain([found, [each.shape for each in terms if type(each).__name__ == "Measure"]])


def _facts_of_solution(name, solution):
    values = {key: solution[key] for key in solution.names}
    policies = {group: facts(name, policy) for group, policy in solution.policies.items()}
    mean = None if solution.objective is None else solution.distribution.mean
    return solution.status, solution.objective, solution.method, solution.solver, values, policies, mean


def _facts_of_planner(name, planner):
    before = planner.stage, planner.total, planner.revisions_left, [facts(name, s) for s in planner.steps]
    for seen in HISTORIES[1, planner.stage :]:
        planner.step({"south": seen / 2, "north": seen} if " on a " in name else seen)
    return before, planner.total, planner.is_finished


def _facts_of_rows(name, rows):
    return rows.matrix.toarray(), rows.row_lower, rows.row_upper, rows.lower, rows.upper, rows.integer


def _facts_of_program(name, program):
    """With the names in its file."""
    words = set()
    if "lazy" not in name:
        with tempfile.TemporaryDirectory() as folder:
            program.write(path := Path(folder, "program.lp"))
            words = set(re.findall(r"pick\w*", path.read_text()))
    return _facts_of_rows(name, program), program.cost, repr(program), sorted(words)


def _fields(*names):
    return lambda name, thing: [getattr(thing, each) for each in names]


_FACTS = {
    "Model": _facts_of_model,
    "Variable": _fields("name", "shape"),
    "Solution": _facts_of_solution,
    "Policy": lambda name, policy: (policy.x, policy.names, policy.revised, policy.plan()),
    "Frontier": lambda name, frontier: [facts(name, point.solution) for point in frontier.points],
    "Report": _fields("columns", "rows"),
    "Subtree": _fields("pairs", "root", "height", "value", "limit"),
    "RevisionRows": lambda name, rows: (_facts_of_rows(name, rows), rows.columns, rows.n_decisions),
    "Program": _facts_of_program,
    "ScenarioTree": _fields("parent", "probability", "labels"),
    "Distribution": lambda name, totals: (totals.mean, totals.cvar(0.5)),
    "Progress": _fields("objective", "bound", "nodes"),
    "Interrupted": lambda name, error: facts(name, error.solution),
    "FrontierInterrupted": lambda name, error: facts(name, error.frontier),
    "Estimate": _fields("mean", "low", "high"),
    "Flights": _fields("arrival", "elapsed", "names", "airport"),
    "DeparturePlan": _fields("node", "flights", "departure", "delay_minutes"),
    "Duals": lambda name, duals: dict(duals),
    "RuleComparison": lambda name, comparison: comparison.to_dataframe()["objective"].tolist(),
    "Histories": _fields("values", "quantities", "paths"),
    "TreeFit": lambda name, fit: (fit.tree.parent, np.asarray(fit.values), fit.support, fit.explained),
    "Simulation": lambda name, runs: (runs.totals, runs.revisions, runs["order"], runs.estimate().high),
    "SimulatedFrontier": lambda name, tested: [facts(name, tested[k]) for k in (0, 1)],
    "ValueOfInformation": _fields("evpi", "vss", "wait_and_see", "mean_forecast"),
    "Planner": _facts_of_planner,
    "Step": lambda name, step: (step.stage, step.decision, step.plan, step.revised, step.cost, step["held"]),
}


def _plain(value):
    """As it comes back from JSON."""
    return json.loads(json.dumps(value, default=lambda each: np.asarray(each).tolist()))


def write(path):
    files, known = {}, {}
    for name, thing in [*first_objects(), *(second_objects() if hasattr(kr, "Planner") else ())]:
        files[f"{name}.pickle"] = data = pickle.dumps(thing, 4)
        known[name] = facts(name, pickle.loads(data))
    with tarfile.open(path, "x:xz") as archive:
        for name, data in {**files, "facts.json": json.dumps(known).encode()}.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))


def read(path):
    """By name, the pickle and the facts."""
    with tarfile.open(path) as archive:
        files = {member.name: archive.extractfile(member).read() for member in archive}
    return {name: (files[f"{name}.pickle"], known) for name, known in json.loads(files["facts.json"]).items()}


if __name__ == "__main__":
    import pickled  # so that a planner's `build` is found in this module, and not in __main__

    pickled.write(sys.argv[1])
