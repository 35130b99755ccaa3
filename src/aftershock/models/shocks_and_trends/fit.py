"""A fitted model of shocks and changing trends."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import xlogy

from aftershock.models.counts import Counts
from aftershock.models.fit import Fit
from aftershock.models.jump_projection import JumpDraws
from aftershock.models.posterior import draws_of
from aftershock.models.shocks_and_trends.choices import ShocksAndTrends
from aftershock.models.shocks_and_trends.form import TREND
from aftershock.models.shocks_and_trends.projection import ShockTrendProjection
from aftershock.numerics.arrays import Floats
from aftershock.scenarios.surfaces import Projection


class ShocksAndTrendsFit(Fit[ShocksAndTrends]):
    """Posterior draws of `ShocksAndTrends`."""

    def jump_years(self, probability: float = 0.5) -> list[int]:
        """The years whose posterior probability of a jump is above `probability`."""
        return [int(year) for year in self.data.years[self._params["jumped"].mean(("chain", "draw")) > probability]]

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

    def _project(self) -> Projection:
        p = self._params
        series = self._series
        maps = self._counts.single_ages()

        def flat(name: str) -> Floats:
            return np.asarray(p[name].values.reshape(p.sizes["chain"] * p.sizes["draw"], -1))

        ages = maps[0]
        unit = flat("_jump_unit")
        trend = p["_basis"].values[:, TREND].sum()
        level = flat("jump_level") / unit
        start = draws_of(series, p["_start"], "age")
        jumps = JumpDraws(
            pattern=ages.loading(draws_of(series, p["beta_jump"], "age") * unit[..., None]),
            probability=flat("jump_probability"),
            decay=flat("decay")[..., None],
            mean=flat("jump_mean") / unit,
            sd=flat("jump_sd") / unit,
            level=level[:, -1:].copy(),
            peak=level.max(axis=1, keepdims=True),
            recent=np.zeros((len(unit), 1, 1)),
            smallest=float(np.log1p(self.model.smallest_jump)),
            autoregressive=True,
            shared=True,
        )
        cohort = None
        if "_cohort" in p:
            # An open group adds single ages, whose cohorts were not fitted and have no weight.
            alive = draws_of(series, p["_cohort"], "_alive")
            extra = ages.ages.size - self.data.ages.size
            weights = np.pad(p["_cohort_weight"].values, (0, extra))
            cohort = np.pad(alive, ((0, 0), (0, 0), (extra, 0))), draws_of(series, p["_cohort_state"], "_pair"), weights
        return ShockTrendProjection(
            frame=replace(self._counts.frame(ages), shocked=bool(self.jump_years())),
            start=np.stack([each.level(start[:, s]) for s, each in enumerate(maps)], axis=1),
            basis=ages.loading(p["_basis"].values.T).T,
            steps=draws_of(series, p["_steps"], "_part", "_column"),
            passing=draws_of(series, p["_passing"], "_column"),
            index=np.hstack(
                [flat("_drift"), flat("change_probability"), flat("drift_spread") / trend, flat("sigma_trend") / trend]
            ),
            jumps=jumps,
            sd=series.stack(p["_own_sd"], "_every_part"),
            kernels=p["_kernels"].values,
            passing_sd=float(p["_passing_sd"]),
            together=float(p["_together"]),
            cohort=cohort,
        )
