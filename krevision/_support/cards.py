"""The short summaries that Jupyter shows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from krevision._support.text_tables import escaped, shortened

MOST_LISTED = 12
_LONGEST_ITEM = 60


def listed(items: Iterable[object], width: int = _LONGEST_ITEM) -> str:
    """The first few, each within `width`."""
    every = list(items)
    rest = f" and {len(every) - MOST_LISTED:,} more" if len(every) > MOST_LISTED else ""
    return ", ".join(shortened(str(item), width) for item in every[:MOST_LISTED]) + rest


def card(title: str, facts: Mapping[str, str]) -> str:
    """Facts with no text are left out."""
    left = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {left}>{escaped(name)}</th><td {left}>{escaped(text)}</td></tr>"
        for name, text in facts.items()
        if text
    )
    head = f'<tr><th colspan="2" {left}>{escaped(title)}</th></tr>'
    return f"<table><thead>{head}</thead><tbody>{rows}</tbody></table>"
