"""The one-year view of Richards, Currie and Ritchie (2014)."""

import warnings
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field
from scipy.stats.mstats import hdquantiles, hdquantiles_sd

from aftershock.core.choices import Level, checked
from aftershock.core.errors import ConvergenceWarning, DataWarning, OptionError
from aftershock.core.limits import MOST_DRAWS
from aftershock.core.parallel.tasks import run_tasks
from aftershock.extend.fit import Fit
from aftershock.numerics.arrays import Floats
from aftershock.risk.cohorts import Cohorts, gather
from aftershock.risk.curves import Curve
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.products import Product
from aftershock.risk.valuation import present_value
from aftershock.scenarios.closing import ClosedSurface, Kannisto
from aftershock.scenarios.surfaces import Cells, Surface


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
    """

    values: xr.DataArray
    best_estimate: float
    capital: float
    error: float
    failed: int

    def __repr__(self) -> str:
        failed = f"; {self.failed} NOT CONVERGED" if self.failed else ""
        capital = f"{self.capital:,.2f} ± {self.error:,.2f} on {self.best_estimate:,.2f}"
        return f"<OneYearView: capital {capital}; {self.values.size:,} refits{failed}>"


def one_year_view(
    portfolio: Portfolio | Product,
    fit: Fit[Any],
    interest: float | Curve,
    *,
    refits: int = 1000,
    seed: int | None = None,
    level: float = 0.995,
    closing: Kannisto | None = None,
) -> OneYearView:
    """For each path: simulate a year of deaths at last year's exposure, add it to the data, refit and revalue.

    The Lee-Carter family refits from its present estimate, in about a millisecond with a random walk and no cohorts.
    Every other model is fitted in full for each path.
    """
    if not isinstance(fit, Fit):
        raise OptionError(f"Found {type(fit).__name__}; expected a fit, since the one-year view refits its model.")
    level = checked("level", level, Level)
    refits = checked("refits", refits, Annotated[int, Field(ge=2, le=MOST_DRAWS)])
    scenarios = fit.simulate(refits, seed, closing=closing)
    cohorts = gather(portfolio, scenarios, interest)[0]
    deaths = fit._next_deaths(scenarios)
    first = scenarios._series.stack(scenarios.rates(years=scenarios.jump_off_year + 1), "path", "year", "age")
    size = 100 if fit._refits_quickly else 1
    batches = [(deaths[i : i + size], first[:, i : i + size, 0]) for i in range(0, refits, size)]
    job = (fit, cohorts, scenarios.closing_ages, int(scenarios.ages[0]))
    found, failures = zip(*run_tasks(_revalue, job, batches, "Refitting"), strict=True)
    values, failed = np.concatenate(found), sum(failures)
    if failed:
        warnings.warn(f"{failed} of {refits} one-year refits did not converge.", ConvergenceWarning, stacklevel=2)
    if text := too_few(refits, level):
        warnings.warn(text, DataWarning, stacklevel=2)
    best = present_value(portfolio, fit._scenarios(1, 0, closing=closing).only(), interest).item()
    labelled = xr.DataArray(values, coords={"path": np.arange(refits)}, name="present_value")
    return OneYearView(
        labelled, best, float(hdquantiles(values, [level])[0]) - best, float(hdquantiles_sd(values, [level])[0]), failed
    )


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


def _revalue(job: tuple[Fit[Any], Cohorts, range | None, int], batch: tuple[Floats, Floats]) -> tuple[Floats, int]:
    fit, cohorts, closing, first_age = job
    deaths, first = batch
    surfaces, failed = fit._refitted(deaths, cohorts.steps)
    closed = [ClosedSurface(each, closing) if closing else each for each in surfaces]
    return cohorts([_YearAhead(first_age, *pair) for pair in zip(first, closed, strict=True)])[0].sum(axis=1), failed
