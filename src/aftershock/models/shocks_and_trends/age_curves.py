"""Smooth curves over age: splines, cosines and their correlations."""

import numpy as np
from scipy.interpolate import BSpline

from aftershock.numerics.arrays import Floats

AGES = np.arange(111.0)
"""The model is defined on all these ages, whichever of them the data has."""


def splines(knots: tuple[float, ...], ages: Floats) -> Floats:
    """Cubic B-splines `(ages, functions)`, level beyond the outer knots."""
    padded = np.pad(np.array(knots, dtype=float), 3, mode="edge")
    return np.asarray(BSpline.design_matrix(np.clip(ages, knots[0], knots[-1]), padded, 3).toarray())


def basis(knots: tuple[float, ...], ages: Floats) -> Floats:
    """B of equation (2): a function for infants, whose rate stands apart, and splines for all others."""
    infant = ages == 0
    return np.column_stack([infant, splines(knots, ages) * ~infant[:, None]])


def stretched(stretch: float) -> Floats:
    """`AGES` on the scale of equation (4), which gives childhood more room."""
    return np.asarray(AGES + stretch * np.log1p(AGES))


def cosines(scale: Floats, waves: Floats) -> Floats:
    """`(ages, waves)`: so many half waves from the first age of `scale` to the last."""
    return np.asarray(np.cos(np.pi * np.outer(scale / scale[-1], waves)))


def spectrum(scale: Floats, waves: Floats, length: float) -> Floats:
    """Each cosine's variance under `correlation`, scaled so that the mean variance over age is 1: equation (4)."""
    power = (1 + (np.pi * waves * length / scale[-1]) ** 2 / 3) ** -2.0
    mean_square = np.where(waves == 0, 1, 0.5)
    return np.asarray(power / mean_square / power.sum())


def correlation(ages: Floats, length: float) -> Floats:
    """Matérn's, with smoothness 3/2."""
    distance = np.sqrt(3) * np.abs(ages[:, None] - ages) / length
    return np.asarray((1 + distance) * np.exp(-distance))
