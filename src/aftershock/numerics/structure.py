"""The generalised age-period-cohort predictor: its terms, identifiability constraints and maximum-likelihood fit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Bools, Floats, floats
from aftershock.numerics.bilinear import alternate, leading_factors
from aftershock.numerics.cohort_newton import cohort_index, jacobian, newton
from aftershock.numerics.likelihoods import POISSON_LOG

MAX_SWEEPS = 3000


class Terms(NamedTuple):
    """`eta[t, x] = a[x] + sum_f k[f, t] b[f, x] + cohort[t - x]`. Without a cohort term, `cohort` is empty."""

    a: Floats
    b: Floats
    k: Floats
    cohort: Floats = np.empty(0)

    def predictor(self) -> Floats:
        """Return the linear predictor `eta`, `(years, ages)`."""
        eta = self.a + self.k.T @ self.b
        return np.asarray(eta + self.cohort[cohort_index(*eta.shape)] if self.cohort.size else eta)


@dataclass(frozen=True)
class Structure:
    """The form of a model: age loadings `(factors, ages)`, of which the `free` rows are estimated.

    `static` says whether there is an age term `a[x]`, `cohort` whether there is a cohort term, and `family` is the
    likelihood.
    """

    loadings: Floats
    free: Bools
    family: int = POISSON_LOG
    static: bool = True
    cohort: bool = False
    level: bool = False
    """Whether the cohort term is constrained to have no linear trend."""

    @classmethod
    def lee_carter(cls, ages: int) -> "Structure":
        """Return the structure of the Lee-Carter model, `eta[t, x] = a[x] + k[t] b[x]`."""
        return cls(np.zeros((1, ages)), np.array([True]))

    def solve(self, deaths: Floats, exposure: Floats, start: Terms | None = None) -> tuple[Terms, bool]:
        """Maximise the likelihood of weighted counts; return the terms and whether they converged."""
        terms = Terms(*(part.copy() for part in start)) if start else self._start(deaths, exposure)
        if self.cohort and start:
            return self._with_cohort(deaths, exposure, terms)
        sweeps = alternate(self.family, deaths, exposure, *terms[:3], self.static, self.free, MAX_SWEEPS)
        if not self.cohort:
            return terms, sweeps > 0
        return self._with_cohort(deaths, exposure, terms._replace(cohort=np.zeros(sum(deaths.shape) - 1)))

    def identify(self, terms: Terms, fitted_cohorts: Bools | None = None) -> Terms:
        """Return terms that give the same predictor and meet the usual identifiability constraints.

        The `fitted_cohorts` lose whatever polynomial trend the other terms can take. With a static term each `k` sums
        to 0. Free loadings are orthogonal to the others and sum to 1, or have unit length if their sum is near zero.
        """
        a, b, k, cohort = (part.copy() for part in terms)
        if fitted_cohorts is not None and self.cohort:
            a, k, cohort = self._detrend(a, b, k, cohort, fitted_cohorts)
        if self.static:
            a = a + k.mean(axis=1) @ b
            k = k - k.mean(axis=1, keepdims=True)
        if self.free.any() and len(b) > 1:
            fixed, product = b[~self.free], k[self.free].T @ b[self.free]
            shared = np.linalg.lstsq(fixed.T, product.T)[0]
            k[~self.free] += shared
            b[self.free], k[self.free] = leading_factors(product - shared.T @ fixed, int(self.free.sum()))
        for f in np.flatnonzero(self.free):
            length = np.linalg.norm(b[f]) * np.sign(b[f, np.abs(b[f]).argmax()])
            scale = b[f].sum() if abs(b[f].sum()) > 0.01 * abs(length) else length
            b[f], k[f] = b[f] / scale, k[f] * scale
        return Terms(a, b, k, cohort)

    def parameters(self, used: Bools) -> int:
        """Return the number of identifiable parameters, given the mask `(years, ages)` of the cells that are `used`."""
        factors, ages = self.loadings.shape
        years = int(used.any(axis=1).sum())
        free = int(self.free.sum())
        if not self.cohort:
            return int(factors * years + (self.static + free) * (ages - factors))
        rng = np.random.default_rng(0)  # The rank at a random point is the rank almost everywhere.
        b = np.where(self.free[:, None], rng.standard_normal(self.loadings.shape), self.loadings)
        design = jacobian(
            b / b.std(axis=1, keepdims=True).clip(min=1),
            rng.standard_normal((factors, len(used))),
            self.static,
            self.free,
        )[used.ravel()]
        return int(np.linalg.matrix_rank((design.T @ design).toarray(), hermitian=True)) - self.level

    def _start(self, deaths: Floats, exposure: Floats) -> Terms:
        """Return starting values from least squares and an SVD of the log rates."""
        overall = np.log((deaths.sum(axis=0) + 0.01) / (exposure.sum(axis=0) + 0.01))
        a = overall if self.static else np.zeros_like(overall)
        residuals = (np.log((deaths + 0.5) / (exposure * np.exp(overall) + 0.5)) * (exposure > 0)) + overall - a
        if self.static:
            residuals -= residuals.mean(axis=0)
        b = floats(self.loadings.copy())
        k = np.zeros((len(self.free), len(deaths)))
        if not self.free.all():
            root = np.sqrt(deaths.sum(axis=0) + 0.01)
            k[~self.free] = np.linalg.lstsq((b[~self.free] * root).T, (residuals * root).T)[0]
            residuals -= k.T @ b
        if self.free.any():
            b[self.free], k[self.free] = leading_factors(residuals, int(self.free.sum()))
        return Terms(a, b, k)

    def _with_cohort(self, deaths: Floats, exposure: Floats, start: Terms) -> tuple[Terms, bool]:
        found, converged = newton(self.family, deaths, exposure, start, self.static, self.free, level=self.level)
        return Terms(*found), converged

    def _detrend(
        self, a: Floats, b: Floats, k: Floats, cohort: Floats, fitted_cohorts: Bools
    ) -> tuple[Floats, Floats, Floats]:
        """Move the highest polynomial trend that `a` and `k` can absorb, up to a cubic, out of the cohort term."""
        place = np.linspace(-1, 1, cohort.size)
        for degree in (3, 2, 1, 0):
            cells = place[cohort_index(k.shape[1], b.shape[1])]
            if np.abs(self._absorb((1 + cells) ** degree, b)[2]).max() < 1e-9:
                trend = np.polynomial.Polynomial.fit(place[fitted_cohorts], cohort[fitted_cohorts], degree)
                level, indices, _ = self._absorb(trend(cells), b)
                return a + level, k + indices, cohort - trend(place)
        return a, k, cohort

    def _absorb(self, cells: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
        """The parts of `(years, ages)` values that the static and period terms can take, and what is left."""
        level = cells.mean(axis=0) if self.static else np.zeros(cells.shape[1])
        indices = np.linalg.lstsq(b.T, (cells - level).T)[0]
        return level, indices, cells - level - indices.T @ b
