"""The Kalman filter and smoother, in the notation of Durbin and Koopman (2012), chapter 4.

    state[t] = transition @ state[t - 1] + input[t] + innovation[t]
    observation[t] = design[t] @ state[t] + standard normal noise

The variances do not depend on the observations, so one `Filter` serves any number of sets of them. Those stand side by
side on the last axis.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from aftershock.numerics.arrays import Floats


class Filtered(NamedTuple):
    """The standardised one-step `errors` `(years, observations, sets)`, and the mean of the `last` state `(states, sets)`."""

    errors: Floats
    last: Floats


@dataclass(frozen=True)
class Filter:
    """What the filter knows before it sees an observation. Arrays have the years first.

    Attributes:
        transition: From one year's state to the next.
        whitening: The inverse of a root of the one-step errors' covariance.
        design: The design, whitened.
        gain: From a standardised error to the change that it makes in the state.
        last_covariance: That of the last state, given all years.
    """

    transition: Floats
    whitening: Floats
    design: Floats
    gain: Floats
    last_covariance: Floats

    @classmethod
    def of(cls, transition: Floats, innovation: Floats, initial: Floats, design: Floats) -> "Filter":
        """From the covariances of the innovations and of the first state."""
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
        """Of each set, without its constant."""
        scale = np.log(np.diagonal(self.whitening, axis1=1, axis2=2)).sum()
        return np.asarray(scale - (errors**2).sum(axis=(0, 1)) / 2)

    def scores(self, errors: Floats) -> Floats:
        """The log-likelihood's gradient in each year's input, `(years, states, sets)`: Durbin and Koopman's r.

        Times the innovations' covariance, it is their mean given all years.
        """
        scores = np.empty((len(errors), len(self.transition), errors.shape[2]))
        later = np.zeros(scores.shape[1:])
        for t in reversed(range(len(errors))):
            scores[t] = later + self.design[t].T @ (errors[t] - self.gain[t].T @ later)
            later = self.transition.T @ scores[t]
        return scores

    def last_state_slopes(self, states: list[int]) -> Floats:
        """How the last state's mean moves with each year's input to these states: `(years, all states, these)`."""
        slopes, carried = [], np.eye(len(self.transition))
        for t in reversed(range(len(self.design))):
            carried = carried - (carried @ self.gain[t]) @ self.design[t]
            slopes.append(carried[:, states])
            carried = carried @ self.transition
        return np.array(slopes[::-1])

    def input_information(self, states: list[int], reach: int) -> Floats:
        """Minus the log-likelihood's Hessian in the inputs to these states, as a band.

        It is `(years, states, 2 x reach + 1, states)`: a year's inputs with those from `reach` years before to as many
        after. An input's effect on the errors is followed for `reach` years only. That keeps the work in step with the
        years, and unlike cutting the exact matrix it leaves a sum of squares, which no input can make negative.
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
            for ago in range(0 if t == years - 1 else reach, len(blocks)):  # These years are followed no further.
                ahead, lags = blocks[ago, :, ago::-1], np.arange(ago + 1)
                band[t - ago, :, reach : reach + ago + 1] = ahead
                band[t - ago + lags, :, reach - lags] = ahead.transpose(1, 2, 0)
        return band

    def informations(self) -> Iterator["Backward"]:
        """From the last year back to the first."""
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
        year: Counted from 0.
        information: Minus the log-likelihood's Hessian in this year's input: Durbin and Koopman's N.
        survival: What is left next year of an error in this year's predicted state: their L.
        residual_covariance: That of the observations less their smoothed values: their D.
    """

    year: int
    information: Floats
    survival: Floats
    residual_covariance: Floats


def propagate(transition: Floats, inputs: Floats) -> Floats:
    """The states `(years, states, sets)` that these inputs build up from nothing."""
    states = np.array(inputs)
    for t in range(1, len(states)):
        states[t] += transition @ states[t - 1]
    return states
