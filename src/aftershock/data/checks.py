"""What in the data deserves a look."""

import numpy as np

from aftershock.core.errors import listing, spans
from aftershock.data.ages import age_label
from aftershock.data.buckets import BucketedYears
from aftershock.data.dataset import MortalityData, name_cells
from aftershock.data.series import Series

STEP = 0.04
"""Exposure that grows by this much more, or less, than in both neighbouring years has a step."""


def check(data: MortalityData | BucketedYears) -> list[str]:
    """Sentences on what may be wrong or limits what can be fitted, and on what reading left out. Nothing is changed."""
    if isinstance(data, BucketedYears):
        return [
            *(f"{' '.join(map(str, key))} is not whole: {why}." for key, why in data.incomplete.items()),
            *data.notes,
        ]
    deaths = data.deaths
    counts = deaths.values
    exposure = data.exposure.broadcast_like(deaths).transpose(*deaths.dims).values
    missing = np.isnan(counts) | np.isnan(exposure)
    kinds = {
        "Missing cells, which get no weight": missing,
        "Cells with zero exposure, which get no weight": exposure == 0,
        "Cells with zero deaths": (counts == 0) & (exposure > 0),
        "Cells with deaths above exposure": counts > exposure,
        "Virtual cells, which were not observed": data.virtual.broadcast_like(deaths).transpose(*deaths.dims).values,
    }
    found = [f"{kind}: {mask.sum():,} ({name_cells(deaths, mask)})." for kind, mask in kinds.items() if mask.any()]
    names = data.labels("population") if "population" in deaths.dims else [""]
    for name, empty in zip(names, missing.reshape(len(names), -1, *missing.shape[-2:]).all(axis=1), strict=True):
        for what, labels, gone in (("years", data.years, empty.all(axis=1)), ("ages", data.ages, empty.all(axis=0))):
            inside = gone & (np.cumsum(~gone) > 0) & (np.cumsum(~gone[::-1]) > 0)[::-1]
            if inside.any():
                found.append(f"Gap in the {what}{f' of {name}' if name else ''}: no data for {spans(labels[inside])}.")
    return [*found, *_steps(data), *data.notes]


def _steps(data: MortalityData) -> list[str]:
    """Wide bands of ages are compared, since a large or small cohort is a step at any single age."""
    starts = np.unique(data.ages[np.searchsorted(data.ages, [0, 25, 45, 65, 85]).clip(max=data.ages.size - 1)])
    bands = data.group_ages(
        [start for start in starts if start == starts[0] or start != data.ages[-1] or data.age_widths[-1] > 1]
    )
    series = Series.of(bands.exposure)
    exposure = series.stack(bands.exposure, "year", "age")
    growth = np.diff(np.log(np.where(exposure > 0, exposure, np.nan)), axis=1)
    if growth.shape[1] < 3:
        return []
    # At either end, the two years on the one side stand in for the neighbours.
    before = growth - np.concatenate([growth[:, 2:3], growth[:, :-1]], axis=1)
    after = growth - np.concatenate([growth[:, 1:], growth[:, -3:-2]], axis=1)
    size = np.nan_to_num(np.where(before * after > 0, np.minimum(abs(before), abs(after)), 0))
    # In a small population, exposure is that uneven all the time.
    median_change = np.median(np.nan_to_num(abs(before)), axis=1, keepdims=True)
    places = sorted(np.argwhere(size > np.maximum(STEP, 5 * median_change)).tolist(), key=lambda place: -place[1])
    steps = [
        f"{series.names[s]} {bands.years[t + 1]} age {age_label(bands.ages[x], bands.age_widths[x])} "
        f"({np.expm1(growth[s, t, x]):+.1%})".strip()
        for s, t, x in places
    ]
    return (
        [f"Sudden steps in exposure, as from a new census, a border change or a war: {listing(steps)}."]
        if steps
        else []
    )
