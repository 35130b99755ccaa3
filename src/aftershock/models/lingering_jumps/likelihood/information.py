"""The Fisher information on a jump's size by cause and age: a diagonal plus low-rank matrix, and its inverse."""

from typing import NamedTuple

import numpy as np

from aftershock.models.lingering_jumps.likelihood.covariance import FACTORS, ContrastCovariance
from aftershock.numerics.arrays import Floats


class Information(NamedTuple):
    """The information `diag(diagonal) - U core U'`, which is H in equation (3) of docs/models/lingering-jumps.md.

    `diagonal` has one value for each cause. U is block diagonal, with each cause's factor loadings as a block.
    """

    covariance: ContrastCovariance
    diagonal: Floats
    core: Floats

    def times(self, values: Floats) -> Floats:
        """Return this matrix times `values` `(causes, ages)`."""
        return np.asarray(self.diagonal[:, None] * values - _low_rank(self.covariance.loadings, self.core, values))

    def plus(self, precision: float) -> "Information":
        """Return this matrix with a prior's `precision` added to the diagonal."""
        return self._replace(diagonal=self.diagonal + precision)

    def inverse(self) -> "Inverse":
        """Return the inverse by Woodbury's identity, which needs a linear system of only two equations per cause."""
        diagonal, loadings = self.diagonal, self.covariance.loadings
        by_cause = self.covariance.gram / diagonal[:, None, None]
        blocks = (np.eye(len(diagonal))[:, None, :, None] * by_cause[:, :, None]).reshape(self.core.shape)
        system = np.eye(len(self.core)) - self.core @ blocks
        log_determinant = loadings.shape[1] * np.log(diagonal).sum() + np.linalg.slogdet(system)[1]
        return Inverse(loadings, diagonal, np.linalg.solve(system, self.core), float(log_determinant))


class Inverse(NamedTuple):
    """The inverse `D^-1 + D^-1 U middle U' D^-1` of an `Information`, where D is `diag(diagonal)`.

    `log_determinant` belongs to the `Information`, not to its inverse.
    """

    loadings: Floats
    diagonal: Floats
    middle: Floats
    log_determinant: float

    def times(self, values: Floats) -> Floats:
        """Return this inverse times `values` `(causes, ages)`."""
        diagonal = self.diagonal[:, None]
        return np.asarray((values + _low_rank(self.loadings, self.middle, values / diagonal)) / diagonal)

    def variances(self) -> Floats:
        """Return the diagonal of this inverse, `(causes, ages)`."""
        causes, diagonal = len(self.diagonal), self.diagonal[:, None]
        blocks = np.einsum("cacb->cab", self.middle.reshape(causes, FACTORS, causes, FACTORS))
        return np.asarray((1 + ((self.loadings @ blocks) * self.loadings).sum(axis=2) / diagonal) / diagonal)


def _low_rank(loadings: Floats, matrix: Floats, values: Floats) -> Floats:
    """`U matrix U' values`."""
    factors = (matrix @ (values[:, None] @ loadings).ravel()).reshape(-1, FACTORS, 1)
    return np.asarray((loadings @ factors)[..., 0])
