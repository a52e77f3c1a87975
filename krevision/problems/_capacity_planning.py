"""Capacity planning for a factory, in which the tool purchases are planned and production adapts."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from krevision._support.arguments import Floats, as_count, as_floats
from krevision._support.labels import Axis, aligned, axis_of, indexes_of
from krevision.errors import ModelError
from krevision.model import Model
from krevision.model._cubes import require_fits
from krevision.model._data import matched_data
from krevision.model._expression import totals
from krevision.program._milp import require_room
from krevision.tree import ScenarioTree
from krevision.tree._scenario_tree import topology_of
from krevision.tree._topology import Topology

_PAPERS_SETUP_COSTS = (60, 120, 180, 240, 300)


def capacity_planning(
    tree: ScenarioTree,
    *,
    demand: ArrayLike,
    processing_time: ArrayLike,
    setup_cost: ArrayLike,
    unit_cost: ArrayLike,
    holding_cost: ArrayLike,
    shortage_cost: ArrayLike,
    tool_capacity: ArrayLike,
    purchase_limit: ArrayLike,
) -> Model:
    """Buy tools, starting with none, and route products through them; unmet demand costs `shortage_cost`.

    `processing_time` has shape (tools, operations, products), or that for each node. It is 0 or infinite
    where the tool is not eligible, and a product requires the operations for which some tool is. `demand` and
    `shortage_cost` are by product and the other data by tool: each a number, or per node, per component or
    both. One tool offers `tool_capacity` of time at each node, from the node where it is bought.

    The variables are "setup" (binary, strategic), "buy" and "tools" by tool, "make" and "shortage" by
    product, and "route", whose components reshape to (tools, operations, products).
    """
    model = Model(tree)
    shape, processing_time = topology_of(tree), _in_order_of_names(processing_time)
    time = _as_times(model, processing_time)
    nodes, n_tools, n_operations, n_products = time.shape
    kinds = axis_of(processing_time, -3, "tool", n_tools)
    products = axis_of(processing_time, -1, "product", n_products)
    need = _amounts(demand, shape, products, "demand")
    penalty = _amounts(shortage_cost, shape, products, "shortage_cost")
    fixed = _amounts(setup_cost, shape, kinds, "setup_cost")
    unit = _amounts(unit_cost, shape, kinds, "unit_cost")
    holding = _amounts(holding_cost, shape, kinds, "holding_cost")
    capacity = _amounts(tool_capacity, shape, kinds, "tool_capacity")
    limit = _amounts(purchase_limit, shape, kinds, "purchase_limit")
    steps = n_operations * n_products
    required = time.any(axis=1).reshape(nodes, steps)
    time = time.reshape(nodes, -1)

    setup = model.add_variables("setup", kind="binary", strategic=True, size=n_tools)
    buy = model.add_variables("buy", size=n_tools)
    tools = model.add_variables("tools", size=n_tools)
    make = model.add_variables("make", size=n_products)
    shortage = model.add_variables("shortage", size=n_products)
    routes = itertools.product(range(n_tools), range(n_operations), range(n_products))
    route = model.add_variables("route", labels=[f"{i},{j},{p}" for i, j, p in routes], nodes=time > 0)
    routed = totals(route, np.tile(np.arange(steps), n_tools))
    busy = totals(route * time, np.repeat(np.arange(n_tools), steps))
    model.add_constraints(tools == tools.parent() + buy)
    model.add_constraints(buy <= limit * setup)
    model.add_constraints(make + shortage >= need)
    model.add_constraints(make[:, np.arange(steps) % n_products] <= routed, nodes=required)
    model.add_constraints(busy <= capacity * tools)
    model.minimize((fixed * setup + unit * buy + holding * tools).sum() + (penalty * shortage).sum())
    return model


def random_capacity_planning(
    tree: ScenarioTree,
    seed: int = 0,
    *,
    tools: int = 10,
    operations: int = 50,
    products: int = 10,
    tool_capacity: ArrayLike = 60_000,
    purchase_limit: ArrayLike = 10,
    setup_costs: ArrayLike = _PAPERS_SETUP_COSTS,
) -> Model:
    """The paper's synthetic instance, drawn independently at each node. As there, the root has no tools.

    The paper gives no `tool_capacity` (its V) or `purchase_limit` (its U). With all the defaults,
    tools are bought at most nodes, and below the root some demand goes unmet but most does not.
    Each setup costs one of `setup_costs`, at random. The paper's are too small for a revision limit to
    matter; with (60, 120, 180, 240, 100_000) it does.
    """
    sizes = (
        as_count(tools, "tools", least=1),
        as_count(operations, "operations", least=1),
        as_count(products, "products", least=1),
    )
    _require_room(Model(tree), *sizes)
    limit = (
        _amounts(purchase_limit, topology_of(tree), Axis("tool", sizes[0]), "purchase_limit")
        * (tree.stage > 0)[:, None]
    )
    costs = as_floats(setup_costs, "setup_costs", ModelError)
    if costs.ndim != 1 or not costs.size:
        raise ModelError(f"setup_costs has shape {costs.shape}. Give a list of the costs to draw from.")
    _refuse_negative(costs, "setup_costs")
    data = _draw(tree, np.random.default_rng(as_count(seed, "seed")), *sizes, costs)
    return capacity_planning(tree, **data, tool_capacity=tool_capacity, purchase_limit=limit)


def _draw(
    tree: ScenarioTree,
    random: np.random.Generator,
    tools: int,
    operations: int,
    products: int,
    setup_costs: ArrayLike = _PAPERS_SETUP_COSTS,
) -> dict[str, ArrayLike]:
    nodes, stage = len(tree), tree.stage[:, None]

    def subsets(shape: tuple[int, ...], least: int) -> ArrayLike:
        """Along axis 1, a uniform subset of uniform size."""
        count = random.integers(least, shape[1] + 1, (nodes, 1, *shape[2:]))
        return random.random(shape).argsort(axis=1) < count

    shape = nodes, tools, operations, products
    required = np.expand_dims(subsets((nodes, operations, products), max(operations // 2, 1)), 1)
    return {
        "processing_time": random.uniform(1, 10, shape) * required * subsets(shape, 1),
        "demand": 1000 * random.lognormal(1 + 0.5 * stage, 0.5 + 0.1 * stage, (nodes, products)),
        "setup_cost": np.take(setup_costs, random.integers(0, np.size(setup_costs), (nodes, tools))),
        "unit_cost": 6 * random.integers(1, 6, (nodes, tools)),
        "holding_cost": random.integers(1, 6, (nodes, tools)),
        "shortage_cost": 10,
    }


def _require_room(model: Model, tools: int, operations: int, products: int) -> None:
    require_room(len(model.tree) * tools * operations * products, "the routes of this factory")


def _in_order_of_names(time: Any) -> Any:
    """An xarray whose dimensions have the names of the axes may have them in any order."""
    given = {str(index.name).lower().removesuffix("s"): index.name for index in indexes_of(time) or ()}
    order = [given[axis] for axis in ("node", "tool", "operation", "product") if axis in given]
    return time.transpose(*order) if len(order) == len(given) > 2 and len(order) == time.ndim else time


def _as_times(model: Model, processing_time: ArrayLike) -> Floats:
    """By node, tool, operation and product; 0 where the tool is not eligible."""
    tree = topology_of(model.tree)
    require_fits(processing_time, tree.axis, "the routes of this factory")
    ordered = aligned(processing_time, [tree.axis, None, None, None], "processing_time")
    time = as_floats(ordered, "processing_time", ModelError, finite=False)
    if time.ndim < 3 or time.shape[:-3] not in ((), (len(tree),)) or not time.size:
        raise ModelError(
            f"processing_time has shape {time.shape}. Give (tools, operations, products), or "
            f"({len(tree)}, tools, operations, products) for times that differ by node."
        )
    _refuse_negative(time, "processing_time")
    _require_room(model, *time.shape[-3:])
    time = np.broadcast_to(np.where(np.isinf(time), 0, time), (len(tree), *time.shape[-3:]))
    idle = np.argwhere(~time.any(axis=(1, 2)))
    if idle.size:
        raise ModelError(
            f"product {idle[0, 1]} has no eligible tool for any operation at {tree.describe(idle[0, 0])}, "
            "so it would be made from nothing. Give it a positive processing_time on some tool."
        )
    return time


def _amounts(data: ArrayLike, tree: Topology, components: Axis, name: str) -> Floats:
    values, shape = matched_data(data, tree, components, name), (len(tree), components.size)
    if values.shape[1] > shape[1]:
        raise ModelError(f"{name} has shape {values.shape}. Give a number, or the shape {shape}.")
    _refuse_negative(values, name)
    return np.broadcast_to(values, shape)


def _refuse_negative(values: Floats, name: str) -> None:
    if values.min() < 0:
        place = np.argwhere(values == values.min())[0].tolist()
        where = f" at index {place}" if values.size > 1 else ""
        raise ModelError(f"{name} is {values.min():g}{where}. It cannot be negative.")
