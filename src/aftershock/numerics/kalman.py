"""The Kalman filter and smoother, in the notation of Durbin and Koopman (2012), chapter 4.

    state[t] = transition @ state[t - 1] + input[t] + innovation[t]
    observation[t] = design[t] @ state[t] + standard normal noise

The variances do not depend on the observations, so one `Filter` serves any number of sets of observations. The sets
are on the last axis.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from aftershock.numerics.arrays import Floats


class Filtered(NamedTuple):
    """Standardised prediction `errors` `(years, observations, sets)`, and the `last` state's mean `(states, sets)`."""

    errors: Floats
    last: Floats


@dataclass(frozen=True)
class Filter:
    """The Kalman filter's matrices, which do not depend on the observations. Arrays by year have the years first.

    Attributes:
        transition: The transition matrix from one year's state to the next.
        whitening: The inverse Cholesky factor of the covariance of each year's one-step prediction errors.
        design: Each year's design matrix, premultiplied by `whitening`.
        gain: Each year's Kalman gain, which takes a standardised prediction error to the update of the state.
        last_covariance: The covariance of the last state, given all years.
    """

    transition: Floats
    whitening: Floats
    design: Floats
    gain: Floats
    last_covariance: Floats

    @classmethod
    def of(cls, transition: Floats, innovation: Floats, initial: Floats, design: Floats) -> "Filter":
        """Run the covariance recursion from the covariances of the `innovation` and of the `initial` state."""
        years, observations, states = design.shape
        whitening, whitened = np.empty((years, observations, observations)), np.empty(design.shape)
        gain, covariance = np.empty((years, states, observations)), initial
        for t in range(years):
            if t:
                covariance = transition @ covariance @ transition.T + innovation
            cross = covariance @ design[t].T
            root = np.linalg.cholesky(design[t] @ cross + np.eye(observations))
            whitening[t] = lapack.dtrtri(root, lower=True)[0]
            whitened[t], gain[t] = whitening[t] @ design[t], cross @ whitening[t].T
            covariance = (covariance + covariance.T) / 2 - gain[t] @ gain[t].T
        return cls(transition, whitening, whitened, gain, covariance)

    def forward(self, observations: Floats, mean: Floats) -> Filtered:
        """Filter `(years, observations, sets)` from the first state's `mean` `(states, 1)`."""
        errors = self.whitening @ observations
        for t in range(len(errors)):
            mean = self.transition @ mean if t else mean
            errors[t] -= self.design[t] @ mean
            mean = mean + self.gain[t] @ errors[t]
        return Filtered(errors, mean)

    def log_likelihood(self, errors: Floats) -> Floats:
        """Return the log-likelihood of each set of standardised prediction `errors`, without its constant."""
        scale = np.log(np.diagonal(self.whitening, axis1=1, axis2=2)).sum()
        return np.asarray(scale - (errors**2).sum(axis=(0, 1)) / 2)

    def scores(self, errors: Floats) -> Floats:
        """The log-likelihood's gradient in each year's input, `(years, states, sets)`: Durbin and Koopman's r.

        The innovations' covariance times the score is the smoothed innovation: its mean given all years.
        """
        scores = np.empty((len(errors), len(self.transition), errors.shape[2]))
        later = np.zeros(scores.shape[1:])
        for t in reversed(range(len(errors))):
            scores[t] = later + self.design[t].T @ (errors[t] - self.gain[t].T @ later)
            later = self.transition.T @ scores[t]
        return scores

    def last_state_slopes(self, states: list[int]) -> Floats:
        """Return the derivatives `(years, all states, states)` of the last state's mean in the inputs to `states`."""
        slopes, carried = [], np.eye(len(self.transition))
        for t in reversed(range(len(self.design))):
            carried = carried - (carried @ self.gain[t]) @ self.design[t]
            slopes.append(carried[:, states])
            carried = carried @ self.transition
        return np.array(slopes[::-1])

    def input_information(self, states: list[int], reach: int) -> Floats:
        """Return minus the log-likelihood's Hessian in the inputs to these states, as a banded matrix.

        The band is `(years, states, 2 x reach + 1, states)`: a year's inputs against the inputs from `reach` years
        before to `reach` years after. An input's effect on the errors is followed for `reach` years only. The cost is
        then linear in the years and, unlike a truncation of the exact matrix, the result is positive semi-definite.
        """
        years, count = len(self.design), len(states)
        band = np.zeros((years, count, 2 * reach + 1, count))
        impulses, effects, earlier = np.eye(len(self.transition))[:, states], self.transition[:, :0], np.zeros((0, 0))
        # `effects` are what each recent input has added to the state that the filter has not yet seen. `sums` are the
        # products of their effects on the errors, summed over the years so far.
        for t in range(years):
            effects = np.hstack([impulses, self.transition @ effects[:, : reach * count]])  # The latest come first.
            errors = self.design[t] @ effects
            effects -= self.gain[t] @ errors
            sums = errors.T @ errors
            sums[count:, count:] += earlier
            earlier, blocks = sums[: reach * count, : reach * count], sums.reshape(-1, count, len(sums) // count, count)
            # Store the inputs that are followed no further: those of `reach` years ago, and in the last year all.
            first_finished = 0 if t == years - 1 else reach
            for ago in range(first_finished, len(blocks)):
                ahead, lags = blocks[ago, :, ago::-1], np.arange(ago + 1)
                band[t - ago, :, reach : reach + ago + 1] = ahead
                band[t - ago + lags, :, reach - lags] = ahead.transpose(1, 2, 0)
        return band

    def informations(self) -> Iterator["Backward"]:
        """Yield the smoother's variance matrices for each year, from the last year back to the first."""
        information = np.zeros(self.transition.shape)
        for t in reversed(range(len(self.design))):
            carried = self.transition @ self.gain[t]
            survival = self.transition - carried @ self.design[t]
            unexplained = np.eye(carried.shape[1]) + carried.T @ information @ carried
            information = self.design[t].T @ self.design[t] + survival.T @ information @ survival
            yield Backward(t, information, survival, self.whitening[t].T @ unexplained @ self.whitening[t])


class Backward(NamedTuple):
    """One year of the smoother's variances.

    Attributes:
        year: The index of the year, counted from 0.
        information: Minus the log-likelihood's Hessian in this year's input: Durbin and Koopman's N.
        survival: The map from the error in this year's predicted state to next year's error: Durbin and Koopman's L.
        residual_covariance: The covariance of the observations less their smoothed values: Durbin and Koopman's D.
    """

    year: int
    information: Floats
    survival: Floats
    residual_covariance: Floats


def propagate(transition: Floats, inputs: Floats) -> Floats:
    """Return the states `(years, states, sets)` that these inputs give, starting from a zero state."""
    states = np.array(inputs)
    for t in range(1, len(states)):
        states[t] += transition @ states[t - 1]
    return states
