"""The law of the size of a change of trend."""

from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from aftershock.numerics.arrays import Floats

Sizes = Literal["lognormal", "pareto", "normal"]
LEAST_SPREAD = 0.25
"""Of log sizes. The pseudo-likelihood has no maximum as the spread goes to zero."""


def fit_sizes(law: Sizes, sizes: Floats) -> tuple[Floats, Floats]:
    """A location on the log scale and a spread, from absolute sizes along the last axis.

    They are the log mean and log standard deviation; the log minimum and one over the tail index, which matches the
    mean and keeps the variance finite; or the log root mean square, with no spread.
    """
    logs = np.log(np.maximum(sizes, 1e-300))
    if law == "lognormal":
        return logs.mean(axis=-1), np.maximum(logs.std(axis=-1), LEAST_SPREAD)
    if law == "pareto":
        return logs.min(axis=-1), np.clip(1 - sizes.min(axis=-1) / sizes.mean(axis=-1), LEAST_SPREAD, 0.45)
    return np.log((sizes**2).mean(axis=-1)) / 2, np.ones(sizes.shape[:-1])


def size_likelihood(law: Sizes, sizes: Floats) -> tuple[Floats, Floats]:
    """The log-likelihood of absolute sizes under their own fit, and the log of the likelihood to be expected."""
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
        expected = 0 * spread - np.log(np.pi) / 2
    unit = count * (location + np.log(spread))
    return terms.sum(axis=-1) - unit, count * expected - unit


def size_at(law: Sizes, location: Floats, spread: Floats, normal: Floats) -> Floats:
    """The absolute size at the quantile of a standard normal."""
    if law == "normal":
        return np.asarray(-np.exp(location) * ndtri(ndtr(-normal) / 2))
    return np.asarray(np.exp(location + spread * (normal if law == "lognormal" else -np.log(ndtr(-normal)))))


def future_law(law: Sizes, changes: Floats, spare: Floats, years: int) -> tuple[float, float, float]:
    """The probability, location and spread of future changes.

    Under two changes cannot give a size, so the `spare` sizes of the best two-change fit stand in, and no change at all
    counts as half of one.
    """
    location, spread = fit_sizes(law, np.abs(changes if changes.size > 1 else np.append(changes, spare)))
    return max(changes.size, 0.5) / years, float(location), float(spread)


def few_changes_note(name: str, count: int) -> str:
    """The sentence that states that fallback."""
    return (
        f"Index {name or 1} has {'one change' if count else 'no change'}, too few to estimate their size. Future changes "
        f"take their sizes from the best fit with two{'' if count else ', and come as often as half a change would imply'}."
    )
