"""Smooth curves over age."""

import numpy as np
from scipy.interpolate import BSpline, CubicSpline
from scipy.optimize import brentq

from aftershock.numerics.arrays import Floats


def smooth_log_ratio(deaths: Floats, expected: Floats, *, free_first: bool = False) -> Floats:
    """A smooth curve through `log(deaths / expected)`, by Poisson likelihood with penalised second differences.

    The penalty is the one of least BIC, so large populations are smoothed little. Zero deaths are ordinary data, and
    a cell with nothing expected is filled from its neighbours. `free_first` exempts infants, whose rate stands apart.
    """
    size = deaths.size
    differences = np.diff(np.eye(size), 2, axis=0)
    if free_first and deaths[0] > 0 and size > 2:
        differences[0] *= 1e-4
    roughness = differences.T @ differences
    curve = np.full(size, np.log(deaths.sum() / expected.sum()))
    best, best_score = curve, np.inf
    for penalty in np.logspace(7, 0.5, 14):
        for _ in range(100):
            mean = expected * np.exp(curve)
            hessian = np.diag(mean + 1e-9) + penalty * roughness
            step = np.linalg.solve(hessian, deaths - mean - penalty * roughness @ curve)
            curve = curve + step / max(1.0, np.abs(step).max() / 2)
            if np.abs(step).max() < 1e-7:
                break
        mean = expected * np.exp(curve)
        freedom = np.linalg.inv(hessian).diagonal() @ mean
        score = 2 * (mean.sum() - deaths @ curve) + np.log(np.count_nonzero(expected)) * freedom
        if score < best_score:
            best, best_score = curve, score
    return best


def spline_basis(ages: Floats, spacing: float) -> Floats:
    """Cubic B-splines `(ages, functions)` with knots about `spacing` years apart, and no more functions than ages."""
    pieces = int(np.clip(round(np.ptp(ages) / spacing), 1, max(ages.size - 3, 1)))
    if ages.size <= 4:
        return np.eye(ages.size)
    knots = np.pad(np.linspace(ages[0], ages[-1], pieces + 1), 3, mode="edge")
    return np.asarray(BSpline.design_matrix(ages.astype(float), knots, 3).toarray())


def spline_smoother(knots: Floats, degrees_of_freedom: float) -> Floats:
    """The matrix with this trace that takes values at `knots` to those of their cubic smoothing spline."""
    # A natural spline's second derivative is straight between knots, so the integral of its square is exact.
    bends = CubicSpline(knots, np.eye(knots.size), bc_type="natural")(knots, 2)
    left, right, gaps = bends[:-1], bends[1:], np.diff(knots)[:, None]
    roughness = (left.T @ (gaps * (2 * left + right)) + right.T @ (gaps * (left + 2 * right))) / 6
    values, vectors = np.linalg.eigh(roughness)
    values[:2] = 0  # Straight lines are not rough.

    def kept(log_penalty: float) -> Floats:
        return np.asarray(1 / (1 + np.exp(log_penalty) * values))

    # At either end of the search, the trace is 2 or the number of knots to the last bit.
    found = brentq(lambda log_penalty: kept(log_penalty).sum() - degrees_of_freedom, -80, 80)
    return np.asarray((vectors * kept(found)) @ vectors.T)
