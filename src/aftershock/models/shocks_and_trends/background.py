"""The Gaussian parts of one series: their variances at the posterior mode, and their integration.

The negative binomial likelihood is expanded to second order around the fitted rates, as in iterated least squares. It then
says that the latent values (each column of the basis by year, the cohorts, the level by age) were seen with known noise.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, lapack
from scipy.optimize import minimize_scalar

from aftershock.core.errors import AftershockError
from aftershock.models.shocks_and_trends.form import PARTS, Shapes, covariance
from aftershock.numerics.arrays import Floats

LOG_SD = 0.45
"""Of the priors on the parts' standard deviations."""
VAGUE = 0.01
"""A precision that makes directions which the data cannot see finite."""


def inverse(matrix: Floats) -> Floats:
    """Of a positive definite matrix."""
    root, failed = lapack.dpotrf(matrix.T, lower=True)
    if failed:
        raise AftershockError("The counts are too extreme for this model: check the data with `aftershock check`.")
    lower = lapack.dpotri(root, lower=True, overwrite_c=True)[0]
    return np.asarray(lower + np.tril(lower, -1).T)


@dataclass(frozen=True)
class Latent:
    """Where the latent values sit, and their prior."""

    shapes: Shapes
    years: int
    cohorts: int
    usual: Floats
    """The log of each part's usual standard deviation."""
    shock: Floats
    """The posterior mean of the jump level."""

    @property
    def smooth(self) -> int:
        """The number of values of the basis, which come first, column by column."""
        return int(self.years * self.shapes.basis.shape[1])

    def design(self) -> sparse.csr_array:
        """From latent values to the log rates of cells `(years, ages)`."""
        ages, columns = self.shapes.basis.shape
        t, x = np.divmod(np.arange(self.years * ages), ages)
        places = [np.arange(columns) * self.years + t[:, None]]
        values = [self.shapes.basis[x]]
        if self.cohorts:
            places = [*places, self.smooth + t - x + ages - 1]
            values = [*values, self.shapes.cohort[x]]
        place = np.column_stack([*places, self.smooth + self.cohorts + x])
        value = np.column_stack([*values, 1.0 + 0 * x])
        return sparse.csr_array((value.ravel(), place.ravel(), place.shape[1] * np.arange(t.size + 1)))

    def blocks(self) -> list[list[tuple[slice, Floats, Floats, float]]]:
        """For each part, its blocks of the covariance: where, the two results of `covariance`, and a factor."""
        found = []
        for part in PARTS.values():
            if part.over == "cohort":
                found.append(
                    [(slice(self.smooth, self.smooth + self.cohorts), *covariance(part, self.cohorts, self.shock), 1.0)]
                    if self.cohorts
                    else []
                )
            else:
                both = covariance(part, self.years, self.shock)
                kernel = self.shapes.variances(part)
                found.append(
                    [
                        (slice(k * self.years, (k + 1) * self.years), *both, kernel[k])
                        for k in np.flatnonzero(kernel).tolist()
                    ]
                )
        return found

    def prior(self, variances: Floats) -> Floats:
        """The covariance of all latent values. The level is a wide smooth curve plus a little for each age."""
        level = 0.25 * np.exp(-0.5 * (self.shapes.gaps / 8) ** 2) + 0.03**2 * np.eye(len(self.shapes.gaps))
        out = block_diag(np.zeros((self.smooth + self.cohorts,) * 2), level)
        for variance, blocks in zip(variances, self.blocks(), strict=True):
            for at, values, _, factor in blocks:
                out[at, at] += variance * factor * values
        return np.asarray(out)


@dataclass(frozen=True)
class Background:
    """One series: deaths, and those `expected` at the prior mean, by cell; and the present state of its fit."""

    deaths: Floats
    expected: Floats
    eta: Floats
    """The fitted log ratio to `expected`."""
    log_sd: Floats
    dispersion: float = 1e-4
    unsettled: float = np.inf
    """How far the last step moved a log standard deviation, or a typical cell in its own standard errors."""

    def seen(self, latent: Latent) -> tuple[Floats, Floats]:
        """The latent values as the data alone sees them, and their noise's covariance."""
        design = latent.design()
        mean = self.expected * np.exp(self.eta)
        weight = mean / (1 + self.dispersion * mean)
        information = (design.T @ (design * weight[:, None])).toarray()
        noise = inverse(information + VAGUE * np.eye(len(information)))
        return noise @ (design.T @ (weight * self.eta + (self.deaths - mean) / (1 + self.dispersion * mean))), noise

    def improved(self, latent: Latent, jumps: Floats, steps: int) -> "Background":
        """After scoring steps on the variances, given the jumps' share `jumps` of the latent values."""
        seen, noise = self.seen(latent)
        log_sd = self.log_sd
        blocks = latent.blocks()
        rate, step = np.ones(log_sd.size), np.zeros(log_sd.size)
        for _ in range(steps):
            variances = np.exp(2 * log_sd)
            precision = inverse(noise + latent.prior(variances))
            pull = precision @ (seen - jumps)
            means = np.zeros((log_sd.size, seen.size))
            traces = np.zeros(log_sd.size)
            for i, at, values, factor in (
                (i, at, v, f * variances[i]) for i, each in enumerate(blocks) for at, v, _, f in each
            ):
                means[i, at] = factor * values @ pull[at]
                traces[i] = traces[i] + factor * (precision[at, at] * values).sum()
            gradient = means @ pull - traces - (log_sd - latent.usual) / LOG_SD**2
            before = step
            step = np.linalg.solve(2 * means @ precision @ means.T + np.eye(log_sd.size) * (1 + LOG_SD**-2), gradient)
            rate[step * before < 0] /= 2
            log_sd = log_sd + rate * step.clip(-0.7, 0.7)
            if np.abs(step).max() < 0.05:
                break
        used = self.expected > 0
        eta = self.eta + (latent.design() @ (seen - noise @ pull) - self.eta).clip(-2, 2)
        mean = (self.expected * np.exp(eta))[used]
        spent = (precision * noise).sum()
        squares = (self.deaths[used] - mean) ** 2 / mean * used.sum() / max(used.sum() - seen.size + spent, 1)

        def misfit(log: float) -> float:
            ratio = 1 + np.exp(log) * mean
            return float((np.log(ratio) + squares / ratio).sum() + (log - np.log(1e-4)) ** 2 / 4)

        dispersion = float(np.exp(minimize_scalar(misfit, bounds=(-16, -1)).x))
        # What a second-order expansion around the old rates gets wrong at the new ones.
        error = np.sqrt(np.mean((eta - self.eta)[used] ** 4 / 4 * mean / (1 + dispersion * mean)))
        return replace(self, eta=eta, log_sd=log_sd, dispersion=dispersion, unsettled=max(np.abs(step).max(), error))
