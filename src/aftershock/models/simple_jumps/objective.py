"""The likelihood of one series as a function of unconstrained numbers, and the search for its maximum."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from aftershock.models.simple_jumps.choices import SimpleJumpsChoices
from aftershock.models.simple_jumps.likelihood import Law, pairwise_likelihood
from aftershock.numerics.arrays import Floats
from aftershock.numerics.optimising import Minimum, descend, polish

SCALARS = 5
"""A point starts with the drift, the jumps' mean and spread, the log noise and the logit of the jump probability."""
AT_THE_BOUND = 4.0
"""The logit of the jump probability's share of its bound, above which it counts as having reached it."""
SMALLEST_MEAN_RISE, WIDEST_SPREAD = 0.05, 0.5
"""Jumps are catastrophes if they raise all deaths by this on average, with a spread of at most this share of their mean.

One in 44 is then a fall.
"""
FIRMNESS = 1000.0
"""Of the quadratic penalty on passing either limit."""


def at_the_bound(point: Floats) -> bool:
    """Whether the jump probability is as high as it may be."""
    return bool(point[SCALARS - 1] > AT_THE_BOUND)


@dataclass(frozen=True)
class Objective:
    """For changes in log rates `z` `(years - 1, ages)`, at ages that have these `shares` of all deaths.

    After its scalars, a point has the trend's age pattern, the jump's if it has its own, and the swings' if there are
    any. With `catastrophes`, the jumps are held to those, and a second random walk takes the ordinary swings.
    """

    model: SimpleJumpsChoices
    z: Floats
    shares: Floats
    catastrophes: bool = False

    def law(self, point: Floats) -> Law:
        """The process at a point."""
        drift, mean, sd, log_noise, logit = point[:SCALARS]
        patterns = point[SCALARS:].reshape(-1, self.z.shape[1])
        return Law(
            trend=patterns[0],
            pattern=patterns[int(self.model.has_own_pattern)],
            drift=drift,
            mean=mean,
            sd=sd,
            noise=np.exp(np.clip(log_noise, -25, 5)),
            probability=self.model.highest_jump_probability * expit(np.clip(logit, -25, 25)),
            swing=patterns[-1] * self.catastrophes,
        )

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """Minus the penalised log-likelihood, and its gradient."""
        law, model = self.law(point), self.model
        value, slope = pairwise_likelihood(self.z, law, permanent=model.is_permanent)
        if self.catastrophes:
            value, slope = _held_to_catastrophes(law, self.shares, value, slope)
        # An own pattern's length trades against the jump's size, so it is pinned at 1.
        excess = (law.pattern @ law.pattern - 1) * model.has_own_pattern
        if model.has_own_pattern:
            patterns = [slope.trend, slope.pattern - 400 * excess * law.pattern]
        else:
            patterns = [slope.trend + slope.pattern]
        by_logit = slope.probability * law.probability * (1 - law.probability / model.highest_jump_probability)
        scalars = [slope.drift, slope.mean, slope.sd, slope.noise * law.noise, by_logit]
        return float(100 * excess**2 - value), -np.concatenate([scalars, *patterns, *[slope.swing] * self.catastrophes])

    def maximise(self) -> Minimum:
        """Start with each of the three largest rises as the jump. Prefer a maximum with rare jumps to one at the bound."""
        found = []
        for year in np.argsort(-self.z.sum(axis=1))[:3]:
            start, scale = self._start(year)
            found.append((*descend(self, start, scale, 400), scale))
        point, _, scale = min(found, key=lambda each: (at_the_bound(each[0]), each[1]))
        return polish(self, point, scale)

    def reported(self, point: Floats) -> dict[str, Floats | float]:
        """The parameters, with age patterns that sum to 1."""
        law, model = self.law(point), self.model
        trend, jump = law.trend.sum(), law.pattern.sum()
        return {
            "b": law.trend / trend,
            **({"b_jump": law.pattern / jump} if model.has_own_pattern else {}),
            "drift": law.drift * trend + model.is_permanent * law.probability * law.mean * jump,
            "sigma_trend": abs(trend),
            "sigma_noise": np.sqrt(law.noise / 2),
            "jump_probability": law.probability,
            "jump_mean": law.mean * jump,
            "jump_sd": abs(law.sd * jump),
        }

    def _start(self, year: int) -> tuple[Floats, Floats]:
        """A point whose jump is the rise into that year, and a rough standard error of each of its numbers."""
        z, own = self.z, self.model.has_own_pattern
        median, ages = np.median(z, axis=0), z.shape[1]
        spread = np.median(np.abs(z - median)) * 1.5 + 1e-6
        rise = z[year] - median
        size = np.linalg.norm(rise) if own else rise.mean() / (0.7 * spread)
        start = [
            [median.mean() / (0.7 * spread), size, abs(size) / 3, np.log(spread**2 / 2), -1.0],
            [0.7 * spread] * ages,
        ]
        scale = [[0.2, abs(size) / 10 + 1e-3, abs(size) / 10 + 1e-3, 0.1, 1], [spread / 7] * ages]
        if own:
            start.append(rise / size)
            scale.append([0.05] * ages)
        if self.catastrophes:  # The swings start as the leading component of the changes, with the largest cut down.
            _, sizes, directions = np.linalg.svd(np.clip(z - median, -3 * spread, 3 * spread), full_matrices=False)
            start.append(directions[0] * sizes[0] / np.sqrt(len(z)))
            scale.append([spread / 7] * ages)
        return np.concatenate(start), np.concatenate(scale)


def _held_to_catastrophes(law: Law, shares: Floats, value: float, slope: Law) -> tuple[float, Law]:
    """The log-likelihood and its gradient, less a penalty on jumps that are too small or too varied."""
    unit = float(law.pattern @ shares) / SMALLEST_MEAN_RISE
    small = max(1 - law.mean * unit, 0.0)
    varied = max(abs(law.sd * unit) - WIDEST_SPREAD * law.mean * unit, 0.0)
    by_mean = 2 * FIRMNESS * (small + WIDEST_SPREAD * varied)
    by_sd = -2 * FIRMNESS * varied * np.sign(law.sd * unit)
    return value - FIRMNESS * (small**2 + varied**2), slope._replace(
        mean=slope.mean + by_mean * unit,
        sd=slope.sd + by_sd * unit,
        pattern=slope.pattern + (by_mean * law.mean + by_sd * law.sd) * shares / SMALLEST_MEAN_RISE,
    )
