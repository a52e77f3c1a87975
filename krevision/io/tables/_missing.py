"""The marks and codes that stand for a missing value in a series or in histories."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from krevision._support.arguments import Floats
from krevision._support.text_tables import brief
from krevision._support.warning import warn
from krevision.errors import ArgumentTypeError
from krevision.io.tables._numbers import MISSING, readings

MARKS = MISSING | {
    *(
        "*",
        "**",
        "***",
        "****",
        "*****",
        ".",
        "..",
        "...",
        "--",
        "---",
        ":",
        "?",
        "/",
        "…",
        "\u2013",
        "\u2014",
    ),
    *("m", "mm", "x", "n/e", "n.a.", "n.a", "nd", "n.d.", "n/d", "nr", "nat", "missing", "k.a.", "#nv"),
    *("ice", "eqp", "ssn", "bkw", "dis", "rat", "mnt"),  # the US Geological Survey's reasons
}
"""In lower case. `_MARK` has the rest."""
_MARK = re.compile(r"[-*._]+|: ?@?[a-z]{1,3}|[(\[](na|nm|[cdlsuwxz])[)\]]")
_CODE = re.compile(r"-?(99+(\.9+)?|9\.99+|999+8)|-(9|888+(\.8+)?|777+(\.7+)?|666+|3276[78])|32767|65535")
_FILL_VALUE = 1e19  # netCDF and its kin write 1e20 or 9.97e36


class Missing:
    """The agencies' marks, with the user's own marks and codes."""

    def __init__(self, given: Any = None) -> None:
        self.is_given = given is not None
        own = [] if given is None else [given] if isinstance(given, str | numbers.Real) else given
        own = list(own) if isinstance(own, Iterable) and not isinstance(own, dict) else [own]
        if not all(isinstance(each, str | numbers.Real) and not isinstance(each, bool) for each in own):
            raise ArgumentTypeError(f"missing is {brief(given)}. Give a number, a text or a list of them.")
        self.marks = {each.strip().lower() for each in own if isinstance(each, str)}
        self.codes = [float(each) for each in own if not isinstance(each, str)]
        for found in map(readings, self.marks):
            self.codes += list(found.values())[:1]

    def is_mark(self, cell: str) -> bool:
        """Whether a cell says that its value is missing."""
        cell = cell.strip().lower()
        return cell in MARKS or cell in self.marks or _MARK.fullmatch(cell) is not None

    def without_codes(self, values: Floats) -> Floats:
        """NaN in place of the user's codes, also where those were stored in single precision."""
        for code in self.codes:
            is_code = values == code
            if abs(code) < np.finfo(np.float32).max:
                is_code |= values == float(np.float32(code))
            values = np.where(is_code, np.nan, values)
        return values

    def warn_of_codes(self, quantities: Iterable[tuple[str, Floats]]) -> None:
        """Notice a number such as -999 far from the others. Each quantity comes with its place."""
        if self.is_given and not self.marks and not self.codes:
            return
        found = [(place, values, codes) for place, values in quantities if (codes := _codes_in(values))]
        if found:
            place, values, codes = found[0]
            every = dict.fromkeys([*self.codes, *(code for *_, own in found for code in own)])
            said = ", ".join(f"{code:.17g}" if abs(code) > _FILL_VALUE else f"{code:.15g}" for code in every)
            count = int((values == codes[0]).sum())
            warn(
                f"{place} has {codes[0]:g} {'once' if count == 1 else f'{count:,} times'}, far from its "
                "other values, and it was read as a number. If it stands for a missing value, pass "
                f"missing={said if len(every) == 1 else f'[{said}]'}; if not, missing=[]."
            )


def _codes_in(values: Floats) -> list[float]:
    """Codes lie at the ends of the range, so they are peeled off from there."""
    rest = values[np.isfinite(values)]
    suspects: list[float] = []
    for end in (np.min, np.max):
        while rest.size and len(suspects) < 6:
            extreme = float(end(rest))
            if abs(extreme) < _FILL_VALUE and not _CODE.fullmatch(f"{extreme:.7g}"):
                break
            if extreme != 99 or (rest == 99).sum() > 1:  # once, it is as likely a value
                suspects.append(extreme)
            rest = rest[rest != extreme]
    if not rest.size:
        return [code for code in suspects if code <= -99]
    low, high = float(rest.min()), float(rest.max())
    return [
        code
        for code in suspects
        if (code < 0 <= low or code < low - (high - low) - abs(low) / 2) or code > 4 * max(high, -low, 1)
    ]
