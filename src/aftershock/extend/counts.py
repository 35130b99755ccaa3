"""Data as the plain arrays that estimation takes, and what must be said about cells that cannot be used."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from aftershock.core.errors import listing, spans
from aftershock.core.internal import internal
from aftershock.data.dataset import MortalityData, causes_left_out, name_cells
from aftershock.data.series import Series
from aftershock.numerics.arrays import Bools, Floats, Ints
from aftershock.numerics.likelihoods import POISSON_LOG, deviance_residuals
from aftershock.scenarios.single_ages import SingleAges
from aftershock.scenarios.surfaces import Frame

UNMATCHED = "unmatched_groups"
"""An attribute of the data of an older saved fit, whose single ages keep the curve that they had."""

WIDEST = 15
"""In groups of 20 years, term insurance is already about 5% off."""


@dataclass(frozen=True)
class Counts:
    """All-cause deaths and exposures `(series, years, ages)`, both zero where a cell cannot be used.

    Attributes:
        data: What they came from.
        series: The populations and sexes, in the order of the first axis.
        deaths: Death counts.
        exposure: Central exposure.
    """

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

    @property
    @internal
    def populations(self) -> int:
        """How many there are. Each one's series stand together."""
        return len(self.series.labels.get("population", [""]))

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

    @internal
    def single_ages(self) -> list[SingleAges]:
        """For each series, how its groups map to the single ages that all series share."""
        recent = self.exposure > 0
        recent &= np.cumsum(recent[:, ::-1], axis=1)[:, ::-1] <= 5
        # The last year that has a cell gives its people. A mean over years would blur the cohorts.
        exposure = (self.exposure * (recent & (np.cumsum(recent[:, ::-1], axis=1)[:, ::-1] == 1))).sum(axis=1)
        rates = (self.deaths * recent).sum(axis=1) / np.maximum((self.exposure * recent).sum(axis=1), 1e-9)
        maps = SingleAges.shared(self.data.ages, self.data.age_widths, rates, exposure)
        return [replace(each, matched=False) for each in maps] if UNMATCHED in self.data.cells.attrs else maps

    def centres(self) -> Floats:
        """Where each age group sits, on average over the series."""
        return np.asarray(np.mean([each.centres for each in self.single_ages()], axis=0))

    @internal
    def frame(self, ages: SingleAges) -> Frame:
        """What a projection from this data covers."""
        return Frame(int(self.data.years[-1]), int(ages.ages[0]), int(ages.ages[-1]), self.series)


def last_year_filled(deaths: Floats, exposure: Floats, ages: Ints) -> tuple[Floats, Floats]:
    """The last year of deaths `(..., years, ages)` and its exposure, to be smoothed over age.

    Recent years stand in for cells that are missing, and for infants with no death, whose rate is far above that at age 1.
    """
    dead, exposed = deaths[..., -6:, :].mean(axis=-2), exposure[-6:].mean(axis=0)
    deaths, exposure = deaths[..., -1, :], exposure[-1]
    expected = (dead / np.maximum(exposed, 1e-300) * exposure).sum(axis=-1, keepdims=True)
    level = deaths.sum(axis=-1, keepdims=True) / np.where(expected > 0, expected, 1)
    lacking = (exposure == 0) | ((ages == 0) & (deaths == 0))
    return np.where(lacking, level * dead, deaths), np.where(lacking, exposed, exposure)


def age_coords(data: MortalityData) -> dict[str, object]:
    """The coordinates of parameters over the data's ages.

    Args:
        data: What was fitted.

    Returns:
        `age` and `age_width`, for an `xarray.Dataset`.

    Examples:
        >>> import aftershock as af
        >>> af.extend.age_coords(af.synthetic_data().select(ages=(60, 69)).group_ages([60, 65]))
        {'age': array([60, 65]), 'age_width': ('age', array([5., 5.]))}
    """
    return {"age": data.ages, "age_width": ("age", data.age_widths)}


def unusable_cells(data: MortalityData) -> pd.DataFrame:
    """The rows of the data that are missing or have no exposure."""
    return data.to_frame()[_unusable(data).ravel()].reset_index(drop=True)


def unusable_notes(data: MortalityData) -> list[str]:
    """Sentences on cells that got no weight, and on those that are virtual."""
    notes = []
    if (mask := _unusable(data)).any():
        notes.append(f"Missing or unexposed cells got no weight: {mask.sum():,} ({name_cells(data.deaths, mask)}).")
    if (virtual := data.cells.variables["virtual"].values).any():
        years = spans(data.years[virtual.reshape(-1, *virtual.shape[-2:]).any(axis=(0, 2))])
        notes.append(
            f"{virtual.sum():,} cells of {years} are virtual: built from age buckets or a forecast, not observed."
        )
    return notes


def data_cautions(data: MortalityData) -> list[str]:
    """Sentences on why the numbers that come from this data are not what they seem."""
    cautions = causes_left_out(data.notes)
    if wide := [data.age_labels[i] for i in np.flatnonzero(data.age_widths[:-1] > WIDEST)]:
        cautions.append(
            f"Single ages within the wide groups {listing(wide)} are rough, and so are values that rest on them."
        )
    return cautions


def _unusable(data: MortalityData) -> Bools:
    deaths, exposure = data.cells.variables["deaths"], data.cells.variables["exposure"].values
    return np.asarray(
        np.isnan(deaths.values) | ~((exposure[..., None, :, :] if "cause" in deaths.dims else exposure) > 0)
    )
