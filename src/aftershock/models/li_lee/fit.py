"""A fitted Li-Lee model, and its projection."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from aftershock.core.errors import OptionError
from aftershock.data.series import Series
from aftershock.extend.counts import Counts
from aftershock.extend.fit import Fit
from aftershock.extend.sense_checks import Reading
from aftershock.extend.trend_projection import linear_projection
from aftershock.models.li_lee.choices import LiLeeChoices
from aftershock.models.li_lee.estimation import members
from aftershock.numerics.arrays import Floats, Ints, floats
from aftershock.numerics.walks import square_root
from aftershock.scenarios.draws import BLOCK, Draws, correlate, stream
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.surfaces import Projection


class LiLeeFit(Fit[LiLeeChoices]):
    """Estimates of `LiLee`. Scenarios cover the target populations only."""

    def fitted_rates(self) -> xr.DataArray:
        """The targets' central death rates in the data's cells."""
        p = self._params
        log_rates = p["common_a"] + p["common_b"] * p["common_k"] + p["a"] + p["b"] * p["k"]
        return self._targets.label(np.exp(self.fitted_series.stack(log_rates, "year", "age")), "rate")

    def residuals(self) -> xr.DataArray:
        """The targets' deviance residuals."""
        return self._targets.residuals(self.fitted_rates())

    def simulate_indices(self, paths: int = 10_000, seed: int | None = None, horizon: int = 50) -> xr.Dataset:
        """Simulate the period indices `common_k` and `k`, on the paths that `simulate` gives for the same seed."""
        scenarios = self.simulate_quietly(paths, seed, horizon)
        trend = self._forecaster()
        numbers = range(math.ceil(paths / BLOCK))
        blocks = [trend.paths(Draws(scenarios.seed, block, scenarios.sources), horizon) for block in numbers]
        values = np.moveaxis(np.concatenate(blocks)[:paths], 2, 0)
        return xr.Dataset(
            {name: scenarios.labelled(values[i::2], year=scenarios.years) for i, name in enumerate(("common_k", "k"))}
        )

    @cached_property
    def fitted_series(self) -> Series:
        return Series.of(self._params)

    @cached_property
    def _targets(self) -> Counts:
        return Counts.of(self.data.select(population=list(self.fitted_series.labels["population"])))

    def reading(self) -> Reading:
        """Return the settings for the forecast's sense checks, such as which years count towards the trend."""
        remedy = "Hold the deviation with `highest_persistence`, or smooth it with `smooth_deviation`."
        advice = dict.fromkeys(("explodes", "vanishes", "rises", "paths explode", "paths vanish"), remedy)
        weights = np.array([self.model.year_weights.get(year, 1.0) for year in self.data.years.tolist()])
        return Reading(starts_from_data=not self.model.jump_off_weights, advice=advice, weights=weights)

    def _jump_off_shares(self) -> dict[int, float]:
        return dict(self.model.jump_off_weights) or {int(self.data.years[-1]): 1.0}

    def next_years_deaths(self, scenarios: Scenarios) -> Floats:
        """Draw each path's Poisson deaths of the next year, for the targets and for the rest of the pool.

        The rest of the pool expects the common trend's deaths less the targets' deaths, shared in proportion to
        exposure.
        """
        p, (targets, pool), data = self._params, members(self.model, self.data), self.data
        exposure = data.exposure.isel(year=-1, drop=True)
        if self.model.jump_off_weights or self.model.pool_last_year or exposure.isnull().all("age").any():
            raise OptionError(
                "A Li-Lee fit with jump_off_weights, or with a pool that stops at a given year, is tied to those years. "
                "It cannot be refitted to another."
            )
        exposure = exposure.fillna(0)
        indices = self.simulate_indices(scenarios.paths, scenarios.seed, 1).isel(year=1, drop=True)
        common = p["common_a"] + p["common_b"] * indices["common_k"]
        rates = xr.ufuncs.exp(xr.Dataset({"common": common, "own": common + p["a"] + p["b"] * indices["k"]}))
        rates = rates if len(targets) > 1 else rates.expand_dims("population")
        expected = rates["own"] * exposure
        if others := [name for name in pool if name not in targets]:
            pooled = rates["common"].isel(population=0, drop=True) * exposure.sel(population=pool).sum("population")
            remaining = pooled - expected.sel(population=[name for name in targets if name in pool]).sum("population")
            other_exposure = exposure.sel(population=others)
            expected = xr.concat(
                [expected, remaining.clip(min=0) * (other_exposure / other_exposure.sum("population")).fillna(0)],
                "population",
            )
        means = Series.of(data.deaths).stack(expected.sel(population=data.labels("population")), "path", "age")
        return floats(stream(scenarios.seed, "deaths").poisson(means.swapaxes(0, 1)[:, :, None]))

    def _forecaster(self) -> "_IndexForecaster":
        p, series = self._params, self.fitted_series

        def joined(common: xr.DataArray, own: xr.DataArray) -> Floats:
            return np.append(common.values, own.values)

        sexes, count = p["drift"].size, len(series)
        return _IndexForecaster(
            start=joined(p["common_k"][..., -1], p["k"][..., -1]),
            intercept=joined(p["drift"], p["intercept"]),
            persistence=joined(xr.ones_like(p["drift"]), p["persistence"]),
            root=joined(p["common_sigma"], p["sigma_trend"])[:, None] * square_root(p["trend_correlation"].values),
            order=np.column_stack([np.arange(count) % sexes, sexes + np.arange(count)]).ravel(),
        )

    def project(self) -> Projection:
        p = self._params
        series = self.fitted_series
        forecaster = self._forecaster()
        level = series.stack(p["common_a"] + p["a"], "age")
        loadings = np.stack([series.stack(p[name], "age") for name in ("common_b", "b")], axis=1)
        indices = np.stack([series.stack(p[name], "year") for name in ("common_k", "k")], axis=1)
        return linear_projection(self._targets, level, loadings, indices, forecaster)


@dataclass(frozen=True)
class _IndexForecaster:
    """The joint forecaster of the common random walks (one for each sex) and the targets' AR(1) indices.

    Arrays list the walks first, and `root` is a square root of the innovations' covariance. `order` rearranges the
    output so that each target series has its sex's common index followed by its own index.
    """

    start: Floats
    intercept: Floats
    persistence: Floats
    root: Floats
    order: Ints

    def paths(self, draws: Draws, steps: int) -> Floats:
        errors = correlate(draws.normal("trend", "steps", steps, self.start.size), self.root) + self.intercept
        values = np.empty((draws.size, steps + 1, self.start.size))
        values[:, 0] = self.start
        for t in range(steps):
            values[:, t + 1] = self.persistence * values[:, t] + errors[:, t]
        return values[..., self.order]
