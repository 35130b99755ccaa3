"""The penalised likelihood of one series, as a function of unconstrained numbers, with the jump means profiled out."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from aftershock.models.lingering_jumps.choices import LingeringJumpsChoices
from aftershock.models.lingering_jumps.likelihood import Mixture, contrasts
from aftershock.numerics.arrays import Bools, Floats

SLOWEST_RATE = 0.35
LATEST_PEAK = 3
JUMP_RIDGE = 1.0
"""A standard normal prior on each jump mean."""
SHAPE_PRIOR = np.array([0.5, 0.0, 0.0])
"""The centres of standard normal priors on the height, the peak and the rate of a cause's lingering, as in `Point.shape`."""


class Point(NamedTuple):
    """`scalars` are both drifts in units of their sigma, log `sigma_noise`, the logit of p, and the noise correlation."""

    scalars: Floats
    common: Floats
    own: Floats
    """Both age patterns, times their sigma."""
    loading: Floats
    shape: Floats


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
        *parts, shape = np.split(vector, np.cumsum([5, ages, ages, causes]))
        return Point(*parts, shape.reshape(3, causes))  # type: ignore[call-arg]

    def correlation(self, point: Point) -> float:
        """The noise's lag-one correlation."""
        return float(np.tanh(point.scalars[4]) / 2) if self.fixed_correlation is None else self.fixed_correlation

    def effects(self, point: Point) -> Floats:
        """What a unit jump in each year adds to each change, `(years, changes, causes)`."""
        curve = np.vstack([lingering(point.shape, self.latest_peak, self.years)[0], np.zeros(point.loading.size)])
        return np.diff(curve[self.lags], axis=1)

    def mixture(self, point: Point) -> Mixture:
        """The likelihood at a point, for any jump mean."""
        loadings = np.stack(np.broadcast_arrays(point.common, np.outer(point.loading, point.own)), axis=2)
        calm = log_expit(-point.scalars[3])
        jump = log_expit(point.scalars[3])
        log_prior = np.append(self.candidates * calm + jump, self.candidates.size * calm)
        noise = 2 * np.exp(2 * np.clip(point.scalars[2], -12, 5))
        residuals = self.z - loadings @ point.scalars[:2]
        effects = self.effects(point)
        return Mixture(
            self.time, residuals, loadings, noise, self.correlation(point), effects, log_prior, self.model.jump_sd**2
        )

    def __call__(self, vector: Floats) -> tuple[float, Floats]:
        """Minus the penalised log-likelihood, and its gradient."""
        point = self.split(vector)
        mixture = self.mixture(point)
        mean = mixture.best_mean(self.guess, JUMP_RIDGE)
        value, chances = mixture.evaluate(mean)
        slope = mixture.gradient(mean, chances)
        p = expit(point.scalars[3])
        pull = -slope.residuals.sum(axis=0)
        common, own = np.moveaxis(slope.loadings + pull[..., None] * point.scalars[:2], 2, 0)
        by_lag = np.zeros((self.years + 1, point.loading.size))
        np.add.at(by_lag, self.lags, -np.diff(slope.effects, axis=1, prepend=0, append=0))
        # The loadings' length trades against the age pattern, so it is pinned; so is any scalar that is not in use.
        length = point.loading @ point.loading - 1
        away = point.shape - SHAPE_PRIOR[:, None]
        idle = point.scalars * [0, 0, 0, not self.model.jumps, self.fixed_correlation is not None]
        scalars = [
            *np.einsum("cx,cxa->a", pull, mixture.loadings),
            2 * mixture.noise * slope.noise,
            chances[:-1].sum() - p * (chances @ np.append(self.candidates + 1, self.candidates.size)),
            slope.correlation * (1 - np.tanh(point.scalars[4]) ** 2) / 2 * (self.fixed_correlation is None),
        ]
        shape = (lingering(point.shape, self.latest_peak, self.years)[1] * by_lag[:-1]).sum(axis=1) - away
        gradient = [
            scalars - idle,
            common.sum(axis=0),
            point.loading @ own,
            own @ point.own - 400 * length * point.loading,
            shape.ravel(),
        ]
        penalty = 100 * length**2 + ((away**2).sum() + JUMP_RIDGE * (mean**2).sum() + idle @ idle) / 2
        return float(penalty - value), -np.concatenate(gradient)
