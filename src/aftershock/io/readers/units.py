"""Words in titles and headers that give numbers a unit."""

import re
from collections.abc import Sequence

from aftershock.core.errors import DataError
from aftershock.data.labels import wording

CURRENCIES = "eur|euros?|usd|gbp|chf|cad|aud|nzd|jpy|sek|nok|dkk|pln|czk|huf|zar|hkd|sgd|inr|cny|brl|mxn"
MONEY = rf"(?:[\u00a3$\u20ac\u00a5]|\b(?:{CURRENCIES})\b)"
_THINGS = rf"(?:{MONEY}|persons|people|person(?:en|nes|as|e)|einwohner|inhabitants|habitant)"
_LEAD = r"(?:\b[ie]n |[(\[]|, |: |\bx ?|\u00d7 ?)"
SCALED = "|".join(
    (
        r"(?<!per )(?<!pour )(?<!of )\b(?:thousands|millions|milliers|duizendtallen|migliaia|millones)\b",
        rf"{_LEAD}(?:{MONEY} ?)?(?:thousand|million|tausend|tsd|millionen|mio|duizend|miles)\b",
        rf"\b(?:thousand|tausend|tsd\.?|mio\.?|miles de) {_THINGS}",
        rf"{_LEAD}(?:{MONEY} ?)?(?:1[ ,.]?|['\u2019])?000(?:[)\]]|$| {_THINGS})",
        r"['\u2019\u00a3$\u20ac]000\b|(?<![\d,.])\b000s\b|\bin 1[ ,.]?000s\b|\(1[ ,.]?000s\)",
        rf"{MONEY} ?(?:k|m|mn|bn)\b|\b[kmt](?:\u20ac|(?:eur|usd|gbp|chf)\b)",
    )
)
"""Matches text which says that values are in thousands or millions."""
_MONTHS = (
    r"months?|monthly|weeks?|weekly|quarters?|quarterly|days?|"
    r"monat\w*|tage\w*|mois|mensuel\w*|maand\w*|meses|mensual|mesi|mensile"
)
OTHER_PERIODS = (
    rf"\b(?:in|en) (?:{_MONTHS})\b|"
    r"\b(?:amounts?|pensions?) per (?:month|week|quarter)|\bmonthly (?:amounts|pensions)"
)
"""Matches a title which says that times or amounts are by the month, week, quarter or day."""
IN_HEADERS = rf"{SCALED}|\b(?:thousand|million|000|bps?|basis points|per mille|(?:per )?(?:{_MONTHS}))\b|\u2030|\(k\)"
"""Matches an unexpected unit in a header. A header is so short that a word such as "thousand" counts anywhere in it."""


def spaced(header: str) -> str:
    """Return a header in lower case, with spaces between the words of `snake_case` and `CamelCase`."""
    return re.sub("(?<=[a-z])(?=[A-Z][a-z])|_", " ", header[:300]).lower()


def says_percent(header: str) -> bool:
    """Whether a header says that its numbers are percentages."""
    return "%" in header or bool(re.search(r"per ?cent|prozent|procent|\bpct\b", wording(header)))


def refuse_units(origin: str, pattern: str, expected: str, texts: Sequence[str]) -> None:
    """Refuse a table if any of `texts` (its titles, names, headers or footnotes) matches `pattern`."""
    for text in texts:
        if match := re.search(pattern, text.lower().replace("_", " ")):
            said = match[0].strip("()[],: ")
            raise DataError(f"{origin}: its title, name or header says {said!r}; expected {expected}.")
