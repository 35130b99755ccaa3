"""Excess deaths: those observed, less those of a forecast from the years before."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from aftershock.core.choices import checked
from aftershock.core.errors import DataError, DataWarning, OptionError, spans
from aftershock.core.limits import Year
from aftershock.data.dataset import MortalityData
from aftershock.extend.counts import Counts
from aftershock.extend.model import Model
from aftershock.extend.refitting import group_rates
from aftershock.extend.shock_years import shock_years
from aftershock.models.shocks_and_trends.model import ShocksAndTrends
from aftershock.numerics.arrays import Floats
from aftershock.scenarios.draws import fresh_seed, stream
from aftershock.scenarios.scenarios import Labels, whole_labels
from aftershock.shocks.pandemics import PANDEMIC_YEARS
from aftershock.shocks.what_ifs import NoFuturePandemics

BASELINE_YEARS = 60
"""The largest number of years that the baseline is fitted to by default."""
YEARS_AFTER_A_SHOCK = 2
"""For this number of years after a shock, deaths may still be raised, or be lowered by mortality displacement."""


def excess_deaths(
    data: MortalityData,
    years: Labels,
    *,
    model: Model[Any] | str | None = None,
    first_year: int | None = None,
    paths: int = 2000,
    seed: int | None = None,
    last_year: int | None = None,
) -> xr.DataArray:
    """Return the observed deaths less the deaths expected without a new shock, on each path of a baseline forecast.

    The baseline is fitted to the years before the first of `years`. If that period ends in a shock, or within two
    years of a shock, the baseline stops before the shock. A pandemic year therefore has the same excess whether or
    not the pandemic's earlier years are requested. The baseline's deaths are counts drawn at the observed exposure,
    so intervals include sampling noise as well as the forecast's uncertainty.

    Args:
        data: Deaths and exposures, up to the last of `years`. Causes are summed.
        years: One year, a range `(first, last)`, or a list of years.
        model: The baseline model; by default `ShocksAndTrends()`.
        first_year: The first year that the baseline is fitted to; by default the baseline uses up to 60 years.
        paths: The number of simulated paths.
        seed: The seed of the fit and the paths.
        last_year: The last year that the baseline is fitted to. A year in or just after a shock gives a warning.

    Returns:
        Excess deaths over `path`, `year`, `age` and the data's series; NaN in a missing cell. Sum over cells first,
        and then take quantiles over `path`. The coordinate `observed` holds the observed deaths, and the attribute
        `baseline` names the model and its years.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95))
        >>> excess = af.excess_deaths(data, 2020, model=af.LeeCarter(), seed=1)
        >>> round(float((excess.sum(["year", "age"]) / excess["observed"].sum()).median("path")), 2)
        0.18
    """
    if not isinstance(data, MortalityData):
        raise DataError(f"Found a {type(data).__name__}; expected MortalityData from `read` or `from_frame`.")
    years, seed = np.unique(whole_labels("years", years)), fresh_seed(seed)
    if not np.isin(years, data.years[1:]).all():
        raise OptionError(
            f"years is {spans(years)}, but the data has {spans(data.years)}, with a baseline to come first."
        )
    first_year, last_year = checked("first_year", first_year, Year | None), checked("last_year", last_year, Year | None)
    baseline: Model[Any] = ShocksAndTrends() if model is None else Model.coerce(model)
    last = _baseline_end(data, int(years[0]), last_year, (first_year or int(data.years[0])) + baseline.fewest_years - 1)
    first = first_year or max(last + 1 - BASELINE_YEARS, int(data.years[0]))
    if first > last:
        raise OptionError(f"first_year is {first}; expected one well before {last + 1}.")
    fit = baseline.without_years(range(last + 1, data.years[-1] + 1)).fit(data.select(years=(first, last)), seed)
    scenarios = fit.simulate_quietly(paths, seed, int(years[-1]) - last).adjusted(NoFuturePandemics())

    seen = data.of_series(scenarios.series)
    counts, rows = Counts.of(seen), np.searchsorted(seen.years, years)
    rates = group_rates(fit.data.of_series(scenarios.series), replace(scenarios, closing=None), years.tolist())[
        :, :, :, 0
    ]
    means, noise = rates * counts.exposure[:, None, rows], fit.overdispersion_sd()
    # Each year has a stream of its own, so its counts do not depend on which other years are drawn.
    drawn = [_counts(means[:, :, t], noise, stream(seed, "deaths", year)) for t, year in enumerate(years.tolist())]
    observed = seen.deaths.sel(year=years).where(seen.exposure.sel(year=years).notnull())
    expected = np.moveaxis(np.stack(drawn, axis=2), 1, 0).reshape(-1, *observed.shape)
    excess = (observed - xr.DataArray(expected, dims=("path", *observed.dims))).transpose("path", "year", "age", ...)
    attrs = {"baseline": f"{scenarios.name}, fitted to {spans(fit.data.years)}", "converged": int(fit.converged)}
    excess = excess.assign_coords(path=np.arange(scenarios.paths), observed=observed)
    return excess.rename("excess_deaths").assign_attrs(attrs)


def _baseline_end(data: MortalityData, first_asked: int, given: int | None, earliest: int) -> int:
    """Return the baseline's last year: `given`, or else the latest year from `earliest` on that no shock disturbs."""
    if given is not None and not data.years[0] <= given < first_asked:
        raise OptionError(f"last_year is {given}; expected a year of the data before {first_asked}.")
    last = first_asked - 1 if given is None else given
    shocks = {*PANDEMIC_YEARS, *shock_years(Counts.of(data.select(cause="total", years=(None, last))))}
    disturbed = {year + lag for year in shocks for lag in range(YEARS_AFTER_A_SHOCK + 1)}
    # The years with no shock, and not just after one.
    calm = [year for year in range(earliest, last + 1) if year not in disturbed]
    if given is None and calm:
        return calm[-1]
    if last in disturbed:
        advice = "Give data that starts earlier." if given is None else "Leave last_year out to stop before it."
        warnings.warn(
            f"The baseline ends in {last}, in or just after the shock of {max(y for y in shocks if y <= last)}. It may "
            f"take excess deaths for the trend, which makes later ones too low. {advice}",
            DataWarning,
            stacklevel=3,
        )
    return last


def _counts(means: Floats, overdispersion: Floats | None, rng: np.random.Generator) -> Floats:
    """Draw Poisson deaths `(series, paths, ages)`, or negative binomial deaths if `overdispersion` is given.

    `overdispersion` is the coefficient of variation of each series' gamma mixing distribution.
    """
    if overdispersion is not None:
        variance = overdispersion[:, None, None] ** 2
        means = means * rng.gamma(1 / variance, variance, means.shape)
    return np.asarray(rng.poisson(means))
