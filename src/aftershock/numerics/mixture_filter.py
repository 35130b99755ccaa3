"""One step of a Gaussian-sum filter (Alspach and Sorenson 1972).

Under each of some cases, such as a calm year or a jump of some size, the next observation and some targets are taken as
jointly normal. An observation then gives each case a chance, and the targets a mean within each.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import softmax

from aftershock.numerics.arrays import Floats, Ints

NEGLIGIBLE = 1e-8
"""A case with a smaller chance adds nothing."""


class Case(NamedTuple):
    """`whitening` standardises an observation's distance from the `mean`, and `gain` takes that to the targets'."""

    log_weight: float
    mean: Floats
    whitening: Floats
    target_mean: Floats
    gain: Floats

    @classmethod
    def of(cls, chances: Floats, observed: Floats, targets: Floats, covariance: Floats, cross: Floats) -> "Case":
        """From each posterior draw's chance of the case, and its means in it.

        Within a draw, the observations have the `covariance`, and the `cross` covariance with the targets.
        """
        weights = chances / chances.sum()
        mean, target_mean = weights @ observed, weights @ targets
        weighted = (observed - mean).T * weights
        root = np.linalg.cholesky(weighted @ (observed - mean) + covariance)
        whitening = solve_triangular(root, np.eye(len(root)), lower=True)
        log_weight = np.log(chances.sum()) - np.log(root.diagonal()).sum()
        return cls(float(log_weight), mean, whitening, target_mean, whitening @ (weighted @ targets + cross))


def target_means(cases: Sequence[Case], observations: Floats) -> Floats:
    """`(paths, targets)` given the observations `(paths, values)`."""
    means = np.zeros((len(observations), cases[0].target_mean.size))
    for case, paths, chances, errors in _likely(cases, observations):
        means[paths] += chances * (case.target_mean + errors @ case.gain)
    return means


def signal_means(cases: Sequence[Case], observations: Floats) -> Floats:
    """The observations less their noise, if that is standard normal."""
    means = observations.copy()
    for case, paths, chances, errors in _likely(cases, observations):
        means[paths] -= chances * (errors @ case.whitening)
    return means


def _likely(cases: Sequence[Case], observations: Floats) -> Iterator[tuple[Case, Ints, Floats, Floats]]:
    """Each case with the paths on which it has a chance, those chances, and those paths' standardised errors."""
    errors = [(observations - case.mean) @ case.whitening.T for case in cases]
    chances = softmax([case.log_weight - (own**2).sum(axis=1) / 2 for case, own in zip(cases, errors, strict=True)], 0)
    for case, chance, own in zip(cases, chances, errors, strict=True):
        paths = np.flatnonzero(chance > NEGLIGIBLE)
        yield case, paths, chance[paths, None], own[paths]
