"""The one-year view of Richards, Currie and Ritchie (2014)."""

import warnings
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple

import numpy as np
import scipy  # Its `stats` is slow to import, and so loads on first use.
import xarray as xr
from pydantic import Field

from aftershock.core.choices import Level, checked
from aftershock.core.errors import ConvergenceWarning, DataWarning, OptionError
from aftershock.core.limits import MOST_DRAWS
from aftershock.core.parallel.blas import single_threaded
from aftershock.core.parallel.tasks import run_tasks
from aftershock.extend.fit import Fit
from aftershock.extend.refitting import CENTRAL, Refitter
from aftershock.numerics.arrays import Floats, Ints
from aftershock.risk.basis.improvements import TINY, Carried
from aftershock.risk.basis.projection import BasisProjection, forces
from aftershock.risk.curves import Curve
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.products import Product
from aftershock.risk.valuation import Valuing, portfolio_values, valuer_of
from aftershock.scenarios.closing import CLOSING_AGE, ClosedSurface, Kannisto
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.surfaces import Cells, Surface

PATHS_AT_ONCE = 250


def too_few(refits: int, level: float = 0.995) -> str | None:
    """A sentence if fewer than five paths lie beyond the quantile."""
    enough = round(5 / (1 - level))
    text = f"{refits:,} refits are too few for a {100 * level:g}% point and its error. Take {enough:,} or more."
    return text if refits < enough else None


@dataclass(frozen=True, repr=False)
class OneYearView:
    """How far one more year of data can move the provision.

    Attributes:
        values: On each path, the year's payments and the refitted best estimate after it, both valued at today.
        best_estimate: Today's provision.
        capital: The Harrell-Davis quantile of `values`, less `best_estimate`.
        error: Its jackknife standard error, which is too small where few paths lie beyond the quantile.
        failed: The refits that did not converge. Their values are kept.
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

    The Lee-Carter family refits from its present estimate, in about a millisecond with a random walk and no cohorts.
    `ShocksAndTrends` and `VanishingJumps` take one step of a filter, unless `full_refits` is asked for. Every other model
    is fitted in full for each path. In place of a fit, give scenarios that came from one, as on a basis
    or under views: their best estimate then moves by the same factors on q as the model's.

    The method is that of Richards, Currie and Ritchie (2014).

    Args:
        portfolio: A book, or one product.
        fit: Today's fit, or scenarios that came from one.
        interest: A flat rate, such as 0.03 for 3% a year, or a `Curve`.
        refits: How many years to simulate.
        seed: That of the random numbers; by default a new one.
        level: That of the capital.
        closing: How rates are carried on to age 120.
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
    valued, fit = (fit, fit._fit) if isinstance(fit, Scenarios) else (None, fit)
    if not isinstance(fit, Fit):
        found = type(fit).__name__ if valued is None else "scenarios that came from no single fit"
        raise OptionError(f"Found {found}; expected a fit, since the one-year view refits its model.")
    level = checked("level", level, Level)
    refits = checked("refits", refits, Annotated[int, Field(ge=2, le=MOST_DRAWS)])
    scenarios = fit.simulate(refits, seed, closing=closing or (_model_of(valued).closing if valued else None))
    year = NextYears.of(scenarios)
    values, failed = year.values(portfolio, valued, interest, full_refits=full_refits)
    if failed:
        warnings.warn(f"{failed} of {refits} one-year refits did not converge.", ConvergenceWarning, stacklevel=2)
    if text := too_few(refits, level):
        warnings.warn(text, DataWarning, stacklevel=2)
    best = portfolio_values(portfolio, replace(valued or scenarios, paths=1).only(), interest).isel(path=0, drop=True)
    parts = xr.DataArray(values.reshape(refits, *best.shape), coords={"path": np.arange(refits), **best.coords})
    total, provision = parts.sum(["product", "sex"]).rename("present_value"), float(best.sum())
    return OneYearView(
        total, provision, *capital_of(total.values - provision, level), failed, (parts - best).sum("sex")
    )


def capital_of(losses: Floats, level: float = 0.995) -> tuple[float, float]:
    """The Harrell-Davis quantile, and its jackknife standard error."""
    mstats = scipy.stats.mstats
    return float(mstats.hdquantiles(losses, [level])[0]), float(mstats.hdquantiles_sd(losses, [level])[0])


class NextYears(NamedTuple):
    """Simulated years of a fit, with their `deaths` and `rates`. Paths come first in both."""

    model: Scenarios
    deaths: Floats
    rates: Floats

    @classmethod
    def of(cls, scenarios: Scenarios) -> "NextYears":
        """One for each path."""
        rates = scenarios._series.stack(scenarios.rates(years=scenarios.jump_off_year + 1), "path", "year", "age")
        return cls(
            replace(scenarios, paths=1).only(), scenarios._fit._next_deaths(scenarios), rates[:, :, 0].swapaxes(0, 1)
        )

    def values(
        self, portfolio: Portfolio | Product, valued: Scenarios | None, interest: float | Curve, *, full_refits: bool
    ) -> tuple[Floats, int]:
        """`(paths, parts)`, and the refits that failed. `valued` are scenarios from the fit, if they are not its own."""
        fit, today = self.model._fit, replace(valued or self.model, paths=1).only()
        valuer, steps = valuer_of(portfolio, today, interest, random=True)
        with single_threaded():
            refitter = fit._refitted if full_refits else fit._refitter()
        size = PATHS_AT_ONCE if fit._refits_quickly and not full_refits else 1
        batches = [(self.deaths[i : i + size], self.rates[i : i + size]) for i in range(0, len(self.deaths), size)]
        job = _Job(refitter, valuer, steps, self.model._bare(), None if valued is None else today._bare())
        parts, failures = zip(*run_tasks(_revalue, job, batches, "Refitting"), strict=True)
        return np.concatenate(parts), sum(failures)


@dataclass(frozen=True)
class _YearAhead:
    """The simulated year's rates `(paths, ages)`, and then those of the refits."""

    first_age: int
    first: Floats
    later: Surface

    def rates(self, cells: Cells) -> Floats:
        out = self.later.rates(Cells(cells.steps - 1, cells.ages))
        rows = cells.steps == 1
        out[:, rows] = self.first[:, cells.ages[rows] - self.first_age]
        return out


