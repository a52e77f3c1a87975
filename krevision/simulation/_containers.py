"""What a user's values came in, so that `build` gets those of any part of the tree in the same."""

from __future__ import annotations

import importlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from krevision._support.arguments import Floats, Ints, as_floats
from krevision._support.caching import cached_property
from krevision._support.labels import aligned, as_pandas, indexes_of
from krevision._support.named_values import NamedValues, are_names, named
from krevision.errors import DataError
from krevision.tree._topology import Topology

KINDS = ("numpy", "pandas", "polars", "xarray", "dict", "dataset")


@dataclass(frozen=True, eq=False)
class Container:
    """All about the values but their numbers. Indexes are those of pandas."""

    kind: str  # one of KINDS
    types: tuple[str, ...] = ()  # by quantity
    index: Any = None  # by node; None for NumPy and polars
    columns: Any = None  # None for one dimension
    name: Hashable = None
    is_transposed: bool = False
    parts: tuple[Container, ...] = ()  # of a dict or a dataset, by quantity

    @cached_property
    def has_node_labels(self) -> bool:
        """Whether an index holds anything but the nodes' numbers."""
        if self.index is None:
            return any(part.has_node_labels for part in self.parts)
        return are_names(tuple(self.index))

    def filled(self, values: Floats, nodes: Ints) -> Any:
        """`values` has a row for each of these nodes of the whole tree."""
        if self.parts:
            entries = {
                name: part.filled(values[:, [j]], nodes)
                for j, (name, part) in enumerate(zip(self.columns, self.parts, strict=True))
            }
            return entries if self.kind == "dict" else importlib.import_module("xarray").Dataset(entries)
        library, is_flat = importlib.import_module(self.kind), self.columns is None
        if self.kind in ("numpy", "xarray"):
            array = _typed(values[:, 0] if is_flat else values, self.types[0])
            if self.kind == "numpy":
                return array if is_flat or not are_names(tuple(self.columns)) else named(array, self.columns)
            axes = [self._index_of(nodes), self.columns][: array.ndim]
            cube = library.DataArray(array, [(axis.name, axis) for axis in axes], name=self.name)
            return cube.T if self.is_transposed else cube
        columns = list(map(_typed, values.T, self.types))
        if self.kind == "polars":
            if is_flat:
                return library.Series(self.name, columns[0])
            return library.DataFrame(dict(zip(self.columns, columns, strict=True)))
        if is_flat:
            return library.Series(columns[0], self._index_of(nodes), name=self.name)
        table = library.DataFrame(dict(enumerate(columns)), self._index_of(nodes))
        table.columns = self.columns.copy()
        return table

    def _index_of(self, nodes: Ints) -> Any:
        """A part of the tree keeps the labels of its nodes, but numbers them anew."""
        import pandas  # slow to import

        if self.has_node_labels:
            return self.index.take(nodes)
        return pandas.RangeIndex(len(nodes), name=self.index.name)


class Unpacked(NamedTuple):
    values: Floats  # (nodes, quantities)
    names: tuple[Hashable, ...]  # of the quantities, if they have any
    form: str  # as `bare` takes it
    container: Container | None  # None where that is all there is to know


def bare(form: str, names: tuple[Hashable, ...], values: Floats) -> Any:
    """Floats with no labels of nodes, in the form "flat", "array", "dict" or "table"."""
    if form in ("flat", "array"):
        return values[:, 0].copy() if form == "flat" else named(values.copy(), names)
    entries = dict(zip(names, values.T.copy(), strict=True))
    return entries if form == "dict" else importlib.import_module("pandas").DataFrame(entries)


def unpacked(given: Any, tree: Topology, what: str = "values") -> Unpacked:
    if isinstance(given, Mapping):
        return _from_mapping(given, tree)
    data = as_pandas(given)
    if indexes_of(data):
        return _from_labelled(data, _library_of(given) if data is not given else "", tree, what)
    array = _by_node(as_floats(data, what, DataError), tree, what)
    names = data.quantities if isinstance(data, NamedValues) else ()
    form, own = "flat" if np.ndim(data) == 1 else "array", _type_name(getattr(data, "dtype", None))
    if own == "float64":
        return Unpacked(array, names, form, None)
    columns = None if form == "flat" else _as_index(names or range(array.shape[1]))
    return Unpacked(array, names, form, Container("numpy", (own,) * array.shape[1], columns=columns))


