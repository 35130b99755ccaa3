"""The penalised likelihood of one series as a function of an unconstrained vector, with jump means profiled out."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from aftershock.models.lingering_jumps.choices import LingeringJumpsChoices
from aftershock.models.lingering_jumps.likelihood.contrasts import contrasts
from aftershock.models.lingering_jumps.likelihood.mixture import Mixture
from aftershock.numerics.arrays import Bools, Floats

SLOWEST_RATE = 0.35
LATEST_PEAK = 3
"""A lingering curve decays at a yearly rate of at least `SLOWEST_RATE`, and peaks within `LATEST_PEAK` years."""
JUMP_RIDGE = 1.0
"""The weight of the ridge penalty on the jump means, which equals a standard normal prior on each mean."""
SHAPE_PRIOR = np.array([0.5, 0.0, 0.0])
"""The means of the unit-variance normal priors on the three rows of `Point.shape`: height, peak and rate."""
LENGTH_PENALTY = 100
"""The weight of the penalty that holds the cause loadings at unit length, since only loading times pattern matters."""


class Scalars(NamedTuple):
    """The scalar parameters, each on an unconstrained scale."""

    common_drift: float
    drift: float
    """Each drift is in units of the standard deviation of its trend's steps."""
    log_noise: float
    logit_probability: float
    correlation: float
    """The noise's lag-one correlation is `tanh(correlation) / 2`."""


class Point(NamedTuple):
    """The parts of the vector that is optimised. `scalars` are in the order of `Scalars`."""

    scalars: Floats
    common: Floats
    specific: Floats
    """The age patterns of the common and the cause-specific trend, each times the standard deviation of its steps."""
    loading: Floats
    shape: Floats
    """`(3, causes)`: the lingering curve's height, logit(peak lag / latest peak), and log(rate - `SLOWEST_RATE`)."""

    @property
    def named(self) -> Scalars:
        """`scalars` by name."""
        return Scalars(*self.scalars)

    @property
    def drifts(self) -> Floats:
        """The drifts of the common and the cause-specific trend."""
        return self.scalars[:2]


def lingering(shape: Floats, latest_peak: float, lags: int) -> tuple[Floats, Floats]:
    """Return the lingering factors `(lags, causes)` and their derivatives `(3, lags, causes)` with respect to `shape`.

    The factor is 1 at lag 0 and then follows the gamma curve of Liu and Zhou (2026). The curve is parametrised by its
    height, peak and rate, so that it peaks by `latest_peak` and then dies out.
    """
    height = shape[0]
    share = expit(shape[1])
    extra = np.exp(np.minimum(shape[2], 10))
    lag = np.arange(1, lags)[:, None]
    rate = SLOWEST_RATE + extra
    peak = latest_peak * share
    top = np.maximum(peak, 1)
    exponent = peak * np.log(lag / top) - (lag - top)
    curve = np.exp(rate * exponent)
    slopes = np.array(
        [curve, height * curve * rate * peak * (1 - share) * np.log(lag / top), height * curve * exponent * extra]
    )
    return np.vstack([np.ones_like(height), height * curve]), np.pad(slopes, ((0, 0), (1, 0), (0, 0)))


