"""Smoothing over age: Poisson Whittaker-Henderson graduation, B-spline bases and cubic smoothing splines."""

import math

import numpy as np
from scipy.interpolate import BSpline, CubicSpline
from scipy.optimize import brentq

from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import kernel  # Functions with this decorator are compiled by Numba.

PENALTIES = np.logspace(7, 0.5, 14)
MOST_STEPS, LONGEST_STEP, TOLERANCE = 100, 2.0, 1e-7


def smooth_log_ratio(deaths: Floats, expected: Floats, *, free_first: bool = False) -> Floats:
    """Return a smooth `log(deaths / expected)` along the last axis: Poisson, with penalised second differences.

    The penalty is chosen by BIC, so large populations are smoothed little. Zero deaths are ordinary data, and a cell
    with no expected deaths is filled from its neighbours. `free_first` all but frees the first cell from the penalty,
    for infants, whose rate is far above the rate at age 1.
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
    """Overwrite each row of `curves` with the penalised fit of least BIC. `costs` is each row's log sample size.

    `penalties` is `(candidates, 3, ages)`: each penalty matrix's diagonal and the two diagonals above it.
    """
    size = deaths.shape[1]
    curve, mean, step, pivot, lower1, lower2 = work[0], work[1], work[2], work[3], work[4], work[5]
    for row in range(len(deaths)):
        best = np.inf
        for x in range(size):
            curve[x] = curves[row, x]
        for penalty in penalties:
            longest = np.inf
            for taken in range(MOST_STEPS + 1):
                # 1. Factor the Hessian as L D L' (D is `pivot`; `lower1` and `lower2` are L's subdiagonals), and solve
                # forward. Negative indices wrap round to the two zeros that pad each row of `work`.
                for x in range(size):
                    mean[x] = expected[row, x] * math.exp(curve[x])
                    gradient = deaths[row, x] - mean[x] - penalty[0, x] * curve[x]
                    for k in range(1, min(3, size)):
                        gradient -= penalty[k, x] * curve[x + k] + penalty[k, x - k] * curve[x - k]
                    pivot[x] = (
                        mean[x]
                        + 1e-9
                        + penalty[0, x]
                        - lower1[x - 1] ** 2 * pivot[x - 1]
                        - lower2[x - 2] ** 2 * pivot[x - 2]
                    )
                    lower1[x] = (penalty[1, x] - lower1[x - 1] * lower2[x - 1] * pivot[x - 1]) / pivot[x]
                    lower2[x] = penalty[2, x] / pivot[x]
                    step[x] = gradient - lower1[x - 1] * step[x - 1] - lower2[x - 2] * step[x - 2]
                if longest < TOLERANCE or taken == MOST_STEPS:
                    break
                # 2. Solve backward, and take Newton's step.
                longest = 0.0
                for x in range(size - 1, -1, -1):
                    step[x] = step[x] / pivot[x] - lower1[x] * step[x + 1] - lower2[x] * step[x + 2]
                    longest = max(longest, abs(step[x]))
                for x in range(size):
                    curve[x] += step[x] / max(1.0, longest / LONGEST_STEP)
            # 3. The BIC. Its degrees of freedom take the inverse's diagonal, by Takahashi's recursion.
            bic, diagonal, off_diagonal = 0.0, work[6], work[7]
            for x in range(size - 1, -1, -1):
                off_diagonal[x] = -lower1[x] * diagonal[x + 1] - lower2[x] * off_diagonal[x + 1]
                second = -lower1[x] * off_diagonal[x + 1] - lower2[x] * diagonal[x + 2]
                diagonal[x] = 1 / pivot[x] - lower1[x] * off_diagonal[x] - lower2[x] * second
                bic += 2 * (mean[x] - deaths[row, x] * curve[x]) + costs[row] * diagonal[x] * mean[x]
            if bic < best:
                best = bic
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
    """Return the hat matrix of the cubic smoothing spline on `knots` whose trace is `degrees_of_freedom`."""
    # A natural spline's second derivative is straight between knots, so the integral of its square is exact.
    second_derivatives = CubicSpline(knots, np.eye(knots.size), bc_type="natural")(knots, 2)
    left, right, gaps = second_derivatives[:-1], second_derivatives[1:], np.diff(knots)[:, None]
    roughness = (left.T @ (gaps * (2 * left + right)) + right.T @ (gaps * (left + 2 * right))) / 6
    values, vectors = np.linalg.eigh(roughness)
    values[:2] = 0  # Straight lines are not rough.

    def kept(log_penalty: float) -> Floats:
        return np.asarray(1 / (1 + np.exp(log_penalty) * values))

    # At either end of the search, the trace is 2 or the number of knots to the last bit.
    found = brentq(lambda log_penalty: kept(log_penalty).sum() - degrees_of_freedom, -80, 80)
    return np.asarray((vectors * kept(found)) @ vectors.T)
