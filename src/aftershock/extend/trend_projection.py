"""Projections in which indices follow a trend and ages follow the indices."""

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
    """The effects `(sets, series, cohorts)` of those alive in the last year up to the last that was fitted, and their process.

    The process starts at that cohort, and `unfitted` younger ones are alive already.
    """

    fitted: Floats
    unfitted: int
    trend: Forecaster

    def paths(self, draws: Draws, steps: int, sets: Floats) -> Floats:
        """The effects `(paths, series, cohorts)`, oldest first."""
        future = self.trend.paths(replace(draws, scope="cohort"), steps + self.unfitted).swapaxes(1, 2)
        known = np.broadcast_to(self.fitted[sets], (draws.size, *self.fitted.shape[1:]))
        return np.concatenate([known, future[..., 1:] + (known[..., -1:] - self.fitted[0, :, -1:])], axis=2)


@dataclass(frozen=True)
class TrendProjection(Projection):
    """The last year's predictor `level` `(sets, series, ages)`, moved by `loadings` `(sets, series, ages, factors)`.

    The first set is the estimate, and any others are refits. The trend is that of the estimate, whose indices ended at
    `last`; a refit's paths are `tilt` a year steeper.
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
    """The projection of `log m = a + sum of b k` for the data's age groups, carried to single ages.

    Args:
        counts: The data that was fitted.
        a: Levels `(series, ages)`.
        b: Loadings `(series, factors, ages)`.
        k: Indices `(series, factors, years)`.
        forecaster: Gives the future indices, with each series' factors together.

    Returns:
        What `Fit.project` must give.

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
    """From `a` `(sets, series, groups)`, `b` `(sets, series, factors, groups)` and `k` `(sets, series, factors, years)`."""
    maps = counts.single_ages()
    start = a + (k[..., -1:] * b).sum(axis=2)
    level = np.stack([ages.level(start[:, s], logit=logit) for s, ages in enumerate(maps)], axis=1)
    loadings = np.stack([ages.loading(b[:, s]).swapaxes(1, 2) for s, ages in enumerate(maps)], axis=1)
    slopes = np.diff(k).mean(axis=-1).reshape(len(k), -1)
    return TrendProjection(
        counts.frame(maps[0]), level, loadings, k[0, ..., -1].ravel(), slopes - slopes[0], trend, logit
    )
