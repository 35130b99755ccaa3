"""The likelihood as a mixture over the year of one jump, with its exact gradient."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from aftershock.models.lingering_jumps.likelihood.contrasts import Contrasts
from aftershock.models.lingering_jumps.likelihood.covariance import FACTORS, ContrastCovariance
from aftershock.models.lingering_jumps.likelihood.information import Information, Inverse
from aftershock.numerics.arrays import Floats

NEGLIGIBLE = 1e-14
"""A year with a smaller probability is left out of sums over the years."""
SETTLED = 1e-11


class Gradient(NamedTuple):
    """Of the log-likelihood, with respect to the arguments of `Mixture` and to the jump's mean."""

    residuals: Floats
    loadings: Floats
    noise: float
    correlation: float
    effects: Floats
    mean: Floats


class Mixture:
    """The mixture over the year of one jump, whose last component is no jump at all.

    Args:
        time: The contrasts.
        residuals: Changes less their drift, `(years, causes, ages)`.
        loadings: Of the two standard normal factors, `(causes, ages, 2)`.
        noise: The variance of a change's noise.
        correlation: That noise's correlation with the next year's.
        effects: What a unit jump in each candidate year adds to each change, `(candidates, years, causes)`.
        log_prior: Of each candidate and then of no jump.
        variance: Of the jump's size around its mean, in each cell.
    """

    def __init__(
        self,
        time: Contrasts,
        residuals: Floats,
        loadings: Floats,
        noise: float,
        correlation: float,
        effects: Floats,
        log_prior: Floats,
        variance: float,
    ) -> None:
        self.time, self.loadings, self.noise, self.log_prior, self.variance = time, loadings, noise, log_prior, variance
        self.covariance = ContrastCovariance(loadings, noise * (1 + correlation * time.slope))
        self.signed_precision = time.sign / self.covariance.variance
        # 1. The log-likelihood with no jump, equation (1).
        self.contrasts = time.weights @ residuals.reshape(len(residuals), -1)
        solved, constant = self.covariance.solve(self.contrasts), residuals[0].size * math.log(2 * math.pi)
        squares = (solved * self.contrasts).sum(axis=1)
        self.calm = -0.5 * time.sign @ (squares + self.covariance.log_determinants() + constant)
        # 2. For each candidate year, the score of a jump's size at zero and the diagonal of its information, equation (3).
        by_change = (time.weights.T @ (time.sign[:, None] * solved)).reshape(residuals.shape)
        self.score = (effects.transpose(2, 0, 1) @ by_change.swapaxes(0, 1)).swapaxes(0, 1)
        self.effects = time.weights @ effects
        self.diagonal = self.signed_precision @ self.effects**2
        self._informations: dict[int, Information] = {}

    def gains(self, mean: Floats) -> Floats:
        """The log-likelihood of a jump with this mean `(causes, ages)` in each candidate year, less that of no jump."""
        # Equation (4), for all years at once.
        along = self.effects @ (mean[:, None] @ self.loadings)[:, 0]
        by_factors = np.einsum("jka,kab,jkb,k->j", along, self.covariance.core, along, self.signed_precision)
        gains: Floats = (self.score * mean).sum(axis=(1, 2)) - (self.diagonal @ (mean**2).sum(axis=1) - by_factors) / 2
        # Equation (5), where the size is random.
        for year in range(gains.size if self.variance else 0):
            score, posterior = self._score_at(year, mean), self._size_covariance(year)
            explained = (score * posterior.times(score)).sum()
            gains[year] += 0.5 * (explained - posterior.log_determinant - mean.size * math.log(self.variance))
        return gains

    def evaluate(self, mean: Floats) -> tuple[float, Floats]:
        """The log-likelihood (6), and the probability of each candidate and of no jump."""
        terms = np.append(self.gains(mean), 0) + self.log_prior
        total = logsumexp(terms)
        return float(self.calm + total), np.exp(terms - total)

    def best_mean(self, chances: Floats, ridge: float, rounds: int = 200) -> Floats:
        """The jump's mean of greatest likelihood less `ridge * mean @ mean / 2`, found from these starting chances.

        It is the EM algorithm: a Newton step for the mean given the years' chances, and then the chances again.
        """
        mean = np.zeros(self.loadings.shape[:2])
        for left in range(rounds - 1, -1, -1):
            likely = _likely_years(chances)
            slope = sum((chances[year] * self._size_and_slope(year, mean)[1] for year in likely), -ridge * mean)
            step = self._mean_covariance(chances, ridge).times(slope) + self.variance * slope * bool(likely)
            mean = mean + step
            if not left:
                break
            before, chances = chances, self.evaluate(mean)[1]
            if np.abs(chances - before).max() < SETTLED and (not self.variance or np.abs(step).max() < SETTLED):
                break
        return mean

    def mean_variance(self, chances: Floats, ridge: float) -> Floats:
        """The sampling variance of `best_mean` were all else known."""
        return self._mean_covariance(chances, ridge).variances() + self.variance

    def gradient(self, mean: Floats, chances: Floats) -> Gradient:
        """Exact, by Fisher's identity: the posterior expectation of the gradient given the jump's year and size.

        Each `d_name` is the derivative by `name`.
        """
        covariance, sign, (causes, ages) = self.covariance, self.time.sign, mean.shape
        d_contrasts, d_effects, d_mean = np.zeros_like(self.contrasts), np.zeros_like(self.effects), np.zeros_like(mean)
        # 1. The log determinants, which no jump changes.
        d_loadings = -covariance.flat @ np.einsum("k,kab->ab", sign, covariance.core)
        traces = (mean.size - FACTORS) / covariance.variance + np.einsum("kaa->k", covariance.core)
        d_variance = -0.5 * sign * traces
        # 2. The squares of what is left under each year's expected jump. The last component has none.
        for year in np.flatnonzero(chances > NEGLIGIBLE).tolist():
            left, jumped = self.contrasts, year < len(self.effects)
            if jumped:
                size, slope = self._size_and_slope(year, mean)
                left = left - (self.effects[year][..., None] * size).reshape(left.shape)
            solved = covariance.solve(left)
            weighted = chances[year] * sign[:, None] * solved
            d_contrasts -= weighted
            d_loadings += weighted.T @ (solved @ covariance.flat)
            d_variance += 0.5 * (weighted * solved).sum(axis=1)
            if jumped:
                d_mean += chances[year] * slope
                d_effects[year] = np.einsum("kcx,cx->kc", weighted.reshape(-1, causes, ages), size)
            # 3. What the uncertainty of a random size adds to those squares.
            if jumped and self.variance:
                totals = (d_loadings, d_variance, d_effects[year])
                for total, part in zip(totals, self._random_size_terms(year), strict=True):
                    total += chances[year] * part
        # 4. Back from contrasts to changes.
        return Gradient(
            residuals=(self.time.weights.T @ d_contrasts).reshape(-1, causes, ages),
            loadings=d_loadings.reshape(self.loadings.shape),
            noise=float(d_variance @ covariance.variance / self.noise),
            correlation=float(self.noise * d_variance @ self.time.slope),
            effects=self.time.weights.T @ d_effects,
            mean=d_mean,
        )

    def _random_size_terms(self, year: int) -> tuple[Floats, Floats, Floats]:
        """The derivatives of -trace(H S) / 2 by the loadings, the variances and the effects, with S held as it is.

        H is the information on the size, and S its posterior covariance.
        """
        posterior, effect, precision = self._size_covariance(year), self.effects[year], self.signed_precision
        gram, core, diagonal = self.covariance.gram, self.covariance.core, posterior.diagonal
        causes, trace = len(diagonal), posterior.variances().sum(axis=1)
        # With E a contrast's effects, S E F is each cause's loadings times a 2 x 2 matrix. So is E S E F.
        scaled = (effect / diagonal)[..., None, None]
        across = (posterior.middle @ (scaled * gram).reshape(-1, FACTORS * causes, FACTORS)).reshape(-1, *gram.shape)
        s_e_f = scaled * np.eye(FACTORS) + across / diagonal[:, None, None]
        e_s_e_f = effect[..., None, None] * s_e_f
        f_e_s_e_f = (gram @ e_s_e_f).sum(axis=1)
        by_contrast = (e_s_e_f - (core @ f_e_s_e_f)[:, None]) @ core[:, None]
        d_loadings = self.loadings @ np.einsum("k,kcab->cab", precision, by_contrast)
        squared_core = 2 * core - core @ gram.sum(axis=0) @ core  # The core of the inverse covariance squared.
        left = effect**2 @ trace - np.einsum("kab,kba->k", squared_core, f_e_s_e_f)
        d_variance = 0.5 * precision / self.covariance.variance * left
        d_effects = -precision[:, None] * (effect * trace - np.einsum("kab,kcba->kc", core, gram @ s_e_f))
        return d_loadings.reshape(-1, FACTORS), d_variance, d_effects

    def _information(self, year: int) -> Information:
        """H of equation (3). Few years ever need theirs, so each is formed on request."""
        if year not in self._informations:
            effect = self.effects[year]
            weighted = effect[:, :, None, None] * (self.signed_precision[:, None, None] * self.covariance.core)[:, None]
            core = np.tensordot(weighted, effect, (0, 0)).swapaxes(2, 3).reshape(FACTORS * effect.shape[1], -1)
            self._informations[year] = Information(self.covariance, self.diagonal[year], core)
        return self._informations[year]

    def _score_at(self, year: int, size: Floats) -> Floats:
        return np.asarray(self.score[year] - self._information(year).times(size))

    def _size_covariance(self, year: int) -> Inverse:
        """S of equation (5)."""
        return self._information(year).plus(1 / self.variance).inverse()

    def _mean_covariance(self, chances: Floats, ridge: float) -> Inverse:
        """The inverse of the ridge plus the information, averaged over the years."""
        cores = (chances[year] * self._information(year).core for year in _likely_years(chances))
        core = sum(cores, np.zeros((FACTORS * len(self.loadings),) * 2))
        return Information(self.covariance, chances[:-1] @ self.diagonal + ridge, core).inverse()

    def _size_and_slope(self, year: int, mean: Floats) -> tuple[Floats, Floats]:
        """The expected size given a jump in this year, and the slope of that likelihood in the mean."""
        score = self._score_at(year, mean)
        if not self.variance:
            return mean, score
        shift = self._size_covariance(year).times(score)
        return mean + shift, shift / self.variance


def _likely_years(chances: Floats) -> list[int]:
    return [int(year) for year in np.flatnonzero(chances[:-1] > NEGLIGIBLE)]
