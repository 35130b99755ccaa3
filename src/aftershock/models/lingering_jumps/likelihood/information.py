"""Matrices over causes and ages that are diagonal but for a term of low rank, as the information on a jump is."""

from typing import NamedTuple

import numpy as np

from aftershock.models.lingering_jumps.likelihood.covariance import FACTORS, ContrastCovariance
from aftershock.numerics.arrays import Floats


class Information(NamedTuple):
    """`diag(diagonal) - U core U'` of equation (3). `diagonal` is by cause, and U has each cause's loadings as a block."""

    covariance: ContrastCovariance
    diagonal: Floats
    core: Floats

    def times(self, values: Floats) -> Floats:
        """The product with `values` `(causes, ages)`."""
        return np.asarray(self.diagonal[:, None] * values - _low_rank(self.covariance.loadings, self.core, values))

    def plus(self, precision: float) -> "Information":
        """With a prior's precision on the diagonal."""
        return self._replace(diagonal=self.diagonal + precision)

    def inverse(self) -> "Inverse":
        """By Woodbury's identity, which needs only a system of two equations for each cause."""
        diagonal, loadings = self.diagonal, self.covariance.loadings
        by_cause = self.covariance.gram / diagonal[:, None, None]
        blocks = (np.eye(len(diagonal))[:, None, :, None] * by_cause[:, :, None]).reshape(self.core.shape)
        system = np.eye(len(self.core)) - self.core @ blocks
        log_determinant = loadings.shape[1] * np.log(diagonal).sum() + np.linalg.slogdet(system)[1]
        return Inverse(loadings, diagonal, np.linalg.solve(system, self.core), float(log_determinant))


class Inverse(NamedTuple):
    """`D^-1 + D^-1 U middle U' D^-1` for D = `diag(diagonal)`. `log_determinant` is that of the matrix that was inverted."""

    loadings: Floats
    diagonal: Floats
    middle: Floats
    log_determinant: float

    def times(self, values: Floats) -> Floats:
        """The product with `values` `(causes, ages)`."""
        diagonal = self.diagonal[:, None]
        return np.asarray((values + _low_rank(self.loadings, self.middle, values / diagonal)) / diagonal)

    def variances(self) -> Floats:
        """Its own diagonal, `(causes, ages)`."""
        causes, diagonal = len(self.diagonal), self.diagonal[:, None]
        blocks = np.einsum("cacb->cab", self.middle.reshape(causes, FACTORS, causes, FACTORS))
        return np.asarray((1 + ((self.loadings @ blocks) * self.loadings).sum(axis=2) / diagonal) / diagonal)


def _low_rank(loadings: Floats, matrix: Floats, values: Floats) -> Floats:
    """`U matrix U' values`."""
    factors = (matrix @ (values[:, None] @ loadings).ravel()).reshape(-1, FACTORS, 1)
    return np.asarray((loadings @ factors)[..., 0])
