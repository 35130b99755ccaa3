"""The Gaussian parts of one population at given variances: integrated out, smoothed, and their variances improved.

The sampler's terms reach them as inputs `(years, inputs, sets)` to the states that `StateSpace.inputs` names.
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
"""An input's effect on the filter's errors is followed for so many years."""


class Curvature(NamedTuple):
    """What the smoother's variances give.

    Attributes:
        traces: For each part, the expected value of its squared scores.
        leverage: `(series, years, ages)`: the share of each cell that the fit follows.
    """

    traces: Floats
    leverage: Floats


class VarianceScore(NamedTuple):
    """The log-likelihood's gradient and average information in the parts' log standard deviations: equation (17).

    `last_state` `(states, parts)` is the gradient of the last state's mean.
    """

    gradient: Floats
    information: Floats
    last_state: Floats


@dataclass(frozen=True)
class Background:
    """A state-space model with its observations, and the standard deviation `sd` of each part."""

    space: StateSpace
    observations: Observations
    sd: Floats

    @cached_property
    def design(self) -> Floats:
        """`(years, observations, states)`."""
        by_series = self.observations.design @ self.space.loading[:, None]
        return np.asarray(np.concatenate(by_series, axis=1))

    @cached_property
    def covariances(self) -> tuple[Floats, Floats]:
        """Those of the innovations and of the first state."""
        return np.tensordot(self.sd**2, self.space.innovation, 1), np.tensordot(self.sd**2, self.space.initial, 1)

    @cached_property
    def filter(self) -> Filter:
        """Its Kalman filter."""
        return Filter.of(self.space.transition, *self.covariances, self.design)

    @cached_property
    def band(self) -> Floats:
        """G of equation (16), as `Filter.input_information` gives it."""
        return self.filter.input_information(self.space.inputs, min(REACH, len(self.design) - 1))

    @cached_property
    def curvature(self) -> Curvature:
        """One pass of the smoother."""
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
        return Curvature(traces, leverage)

    def filtered(self, inputs: Floats) -> Filtered:
        """The filter's results for each set of inputs. The last state includes what they built up."""
        built = self._built_up(inputs)
        errors, last = self.filter.forward(self.observations.values - self.design @ built, self.space.mean)
        return Filtered(errors, last + built[-1])

    def scores(self, inputs: Floats) -> Floats:
        """The log-likelihood's gradient in every state's input, `(years, states, sets)`."""
        return self.filter.scores(self.filtered(inputs).errors)

    def smoothed(self, inputs: Floats) -> Floats:
        """The mean of each year's state given all years, `(years, states, sets)`."""
        scores, (innovation, initial) = self.scores(inputs), self.covariances
        steps = innovation @ scores
        steps[0] = self.space.mean + initial @ scores[0]
        return np.asarray(propagate(self.space.transition, steps) + self._built_up(inputs))

    def log_likelihood(self, inputs: Floats, centre: Floats) -> tuple[Floats, Floats]:
        """Equation (16) for each set, up to a constant, and its gradient in the last year's inputs `(inputs, sets)`.

        The gradient is exact at the inputs `centre`, which must be near their posterior mean.
        """
        years, count, sets = inputs.shape
        score, away = self.scores(centre)[:, self.space.inputs].reshape(-1, 1), (inputs - centre).reshape(-1, sets)
        moves = away.any(axis=1) | (np.arange(len(away)) >= (years - 1) * count)  # Most years have no shock in any set.
        score, away = score[moves], away[moves]
        pull = dense(self.band).reshape(years * count, -1)[np.ix_(moves, moves)] @ away
        return (away * (score - pull / 2)).sum(axis=0), (score - pull)[-count:]

    def variance_score(self, inputs: Floats) -> VarianceScore:
        """Averaged over sets of inputs that are draws from their posterior, this is the marginal likelihood's."""
        space, scores = self.space, self.scores(inputs)
        later = np.concatenate(scores[1:], axis=1)
        squares = np.tensordot(space.innovation, later @ later.T) + np.tensordot(space.initial, scores[0] @ scores[0].T)
        gradient = self.sd**2 * (squares / scores.shape[2] - self.curvature.traces)
        # Each part's own smoothed path, put through the filter as if it were data (Gilmour et al. 1995).
        mean = scores.mean(axis=2)
        steps = (space.innovation @ mean.T).T
        steps[0] = (space.initial @ mean[0]).T
        paths = propagate(space.transition, steps * self.sd**2)
        errors, last = self.filter.forward(self.design @ paths, np.zeros_like(space.mean))
        return VarianceScore(gradient, 2 * np.tensordot(errors, errors, ((0, 1), (0, 1))), 2 * (paths[-1] - last))

    def _built_up(self, inputs: Floats) -> Floats:
        steps = np.zeros((len(inputs), len(self.space.transition), inputs.shape[2]))
        steps[:, self.space.inputs] = inputs
        return propagate(self.space.transition, steps)


def dense(band: Floats) -> Floats:
    """`(years, inputs, years, inputs)` from a band, with zeros beyond its reach."""
    years, reach = len(band), band.shape[2] // 2
    padded = np.zeros((years, band.shape[1], years + 2 * reach, band.shape[3]))
    for t in range(years):
        padded[t, :, t : t + 2 * reach + 1] = band[t]
    return padded[:, :, reach : reach + years]


def band_product(band: Floats, inputs: Floats) -> Floats:
    """A band times inputs `(years, inputs)`."""
    reach = band.shape[2] // 2
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(inputs, ((reach, reach), (0, 0))), 2 * reach + 1, axis=0)
    return np.asarray(np.einsum("tilj,tjl->ti", band, windows))
