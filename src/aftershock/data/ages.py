"""Age groups and their labels."""

import math
import re

from aftershock.errors import DataError

OLDEST_AGE = 130
"""No label above this is taken for an age."""


def age_label(age: int, width: float) -> str:
    """The usual way to write a group.

    >>> age_label(65, 1), age_label(5, 10), age_label(85, math.inf)
    ('65', '5-14', '85+')
    """
    if math.isinf(width):
        return f"{age}+"
    return str(age) if width == 1 else f"{age}-{age + int(width) - 1}"


def parse_age(label: object) -> tuple[int, float]:
    """A group's lowest age and width. A bare number has width NaN, since it may stand for a group.

    >>> parse_age("5-14"), parse_age("85+")
    ((5, 10.0), (85, inf))
    """
    match = re.fullmatch(r"(\d{1,3})(?:\.0*)?\s*(?:(\+)|-\s*(\d{1,3}))?", str(label).strip(), re.ASCII)
    if match:
        age = int(match[1])
        width = math.inf if match[2] else int(match[3]) - age + 1.0 if match[3] else math.nan
        if age <= OLDEST_AGE and not width < 1:
            return age, width
    raise DataError(f"found the age {label!r}; expected one like 65, 5-14 or 85+")
