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
"""Values in thousands or millions."""
_MONTHS = (
    r"months?|monthly|weeks?|weekly|quarters?|quarterly|days?|"
    r"monat\w*|tage\w*|mois|mensuel\w*|maand\w*|meses|mensual|mesi|mensile"
)
OTHER_PERIODS = (
    rf"\b(?:in|en) (?:{_MONTHS})\b|"
    r"\b(?:amounts?|pensions?) per (?:month|week|quarter)|\bmonthly (?:amounts|pensions)"
)
"""A title's words for times or amounts that are not by the year."""
IN_HEADERS = rf"{SCALED}|\b(?:thousand|million|000|bps?|basis points|per mille|(?:per )?(?:{_MONTHS}))\b|\u2030|\(k\)"
"""A header is so short that these give its numbers another meaning wherever they stand."""


def spaced(header: str) -> str:
    """In lower case, with spaces where `snake_case` and `CamelCase` part their words."""
    return re.sub("(?<=[a-z])(?=[A-Z][a-z])|_", " ", header[:300]).lower()


def says_percent(header: str) -> bool:
    """Whether a header says that its numbers are percentages."""
    return "%" in header or bool(re.search(r"per ?cent|prozent|procent|\bpct\b", wording(header)))


def refuse_units(origin: str, pattern: str, expected: str, texts: Sequence[str]) -> None:
    """Refuse a table whose title, name, header or footnote has this pattern of other units."""
    for text in texts:
        if match := re.search(pattern, text.lower().replace("_", " ")):
            said = match[0].strip("()[],: ")
            raise DataError(f"{origin}: its title, name or header says {said!r}; expected {expected}.")
