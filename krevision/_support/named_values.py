"""An array by node and quantity that keeps the quantities' names. Pickles name this module."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


class NamedValues(np.ndarray[Any, np.dtype[Any]]):
    """A NumPy array whose columns are the `quantities`. `values["load"]` is that column.

    Copies, slices and arithmetic by element keep the names. What could mix columns drops them.
    """

    quantities: tuple[Hashable, ...] = ()

    def __getitem__(self, key: Any) -> Any:
        plain = np.asarray(self)
        if isinstance(key, str) and self.quantities:
            if key not in self.quantities:
                raise KeyError(f"there is no quantity named {key!r}. There are {list(self.quantities)}.")
            return plain[:, self.quantities.index(key)]
        found = plain[key]
        if not self.quantities or np.ndim(found) != 2 or not found.size:
            return found
        columns = np.broadcast_to(np.arange(self.shape[1]), self.shape)[key]
        is_by_quantity = (columns == columns[0]).all() and len(set(columns[0])) == found.shape[1]
        return named(found, (self.quantities[j] for j in columns[0])) if is_by_quantity else found

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        if array is self:
            return self
        plain = np.asarray(array)
        if context and context[0].signature is None and plain.shape == self.shape:
            names = {each.quantities for each in context[1] if isinstance(each, NamedValues)} - {()}
            if len(names) == 1:
                return named(plain, names.pop())
        return plain if plain.ndim else plain[()]

    def copy(self, *args: Any, **options: Any) -> Any:
        return named(np.asarray(self).copy(*args, **options), self.quantities)

    def astype(self, *args: Any, **options: Any) -> Any:
        return named(np.asarray(self).astype(*args, **options), self.quantities)

    def round(self, *args: Any, **options: Any) -> Any:
        return named(np.asarray(self).round(*args, **options), self.quantities)

    def __copy__(self) -> Any:
        return self.copy()

    def __deepcopy__(self, memo: object) -> Any:
        return self.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        return named, (np.asarray(self), self.quantities)

    def __repr__(self) -> str:
        return repr(np.asarray(self)) + f"\nquantities: {list(self.quantities)}" * bool(self.quantities)


def named(values: ArrayLike, quantities: Iterable[Hashable]) -> Any:
    """A view that carries the names, or a plain array if there are none."""
    if not (names := tuple(quantities)):
        return np.asarray(values)
    view = np.asarray(values).view(NamedValues)
    view.quantities = names
    return view


def are_names(quantities: tuple[Hashable, ...]) -> bool:
    """Quantities that were given without names go by their numbers."""
    return quantities != tuple(range(len(quantities)))
