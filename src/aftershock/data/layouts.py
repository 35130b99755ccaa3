"""Summing rows that use different age groups into the finest age groups that all rows share."""

import numpy as np
import pandas as pd

from aftershock.core.errors import DataError
from aftershock.data.records import Rows, group_numbers
from aftershock.data.tidying import UNIT
from aftershock.numerics.arrays import Floats, Ints

END = 200
"""The age that is used as the upper end of an open-ended group."""


def ends(frame: pd.DataFrame) -> Ints:
    """Return the upper end, exclusive, of each row's age group."""
    return np.asarray(np.minimum(frame["age"].to_numpy() + frame["age_width"].to_numpy(), END), dtype=np.int64)


def refuse_overlaps(rows: Rows) -> None:
    """Raise an error that names the first two rows whose age groups overlap or repeat."""
    frame = rows.frame
    if frame.empty:
        return
    # Offset each set of ages, so that one sort puts all rows in order and only neighbours need comparing.
    base = group_numbers(frame, UNIT) * (END + 1)
    starts = base + frame["age"].to_numpy()
    order = np.argsort(starts, kind="stable")
    if (clash := np.flatnonzero(starts[order][1:] < (base + ends(frame))[order][:-1])).size:
        worst = clash[np.maximum(order[clash], order[clash + 1]).argmin()]
        first, second = sorted(order[worst : worst + 2])
        if rows.cell(first) == rows.cell(second):
            raise DataError(
                f"{rows.where(second)}: duplicate row for {rows.cell(second)}; the first is at {rows.where(first)}."
            )
        raise DataError(
            f"{rows.where(second)}: {rows.cell(second)} overlaps {rows.cell(first)} at {rows.where(first)}."
        )


def shared_groups(*frames: pd.DataFrame) -> tuple[Ints, Floats]:
    """Return the starts and widths of the finest age groups that no row straddles. Gaps become groups too."""
    covered, inside, starts = (np.zeros(END + 1, dtype=bool) for _ in range(3))
    for frame in frames:
        # Counting the packed pairs (start, end) finds the distinct groups without a sort.
        for key in np.flatnonzero(np.bincount(frame["age"].to_numpy() * (END + 1) + ends(frame))):
            start, end = divmod(int(key), END + 1)
            covered[start:end] = inside[start + 1 : end] = starts[start] = True
    first, last = np.flatnonzero(covered)[[0, -1]]
    after_single = False  # A gap after a single age is filled with single ages; any other gap is one group.
    for age in range(first + 1, last + 1):
        if covered[age - 1] and not covered[age]:
            after_single, starts[age] = not inside[age - 1], True
        starts[age] |= after_single and not covered[age]
    edges = np.flatnonzero(starts & ~inside)
    return edges, np.diff(edges, append=np.inf if last == END - 1 else last + 1.0)


def sum_into(frame: pd.DataFrame, cells: Ints, size: int, edges: Ints, widths: Floats) -> Floats:
    """Sum the rows' values into an array `(size, age groups)`. `cells` is each row's index on the first axis.

    A group is NaN unless rows with values cover all its ages.
    """
    values = frame["value"].to_numpy()
    age = frame["age"].to_numpy()
    known = ~np.isnan(values)
    at = (cells * edges.size + np.searchsorted(edges, age, side="right") - 1)[known]
    total, covered = (
        np.bincount(at, weights[known], size * edges.size).reshape(size, -1) for weights in (values, ends(frame) - age)
    )
    return np.where(covered == np.minimum(edges + widths, END) - edges, total, np.nan)
