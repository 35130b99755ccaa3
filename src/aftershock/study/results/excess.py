"""Excess deaths in a study."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from aftershock.data.dataset import MortalityData
from aftershock.data.series import rows
from aftershock.evaluation.excess import excess_deaths
from aftershock.study.options import ExcessOptions
from aftershock.study.results.runs import Tables, distribution, stacked


@dataclass(frozen=True)
class ExcessResults:
    """The `paths`; their sums by year and series, and in all; and each cell's."""

    paths: xr.DataArray
    sums: pd.DataFrame
    cells: pd.DataFrame

    def tables(self) -> Tables:
        """Both."""
        return {"excess-deaths": self.sums, "excess-deaths-by-age": self.cells}


def compute_excess(asked: ExcessOptions, data: MortalityData, seed: int, interval: float) -> ExcessResults:
    """The baseline takes the study's data from its first year."""
    first_year = asked.first_year or int(data.years[0])
    excess = excess_deaths(
        data, asked.years, model=asked.model, first_year=first_year, last_year=asked.last_year, seed=seed
    )

    def summed(*dims: str) -> pd.DataFrame:
        own = excess.drop_vars(["observed", "age_width"], errors="ignore").sum(dims, min_count=1)
        return rows({"observed": excess["observed"].sum(dims, min_count=1), **distribution(own, interval)})

    series = [str(dim) for dim in excess.dims[3:]]
    whole = [summed("age", "year", *series).assign(**dict.fromkeys(series, "total"))] * bool(series)
    sums = stacked([summed("age"), summed("age", "year"), *whole])
    sums["year"] = [f"{year:.0f}" if pd.notna(year) else "all" for year in sums["year"]]
    return ExcessResults(excess, sums, summed())
