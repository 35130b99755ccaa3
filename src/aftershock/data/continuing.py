"""Aligning later data with the data of an earlier fit, and finding what the later data revises."""

import numpy as np
import xarray as xr

from aftershock.core.errors import DataError, spans
from aftershock.data.dataset import MortalityData

UNCHANGED = 1e-9
"""Cells within this relative distance differ only by rounding."""


def continued(earlier: MortalityData, later: MortalityData) -> MortalityData:
    """Return `later` cut to the series, ages and first year of `earlier`.

    If `later` starts after that first year, the years before its start are taken from `earlier`.
    """
    if not isinstance(later, MortalityData):
        raise DataError(f"Found a {type(later).__name__}; expected MortalityData from `read` or `from_frame`.")
    first, last = earlier.years[[0, -1]].tolist()
    if later.years[-1] < last or later.years[0] > last + 1:
        raise DataError(
            f"The fit has the years {first}-{last}, and the data has {spans(later.years)}; expected it to go on."
        )
    labels = {dim: earlier.labels(dim) or None for dim in ("population", "sex", "cause") if later.labels(dim)}
    labels |= {dim: ["total"] for dim in ("sex", "cause") if dim in later.deaths.dims and not labels[dim]}
    later = later.select(**labels)  # type: ignore[arg-type]
    end = earlier.ages[-1] + earlier.age_widths[-1] - 1
    inside = later.ages[(later.ages >= earlier.ages[0]) & (later.ages <= end)].tolist()
    if not set(earlier.ages.tolist()) <= set(inside):
        raise DataError(f"The fit is of {earlier.describe()}, and the data lacks some of its ages: {later.describe()}.")
    later = later.select(ages=(inside[0], inside[-1]), years=(max(first, int(later.years[0])), None))
    later = later if later.ages.size == earlier.ages.size else later.group_ages(earlier.ages.tolist())
    if later.deaths.shape[:-2] != earlier.deaths.shape[:-2] or not np.array_equal(later.age_widths, earlier.age_widths):
        raise DataError(f"The fit is of {earlier.describe()}, which the data does not match: {later.describe()}.")
    if later.years[0] == first:
        return later
    own = earlier.select(years=(first, int(later.years[0]) - 1)).to_dataset()
    cells = xr.concat([own, later.to_dataset()], "year", data_vars="minimal", coords="minimal", compat="override")
    return MortalityData(
        cells.drop_attrs(deep=False),
        inputs=tuple(dict.fromkeys((*earlier.inputs, *later.inputs))),
        notes=tuple(dict.fromkeys((*earlier.notes, *later.notes))),
        synthetic=earlier.synthetic or later.synthetic,
    )


def revisions(earlier: MortalityData, later: MortalityData) -> str | None:
    """Describe how `later`, a result of `continued`, revises the years of `earlier`; `None` if nothing changed."""
    parts = []
    for name in ("deaths", "exposure"):
        old, new = getattr(earlier, name), getattr(later, name).sel(year=earlier.years)
        changed = old.copy(data=~np.isclose(old, new, rtol=UNCHANGED, atol=0, equal_nan=True))
        if changed.any():
            others = [dim for dim in old.dims if dim != "year"]
            moves = np.nan_to_num(new.sum(others).values / old.sum(others).where(lambda total: total > 0).values - 1)
            most, years = np.abs(moves).argmax(), spans(earlier.years[changed.any(others).values])
            parts.append(
                f"{name} in {int(changed.sum()):,} cells of {years}, most in {earlier.years[most]} ({moves[most]:+.2%} in all)"
            )
    return f"Earlier years were revised: {'; '.join(parts)}." if parts else None
