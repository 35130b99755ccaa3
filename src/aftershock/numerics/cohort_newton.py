"""Maximum likelihood with a cohort term, by damped Newton steps on all parameters at once.

Alternating steps crawl here, because cohort, period and age terms nearly stand in for each other.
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


def cohort_index(years: int, ages: int) -> Ints:
    """Each cell's cohort, oldest first."""
    return np.asarray(np.arange(years)[:, None] - np.arange(ages) + ages - 1)


def jacobian(b: Floats, k: Floats, static: bool, free: Bools) -> sparse.csr_array:
    """How each cell's predictor moves with `k`, the cohort term, the free `b` and `a`, in that order."""
    (factors, years), ages = k.shape, b.shape[1]
    t, x = np.divmod(np.arange(years * ages), ages)
    blocks = [(t, b[f, x], years) for f in range(factors)] + [
        (cohort_index(years, ages).ravel(), 1.0 + 0 * x, years + ages - 1)
    ]
    blocks += [(x, k[f, t], ages) for f in np.flatnonzero(free)] + [(x, 1.0 + 0 * x, ages)] * static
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

    With `level`, the cohort term's linear trend stays as it starts.
    """
    a, b, k, cohort = start
    years, ages = deaths.shape
    which = cohort_index(*deaths.shape)
    score = np.empty_like(deaths)
    information = np.empty_like(deaths)
    edges = np.cumsum([k.size, cohort.size, free.sum() * ages])
    fitted_cohorts = np.bincount(which.ravel(), exposure.ravel()) > 0
    trend = np.where(fitted_cohorts, np.arange(fitted_cohorts.size) - np.flatnonzero(fitted_cohorts).mean(), 0)

    def deviance(eta: Floats) -> float:
        return float(
            unit_deviance(family, deaths, expected_deaths(family, np.minimum(eta, 30), exposure), exposure).sum()
        )

    eta, damping = a + k.T @ b + cohort[which], 1e-4
    present = deviance(eta)
    for _ in range(MAX_STEPS):
        cell_derivatives(family, deaths, exposure, eta, score, information)
        design = jacobian(b, k, static, free)
        hessian = (design.T @ (design * information.reshape(-1, 1))).toarray()
        gradient = design.T @ score.ravel()
        scale = 1 / np.sqrt(np.where(hessian.diagonal() > 0, hessian.diagonal(), 1))
        hessian = hessian * np.outer(scale, scale)
        gradient = gradient * scale
        if level:
            across = np.zeros(scale.size)
            across[edges[0] : edges[1]] = trend * scale[edges[0] : edges[1]]
            along = np.outer(across, across) / (across @ across)
            hessian = hessian - along @ hessian
            hessian = hessian - hessian @ along + along
            gradient = gradient - along @ gradient
        while True:
            try:
                step = cho_solve(cho_factor(hessian + damping * np.eye(scale.size)), gradient)
            except (LinAlgError, ValueError):
                step = np.full(scale.size, np.nan)
            if damping <= 1e-11 and step @ gradient < TOLERANCE:
                return (a, b, k, cohort), True
            dk, dc, db, da = np.split(step * scale, edges)
            trial = [a + da if static else a, b.copy(), k + dk.reshape(-1, years), cohort + dc]
            trial[1][free] += db.reshape(-1, ages)
            moved = trial[0] + trial[2].T @ trial[1] + trial[3][which]
            if (value := deviance(moved)) <= present + TOLERANCE:
                a, b, k, cohort = trial
                eta = moved
                present = value
                damping = max(damping / 10, 1e-11)
                break
            if (damping := damping * 4) > 1e6:
                return (a, b, k, cohort), False
    return (a, b, k, cohort), False
