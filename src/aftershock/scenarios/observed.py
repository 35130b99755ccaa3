"""Rates and life expectancy in the years that were observed, under the same conventions as in the future."""

import numpy as np
import xarray as xr

from aftershock.data.dataset import MortalityData
from aftershock.data.series import Series
from aftershock.numerics.arrays import Bools, Floats
from aftershock.scenarios.closing import Kannisto
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.single_ages import at_single_ages
from aftershock.scenarios.surfaces import Frame
from aftershock.scenarios.tables import TableProjection

SMOOTHING_YEARS, SMOOTHING_AGES = 1.5, 2.5
"""The standard deviations of the kernel that smooths observed improvements."""
OUTLIER_MADS, LEAST_SHOCK = 4.5, 0.05
"""A year is not smoothed with others if its change is this far from the median: in MADs, and in log rates."""
LEAST_WEIGHT = 1.0
"""No improvement is shown where the kernel's total weight, roughly the number of nearby deaths, is below this."""


def observed_rates(data: MortalityData, closing: Kannisto | None) -> xr.DataArray:
    """Raw rates by year at single ages, closed as scenarios are; NaN where they rest on a cell that is missing."""
    scenarios, missing = _as_scenarios(data, closing)
    rates = scenarios.rates().isel(path=0, drop=True)
    if fitted := scenarios.closing_ages:
        own = missing[..., : fitted[-1] + 1 - scenarios.ages[0]]
        closed = own[..., -len(fitted) :].any(axis=2, keepdims=True)
        missing = np.concatenate([own, np.repeat(closed, scenarios.ages[-1] - fitted[-1], axis=2)], axis=2)
    return rates.where(~scenarios.series.unstack(missing, "year", "age"))


def observed_life_expectancy(data: MortalityData, age: int, closing: Kannisto | None = None) -> xr.DataArray:
    """Period life expectancy by year from the raw rates; NaN in a year that lacks a rate that it needs."""
    closing = closing or Kannisto()
    lacking = observed_rates(data, closing).sel(age=slice(age, None)).isnull().any("age")
    return _as_scenarios(data, closing)[0].life_expectancy(age, data.years).isel(path=0, drop=True).where(~lacking)


def _as_scenarios(data: MortalityData, closing: Kannisto | None) -> tuple[Scenarios, Bools]:
    """Return the observed rates as one path, zero where missing, and a mask `(series, years, ages)` of the gaps."""
    observed = data.select(cause="total").rates
    series = Series.of(observed)
    rates = series.stack(observed, "year", "age")
    ages, table = at_single_ages(data.ages, data.age_widths, np.nan_to_num(rates))
    projection = TableProjection(Frame(int(data.years[0]), int(ages[0]), int(ages[-1]), series), table[:, None])
    scenarios = Scenarios(projection, 1, 0, data.years.size - 1, closing, frozenset(), "observed rates")
    return scenarios, np.isnan(rates)[..., np.searchsorted(data.ages, ages, side="right") - 1]


def observed_improvements(deaths: Floats, exposure: Floats, places: Floats) -> Floats:
    """Return smoothed improvement rates `(years - 1, ages)` from deaths and exposure `(years, ages)`.

    `places` is the age of each column. Each improvement rate comes from a mean of the nearby changes in log rates,
    weighted by their precision and by a Gaussian kernel.
    """
    known = (deaths > 0) & (exposure > 0)
    logs = np.log(np.where(known, deaths, 1) / np.where(known, exposure, 1))
    variance = 1 / np.where(known, deaths, 1)
    precision = (known[1:] & known[:-1]) / (variance[1:] + variance[:-1])
    over_years, over_ages = (
        np.exp(-((np.subtract.outer(each, each) / width) ** 2) / 2)
        for each, width in ((np.arange(len(precision)), SMOOTHING_YEARS), (places, SMOOTHING_AGES))
    )
    # A shock must stay in its own year, and not seem to begin before it.
    changes = np.diff(logs, axis=0)
    overall = (precision * changes).sum(axis=1) / precision.sum(axis=1).clip(min=1e-300)
    gap = np.abs(overall - np.median(overall))
    # `calm` marks the yearly changes that are not outliers. Only these are smoothed over the years.
    calm = gap <= max(OUTLIER_MADS * np.median(gap), LEAST_SHOCK)
    over_years = np.where(np.outer(calm, calm), over_years, np.eye(calm.size))
    weight = over_years @ precision @ over_ages
    total = over_years @ (precision * changes) @ over_ages
    return -np.expm1(np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > LEAST_WEIGHT))
