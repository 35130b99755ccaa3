"""Ungrouping, with the model forecasts that the paper's method needs."""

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


def ungroup(
    data: MortalityData,
    buckets: BucketedYears | MortalityData,
    *,
    until: int | None = None,
    method: Method = "cohort",
    open_share: Mapping[str, float] | None = None,
) -> MortalityData:
    """Extend each population with virtual single-age counts for its years after the last observed one.

    Bucket totals are kept, and the new cells are marked in `data.virtual`.

    Args:
        data: Annual data at single ages, from 0 to an open group.
        buckets: From `read_weekly`, or annual data in age groups.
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
    return ungrouped(data, buckets, until, method, open_share, _Forecasts)


class _Forecasts:
    """The paper's best-estimate rates: Li-Lee on the observed years, or Lee-Carter for a population alone."""

    def __init__(self, data: MortalityData) -> None:
        self.data, self.made = data, dict[str, xr.DataArray]()

    def __call__(self, whom: tuple[str, str], year: int) -> Floats:
        population, sex = whom
        if population not in self.made:
            data = self.data.select(ages=(0, min(OLDEST_MODELLED, int(self.data.ages[-2]))))
            covered = [data.select(population=name).years for name in data.labels("population")] or [data.years]
            last = int(min(years[-1] for years in covered))
            data = data.select(years=(max(last - MODELLED_YEARS + 1, *(int(years[0]) for years in covered)), None))
            fit = (LiLee(target=population, pool_last_year=last) if len(covered) > 1 else LeeCarter()).fit_quietly(
                data, 0
            )
            if not fit.converged:
                raise DataError(
                    f"The forecast that shapes the deaths of {population} did not converge. Use method='cohort'."
                )
            self.made[population] = fit.best_estimate().rates(ages=data.ages).isel(path=0)
        rates = self.made[population].sel(year=year)
        return np.asarray((rates.sel(sex=sex) if "sex" in rates.dims else rates).values)
