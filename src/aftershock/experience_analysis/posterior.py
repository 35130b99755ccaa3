"""The posterior of a multiple on a table's q: level, or smooth in age."""

from typing import NamedTuple

import numpy as np

from aftershock.core.errors import DataError
from aftershock.numerics.arrays import Floats
from aftershock.risk.basis.tables import AGES

SEXES_CORRELATION = 0.8
"""A scheme whose men are light has light women too, as a rule."""
CURVE_SD, CURVE_LENGTH = 0.15, 25.0
"""A smooth multiple's log departs from its level by about so much, over about so many years of age. Both are judgement."""
MOST_STEPS = 100


class Cells(NamedTuple):
    """`(sexes, years, AGES)`: the `deaths`, and what they are set against: the `exposure` times the force of the table's `q`.

    By amounts, both are in units of the typical amount of their sex, so that they vary as Poisson counts do.
    """

    deaths: Floats
    exposure: Floats
    q: Floats


class Posterior(NamedTuple):
    """The log multiple `(sexes, AGES)` is its `mode` plus `loadings` `(sexes, AGES, normals)` times standard normals."""

    mode: Floats
    loadings: Floats


def posterior(cells: Cells, prior_sd: float, *, smooth: bool) -> Posterior:
    """The normal approximation at the mode, under a normal prior around a log multiple of 0."""
    prior = _prior_loadings(len(cells.q), prior_sd, smooth)
    design, normals = prior.reshape(-1, prior.shape[2]), np.zeros(prior.shape[2])
    for _ in range(MOST_STEPS):
        # Fisher scoring. The multiple acts on q, so the force -log(1 - q) rises a little faster than it.
        q = np.minimum(cells.q * np.exp(prior @ normals)[:, None], 0.99)
        force = -np.log1p(-q)
        slope = np.divide(q / (1 - q), force, out=np.ones_like(q), where=force > 0)
        score = ((cells.deaths - cells.exposure * force) * slope).sum(axis=1).ravel()
        weights = (cells.exposure * force * slope**2).sum(axis=1).ravel()
        precision = design.T @ (weights[:, None] * design) + np.eye(normals.size)
        step = np.linalg.solve(precision, design.T @ score - normals)
        normals += step / max(np.abs(design @ step).max(), 1)
        if np.abs(step).max() < 1e-8:
            return Posterior(prior @ normals, prior @ np.linalg.inv(np.linalg.cholesky(precision)).T)
    raise DataError("No multiple of the table fits these deaths. Look at actual against expected by age.")


def _prior_loadings(sexes: int, prior_sd: float, smooth: bool) -> Floats:
    curves = np.full((AGES.size, 1), prior_sd)
    if smooth:
        values, vectors = np.linalg.eigh(CURVE_SD**2 * np.exp(-(((AGES[:, None] - AGES) / CURVE_LENGTH) ** 2) / 2))
        kept = values > 1e-4 * values[-1]
        curves = np.column_stack([curves, vectors[:, kept] * np.sqrt(values[kept])])
    shared = np.linalg.cholesky(SEXES_CORRELATION + (1 - SEXES_CORRELATION) * np.eye(sexes))
    return np.kron(shared, curves).reshape(sexes, AGES.size, -1)
