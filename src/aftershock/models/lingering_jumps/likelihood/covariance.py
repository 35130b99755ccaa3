"""The covariance of each contrast over causes and ages: noise plus two common factors."""

import numpy as np

from aftershock.numerics.arrays import Floats

FACTORS = 2


class ContrastCovariance:
    """The covariance `variance[k] I + F F'` of each contrast `k`, inverted by Woodbury's identity.

    Attributes:
        loadings: The factor loadings F, `(causes, ages, 2)`.
        flat: The factor loadings F, `(causes * ages, 2)`.
        variance: The noise variance of each contrast.
        gram: F'F within each cause, `(causes, 2, 2)`.
        core: `(variance[k] I + F'F)^-1`, `(contrasts, 2, 2)`: M in equation (2) of docs/models/lingering-jumps.md.
    """

    def __init__(self, loadings: Floats, variance: Floats) -> None:
        self.loadings = loadings
        self.flat = loadings.reshape(-1, FACTORS)
        self.variance = variance
        self.gram = np.swapaxes(loadings, 1, 2) @ loadings
        self.core = np.linalg.inv(variance[:, None, None] * np.eye(FACTORS) + self.gram.sum(axis=0))

    def solve(self, values: Floats) -> Floats:
        """Return each contrast's inverse covariance times its row of `values` `(contrasts, cells)`."""
        factors = (self.core @ (values @ self.flat)[..., None])[..., 0]
        return np.asarray((values - factors @ self.flat.T) / self.variance[:, None])

    def log_determinants(self) -> Floats:
        """Return the log determinant of each contrast's covariance."""
        return np.asarray((len(self.flat) - FACTORS) * np.log(self.variance) - np.linalg.slogdet(self.core)[1])
