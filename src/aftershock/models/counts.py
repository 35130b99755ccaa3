"""Data as the plain arrays that estimation takes, and what must be said about cells that cannot be used."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from aftershock.data.dataset import MortalityData, name_cells
from aftershock.data.series import Series
from aftershock.errors import DataError, spans
from aftershock.numerics.arrays import Bools, Floats
from aftershock.numerics.likelihoods import POISSON_LOG, deviance_residuals
from aftershock.scenarios.single_ages import SingleAges
from aftershock.scenarios.surfaces import Frame


@dataclass(frozen=True)
class Counts:
    """All-cause deaths and exposures `(series, years, ages)`, both zero where a cell cannot be used."""

    data: MortalityData
    series: Series
    deaths: Floats
    exposure: Floats

    @classmethod
    def of(cls, data: MortalityData) -> "Counts":
        """Those of data with one cause or none."""
        deaths = data.deaths
        series, shape = Series.of(deaths), (-1, *deaths.shape[-2:])
        usable = ~_unusable(data)
        counts = (np.where(usable, array.values, 0.0).reshape(shape) for array in (deaths, data.exposure))
        return cls(data, series, *counts)

    def name(self, mask: Bools) -> str:
        """Name the cells `(series, years, ages)` where `mask` holds."""
        return name_cells(self.data.deaths, mask.reshape(self.data.deaths.shape))

    def name_ages(self, mask: Bools) -> str:
        """Name the ages `(series, ages)` where `mask` holds."""
        ages = self.data.deaths.isel(year=0)
        return name_cells(ages, mask.reshape(ages.shape), limit=8)

    def label(self, values: Floats, name: str) -> xr.DataArray:
        """Label `(series, years, ages)` like the data."""
        return self.data.deaths.copy(data=values.reshape(self.data.deaths.shape)).rename(name)

    def residuals(self, rates: xr.DataArray) -> xr.DataArray:
        """Poisson deviance residuals from fitted rates; NaN where a cell cannot be used."""
        expected = self.series.stack(rates, "year", "age") * self.exposure
        residuals = deviance_residuals(POISSON_LOG, self.deaths, expected, self.exposure)
        return self.label(np.where(self.exposure > 0, residuals, np.nan), "residual")

    def single_ages(self) -> list[SingleAges]:
        """For each series, how its groups map to the single ages that all series share."""
        recent = self.exposure[:, :, -1] > 0
        recent &= np.cumsum(recent[:, ::-1], axis=1)[:, ::-1] <= 5
        rates = (self.deaths[:, :, -1] * recent).sum(axis=1) / np.maximum(
            (self.exposure[:, :, -1] * recent).sum(1), 1e-9
        )
        maps = [SingleAges.of(self.data.ages, self.data.age_widths, rate) for rate in rates]
        shared = min((each.ages for each in maps), key=len)
        return [SingleAges(shared, each.centres) for each in maps]

    def frame(self, ages: SingleAges) -> Frame:
        """What a projection from this data covers."""
        return Frame(int(self.data.years[-1]), int(ages.ages[0]), int(ages.ages[-1]), self.series)


def age_coords(data: MortalityData) -> dict[str, object]:
    """The coordinates of parameters over the data's ages."""
    return {"age": data.ages, "age_width": ("age", data.age_widths)}


def require_deaths(title: str, fewest_years: int, counts: Counts, weights: Floats, *, by_age: bool = True) -> None:
    """Refuse weighted counts that leave an age or a year without the deaths that a trend needs."""
    years, deaths = counts.data.years, counts.deaths * weights
    used = np.minimum((weights * (counts.exposure > 0)).max(axis=2), 1)
    if used.min(axis=0).sum() < fewest_years:
        raise DataError(
            f"Too few years: {title} needs {fewest_years} of full weight or their equal, and only "
            f"{spans(years[used.all(axis=0)]) or 'none'} have data and weight."
        )
    if by_age and (empty := np.count_nonzero(deaths, axis=1) < 2).any():
        raise DataError(
            f"Fewer than two years have a death at {counts.name_ages(empty)}, so no trend can be fitted there. "
            "Select other ages, or use `group_ages`."
        )
    if (empty := ((used > 0) & ~deaths.any(axis=2)).any(axis=0)).any():
        raise DataError(f"No deaths at any age in {spans(years[empty])}. Select other years, or give those weight 0.")


def require_years(option: str, years: Iterable[int], data: MortalityData) -> None:
    """Refuse an option that names years outside the data."""
    if outside := set(years) - set(data.years.tolist()):
        raise DataError(f"{option} names {spans(outside)}, outside the data's years {spans(data.years)}.")


def weights_by_year(option: str, weights: Mapping[int, float], data: MortalityData, default: float = 1.0) -> Floats:
    """A weight for every year of the data."""
    require_years(option, weights, data)
    return np.array([weights.get(year, default) for year in data.years.tolist()])


def coverage(data: MortalityData) -> dict[str, tuple[int, int, int, int]]:
    """The first and last year and the first and last age that each of several populations has."""
    present = data.deaths.notnull() & data.exposure.notnull()
    present = present.any([dim for dim in ("sex", "cause") if dim in present.dims])
    covered = {}
    for name, cells in zip(data.labels("population"), present.values, strict=True):
        if not cells.any():
            raise DataError(f"{name} has no data in {spans(data.years)} at these ages; leave it out.")
        years, ages = data.years[cells.any(axis=1)], data.ages[cells.any(axis=0)]
        covered[name] = (int(years[0]), int(years[-1]), int(ages[0]), int(ages[-1]))
    return covered


def require_aligned(data: MortalityData) -> None:
    """Refuse populations whose years or ages differ, naming them and the range that they share."""
    if len(data.labels("population")) > 1:
        require_same_coverage(coverage(data))


def require_same_coverage(covered: Mapping[str, tuple[int, int, int, int]]) -> None:
    """See `require_aligned`."""
    for what, at in (("years", 0), ("ages", 2)):
        groups: dict[tuple[int, int], list[str]] = {}
        for name, ends in covered.items():
            groups.setdefault((ends[at], ends[at + 1]), []).append(name)
        if len(groups) > 1:
            first, last = max(ends[0] for ends in groups), min(ends[1] for ends in groups)
            found = "; ".join(f"{', '.join(names)} {ends[0]}-{ends[1]}" for ends, names in groups.items())
            advice = f"They share {first}-{last}: select that range." if first <= last else "They share none."
            raise DataError(f"The populations' {what} do not line up: {found}. {advice}")


def unusable_cells(data: MortalityData) -> pd.DataFrame:
    """The rows of the data that are missing or have no exposure."""
    return data.to_frame()[_unusable(data).ravel()].reset_index(drop=True)


def unusable_notes(data: MortalityData) -> list[str]:
    """Sentences on cells that got no weight, and on those that are virtual."""
    notes = []
    if (mask := _unusable(data)).any():
        notes.append(f"Missing or unexposed cells got no weight: {mask.sum():,} ({name_cells(data.deaths, mask)}).")
    if (virtual := data.virtual.values).any():
        years = spans(data.years[virtual.reshape(-1, *virtual.shape[-2:]).any(axis=(0, 2))])
        notes.append(
            f"{virtual.sum():,} cells of {years} are virtual: built from age buckets or a forecast, not observed."
        )
    return notes


def _unusable(data: MortalityData) -> Bools:
    deaths, exposure = data.deaths, data.exposure.values
    return np.asarray(
        np.isnan(deaths.values) | ~((exposure[..., None, :, :] if "cause" in deaths.dims else exposure) > 0)
    )
