"""Maximum likelihood with a cohort term, by Fisher scoring on all parameters with Levenberg-Marquardt damping.

Alternating steps converge very slowly here, because the cohort, period and age terms are nearly collinear.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from aftershock.numerics.arrays import Bools, Floats, Ints
from aftershock.numerics.bilinear import cell_derivatives
from aftershock.numerics.likelihoods import expected_deaths, unit_deviance

MAX_STEPS = 400
TOLERANCE = 1e-7
"""A fit has converged when an undamped step would gain less deviance than this."""
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 1e-4, 1e-11, 1e6


def cohort_index(years: int, ages: int) -> Ints:
    """Return the index of each cell's cohort, `(years, ages)`. The oldest cohort has index 0."""
    return np.asarray(np.arange(years)[:, None] - np.arange(ages) + ages - 1)


def jacobian(b: Floats, k: Floats, static: bool, free: Bools) -> sparse.csr_array:
    """Return the derivatives of each cell's predictor in `k`, the cohort term, the free `b` and, if `static`, `a`."""
    (factors, years), ages = k.shape, b.shape[1]
    t, x = np.divmod(np.arange(years * ages), ages)
    # A block of parameters is: each cell's column within the block, each cell's derivative, and the block's width.
    blocks = [(t, b[f, x], years) for f in range(factors)]
    blocks.append((cohort_index(years, ages).ravel(), np.ones(x.size), years + ages - 1))
    blocks += [(x, k[f, t], ages) for f in np.flatnonzero(free)]
    if static:
        blocks.append((x, np.ones(x.size), ages))
    offsets = np.cumsum([0, *(size for *_, size in blocks)])
    columns = np.column_stack([place + offset for (place, *_), offset in zip(blocks, offsets, strict=False)])
    values = np.column_stack([value for _, value, _ in blocks])
    return sparse.csr_array(
        (values.ravel(), columns.ravel(), len(blocks) * np.arange(t.size + 1)), (t.size, offsets[-1])
    )


def newton(
    family: int,
    deaths: Floats,
    exposure: Floats,
    start: tuple[Floats, ...],
    static: bool,
    free: Bools,
    *,
    level: bool = False,
) -> tuple[tuple[Floats, Floats, Floats, Floats], bool]:
    """Improve `a`, `b`, `k` and the cohort term; return them, and whether they converged.

    `a` is estimated only if `static`, and row f of `b` only if `free[f]`. With `level`, steps are projected so that the
    cohort term's linear trend keeps its starting value.
    """
    a, b, k, cohort = start
    years, ages = deaths.shape
    cohort_of_cell = cohort_index(*deaths.shape)
    score = np.empty_like(deaths)
    information = np.empty_like(deaths)
    edges = np.cumsum([k.size, cohort.size, free.sum() * ages])
    fitted_cohorts = np.bincount(cohort_of_cell.ravel(), exposure.ravel()) > 0
    trend = np.where(fitted_cohorts, np.arange(fitted_cohorts.size) - np.flatnonzero(fitted_cohorts).mean(), 0)

    def deviance(eta: Floats) -> float:
        return float(
            unit_deviance(family, deaths, expected_deaths(family, np.minimum(eta, 30), exposure), exposure).sum()
        )

    eta, damping = a + k.T @ b + cohort[cohort_of_cell], FIRST_DAMPING
    current_deviance = deviance(eta)
    for _ in range(MAX_STEPS):
        cell_derivatives(family, deaths, exposure, eta, score, information)
        design = jacobian(b, k, static, free)
        hessian = (design.T @ (design * information.reshape(-1, 1))).toarray()
        gradient = design.T @ score.ravel()
        scale = 1 / np.sqrt(np.where(hessian.diagonal() > 0, hessian.diagonal(), 1))
        hessian = hessian * np.outer(scale, scale)
        gradient = gradient * scale
        if level:
            constraint = np.zeros(scale.size)
            constraint[edges[0] : edges[1]] = trend * scale[edges[0] : edges[1]]
            projector = np.outer(constraint, constraint) / (constraint @ constraint)
            hessian = hessian - projector @ hessian
            hessian = hessian - hessian @ projector + projector
            gradient = gradient - projector @ gradient
        while True:
            try:
                step = cho_solve(cho_factor(hessian + damping * np.eye(scale.size)), gradient)
            except (LinAlgError, ValueError):
                step = np.full(scale.size, np.nan)
            if damping <= LEAST_DAMPING and step @ gradient < TOLERANCE:
                return (a, b, k, cohort), True
            dk, dc, db, da = np.split(step * scale, edges)
            trial = [a + da if static else a, b.copy(), k + dk.reshape(-1, years), cohort + dc]
            trial[1][free] += db.reshape(-1, ages)
            trial_eta = trial[0] + trial[2].T @ trial[1] + trial[3][cohort_of_cell]
            if (value := deviance(trial_eta)) <= current_deviance + TOLERANCE:
                a, b, k, cohort = trial
                eta = trial_eta
                current_deviance = value
                damping = max(damping / 10, LEAST_DAMPING)
                break
            if (damping := damping * 4) > MOST_DAMPING:
                return (a, b, k, cohort), False
    return (a, b, k, cohort), False
