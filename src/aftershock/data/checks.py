"""Data quality checks: missing and implausible cells, gaps, and sudden steps in exposure."""

import numpy as np

from aftershock.core.errors import DataError, spans
from aftershock.data.buckets import BucketedYears
from aftershock.data.dataset import MortalityData, name_cells
from aftershock.data.series import Series
from aftershock.data.steps import exposure_steps


def check(data: MortalityData | BucketedYears) -> list[str]:
    """List possible errors in the data, limits on what can be fitted, and what reading left out. Nothing is changed.

    Args:
        data: The data, as `read` returns it.

    Returns:
        A sentence for each finding; none for sound data.

    Examples:
        >>> import aftershock as af
        >>> frame = af.synthetic_data().select(sex="male", ages=(60, 62)).to_frame()
        >>> af.check(af.MortalityData.from_frame(frame.drop(index=0)))[0]
        'Missing cells, which get no weight: 1 (1975 age 60).'
    """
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
    series = Series.of(data.exposure)
    people = series.stack(data.exposure, "year", "age")
    return [*found, *exposure_steps(series.names, data.years, data.ages, data.age_widths, people), *data.notes]


def require_counts(data: MortalityData) -> None:
    """Refuse data whose deaths mostly exceed its exposure, as when the columns are swapped or from a life table."""
    deaths = data.deaths.sum("cause") if "cause" in data.deaths.dims else data.deaths
    above, used = int(((deaths > data.exposure) & (data.exposure > 0)).sum()), int((data.exposure > 0).sum())
    if 2 * above > used:
        raise DataError(
            f"Deaths exceed exposure in {above:,} of {used:,} cells, so these are not deaths and person-years. Look for "
            "swapped columns, exposure in thousands, or a life table's dx and ex."
        )
