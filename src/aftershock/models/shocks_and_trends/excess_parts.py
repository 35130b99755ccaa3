"""Attribution of today's excess mortality to the trend, to fading and lasting shocks, and to passing effects.

The excess is measured from the best estimate that the same model gave before the latest shock. The parts are taken out of
today's best estimate one after the other, and what is then left between the two forecasts is put down to the trend.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from aftershock.core.choices import checked
from aftershock.core.errors import OptionError
from aftershock.data.series import rows
from aftershock.extend.counts import Counts
from aftershock.extend.jump_fit import SHOCK_YEARS, JumpFit
from aftershock.models.shocks_and_trends.projection import ShockTrendProjection
from aftershock.numerics.arrays import floats
from aftershock.scenarios.scenarios import Scenarios

PARTS = ("trend", "lasting", "fading", "passing")


def start_of_latest_shock(fit: JumpFit[Any]) -> int | None:
    """Return the year of the first wave of the latest shock. Waves are less than `SHOCK_YEARS` years apart."""
    years = fit.jump_years()
    return max((year for before, year in pairwise([0, *years]) if year - before >= SHOCK_YEARS), default=None)


def excess_parts(fit: JumpFit[Any], age: int, interest: float) -> pd.DataFrame:
    """Return the table of `ShocksAndTrendsFit.excess_parts`."""
    interest = checked("interest", interest, Annotated[float, Field(gt=-0.5, lt=0.5)])
    today, data = fit.best_estimate(), fit.data
    if not isinstance(projection := today.projection, ShockTrendProjection):
        raise OptionError("This fit was saved by the first release, whose shocks have no such parts. Fit it again.")
    if (start := start_of_latest_shock(fit)) is None:
        raise OptionError("The fit found no shock, so there is no excess to split.")
    if start - data.years[0] < fit.model.fewest_years:
        raise OptionError(f"The shock began in {start}, and a forecast needs {fit.model.fewest_years} years before it.")
    model = fit.model.without_years(range(start, data.years[-1] + 1))
    earlier = model.fit_quietly(data.select(years=(None, start - 1)), fit.seed)
    if not earlier.converged:
        raise OptionError(f"The fit to the years before {start} did not converge. {' '.join(earlier.problems)}")

    stages = [replace(today, projection=each) for each in _stages(projection, int(data.years[-1]) - start)]
    forecasts = [earlier.best_estimate().as_of(today.valuation_date), *stages]
    measures = {
        "deaths": [_deaths(each, Counts.of(data)) for each in forecasts],
        "annuity": [_annuity(each, age, interest) for each in forecasts],
    }
    return rows({name: _steps_in_percent(values) for name, values in measures.items()}, since=start - 1)


def _stages(projection: ShockTrendProjection, years_ago: int) -> list[ShockTrendProjection]:
    """Return the projection with the trend alone, and then with each further part of `PARTS` put back."""
    past = projection.shocks.past
    is_recent = past.ago <= years_ago
    # A negative dip is a jump's permanent share, so a dip of -1 makes all of a jump permanent.
    lasting_share, lasting_dip = np.where(is_recent, -past.dip.clip(max=0), 1), np.where(is_recent, -1.0, past.dip)
    jumps = (
        past._replace(rise=past.rise * ~is_recent[..., None]),
        past._replace(rise=past.rise * lasting_share[..., None], dip=lasting_dip),
        past,
    )
    # Passing effects are the states that have no bearing on the next year.
    persistent = floats(projection.last_state * projection.transition.any(axis=0))
    stages = [
        replace(projection, last_state=persistent, shocks=replace(projection.shocks, past=each)) for each in jumps
    ]
    return [*stages, projection]


def _deaths(forecast: Scenarios, counts: Counts) -> xr.DataArray:
    """Return the deaths expected in the data's last year. An age group takes the rate at its centre."""
    ages = np.round(counts.centres()).astype(int).clip(forecast.ages[0], forecast.ages[-1])
    rates = forecast.rates(years=[int(counts.data.years[-1])]).isel(path=0, year=0).sel(age=ages)
    expected = (counts.series.stack(rates, "age") * counts.exposure[:, -1]).sum(axis=1)
    return xr.DataArray(counts.series.unstack(expected), coords=counts.series.coords)


def _annuity(forecast: Scenarios, age: int, interest: float) -> xr.DataArray:
    """Return the value of 1 a year in arrears, from the cohort's life table."""
    alive = forecast.life_table(age, kind="cohort")["l"].isel(path=0, age=slice(1, None))
    return xr.DataArray((alive / (1 + interest) ** (alive["age"] - age)).sum("age"))


def _steps_in_percent(values: list[xr.DataArray]) -> xr.DataArray:
    steps = [after - before for before, after in pairwise(values)] + [values[-1] - values[0]]
    shares = [(100 * step / values[0]).reset_coords(drop=True) for step in steps]
    return xr.concat(shares, "part").assign_coords(part=[*PARTS, "total"])
