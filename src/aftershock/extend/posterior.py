"""Labelled posterior draws, and the fits that hold them."""

from abc import abstractmethod
from typing import Any

import numpy as np
import xarray as xr

from aftershock.data.dataset import MortalityData
from aftershock.data.series import Series
from aftershock.extend.arviz_groups import for_arviz
from aftershock.extend.fit import AnyModel, Fit
from aftershock.extend.summary import element_names
from aftershock.numerics.arrays import Floats, Labelled
from aftershock.numerics.mcmc.reweighting import UnsoundShortcutError


def elements(params: xr.Dataset, *names: str) -> dict[str, Floats]:
    """Return the posterior draws `(chains, draws)` of each element of these parameters, by the element's name."""
    found: dict[str, Floats] = {}
    for array in (params[name] for name in names if name in params):
        columns = np.moveaxis(array.values.reshape(*array.shape[:2], -1), 2, 0)
        found |= zip(element_names(array), columns, strict=True)
    return found


def undecided(params: xr.Dataset, name: str) -> dict[str, Floats]:
    """Return the elements of a parameter that are non-zero in over 1% of draws. R-hat says nothing of rarer events."""
    return {key: draws for key, draws in elements(params, name).items() if np.count_nonzero(draws) > 0.01 * draws.size}


def by_series(series: Series, values: Floats, *dims: str) -> Labelled:
    """Return draws `(chains, draws, series, *dims)` as a labelled variable, with the series' own dimensions."""
    shape = (*values.shape[:2], *series.shape, *values.shape[3:])
    return xr.Variable(("chain", "draw", *series.dims, *dims), np.ascontiguousarray(values).reshape(shape))


class BayesianFit(Fit[AnyModel]):
    """A fit whose parameters are posterior draws."""

    def to_arviz(self) -> Any:
        """Return ArviZ's groups: `posterior`, and `log_likelihood` and `observed_data` where the fit has them.

        The result is an `xarray.DataTree`, or `InferenceData` where an ArviZ before 1.0 is installed.
        """
        return for_arviz(self._arviz_groups())

    def _arviz_groups(self) -> dict[str, xr.Dataset]:
        return {"posterior": self.params[[name for name, array in self.params.items() if "draw" in array.dims]]}

    def _new_years(self, data: MortalityData) -> int:
        """Return the number of new years in `data`, or raise `UnsoundShortcutError` if reweighting is unsound."""
        if not self.converged:
            raise UnsoundShortcutError("that fit had not converged")
        if (count := data.years.size - self.data.years.size) > 1:
            raise UnsoundShortcutError("the data has more than one new year")
        return count

    def _draws(self, name: str, *dims: str) -> Floats:
        """Return a parameter's posterior draws as `(draws of all chains, series, *dims)`."""
        values = self.fitted_series.stack(self._params[name], "chain", "draw", *dims)
        return np.moveaxis(values.reshape(len(values), -1, *values.shape[3:]), 0, 1)

    def _thinned(self, draws: int) -> xr.Dataset:
        return self._params.isel(draw=slice(None, None, max(self._params.sizes["draw"] // draws, 1)))


class PointwiseFit(BayesianFit[AnyModel]):
    """A Bayesian fit with a likelihood for each observation, which WAIC and LOO need."""

    @abstractmethod
    def observed(self) -> xr.DataArray:
        """Return the observations that enter the likelihood; NaN where they got no weight."""

    @abstractmethod
    def log_likelihood(self, draws: int = 1000) -> xr.DataArray:
        """Return the pointwise log-likelihood of `observed`, for about `draws` evenly spaced draws of each chain."""

    def _arviz_groups(self) -> dict[str, xr.Dataset]:
        observed = self.observed()
        used = observed.notnull().values
        every = self.log_likelihood(self.params.sizes["draw"])
        pointwise = xr.Dataset(
            {observed.name: (("chain", "draw", "observation"), every.values[..., used])},
            coords={"chain": every.chain, "draw": every.draw},
        )
        observations = xr.Dataset({observed.name: ("observation", observed.values[used])})
        return super()._arviz_groups() | {"log_likelihood": pointwise, "observed_data": observations}