@dataclass(frozen=True)
class _Moved:
    """`today`'s q, times the `revised` model's over its `unrevised`.

    The simulated year is the twelve months from the valuation, whenever the data ends. So much of the first calendar year has
    `elapsed` by then, and each later one takes the factors of the two years that it straddles.
    """

    today: Surface
    revised: Surface
    unrevised: Surface
    elapsed: float
    first_age: int

    def rates(self, cells: Cells) -> Floats:
        q = -np.expm1(-self.today.rates(cells))
        factors = self._factors(cells.steps, cells.ages)
        if self.elapsed:
            factors += self.elapsed * (self._factors(cells.steps - 1, cells.ages) - factors)
        return forces(q * factors, np.where(q[0] == 1, np.inf, q[0]))

    def _factors(self, steps: Ints, ages: Ints) -> Floats:
        own = Cells(steps.clip(min=1), ages.clip(self.first_age, CLOSING_AGE - 1))
        return np.asarray(np.expm1(-self.revised.rates(own)) / np.minimum(np.expm1(-self.unrevised.rates(own)), -TINY))


class _Job(NamedTuple):
    """The `model`'s best estimate, and the one that is `valued` if that is another."""

    refitter: Refitter
    valuer: Valuing
    steps: int
    model: Scenarios
    valued: Scenarios | None


def _model_of(scenarios: Scenarios) -> Scenarios:
    projection = scenarios._projection
    on_basis = isinstance(projection, BasisProjection) and isinstance(projection.improvements, Carried)
    return projection.improvements.model if on_basis else scenarios  # type: ignore[attr-defined]


def _revalue(job: _Job, batch: tuple[Floats, Floats]) -> tuple[Floats, int]:
    (deaths, first), model, valued = batch, job.model, job.valued
    steps, first_age = max(job.steps, 1), int(model.ages[0])
    refitted, failed = job.refitter(deaths, steps)
    closed = [ClosedSurface(each, model.closing_ages) if model.closing_ages else each for each in refitted]
    surfaces: list[Surface] = [_YearAhead(first_age, *pair) for pair in zip(first.swapaxes(0, 1), closed, strict=True)]
    if valued is not None:
        unrevised, today = model._surfaces(CENTRAL, steps), valued._surfaces(CENTRAL, job.steps)
        places = (
            valued._projection.model_series if isinstance(valued._projection, BasisProjection) else range(len(today))
        )
        elapsed = terms.elapsed if (terms := valued._projection.frame.terms) else 0.0
        surfaces = [
            _Moved(own, surfaces[s], unrevised[s], elapsed, first_age) for own, s in zip(today, places, strict=True)
        ]
    return job.valuer(surfaces)[0], failed
