"""The linear Gaussian part of one population's model: Kalman filtering, smoothing, and the score of its variances.

The drifts and the shock, which the sampler draws, enter as known inputs `(years, inputs, sets)` to the states in
`StateSpace.inputs`. A set is one value of all inputs, such as one posterior draw. Equation numbers refer to
docs/models/shocks-and-trends.md.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aftershock.core.lazy import cached_property
from aftershock.models.shocks_and_trends.observations import Observations
from aftershock.models.shocks_and_trends.state_space import StateSpace
from aftershock.numerics.arrays import Floats
from aftershock.numerics.kalman import Filter, Filtered, propagate

REACH = 40
"""The number of years for which an input's effect on the one-step prediction errors is followed."""


class SmootherVariances(NamedTuple):
    """The results of the smoother's variance recursion.

    Attributes:
        traces: For each variance component, the expected sum of its squared scores: the trace in equation (17).
        leverage: `(series, years, ages)`: the diagonal of the hat matrix.
    """

    traces: Floats
    leverage: Floats


class VarianceScore(NamedTuple):
    """The log-likelihood's gradient and average information in the log standard deviations: equation (17).

    `last_state` `(states, parts)` is the derivative of the last state's mean in each log standard deviation.
    """

    gradient: Floats
    information: Floats
    last_state: Floats


@dataclass(frozen=True)
class Background:
    """A state-space model, its observations, and the standard deviation `sd` of each variance component (part)."""

    space: StateSpace
    observations: Observations
    sd: Floats

    @cached_property
    def design(self) -> Floats:
        """The design matrix of each year, `(years, observations, states)`."""
        by_series = self.observations.design @ self.space.loading[:, None]
        return np.asarray(np.concatenate(by_series, axis=1))

    @cached_property
    def covariances(self) -> tuple[Floats, Floats]:
        """The covariance matrices of the innovations and of the initial state."""
        return np.tensordot(self.sd**2, self.space.innovation, 1), np.tensordot(self.sd**2, self.space.initial, 1)

    @cached_property
    def filter(self) -> Filter:
        """The Kalman filter at these standard deviations."""
        return Filter.of(self.space.transition, *self.covariances, self.design)

    @cached_property
    def band(self) -> Floats:
        """The inputs' information matrix, G of equation (16), in the band storage of `Filter.input_information`."""
        return self.filter.input_information(self.space.inputs, min(REACH, len(self.design) - 1))

    @cached_property
    def smoother_variances(self) -> SmootherVariances:
        """The traces and leverages, from one backward pass of the smoother."""
        directions = self.observations.directions
        count, _, _, rank = directions.shape
        leverage, total = np.empty(directions.shape[:3]), np.zeros(self.space.transition.shape)
        for t, information, _, residual in self.filter.informations():
            for s in range(count):
                own = residual[s * rank : (s + 1) * rank, s * rank : (s + 1) * rank]
                leverage[s, t] = (directions[s, t] @ (np.eye(rank) - own) * directions[s, t]).sum(axis=1)
            if t:
                total += information
        traces = np.tensordot(self.space.innovation, total) + np.tensordot(self.space.initial, information)
        return SmootherVariances(traces, leverage)

    def filtered(self, inputs: Floats) -> Filtered:
        """Run the filter for each set of inputs. The last state includes the inputs' accumulated effect."""
        effect = self._input_effect(inputs)
        errors, last = self.filter.forward(self.observations.values - self.design @ effect, self.space.mean)
        return Filtered(errors, last + effect[-1])

    def scores(self, inputs: Floats) -> Floats:
        """Return the log-likelihood's gradient in every state's input, `(years, states, sets)`."""
        return self.filter.scores(self.filtered(inputs).errors)

    def smoothed(self, inputs: Floats) -> Floats:
        """Return the mean of each year's state given all years, `(years, states, sets)`."""
        scores, (innovation, initial) = self.scores(inputs), self.covariances
        steps = innovation @ scores
        steps[0] = self.space.mean + initial @ scores[0]
        return np.asarray(propagate(self.space.transition, steps) + self._input_effect(inputs))

    def log_likelihood(self, inputs: Floats, centre: Floats) -> tuple[Floats, Floats]:
        """Return each set's log-likelihood, and its gradient in the last year's inputs `(inputs, sets)`.

        The log-likelihood is the quadratic form of equation (16), up to a constant. Its gradient is exact at the inputs
        `centre`, which must be near their posterior mean.
        """
        years, count, sets = inputs.shape
        score, deviation = self.scores(centre)[:, self.space.inputs].reshape(-1, 1), (inputs - centre).reshape(-1, sets)
        # Most years have no shock in any set, so only the inputs that vary, and the last year's, are kept.
        moves = deviation.any(axis=1) | (np.arange(len(deviation)) >= (years - 1) * count)
        score, deviation = score[moves], deviation[moves]
        gradient_change = dense(self.band).reshape(years * count, -1)[np.ix_(moves, moves)] @ deviation
        return (deviation * (score - gradient_change / 2)).sum(axis=0), (score - gradient_change)[-count:]

    def variance_score(self, inputs: Floats) -> VarianceScore:
        """Return the score of the variances. If the sets are posterior draws, it is the marginal likelihood's score."""
        space, scores = self.space, self.scores(inputs)
        later = np.concatenate(scores[1:], axis=1)
        squares = np.tensordot(space.innovation, later @ later.T) + np.tensordot(space.initial, scores[0] @ scores[0].T)
        gradient = self.sd**2 * (squares / scores.shape[2] - self.smoother_variances.traces)
        # Average information: each component's smoothed path is filtered as if it were data (Gilmour et al. 1995).
        mean = scores.mean(axis=2)
        steps = (space.innovation @ mean.T).T
        steps[0] = (space.initial @ mean[0]).T
        paths = propagate(space.transition, steps * self.sd**2)
        errors, last = self.filter.forward(self.design @ paths, np.zeros_like(space.mean))
        return VarianceScore(gradient, 2 * np.tensordot(errors, errors, ((0, 1), (0, 1))), 2 * (paths[-1] - last))

    def _input_effect(self, inputs: Floats) -> Floats:
        steps = np.zeros((len(inputs), len(self.space.transition), inputs.shape[2]))
        steps[:, self.space.inputs] = inputs
        return propagate(self.space.transition, steps)


def dense(band: Floats) -> Floats:
    """Expand a band to the full matrix `(years, inputs, years, inputs)`, with zeros outside the band."""
    years, reach = len(band), band.shape[2] // 2
    padded = np.zeros((years, band.shape[1], years + 2 * reach, band.shape[3]))
    for t in range(years):
        padded[t, :, t : t + 2 * reach + 1] = band[t]
    return padded[:, :, reach : reach + years]


def band_product(band: Floats, inputs: Floats) -> Floats:
    """Return the product of a band matrix and `inputs` `(years, inputs)`."""
    reach = band.shape[2] // 2
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(inputs, ((reach, reach), (0, 0))), 2 * reach + 1, axis=0)
    return np.asarray(np.einsum("tilj,tjl->ti", band, windows))
