"""The penalised likelihood of one series, as a function of unconstrained numbers, with the jump means profiled out."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from aftershock.models.lingering_jumps.choices import LingeringJumpsChoices
from aftershock.models.lingering_jumps.likelihood.contrasts import contrasts
from aftershock.models.lingering_jumps.likelihood.mixture import Mixture
from aftershock.numerics.arrays import Bools, Floats

SLOWEST_RATE = 0.35
LATEST_PEAK = 3
JUMP_RIDGE = 1.0
"""A standard normal prior on each jump mean."""
SHAPE_PRIOR = np.array([0.5, 0.0, 0.0])
"""The centres of standard normal priors on the height, the peak and the rate of a cause's lingering, as in `Point.shape`."""
LENGTH_PENALTY = 100
"""The length of the causes' loadings trades against the age pattern, so this holds it at 1."""


class Scalars(NamedTuple):
    """The parameters that are single numbers, each on a scale with no bounds."""

    common_drift: float
    drift: float
    """Both in units of their sigma."""
    log_noise: float
    logit_probability: float
    correlation: float
    """Half its tanh is the noise's lag-one correlation."""


class Point(NamedTuple):
    """The parts of the vector that is optimised. `scalars` are in the order of `Scalars`."""

    scalars: Floats
    common: Floats
    own: Floats
    """Both age patterns, times their sigma."""
    loading: Floats
    shape: Floats
    """For each cause: its curve's height, the logit of its peak as a share of the latest, and the log of its extra rate."""

    @property
    def named(self) -> Scalars:
        """`scalars` by name."""
        return Scalars(*self.scalars)

    @property
    def drifts(self) -> Floats:
        """Those of both trends."""
        return self.scalars[:2]


def lingering(shape: Floats, latest_peak: float, lags: int) -> tuple[Floats, Floats]:
    """The factor `(lags, causes)` on the jump from its own year on, and its derivatives `(3, lags, causes)` by `shape`.

    It is the paper's gamma curve, written by its height, so that it peaks by `latest_peak` and then must die out.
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
    """For changes `z` `(years - 1, causes, ages)`, searching near a jump in year number `guess`."""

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
        """Name the parts of a vector."""
        _, causes, ages = self.z.shape
        *parts, shape = np.split(vector, np.cumsum([len(Scalars._fields), ages, ages, causes]))
        return Point(*parts, shape.reshape(3, causes))  # type: ignore[call-arg]

    def correlation(self, point: Point) -> float:
        """The noise's lag-one correlation."""
        return float(np.tanh(point.named.correlation) / 2) if self.fixed_correlation is None else self.fixed_correlation

    def effects(self, point: Point) -> Floats:
        """What a unit jump in each year adds to each change, `(years, changes, causes)`."""
        curve = np.vstack([lingering(point.shape, self.latest_peak, self.years)[0], np.zeros(point.loading.size)])
        return np.diff(curve[self.lags], axis=1)

    def mixture(self, point: Point) -> Mixture:
        """The likelihood at a point, for any jump mean."""
        loadings = np.stack(np.broadcast_arrays(point.common, np.outer(point.loading, point.own)), axis=2)
        calm = log_expit(-point.named.logit_probability)
        jump = log_expit(point.named.logit_probability)
        log_prior = np.append(self.candidates * calm + jump, self.candidates.size * calm)
        noise = 2 * np.exp(2 * np.clip(point.named.log_noise, -12, 5))  # A change has the noise of two years.
        residuals = self.z - loadings @ point.drifts
        effects = self.effects(point)
        return Mixture(
            self.time, residuals, loadings, noise, self.correlation(point), effects, log_prior, self.model.jump_sd**2
        )

    def __call__(self, vector: Floats) -> tuple[float, Floats]:
        """Minus the penalised log-likelihood, and its gradient."""
        point = self.split(vector)
        mixture = self.mixture(point)
        # 1. Profile the jump means out. At their best, they add nothing to the gradient in the rest.
        mean = mixture.best_mean(self.guess, JUMP_RIDGE)
        value, chances = mixture.evaluate(mean)
        slope = mixture.gradient(mean, chances)
        # 2. The penalties. One pins each scalar that is not in use, which would leave the curvature singular.
        length = point.loading @ point.loading - 1
        away = point.shape - SHAPE_PRIOR[:, None]
        idle = point.scalars * Scalars(0, 0, 0, not self.model.jumps, self.fixed_correlation is not None)
        penalty = LENGTH_PENALTY * length**2 + ((away**2).sum() + JUMP_RIDGE * (mean**2).sum() + idle @ idle) / 2
        # 3. The chain rule, from the mixture's arguments back to the point. The loadings also carry the drifts.
        by_drift = -slope.residuals.sum(axis=0)
        common, own = np.moveaxis(slope.loadings + by_drift[..., None] * point.drifts, 2, 0)
        by_lag = np.zeros((self.years + 1, point.loading.size))
        np.add.at(by_lag, self.lags, -np.diff(slope.effects, axis=1, prepend=0, append=0))
        years_at_risk = chances @ np.append(self.candidates + 1, self.candidates.size)
        scalars = [
            *np.einsum("cx,cxa->a", by_drift, mixture.loadings),
            2 * mixture.noise * slope.noise,
            chances[:-1].sum() - expit(point.named.logit_probability) * years_at_risk,
            slope.correlation * (1 - np.tanh(point.named.correlation) ** 2) / 2 * (self.fixed_correlation is None),
        ]
        shape = (lingering(point.shape, self.latest_peak, self.years)[1] * by_lag[:-1]).sum(axis=1) - away
        gradient = Point(
            scalars=scalars - idle,
            common=common.sum(axis=0),
            own=point.loading @ own,
            loading=own @ point.own - 4 * LENGTH_PENALTY * length * point.loading,
            shape=shape.ravel(),
        )
        return float(penalty - value), -np.concatenate(gradient)
