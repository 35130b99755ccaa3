"""A fitted member of the Lee-Carter family, and its projection."""

import numpy as np
import xarray as xr

from aftershock.models.age_period.choices import AgePeriodModel
from aftershock.models.age_period.estimation import cell_weights
from aftershock.models.age_period.projection import trend_projection
from aftershock.models.base import Fit
from aftershock.models.counts import Counts
from aftershock.numerics.arrays import Floats
from aftershock.numerics.likelihoods import POISSON_LOG, deviance_residuals
from aftershock.scenarios.surfaces import Projection


class AgePeriodFit(Fit[AgePeriodModel]):
    """Maximum-likelihood estimates of age and period terms, and of their trend."""

    def fitted_rates(self) -> xr.DataArray:
        """The model's central death rates in the data's cells."""
        params = self._params
        return (
            xr.DataArray(np.exp(params["a"] + params["b"] * params["k"]))
            .transpose(*self.data.deaths.dims)
            .rename("rate")
        )

    def residuals(self) -> xr.DataArray:
        """Deviance residuals; NaN where a cell got no weight."""
        counts = Counts.of(self.data)
        expected = self._series.stack(self.fitted_rates(), "year", "age") * counts.exposure
        residuals = deviance_residuals(POISSON_LOG, counts.deaths, expected, counts.exposure)
        return counts.label(np.where(cell_weights(self.model, counts)[1] > 0, residuals, np.nan), "residual")

    def _likelihood_cells(self) -> Floats:
        counts = Counts.of(self.data)
        return np.array([counts.deaths, counts.exposure, cell_weights(self.model, counts)[1]])

    def _project(self) -> Projection:
        counts, series, params = Counts.of(self.data), self._series, self._params
        a, b = series.stack(params["a"] + params["_jump_off"], "age"), series.stack(params["b"], "age")
        last = series.stack(params["k"], "year")[:, -1:]
        return trend_projection(counts, a, b[:, None], last, self.model.trend.forecaster(params, series))
