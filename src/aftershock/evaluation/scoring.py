"""Scoring rules for simulated forecasts: CRPS, log score, interval coverage, and squared and absolute error."""

import numpy as np
from scipy.special import logsumexp

from aftershock.numerics.arrays import Floats
from aftershock.numerics.survival import fraction_lived


def log_rates(deaths: Floats, exposure: Floats) -> Floats:
    """Return log death rates. A death count below 0.5 is replaced by 0.5, and a cell with no exposure is NaN."""
    return np.asarray(np.log(np.maximum(deaths, 0.5) / np.where(exposure > 0, exposure, np.nan)))


def years_lived(rates: Floats, widths: Floats) -> Floats:
    """Return the life expectancy at each age on the last axis, truncated at the end of the last age group."""
    hazard = rates * np.where(np.isinf(widths), 1e3, widths)  # An open age group is taken as 1,000 years wide.
    lived = fraction_lived(hazard) * hazard / rates
    out = np.zeros((*rates.shape[:-1], widths.size + 1))
    for x in reversed(range(widths.size)):
        out[..., x] = lived[..., x] + np.exp(-hazard[..., x]) * out[..., x + 1]
    return out[..., :-1]


def crps(gaps: Floats) -> Floats:
    """Return the unbiased CRPS, E|X - y| - E|X - X'| / 2, from the forecast errors X - y `(cells, paths)`.

    The tests compare the result with scoringrules, which is not used here because it takes seconds to import.
    """
    count = gaps.shape[1]
    above_less_below = 2 * np.arange(count) - (count - 1)
    half_spread = (np.sort(gaps, axis=1) * above_less_below).sum(axis=1) / max(count * (count - 1), 1)
    return np.asarray(np.abs(gaps).mean(axis=1) - half_spread)


def score(observed: Floats, paths: Floats, interval: float, share: Floats) -> dict[str, Floats]:
    """Score each cell's forecast `paths` `(cells, paths)`. The uniform random numbers `share` break ties in rank."""
    low, high = np.quantile(paths, [(1 - interval) / 2, (1 + interval) / 2], axis=1)
    gaps = paths - observed[:, None]
    width = 1.06 * paths.std(axis=1).clip(min=1e-3) * paths.shape[1] ** -0.2  # Silverman's rule for the bandwidth.
    # Work on the log scale, since a kernel density underflows where a forecast misses badly.
    density = logsumexp(-0.5 * (gaps / width[:, None]) ** 2, axis=1) - np.log(
        paths.shape[1] * width * np.sqrt(2 * np.pi)
    )
    return {
        "observed": observed,
        "forecast": paths.mean(axis=1),
        "crps": crps(gaps),
        "log_score": -density,
        "coverage": ((low <= observed) & (observed <= high)) * 1.0,
        "mse": gaps.mean(axis=1) ** 2,
        "mae": np.abs(gaps.mean(axis=1)),
        "rank": (gaps < 0).mean(axis=1) + share * (gaps == 0).mean(axis=1),
    }
