"""The best estimate after one more year of deaths, by one step of a Gaussian-mixture filter instead of a refit.

Next year's changes in log rates are approximated by a mixture of normals, with one component ("case") for no jump and
one for each band of jump sizes. The quantities that a forecast needs ("targets") are linear in the changes within a
case.
"""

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
"""The years over which a jump's decay is followed. The remainder is then held constant."""
MOST_SERIES_APART = 2
"""With more series than this, all series share one band of jump sizes, since the cases would grow exponentially."""
GOLDEN_RATIO = (1 + 5**0.5) / 2
"""The fractional parts of its multiples are a low-discrepancy sequence on [0, 1)."""


@dataclass(frozen=True)
class NextYear:
    """A `Refitter` that returns the best-estimate mortality given one more year of deaths.

    The targets are, in order, each group's rise from a new jump, each group's trend slope, the jump's age pattern, and
    the future change in the level of past jumps.

    Attributes:
        projection: The projection of the fit that is updated.
        counts: The fitted deaths and exposures, at the data's ages.
        groups: The fitted deaths and exposures, summed into the model's age groups.
        observed: `(series * groups,)`: whether a group had deaths in the last year, so that its next change exists.
        cases: The components of the mixture, starting with the case of no jump.
        fading: `(series, years since the jump)`: the posterior mean change in level after a new jump of size 1.
    """

    projection: JumpProjection
    counts: Counts
    groups: Counts
    observed: Bools
    cases: list[Case]
    fading: Floats

    @classmethod
    def of(
        cls, projection: JumpProjection, counts: Counts, groups: Counts, noise: Floats, credibility: Floats
    ) -> "NextYear":
        """Build the filter from the posterior draws.

        `noise` holds the noise variances, and `credibility` the share of a new residual that enters a group's own
        drift. Both are `(draws, series, groups)`.
        """
        beta, observed = projection.beta, groups.deaths[:, -1].ravel() > 0
        draws, series, _ = beta.shape
        trend, years = beta * projection.drift[..., None], groups.deaths.shape[1]
        # Centre the slope on mean(beta) * mean(drift), which is the slope of the best estimate.
        slope = trend - trend.mean(axis=0) + beta.mean(axis=0) * projection.drift.mean(axis=0)[:, None]
        slope = slope if projection.group_drift is None else slope + projection.group_drift * (1 - 1 / years)
        steps = (beta[..., None] * projection.root[:, :, None]).reshape(draws, observed.size, series)
        covariance = np.tensordot(steps, steps, ((0, 2), (0, 2))) / draws + np.diag(noise.mean(axis=0).ravel())

        pattern, past, fading = _past_jumps(projection.jumps, beta.shape)
        no_jump_mean = (trend + pattern * past[..., :1]).reshape(draws, -1)
        # The blocks of `targets`. The first reserves room for a new jump's rise in log rates, which the loop fills in.
        parts = (0 * slope, slope, pattern, past[..., 1:] - past[..., :1])
        targets = np.hstack([each.reshape(draws, -1) for each in parts])
        cross = np.zeros((observed.size, targets.shape[1]))
        cross[:, observed.size : 2 * observed.size] = np.diag((noise * credibility).mean(axis=0).ravel())
        cases = []
        for weights, size, variance in _jump_cases(projection.jumps, (draws, series)):
            targets[:, : observed.size] = rise = (pattern * size[..., None]).reshape(draws, -1)
            weighted = (pattern * (variance * weights[:, None] / weights.sum())[..., None]).transpose(1, 2, 0)
            cross[:, : observed.size] = size_covariance = block_diag(*weighted @ pattern.swapaxes(0, 1))
            within = (covariance + size_covariance)[np.ix_(observed, observed)]
            cases.append(Case.of(weights, (no_jump_mean + rise)[:, observed], targets, within, cross[observed]))
        return cls(projection, counts, groups, observed, cases, fading)

    def __call__(self, deaths: Floats, steps: int) -> tuple[list[Surface], int]:
        counts, deaths, cells = self.counts, deaths[:, :, 0], self.observed.size
        grouped = np.add.reduceat(deaths, np.searchsorted(counts.data.ages, self.groups.data.ages), axis=2)
        ratios = grouped.reshape(-1, cells)[:, self.observed] / self.groups.deaths[:, -1].ravel()[self.observed]
        # A group with no deaths has no log rate, so its expected change without a jump is used instead.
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


def _past_jumps(jumps: JumpDraws | None, shape: tuple[int, ...]) -> tuple[Floats, Floats, Floats]:
    """Return the jump's age pattern, the future change in the level of past jumps, and `NextYear.fading`.

    The pattern is `(draws, series, groups)`. The change is `(draws, series, years)`, from next year on.
    """
    draws, series, _ = shape
    impulse = np.zeros((draws, SHOCK_YEARS + 1, series))
    if jumps is None:
        return np.zeros(shape), impulse.swapaxes(1, 2), impulse[0].T
    impulse[:, 0] = 1
    fading = fade(impulse, jumps.decay, autoregressive=jumps.autoregressive).mean(axis=0).T - 1
    return jumps.pattern, jumps.present_change(np.arange(draws), SHOCK_YEARS + 1)[:, 1:].swapaxes(1, 2), fading


def _jump_cases(jumps: JumpDraws | None, shape: tuple[int, int]) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Yield each case's probability `(draws,)`, and the mean and variance of the new jump's size `(draws, series)`."""
    probability, series = np.zeros(shape[0]) if jumps is None else jumps.probability[:, 0], shape[1]
    yield 1 - probability, np.zeros(shape), np.zeros(shape)
    if jumps is None:
        return
    # All draws share the band edges: a rise is a pattern times a size, so it is normal only within a narrow band.
    distribution = jumps.mean, jumps.sd, jumps.smallest
    sizes = size_quantile((np.arange(1, shape[0] + 1)[:, None] * GOLDEN_RATIO % 1), *distribution)
    edges = np.quantile(sizes, [band[1] for band in SIZE_BANDS[:-1]], axis=0)
    levels = np.array([np.zeros(shape), *(size_level(edge, *distribution) for edge in edges), np.ones(shape)])
    moments = np.array([(high - low, *size_band((low, high), *distribution)) for low, high in pairwise(levels)])
    for bands in product(range(len(moments)), repeat=series if series <= MOST_SERIES_APART else 1):
        shares, size, variance = moments[np.resize(bands, series), :, :, np.arange(series)].transpose(1, 2, 0)
        yield probability * (shares.prod(axis=1) if len(bands) == series else shares.mean(axis=1)), size, variance
