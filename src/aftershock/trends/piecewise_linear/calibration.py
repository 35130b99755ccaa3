"""Calibrate a continuous piecewise-linear trend to one index, after Schupp (2019).

Equation numbers refer to the section "Trends" of docs/models/standard-family.md. A "bend" is a breakpoint.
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
"""The number of times that the fit alternates between a line and the variances of its residuals."""
YEARS_PER_CHANGE = 5
"""A line needs at least this many years of data for each change."""
WARM_START_EVERY = 10
"""For every this many starts of Muggeo's method, one keeps the breakpoints of an earlier fit."""


@dataclass(frozen=True)
class Line:
    """A fitted line. `coefficients` are the level, the slope and the change at each bend; `variance` is by year."""

    bends: Floats
    coefficients: Floats
    covariance: Floats
    residuals: Floats
    variance: Floats

    @classmethod
    def fit(cls, times: Floats, values: Floats, variance: Floats, bends: Floats) -> "Line":
        """Fit `level + slope t + the sum of change max(t - bend, 0)`, equation (1), by weighted least squares."""
        design, root = hinges(times, bends), variance**-0.5
        inverse = np.linalg.pinv(design * root[:, None])
        coefficients = inverse @ (values * root)
        return cls(bends, coefficients, inverse @ inverse.T, values - design @ coefficients, variance)


