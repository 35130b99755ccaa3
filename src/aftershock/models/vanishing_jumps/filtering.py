"""The best estimate after one more year of deaths, by one step of a filter in place of a refit."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import block_diag

from aftershock.extend.counts import Counts
from aftershock.extend.grouping import last_log_rates
from aftershock.extend.jump_projection import JumpDraws, JumpProjection
from aftershock.numerics.arrays import Bools, Floats
from aftershock.numerics.mixture_filter import Case, target_means
from aftershock.scenarios.scenarios import DEFAULT_HORIZON
from aftershock.scenarios.surfaces import FactorSurface, Surface
from aftershock.shocks.jumps import SIZE_BANDS, fade, size_band

SHOCK_YEARS = DEFAULT_HORIZON
"""What is left of a jump after so many years stays."""
MOST_SERIES_APART = 2
"""More series share their band of sizes, since the cases would multiply."""


@dataclass(frozen=True)
class NextYear:
    """A `Refitter`. Its targets are each group's yearly change, the pattern of a jump, and the coming changes of its level.

    Attributes:
        projection: That of the fit.
        counts: The data.
        groups: The same in the model's groups.
        seen: Which of the groups, series after series, have a change into the next year.
        cases: A calm year comes first.
    """

    projection: JumpProjection
    counts: Counts
    groups: Counts
    seen: Bools
    cases: list[Case]

    @classmethod
    def of(cls, projection: JumpProjection, counts: Counts, groups: Counts, noise: Floats, kept: Floats) -> "NextYear":
        """`noise` are the variances `(draws, series, groups)`. A group's own drift takes the share `kept` of a new residual."""
        beta, seen = projection.beta, groups.deaths[:, -1].ravel() > 0
        draws, series, _ = beta.shape
        trend, years = beta * projection.drift[..., None], groups.deaths.shape[1]
        # A product of means, as the best estimate has it.
        slope = trend - trend.mean(axis=0) + beta.mean(axis=0) * projection.drift.mean(axis=0)[:, None]
        slope = slope if projection.group_drift is None else slope + projection.group_drift * (1 - 1 / years)
        steps = (beta[..., None] * projection.root[:, :, None]).reshape(draws, seen.size, series)
        covariance = np.tensordot(steps, steps, ((0, 2), (0, 2))) / draws + np.diag(noise.mean(axis=0).ravel())
        cross = np.diag((noise * kept).mean(axis=0).ravel())

        cases = []
        for chances, pattern, change, variance, response in _jumps(projection.jumps, beta.shape):
            observed = (trend + pattern * change[:, 1, :, None]).reshape(draws, -1)
            later = (change[:, 2:] - change[:, 1:2]).swapaxes(1, 2)
            targets = np.hstack([each.reshape(draws, -1) for each in (slope, pattern, later)])
            by_series = (pattern * variance[..., None] / draws).transpose(1, 2, 0)
            within = covariance + block_diag(*by_series @ pattern.swapaxes(0, 1))
            across = np.hstack([cross, 0 * cross, block_diag(*by_series @ (response - 1).transpose(2, 0, 1))])
            cases.append(Case.of(chances, observed[:, seen], targets, within[np.ix_(seen, seen)], across[seen]))
        return cls(projection, counts, groups, seen, cases)

    def __call__(self, deaths: Floats, steps: int) -> tuple[list[Surface], int]:
        counts, deaths, cells = self.counts, deaths[:, :, 0], self.seen.size
        grouped = np.add.reduceat(deaths, np.searchsorted(counts.data.ages, self.groups.data.ages), axis=2)
        ratios = grouped.reshape(-1, cells)[:, self.seen] / self.groups.deaths[:, -1].ravel()[self.seen]
        # A group with no death has no change, and the expected one stands in.
        changes = np.log(ratios, out=np.tile(self.cases[0].mean, (len(ratios), 1)), where=ratios > 0)
        targets = np.split(target_means(self.cases, changes), [cells, 2 * cells], axis=1)
        slope, pattern, later = (each.reshape(*deaths.shape[:2], -1) for each in targets)
        ahead = np.arange(steps + 1)
        level = np.pad(later, ((0, 0), (0, 0), (1, 0)))[..., ahead.clip(max=SHOCK_YEARS), None]
        surfaces = list[Surface]()
        for s, (single, knots) in enumerate(zip(counts.single_ages(), self.projection.maps, strict=True)):
            terms = [
                (knots.loading(slope[:, s])[..., None], 1.0 * ahead[None, :, None]),
                (knots.loading(pattern[:, s])[..., None], level[:, s]),
            ]
            start = single.level(last_log_rates(counts, s, deaths[:, s]))
            surfaces.append(FactorSurface(self.projection.frame.first_age, start, terms))
        return surfaces, 0


def _jumps(jumps: JumpDraws | None, shape: tuple[int, ...]) -> Iterator[tuple[Floats, Floats, Floats, Floats, Floats]]:
    """For each case and draw: its chance, the pattern, the level's change from now on, and a new size's variance and fading."""
    draws, series, _ = shape
    nothing, impulse = np.zeros((draws, series)), np.zeros((draws, SHOCK_YEARS + 2, series))
    if jumps is None:
        yield np.ones(draws), np.zeros(shape), impulse, nothing, impulse[:, 2:]
        return
    impulse[:, 1] = 1
    response = fade(impulse, jumps.decay, autoregressive=jumps.autoregressive)
    past, chance = jumps.present_change(np.arange(draws), SHOCK_YEARS + 1), jumps.probability[:, 0]
    yield 1 - chance, jumps.pattern, past, nothing, response[:, 2:]
    moments = np.array([size_band(band, jumps.mean, jumps.sd, jumps.smallest) for band in SIZE_BANDS])
    for bands in product(range(len(SIZE_BANDS)), repeat=series if series <= MOST_SERIES_APART else 1):
        size, variance = moments[np.resize(bands, series), :, :, np.arange(series)].transpose(1, 2, 0)
        share = np.diff(SIZE_BANDS)[list(bands)].prod()
        yield chance * share, jumps.pattern, past + size[:, None] * response, variance, response[:, 2:]
