"""The stage that a heading or a cell names, by a number or by the calendar, and the order of such stages."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from krevision._support.warning import warn
from krevision.errors import DataError
from krevision.io._text import listed, shown
from krevision.io.tables._calendar import CYCLES, Grain, calendar_in, phrase_in
from krevision.io.tables._dates import DAY_FIRST, MONTH_FIRST

NUMBER, WRITTEN = "number", "as written"

_WORDS = {
    Grain.YEAR: "year|yr|y|fy|wateryear|wy|jahr|ano|año|année",
    Grain.QUARTER: "quarter|qtr|q|season",
    Grain.MONTH: "month|mth|monat|mes|mês|mois",
    Grain.WEEK: "week|wk|w|kw|woche",
    Grain.DAY: "day|date|weekday|dayofweek|dayofmonth|datum|fecha",
    Grain.HOUR: "hour|hr|h|datetime|timestamp",
    Grain.STAGE: "stage|period|step|timestep|timeperiod|time|t|lead|leadtime|horizon|stufe|periode|etapa",
}
GRAINS = {
    word + end: grain
    for grain, words in _WORDS.items()
    for word in words.split("|")
    for end in (("", "no", "number", "id", "index") if len(word) > 2 else ("",))
}
"""The words for a span of time."""

_NUMBERED_CYCLES = {
    Grain.YEAR: (99,),
    Grain.QUARTER: (4,),
    Grain.MONTH: (12,),
    Grain.WEEK: (52, 53),
    Grain.HOUR: (23, 24),
}
_DIGITS = re.compile(r"(?<!\d)\d{1,12}(?!\d)")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_PLAIN = re.compile(r"[-+]?\d{1,12}(\.\d{1,17})?")
_RELATIVE = re.compile(r"(?<![^\W_])t(?: ?([-+] ?\d{1,9}))?(?![^\W_])", re.IGNORECASE)


class Stage(NamedTuple):
    """What a label says: `inflow_3 (m3/s)` is the quantity `inflow (m3/s)` at `3`."""

    quantity: str  # empty if the label is only a stage
    text: str
    readings: dict[str, float]  # its place in time, under each way to read it
    grain: Grain | None  # None for a number that could count anything
    glued: bool = False  # to a letter, as in co2


def stages_in(labels: Sequence[str]) -> list[Stage | None]:
    """The stage in each label, if it has one. The labels explain each other."""
    labels = [unicodedata.normalize("NFKC", label) if label.isdecimal() else label for label in labels]
    stages = _known_forms(labels)
    return _whole_phrases(labels, stages) or stages


def _whole_phrases(labels: list[str], stages: list[Stage | None]) -> list[Stage | None] | None:
    """Stages for labels such as `Mon 23:00`, where a part of the time would pass for the quantity."""
    spans = [phrase_in(_masked(label)) for label in labels]
    found = {at: span for at, span in enumerate(spans) if span}
    known = {at: stage for at, stage in enumerate(stages) if stage}
    quantities = {at: _without(labels[at], *span) for at, span in found.items()}
    texts = {at: labels[at][slice(*span)] for at, span in found.items()}
    before, order = (
        {stage.quantity.casefold() for stage in known.values()},
        list(dict.fromkeys(texts.values())),
    )
    after = {quantity.casefold() for quantity in quantities.values()}
    if (
        len(order) < 2
        or not known.keys() <= found.keys()
        or (len(after) >= len(before) if known else len(after) > 1)
    ):
        return None
    # In 1-0, 1-1, 2-0, 2-1 the first number may count plants.
    full = len(known) == len(before) * len({stage.text for stage in known.values()})
    if known and full and not any(re.search("[a-z:]", text.lower()) for text in order):
        return None
    dated = len(known) == len(found) and all(
        MONTH_FIRST in s.readings or DAY_FIRST in s.readings for s in known.values()
    )
    dated = dated and len({stage.text for stage in known.values()}) == len(order)
    position = {text: at for at, text in enumerate(order)}
    result: list[Stage | None] = [None] * len(labels)
    for at, text in texts.items():
        own = known[at].readings if dated and re.search(r"\d{4}", text) else {WRITTEN: float(position[text])}
        result[at] = Stage(quantities[at], text, own, known[at].grain if dated else Grain.STAGE)
    return result


def _known_forms(labels: list[str]) -> list[Stage | None]:
    stages: list[Stage | None] = [
        found and Stage(_without(label, *found.span), label[slice(*found.span)], found.readings, found.grain)
        for label, found in zip(labels, calendar_in(labels), strict=True)
    ]
    relative = [_RELATIVE.search(label) for label in labels]
    signs = {(match[1] or "0")[0] for match in relative if match}
    numbers: dict[int, list[re.Match[str]]] = {}
    families: dict[str, list[int]] = {}  # labels that differ only in their numbers
    for at, (label, match) in enumerate(zip(labels, relative, strict=True)):
        if stages[at]:
            continue
        if _PLAIN.fullmatch(label):
            year = Grain.YEAR if re.fullmatch(r"(18|19|20)\d\d", label) else None
            stages[at] = Stage("", label, {NUMBER: float(label)}, year)
        elif match and "+" in signs and len(signs) > 1:
            offset = float((match[1] or "0").replace(" ", ""))
            stages[at] = Stage(_without(label, *match.span()), match[0], {NUMBER: offset}, Grain.STAGE)
        elif _DIGITS.search(label):
            bare = _masked(label) if _DIGITS.search(_masked(label)) else label
            numbers[at] = list(_DIGITS.finditer(bare))
            families.setdefault(_DIGITS.sub("0", bare.casefold()), []).append(at)
    # A number that stands only in brackets is a unit's, unless it counts on from heading to heading.
    bracketed = [name for name, own in families.items() if not _DIGITS.search(_masked(labels[own[0]]))]
    if all(len(families[name]) == 1 for name in bracketed):
        families = {name: own for name, own in families.items() if name not in bracketed}
    slots = {name: [numbers[at] for at in family] for name, family in families.items()}
    plain = {int(row[0][0]) for rows in slots.values() for row in rows if len(row) == 1}
    for name, family in families.items():
        chosen = _stage_slots(slots[name], plain)
        for at, row in zip(family, slots[name], strict=True):
            stages[at] = _numbered(labels[at], [row[slot] for slot in chosen])
    return stages


def _without(label: str, start: int, end: int) -> str:
    before, after = label[:start].strip(" _-.[(,"), label[end:].strip(" _-.,").lstrip(")] ")
    return " ".join(filter(None, (before, after)))


def _masked(label: str) -> str:
    """A label with its bracketed units blanked out. `[2]` and `(week 2)` are no units."""

    def blank(match: re.Match[str]) -> str:
        inner = re.fullmatch(r"([^\W\d_]*)[ =_]*\d+(, ?\d+)*", match[1].strip())
        return match[0] if inner and (not inner[1] or inner[1].casefold() in GRAINS) else " " * len(match[0])

    return _BRACKETS.sub(blank, label)


def _word_before(number: re.Match[str]) -> str:
    match = re.search(r"([^\W\d_]+)[ _=.#-]*$", number.string[max(0, number.start() - 40) : number.start()])
    return match[1] if match else ""


def _grain(number: re.Match[str]) -> Grain | None:
    return GRAINS.get(_word_before(number).casefold())


def _is_glued(number: re.Match[str]) -> bool:
    return number.string[number.start() - 1 : number.start()].isalpha()


def _stage_slots(rows: list[list[re.Match[str]]], plain: set[int]) -> list[int]:
    """Which of a family's numbers give the stage, the longest span first. `plain` are stages of others."""
    first = rows[0]
    varying = [slot for slot in range(len(first)) if len({int(row[slot][0]) for row in rows}) > 1]
    worded = {grain: slot for slot in varying or range(len(first)) if (grain := _grain(first[slot]))}
    if len(worded) > 1 and Grain.STAGE not in worded:
        return [worded[grain] for grain in sorted(worded)]
    last = first[-1]
    # A single letter may as well be a name, as in y1_0.
    if worded and (Grain.STAGE in worded or len(_word_before(first[worded[max(worded)]])) > 1):
        return [worded[max(worded)]]
    if _grain(last) == Grain.STAGE or (int(last[0]) in plain and not _is_glued(last)):
        return [len(first) - 1]
    apart = [slot for slot, number in enumerate(first) if not _is_glued(number)]
    return (varying or apart or [len(first) - 1])[-1:]