def _from_mapping(given: Mapping[Hashable, Any], tree: Topology) -> Unpacked:
    parts = [unpacked(given[name], tree, f"values[{name!r}]") for name in given]
    if not parts or any(each.form != "flat" for each in parts):
        raise DataError(f"each entry of values must have one number for each of the {len(tree):,} nodes.")
    container = None
    if any(each.container for each in parts):
        own = tuple(each.container or Container("numpy", ("float64",)) for each in parts)
        kind = "dataset" if _library_of(given) == "xarray" else "dict"
        container = Container(kind, columns=_as_index(given), parts=own)
    return Unpacked(np.hstack([each.values for each in parts]), tuple(given), "dict", container)


def _from_labelled(data: Any, converted_from: str, tree: Topology, what: str) -> Unpacked:
    import pandas  # slow to import

    is_xarray = not isinstance(data, pandas.Series | pandas.DataFrame)
    is_transposed = is_xarray and data.ndim == 2 and str(data.dims[1]).lower() in ("node", "nodes")
    data = data.T if is_transposed else data
    index, *others = [data.get_index(dim) for dim in data.dims] if is_xarray else data.axes
    columns: Any = others[0] if others else None
    is_table = columns is not None and not is_xarray
    if is_table:
        if columns.has_duplicates:
            raise DataError(f"{what} has the column {columns[columns.duplicated()][0]!r} twice. Drop one.")
        floats = [as_floats(data[name], f"{what}[{name!r}]", DataError) for name in columns]
        array = np.reshape(floats, data.shape[::-1]).T
    else:
        array = as_floats(data, what, DataError)
    order = aligned(pandas.Series(np.arange(len(index)), index), [tree.axis], what)
    array = _by_node(array[order], tree, what)
    types = tuple(map(_type_name, data.dtypes if is_table else [data.dtype] * array.shape[1]))
    container = Container("pandas", types, index.take(order), columns, None if is_table else data.name)
    if is_xarray:
        container = replace(container, kind="xarray", is_transposed=is_transposed)
    elif converted_from == "polars":
        container = replace(container, kind="polars", index=None)
    form = "flat" if columns is None else "table" if is_table and not converted_from else "array"
    names = () if columns is None else tuple(columns)
    return Unpacked(array, names if is_table or are_names(names) else (), form, container)


def _by_node(array: Floats, tree: Topology, what: str) -> Floats:
    if array.ndim not in (1, 2) or len(array) != len(tree) or not array.size:
        raise DataError(
            f"{what} has shape {array.shape}, but the tree has {len(tree):,} nodes. Give ({len(tree)},) or "
            f"({len(tree)}, quantities)."
        )
    return array.reshape(len(tree), -1)


def _library_of(data: object) -> str:
    return type(data).__module__.partition(".")[0]


def _as_index(labels: Any) -> Any:
    import pandas  # slow to import

    return pandas.Index(list(labels), dtype=object, tupleize_cols=False)


def _type_name(dtype: Any) -> str:
    plain = getattr(dtype, "numpy_dtype", dtype)
    return str(dtype) if isinstance(plain, np.dtype) and plain.kind in "biuf" else "float64"


def _typed(values: Floats, name: str) -> Any:
    """A copy of this type, unless that would change a value, such as an observation of 2.5."""
    import pandas  # slow to import

    dtype = pandas.api.types.pandas_dtype(name)
    with np.errstate(all="ignore"):
        cast = values.astype(getattr(dtype, "numpy_dtype", dtype))
    if (cast != values).any():
        return values.copy()
    return cast if isinstance(dtype, np.dtype) else pandas.array(cast, dtype)
