"""A Poisson Lee-Carter trend for all causes together, which forecasts can follow instead of the model's two trends."""

import numpy as np
import xarray as xr

from aftershock.core.errors import DataError
from aftershock.core.estimate import Estimate
from aftershock.data.series import Series
from aftershock.numerics.arrays import Bools, Floats
from aftershock.numerics.structure import Structure
from aftershock.numerics.walks import split_covariance

FEWEST_STEPS = 8


def all_cause_trend(series: Series, deaths: Floats, exposure: Floats, calm: Bools, breaks: Bools) -> Estimate:
    """Fit Poisson Lee-Carter with a random walk to the `calm` years, which are the years that no jump affects.

    `deaths` and `exposure` are `(series, years, ages)`. Steps into the years marked in `breaks` are left out of the
    walk.
    """
    counted = calm[1:] & calm[:-1] & ~breaks[1:]
    if counted.sum() < FEWEST_STEPS:
        raise DataError(
            f"The all-cause trend needs {FEWEST_STEPS} yearly changes away from the jump, and the data has {counted.sum()}."
        )
    structure = Structure.lee_carter(deaths.shape[2])
    loadings, steps, converged = [], [], True
    for series_deaths, series_exposure in zip(deaths, exposure, strict=True):
        terms, solved = structure.solve(series_deaths[calm], series_exposure[calm])
        terms, index = structure.identify(terms), np.zeros(calm.size)
        index[calm] = terms.k[0]
        loadings.append(terms.b[0])
        steps.append(np.diff(index)[counted])
        converged &= solved
    sigma, correlation = split_covariance(np.atleast_2d(np.cov(steps)))
    params = {
        "all_cause_b": series.unstack(np.array(loadings), "age"),
        "all_cause_drift": series.unstack(np.mean(steps, axis=1)),
        "all_cause_sigma": series.unstack(sigma),
        "_all_cause_correlation": xr.Variable(("_row", "_column"), correlation),
        "_all_cause_steps": int(counted.sum()),
    }
    return Estimate(
        xr.Dataset(params), () if converged else ("The likelihood of the all-cause trend was still rising.",)
    )