def _numbered(label: str, numbers: list[re.Match[str]]) -> Stage:
    start, end = min(number.start() for number in numbers), max(number.end() for number in numbers)
    position = 0.0
    for number in numbers:
        position = 1000 * position + int(number[0])
    if len(numbers) > 1:
        start = label.rindex(_word_before(min(numbers, key=re.Match.start)), 0, start)
    if re.match(r"(st|nd|rd|th)\b", label[end:]):
        end += 2
    quantity = _without(label, start, end)
    return Stage(quantity, label[start:end], {NUMBER: position}, _grain(numbers[-1]), _is_glued(numbers[-1]))


def stages_in_headings(headings: Sequence[str]) -> list[Stage | None]:
    """`stages_in`, but for headings that stand alone and only look like a stage, such as co2."""
    stages = stages_in(headings)
    counts = Counter(stage.quantity.casefold() for stage in stages if stage)
    dated = sum(NUMBER not in stage.readings for stage in stages if stage)

    def is_stray(stage: Stage) -> bool:
        if counts[stage.quantity.casefold()] > 1 or len(counts) == 1:
            return False
        if NUMBER not in stage.readings:
            return dated == 1
        return (stage.glued and stage.grain != Grain.STAGE) or (dated > 1 and stage.readings[NUMBER] > 1)

    return [None if stage is None or is_stray(stage) else stage for stage in stages]


