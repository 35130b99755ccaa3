"""Smooth curves over age."""

import math

import numpy as np
from scipy.interpolate import BSpline, CubicSpline
from scipy.optimize import brentq

from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import kernel

PENALTIES = np.logspace(7, 0.5, 14)
MOST_STEPS, LONGEST_STEP, SETTLED = 100, 2.0, 1e-7


def smooth_log_ratio(deaths: Floats, expected: Floats, *, free_first: bool = False) -> Floats:
    """A smooth curve through `log(deaths / expected)` on the last axis: Poisson, with penalised second differences.

    The penalty is the one of least BIC, so large populations are smoothed little. Zero deaths are ordinary data, and
    a cell with nothing expected is filled from its neighbours. `free_first` exempts infants, whose rate stands apart.
    """
    size = deaths.shape[-1]
    rows, expected = (
        np.array(each, dtype=float, order="C").reshape(-1, size) for each in np.broadcast_arrays(deaths, expected)
    )
    curves = np.repeat(np.log(rows.sum(axis=1) / expected.sum(axis=1))[:, None], size, axis=1)
    exempt = free_first & (rows[:, 0] > 0) & (size > 2)
    for first_weight, which in ((1.0, ~exempt), (1e-4, exempt)):
        if which.any():
            differences = np.diff(np.eye(size), 2, axis=0)
            differences[:1] *= first_weight
            roughness = differences.T @ differences
            bands = np.array([np.pad(roughness.diagonal(k), (0, min(k, size))) for k in range(3)])
            own, costs = curves[which], np.log(np.count_nonzero(expected[which], axis=1))
            _smooth(rows[which], expected[which], costs, PENALTIES[:, None, None] * bands, own, np.zeros((8, size + 2)))
            curves[which] = own
    return curves.reshape(deaths.shape)


@kernel
def _smooth(deaths: Floats, expected: Floats, costs: Floats, penalties: Floats, curves: Floats, work: Floats) -> None:
    """Improve each row of `curves` in its place. A penalty is a matrix's diagonal and the two above it."""
    size = deaths.shape[1]
    curve, mean, step, pivot, near, far = work[0], work[1], work[2], work[3], work[4], work[5]
    for row in range(len(deaths)):
        best = np.inf
        for x in range(size):
            curve[x] = curves[row, x]
        for penalty in penalties:
            longest = np.inf
            for taken in range(MOST_STEPS + 1):
                # 1. Factor the Hessian as L D L', and solve forward. Places before the first wrap round to zeros.
                for x in range(size):
                    mean[x] = expected[row, x] * math.exp(curve[x])
                    gradient = deaths[row, x] - mean[x] - penalty[0, x] * curve[x]
                    for k in range(1, min(3, size)):
                        gradient -= penalty[k, x] * curve[x + k] + penalty[k, x - k] * curve[x - k]
                    pivot[x] = (
                        mean[x]
                        + 1e-9
                        + penalty[0, x]
                        - near[x - 1] ** 2 * pivot[x - 1]
                        - far[x - 2] ** 2 * pivot[x - 2]
                    )
                    near[x] = (penalty[1, x] - near[x - 1] * far[x - 1] * pivot[x - 1]) / pivot[x]
                    far[x] = penalty[2, x] / pivot[x]
                    step[x] = gradient - near[x - 1] * step[x - 1] - far[x - 2] * step[x - 2]
                if longest < SETTLED or taken == MOST_STEPS:
                    break
                # 2. Solve backward, and take Newton's step.
                longest = 0.0
                for x in range(size - 1, -1, -1):
                    step[x] = step[x] / pivot[x] - near[x] * step[x + 1] - far[x] * step[x + 2]
                    longest = max(longest, abs(step[x]))
                for x in range(size):
                    curve[x] += step[x] / max(1.0, longest / LONGEST_STEP)
            # 3. The BIC. Its degrees of freedom take the inverse's diagonal, by Takahashi's recursion.
            score, diagonal, beside = 0.0, work[6], work[7]
            for x in range(size - 1, -1, -1):
                beside[x] = -near[x] * diagonal[x + 1] - far[x] * beside[x + 1]
                second = -near[x] * beside[x + 1] - far[x] * diagonal[x + 2]
                diagonal[x] = 1 / pivot[x] - near[x] * beside[x] - far[x] * second
                score += 2 * (mean[x] - deaths[row, x] * curve[x]) + costs[row] * diagonal[x] * mean[x]
            if score < best:
                best = score
                for x in range(size):
                    curves[row, x] = curve[x]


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
