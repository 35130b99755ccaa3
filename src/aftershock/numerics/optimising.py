"""Minimisation by L-BFGS with exact gradients, and a convergence check from the numerical Hessian."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from aftershock.numerics.arrays import Floats

Objective = Callable[[Floats], tuple[float, Floats]]

TOLERANCE = 1e-4
"""A fit has converged when a Newton step would gain less log-likelihood than this."""


OUT_OF_RANGE = 1e12
"""The objective's value at a trial point where it cannot be computed. The line search needs a finite value."""
NEGATIVE_CURVATURE = -1e-4
"""An eigenvalue of the scaled Hessian below this marks a saddle point."""
MAX_RESTARTS = 4


class Minimum(NamedTuple):
    """The final point, the objective there, the inverse Hessian, and whether the point is a local minimum."""

    point: Floats
    value: float
    covariance: Floats
    converged: bool


def descend(objective: Objective, start: Floats, scale: Floats, steps: int) -> tuple[Floats, float]:
    """Run up to `steps` L-BFGS iterations; return the point and the objective. `scale` preconditions the search.

    `scale` is a vector of typical step sizes, or a matrix whose columns are search directions.
    """
    matrix = np.diag(scale) if scale.ndim == 1 else scale

    def scaled(shift: Floats) -> tuple[float, Floats]:
        try:
            with np.errstate(all="ignore"):
                value, gradient = objective(start + matrix @ shift)
        except np.linalg.LinAlgError:
            value, gradient = np.nan, shift
        if np.isfinite(value) and np.isfinite(gradient).all():
            return value, matrix.T @ gradient
        return OUT_OF_RANGE, np.zeros(shift.size)

    options = {"maxiter": steps, "maxcor": 40, "ftol": 1e-15, "gtol": 1e-4}
    found = minimize(scaled, np.zeros(start.size), jac=True, method="L-BFGS-B", options=options)
    return start + matrix @ found.x, float(found.fun)


def polish(objective: Objective, point: Floats, scale: Floats) -> Minimum:
    """Restart L-BFGS, preconditioned by the Hessian, until a Newton step gains nothing and no curvature is negative."""
    for attempt in range(MAX_RESTARTS + 1):
        value, gradient = objective(point)
        hessian = scale[:, None] * jacobian(lambda x: objective(x)[1], point, 1e-4 * scale) * scale
        if not np.isfinite(hessian).all():
            return Minimum(point, value, np.full(hessian.shape, np.nan), False)
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        root = scale[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 1e-7))
        converged = bool(((root.T @ gradient) ** 2).sum() / 2 < TOLERANCE and values[0] > NEGATIVE_CURVATURE)
        if converged or attempt == MAX_RESTARTS:
            break
        if values[0] < NEGATIVE_CURVATURE:  # Step off the saddle point, along the direction of negative curvature.
            point = point + 0.3 * root[:, 0]
        point = descend(objective, point, root, 300)[0]
    return Minimum(point, value, root @ root.T, converged)


def jacobian(function: Callable[[Floats], Floats], point: Floats, steps: Floats) -> Floats:
    """Return the Jacobian of `function` by forward differences, with a column for each coordinate of `point`."""
    here = function(point)
    return np.column_stack(
        [(function(point + shift) - here) / step for shift, step in zip(np.diag(steps), steps, strict=True)]
    )
