"""The expected mortality in an experience analysis: the basis's q, and the population's pandemic shocks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from aftershock.core.errors import DataError, OptionError, listing, spans
from aftershock.data.series import Series
from aftershock.extend.fit import Fit
from aftershock.extend.style import age_places
from aftershock.numerics.arrays import Floats, Ints
from aftershock.risk.basis.basis import Basis
from aftershock.risk.basis.tables import AGES


def expected_q(basis: Basis, sexes: Sequence[str], years: Ints) -> Floats:
    """Return the basis's q `(sexes, years, AGES)`, with NaN at ages that the basis lacks or where q is 1."""
    scenarios = basis.scenarios(valuation_date=f"{years[0]}-01-01")
    q = np.full((len(sexes), years.size, AGES.size), np.nan)
    rates = scenarios.series.stack(scenarios.rates(years=years)[0], "year", "age")
    for row, sex in zip(q, sexes, strict=True):
        row[:, scenarios.ages] = -np.expm1(-rates[_series_index(scenarios.series, sex, "The basis")])
    return np.where(q < 1, q, np.nan)


def shock_factors(fit: Fit[Any], sexes: Sequence[str], years: Ints, notes: list[str]) -> Floats:
    """Return the factors `(sexes, years, AGES)` by which the fitted shocks multiplied the population's death rates."""
    if not isinstance(fit, Fit):
        raise OptionError(f"shock is a {type(fit).__name__}; expected a fit of the population.")
    if (shock := fit.past_shock()) is None:
        raise OptionError(
            f"{fit.model.title} has no shock to take out. Fit ShocksAndTrends, VanishingJumps or PandemicLayer."
        )
    fit.warn_if_unconverged()
    if outside := spans(np.setdiff1d(years, shock["year"])):
        notes.append(f"The population's fit does not have {outside}, so no shock was taken out there.")
    series = Series.of(shock)
    logs = series.stack(shock.reindex(year=years, fill_value=0.0), "year", "age")
    own = [logs[_series_index(series, sex, "The population's fit")] for sex in sexes]
    return np.exp([[np.interp(AGES, age_places(shock), year) for year in each] for each in own])


def _series_index(series: Series, sex: str, whose: str) -> int:
    places = [i for i, (_, own) in enumerate(series.whom) if own in (sex, "total")]
    if len(places) != 1:
        whom = listing(" ".join(each).strip() for each in series.whom)
        raise DataError(f"{whose} is for {whom}; expected one population, with the sex {sex}.")
    return places[0]
