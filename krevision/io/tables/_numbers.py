"""Numbers as spreadsheets write them."""

from __future__ import annotations

import math
import re
import unicodedata

from krevision.errors import OptionError

MISSING = frozenset({"", "-", "na", "n/a", "#n/a", "<na>", "nan", "none", "null"})


_CODES = "USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|NZD|BRL|INR|MXN|ZAR|SEK|NOK|DKK|PLN|CZK|kr\\.?|zł|Kč"
_CURRENCY = re.compile(rf"((?:US|AU|CA|NZ|HK|[ACRS])?\$|[£¥₠-⃀]|(?<![^\W\d])(?:{_CODES})(?![^\W\d]))")


class Number(str):
    """A cell that its source holds as a number, so that no decimal mark is in doubt."""

    value: float

    def __new__(cls, text: str, value: float) -> Number:
        cell = super().__new__(cls, text)
        cell.value = value
        return cell


def check_decimal(decimal: object) -> None:
    """Refuse an argument that is no decimal mark."""
    if not isinstance(decimal, str | None) or decimal not in (None, ".", ","):
        raise OptionError(f"decimal is {decimal!r}. Give '.', ',' or None.")


def currency(cell: str) -> str:
    """The sign or code of the currency in `cell`, if it has one."""
    match = None if cell[:1].isdigit() and cell[-1].isdigit() else _CURRENCY.search(cell)
    return match[1] if match else ""


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{3}})+|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d{{1,4}})?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
# Most cells of a large file. With three decimals, the point could group thousands.
_PLAIN_DECIMAL = re.compile(r"-?\d{1,20}\.(?:\d\d?|\d{4,20})", re.ASCII)


def readings(cell: str) -> dict[str, float]:
    """The value of `cell` under each decimal mark that makes it a number: "1,234" has two."""
    if _PLAIN_DECIMAL.fullmatch(cell):
        return {".": float(cell)}
    if not cell.isascii():
        # NFKC would also turn 10 with a superscript 2 into 102.
        narrow = (c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell)
        cell = "".join(narrow).replace("\u2212", "-")
    if cell.lower() in ("inf", "+inf", "-inf", "infinity", "+infinity", "-infinity"):
        return dict.fromkeys(_PATTERNS, float(cell))
    if sign := currency(cell):
        before, _, after = (part.strip() for part in cell.partition(sign))
        if before.strip("(+-") and after.strip(")-"):
            return {}
        cell = before + after
        if cell == "-":  # the accounting format's zero
            return dict.fromkeys(_PATTERNS, 0.0)
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    elif cell.endswith("-"):
        cell = "-" + cell[:-1]
    percent = cell.endswith("%")
    cell = cell.removesuffix("%").rstrip()
    found = {}
    for mark, pattern in _PATTERNS.items():
        if pattern.fullmatch(cell):
            digits, _, power = re.sub(rf"[^-+\deE{mark}]", "", cell).replace(",", ".").lower().partition("e")
            # Moving the exponent, unlike dividing, makes 33.3% the very same float as 0.333.
            value = float(f"{digits}e{int(power or 0) - 2 * percent}")
            if math.isfinite(value):
                found[mark] = value
    return found


def whole_number(cell: str, most: int) -> int | None:
    """The whole number in 0..most that `cell` spells, if there is exactly one."""
    values = {value for value in readings(cell).values() if 0 <= value <= most and value.is_integer()}
    return int(values.pop()) if len(values) == 1 and not cell.endswith("%") else None
