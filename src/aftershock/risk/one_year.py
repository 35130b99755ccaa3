"""One-year value at risk of a provision, by simulation and refitting, after Richards, Currie and Ritchie (2014)."""

import warnings
from dataclasses import dataclass, replace
from typing import Annotated, Any, get_args

import numpy as np
import pandas as pd
import scipy  # Its `stats` is slow to import, and so loads on first use.
import xarray as xr
from pydantic import Field

from aftershock.core.choices import Level, checked
from aftershock.core.errors import ConvergenceWarning, DataWarning, OptionError
from aftershock.core.limits import MOST_DRAWS
from aftershock.extend.fit import Fit
from aftershock.numerics.arrays import Floats
from aftershock.risk.curves import Curve
from aftershock.risk.next_year import NextYears, model_beneath
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.products import Product
from aftershock.risk.valuation import portfolio_values
from aftershock.scenarios.closing import Kannisto
from aftershock.scenarios.draws import Source
from aftershock.scenarios.scenarios import Scenarios

ALL_SOURCES: frozenset[Source] = frozenset(get_args(Source))


def too_few(refits: int, level: float = 0.995) -> str | None:
    """Return a warning's text if fewer than five paths lie beyond the `level` quantile, and otherwise `None`."""
    enough = round(5 / (1 - level))
    text = f"{refits:,} refits are too few for a {100 * level:g}% point and its error. Take {enough:,} or more."
    return text if refits < enough else None


@dataclass(frozen=True, repr=False)
class OneYearView:
    """How far one more year of data can move the provision.

    Attributes:
        values: On each path, the present value of the year's payments plus the refitted best estimate after the year.
        best_estimate: Today's provision.
        capital: The Harrell-Davis quantile of `values`, less `best_estimate`.
        error: The jackknife standard error of `capital`. It is understated if few paths lie beyond the quantile.
        failed: The number of refits that did not converge. The values from those refits are kept.
        by_product: `values` less `best_estimate`, over `path` and `product`.
    """

    values: xr.DataArray
    best_estimate: float
    capital: float
    error: float
    failed: int
    by_product: xr.DataArray | None = None

    def __repr__(self) -> str:
        failed = f"; {self.failed} NOT CONVERGED" if self.failed else ""
        capital = f"{self.capital:,.2f} ± {self.error:,.2f} on {self.best_estimate:,.2f}"
        return f"<OneYearView: capital {capital}; {self.values.size:,} refits{failed}>"


def one_year_view(
    portfolio: Portfolio | Product,
    fit: Fit[Any] | Scenarios,
    interest: float | Curve,
    *,
    refits: int = 1000,
    seed: int | None = None,
    level: float = 0.995,
    closing: Kannisto | None = None,
    full_refits: bool = False,
) -> OneYearView:
    """For each path: simulate a year of deaths at last year's exposure, add it to the data, refit and revalue.

    The Lee-Carter family refits from its current estimate, in about a millisecond with a random walk and no cohorts.
    `ShocksAndTrends` and `VanishingJumps` take one step of a filter, unless `full_refits` is set. Every other model
    is fitted in full for each path.

    In place of a fit, you can give scenarios derived from a fit, such as scenarios on a basis or under views. The
    simulated year is then the first year of those scenarios, and their best estimate of q is revised by the same
    factors as the model's. A shock added by a view runs its course as the view specifies, and the refit ignores it.

    The method is that of Richards, Currie and Ritchie (2014).

    Args:
        portfolio: A portfolio, or one product, whose values for several sexes or populations are averaged.
        fit: Today's fit, or scenarios derived from a fit.
        interest: A flat rate, such as 0.03 for 3% a year, or a `Curve`.
        refits: The number of paths, each with one simulated year and one refit.
        seed: The seed of the random numbers; by default a new seed.
        level: The confidence level of the value at risk; 0.995 under Solvency II.
        closing: How a fit's rates are extrapolated to age 120. Scenarios keep their own closing.
        full_refits: Fit a Bayesian model in full for each path.

    Returns:
        The value on each path, and the capital with its standard error.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.LeeCarter().fit(data)
        >>> view = af.one_year_view(af.Annuity(65), fit, 0.03, seed=1)
        >>> print(f"{view.capital / view.best_estimate:.0%}")
        1%
    """
    valued, origin = (fit, fit.fit) if isinstance(fit, Scenarios) else (None, fit)
    if not isinstance(origin, Fit):
        found = type(fit).__name__ if valued is None else "scenarios that came from no single fit"
        raise OptionError(f"Found {found}; expected a fit, since the one-year view refits its model.")
    level = checked("level", level, Level)
    refits = checked("refits", refits, Annotated[int, Field(ge=2, le=MOST_DRAWS)])
    own = origin.simulate(refits, seed, closing=closing)
    if valued is not None and closing is not None and own.closing != model_beneath(valued).closing:
        warnings.warn("closing was not used, as the scenarios have their own.", DataWarning, stacklevel=2)
    # A best estimate has no source of risk switched on, so simulate it with all sources.
    scenarios = (
        own if valued is None else replace(valued, paths=refits, seed=own.seed, sources=valued.sources or ALL_SOURCES)
    )
    portfolio = on_each_series(portfolio, scenarios)
    values, failed = NextYears.of(origin, scenarios).values(portfolio, interest, full_refits=full_refits)
    if failed:
        warnings.warn(f"{failed} of {refits} one-year refits did not converge.", ConvergenceWarning, stacklevel=2)
    if text := too_few(refits, level):
        warnings.warn(text, DataWarning, stacklevel=2)
    best = portfolio_values(portfolio, replace(scenarios, paths=1).only(), interest).isel(path=0, drop=True)
    parts = xr.DataArray(values.reshape(refits, *best.shape), coords={"path": np.arange(refits), **best.coords})
    total, provision = parts.sum(["product", "sex"]).rename("present_value"), float(best.sum())
    return OneYearView(
        total, provision, *capital_of(total.values - provision, level), failed, (parts - best).sum("sex")
    )


def on_each_series(portfolio: Portfolio | Product, scenarios: Scenarios) -> Portfolio | Product:
    """Turn a product on several sexes or populations into a portfolio with an equal share of one life in each."""
    if not isinstance(portfolio, Product) or len(whom := scenarios.series.whom) == 1:
        return portfolio
    row = Portfolio.of_product(portfolio).to_frame()
    shares = [row.assign(population=population, sex=sex, count=1 / len(whom)) for population, sex in whom]
    return Portfolio(pd.concat(shares, ignore_index=True))


def capital_of(losses: Floats, level: float = 0.995) -> tuple[float, float]:
    """Return the Harrell-Davis estimate of the losses' `level` quantile, and its jackknife standard error."""
    mstats = scipy.stats.mstats
    return float(mstats.hdquantiles(losses, [level])[0]), float(mstats.hdquantiles_sd(losses, [level])[0])
