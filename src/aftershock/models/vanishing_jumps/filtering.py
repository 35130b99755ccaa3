"""The best estimate after one more year of deaths, by one step of a filter in place of a refit."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from scipy.linalg import block_diag

from aftershock.extend.counts import Counts
from aftershock.extend.grouping import last_log_rates
from aftershock.extend.jump_projection import JumpDraws, JumpProjection
from aftershock.numerics.arrays import Bools, Floats
from aftershock.numerics.mixture_filter import Case, target_means
from aftershock.scenarios.scenarios import DEFAULT_HORIZON
from aftershock.scenarios.surfaces import FactorSurface, Surface
from aftershock.shocks.jumps import SIZE_BANDS, fade, size_band, size_level, size_quantile

SHOCK_YEARS = DEFAULT_HORIZON
"""What is left of a jump after so many years stays."""
MOST_SERIES_APART = 2
"""More series share their band of sizes, since the cases would multiply."""
GOLDEN_RATIO = (1 + 5**0.5) / 2
"""Its multiples spread evenly between whole numbers."""


@dataclass(frozen=True)
class NextYear:
    """A `Refitter`. Its targets are each group's new rise, yearly change and pattern of jumps; then past jumps' level.

    Attributes:
        projection: That of the fit.
        counts: The data.
        groups: The same in the model's groups.
        seen: Which of the groups, series after series, have a change into the next year.
        cases: A calm year comes first.
        fading: `(series, years)`: the mean change in a new jump of 1 since its year.
    """

    projection: JumpProjection
    counts: Counts
    groups: Counts
    seen: Bools
    cases: list[Case]
    fading: Floats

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

        pattern, past, fading = _past(projection.jumps, beta.shape)
        calm = (trend + pattern * past[..., :1]).reshape(draws, -1)
        parts = (0 * slope, slope, pattern, past[..., 1:] - past[..., :1])
        targets = np.hstack([each.reshape(draws, -1) for each in parts])
        cross = np.zeros((seen.size, targets.shape[1]))
        cross[:, seen.size : 2 * seen.size] = np.diag((noise * kept).mean(axis=0).ravel())
        cases = []
        for chances, size, variance in _jumps(projection.jumps, (draws, series)):
            targets[:, : seen.size] = rise = (pattern * size[..., None]).reshape(draws, -1)
            weighted = (pattern * (variance * chances[:, None] / chances.sum())[..., None]).transpose(1, 2, 0)
            cross[:, : seen.size] = of_sizes = block_diag(*weighted @ pattern.swapaxes(0, 1))
            within = (covariance + of_sizes)[np.ix_(seen, seen)]
            cases.append(Case.of(chances, (calm + rise)[:, seen], targets, within, cross[seen]))
        return cls(projection, counts, groups, seen, cases, fading)

    def __call__(self, deaths: Floats, steps: int) -> tuple[list[Surface], int]:
        counts, deaths, cells = self.counts, deaths[:, :, 0], self.seen.size
        grouped = np.add.reduceat(deaths, np.searchsorted(counts.data.ages, self.groups.data.ages), axis=2)
        ratios = grouped.reshape(-1, cells)[:, self.seen] / self.groups.deaths[:, -1].ravel()[self.seen]
        # A group with no death has no change, and the expected one stands in.
        changes = np.log(ratios, out=np.tile(self.cases[0].mean, (len(ratios), 1)), where=ratios > 0)
        targets = np.split(target_means(self.cases, changes), cells * np.arange(1, 4), axis=1)
        rise, slope, pattern, later = (each.reshape(*deaths.shape[:2], -1) for each in targets)
        ahead = np.arange(steps + 1)
        level = np.pad(later, ((0, 0), (0, 0), (1, 0)))[..., ahead.clip(max=SHOCK_YEARS), None]
        surfaces = list[Surface]()
        for s, (single, knots) in enumerate(zip(counts.single_ages(), self.projection.maps, strict=True)):
            terms = [
                (knots.loading(slope[:, s])[..., None], 1.0 * ahead[None, :, None]),
                (knots.loading(pattern[:, s])[..., None], level[:, s]),
                (knots.loading(rise[:, s])[..., None], self.fading[None, s, ahead.clip(max=SHOCK_YEARS), None]),
            ]
            start = single.level(last_log_rates(counts, s, deaths[:, s]))
            surfaces.append(FactorSurface(self.projection.frame.first_age, start, terms))
        return surfaces, 0


def _past(jumps: JumpDraws | None, shape: tuple[int, ...]) -> tuple[Floats, Floats, Floats]:
    """Each draw's pattern, and its level's change `(draws, series, years)` from next year on; and `NextYear.fading`."""
    draws, series, _ = shape
    impulse = np.zeros((draws, SHOCK_YEARS + 1, series))
    if jumps is None:
        return np.zeros(shape), impulse.swapaxes(1, 2), impulse[0].T
    impulse[:, 0] = 1
    fading = fade(impulse, jumps.decay, autoregressive=jumps.autoregressive).mean(axis=0).T - 1
    return jumps.pattern, jumps.present_change(np.arange(draws), SHOCK_YEARS + 1)[:, 1:].swapaxes(1, 2), fading


def _jumps(jumps: JumpDraws | None, shape: tuple[int, int]) -> Iterator[tuple[Floats, Floats, Floats]]:
    """For each case and draw: its chance, and the mean and variance of each series' new size."""
    chance, series = np.zeros(shape[0]) if jumps is None else jumps.probability[:, 0], shape[1]
    yield 1 - chance, np.zeros(shape), np.zeros(shape)
    if jumps is None:
        return
    # All draws have the same bands, since a rise is a pattern times a size, and normal only while the size varies little.
    law = jumps.mean, jumps.sd, jumps.smallest
    sizes = size_quantile((np.arange(1, shape[0] + 1)[:, None] * GOLDEN_RATIO % 1), *law)
    edges = np.quantile(sizes, [band[1] for band in SIZE_BANDS[:-1]], axis=0)
    levels = np.array([np.zeros(shape), *(size_level(edge, *law) for edge in edges), np.ones(shape)])
    moments = np.array([(high - low, *size_band((low, high), *law)) for low, high in pairwise(levels)])
    for bands in product(range(len(moments)), repeat=series if series <= MOST_SERIES_APART else 1):
        shares, size, variance = moments[np.resize(bands, series), :, :, np.arange(series)].transpose(1, 2, 0)
        yield chance * (shares.prod(axis=1) if len(bands) == series else shares.mean(axis=1)), size, variance
