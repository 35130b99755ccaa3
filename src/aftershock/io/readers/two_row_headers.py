"""Headers of two rows: sexes over years, years over sexes, or measures over either."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from aftershock.core.errors import DataError
from aftershock.data.labels import SEXES, wording
from aftershock.io.readers.column_names import CHOSEN
from aftershock.io.readers.headers import Header
from aftershock.io.readers.labels import parse_year
from aftershock.io.readers.options import ReadOptions
from aftershock.io.readers.population_layout import KEYS, LAYOUT, measure_of


def parse_two_row_header(upper: Sequence[str], lower: Sequence[str], options: ReadOptions) -> Header | None:
    """Return the arrangement of a table with this two-row header, or None if the rows are no such header.

    A label in the upper row applies to every column up to the next label, as a merged cell does.
    """
    header, names, over, unlabelled = Header([]), [], "", []
    for i, (above, below) in enumerate(zip(upper, lower, strict=True)):
        match = LAYOUT.match(below or above, options.columns)
        if match and match.role in KEYS and match.role not in header.keys:
            header.keys[match.role], over = i, ""
            names.append(below or above)
            continue
        over = above or over
        from_upper, from_lower = (_labels_in(options.labels.get(text, text), options) for text in (over, below))
        names.append(f"{over} {below}".strip() if below else above)
        if from_upper and from_lower and from_upper.keys() != from_lower.keys():
            header.values[i] = from_upper | from_lower
        elif from_lower and above and not from_upper:
            # The upper row is a title, whose words happen to stand over the columns.
            return None
        elif from_lower and not over:
            unlabelled.append(below)
        elif names[-1]:
            header.unused.append(names[-1])
    kinds = {frozenset(fixed) for fixed in header.values.values()}
    groups = {upper[i] for i in header.values if upper[i]}
    if len(groups) < 2 or len(kinds) > 1:
        return None
    if (kind := kinds.pop()) & set(header.keys) or not {"year", "age"} <= {*header.keys, *kind}:
        return None
    if unlabelled:
        raise DataError(
            f"nothing says what the column {unlabelled[0]!r} is for. Put each upper label over its first column"
        )
    header.names = names
    return header


def _labels_in(label: str, options: ReadOptions) -> dict[str, Any]:
    name = wording(label)
    if name in SEXES:
        return {"sex": SEXES[name]}
    match = LAYOUT.match(label, options.columns)
    if measure := measure_of(match):
        return {"measure": measure}
    if match == (CHOSEN, "population"):  # Over columns of numbers, the role cannot mean the names of populations.
        return {"measure": "population"}
    with suppress(DataError):
        return {"year": parse_year(label)}
    return {}
