"""The penalised pairwise likelihood of one series as a function of an unconstrained vector, and its maximisation."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from aftershock.models.simple_jumps.choices import SimpleJumpsChoices
from aftershock.models.simple_jumps.likelihood import Process, pairwise_likelihood
from aftershock.numerics.arrays import Floats
from aftershock.numerics.optimising import Minimum, descend, polish

SCALARS = 5
"""A parameter vector starts with the drift, the jumps' mean and sd, the log noise variance and a probability logit."""
AT_THE_BOUND = 4.0
"""The jump probability counts as at its upper bound when logit(probability / bound) exceeds this value."""
SMALLEST_MEAN_RISE, WIDEST_SPREAD = 0.05, 0.5
"""Catastrophes raise all deaths by at least 5% on average, with a standard deviation of at most half the mean.

At that standard deviation, one jump in 44 is negative.
"""
PENALTY_WEIGHT = 1000.0
"""The weight of the quadratic penalty for breaking either limit on catastrophes."""
LENGTH_PENALTY = 100
"""The weight of the quadratic penalty that holds the jump's own age pattern at unit length."""


def at_the_bound(point: Floats) -> bool:
    """Return whether the jump probability has reached `highest_jump_probability`."""
    return bool(point[SCALARS - 1] > AT_THE_BOUND)


@dataclass(frozen=True)
class Objective:
    """The function to minimise for one series' changes in log rates `z` `(years - 1, ages)`.

    `shares` is each age's share of all deaths. After its `SCALARS`, a parameter vector holds the trend's age pattern,
    then the jump's pattern if the model has one. With `catastrophes`, the jumps are constrained to be catastrophes, and
    the vector ends with the pattern of a second random walk (`swing`) that absorbs ordinary fluctuations.
    """

    model: SimpleJumpsChoices
    z: Floats
    shares: Floats
    catastrophes: bool = False

    def process(self, point: Floats) -> Process:
        """Return the model's parameters for an unconstrained vector."""
        drift, mean, sd, log_noise, logit = point[:SCALARS]
        patterns = point[SCALARS:].reshape(-1, self.z.shape[1])
        return Process(
            trend=patterns[0],
            pattern=patterns[int(self.model.has_own_pattern)],
            drift=drift,
            mean=mean,
            sd=sd,
            noise=np.exp(np.clip(log_noise, -25, 5)),
            probability=self.model.highest_jump_probability * expit(np.clip(logit, -25, 25)),
            swing=patterns[-1] if self.catastrophes else np.zeros(self.z.shape[1]),
        )

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """Return minus the penalised log-likelihood, and its gradient."""
        process, model = self.process(point), self.model
        value, gradient = pairwise_likelihood(self.z, process, permanent=model.is_permanent)
        if self.catastrophes:
            value, gradient = _with_catastrophe_penalty(process, self.shares, value, gradient)
        if model.has_own_pattern:
            # The length of the jump's pattern is confounded with the jump's size, so a penalty holds the length at 1.
            excess = float(process.pattern @ process.pattern) - 1
            patterns = [gradient.trend, gradient.pattern - 4 * LENGTH_PENALTY * excess * process.pattern]
        else:
            excess, patterns = 0.0, [gradient.trend + gradient.pattern]
        if self.catastrophes:
            patterns.append(gradient.swing)
        d_logit = (
            gradient.probability * process.probability * (1 - process.probability / model.highest_jump_probability)
        )
        scalars = [gradient.drift, gradient.mean, gradient.sd, gradient.noise * process.noise, d_logit]
        return float(LENGTH_PENALTY * excess**2 - value), -np.concatenate([scalars, *patterns])

    def maximise(self) -> Minimum:
        """Optimise from each of the three largest rises as the jump, preferring optima below the probability bound."""
        found = []
        for year in np.argsort(-self.z.sum(axis=1))[:3]:
            start, scale = self._start(year)
            found.append((*descend(self, start, scale, 400), scale))
        point, _, scale = min(found, key=lambda each: (at_the_bound(each[0]), each[1]))
        return polish(self, point, scale)

    def reported(self, point: Floats) -> dict[str, Floats | float]:
        """Return the parameters under their public names, with age patterns that sum to 1."""
        process, model = self.process(point), self.model
        trend, jump = process.trend.sum(), process.pattern.sum()
        return {
            "b": process.trend / trend,
            **({"b_jump": process.pattern / jump} if model.has_own_pattern else {}),
            "drift": process.drift * trend + model.is_permanent * process.probability * process.mean * jump,
            "sigma_trend": abs(trend),
            "sigma_noise": np.sqrt(process.noise / 2),
            "jump_probability": process.probability,
            "jump_mean": process.mean * jump,
            "jump_sd": abs(process.sd * jump),
        }

    def _start(self, year: int) -> tuple[Floats, Floats]:
        """Return a starting vector whose jump is the change `z[year]`, and a rough standard error of each element."""
        z, has_own_pattern = self.z, self.model.has_own_pattern
        median, ages = np.median(z, axis=0), z.shape[1]
        spread = np.median(np.abs(z - median)) * 1.5 + 1e-6
        rise = z[year] - median
        size = np.linalg.norm(rise) if has_own_pattern else rise.mean() / (0.7 * spread)
        start = [
            [median.mean() / (0.7 * spread), size, abs(size) / 3, np.log(spread**2 / 2), -1.0],
            [0.7 * spread] * ages,
        ]
        scale = [[0.2, abs(size) / 10 + 1e-3, abs(size) / 10 + 1e-3, 0.1, 1], [spread / 7] * ages]
        if has_own_pattern:
            start.append(rise / size)
            scale.append([0.05] * ages)
        if self.catastrophes:  # `swing` starts as the first principal component of the winsorised changes.
            _, sizes, directions = np.linalg.svd(np.clip(z - median, -3 * spread, 3 * spread), full_matrices=False)
            start.append(directions[0] * sizes[0] / np.sqrt(len(z)))
            scale.append([spread / 7] * ages)
        return np.concatenate(start), np.concatenate(scale)


def _with_catastrophe_penalty(
    process: Process, shares: Floats, value: float, gradient: Process
) -> tuple[float, Process]:
    """Return the log-likelihood and its gradient after a penalty on jumps that are too small or too variable."""
    unit = float(process.pattern @ shares) / SMALLEST_MEAN_RISE
    shortfall = max(1 - process.mean * unit, 0.0)
    excess_sd = max(abs(process.sd * unit) - WIDEST_SPREAD * process.mean * unit, 0.0)
    d_mean = 2 * PENALTY_WEIGHT * (shortfall + WIDEST_SPREAD * excess_sd)
    d_sd = -2 * PENALTY_WEIGHT * excess_sd * np.sign(process.sd * unit)
    return value - PENALTY_WEIGHT * (shortfall**2 + excess_sd**2), gradient._replace(
        mean=gradient.mean + d_mean * unit,
        sd=gradient.sd + d_sd * unit,
        pattern=gradient.pattern + (d_mean * process.mean + d_sd * process.sd) * shares / SMALLEST_MEAN_RISE,
    )
