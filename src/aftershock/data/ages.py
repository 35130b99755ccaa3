"""Age groups and their labels."""

import math
import re

from aftershock.core.errors import DataError

OLDEST_AGE = 130
"""No label above this is taken for an age."""

TOTAL, UNKNOWN, OPEN = -1, -2, -3
"""Stand-ins for all ages together, for unknown age, and for an open group that does not say where it starts."""

_WORDS = {
    **dict.fromkeys(("total", "tot", "all", "all ages", "sum"), TOTAL),
    **dict.fromkeys(("unk", "unknown", "not stated", "ns", "age unknown", "unknown age", "not specified"), UNKNOWN),
    **dict.fromkeys(("y_open", "open", "open-ended age class"), OPEN),
}
_FILLER = re.compile(r"(?<![a-z])(?:from|aged?|ages|years?|yrs?|old|y|x)(?![a-z])|[_\s\[\]]")
_ABOVE = r"(?:\+|plus|p|(?:and|or|&)(?:over|older|above|more|up))"
_MONTH = r"(?:jan|feb|mar|mär|mrz|apr|avr|may|mai|mei|jun|jul|aug|sep|oct|okt|nov|dec|dez)[a-z]*\.?"
_DATE = re.compile(rf"\d+[-/. ]+{_MONTH}|{_MONTH}[-/. ]+\d+|\d+[-/.]\d+[-/.]\d+|^\d+/\d+$|^[345]\d{{4}}(?:\.0)?$")


def age_label(age: int, width: float) -> str:
    """The usual way to write a group.

    >>> age_label(65, 1), age_label(5, 10), age_label(85, math.inf)
    ('65', '5-14', '85+')
    """
    if math.isinf(width):
        return f"{age}+"
    return f"{age}-{age + int(width) - 1}" if width > 1 else str(age)


def parse_age(label: object) -> tuple[int, float]:
    """A group's lowest age and width. A bare number has width NaN, since it may stand for a group.

    >>> [parse_age(label) for label in ("From 5 to 14 years", "85 and over", "Y_GE90", "<1")]
    [(5, 10.0), (85, inf), (90, inf), (0, 1.0)]
    """
    text = " ".join(str(label)[:60].lower().split())
    if text in _WORDS:
        return _WORDS[text], math.nan
    short = re.sub("[\u2010-\u2015\u2212]|to|through", "-", _FILLER.sub("", text))
    age, width = -1, math.nan
    if match := re.fullmatch(r"([0-9]{1,3})(?:[.,]0+)?", short):
        age = int(match[1])
    elif match := re.fullmatch(r"([0-9]{1,3})-([0-9]{1,3})", short):
        age = int(match[1])
        width = int(match[2]) - int(match[1]) + 1.0
    elif match := re.fullmatch(rf"([0-9]{{1,3}}){_ABOVE}|(?:>=|\u2265|ge)([0-9]{{1,3}})", short):
        age, width = int(match[1] or match[2]), math.inf
    elif match := re.fullmatch(r"(?:<|lt|under|lessthan|below)([0-9]{1,3})", short):
        age, width = 0, float(match[1])
    if 0 <= age <= OLDEST_AGE and not (width < 1 or OLDEST_AGE + 1 < age + width < math.inf):
        return age, width
    if _DATE.search(text):
        raise DataError(
            f"found the age {text!r}, which looks like an age group that a spreadsheet turned into a date. Say which "
            f"group it was with --label '{label}=5-9', or labels={{'{label}': '5-9'}} in Python"
        )
    raise DataError(f"found the age {str(label)[:60]!r}; expected one like 65, 5-14 or 85+")
