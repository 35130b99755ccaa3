"""A fitted model of shocks and changing trends."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import xlogy

from aftershock.extend.counts import Counts
from aftershock.extend.jump_fit import RandomJumpFit
from aftershock.extend.jump_projection import JumpDraws
from aftershock.extend.posterior import BayesianFit
from aftershock.models.shocks_and_trends.choices import ShocksAndTrendsChoices
from aftershock.models.shocks_and_trends.form import TREND
from aftershock.models.shocks_and_trends.projection import ShockTrendProjection
from aftershock.numerics.arrays import Floats
from aftershock.scenarios.surfaces import Projection


class ShocksAndTrendsFit(RandomJumpFit[ShocksAndTrendsChoices], BayesianFit[ShocksAndTrendsChoices]):
    """Posterior draws of `ShocksAndTrends`."""

    def fitted_rates(self) -> xr.DataArray:
        """The death rates at the posterior mean of their logs, in the data's cells."""
        return self._counts.label(np.exp(self._series.stack(self._params["_fitted"], "year", "age")), "rate")

    def residuals(self) -> xr.DataArray:
        """Negative binomial deviance residuals; NaN where a cell got no weight."""
        counts = self._counts
        size = self._series.stack(self._params["sigma_noise"])[:, None, None] ** -2
        deaths = counts.deaths
        mean = self._series.stack(self.fitted_rates(), "year", "age") * np.where(
            counts.exposure > 0, counts.exposure, np.nan
        )
        deviance = 2 * (xlogy(deaths, deaths / mean) - (deaths + size) * np.log1p((deaths - mean) / (mean + size)))
        return counts.label(np.sign(deaths - mean) * np.sqrt(np.maximum(deviance, 0)), "residual")

    @cached_property
    def _counts(self) -> Counts:
        return Counts.of(self.data)

    def _shared(self, name: str) -> Floats:
        """A parameter that all series share, as `(draws of all chains, values)`."""
        array = self._params[name]
        return np.asarray(array.values.reshape(array.sizes["chain"] * array.sizes["draw"], -1))

    def _pattern(self, name: str) -> Floats:
        return self._draws(name, "age") * self._shared("_jump_unit")[..., None]

    def _jump_draws(self) -> JumpDraws:
        unit = self._shared("_jump_unit")
        level = self._shared("jump_level") / unit
        return JumpDraws(
            pattern=self._pattern("_future_jump" if "_future_jump" in self._params else "beta_jump"),
            probability=self._shared("jump_probability"),
            decay=self._shared("decay")[..., None],
            mean=self._shared("jump_mean") / unit,
            sd=self._shared("jump_sd") / unit,
            level=level[:, -1:].copy(),
            peak=level.max(axis=1, keepdims=True),
            recent=np.zeros((len(unit), 1, 1)),
            smallest=float(np.log1p(self.model.smallest_jump)),
            autoregressive=True,
            shared=True,
        )

    def project(self) -> Projection:
        p, series, maps = self._params, self._series, self._counts.single_ages()
        ages, jumps, start = maps[0], self._jump_draws(), self._draws("_start", "age")
        trend = p["_basis"].values[:, TREND].sum()
        cohort = None
        if "_cohort" in p:
            # An open group adds single ages, over which the cohorts' weight tapers to its own, which is zero.
            alive = self._draws("_cohort", "_alive")
            extra = ages.ages.size - self.data.ages.size
            weights = ages.loading(p["_cohort_weight"].values)
            cohort = (
                np.pad(alive, ((0, 0), (0, 0), (extra, 0)), mode="edge"),
                self._draws("_cohort_state", "_pair"),
                weights,
            )
        return ShockTrendProjection(
            frame=replace(self._counts.frame(ages), shocked=bool(self.jump_years())),
            start=np.stack([each.level(start[:, s]) for s, each in enumerate(maps)], axis=1),
            basis=ages.loading(p["_basis"].values.T).T,
            steps=self._draws("_steps", "_part", "_column"),
            passing=self._draws("_passing", "_column"),
            index=np.hstack(
                [
                    self._shared("_drift"),
                    self._shared("change_probability"),
                    self._shared("drift_spread") / trend,
                    self._shared("sigma_trend") / trend,
                ]
            ),
            jumps=replace(jumps, pattern=ages.loading(jumps.pattern)),
            present=ages.loading(self._pattern("beta_jump")) if "_future_jump" in p else None,
            sd=series.stack(p["_own_sd"], "_every_part"),
            kernels=p["_kernels"].values,
            passing_sd=float(p["_passing_sd"]),
            together=float(p["_together"]),
            cohort=cohort,
        )
