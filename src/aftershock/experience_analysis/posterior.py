"""The posterior of a scheme's multiple of a table's q, by a Laplace approximation with Poisson deaths.

The log multiple has a normal prior. It is constant in age, or has a smooth Gaussian process in age added to it.
"""

from typing import NamedTuple

import numpy as np

from aftershock.core.errors import DataError
from aftershock.numerics.arrays import Floats
from aftershock.risk.basis.tables import AGES

SEXES_CORRELATION = 0.8
"""The prior correlation of the sexes' log multiples: light mortality in men usually goes with light in women."""
CURVE_SD, CURVE_LENGTH = 0.15, 25.0
"""The Gaussian process's standard deviation, and its length scale in years of age. Both are set by judgement."""
MOST_STEPS = 100


class Cells(NamedTuple):
    """The `deaths`, the `exposure` and the table's `q`, each with the axes `(sexes, years, AGES)`.

    By amounts, deaths and exposure are in units of each sex's effective amount, so that deaths have Poisson variance.
    """

    deaths: Floats
    exposure: Floats
    q: Floats


class Posterior(NamedTuple):
    """The log multiple `(sexes, AGES)` is `mode` plus `loadings` `(sexes, AGES, normals)` times standard normals."""

    mode: Floats
    loadings: Floats


def posterior(cells: Cells, prior_sd: float, *, smooth: bool) -> Posterior:
    """Return the Laplace approximation to the posterior of the log multiple, whose prior is normal with mean 0."""
    prior = _prior_loadings(len(cells.q), prior_sd, smooth)
    design, normals = prior.reshape(-1, prior.shape[2]), np.zeros(prior.shape[2])
    for _ in range(MOST_STEPS):
        # Fisher scoring. The multiple acts on q, so the force -log(1 - q) rises a little faster than the multiple.
        q = np.minimum(cells.q * np.exp(prior @ normals)[:, None], 0.99)
        force = -np.log1p(-q)
        slope = np.divide(q / (1 - q), force, out=np.ones_like(q), where=force > 0)
        score = ((cells.deaths - cells.exposure * force) * slope).sum(axis=1).ravel()
        weights = (cells.exposure * force * slope**2).sum(axis=1).ravel()
        precision = design.T @ (weights[:, None] * design) + np.eye(normals.size)
        step = np.linalg.solve(precision, design.T @ score - normals)
        normals += step / max(np.abs(design @ step).max(), 1)  # No log multiple moves by more than 1 in a step.
        if np.abs(step).max() < 1e-8:
            return Posterior(prior @ normals, prior @ np.linalg.inv(np.linalg.cholesky(precision)).T)
    raise DataError("No multiple of the table fits these deaths. Look at actual against expected by age.")


def _prior_loadings(sexes: int, prior_sd: float, smooth: bool) -> Floats:
    """Return a square root `(sexes, AGES, normals)` of the log multiple's prior covariance, of reduced rank."""
    curves = np.full((AGES.size, 1), prior_sd)
    if smooth:
        values, vectors = np.linalg.eigh(CURVE_SD**2 * np.exp(-(((AGES[:, None] - AGES) / CURVE_LENGTH) ** 2) / 2))
        kept = values > 1e-4 * values[-1]
        curves = np.column_stack([curves, vectors[:, kept] * np.sqrt(values[kept])])
    shared = np.linalg.cholesky(SEXES_CORRELATION + (1 - SEXES_CORRELATION) * np.eye(sexes))
    return np.kron(shared, curves).reshape(sexes, AGES.size, -1)
