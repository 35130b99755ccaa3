"""Schupp's calibration of a continuous piecewise-linear trend to one index."""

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
        """By weighted least squares."""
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
        lines = [Line.fit(self.times, self.values, np.ones(self.times.size), np.empty(0))]
        most = min(int(np.ptp(self.times) // self.shortest) - 1, self.times.size // 5)
        while True:
            variance = self._variance(lines[-1])
            scores = self._scores(lines, variance)
            if len(lines) > most or len(lines) - scores.argmin() > PATIENCE:
                break
            lines.append(self._search(rng, variance, len(lines), lines[-1].bends))
        # Under the variances of one line, that line looks best: its residuals fit them, and a rival's are outliers. So
        # each line has its own levels of variance. They change in the same years, those of the line that misses least.
        breaks = np.flatnonzero(np.diff(self._variance(lines[-1]))) + 1
        lines = [self._reweighted(rng, line, breaks) for line in lines]
        return lines, softmax(-np.array([self._profile_score(line, breaks) for line in lines]) / 2)

    def _reweighted(self, rng: Generator, line: Line, breaks: Ints) -> Line:
        n, count = self.times.size, line.bends.size
        for _ in range(REWEIGHTINGS):
            variance = self._levels(line, breaks) * n / (n - 2 * count - 2)
            line = (
                self._search(rng, variance, count, line.bends)
                if count
                else Line.fit(self.times, self.values, variance, line.bends)
            )
        return line

    def _profile_score(self, line: Line, breaks: Ints) -> float:
        """The criterion at the levels of variance that suit this line best."""
        variance = self._levels(line, breaks)
        return float(self._scores([line], variance)[0] + np.log(variance).sum())

    def _levels(self, line: Line, breaks: Ints) -> Floats:
        levels = [np.full(part.size, (part**2).mean()) for part in np.split(line.residuals, breaks)]
        return np.concatenate(levels) + self._least_variance

    @property
    def _least_variance(self) -> float:
        """Keeps the criterion finite for a line that fits exactly."""
        return float((1e-7 * np.ptp(self.values)) ** 2 + 1e-300)

    def _variance(self, line: Line) -> Floats:
        n, residuals = self.times.size, line.residuals
        levels = variance_levels(residuals) if self.changing_variance else np.full(n, (residuals**2).mean())
        return np.asarray(levels * n / (n - 2 * line.bends.size - 2) + self._least_variance)

    def _scores(self, lines: list[Line], variance: Floats) -> Floats:
        return np.array(
            [self._bic(np.array(line.residuals**2 @ (1 / variance)), line.coefficients[2:]) for line in lines]
        )

    def _bic(self, squares: Floats, changes: Floats) -> Floats:
        """Less the terms that are the same for every line under one set of variances."""
        count = changes.shape[-1]
        n = self.times.size
        years = np.ptp(self.times) + 1
        if self.criterion == "plain":
            return np.asarray(squares + 2 * count * np.log(n))
        p = count / years
        found, expected = size_likelihood(self.sizes, np.abs(changes)) if count else (np.zeros(()), np.zeros(()))
        extra = found + xlogy(count, p) + (years - count) * np.log1p(-p)
        if self.criterion == "normalised":
            extra = extra - expected - years * np.log(p**2 + (1 - p) ** 2)
        return np.asarray(squares - 2 * extra + 3 * count * np.log(n))

    def _search(self, rng: Generator, variance: Floats, count: int, known: Floats) -> Line:
        """Muggeo's method from evenly spread starts, some of which keep the bends of an earlier fit."""
        span = np.ptp(self.times)
        times = (self.times - self.times[0]) / span
        gap = self.shortest / span
        bends = np.sort(rng.random((self.starts, count)), axis=1) * (1 - (count + 1) * gap) + gap * np.arange(
            1, count + 1
        )
        kept = np.tile((known - self.times[0]) / span, (-(-self.starts // 10), 1))
        kept = np.sort(np.hstack([kept, rng.uniform(gap, 1 - gap, (len(kept), count - known.size))]), axis=1)
        kept = kept[(np.diff(kept, axis=1) >= gap - 1e-9).all(axis=1)][: 1 if known.size == count else None]
        bends[: len(kept)] = kept
        straight = Line.fit(self.times, self.values, variance, np.empty(0)).residuals
        squares, changes = muggeo(times, straight, 1 / variance, bends, gap)
        best = np.argmin(np.nan_to_num(self._bic(squares, changes / span), nan=np.inf))
        return Line.fit(self.times, self.values, variance, self.times[0] + span * bends[best])
