"""Schupp's calibration of a continuous piecewise-linear trend to one index.

Numbers in brackets are equations of docs/models/standard-family.md.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator
from scipy.special import softmax, xlogy

from aftershock.numerics.arrays import Floats, Ints
from aftershock.trends.change_sizes import Sizes, size_likelihood
from aftershock.trends.screens import variance_levels
from aftershock.trends.segments import hinges, muggeo

Criterion = Literal["plain", "pseudo", "normalised"]

PATIENCE = 3
"""The search stops when this many more changes have not improved the criterion."""
REWEIGHTINGS = 2
"""How often a line and its own variances are each found given the other."""
YEARS_PER_CHANGE = 5
"""A line has at most one change for so many years of data."""
WARM_START_EVERY = 10
"""One start in so many keeps the bends of an earlier fit."""


@dataclass(frozen=True)
class Line:
    """A fitted line: where it bends, its level, slope and changes with their covariance, and each year's variance."""

    bends: Floats
    coefficients: Floats
    covariance: Floats
    residuals: Floats
    variance: Floats

    @classmethod
    def fit(cls, times: Floats, values: Floats, variance: Floats, bends: Floats) -> "Line":
        """Equation (1) for these bends, by weighted least squares."""
        design, root = hinges(times, bends), variance**-0.5
        inverse = np.linalg.pinv(design * root[:, None])
        coefficients = inverse @ (values * root)
        return cls(bends, coefficients, inverse @ inverse.T, values - design @ coefficients, variance)


@dataclass(frozen=True)
class Calibration:
    """Finds the best line for each number of changes. Times are years before the last, so they are at most 0."""

    times: Floats
    values: Floats
    criterion: Criterion
    sizes: Sizes
    starts: int
    shortest: int
    changing_variance: bool

    def run(self, rng: Generator) -> tuple[list[Line], Floats]:
        """The lines with 0, 1, ... changes, and their weights."""
        # 1. Add one change at a time, for as long as the criterion may still improve.
        lines = self._grown(rng)
        # 2. Find the years in which the variance changes, from the line that misses least.
        breaks = np.flatnonzero(np.diff(self._variance(lines[-1]))) + 1
        # 3. Give each line levels of variance of its own. Under those of one line, that line would look best: its
        #    residuals fit them, and a rival's are outliers.
        lines = [self._reweighted(rng, line, breaks) for line in lines]
        # 4. Weigh the lines by equation (5).
        return lines, softmax(-np.array([self._profile_criterion(line, breaks) for line in lines]) / 2)

    def _grown(self, rng: Generator) -> list[Line]:
        lines = [self._straight(np.ones(self.times.size))]
        most = min(int(np.ptp(self.times) // self.shortest) - 1, self.times.size // YEARS_PER_CHANGE)
        while True:
            variance = self._variance(lines[-1])
            best = np.argmin([self._criterion_of(line, variance) for line in lines])
            if len(lines) > most or len(lines) - best > PATIENCE:
                return lines
            lines.append(self._search(rng, variance, len(lines), lines[-1].bends))

    def _reweighted(self, rng: Generator, line: Line, breaks: Ints) -> Line:
        for _ in range(REWEIGHTINGS):
            variance = self._unbiased(self._levels(line, breaks), line)
            line = (
                self._search(rng, variance, line.bends.size, line.bends)
                if line.bends.size
                else self._straight(variance)
            )
        return line

    def _straight(self, variance: Floats) -> Line:
        return Line.fit(self.times, self.values, variance, np.empty(0))

    def _search(self, rng: Generator, variance: Floats, count: int, known: Floats) -> Line:
        """The best line with `count` bends that Muggeo's method reaches from many starts."""
        # The kernel takes times from 0 to 1, and values less their straight line, so that its sums lose no digits.
        span = np.ptp(self.times)
        times, known, gap = (self.times - self.times[0]) / span, (known - self.times[0]) / span, self.shortest / span
        bends = self._starts(rng, count, known, gap)
        squares, changes = muggeo(times, self._straight(variance).residuals, 1 / variance, bends, gap)
        best = np.argmin(np.nan_to_num(self._criterion(squares, changes / span), nan=np.inf))
        return Line.fit(self.times, self.values, variance, self.times[0] + span * bends[best])

    def _starts(self, rng: Generator, count: int, known: Floats, gap: float) -> Floats:
        """Bends `(starts, count)` between 0 and 1, at least `gap` apart. The first rows keep the `known` ones."""
        # Uniform bends on what the gaps leave of the interval, with the gaps put back between them.
        free = np.sort(rng.random((self.starts, count)), axis=1) * (1 - (count + 1) * gap)
        bends = free + gap * np.arange(1, count + 1)
        warm = np.tile(known, (math.ceil(self.starts / WARM_START_EVERY), 1))
        warm = np.sort(np.hstack([warm, rng.uniform(gap, 1 - gap, (len(warm), count - known.size))]), axis=1)
        warm = warm[(np.diff(warm, axis=1) >= gap - 1e-9).all(axis=1)]
        warm = warm[:1] if known.size == count else warm  # With no bend to add, they are all alike.
        bends[: len(warm)] = warm
        return np.asarray(bends)

    def _criterion(self, squares: Floats, changes: Floats) -> Floats:
        """The BIC of lines with these weighted squares and changes of slope, less what one set of variances fixes."""
        count, n, years = changes.shape[-1], self.times.size, np.ptp(self.times) + 1
        if self.criterion == "plain":  # Equation (2)
            return np.asarray(squares + 2 * count * np.log(n))
        # Equation (3) adds the likelihood of the changes, under the process that they themselves imply.
        p = count / years
        of_sizes, expected = size_likelihood(self.sizes, np.abs(changes)) if count else (np.zeros(()), np.zeros(()))
        of_changes = of_sizes + xlogy(count, p) + (years - count) * np.log1p(-p)
        if self.criterion == "normalised":  # Equation (4)
            of_changes = of_changes - expected - years * np.log(p**2 + (1 - p) ** 2)
        return np.asarray(squares - 2 * of_changes + 3 * count * np.log(n))

    def _criterion_of(self, line: Line, variance: Floats) -> float:
        return float(self._criterion(np.array(line.residuals**2 @ (1 / variance)), line.coefficients[2:]))

    def _profile_criterion(self, line: Line, breaks: Ints) -> float:
        """The criterion at the levels of variance that suit this line best."""
        variance = self._levels(line, breaks)
        return float(self._criterion_of(line, variance) + np.log(variance).sum())

    def _variance(self, line: Line) -> Floats:
        """Each year's, with breaks where a CUSUM test finds them in this line's residuals."""
        residuals = line.residuals
        levels = (
            variance_levels(residuals) if self.changing_variance else np.full(residuals.size, (residuals**2).mean())
        )
        return self._unbiased(levels, line) + self._least_variance

    def _levels(self, line: Line, breaks: Ints) -> Floats:
        """Each year's variance of greatest likelihood, given the breaks."""
        levels = [np.full(part.size, (part**2).mean()) for part in np.split(line.residuals, breaks)]
        return np.concatenate(levels) + self._least_variance

    def _unbiased(self, variance: Floats, line: Line) -> Floats:
        """A line uses up a level and a slope, and a date and a size for each change."""
        return np.asarray(variance * self.times.size / (self.times.size - 2 * line.bends.size - 2))

    @property
    def _least_variance(self) -> float:
        """Keeps the criterion finite for a line that fits exactly."""
        return float((1e-7 * np.ptp(self.values)) ** 2 + 1e-300)
