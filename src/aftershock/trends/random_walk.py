"""The multivariate random walk with drift."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from aftershock.core.estimate import Estimate
from aftershock.data.series import Series
from aftershock.numerics.arrays import Floats
from aftershock.numerics.walks import estimate_walk
from aftershock.scenarios.draws import Draws, accumulate, correlate
from aftershock.trends.base import Forecaster, Indices, Trend, covariance_params, covariance_root


@dataclass(frozen=True, kw_only=True)
class RandomWalk(Trend):
    """A random walk with drift: `k[t] = k[t-1] + drift + innovation[t]`, with correlated normal innovations.

    Attributes:
        parameter_uncertainty: Draw each path's drift from its sampling distribution.
    """

    parameter_uncertainty: bool = False

    def estimate(self, indices: Indices, seed: int) -> Estimate:
        walk = estimate_walk(indices.values, indices.weights)
        layout = indices.layout
        params = {
            "drift": layout.unstack(walk.drift),
            **covariance_params(walk.covariance, layout),
            "_start": layout.unstack(walk.last),
            "_start_variance": walk.last_variance,
            "_start_reach": walk.last_reach,
            "_drift_variance": walk.drift_variance,
        }
        return Estimate(xr.Dataset(params))

    def forecaster(self, params: xr.Dataset, layout: Series) -> Forecaster:
        return WalkForecaster(
            start=layout.stack(params["_start"]),
            drift=layout.stack(params["drift"]),
            root=covariance_root(params, layout),
            drift_error=float(params["_drift_variance"]) ** 0.5 if self.parameter_uncertainty else 0.0,
            start_error=float(params["_start_variance"]) ** 0.5,
            start_reach=float(params["_start_reach"]),
        )


@dataclass(frozen=True)
class WalkForecaster:
    """Simulates a fitted random walk. `root` is a square root of the innovations' covariance.

    `drift_error` and `start_error` are standard errors, in units of the innovations' standard deviation. `start_reach`
    is how far the start moves per unit of error in the drift; it is zero if the last year has full weight.
    """

    start: Floats
    drift: Floats
    root: Floats
    drift_error: float = 0.0
    start_error: float = 0.0
    start_reach: float = 0.0

    def paths(self, draws: Draws, steps: int) -> Floats:
        count, ahead = self.start.size, np.arange(steps + 1)[:, None]
        walk = accumulate(draws.normal("trend", "steps", steps, count))
        if self.start_error:
            walk += self.start_error * draws.normal("trend", "start", 1, count)
        if self.drift_error:
            walk += self.drift_error * (ahead + self.start_reach) * draws.normal("parameters", "drift", 1, count)
        return np.asarray(correlate(walk, self.root) + (self.start + ahead * self.drift))


def fall_back(trend: Trend, indices: Indices, fewest: int) -> Estimate:
    """Fit a random walk instead of `trend`, with a warning, to a series that has fewer than `fewest` years."""
    caution = (
        f"{type(trend).__name__} needs {fewest} years and has {np.count_nonzero(indices.weights)}, so a random walk with an "
        "uncertain drift takes its place."
    )
    return replace(RandomWalk().estimate(indices, 0), cautions=(caution,))


def walk_if_fallen_back(params: xr.Dataset, layout: Series) -> Forecaster | None:
    """Return a random walk's forecaster if these parameters came from `fall_back`, and otherwise None."""
    return RandomWalk(parameter_uncertainty=True).forecaster(params, layout) if "_drift_variance" in params else None
