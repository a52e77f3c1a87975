"""The time to build one synthetic transport model here, in Pyomo and in linopy, which must be installed.

python benchmarks/building.py      about a minute
"""

from __future__ import annotations

import gc
import time
from collections.abc import Callable
from typing import Any

import linopy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import xarray as xr
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

import krevision as kr


class Transport:
    """Plants open, make and store. They ship to shops, which may lose sales."""

    def __init__(self, branching: list[int], plants: int, shops: int) -> None:
        random, self.tree = np.random.default_rng(0), kr.ScenarioTree.from_branching(branching)
        self.nodes = pd.RangeIndex(len(self.tree), name="node")
        self.plants = pd.Index([f"plant {i}" for i in range(plants)], name="plant")
        self.shops = pd.Index([f"shop {i}" for i in range(shops)], name="shop")
        self.cost = pd.DataFrame(random.uniform(1, 4, (plants, shops)), self.plants, self.shops)
        self.demand = pd.DataFrame(random.uniform(5, 15, (len(self.tree), shops)), self.nodes, self.shops)

    def in_krevision(self) -> kr.Model:
        model, by_plant = kr.Model(self.tree), {"plant": self.plants}
        is_open = model.add_variables("open", axes=by_plant, kind="binary", strategic=True)
        make, stock = (model.add_variables(name, axes=by_plant) for name in ("make", "stock"))
        ship = model.add_variables("ship", axes={"plant": self.plants, "shop": self.shops})
        lost = model.add_variables("lost", axes={"shop": self.shops})
        model.add_constraints(ship.sum("plant") + lost >= self.demand, name="demand")
        model.add_constraints(stock == stock.parent() + make - ship.sum("shop"), name="balance")
        model.add_constraints(make <= 80 * is_open, name="capacity")
        model.minimize((ship * self.cost).sum() + (30 * is_open + 0.2 * stock).sum() + 9 * lost.sum())
        return model

    def in_linopy(self) -> Any:
        model, by_plant = linopy.Model(), [self.nodes, self.plants]
        is_open = model.add_variables(coords=by_plant, binary=True, name="open")
        make, stock = (model.add_variables(0, coords=by_plant, name=name) for name in ("make", "stock"))
        ship = model.add_variables(0, coords=[*by_plant, self.shops], name="ship")
        lost = model.add_variables(0, coords=[self.nodes, self.shops], name="lost")
        chance, parent = (
            xr.DataArray(each, [self.nodes]) for each in (self.tree.probability, self.tree.parent)
        )
        before = stock.isel(node=np.maximum(self.tree.parent, 0)).assign_coords(node=self.nodes) * (
            1.0 * (parent >= 0)
        )
        model.add_constraints(ship.sum("plant") + lost >= xr.DataArray(self.demand), name="demand")
        model.add_constraints(stock - before - make + ship.sum("shop") == 0, name="balance")
        model.add_constraints(make - 80 * is_open <= 0, name="capacity")
        parts = (
            ship * (chance * xr.DataArray(self.cost)),
            is_open * (30 * chance),
            stock * (0.2 * chance),
            lost * (9 * chance),
        )
        model.add_objective(linopy.merge([each.sum() for each in parts]))
        return model

    def in_pyomo(self) -> Any:
        m, cost, demand = pyo.ConcreteModel(), self.cost.to_numpy().tolist(), self.demand.to_numpy().tolist()
        nodes, plants, shops = (range(len(each)) for each in (self.nodes, self.plants, self.shops))
        parent, chance = self.tree.parent.tolist(), self.tree.probability.tolist()
        m.open = pyo.Var(nodes, plants, domain=pyo.Binary)
        m.make, m.stock = (pyo.Var(nodes, plants, domain=pyo.NonNegativeReals) for _ in range(2))
        m.ship = pyo.Var(nodes, plants, shops, domain=pyo.NonNegativeReals)
        m.lost = pyo.Var(nodes, shops, domain=pyo.NonNegativeReals)

        def balance(m: Any, v: int, p: int) -> Any:
            before = m.stock[parent[v], p] if parent[v] >= 0 else 0
            return m.stock[v, p] == before + m.make[v, p] - pyo.quicksum(m.ship[v, p, s] for s in shops)

        def served(m: Any, v: int, s: int) -> Any:
            return pyo.quicksum(m.ship[v, p, s] for p in plants) + m.lost[v, s] >= demand[v][s]

        m.demand, m.balance = (
            pyo.Constraint(nodes, shops, rule=served),
            pyo.Constraint(nodes, plants, rule=balance),
        )
        m.capacity = pyo.Constraint(nodes, plants, rule=lambda m, v, p: m.make[v, p] <= 80 * m.open[v, p])
        m.cost = pyo.Objective(
            expr=pyo.quicksum(chance[v] * cost[p][s] * each for (v, p, s), each in m.ship.items())
            + pyo.quicksum(
                price * chance[v] * each
                for price, variable in ((30, m.open), (0.2, m.stock), (9, m.lost))
                for (v, _), each in variable.items()
            )
        )
        return m


def require_same_optimum() -> None:
    small = Transport([2, 2], 3, 5)
    theirs, other = small.in_linopy(), small.in_pyomo()
    theirs.solve("highs", output_flag=False)
    optima = [small.in_krevision().solve().objective, theirs.objective.value]
    optima.append(kr.pyomo.from_extensive_form(other, tree=small.tree).solve().objective)
    if not np.allclose(optima, optima[0], rtol=1e-4):
        raise SystemExit(f"the three models differ: their optima are {optima}")


def median_seconds(state: Callable[[], Any], to_matrix: Callable[[Any], Any], runs: int) -> Any:
    times = []
    for _ in range(runs):
        gc.collect()
        start = time.perf_counter()
        model = state()
        stated = time.perf_counter()
        to_matrix(model)
        times.append([stated - start, time.perf_counter() - start])
        del model
    return np.median(times, axis=0)


def main() -> None:
    require_same_optimum()
    case = Transport([3] * 6, 10, 50)
    found = {
        "krevision": median_seconds(case.in_krevision, lambda model: model.build().matrix, 9),
        f"linopy {linopy.__version__}": median_seconds(case.in_linopy, lambda model: model.matrices.A, 9),
        "Pyomo": median_seconds(case.in_pyomo, lambda m: LinearStandardFormCompiler().write(m), 3),
    }
    print("| Tool | Stating the model | Times ours | With its matrix | Times ours |\n|---|--:|--:|--:|--:|")
    for tool, times in found.items():
        cells = (
            f"{own:.3f} s | {own / ours:.1f}" for own, ours in zip(times, found["krevision"], strict=True)
        )
        print(f"| {tool} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
