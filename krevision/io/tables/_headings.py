"""The headings that tables of trees and histories use, as table keys, best first."""

from __future__ import annotations

import re
from collections.abc import Sequence

from krevision.io.tables._numbers import readings
from krevision.io.tables._table import key

NODE = ("node", "nodeid", "nodename", "id", "name", "label")
PARENT = ("parent", "parentid", "parentnode", "parentname", "predecessor", "ancestor")
PROBABILITY = (
    *("conditionalprobability", "condprob", "probability", "probabilities", "prob"),
    *(
        owner + word
        for owner in ("scenario", "scen", "path", "node", "branch", "transition")
        for word in ("probability", "probabilities", "prob")
    ),
)
SCENARIO = ("scenario", "scenarioid", "scenarioname", "name", "id")

_PATH_WORDS = (
    "scenario|scenarios|scen|scn|sc|szenario|escenario|cenario|cenário|scénario|path|history|sample|simulation|sim|"
    "run|trace|member|ensemble|realization|realisation|replication|trajectory|case"
)
PATH = tuple(word + end for word in _PATH_WORDS.split("|") for end in ("", "id", "name", "no", "number"))
"""Other names of a column that tells scenarios apart."""
PATH_WORD = re.compile(rf"(?<![^\W_])({_PATH_WORDS})(?![^\W_])", re.IGNORECASE)
SHORT_PATH_WORD = re.compile(r"(?<![^\W_])(s|ens)$", re.IGNORECASE)

QUANTITY = ("variable", "quantity", "series", "region", "zone", "site", "station", "product", "item", "sku")
"""A column that says what its row's values are of."""

TOTAL = re.compile(r"(grand|sub)?(totals?|sum|summe|gesamt)")
STATISTIC = re.compile(
    r"(longterm|weighted|overall|monthly|annual|yearly|historical|\d+y(ea)?r)?"
    r"(average|avg|annual|yearly|mean|median|min|minimum|max|maximum|std|stdev|stddev|sd|standarddeviation|variance|count|"
    r"expected|expectation|mittel|mittelwert|durchschnitt|moyenne|media|média|promedio)(value|of\w+|\d*)"
)


def is_summary(label: str) -> bool:
    """Whether a label names a total, an average or the like."""
    return bool(TOTAL.fullmatch(key(label)) or STATISTIC.fullmatch(key(label)))


def header_score(cells: Sequence[str]) -> int:
    """How many kinds of known heading a row has."""
    keys = list(map(key, cells))
    kinds = [not set(names).isdisjoint(keys) for names in (NODE, PARENT, PROBABILITY, SCENARIO[:3])]
    if kinds == [False, False, True, False]:
        # With scenarios in columns, their probabilities are a row, and it is not the header.
        rest = [
            cell.strip() for cell, name in zip(cells, keys, strict=True) if name and name not in PROBABILITY
        ]
        if rest and all(readings(cell) or "/" in cell for cell in rest):
            whole = [int(cell) for cell in rest if re.fullmatch("[0-9]{1,12}", cell)]
            dates = all(cell.count("/") == 2 for cell in rest)
            return int(
                dates or (len(whole) == len(rest) and sum(whole) != 100 and whole == sorted(set(whole)))
            )
    return sum(kinds)