class Objective:
    """The function to minimise for one series' changes in log rates `z` `(years - 1, causes, ages)`.

    `used` marks the changes that enter the likelihood. `guess` is the index of the jump year that the search starts at.
    """

    def __init__(self, model: LingeringJumpsChoices, z: Floats, used: Bools, guess: int) -> None:
        self.model = model
        self.z = z
        self.time = contrasts(used, pairwise=model.likelihood == "pairwise")
        self.years = len(z) + 1
        self.candidates = np.arange(self.years if model.jumps else 0)
        self.latest_peak = float(np.clip(self.years - 1 - guess, 1, LATEST_PEAK))
        self.guess = np.append(self.candidates == guess, not model.jumps).astype(float)
        lags = np.arange(self.years) - self.candidates[:, None]
        self.lags = np.where(lags >= 0, lags, self.years)
        default = -0.5 if model.likelihood == "pairwise" else None
        self.fixed_correlation = default if model.noise_correlation is None else model.noise_correlation

    def split(self, vector: Floats) -> Point:
        """Split a parameter vector into its named parts."""
        _, causes, ages = self.z.shape
        *parts, shape = np.split(vector, np.cumsum([len(Scalars._fields), ages, ages, causes]))
        return Point(*parts, shape.reshape(3, causes))  # type: ignore[call-arg]

    def correlation(self, point: Point) -> float:
        """Return the noise's lag-one correlation, whether fixed or estimated."""
        return float(np.tanh(point.named.correlation) / 2) if self.fixed_correlation is None else self.fixed_correlation

    def effects(self, point: Point) -> Floats:
        """Return what a unit jump in each candidate year adds to each change, `(candidates, changes, causes)`."""
        curve = np.vstack([lingering(point.shape, self.latest_peak, self.years)[0], np.zeros(point.loading.size)])
        return np.diff(curve[self.lags], axis=1)

    def mixture(self, point: Point) -> Mixture:
        """Return the likelihood at `point`, as a function of the jump means."""
        loadings = np.stack(np.broadcast_arrays(point.common, np.outer(point.loading, point.specific)), axis=2)
        no_jump = log_expit(-point.named.logit_probability)
        jump = log_expit(point.named.logit_probability)
        log_prior = np.append(self.candidates * no_jump + jump, self.candidates.size * no_jump)
        noise = 2 * np.exp(2 * np.clip(point.named.log_noise, -12, 5))  # A change has the noise of two years.
        residuals = self.z - loadings @ point.drifts
        effects = self.effects(point)
        return Mixture(
            self.time, residuals, loadings, noise, self.correlation(point), effects, log_prior, self.model.jump_sd**2
        )

    def __call__(self, vector: Floats) -> tuple[float, Floats]:
        """Return minus the penalised log-likelihood, and its gradient."""
        point = self.split(vector)
        mixture = self.mixture(point)
        # 1. Profile out the jump means. By the envelope theorem, they add nothing to the other parameters' gradient.
        mean = mixture.best_mean(self.guess, JUMP_RIDGE)
        value, probabilities = mixture.evaluate(mean)
        slope = mixture.gradient(mean, probabilities)
        # 2. Add the penalties. Unused scalars are penalised too, since they would leave the Hessian singular.
        length = point.loading @ point.loading - 1
        from_prior = point.shape - SHAPE_PRIOR[:, None]
        unused = point.scalars * Scalars(0, 0, 0, not self.model.jumps, self.fixed_correlation is not None)
        penalty = (
            LENGTH_PENALTY * length**2 + ((from_prior**2).sum() + JUMP_RIDGE * (mean**2).sum() + unused @ unused) / 2
        )
        # 3. The chain rule, from the mixture's arguments back to the point. The loadings also carry the drifts.
        d_drift = -slope.residuals.sum(axis=0)
        common, specific = np.moveaxis(slope.loadings + d_drift[..., None] * point.drifts, 2, 0)
        d_curve = np.zeros((self.years + 1, point.loading.size))
        np.add.at(d_curve, self.lags, -np.diff(slope.effects, axis=1, prepend=0, append=0))
        years_at_risk = probabilities @ np.append(self.candidates + 1, self.candidates.size)
        scalars = [
            *np.einsum("cx,cxa->a", d_drift, mixture.loadings),
            2 * mixture.noise * slope.noise,
            probabilities[:-1].sum() - expit(point.named.logit_probability) * years_at_risk,
            slope.correlation * (1 - np.tanh(point.named.correlation) ** 2) / 2 * (self.fixed_correlation is None),
        ]
        shape = (lingering(point.shape, self.latest_peak, self.years)[1] * d_curve[:-1]).sum(axis=1) - from_prior
        gradient = Point(
            scalars=scalars - unused,
            common=common.sum(axis=0),
            specific=point.loading @ specific,
            loading=specific @ point.specific - 4 * LENGTH_PENALTY * length * point.loading,
            shape=shape.ravel(),
        )
        return float(penalty - value), -np.concatenate(gradient)
