"""Ordinary planning models on synthetic data, written with the public API alone, as a user would."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from krevision._support.arguments import Floats
from krevision.model import Model
from krevision.tree import ScenarioTree
from krevision.tree._scenario_tree import topology_of


class _Data:
    """Synthetic data on a tree. What is drawn depends on the order of the calls."""

    def __init__(self, tree: ScenarioTree, seed: int) -> None:
        self._tree, self.random = topology_of(tree), np.random.default_rng(seed)

    def drift(self, volatility: float, series: int | None = None) -> Floats:
        """A geometric random walk from 1. It moves most at forks, and several series move together."""
        tree = self._tree
        news = self.random.normal(size=len(tree))
        size = np.where(tree.forks, volatility, volatility / 5) * (tree.parent >= 0)
        if series is None:
            return np.exp(tree.path_sum(size * news))
        mixed = 0.8 * news + 0.6 * self.random.normal(size=(len(tree), series)).T
        return np.exp(np.column_stack([tree.path_sum(size * each) for each in mixed]))

    def cycle(self, amplitude: float = 0.3) -> Floats:
        angle = self.random.uniform(0, 6.3) + 2 * np.pi * self._tree.stage / max(6, self._tree.n_stages)
        return np.asarray(1 + amplitude * np.sin(angle))


def setups(tree: ScenarioTree, seed: int = 0) -> Model:
    """Lot-sizing for one item. The plan says when the line runs."""
    data, model = _Data(tree, seed), Model(tree)
    demand = np.round(100 * data.drift(0.3) * data.cycle())
    runs = model.add_variables("setup", kind="binary", strategic=True)
    make = model.add_variables("make")
    stock = model.add_variables("stock")
    model.add_constraints(stock.parent() + make - stock == demand)
    model.add_constraints(make <= float(tree.path_sum(demand).max()) * runs)
    model.minimize(stock + 2 * make + 400 * runs)
    return model


def multi_item(tree: ScenarioTree, seed: int = 0, items: int = 4) -> Model:
    """Lot-sizing on a shared machine, with setup times and backlog. The plan says which items run."""
    data, model = _Data(tree, seed), Model(tree)
    demand = np.round(data.random.uniform(40, 120, items) * data.drift(0.25, items))
    hours = 1.6 * demand[tree.root].sum()
    runs = model.add_variables("setup", kind="binary", strategic=True, size=items)
    make = model.add_variables("make", size=items)
    stock = model.add_variables("stock", size=items)
    late = model.add_variables("late", size=items)
    net = stock - late
    model.add_constraints(net.parent() + make - net == demand)
    model.add_constraints(make <= hours * runs)
    model.add_constraints(make.sum() + 10 * runs.sum() <= hours)
    model.minimize(runs @ data.random.uniform(100, 400, items) + (stock + 6 * late).sum())
    return model


def master_schedule(tree: ScenarioTree, seed: int = 0, items: int = 3) -> Model:
    """The plan fixes quantities. Overtime, stock and backlog take up the surprises."""
    data, model = _Data(tree, seed), Model(tree)
    demand = data.random.uniform(60, 140, items) * data.drift(0.15, items) * data.cycle()[:, None]
    hours = 1.15 * demand[tree.root].sum()
    make = model.add_variables("make", upper=hours, strategic=True, size=items)
    stock = model.add_variables("stock", size=items)
    late = model.add_variables("late", size=items)
    overtime = model.add_variables("overtime")
    net = stock - late
    model.add_constraints(net.parent() + make - net == demand)
    model.add_constraints(make.sum() - overtime <= hours)
    model.minimize((2 * make + 0.5 * stock + 5 * late).sum() + 3 * overtime)
    return model


def orders(tree: ScenarioTree, seed: int = 0) -> Model:
    """The plan fixes whole orders, which arrive a stage later. The spot market covers the rest."""
    return ordering(tree, order_demand(tree, seed)[0])


def order_demand(tree: ScenarioTree, seed: int = 0, paths: int = 0) -> tuple[Floats, Floats]:
    """By node, and on further paths from the same process."""
    data = _Data(tree, seed)
    drift, cycle = data.drift(0.2), data.cycle()
    news = data.random.normal(0, 0.2, (paths, tree.n_stages)) * (np.arange(tree.n_stages) > 0)
    by_stage = cycle[np.unique(tree.stage, return_index=True)[1]]
    return np.round(20 * drift * cycle), np.round(20 * np.exp(news.cumsum(axis=1)) * by_stage)


def ordering(tree: ScenarioTree, demand: Floats) -> Model:
    model = Model(tree)
    order = model.add_variables("order", kind="integer", upper=60, strategic=True)
    spot = model.add_variables("spot")
    stock = model.add_variables("stock")
    model.add_constraints(stock.parent(fill=25) + order.parent() + spot - stock == demand)
    model.minimize(stock + 4 * order + 10 * spot)
    return model


def staffing(tree: ScenarioTree, seed: int = 0, shifts: int = 3) -> Model:
    """The plan is a roster, and agency staff fill its gaps."""
    data, model = _Data(tree, seed), Model(tree)
    need = np.round(data.random.uniform(8, 20, shifts) * data.drift(0.15, shifts) * data.cycle()[:, None])
    roster = model.add_variables("roster", kind="integer", upper=40, strategic=True, size=shifts)
    agency = model.add_variables("agency", size=shifts)
    model.add_constraints(roster + agency >= need)
    model.minimize((roster + 2.2 * agency).sum())
    return model


def unit_commitment(tree: ScenarioTree, seed: int = 0, units: int = 6) -> Model:
    """The plan says which units are on. A unit stays on for three stages and off for two."""
    data, model = _Data(tree, seed), Model(tree)
    rating = -np.sort(-data.random.uniform(50, 300, units))
    load = 0.55 * rating.sum() * data.drift(0.1) * data.cycle()
    on = model.add_variables("on", kind="binary", strategic=True, size=units)
    start = model.add_variables("up", size=units)
    stop = model.add_variables("down", size=units)
    output = model.add_variables("output", size=units)
    shed = model.add_variables("shed")
    spill = model.add_variables("spill")
    model.add_constraints(on.parent() + start - stop == on)
    model.add_constraints(start + start.parent() + start.parent(2) <= on)
    model.add_constraints(stop + stop.parent() + on <= 1)
    model.add_constraints(output <= rating[None] * on)
    model.add_constraints(output >= 0.4 * rating[None] * on)
    model.add_constraints(output.sum() + shed - spill == load)
    fuel = output @ np.linspace(15, 45, units)
    model.minimize(fuel + (6 * on + 12 * start) @ rating + 200 * shed + 5 * spill)
    return model


def hydro(tree: ScenarioTree, seed: int = 0) -> Model:
    """The plan fixes the releases of two reservoirs, one above the other. Thermal plants follow the load."""
    data, model = _Data(tree, seed), Model(tree)
    inflow = np.array([50, 20]) * data.drift(0.3, 2) * data.cycle(0.5)[:, None]
    release = model.add_variables("release", upper=[[100, 140]], strategic=True, size=2)
    level = model.add_variables("level", upper=[[250, 120]], size=2)
    spill = model.add_variables("spill", size=2)
    borrowed = model.add_variables("borrowed", size=2)
    thermal = model.add_variables("thermal", upper=[[50, 50, 1000]], size=3)
    routing = np.array([[-1, 1], [0, -1]])
    model.add_constraints(level.parent(fill=80) + inflow + borrowed + (release + spill) @ routing == level)
    model.add_constraints(release.sum() + thermal.sum() >= 190 * data.cycle(0.2))
    model.minimize(thermal @ [10, 30, 90] + 300 * borrowed.sum())
    return model


def expansion(tree: ScenarioTree, seed: int = 0) -> Model:
    """The plan says how many plants of three sizes to build. They run from the next stage on."""
    data, model = _Data(tree, seed), Model(tree)
    peak = 100 * 1.08**tree.stage * data.drift(0.12)
    rating = np.array([[40, 20, 8]])
    rent = (tree.n_stages - tree.stage)[:, None] * rating * np.array([5, 4, 3.2])
    build = model.add_variables("build", kind="integer", upper=4, strategic=True, size=3)
    fleet = model.add_variables("fleet", size=3)
    output = model.add_variables("output", size=3)
    short = model.add_variables("short")
    model.add_constraints(fleet.parent(fill=1) + build.parent() == fleet)
    model.add_constraints(output <= rating * fleet)
    model.add_constraints(output.sum() + short >= peak)
    model.minimize((rent * build).sum() + output @ [1, 3, 6] + 25 * short)
    return model


def facilities(tree: ScenarioTree, seed: int = 0, sites: int = 5, customers: int = 12) -> Model:
    """The plan says which depots are open. Deliveries follow the demand."""
    data, model = _Data(tree, seed), Model(tree)
    offsets = data.random.random((sites, 1, 2)) - data.random.random((1, customers, 2))
    demand = 10 * data.drift(0.3, customers)
    is_open = model.add_variables("open", kind="binary", strategic=True, size=sites)
    ship = model.add_variables("ship", size=sites * customers)
    lost = model.add_variables("lost", size=customers)
    site, customer = np.divmod(np.arange(sites * customers), customers)
    model.add_constraints(ship @ np.eye(customers)[customer] + lost == demand)
    model.add_constraints(ship @ np.eye(sites)[site] <= 50 * is_open)
    freight = ship @ (3 * np.linalg.norm(offsets, axis=2).ravel())
    model.minimize(is_open @ data.random.uniform(25, 45, sites) + freight + 5 * lost.sum())
    return model


MODELS: dict[str, Callable[[ScenarioTree, int], Model]] = {
    "setups": setups,
    "multi_item": multi_item,
    "master_schedule": master_schedule,
    "orders": orders,
    "staffing": staffing,
    "unit_commitment": unit_commitment,
    "hydro": hydro,
    "expansion": expansion,
    "facilities": facilities,
}

# The branching of each tree, by its number of nodes.
BRANCHING = {121: [3] * 4, 189: [1, 2] * 5 + [2], 1093: [3] * 6, 9841: [3] * 8}


def field_model(name: str, nodes: int, seed: int = 0) -> Model:
    return MODELS[name](ScenarioTree.from_branching(BRANCHING[nodes]), seed)
