"""Taking posterior draws on by one more observation: extend each, weigh it, and resample."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp, softmax

from aftershock.numerics.arrays import Floats, Ints

LEAST_EFFECTIVE_SHARE = 0.2
"""Weights that are more uneven show an observation unlike what the draws expect."""


class UnsoundShortcutError(Exception):
    """An update cannot stand in for a full fit. The message says why, as a clause."""


class Extension(NamedTuple):
    """For each draw, the log of a weight and the new `values` that go with it."""

    log_weight: Floats
    values: Floats


def gaussian_extension(rng: Generator, mean: Floats, root: Floats, score: Floats, information: Floats) -> Extension:
    """Values u drawn from their posterior, and weighted by their marginal likelihood.

    Each draw has a normal prior with that `mean` and `root`, and the log-likelihood score u - u information u / 2.
    """
    mean, score, turned = mean[..., None], score[..., None], root.swapaxes(-1, -2)
    at_mean = (mean * (score - information @ mean / 2)).sum(axis=(1, 2))
    lower = np.linalg.cholesky(turned @ information @ root + np.eye(root.shape[-1]))
    standardised = np.linalg.solve(lower, turned @ (score - information @ mean))
    normals = np.linalg.solve(lower.swapaxes(-1, -2), standardised + rng.standard_normal(standardised.shape))
    log_determinant = np.log(np.diagonal(lower, axis1=-2, axis2=-1)).sum(axis=-1)
    return Extension(
        at_mean + (standardised**2).sum(axis=(1, 2)) / 2 - log_determinant, (mean + root @ normals)[..., 0]
    )


def one_of(rng: Generator, options: list[Extension]) -> tuple[Ints, Extension]:
    """For each draw, an option picked by its weight, with the weight of all of them."""
    log_weights = np.array([option.log_weight for option in options])
    picked = (log_weights + rng.gumbel(size=log_weights.shape)).argmax(axis=0)
    values = np.array([option.values for option in options])[picked, np.arange(picked.size)]
    return picked, Extension(logsumexp(log_weights, axis=0), values)


def resampled(rng: Generator, log_weights: Floats, chains: int) -> Ints:
    """Systematically within each chain, and in order, so that the checks of convergence see repeats as stickiness."""
    weights = softmax(log_weights.reshape(chains, -1), axis=1)
    draws = weights.shape[1]
    if not (1 / (weights**2).sum(axis=1)).min() >= LEAST_EFFECTIVE_SHARE * draws:
        raise UnsoundShortcutError("the new data is unlike what most of the earlier draws expect")
    levels = (np.arange(draws) + rng.random((chains, 1))) / draws
    places = [
        np.searchsorted(own.cumsum(), level).clip(max=draws - 1) for own, level in zip(weights, levels, strict=True)
    ]
    return np.asarray((places + draws * np.arange(chains)[:, None]).ravel())
