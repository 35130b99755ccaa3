"""Detection of sudden steps in exposure or population, as from a new census, a border change or a war."""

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
"""A year has a step if its log growth is this far above, or this far below, the growth in both adjacent years."""
BANDS = (0, 25, 45, 65, 85)
"""Wide bands of ages are compared, since a large or small cohort is a step at any single age."""
CAUSES = "as from a new census, a border change or a war"


def exposure_steps(names: Sequence[str], years: Ints, ages: Ints, widths: Floats, exposure: Floats) -> list[str]:
    """Return a note on any steps in `exposure` `(series, years, ages)`. A step in mid-year spreads over two years."""
    labels, growth = _growth_in_bands(ages, widths, exposure)
    once = _stands_out(growth, 1)
    spread = _stands_out(growth, 2) & ~once
    steps = _describe_steps(names, years[1:], labels, growth, once | spread)
    return [f"Sudden steps in exposure, {CAUSES}: {steps}."] if steps else []


def population_steps(counts: pd.DataFrame) -> list[str]:
    """Return a note on any steps in 1 January populations, since a mean across a step is a poor exposure."""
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
    if "border" in counts:  # A declared change of territory has counts on both sides, so it does no harm.
        found[:, np.isin(years[1:], counts["year"][counts["border"] != 0])] = False
    names = [" ".join(key) for key in keys.to_numpy(str)]
    if not (steps := _describe_steps(names, years[:-1], labels, growth, found)):
        return []
    note = (
        f"The population on 1 January takes sudden steps, {CAUSES}, during {steps}. Those years' exposures are means "
        "across the step, so their rates may be too high or low."
    )
    return [Caution(note) if len(labels) > 1 and found.all(axis=2).any() else note]


def _growth_in_bands(ages: Ints, widths: Floats, people: Floats) -> tuple[list[str], Floats]:
    """Return the labels of the age bands, and the yearly log growth `(series, years - 1, bands)` of each band."""
    starts = np.unique(np.searchsorted(ages, BANDS).clip(max=ages.size - 1))
    starts = starts[(starts == 0) | (starts < ages.size - 1) | (widths[-1] > 1)]
    sums = np.add.reduceat(people, starts, axis=2)
    labels = [age_label(age, width) for age, width in zip(ages[starts], np.add.reduceat(widths, starts), strict=True)]
    return labels, np.diff(np.log(np.where(sums > 0, sums, np.nan)), axis=1)


def _stands_out(growth: Floats, length: int) -> Bools:
    """Mark runs of `length` years whose growth is well above, or well below, the growth in both adjacent years."""
    found, count = np.zeros(growth.shape, dtype=bool), growth.shape[1]
    if count < 2 * length + 1:
        return found
    # A small population's growth is always uneven, so the threshold rises with the typical change in growth.
    least = np.maximum(STEP, 5 * np.median(np.nan_to_num(np.abs(np.diff(growth, axis=1))), axis=1))
    for first in range(count - length + 1):
        end = first + length
        # At either end of the data, compare with the two nearest years on the only side that there is.
        sides = [first - 1 if first else end + 1, end if end < count else first - 2]
        gaps = growth[:, first:end, None] - growth[:, None, sides]
        found[:, first:end] |= ((gaps.min(axis=(1, 2)) > least) | (gaps.max(axis=(1, 2)) < -least))[:, None]
    return found


def _describe_steps(names: Sequence[str], years: Ints, labels: Sequence[str], growth: Floats, found: Bools) -> str:
    latest_first = sorted(np.argwhere(found).tolist(), key=lambda place: -place[1])
    return listing(
        f"{names[s]} {years[t]} age {labels[x]} ({np.expm1(growth[s, t, x]):+.1%})".strip() for s, t, x in latest_first
    )
