"""The distribution of the absolute size of a change in a trend's slope: lognormal, Pareto or half-normal."""

from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from aftershock.numerics.arrays import Floats

Sizes = Literal["lognormal", "pareto", "normal"]
LEAST_SPREAD = 0.25
"""The lower bound on the spread of log sizes. The pseudo-likelihood is unbounded as the spread goes to zero."""
MAX_PARETO_SPREAD = 0.45
"""The upper bound on 1 / tail index. Below 0.5, the Pareto distribution has a finite variance."""


def fit_sizes(law: Sizes, sizes: Floats) -> tuple[Floats, Floats]:
    """Estimate a location (on the log scale) and a spread from absolute `sizes`, along their last axis.

    Lognormal: the mean and standard deviation of the log sizes. Pareto: the log of the minimum, and 1 / tail index,
    chosen to match the mean. Normal: the log of the root mean square, and a spread of 1 that is not used.
    """
    logs = np.log(np.maximum(sizes, 1e-300))
    if law == "lognormal":
        return logs.mean(axis=-1), np.maximum(logs.std(axis=-1), LEAST_SPREAD)
    if law == "pareto":
        return logs.min(axis=-1), np.clip(1 - sizes.min(axis=-1) / sizes.mean(axis=-1), LEAST_SPREAD, MAX_PARETO_SPREAD)
    return np.log((sizes**2).mean(axis=-1)) / 2, np.ones(sizes.shape[:-1])


def size_likelihood(law: Sizes, sizes: Floats) -> tuple[Floats, Floats]:
    """Return the log-likelihood of `sizes` under the distribution fitted to them, and the log expected likelihood."""
    location, spread = fit_sizes(law, sizes)
    z = (np.log(np.maximum(sizes, 1e-300)) - location[..., None]) / spread[..., None]
    count = sizes.shape[-1]
    if law == "lognormal":
        terms = -0.5 * z**2 - z * spread[..., None] - np.log(2 * np.pi) / 2
        expected = spread**2 / 4 - np.log(2 * np.sqrt(np.pi))
    elif law == "pareto":
        terms = -z * (1 + spread[..., None])
        expected = -np.log(2 + spread)
    else:
        terms = -0.5 * np.exp(2 * z) + np.log(2 / np.pi) / 2
        # A constant; `0 * spread` only gives it the shape of `spread`.
        expected = 0 * spread - np.log(np.pi) / 2
    log_scale = count * (location + np.log(spread))
    return terms.sum(axis=-1) - log_scale, count * expected - log_scale


def size_at(law: Sizes, location: Floats, spread: Floats, normal: Floats) -> Floats:
    """Transform standard normal draws `normal` to absolute sizes at the same quantiles."""
    if law == "normal":
        return np.asarray(-np.exp(location) * ndtri(ndtr(-normal) / 2))
    return np.asarray(np.exp(location + spread * (normal if law == "lognormal" else -np.log(ndtr(-normal)))))


def future_law(law: Sizes, changes: Floats, spare: Floats, years: int) -> tuple[float, float, float]:
    """Return the yearly probability of a future change, and the location and spread of its size.

    Fewer than two `changes` cannot identify the size distribution, so `spare`, the changes of the best fit with two,
    are added to them. In the probability, a count of zero changes is replaced by 0.5.
    """
    location, spread = fit_sizes(law, np.abs(changes if changes.size > 1 else np.append(changes, spare)))
    return max(changes.size, 0.5) / years, float(location), float(spread)


def few_changes_note(name: str, count: int) -> str:
    """Return the note that an index has too few changes to estimate their size, and what is used instead."""
    return (
        f"Index {name or 1} has {'one change' if count else 'no change'}, too few to estimate their size. Future changes "
        f"take their sizes from the best fit with two{'' if count else ', and come as often as half a change would imply'}."
    )
