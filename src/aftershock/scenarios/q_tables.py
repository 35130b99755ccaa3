"""Tables of death probabilities.

A `virtual` cell holds counts that were constructed, for example by ungrouping, and not observed.
"""

import numpy as np
import xarray as xr

from aftershock.core.choices import Level, checked
from aftershock.core.errors import DataError, OptionError, spans
from aftershock.numerics.arrays import Ints
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.observed import observed_rates
from aftershock.scenarios.scenarios import Labels, Scenarios, whole_labels

CELLS_AT_ONCE = 25_000_000


def q_table(
    scenarios: Scenarios,
    *,
    quantile: float | None = None,
    ages: Labels | None = None,
    years: Labels | None = None,
    cohort: int | None = None,
) -> xr.DataArray:
    """Return death probabilities q = 1 - exp(-m): of a best estimate, or each cell's quantile over the paths.

    A table of quantiles is no scenario: no path is at its quantile in every cell. With scenarios from a fit, `ages` or
    `years` may reach back before the jump-off year. Those years have the observed rates, unsmoothed, and the coordinate
    `observed` marks them. It is false for a year of virtual counts.

    Args:
        scenarios: The paths of death rates.
        quantile: The level of the quantile, such as 0.995. Random scenarios need one.
        ages: One age, a list, or a range `(first, last)`; by default all ages.
        years: One year, a list, or a range `(first, last)`. One year gives a period table.
        cohort: A year of birth, for a cohort table by age. The cohort is aged `year - cohort` in each year.

    Returns:
        The probabilities over `year` and `age`, or over `age` for a cohort.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.LeeCarter().fit(data)
        >>> af.q_table(fit.best_estimate(), cohort=1960, ages=(65, 67)).round(4).values
        array([0.0104, 0.0111, 0.0118])
    """
    if quantile is None and (scenarios.paths > 1 or scenarios.sources):
        raise OptionError("Give `fit.best_estimate()`, or a `quantile` to take over the paths.")
    if cohort is not None and years is not None:
        raise OptionError("Give `years` or `cohort`, not both.")
    level = 0.5 if quantile is None else checked("quantile", quantile, Level)
    chosen = scenarios.ages if ages is None else whole_labels("ages", ages)
    when = scenarios.years if years is None else whole_labels("years", years)
    if cohort is not None:
        chosen = whole_labels(
            "cohort's ages", chosen[chosen + cohort >= scenarios.jump_off_year] if ages is None else chosen
        )
        when = chosen + cohort
    past = (when < scenarios.jump_off_year) & (scenarios.observed is not None)
    ahead = np.unique(when[~past]) if past.any() else when
    size = max(CELLS_AT_ONCE // (scenarios.paths * len(scenarios.series) * chosen.size), 1)
    parts = [
        _quantile(scenarios.rates(ages=chosen, years=ahead[i : i + size]), level) for i in range(0, ahead.size, size)
    ]
    virtual = np.zeros(when.size, dtype=bool)
    if past.any() and scenarios.observed:
        made = scenarios.observed.data.of_series(scenarios.series).virtual
        virtual = past & np.isin(when, made["year"][made.any([dim for dim in made.dims if dim != "year"])])
        q = xr.concat([_observed_q(scenarios, chosen, np.unique(when[past])), *parts], "year").sel(year=when)
        q = q.assign_coords(observed=("year", past & ~virtual))
    else:
        q = xr.concat(parts, "year")
    q = q.where(q["age"] < CLOSING_AGE, 1.0)
    if cohort is not None:
        q = q.sel(year=q["age"] + cohort)
    elif years is not None and np.ndim(years) == 0:
        q = q.squeeze("year")
    if past.any() and (lacking := q.isnull()).any():
        ages_lacking, years_lacking = (q[dim].broadcast_like(q).values[lacking.values] for dim in ("age", "year"))
        raise DataError(f"The data has no rate at ages {spans(ages_lacking)} in {spans(years_lacking)}. Start later.")
    what = "best estimate" if quantile is None else f"{100 * level:g}% quantile of each cell"
    name = f"{scenarios.name} on synthetic data" if scenarios.synthetic else scenarios.name
    born = "" if cohort is None else f", cohort {cohort}"
    origins = {"as observed in": past & ~virtual, "from virtual counts in": virtual}
    past_years = "".join(f", {origin} {spans(when[own])}" for origin, own in origins.items() if own.any())
    table: xr.DataArray = q.rename("q").assign_attrs(description=f"{name}, {what}{born}{past_years}")
    return table


def _observed_q(scenarios: Scenarios, ages: Ints, years: Ints) -> xr.DataArray:
    assert scenarios.observed is not None
    data, closing = scenarios.observed.data, scenarios.observed.closing
    if years.min() < data.years[0]:
        raise OptionError(f"The table needs the year {years.min()}, but the fitted data starts in {data.years[0]}.")
    scenarios.require_cells("The table", ages, scenarios.years[:1])
    rates = observed_rates(data.of_series(scenarios.series), closing)
    q: xr.DataArray = -xr.ufuncs.expm1(-rates.reindex(year=years, age=ages))
    return q


def _quantile(rates: xr.DataArray, level: float) -> xr.DataArray:
    """Return the quantile of q over the paths of `rates`. Sorting is several times faster here than `np.quantile`."""
    ordered = np.moveaxis(rates.values, 0, -1).copy()
    place = level * (len(rates) - 1)
    ordered.sort()
    low, high = (-np.expm1(-ordered[..., i]) for i in (int(place), min(int(place) + 1, len(rates) - 1)))
    return rates.isel(path=0, drop=True).copy(data=low + (high - low) * (place % 1))
