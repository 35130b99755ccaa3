"""The terms of a predictor, and their fit to one series."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Bools, Floats
from aftershock.numerics.bilinear import alternate, leading_factors
from aftershock.numerics.likelihoods import POISSON_LOG

MAX_SWEEPS = 3000


class Terms(NamedTuple):
    """`eta[t, x] = a[x] + sum_f k[f, t] b[f, x]`."""

    a: Floats
    b: Floats
    k: Floats

    def predictor(self) -> Floats:
        """`eta`, as `(years, ages)`."""
        return np.asarray(self.a + self.k.T @ self.b)


@dataclass(frozen=True)
class Structure:
    """Loadings `(factors, ages)`, of which the `free` ones are estimated."""

    loadings: Floats
    free: Bools
    family: int = POISSON_LOG

    def solve(self, deaths: Floats, exposure: Floats, start: Terms | None = None) -> tuple[Terms, bool]:
        """Maximise the likelihood of weighted counts; return the terms and whether they converged."""
        if start is None:
            used = exposure > 0
            a = np.log(deaths.sum(axis=0) / exposure.sum(axis=0))
            residuals = np.log((deaths + 0.5) / (exposure * np.exp(a) + 0.5)) * used
            start = Terms(a, *leading_factors(residuals - residuals.mean(axis=0), 1))
        terms = Terms(*(part.copy() for part in start))
        sweeps = alternate(self.family, deaths, exposure, *terms, True, self.free, MAX_SWEEPS)
        return terms, sweeps > 0

    def identify(self, terms: Terms) -> Terms:
        """The same predictor with each `b` summing to 1 and each `k` to 0."""
        scale, mean = terms.b.sum(axis=1, keepdims=True), terms.k.mean(axis=1, keepdims=True)
        return Terms(terms.a + mean[:, 0] @ terms.b, terms.b / scale, (terms.k - mean) * scale)
