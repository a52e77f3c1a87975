"""The names of the months."""

from __future__ import annotations

import unicodedata

# English first; then German, French, Spanish, Portuguese, Italian, Dutch and Scandinavian, where they differ.
_MONTHS = (
    "january januar janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maio maggio mei maj",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus augusti",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre desember",
)
MONTH_OF = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in (3, 4, 5, len(name))
}
ENGLISH = {names.split()[0][:length] for names in _MONTHS for length in (3, 4, 9)}


def folded(label: str) -> str:
    """In lower case and without accents, letter for letter."""
    if label.isascii():
        return label.lower()
    return "".join(unicodedata.normalize("NFKD", letter).lower()[0] for letter in label)
