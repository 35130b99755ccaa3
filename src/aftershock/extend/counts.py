"""Deaths and exposures as plain arrays for estimation, and the notes on cells that cannot be used."""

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
"""An attribute on the data of older saved fits: their single-age rates are not adjusted to match each group's rate."""

WIDEST_SAFE_GROUP = 15
"""Age groups wider than this many years give a warning. In groups of 20 years, term insurance is about 5% off."""
RECENT_YEARS = 5
"""An age group's recent death rate is pooled over this many of its latest usable years."""


@dataclass(frozen=True)
class Counts:
    """All-cause deaths and exposures `(series, years, ages)`, both zero where a cell cannot be used.

    Attributes:
        data: The data that the arrays were taken from.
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
        """Return the counts of data that has one cause of death or is not split by cause."""
        deaths = data.deaths
        series, shape = Series.of(deaths), (-1, *deaths.shape[-2:])
        usable = ~_unusable(data)
        counts = (np.where(usable, array.values, 0.0).reshape(shape) for array in (deaths, data.exposure))
        return cls(data, series, *counts)

    @property
    @internal
    def populations(self) -> int:
        """The number of populations. The series of one population are adjacent on the first axis."""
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
        """Return the Poisson deviance residuals of the fitted `rates`; NaN where a cell cannot be used."""
        expected = self.series.stack(rates, "year", "age") * self.exposure
        residuals = deviance_residuals(POISSON_LOG, self.deaths, expected, self.exposure)
        return self.label(np.where(self.exposure > 0, residuals, np.nan), "residual")

    @internal
    def single_ages(self) -> list[SingleAges]:
        """Return, for each series, the map from its age groups to the single ages that all series share."""
        recent = self.exposure > 0
        recent &= np.cumsum(recent[:, ::-1], axis=1)[:, ::-1] <= RECENT_YEARS
        # Take each group's exposure from its last usable year. A mean over years would blur the cohort sizes.
        exposure = (self.exposure * (recent & (np.cumsum(recent[:, ::-1], axis=1)[:, ::-1] == 1))).sum(axis=1)
        rates = (self.deaths * recent).sum(axis=1) / np.maximum((self.exposure * recent).sum(axis=1), 1e-9)
        maps = SingleAges.shared(self.data.ages, self.data.age_widths, rates, exposure)
        return [replace(each, matched=False) for each in maps] if UNMATCHED in self.data.cells.attrs else maps

    def centres(self) -> Floats:
        """Return the representative age of each age group, averaged over the series."""
        return np.asarray(np.mean([each.centres for each in self.single_ages()], axis=0))

    @internal
    def frame(self, ages: SingleAges) -> Frame:
        """Return the jump-off year, the single ages and the series that a projection from this data covers."""
        return Frame(int(self.data.years[-1]), int(ages.ages[0]), int(ages.ages[-1]), self.series)


def last_year_filled(deaths: Floats, exposure: Floats, ages: Ints) -> tuple[Floats, Floats]:
    """Return the last year's deaths and exposure with gaps filled, ready to be smoothed over age.

    `deaths` is `(..., years, ages)`. Means over the last six years replace cells that are missing. They also replace an
    infant death count of zero, since smoothing would pull that rate down to the far lower rate at age 1.
    """
    recent_deaths, recent_exposure = deaths[..., -6:, :].mean(axis=-2), exposure[-6:].mean(axis=0)
    deaths, exposure = deaths[..., -1, :], exposure[-1]
    expected = (recent_deaths / np.maximum(recent_exposure, 1e-300) * exposure).sum(axis=-1, keepdims=True)
    level = deaths.sum(axis=-1, keepdims=True) / np.where(expected > 0, expected, 1)
    lacking = (exposure == 0) | ((ages == 0) & (deaths == 0))
    return np.where(lacking, level * recent_deaths, deaths), np.where(lacking, recent_exposure, exposure)


def age_coords(data: MortalityData) -> dict[str, object]:
    """The coordinates of parameters over the data's ages.

    Args:
        data: The data that was fitted.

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
    """Return the notes on cells that got no weight, and on cells that are virtual (constructed, not observed)."""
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
    """Return the warnings about the data itself: causes of death that were left out, and very wide age groups."""
    cautions = causes_left_out(data.notes)
    if wide := [data.age_labels[i] for i in np.flatnonzero(data.age_widths[:-1] > WIDEST_SAFE_GROUP)]:
        cautions.append(
            f"Single ages within the wide groups {listing(wide)} are rough, and so are values that rest on them."
        )
    return cautions


def _unusable(data: MortalityData) -> Bools:
    deaths, exposure = data.cells.variables["deaths"], data.cells.variables["exposure"].values
    return np.asarray(
        np.isnan(deaths.values) | ~((exposure[..., None, :, :] if "cause" in deaths.dims else exposure) > 0)
    )
