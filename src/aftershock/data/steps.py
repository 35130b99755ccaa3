"""Sudden steps in numbers of people, as from a new census, a border change or a war."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from aftershock.core.errors import Caution, listing
from aftershock.data.ages import age_label
from aftershock.data.layouts import shared_groups, sum_into
from aftershock.data.limits import require_cells
from aftershock.data.records import group_numbers
from aftershock.numerics.arrays import Bools, Floats, Ints

STEP = 0.04
"""People whose number grows by this much more, or less, than in the years on both sides have a step."""
BANDS = (0, 25, 45, 65, 85)
"""Wide bands of ages are compared, since a large or small cohort is a step at any single age."""
CAUSES = "as from a new census, a border change or a war"


def exposure_steps(names: Sequence[str], years: Ints, ages: Ints, widths: Floats, exposure: Floats) -> list[str]:
    """A sentence on `exposure` `(series, years, ages)`. A step within a year is spread over its exposure and the next."""
    labels, growth = _growth_in_bands(ages, widths, exposure)
    once = _stands_out(growth, 1)
    spread = _stands_out(growth, 2) & ~once
    steps = _listed(names, years[1:], labels, growth, once | spread)
    return [f"Sudden steps in exposure, {CAUSES}: {steps}."] if steps else []


def population_steps(counts: pd.DataFrame) -> list[str]:
    """A sentence on rows of 1 January populations. The mean of the counts on both sides of a step fits neither."""
    if counts.empty:
        return []
    edges, widths = shared_groups(counts)
    series, first = group_numbers(counts.assign(all=0), ("all", "population", "sex")), int(counts["year"].min())
    years = np.arange(first, counts["year"].max() + 1)
    size = (series.max() + 1) * years.size
    require_cells(size * edges.size, "The populations")
    people = sum_into(counts, series * years.size + counts["year"].to_numpy() - first, size, edges, widths)
    labels, growth = _growth_in_bands(edges, widths, people.reshape(-1, years.size, edges.size))
    keys = counts.filter(["population", "sex"]).iloc[np.unique(series, return_index=True)[1]]
    found = _stands_out(growth, 1)
    if "border" in counts:  # There the counts on each side are given.
        found[:, np.isin(years[1:], counts["year"][counts["border"] != 0])] = False
    if not (steps := _listed([" ".join(key) for key in keys.to_numpy(str)], years[:-1], labels, growth, found)):
        return []
    note = (
        f"The population on 1 January takes sudden steps, {CAUSES}, during {steps}. Those years' exposures are means "
        "across the step, so their rates may be too high or low."
    )
    return [Caution(note) if len(labels) > 1 and found.all(axis=2).any() else note]


def _growth_in_bands(ages: Ints, widths: Floats, people: Floats) -> tuple[list[str], Floats]:
    """The bands' labels, and the changes `(series, years - 1, bands)` in the logs of their sums."""
    starts = np.unique(np.searchsorted(ages, BANDS).clip(max=ages.size - 1))
    starts = starts[(starts == 0) | (starts < ages.size - 1) | (widths[-1] > 1)]
    sums = np.add.reduceat(people, starts, axis=2)
    labels = [age_label(age, width) for age, width in zip(ages[starts], np.add.reduceat(widths, starts), strict=True)]
    return labels, np.diff(np.log(np.where(sums > 0, sums, np.nan)), axis=1)


def _stands_out(growth: Floats, length: int) -> Bools:
    """The years in runs of this `length` whose growth is all above, or all below, that of the years on both sides."""
    found, count = np.zeros(growth.shape, dtype=bool), growth.shape[1]
    if count < 2 * length + 1:
        return found
    # In a small population, numbers are that uneven all the time.
    least = np.maximum(STEP, 5 * np.median(np.nan_to_num(np.abs(np.diff(growth, axis=1))), axis=1))
    for first in range(count - length + 1):
        end = first + length
        # At either end, the two years on the one side stand in for the neighbours.
        sides = [first - 1 if first else end + 1, end if end < count else first - 2]
        gaps = growth[:, first:end, None] - growth[:, None, sides]
        found[:, first:end] |= ((gaps.min(axis=(1, 2)) > least) | (gaps.max(axis=(1, 2)) < -least))[:, None]
    return found


def _listed(names: Sequence[str], years: Ints, labels: Sequence[str], growth: Floats, found: Bools) -> str:
    latest_first = sorted(np.argwhere(found).tolist(), key=lambda place: -place[1])
    return listing(
        f"{names[s]} {years[t]} age {labels[x]} ({np.expm1(growth[s, t, x]):+.1%})".strip() for s, t, x in latest_first
    )
