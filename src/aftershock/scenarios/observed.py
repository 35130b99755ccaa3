"""Life expectancy in the years that were observed, under the same conventions as in the future."""

import numpy as np
import xarray as xr

from aftershock.data.dataset import MortalityData
from aftershock.data.series import Series
from aftershock.scenarios.closing import Kannisto
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.single_ages import SingleAges


def observed_life_expectancy(data: MortalityData, age: int, closing: Kannisto | None = None) -> xr.DataArray:
    """Period life expectancy by year from the raw rates; NaN in a year that lacks a rate that it needs."""
    closing = closing or Kannisto()
    observed = data.select(cause="total").rates
    series = Series.of(observed)
    single = bool(np.all(data.age_widths[:-1] == 1))
    rows = []
    for rates in series.stack(observed, "year", "age"):
        usual = np.nansum(rates, axis=0) / np.maximum((rates > 0).sum(axis=0), 1)
        ages = SingleAges.of(data.ages, data.age_widths, usual)
        top = min(closing.last_age, ages.ages[-1])
        needed = (data.ages + data.age_widths > min(age, top - closing.age_count + 1)) & (data.ages <= top)
        logged = (data.ages > top - closing.age_count) | (not single)
        usable = ~(needed & np.where(logged, ~(rates > 0), np.isnan(rates))).any(axis=1)
        table = np.exp(ages.level(np.log(np.where(rates > 0, rates, 1e-12))))[:, ages.ages <= top]
        labelled = xr.DataArray(table, coords={"year": data.years, "age": ages.ages[ages.ages <= top]})
        values = Scenarios.from_rates(labelled, closing=closing).life_expectancy(age, data.years).values[0]
        rows.append(np.where(usable, values, np.nan))
    return xr.DataArray(series.unstack(np.array(rows), "year"), coords={"year": data.years, **series.coords})
