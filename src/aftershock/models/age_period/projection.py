"""Projections in which indices follow a trend and ages follow the indices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aftershock.models.counts import Counts
from aftershock.numerics.arrays import Floats
from aftershock.scenarios.draws import Draws
from aftershock.scenarios.surfaces import FactorSurface, Frame, Projection, Surface
from aftershock.trends.base import Forecaster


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


def trend_projection(
    counts: Counts, level: Floats, loadings: Floats, last: Floats, trend: Forecaster
) -> TrendProjection:
    """From `level` `(series, groups)`, `loadings` `(series, factors, groups)` and the `last` indices `(series, factors)`."""
    maps = counts.single_ages()
    # The smooth curve goes through the last year's rates, and the indices move them from there.
    single = np.array([ages.loading(loadings[s]).T for s, ages in enumerate(maps)])
    start = np.array(
        [ages.level(level[s] + last[s] @ loadings[s]) - single[s] @ last[s] for s, ages in enumerate(maps)]
    )
    return TrendProjection(counts.frame(maps[0]), start, single, trend)
