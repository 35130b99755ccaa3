"""The jump process: Bernoulli arrivals, truncated normal sizes, and autoregressive or moving-average decay."""

from itertools import pairwise

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from aftershock.numerics.arrays import Bools, Floats
from aftershock.scenarios.draws import Draws

SIZE_BANDS = tuple(pairwise((0, 0.1, 0.35, 0.7, 0.93, 0.995, 1)))
"""Quantile bands of the jump size, each taken as normal by a filter. One normal would allow too small sizes."""
BAND_NODES = 8


def half_life(factor: Floats | float) -> Floats:
    """The years in which an effect halves if it is multiplied by `factor` each year.

    >>> float(half_life(0.25))
    0.5
    """
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(2) / np.abs(np.log(factor)))


def arrivals(draws: Draws, steps: int, probability: Floats) -> Bools:
    """Simulate whether each future year has a jump, `(paths, steps, series)`, from probabilities `(paths, series)`.

    All series share one uniform draw a year, so they jump together. A what-if that raises the frequency keeps the
    existing jumps and adds others.
    """
    chances = draws.frequency * probability[:, None]
    return np.stack(
        [draws.events("shock", "arrivals", steps, chances[..., s]) for s in range(chances.shape[2])], axis=2
    )


def size_quantile(level: Floats, mean: Floats, sd: Floats, smallest: float) -> Floats:
    """Return the quantiles at `level` of a normal distribution that is truncated below at `smallest`."""
    return np.asarray(mean - sd * ndtri_exp(np.log1p(-level) + log_ndtr((mean - smallest) / sd)))


def size_level(size: Floats, mean: Floats, sd: Floats, smallest: float) -> Floats:
    """Return the distribution function of the truncated normal at `size`: the inverse of `size_quantile`."""
    return np.asarray(-np.expm1(log_ndtr((mean - size) / sd) - log_ndtr((mean - smallest) / sd)))


def size_band(
    band: tuple[Floats | float, Floats | float], mean: Floats, sd: Floats, smallest: float
) -> tuple[Floats, Floats]:
    """Return the mean and variance of the jump sizes between the two quantile levels `band`, by the midpoint rule."""
    levels = np.linspace(*band, 2 * BAND_NODES + 1, axis=-1)[..., 1::2].clip(1e-15, 1 - 1e-15)
    sizes = size_quantile(levels, mean[..., None], sd[..., None], smallest)
    return sizes.mean(axis=-1), sizes.var(axis=-1)


def future_sizes(
    draws: Draws, steps: int, probability: Floats, mean: Floats, sd: Floats, smallest: float, *, shared: bool
) -> Floats:
    """Simulate jump sizes `(paths, steps, series)`, zero in years with no jump. `mean` and `sd` are `(paths, series)`.

    All series jump in the same years. With `shared` they also take the same quantile of their sizes.
    """
    count = mean.shape[1]
    struck = np.broadcast_to(arrivals(draws, steps, probability), (draws.size, steps, count))
    path, year, series = np.nonzero(struck)
    levels = draws.uniform("shock", "sizes", steps, 1 if shared else count)[path, year, 0 if shared else series]
    own = (path % len(mean), series)
    sizes = np.zeros(struck.shape)
    sizes[struck] = draws.severity * size_quantile(levels, mean[own], sd[own], smallest)
    return sizes


def fade(sizes: Floats, decay: Floats, *, autoregressive: bool) -> Floats:
    """Return the jump level that `sizes` `(paths, years, series)` build up as they decay.

    `decay` `(paths, series, lags)` is an AR(1) coefficient if `autoregressive`, and else moving-average coefficients.
    """
    level = sizes.copy()
    if autoregressive:
        # Put the paths last, since NumPy is slow over a short last axis.
        by_year, factor = level.transpose(1, 2, 0).copy(), decay[..., 0].T.copy()
        for year in range(1, len(by_year)):
            by_year[year] += factor * by_year[year - 1]
        level = by_year.transpose(2, 0, 1)
    else:
        for lag in range(1, decay.shape[2] + 1):
            level[:, lag:] += decay[:, None, :, lag - 1] * sizes[:, :-lag]
    return level
