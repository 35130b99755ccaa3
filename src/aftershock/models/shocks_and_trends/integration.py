"""Integrating the Gaussian parts out for the sampler, and drawing them back afterwards."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from aftershock.models.shocks_and_trends.background import Background, Latent, inverse
from aftershock.models.shocks_and_trends.form import PARTS, PASSING, SHARED, TREND
from aftershock.models.shocks_and_trends.sampler.state import Evidence
from aftershock.numerics.arrays import Floats, floats
from aftershock.numerics.walks import square_root


class Marginal(NamedTuple):
    """One series with its own parts integrated out. `loads` maps the shared terms to its basis `(columns, terms)`."""

    seen: Floats
    noise: Floats
    precision: Floats
    variances: Floats
    loads: Floats

    def shared(self, years: int) -> Floats:
        """From the shared terms by year to the latent values of the basis."""
        return np.kron(self.loads, np.eye(years))


def marginal(latent: Latent, background: Background, patterns: Floats, together: float) -> Marginal:
    """The shared terms are the passing effect, the index, and the jump level times each pattern."""
    seen, noise = background.seen(latent)
    variances = np.exp(2 * background.log_sd) * np.where(np.isin(list(PARTS), SHARED), 1 - together, 1)
    loads = np.column_stack([np.eye(len(patterns))[:, [PASSING, TREND]], patterns])
    return Marginal(seen, noise, inverse(noise + latent.prior(variances)), variances, loads)


@dataclass(frozen=True)
class Joint:
    """The log-likelihood of the shared terms, with the prior of the passing effect."""

    gram: Floats
    linear: Floats
    years: int
    passing: float

    @classmethod
    def of(cls, latent: Latent, marginals: Sequence[Marginal], passing: float) -> "Joint":
        """Sum over the series."""
        n, years = latent.smooth, latent.years
        maps = [each.shared(years) for each in marginals]
        gram = np.sum([m.T @ each.precision[:n, :n] @ m for m, each in zip(maps, marginals, strict=True)], axis=0)
        gram[:years, :years] += np.eye(years) / passing**2
        return cls(
            gram,
            np.sum([m.T @ (each.precision[:n] @ each.seen) for m, each in zip(maps, marginals, strict=True)], axis=0),
            years,
            passing,
        )

    def evidence(self, means: Floats, suspects: Floats) -> Evidence:
        """With the passing effect and the index's level integrated out."""
        years, n = self.years, 2 * self.years
        noise = inverse(self.gram[:n, :n])
        leak = noise @ self.gram[:n, n:]
        mean = noise @ self.linear[:n]
        gram = self.gram[n:, n:] - self.gram[n:, :n] @ leak
        linear = self.linear[n:] - self.gram[n:, :n] @ mean
        steps = np.diff(np.diff(noise[years:, years:], axis=0), axis=1)
        count = linear.size // years
        parts = (
            np.diff(mean[years:]),
            steps,
            np.linalg.cholesky(steps),
            np.diff(leak[years:], axis=0).T.reshape(count, years, -1),
            linear.reshape(count, years),
            gram.reshape(count, years, count, years).swapaxes(1, 2),
            means,
            suspects,
        )
        return Evidence(*map(floats, parts))

    def completed(self, rng: Generator, index: Floats, jumps: Floats) -> Floats:
        """All shared terms `(draws, terms * years)`, drawing the passing effects and the index's level given the rest."""
        years = self.years
        known = np.hstack([0 * index, index, jumps])
        free = np.zeros((self.linear.size, years + 1))
        free[:years, :years] = np.eye(years)
        free[years : 2 * years, years] = 1
        spread = inverse(free.T @ self.gram @ free)
        drawn = (self.linear @ free - known @ (self.gram @ free)) @ spread
        return np.asarray(known + (drawn + rng.standard_normal(drawn.shape) @ np.linalg.cholesky(spread).T) @ free.T)


def last_states(rng: Generator, latent: Latent, own: Marginal, shared: Floats) -> dict[str, Floats]:
    """Draws of what forecasts start from: the basis's `last` values, the `level`, the `cohort`s, and each part's last step."""
    years = latent.years
    columns = len(own.loads)
    size = own.seen.size
    prior = latent.prior(own.variances)
    places = np.append(np.arange(columns) * years + years - 1, np.arange(latent.smooth, size))
    cross, variances, spans = [prior[places]], list[float](), {}
    for name, variance, blocks in zip(PARTS, own.variances, latent.blocks(), strict=True):
        spans[name] = slice(places.size + len(variances), places.size + len(variances) + len(blocks))
        for at, _, last, factor in blocks:
            cross.append(np.zeros((1, size)))
            cross[-1][0, at] = variance * factor * last
            variances.append(variance * factor)
    links = np.vstack(cross)
    spread = np.diag(np.append(np.zeros(places.size), variances))
    spread[:, : places.size] = links[:, places]
    spread[: places.size] = links[:, places].T
    gain = links @ own.precision
    drawn = gain @ own.seen - shared @ (gain[:, : latent.smooth] @ own.shared(years)).T
    drawn += rng.standard_normal(drawn.shape) @ square_root(spread - gain @ links.T)
    last, cohort, level = np.split(drawn[:, : places.size], [columns, columns + latent.cohorts], axis=1)
    return {"last": last, "cohort": cohort, "level": level} | {name: drawn[:, at] for name, at in spans.items()}
