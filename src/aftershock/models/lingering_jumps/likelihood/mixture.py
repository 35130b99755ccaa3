"""The likelihood as a mixture over the year of one jump, with its exact gradient.

Equation numbers refer to docs/models/lingering-jumps.md. Throughout, `probabilities` holds the posterior probability of
each candidate jump year, followed by the probability of no jump.
"""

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
EM_TOLERANCE = 1e-11


class Gradient(NamedTuple):
    """The gradient of the log-likelihood with respect to the arguments of `Mixture` and to the jump's mean."""

    residuals: Floats
    loadings: Floats
    noise: float
    correlation: float
    effects: Floats
    mean: Floats


class Mixture:
    """The mixture over the year of one jump, whose last component is no jump at all.

    Args:
        time: The contrasts, which combine the years so that the noise is independent.
        residuals: Changes less their drift, `(years, causes, ages)`.
        loadings: The loadings of the two standard normal trend factors, `(causes, ages, 2)`.
        noise: The variance of a change's noise.
        correlation: The lag-one autocorrelation of the changes' noise.
        effects: What a unit jump in each candidate year adds to each change, `(candidates, years, causes)`.
        log_prior: The log prior probability of each candidate year, and then of no jump.
        variance: The variance of the jump's size around its mean, in each cell.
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
        self.no_jump = -0.5 * time.sign @ (squares + self.covariance.log_determinants() + constant)
        # 2. Each candidate year's score for the jump size at zero, and the diagonal of its information: equation (3).
        by_change = (time.weights.T @ (time.sign[:, None] * solved)).reshape(residuals.shape)
        self.score = (effects.transpose(2, 0, 1) @ by_change.swapaxes(0, 1)).swapaxes(0, 1)
        self.effects = time.weights @ effects
        self.diagonal = self.signed_precision @ self.effects**2
        self._informations: dict[int, Information] = {}

    def gains(self, mean: Floats) -> Floats:
        """Return the log-likelihood ratio against no jump of a jump with `mean` `(causes, ages)` in each year."""
        # The gain from a jump of fixed size, equation (4), for all candidate years at once.
        along = self.effects @ (mean[:, None] @ self.loadings)[:, 0]
        by_factors = np.einsum("jka,kab,jkb,k->j", along, self.covariance.core, along, self.signed_precision)
        gains: Floats = (self.score * mean).sum(axis=(1, 2)) - (self.diagonal @ (mean**2).sum(axis=1) - by_factors) / 2
        if not self.variance:
            return gains
        # The further gain from a jump of random size, equation (5).
        for year in range(gains.size):
            score, posterior = self._score_at(year, mean), self._size_covariance(year)
            explained = (score * posterior.times(score)).sum()
            gains[year] += 0.5 * (explained - posterior.log_determinant - mean.size * math.log(self.variance))
        return gains

    def evaluate(self, mean: Floats) -> tuple[float, Floats]:
        """Return the mixture's log-likelihood (6), and the posterior probability of each candidate and of no jump."""
        terms = np.append(self.gains(mean), 0) + self.log_prior
        total = logsumexp(terms)
        return float(self.no_jump + total), np.exp(terms - total)

    def best_mean(self, probabilities: Floats, ridge: float, rounds: int = 200) -> Floats:
        """Return the jump mean that maximises the log-likelihood minus `ridge * mean @ mean / 2`.

        The EM algorithm starts from `probabilities`, and alternates a Newton step for the mean with an update of the
        probabilities.
        """
        mean = np.zeros(self.loadings.shape[:2])
        for iteration in range(1, rounds + 1):
            likely = _likely_years(probabilities)
            slope = sum((probabilities[year] * self._size_and_slope(year, mean)[1] for year in likely), -ridge * mean)
            step = self._mean_covariance(probabilities, ridge).times(slope)
            if likely:
                step = step + self.variance * slope
            mean = mean + step
            if iteration == rounds:
                break
            previous, probabilities = probabilities, self.evaluate(mean)[1]
            if np.abs(probabilities - previous).max() < EM_TOLERANCE and (
                not self.variance or np.abs(step).max() < EM_TOLERANCE
            ):
                break
        return mean

    def mean_variance(self, probabilities: Floats, ridge: float) -> Floats:
        """Return the sampling variance of `best_mean`, treating all other parameters as known."""
        return self._mean_covariance(probabilities, ridge).variances() + self.variance

    def gradient(self, mean: Floats, probabilities: Floats) -> Gradient:
        """Return the exact gradient, by Fisher's identity: the posterior mean of the complete-data gradient.

        The missing data are the jump's year and size. Each `d_name` is the derivative with respect to `name`.
        """
        covariance, sign, (causes, ages) = self.covariance, self.time.sign, mean.shape
        d_contrasts, d_effects, d_mean = np.zeros_like(self.contrasts), np.zeros_like(self.effects), np.zeros_like(mean)
        # 1. The log determinants, which no jump changes.
        d_loadings = -covariance.flat @ np.einsum("k,kab->ab", sign, covariance.core)
        traces = (mean.size - FACTORS) / covariance.variance + np.einsum("kaa->k", covariance.core)
        d_variance = -0.5 * sign * traces
        # 2. The squared residuals after each candidate year's expected jump. The last component has no jump.
        for year in np.flatnonzero(probabilities > NEGLIGIBLE).tolist():
            remainder, jumped = self.contrasts, year < len(self.effects)
            if jumped:
                size, slope = self._size_and_slope(year, mean)
                remainder = remainder - (self.effects[year][..., None] * size).reshape(remainder.shape)
            solved = covariance.solve(remainder)
            weighted = probabilities[year] * sign[:, None] * solved
            d_contrasts -= weighted
            d_loadings += weighted.T @ (solved @ covariance.flat)
            d_variance += 0.5 * (weighted * solved).sum(axis=1)
            if jumped:
                d_mean += probabilities[year] * slope
                d_effects[year] = np.einsum("kcx,cx->kc", weighted.reshape(-1, causes, ages), size)
            # 3. What the uncertainty of a random size adds to those squares.
            if jumped and self.variance:
                totals = (d_loadings, d_variance, d_effects[year])
                for total, part in zip(totals, self._random_size_terms(year), strict=True):
                    total += probabilities[year] * part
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
        """Return the derivatives of -trace(H S) / 2 with respect to loadings, variances and effects, with S fixed.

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
        remainder = effect**2 @ trace - np.einsum("kab,kba->k", squared_core, f_e_s_e_f)
        d_variance = 0.5 * precision / self.covariance.variance * remainder
        d_effects = -precision[:, None] * (effect * trace - np.einsum("kab,kcba->kc", core, gram @ s_e_f))
        return d_loadings.reshape(-1, FACTORS), d_variance, d_effects

    def _information(self, year: int) -> Information:
        """Return the information H (3) on a jump in `year`. Few years need it, so it is computed on demand."""
        if year not in self._informations:
            effect = self.effects[year]
            weighted = effect[:, :, None, None] * (self.signed_precision[:, None, None] * self.covariance.core)[:, None]
            core = np.tensordot(weighted, effect, (0, 0)).swapaxes(2, 3).reshape(FACTORS * effect.shape[1], -1)
            self._informations[year] = Information(self.covariance, self.diagonal[year], core)
        return self._informations[year]

    def _score_at(self, year: int, size: Floats) -> Floats:
        return np.asarray(self.score[year] - self._information(year).times(size))

    def _size_covariance(self, year: int) -> Inverse:
        """Return the posterior covariance of the size of a jump in `year`: S in equation (5)."""
        return self._information(year).plus(1 / self.variance).inverse()

    def _mean_covariance(self, probabilities: Floats, ridge: float) -> Inverse:
        """Return the inverse of the ridge plus the information, where the information is averaged over the years."""
        cores = (probabilities[year] * self._information(year).core for year in _likely_years(probabilities))
        core = sum(cores, np.zeros((FACTORS * len(self.loadings),) * 2))
        return Information(self.covariance, probabilities[:-1] @ self.diagonal + ridge, core).inverse()

    def _size_and_slope(self, year: int, mean: Floats) -> tuple[Floats, Floats]:
        """Return the expected size given a jump in `year`, and the log-likelihood's gradient in the jump's mean."""
        score = self._score_at(year, mean)
        if not self.variance:
            return mean, score
        shift = self._size_covariance(year).times(score)
        return mean + shift, shift / self.variance


def _likely_years(probabilities: Floats) -> list[int]:
    return [int(year) for year in np.flatnonzero(probabilities[:-1] > NEGLIGIBLE)]
