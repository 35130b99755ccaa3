"""A fitted member of the Lee-Carter family, and its projection."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from aftershock.models.age_period.choices import AgePeriodModel
from aftershock.models.age_period.estimation import cell_weights
from aftershock.models.base import Fit
from aftershock.models.counts import Counts
from aftershock.numerics.arrays import Floats
from aftershock.numerics.likelihoods import POISSON_LOG, deviance_residuals
from aftershock.scenarios.draws import Draws
from aftershock.scenarios.surfaces import FactorSurface, Frame, Projection, Surface
from aftershock.trends.base import Forecaster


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
        maps = counts.single_ages()
        a, b = series.stack(params["a"] + params["_jump_off"], "age"), series.stack(params["b"], "age")
        last = series.stack(params["k"], "year")[:, -1]
        # The smooth curve goes through the last year's rates, and the indices move them from there.
        loadings = np.array([ages.loading(b[s]) for s, ages in enumerate(maps)])
        level = np.array([ages.level(a[s] + b[s] * last[s]) for s, ages in enumerate(maps)]) - loadings * last[:, None]
        return TrendProjection(
            counts.frame(maps[0]), level, loadings[..., None], self.model.trend.forecaster(params, series)
        )


@dataclass(frozen=True)
class TrendProjection(Projection):
    """`level` `(series, ages)` plus `loadings` `(series, ages, factors)` times indices that follow a trend."""

    frame: Frame
    level: Floats
    loadings: Floats
    trend: Forecaster

    def surfaces(self, draws: Draws, steps: int) -> Sequence[Surface]:
        """See `Projection`."""
        indices = np.split(self.trend.paths(draws, steps), len(self.level), axis=2)
        return [
            FactorSurface(self.frame.first_age, level[None], [(loadings[None], index)])
            for level, loadings, index in zip(self.level, self.loadings, indices, strict=True)
        ]
