"""Reporting all the bad rows of a table in a single error."""

import heapq
from collections.abc import Callable, Mapping
from typing import NoReturn

from aftershock.core.errors import DataError

MOST_LISTED = 50


def refuse_rows(
    origin: str, count: int, faults: Mapping[tuple[int, str], str], place: Callable[[int], str]
) -> NoReturn:
    """Raise an error listing the first `faults`, which are messages by row and field, of a table of `count` rows."""
    lines = [f"  {place(row)}, {field}: {faults[row, field]}" for row, field in heapq.nsmallest(MOST_LISTED, faults)]
    rest = [f"  and {len(faults) - MOST_LISTED:,} more"] if len(faults) > MOST_LISTED else []
    raise DataError(
        "\n".join([f"{origin}: {len({row for row, _ in faults}):,} of {count:,} rows are bad.", *lines, *rest])
    )
