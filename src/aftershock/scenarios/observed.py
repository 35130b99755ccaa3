"""Rates and life expectancy in the years that were observed, under the same conventions as in the future."""

import numpy as np
import xarray as xr

from aftershock.data.dataset import MortalityData
from aftershock.data.series import Series
from aftershock.numerics.arrays import Bools
from aftershock.scenarios.closing import Kannisto
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.single_ages import at_single_ages
from aftershock.scenarios.surfaces import Frame
from aftershock.scenarios.tables import TableProjection


def observed_rates(data: MortalityData, closing: Kannisto | None) -> xr.DataArray:
    """Raw rates by year at single ages, closed as scenarios are; NaN where they rest on a cell that is missing."""
    scenarios, missing = _as_scenarios(data, closing)
    rates = scenarios.rates().isel(path=0, drop=True)
    if fitted := scenarios.closing_ages:
        own = missing[..., : fitted[-1] + 1 - scenarios.ages[0]]
        closed = own[..., -len(fitted) :].any(axis=2, keepdims=True)
        missing = np.concatenate([own, np.repeat(closed, scenarios.ages[-1] - fitted[-1], axis=2)], axis=2)
    return rates.where(~scenarios._series.unstack(missing, "year", "age"))


def observed_life_expectancy(data: MortalityData, age: int, closing: Kannisto | None = None) -> xr.DataArray:
    """Period life expectancy by year from the raw rates; NaN in a year that lacks a rate that it needs."""
    closing = closing or Kannisto()
    lacking = observed_rates(data, closing).sel(age=slice(age, None)).isnull().any("age")
    return _as_scenarios(data, closing)[0].life_expectancy(age, data.years).isel(path=0, drop=True).where(~lacking)


def _as_scenarios(data: MortalityData, closing: Kannisto | None) -> tuple[Scenarios, Bools]:
    """The observed years as one path with zero for a missing rate, and where those are `(series, years, single ages)`."""
    observed = data.select(cause="total").rates
    series = Series.of(observed)
    rates = series.stack(observed, "year", "age")
    ages, table = at_single_ages(data.ages, data.age_widths, np.nan_to_num(rates))
    projection = TableProjection(Frame(int(data.years[0]), int(ages[0]), int(ages[-1]), series), table[:, None])
    scenarios = Scenarios(projection, 1, 0, data.years.size - 1, closing, frozenset(), "observed rates")
    return scenarios, np.isnan(rates)[..., np.searchsorted(data.ages, ages, side="right") - 1]
