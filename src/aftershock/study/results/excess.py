"""A study's excess deaths: observed deaths less a baseline forecast."""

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
    """Excess deaths on all `paths`, summarised by year and in total (`sums`), and by age and year (`cells`)."""

    paths: xr.DataArray
    sums: pd.DataFrame
    cells: pd.DataFrame

    def tables(self) -> Tables:
        """Return the summaries by year and by age, by file name."""
        return {"excess-deaths": self.sums, "excess-deaths-by-age": self.cells}


def compute_excess(asked: ExcessOptions, data: MortalityData, seed: int, interval: float) -> ExcessResults:
    """Estimate excess deaths. By default the baseline is fitted from the first year of the study's data."""
    first_year = asked.first_year or int(data.years[0])
    excess = excess_deaths(
        data, asked.years, model=asked.model, first_year=first_year, last_year=asked.last_year, seed=seed
    )

    def summed(*dims: str) -> pd.DataFrame:
        totals = excess.drop_vars(["observed", "age_width"], errors="ignore").sum(dims, min_count=1)
        return rows({"observed": excess["observed"].sum(dims, min_count=1), **distribution(totals, interval)})

    series = [str(dim) for dim in excess.dims[3:]]
    frames = [summed("age"), summed("age", "year")]
    if series:
        frames.append(summed("age", "year", *series).assign(**dict.fromkeys(series, "total")))
    sums = stacked(frames)
    sums["year"] = [f"{year:.0f}" if pd.notna(year) else "all" for year in sums["year"]]
    return ExcessResults(excess, sums, summed())