@dataclass(frozen=True)
class Calibration:
    """Finds the best line for each number of changes. `times` are years relative to the last year, so at most 0."""

    times: Floats
    values: Floats
    criterion: Criterion
    sizes: Sizes
    starts: int
    shortest: int
    changing_variance: bool

    def run(self, rng: Generator) -> tuple[list[Line], Floats]:
        """Return the best lines with 0, 1, ... changes, and their model weights."""
        # 1. Add one change at a time, for as long as the criterion may still improve.
        lines = self._add_changes(rng)
        # 2. Find the years in which the variance changes, from the residuals of the line with most changes.
        breaks = np.flatnonzero(np.diff(self._cusum_variances(lines[-1]))) + 1
        # 3. Refit each line with its own variance in each segment. Sharing one line's variances would favour that
        #    line, because they fit its residuals and make a rival's residuals look like outliers.
        lines = [self._reweighted(rng, line, breaks) for line in lines]
        # 4. Weight each line in proportion to exp(-criterion / 2), equation (5).
        return lines, softmax(-np.array([self._profile_criterion(line, breaks) for line in lines]) / 2)

    def _add_changes(self, rng: Generator) -> list[Line]:
        lines = [self._straight_line(np.ones(self.times.size))]
        most = min(int(np.ptp(self.times) // self.shortest) - 1, self.times.size // YEARS_PER_CHANGE)
        while True:
            variance = self._cusum_variances(lines[-1])
            best = np.argmin([self._criterion_of(line, variance) for line in lines])
            if len(lines) > most or len(lines) - best > PATIENCE:
                return lines
            lines.append(self._search(rng, variance, len(lines), lines[-1].bends))

    def _reweighted(self, rng: Generator, line: Line, breaks: Ints) -> Line:
        for _ in range(REWEIGHTINGS):
            variance = self._unbiased(self._segment_variances(line, breaks), line)
            line = (
                self._search(rng, variance, line.bends.size, line.bends)
                if line.bends.size
                else self._straight_line(variance)
            )
        return line

    def _straight_line(self, variance: Floats) -> Line:
        return Line.fit(self.times, self.values, variance, np.empty(0))

    def _search(self, rng: Generator, variance: Floats, count: int, known: Floats) -> Line:
        """The best line with `count` bends that Muggeo's method reaches from many starts."""
        # Times are scaled to run from 0 to 1 and values are detrended, so that the kernel's sums lose no precision.
        span = np.ptp(self.times)
        times, known, gap = (self.times - self.times[0]) / span, (known - self.times[0]) / span, self.shortest / span
        bends = self._starts(rng, count, known, gap)
        squares, changes = muggeo(times, self._straight_line(variance).residuals, 1 / variance, bends, gap)
        best = np.argmin(np.nan_to_num(self._criterion(squares, changes / span), nan=np.inf))
        return Line.fit(self.times, self.values, variance, self.times[0] + span * bends[best])

    def _starts(self, rng: Generator, count: int, known: Floats, gap: float) -> Floats:
        """Draw starting bends `(starts, count)` in (0, 1), at least `gap` apart. The first rows keep `known` bends."""
        # Draw uniformly on the interval shortened by all the gaps, then insert the gaps between the bends.
        free = np.sort(rng.random((self.starts, count)), axis=1) * (1 - (count + 1) * gap)
        bends = free + gap * np.arange(1, count + 1)
        warm = np.tile(known, (math.ceil(self.starts / WARM_START_EVERY), 1))
        warm = np.sort(np.hstack([warm, rng.uniform(gap, 1 - gap, (len(warm), count - known.size))]), axis=1)
        warm = warm[(np.diff(warm, axis=1) >= gap - 1e-9).all(axis=1)]
        warm = warm[:1] if known.size == count else warm  # With no bend to add, the warm starts are identical.
        bends[: len(warm)] = warm
        return np.asarray(bends)

    def _criterion(self, squares: Floats, changes: Floats) -> Floats:
        """Return the BIC of lines with these weighted squares and changes of slope, without the log variances."""
        count, n, years = changes.shape[-1], self.times.size, np.ptp(self.times) + 1
        if self.criterion == "plain":  # Equation (2): the BIC of the regression alone.
            return np.asarray(squares + 2 * count * np.log(n))
        # Equation (3), the pseudo-likelihood, adds the likelihood of the changes under the process fitted to them.
        p = count / years
        size_term, expected = size_likelihood(self.sizes, np.abs(changes)) if count else (np.zeros(()), np.zeros(()))
        log_likelihood = size_term + xlogy(count, p) + (years - count) * np.log1p(-p)
        if self.criterion == "normalised":  # Equation (4) divides that likelihood by its expected value.
            log_likelihood = log_likelihood - expected - years * np.log(p**2 + (1 - p) ** 2)
        return np.asarray(squares - 2 * log_likelihood + 3 * count * np.log(n))

    def _criterion_of(self, line: Line, variance: Floats) -> float:
        return float(self._criterion(np.array(line.residuals**2 @ (1 / variance)), line.coefficients[2:]))

    def _profile_criterion(self, line: Line, breaks: Ints) -> float:
        """Return the criterion, with its log variances, at this line's maximum-likelihood variances."""
        variance = self._segment_variances(line, breaks)
        return float(self._criterion_of(line, variance) + np.log(variance).sum())

    def _cusum_variances(self, line: Line) -> Floats:
        """Return each year's variance, with breaks where a CUSUM test finds them in this line's residuals."""
        residuals = line.residuals
        levels = (
            variance_levels(residuals) if self.changing_variance else np.full(residuals.size, (residuals**2).mean())
        )
        return self._unbiased(levels, line) + self._variance_floor

    def _segment_variances(self, line: Line, breaks: Ints) -> Floats:
        """Return each year's maximum-likelihood variance, constant between the `breaks`."""
        levels = [np.full(part.size, (part**2).mean()) for part in np.split(line.residuals, breaks)]
        return np.concatenate(levels) + self._variance_floor

    def _unbiased(self, variance: Floats, line: Line) -> Floats:
        """Correct for the degrees of freedom used: a level, a slope, and a date and a size for each change."""
        return np.asarray(variance * self.times.size / (self.times.size - 2 * line.bends.size - 2))

    @property
    def _variance_floor(self) -> float:
        """A tiny variance that keeps the criterion finite for a line that fits exactly."""
        return float((1e-7 * np.ptp(self.values)) ** 2 + 1e-300)
