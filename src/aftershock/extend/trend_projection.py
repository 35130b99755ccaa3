"""Projections of models of the Lee-Carter and CBD families: age loadings times forecast period indices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aftershock.extend.counts import Counts
from aftershock.numerics.arrays import Floats
from aftershock.scenarios.draws import Draws
from aftershock.scenarios.surfaces import FactorSurface, Frame, Projection, Surface
from aftershock.trends.base import Forecaster


@dataclass(frozen=True)
class CohortFuture:
    """Fitted cohort effects, and the time-series model `trend` that forecasts the effects of younger cohorts.

    `fitted` is `(parameter sets, series, cohorts)`, from the oldest cohort alive in the last year to the youngest that
    was fitted. `unfitted` counts the younger cohorts that are already within the model's ages.
    """

    fitted: Floats
    unfitted: int
    trend: Forecaster

    def paths(self, draws: Draws, steps: int, sets: Floats) -> Floats:
        """Simulate the cohort effects `(paths, series, cohorts)`, oldest first. `sets` is each path's parameter set."""
        future = self.trend.paths(replace(draws, scope="cohort"), steps + self.unfitted).swapaxes(1, 2)
        known = np.broadcast_to(self.fitted[sets], (draws.size, *self.fitted.shape[1:]))
        return np.concatenate([known, future[..., 1:] + (known[..., -1:] - self.fitted[0, :, -1:])], axis=2)


@dataclass(frozen=True)
class TrendProjection(Projection):
    """The projection `predictor[x, t] = level[x] + loadings[x] @ (k[t] - last) + cohort effect`, of log m or logit q.

    `level` `(sets, series, ages)` is the predictor in the last fitted year, and `loadings` is
    `(sets, series, ages, factors)`. Parameter set 0 is the estimate, and any others are bootstrap refits. `trend`
    forecasts the estimate's period indices k, which ended at `last`. `tilt` is each set's drift minus the estimate's
    drift.
    """

    frame: Frame
    level: Floats
    loadings: Floats
    last: Floats
    tilt: Floats
    trend: Forecaster
    logit: bool = False
    cohorts: CohortFuture | None = None

    def surfaces(self, draws: Draws, steps: int) -> Sequence[Surface]:
        """Simulate one block of paths, and return a surface of rates for each series."""
        picks = draws.pick("refit", len(self.level) - 1) if len(self.level) > 1 else None
        sets = np.array([0]) if picks is None else picks + 1
        moves = self.trend.paths(draws, steps) - self.last
        if picks is not None:
            moves += np.arange(steps + 1)[:, None] * self.tilt[sets, None]
        cohorts = None if self.cohorts is None else self.cohorts.paths(draws, steps, sets)
        indices = moves.reshape(*moves.shape[:2], self.level.shape[1], -1)
        return [
            FactorSurface(
                self.frame.first_age,
                self.level[sets, s],
                [(self.loadings[sets, s], indices[:, :, s])],
                cohort=None if cohorts is None else cohorts[:, s],
                logit=self.logit,
            )
            for s in range(self.level.shape[1])
        ]


def linear_projection(counts: Counts, a: Floats, b: Floats, k: Floats, forecaster: Forecaster) -> Projection:
    """Return the projection of `log m = a + sum of b k` for the data's age groups, interpolated to single ages.

    Args:
        counts: The data that was fitted.
        a: Levels `(series, ages)`.
        b: Loadings `(series, factors, ages)`.
        k: Indices `(series, factors, years)`.
        forecaster: Simulates the future indices, ordered by series and then by factor.

    Returns:
        A projection that `Fit.project` can return.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.LeeCarter().fit(data)
        >>> a, b, k = fit.params["a"].values[None], fit.params["b"].values[None, None], fit.params["k"].values[None, None]
        >>> forecaster = af.RandomWalk().forecaster(fit.all_params, af.extend.Series({}))
        >>> af.extend.linear_projection(af.extend.Counts.of(fit.data), a, b, k, forecaster).frame.year
        2019
    """
    return trend_projection(counts, a[None], b[None], k[None], forecaster)


def trend_projection(
    counts: Counts, a: Floats, b: Floats, k: Floats, trend: Forecaster, *, logit: bool = False
) -> TrendProjection:
    """Return `linear_projection` for several parameter sets: `a`, `b` and `k` each have the sets as a first axis."""
    maps = counts.single_ages()
    start = a + (k[..., -1:] * b).sum(axis=2)
    level = np.stack([ages.level(start[:, s], logit=logit) for s, ages in enumerate(maps)], axis=1)
    loadings = np.stack([ages.loading(b[:, s]).swapaxes(1, 2) for s, ages in enumerate(maps)], axis=1)
    slopes = np.diff(k).mean(axis=-1).reshape(len(k), -1)
    return TrendProjection(
        counts.frame(maps[0]), level, loadings, k[0, ..., -1].ravel(), slopes - slopes[0], trend, logit
    )
