"""Ungrouping: splits deaths and exposures in age buckets (broad age groups) into single ages.

The splitting is in `aftershock.data.ungrouping`. This module adds the model forecasts that the method of Robben,
Antonio and Devriendt (2022) needs, because the data layer cannot import models.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from aftershock.core.errors import DataError
from aftershock.data.buckets import BucketedYears
from aftershock.data.dataset import MortalityData
from aftershock.data.ungrouping import OLDEST_MODELLED, Method, ungrouped
from aftershock.models.age_period.family import LeeCarter
from aftershock.models.li_lee.model import LiLee
from aftershock.numerics.arrays import Floats

MODELLED_YEARS = 32
"""The most years of data that the forecasting model is fitted to."""


def ungroup(
    data: MortalityData,
    buckets: BucketedYears | MortalityData,
    *,
    until: int | None = None,
    method: Method = "cohort",
    open_share: Mapping[str, float] | None = None,
) -> MortalityData:
    """Extend each population beyond its last observed year with virtual (estimated) counts at single ages.

    The total of each age bucket is kept, and the new cells are marked in `data.virtual`.

    Args:
        data: Annual data at single ages, from 0 to an open group.
        buckets: Counts in age buckets: the result of `read_weekly`, or annual data in age groups.
        until: The year that every population must reach; by default each goes as far as it has whole years.
        method: `"cohort"` ages last year's exposures and applies recent death rates to them. `"paper"` follows
            Appendices B and C of Robben, Antonio and Devriendt. `"pro-rata"` keeps last year's shares of each bucket.
        open_share: For `"paper"`, the share of the change in deaths at 90+ that falls at age 90, by sex. The paper has
            0.2 for men and 0.145 for women; by default it is the last observed share.

    Returns:
        The data with the new years.

    Examples:
        >>> import pandas as pd
        >>> import aftershock as af
        >>> frame = af.synthetic_data().to_frame()
        >>> truth = af.MortalityData.from_frame(frame.assign(age_width=frame["age"].eq(100).map({True: float("inf"), False: 1})))
        >>> built = af.ungroup(truth.select(years=(1975, 2019)), truth.group_ages([0, 15, 65, 75, 85]), until=2020)
        >>> int(built.years[-1]), bool(built.virtual.sel(year=2020).all())
        (2020, True)
    """
    return ungrouped(data, buckets, until, method, open_share, _BestEstimateRates)


class _BestEstimateRates:
    """Forecast death rates for the method `"paper"`: by Li-Lee, or by Lee-Carter if there is only one population."""

    def __init__(self, data: MortalityData) -> None:
        self.data, self.by_population = data, dict[str, xr.DataArray]()

    def __call__(self, series: tuple[str, str], year: int) -> Floats:
        population, sex = series
        if population not in self.by_population:
            data = self.data.select(ages=(0, min(OLDEST_MODELLED, int(self.data.ages[-2]))))
            covered = [data.select(population=name).years for name in data.labels("population")] or [data.years]
            last = int(min(years[-1] for years in covered))
            data = data.select(years=(max(last - MODELLED_YEARS + 1, *(int(years[0]) for years in covered)), None))
            model = LiLee(target=population, pool_last_year=last) if len(covered) > 1 else LeeCarter()
            fit = model.fit_quietly(data, 0)
            if not fit.converged:
                raise DataError(
                    f"The forecast that shapes the deaths of {population} did not converge. Use method='cohort'."
                )
            self.by_population[population] = fit.best_estimate().rates(ages=data.ages).isel(path=0)
        rates = self.by_population[population].sel(year=year)
        return np.asarray((rates.sel(sex=sex) if "sex" in rates.dims else rates).values)
