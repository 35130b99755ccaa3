"""Jumps that arrive at random and then fade."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from aftershock.numerics.arrays import Bools, Floats
from aftershock.scenarios.draws import Draws

SIZE_BANDS = tuple(pairwise((0, 0.1, 0.35, 0.7, 0.93, 0.995, 1)))
"""A filter takes the sizes within each of these quantiles as normal. One band would put sizes below the smallest."""
BAND_NODES = 8


def half_life(factor: Floats | float) -> Floats:
    """The years in which an effect halves if it is multiplied by `factor` each year.

    >>> float(half_life(0.25))
    0.5
    """
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(2) / np.abs(np.log(factor)))


def arrivals(draws: Draws, steps: int, probability: Floats) -> Bools:
    """Whether each future year has a jump, `(paths, steps, series)`, for chances `(paths, series)`.

    All series share one draw a year, so they jump together. A what-if that raises the frequency only adds jumps.
    """
    chances = draws.frequency * probability[:, None]
    return np.stack(
        [draws.events("shock", "arrivals", steps, chances[..., s]) for s in range(chances.shape[2])], axis=2
    )


def size_quantile(level: Floats, mean: Floats, sd: Floats, smallest: float) -> Floats:
    """Quantiles of a normal that is cut below at `smallest`."""
    return np.asarray(mean - sd * ndtri_exp(np.log1p(-level) + log_ndtr((mean - smallest) / sd)))


def size_level(size: Floats, mean: Floats, sd: Floats, smallest: float) -> Floats:
    """The inverse of `size_quantile`."""
    return np.asarray(-np.expm1(log_ndtr((mean - size) / sd) - log_ndtr((mean - smallest) / sd)))


def size_band(band: tuple[Any, Any], mean: Floats, sd: Floats, smallest: float) -> tuple[Floats, Floats]:
    """The mean and variance of the sizes between two quantiles."""
    levels = np.linspace(*band, 2 * BAND_NODES + 1, axis=-1)[..., 1::2].clip(1e-15, 1 - 1e-15)
    sizes = size_quantile(levels, mean[..., None], sd[..., None], smallest)
    return sizes.mean(axis=-1), sizes.var(axis=-1)


def future_sizes(
    draws: Draws, steps: int, probability: Floats, mean: Floats, sd: Floats, smallest: float, *, shared: bool
) -> Floats:
    """Jump sizes `(paths, steps, series)`, zero in calm years. `mean` and `sd` are `(paths, series)`.

    All series jump in the same years. With `shared` they also take the same quantile of their sizes.
    """
    count = mean.shape[1]
    struck = np.broadcast_to(arrivals(draws, steps, probability), (draws.size, steps, count))
    path, year, series = np.nonzero(struck)
    levels = draws.uniform("shock", "sizes", steps, 1 if shared else count)[path, year, series * (not shared)]
    own = (path % len(mean), series)
    sizes = np.zeros(struck.shape)
    sizes[struck] = draws.severity * size_quantile(levels, mean[own], sd[own], smallest)
    return sizes


def fade(sizes: Floats, decay: Floats, *, autoregressive: bool) -> Floats:
    """The jump level that sizes `(paths, years, series)` build up, with `decay` `(paths, series, lags)`."""
    level = sizes.copy()
    if autoregressive:
        by_year, factor = (
            level.transpose(1, 2, 0).copy(),
            decay[..., 0].T.copy(),
        )  # NumPy is slow over a short last axis.
        for year in range(1, len(by_year)):
            by_year[year] += factor * by_year[year - 1]
        level = by_year.transpose(2, 0, 1)
    else:
        for lag in range(1, decay.shape[2] + 1):
            level[:, lag:] += decay[:, None, :, lag - 1] * sizes[:, :-lag]
    return level
