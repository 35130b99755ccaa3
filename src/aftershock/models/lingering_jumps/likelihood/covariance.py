"""The covariance of each contrast over causes and ages: noise plus two common factors."""

import numpy as np

from aftershock.numerics.arrays import Floats

FACTORS = 2


class ContrastCovariance:
    """`variance[k] I + F F'` for each contrast `k`, inverted by Woodbury's identity (2).

    Attributes:
        loadings: F as `(causes, ages, 2)`, and `flat` the same as `(cells, 2)`.
        variance: Of each contrast's noise.
        gram: F'F within each cause, `(causes, 2, 2)`.
        core: M of equation (2), `(contrasts, 2, 2)`.
    """

    def __init__(self, loadings: Floats, variance: Floats) -> None:
        self.loadings = loadings
        self.flat = loadings.reshape(-1, FACTORS)
        self.variance = variance
        self.gram = np.swapaxes(loadings, 1, 2) @ loadings
        self.core = np.linalg.inv(variance[:, None, None] * np.eye(FACTORS) + self.gram.sum(axis=0))

    def solve(self, values: Floats) -> Floats:
        """Each contrast's inverse covariance times its row of `values` `(contrasts, cells)`."""
        factors = (self.core @ (values @ self.flat)[..., None])[..., 0]
        return np.asarray((values - factors @ self.flat.T) / self.variance[:, None])

    def log_determinants(self) -> Floats:
        """One for each contrast."""
        return np.asarray((len(self.flat) - FACTORS) * np.log(self.variance) - np.linalg.slogdet(self.core)[1])