def in_order(stages: Sequence[Stage], where: str) -> list[int]:
    """Each stage's rank in time, from 0. They are given as they are written, and may repeat."""
    ways = list(stages[0].readings)
    for stage in stages:
        if not (ways := [way for way in ways if way in stage.readings]):
            raise DataError(
                f"{where} names one stage {shown(stages[0].text)} and another {shown(stage.text)}. Name all "
                "in one way: by numbers, by months, or by dates as year-month-day."
            )
    options = []
    for way in ways:
        written = list(dict.fromkeys(stage.readings[way] for stage in stages))
        if way in CYCLES:
            order, sure = _around(written, CYCLES[way])
        else:
            order = _numbers_in_order(written, stages[0].grain, where) if way == NUMBER else sorted(written)
            sure = way != WRITTEN
        rank = {position: at for at, position in enumerate(order)}
        options.append(([rank[stage.readings[way]] for stage in stages], sure))
        if order == written and sure:
            return options[-1][0]
    options = [option for option in options if option[1]] or options
    ranks, sure = options[0]
    texts = {rank: stage.text for rank, stage in zip(ranks, stages, strict=True)}
    names = listed([shown(texts[rank]) for rank in sorted(texts)], 4)
    if any(other != ranks for other, _ in options):
        raise DataError(f"{where} does not show the order of {names}. Write dates as year-month-day.")
    if not sure:
        warn(f"{where}: the stages were put in the order {names}. To be sure, number them or give dates.")
    return ranks


def _around(written: list[float], cycle: int) -> tuple[list[float], bool]:
    """Months, weekdays or hours in order, and whether that is sure. They may run past the cycle's end."""
    order = sorted(written)
    gaps = [(after - before) % cycle for before, after in zip([order[-1], *order], order, strict=False)]
    # They start after their longest gap. The slack is for months of uneven length.
    starts = [at for at, gap in enumerate(gaps) if gap >= 0.9 * max(gaps)]
    own = order.index(written[0])
    if own in starts and written == order[own:] + order[:own]:
        return written, True
    if written == order:  # Jan, Nov, Dec may be a winter that was sorted
        return order, len(order) < 3 or gaps[0] > 1.1 * min(gaps)
    return order[starts[0] :] + order[: starts[0]], starts[0] == 0


def _numbers_in_order(written: list[float], grain: Grain | None, where: str) -> list[float]:
    order = sorted(written)
    drops = [(before, after) for before, after in itertools.pairwise(written) if after < before]
    if len(drops) != 1 or written[-1] > written[0] or order[0] > 1:
        return order
    if grain in _NUMBERED_CYCLES and order[-1] in _NUMBERED_CYCLES[grain] and len(written) > 2:
        return written
    if len(written) > 2 and order[-1] in (12, 23, 24, 52, 53):
        warn(
            f"{where} has stage {order[0]:g} after {order[-1]:g}, and the stages were put in the order of "
            "their numbers. If they run past the end of a year or a day, number them on, or write dates."
        )
    return order
