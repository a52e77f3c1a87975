"""What the headings of a series say about their columns."""

from __future__ import annotations

import re

from krevision.io.times._months import folded

_UNITS = {
    "year": "year|years|yr|yy|yyyy|jahr|annee|an|ano|anno|jaar|ar|rok|wateryear|wy|fiscalyear|fy|isoyear",
    "quarter": "quarter|qtr|quartal|trimestre|kwartaal",
    "month": "month|mon|mo|mm|mn|mth|mnth|monat|mois|mes|mese|maand|maned",
    "week": "week|wk|isoweek|weekofyear|woche|kw|kalenderwoche|semaine|semana|uke",
    "day": "day|dy|dd|dayofmonth|dom|tag|jour|dia|giorno|dag",
    "yearday": "doy|dayofyear|yday|jday|julianday|julian",
    "weekday": "weekday|dayofweek|dow|wday|wochentag",
    "hour": "hour|hours|hr|hh|he|hourending|hourofday|stunde|heure|hora|ora|uur",
    "minute": "minute|min|mi",
    "period": "period|settlementperiod|tradingperiod|sp|interval|slot|periode|periodo|halfhour",
    "season": "season",
    "clock": "time|hhmm|zeit|uhrzeit|timeofday",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split("|")}
_DATE = re.compile(
    r"\b(dates?|datetime|timestamp|time|period|periods|datum|zeit|zeitstempel|zeitraum|fecha|^data$|dato|tid|"
    r"periode|perioden|periodo|mtu|ds|dt|yyyymm(dd)?(hh)?|yearmonth|yearmon|yrmo|ym|yearweek|epoch|unix)\b"
)
_NUMBERED = r"(s?(id|ids|no|nr|nbr|num|number|code|name|key))"
_ALWAYS_KEYS = "item|sku|station|article|artikel"
_KEYS = (
    f"{_ALWAYS_KEYS}|store|shop|product|country|region|state|site|gauge|zone|area|city|location|plant|dept|"
    "department|category|family|series|variable|quantity|indicator|element|measure|parameter|geo|refarea|"
    "symbol|ticker|customer|meter|sensor|warehouse|entity|filiale|land|magasin|pays|produit|scenario|member"
)
_KEY = re.compile(rf"({_KEYS}){_NUMBERED}?")
_IDENTIFIER = re.compile(
    rf"({_KEYS}){_NUMBERED}|{_ALWAYS_KEYS}|stn|staid|souid|wban|usaf|fips|row|rownames|obs|instant|no|nr"
)
_IDENTIFIER_END = re.compile(r"\b(id|no|nr|nbr|code|key)$")
_PLACE = re.compile(r"\b(lat|latitude|lon|long|longitude|elev|elevation|altitude|coordinate)\b")
_FLAG = re.compile(
    r"\b(cd|[mqs]?flags?|qc|qa|qn|quality|qualifiers?|status|attributes|footnotes?|notes?|remarks?|comments?|"
    r"decimals|unit mult|base per|conf)\b|^q [a-z]+$|\w q$"
)


def _words(heading: str) -> str:
    """In lower case, parted by spaces, and with no unit in brackets."""
    bare = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))
    return " ".join(re.findall(r"[^\W_]+", folded(bare)))


def _joined(heading: str) -> str:
    return _words(heading).replace(" ", "")


def unit_of(heading: str) -> str | None:
    """The part of a date that a heading names, such as "month"."""
    word = _joined(heading)
    plain = re.sub(r"^(calendar|delivery|local|report|opr)|(no|nr|nu|num|number|name|id)$", "", word)
    return _UNIT_OF.get(word) or (_UNIT_OF.get(plain) if len(plain) > 2 else None)


def is_time_word(heading: str) -> bool:
    """Whether a heading speaks of dates or times."""
    return unit_of(heading) not in (None, "season") or _DATE.search(_words(heading)) is not None


def names_weeks(heading: str) -> bool:
    """Whether a heading speaks of weeks."""
    return re.search(r"week|woche|\bkw\b|semaine", _words(heading)) is not None


def names_end(heading: str) -> bool:
    """Whether a heading is that of an interval's end."""
    return re.search(r"\b(end|ending|to|until|bis|ende|fin)\b", _words(heading)) is not None


def is_fiscal(heading: str) -> bool:
    """Whether a heading names years that need not start in January."""
    return _joined(heading) in ("wateryear", "wy", "fiscalyear", "fy")


def is_key(heading: str) -> bool:
    """Whether a heading is such as `store` or `Country Name`."""
    return _KEY.fullmatch(_joined(heading)) is not None


def is_identifier(heading: str) -> bool:
    """Whether the numbers under a heading are names."""
    return bool(_IDENTIFIER.fullmatch(_joined(heading)) or _IDENTIFIER_END.search(_words(heading)))


def is_place(heading: str) -> bool:
    """Whether a heading is such as `latitude`."""
    return _PLACE.search(_words(heading)) is not None


def is_flag(heading: str) -> bool:
    """Whether a heading is that of remarks on the values."""
    return _FLAG.search(_words(heading)) is not None


def is_zone(heading: str) -> bool:
    """Whether a heading is that of each row's time zone."""
    return _joined(heading) in ("tz", "tzcd", "timezone", "zeitzone")


def without_decoration(heading: str) -> str:
    """The date in a heading such as `2011 [YR2011]` or `X2011`."""
    return re.sub(r"^(?:[XYF]|YR)(?=\d{4})| ?\[YR\d+\w*\]$", "", heading)
