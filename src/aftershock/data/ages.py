"""Parsing and writing the labels of age groups, such as `65`, `5-14` and `85+`, in several languages."""

import math
import re

from aftershock.core.advice import advice
from aftershock.core.errors import DataError
from aftershock.data.labels import TOTALS, unaccented, without_footnote

OLDEST_AGE = 130
"""The highest number that is accepted as an age."""

TOTAL, UNKNOWN, OPEN = -1, -2, -3
"""Sentinel ages for all ages together, for unknown age, and for an open group whose starting age is not given."""

_ALL_AGES = "tot|all ages|alle altersgruppen|tous ages|totaal leeftijd|alle leeftijden|todas las edades|tutte le eta"
_UNKNOWN = (
    "unk|unknown|not stated|ns|age unknown|unknown age|not specified|unbekannt|alter unbekannt|inconnu|age inconnu|"
    "onbekend|desconocido|no consta|non indicato|non indicata"
)
_WORDS = {
    **dict.fromkeys((*TOTALS, *_ALL_AGES.split("|")), TOTAL),
    **dict.fromkeys(_UNKNOWN.split("|"), UNKNOWN),
    **dict.fromkeys(("y_open", "open", "open-ended age class"), OPEN),
}
_FILLER = re.compile(
    r"(?<![a-z])(?:from|von|van|de|da|di|aged?|ages|years?|yrs?|old|y|x|jahr(?:en?)?|ans?|jaar|anos?|ann[io])(?![a-z])|"
    r"-?(?:jahrige?|jarigen?)|[_\s\[\]]"
)
_ABOVE = (
    r"(?:\+|p|(?:e[dt]?|ou?|en|of|und|oder)?(?:plus|mas|piu|oltre|ouder|meer|alter|mehr)|"
    r"(?:and|or|&)(?:over|older|above|more|up))"
)
_BELOW = r"(?:<|lt|under|lessthan|below|unter|moins|jongerdan|menos|menor(?:es)?|meno)"
_THROUGH = r"(?:[-\u2010-\u2015\u2212]|to|through|bis|a|totenmet|t/m)"
_UP_TO = r"(?:(?:-|to|and|bis)(?:<|under|unter)|tot)"
"""The group ends before the second number: `5 bis unter 10` and `5 tot 10` are 5-9."""
_MONTH = r"(?:jan|feb|mar|mär|mrz|apr|avr|may|mai|mei|jun|jul|aug|sep|oct|okt|nov|dec|dez)[a-z]*\.?"
_DATE = re.compile(rf"\d+[-/. ]+{_MONTH}|{_MONTH}[-/. ]+\d+|\d+[-/.]\d+[-/.]\d+|^\d+/\d+$|^[345]\d{{4}}(?:\.0)?$")


def age_label(age: int, width: float) -> str:
    """Return the usual label of the age group that starts at `age` and is `width` years wide.

    >>> age_label(65, 1), age_label(5, 10), age_label(85, math.inf)
    ('65', '5-14', '85+')
    """
    if math.isinf(width):
        return f"{age}+"
    return f"{age}-{age + int(width) - 1}" if width > 1 else str(age)


def parse_age(label: object) -> tuple[int, float]:
    """Return an age label's lowest age and width. A bare number has width NaN, since it may stand for a group.

    >>> [parse_age(label) for label in ("From 5 to 14 years", "85 and over", "Y_GE90", "<1")]
    [(5, 10.0), (85, inf), (90, inf), (0, 1.0)]
    """
    text = without_footnote(" ".join(str(label)[:60].lower().split()))
    if (plain := unaccented(text)) in _WORDS:
        return _WORDS[plain], math.nan
    short = _FILLER.sub("", plain)
    age, width = -1, math.nan
    if match := re.fullmatch(r"([0-9]{1,3})(?:[.,]0+)?", short):
        age = int(match[1])
    elif match := re.fullmatch(rf"([0-9]{{1,3}})(?:({_THROUGH})|{_UP_TO})([0-9]{{1,3}})", short):
        age = int(match[1])
        width = float(int(match[3]) - age + bool(match[2]))
    elif match := re.fullmatch(rf"([0-9]{{1,3}}){_ABOVE}|(?:>=|\u2265|ge|ab)([0-9]{{1,3}})", short):
        age, width = int(match[1] or match[2]), math.inf
    elif match := re.fullmatch(rf"{_BELOW}([0-9]{{1,3}})", short):
        age, width = 0, float(match[1])
    if 0 <= age <= OLDEST_AGE and not (width < 1 or OLDEST_AGE + 1 < age + width < math.inf):
        return age, width
    if _DATE.search(text):
        raise DataError(
            f"found the age {text!r}, which looks like an age group that a spreadsheet turned into a date. Say which "
            f"group it was with {advice('labels', {str(label): '5-9'})}"
        )
    raise DataError(f"found the age {str(label)[:60]!r}; expected one like 65, 5-14 or 85+")
