"""The likelihood of changes in log rates by cause and age, without ever forming their covariance.

The changes `(years, causes, ages)` have two common factors and noise that is correlated from one year to the next. Both
the pairwise and the full likelihood are signed sums, over contrasts in time, of Gaussians whose covariance is a multiple
of the identity plus rank two.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from aftershock.numerics.arrays import Bools, Floats


class Contrasts(NamedTuple):
    """Contrast `k` is `weights[k] @ changes`, and counts with `sign[k]`.

    Its noise variance is `1 + slope[k] * correlation` times that of a change.
    """

    weights: Floats
    sign: Floats
    slope: Floats


def contrasts(used: Bools, *, pairwise: bool) -> Contrasts:
    """For each run of changes that are used: a sine transform, or sums and differences of neighbours less the inner years."""
    rows = list[tuple[Floats, int, float]]()
    eye = np.eye(used.size)
    for run in np.split(np.flatnonzero(used), np.flatnonzero(np.diff(np.flatnonzero(used)) > 1) + 1):
        if pairwise and run.size > 1:
            rows += [((eye[t] + side * eye[t + 1]) / math.sqrt(2), 1, side) for t in run[:-1] for side in (1, -1)]
            rows += [(eye[t], -1, 0) for t in run[1:-1]]
        else:
            angles = np.pi * np.arange(1, run.size + 1) / (run.size + 1)
            sines = math.sqrt(2 / (run.size + 1)) * np.sin(np.outer(angles, np.arange(1, run.size + 1)))
            rows += [(sine @ eye[run], 1, 2 * math.cos(angle)) for sine, angle in zip(sines, angles, strict=True)]
    return Contrasts(*(np.array(part, dtype=float) for part in zip(*rows, strict=True)))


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
        self.time = time
        self.loadings = loadings
        self.noise = noise
        self.correlation = correlation
        self.log_prior = log_prior
        self.variance = variance
        self.flat = loadings.reshape(-1, 2)
        self.alpha = noise * (1 + correlation * time.slope)
        self.gram = np.swapaxes(loadings, 1, 2) @ loadings
        self.inner = np.linalg.inv(self.alpha[:, None, None] * np.eye(2) + self.gram.sum(axis=0))
        self.scale = time.sign / self.alpha
        self.values = time.weights @ residuals.reshape(len(residuals), -1)
        solved, cells = self._solve(self.values), len(self.flat)
        log_det = (cells - 2) * np.log(self.alpha) - np.linalg.slogdet(self.inner)[1]
        self.calm = -0.5 * time.sign @ ((solved * self.values).sum(axis=1) + log_det + cells * math.log(2 * math.pi))
        pull = (time.weights.T @ (time.sign[:, None] * solved)).reshape(residuals.shape)
        self.linear = (effects.transpose(2, 0, 1) @ pull.swapaxes(0, 1)).swapaxes(0, 1)
        self.effects = time.weights @ effects
        self.diagonal = self.scale @ self.effects**2
        self._low_rank: dict[int, Floats] = {}

    def gains(self, mean: Floats) -> Floats:
        """The log-likelihood of a jump with this mean `(causes, ages)` in each candidate year, less that of no jump."""
        along = self.effects @ (mean[:, None] @ self.loadings)[:, 0]
        curved = self.diagonal @ (mean**2).sum(axis=1) - np.einsum(
            "jka,kab,jkb,k->j", along, self.inner, along, self.scale
        )
        gains: Floats = (self.linear * mean).sum(axis=(1, 2)) - curved / 2
        for j in range(gains.size if self.variance else 0):
            surprise = self.linear[j] - self._times(j, mean)
            diagonal, middle, log_det = self._inverse(self.diagonal[j] + 1 / self.variance, self._core(j))
            gains[j] += 0.5 * (
                (surprise * self._apply(diagonal, middle, surprise)).sum()
                - log_det
                - mean.size * math.log(self.variance)
            )
        return gains

    def evaluate(self, mean: Floats) -> tuple[float, Floats]:
        """The log-likelihood, and the probability of each candidate and of no jump."""
        terms = np.append(self.gains(mean), 0) + self.log_prior
        total = logsumexp(terms)
        return float(self.calm + total), np.exp(terms - total)

    def best_mean(self, chances: Floats, ridge: float, rounds: int = 200) -> Floats:
        """The jump's mean of greatest likelihood less `ridge * mean @ mean / 2`, found from these starting chances."""
        mean = np.zeros(self.loadings.shape[:2])
        for left in range(rounds - 1, -1, -1):
            likely = self._likely(chances)
            slope = sum((chances[j] * self._posterior(j, mean)[1] for j in likely), -ridge * mean)
            step = self._apply(*self._inverse_of_sum(chances, ridge), slope) + self.variance * slope * bool(likely)
            mean = mean + step
            if not left:
                break
            before, chances = chances, self.evaluate(mean)[1]
            if np.abs(chances - before).max() < 1e-11 and (not self.variance or np.abs(step).max() < 1e-11):
                break
        return mean

    def mean_variance(self, chances: Floats, ridge: float) -> Floats:
        """The sampling variance of `best_mean` were all else known."""
        diagonal, middle = self._inverse_of_sum(chances, ridge)
        return self._diagonal_of(diagonal, middle) + self.variance

    def gradient(self, mean: Floats, chances: Floats) -> Gradient:
        """Exact, by Fisher's identity: the posterior expectation of the gradient given the jump's year and size."""
        sign, (causes, ages) = self.time.sign, mean.shape
        d_values = np.zeros_like(self.values)
        d_effects = np.zeros_like(self.effects)
        d_mean = np.zeros_like(mean)
        d_loadings = -self.flat @ np.einsum("k,kab->ab", sign, self.inner)
        d_alpha = -0.5 * sign * ((len(self.flat) - 2) / self.alpha + np.einsum("kaa->k", self.inner))
        for j in np.flatnonzero(chances > 1e-14):
            values, jumped = self.values, j < len(self.effects)
            if jumped:
                size, slope = self._posterior(int(j), mean)
                values = values - (self.effects[j][..., None] * size).reshape(values.shape)
            solved = self._solve(values)
            signed = chances[j] * sign[:, None] * solved
            d_values -= signed
            d_loadings += signed.T @ (solved @ self.flat)
            d_alpha += 0.5 * (signed * solved).sum(axis=1)
            if jumped:
                d_mean += chances[j] * slope
                d_effects[j] = np.einsum("kcx,cx->kc", signed.reshape(-1, causes, ages), size)
            if jumped and self.variance:
                for total, part in zip((d_loadings, d_alpha, d_effects[j]), self._spread_terms(int(j)), strict=True):
                    total += chances[j] * part
        return Gradient(
            residuals=(self.time.weights.T @ d_values).reshape(-1, causes, ages),
            loadings=d_loadings.reshape(self.loadings.shape),
            noise=float(d_alpha @ self.alpha / self.noise),
            correlation=float(self.noise * d_alpha @ self.time.slope),
            effects=self.time.weights.T @ d_effects,
            mean=d_mean,
        )

    def _spread_terms(self, j: int) -> tuple[Floats, Floats, Floats]:
        """What the posterior covariance S of a random jump size adds to the gradient."""
        diagonal, middle, _ = self._inverse(self.diagonal[j] + 1 / self.variance, self._core(j))
        effect = self.effects[j]
        inner = self.inner
        causes = len(diagonal)
        trace = self._diagonal_of(diagonal, middle).sum(axis=1)
        # S times the loadings scaled by each contrast's effect, as loadings times a 2 x 2 matrix for each cause.
        scaled = (effect / diagonal)[..., None, None]
        reach = (
            scaled * np.eye(2)
            + (middle @ (scaled * self.gram).reshape(-1, 2 * causes, 2)).reshape(-1, causes, 2, 2)
            / diagonal[:, None, None]
        )
        omega = effect[..., None, None] * reach
        projected = (self.gram @ omega).sum(axis=1)
        d_loadings = self.loadings @ np.einsum(
            "k,kcab->cab", self.scale, (omega - (inner @ projected)[:, None]) @ inner[:, None]
        )
        twice = 2 * inner - inner @ self.gram.sum(axis=0) @ inner
        d_alpha = 0.5 * self.scale / self.alpha * (effect**2 @ trace - np.einsum("kab,kba->k", twice, projected))
        d_effects = -self.scale[:, None] * (effect * trace - np.einsum("kab,kcba->kc", inner, self.gram @ reach))
        return d_loadings.reshape(-1, 2), d_alpha, d_effects

    def _solve(self, values: Floats) -> Floats:
        along = (self.inner @ (values @ self.flat)[..., None])[..., 0]
        return np.asarray((values - along @ self.flat.T) / self.alpha[:, None])

    def _likely(self, chances: Floats) -> list[int]:
        return [int(j) for j in np.flatnonzero(chances[:-1] > 1e-14)]

    def _core(self, j: int) -> Floats:
        """The information on the jump's size is `diag(self.diagonal[j]) - U core U'`, with U the loadings by cause."""
        if j not in self._low_rank:
            effect = self.effects[j]
            weighted = effect[:, :, None, None] * (self.scale[:, None, None] * self.inner)[:, None]
            self._low_rank[j] = np.tensordot(weighted, effect, (0, 0)).swapaxes(2, 3).reshape(2 * effect.shape[1], -1)
        return self._low_rank[j]

    def _through(self, matrix: Floats, values: Floats) -> Floats:
        along = (matrix @ (values[:, None] @ self.loadings).ravel()).reshape(-1, 2, 1)
        return np.asarray((self.loadings @ along)[..., 0])

    def _times(self, j: int, values: Floats) -> Floats:
        return np.asarray(self.diagonal[j][:, None] * values - self._through(self._core(j), values))

    def _inverse(self, diagonal: Floats, core: Floats) -> tuple[Floats, Floats, float]:
        """Woodbury's form of the inverse of `diag - U core U'`, with its log determinant."""
        blocks = (np.eye(len(diagonal))[:, None, :, None] * (self.gram / diagonal[:, None, None])[:, :, None]).reshape(
            core.shape
        )
        system = np.eye(len(core)) - core @ blocks
        log_det = self.loadings.shape[1] * np.log(diagonal).sum() + np.linalg.slogdet(system)[1]
        return diagonal, np.linalg.solve(system, core), float(log_det)

    def _inverse_of_sum(self, chances: Floats, ridge: float) -> tuple[Floats, Floats]:
        core = sum((chances[j] * self._core(j) for j in self._likely(chances)), np.zeros((2 * len(self.gram),) * 2))
        return self._inverse(chances[:-1] @ self.diagonal + ridge, core)[:2]

    def _apply(self, diagonal: Floats, middle: Floats, values: Floats) -> Floats:
        return np.asarray((values + self._through(middle, values / diagonal[:, None])) / diagonal[:, None])

    def _diagonal_of(self, diagonal: Floats, middle: Floats) -> Floats:
        blocks = np.einsum("cacb->cab", middle.reshape(len(diagonal), 2, len(diagonal), 2))
        return np.asarray(
            (1 + ((self.loadings @ blocks) * self.loadings).sum(axis=2) / diagonal[:, None]) / diagonal[:, None]
        )

    def _posterior(self, j: int, mean: Floats) -> tuple[Floats, Floats]:
        """The expected size given a jump in candidate year `j`, and the slope of that likelihood in the mean."""
        surprise = self.linear[j] - self._times(j, mean)
        if not self.variance:
            return mean, surprise
        shift = self._apply(*self._inverse(self.diagonal[j] + 1 / self.variance, self._core(j))[:2], surprise)
        return mean + shift, shift / self.variance
