"""R-hat and effective draws as Vehtari et al. (2021) define them, for all series `(series, chains, draws)` at once.

ArviZ gives the same figures, and the tests hold these to it. It takes longer to import than a sampler does to run.
"""

import math

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri

from aftershock.numerics.arrays import Floats


def halved(draws: Floats) -> Floats:
    """Each half of a chain as a chain of its own, so that one that drifts disagrees with itself."""
    half = draws.shape[2] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def normal_scores(draws: Floats) -> Floats:
    """Blom's, from the ranks over all chains. Ties take their mean rank."""
    size = math.prod(draws.shape[1:])
    by_twice_the_rank = ndtri((np.arange(2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
    scores = np.empty((len(draws), size))
    for own, values in zip(scores, draws.reshape(-1, size), strict=True):
        _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
        own[:] = by_twice_the_rank[2 * counts.cumsum() - counts + 1][places]
    return np.where(np.isnan(draws), np.nan, scores.reshape(draws.shape))


def r_hat(draws: Floats) -> Floats:
    """The spread over all chains, against that within one."""
    within, overall = _variances(draws)
    return np.asarray(np.sqrt(overall / within))


def effective_draws(draws: Floats) -> Floats:
    """The number of draws over their autocorrelation time, which is summed by Geyer's initial monotone sequence."""
    series, chains, length = draws.shape
    within, overall = _variances(draws)
    # 1. The autocorrelations of all chains together. Zeros keep a chain's end from wrapping round to its start.
    padded = next_fast_len(2 * length, real=True)
    waves = rfft(draws - draws.mean(axis=2, keepdims=True), padded)
    autocovariance = irfft((waves.real**2 + waves.imag**2).mean(axis=1), padded)[:, :length] / length
    correlation = 1 - (within[:, None] - autocovariance) / overall[:, None]
    correlation[:, 0] = 1
    # 2. In a reversible chain, sums of pairs of them are positive and fall. From the first that is not positive, all is noise.
    count = (length - 1) // 2
    even = correlation[:, : 2 * count : 2]
    pairs = even + correlation[:, 1 : 2 * count : 2]
    end = np.minimum(np.cumprod(pairs > 0, axis=1).sum(axis=1), count - 1)
    summed = np.where(np.arange(count) < end[:, None], np.minimum.accumulate(pairs, axis=1), 0).sum(axis=1)
    last = np.arange(series), end  # Half of this pair is added, which steadies the sum for draws that alternate.
    time = 2 * summed - 1 + np.where(pairs[last] < 0, even[last].clip(min=0), even[last])
    # 3. Draws that alternate could otherwise count for any number.
    size = chains * length
    effective = np.where(overall == 0, size, size / np.maximum(time, 1 / math.log10(size)))
    return np.where(np.isnan(overall), np.nan, effective)


def _variances(draws: Floats) -> tuple[Floats, Floats]:
    """That within a chain, and the estimate of the posterior's that also counts the distance between the chains."""
    length, within = draws.shape[2], draws.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (length - 1) / length + draws.mean(axis=2).var(axis=1, ddof=1)
