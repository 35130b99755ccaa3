"""One step of a Gaussian-sum filter (Alspach and Sorenson 1972).

A "case" is a mixture component, such as a year with no jump or with a jump of some size. Within a case, the next
observation and the "targets" (the quantities to be estimated) are jointly normal. An observation then gives each case a
posterior probability, and the targets a conditional mean within each case.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import softmax

from aftershock.numerics.arrays import Floats, Ints

NEGLIGIBLE = 1e-8
"""A case whose posterior probability is below this is skipped."""


class Case(NamedTuple):
    """A mixture component. Given an observation y, the targets' mean is `target_mean + gain' whitening (y - mean)`."""

    log_weight: float
    mean: Floats
    whitening: Floats
    target_mean: Floats
    gain: Floats

    @classmethod
    def of(cls, chances: Floats, observed: Floats, targets: Floats, covariance: Floats, cross: Floats) -> "Case":
        """Match the moments of a case over posterior draws, each with its probability `chances` of the case.

        `observed` and `targets` are each draw's means of the observations and the targets. Within a draw, the
        observations have the `covariance`, and the `cross` covariance with the targets.
        """
        weights = chances / chances.sum()
        mean, target_mean = weights @ observed, weights @ targets
        weighted = (observed - mean).T * weights
        root = np.linalg.cholesky(weighted @ (observed - mean) + covariance)
        whitening = solve_triangular(root, np.eye(len(root)), lower=True)
        log_weight = np.log(chances.sum()) - np.log(root.diagonal()).sum()
        return cls(float(log_weight), mean, whitening, target_mean, whitening @ (weighted @ targets + cross))


def target_means(cases: Sequence[Case], observations: Floats) -> Floats:
    """Return the posterior means `(paths, targets)` of the targets, given the observations `(paths, values)`."""
    means = np.zeros((len(observations), cases[0].target_mean.size))
    for case, paths, chances, errors in _likely_cases(cases, observations):
        means[paths] += chances * (case.target_mean + errors @ case.gain)
    return means


def signal_means(cases: Sequence[Case], observations: Floats) -> Floats:
    """Return the posterior means of the observations without their noise, which must be standard normal."""
    means = observations.copy()
    for case, paths, chances, errors in _likely_cases(cases, observations):
        means[paths] -= chances * (errors @ case.whitening)
    return means


def _likely_cases(cases: Sequence[Case], observations: Floats) -> Iterator[tuple[Case, Ints, Floats, Floats]]:
    """Yield each case, the paths where it is not negligible, and their posterior probabilities and whitened errors."""
    errors = [(observations - case.mean) @ case.whitening.T for case in cases]
    chances = softmax([case.log_weight - (own**2).sum(axis=1) / 2 for case, own in zip(cases, errors, strict=True)], 0)
    for case, chance, own in zip(cases, chances, errors, strict=True):
        paths = np.flatnonzero(chance > NEGLIGIBLE)
        yield case, paths, chance[paths, None], own[paths]
