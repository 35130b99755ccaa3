"""The bootstrap: refit the model to resampled deaths, which gives the sampling distribution of its terms."""

import numpy as np
import xarray as xr

from aftershock.core.estimate import Estimate
from aftershock.core.parallel.tasks import run_tasks
from aftershock.models.age_period.choices import Bootstrap
from aftershock.models.age_period.problem import Problem
from aftershock.models.age_period.resampling import from_residuals, redraw
from aftershock.numerics.arrays import Bools
from aftershock.numerics.likelihoods import deviance_residuals
from aftershock.numerics.structure import Terms
from aftershock.scenarios.draws import stream

REFITS_PER_TASK = 20
MAX_FAILED_SHARE = 0.02

Refit = list[tuple[Terms, Terms]]
"""For each series, the maximum-likelihood terms and the terms used in forecasts, with thin ages pooled."""


def bootstrap(choices: Bootstrap, problem: Problem, fitted: list[Terms], seed: int) -> Estimate:
    """Return the terms of every converged refit, with their standard errors and 95% percentile intervals."""
    starts = range(0, choices.refits, REFITS_PER_TASK)
    batches = [range(start, min(start + REFITS_PER_TASK, choices.refits)) for start in starts]
    refits = [
        refit
        for batch in run_tasks(_refit, (choices, problem, fitted, seed), batches, "Bootstrapping")
        for refit in batch
    ]
    converged = [refit for refit in refits if refit is not None]
    message = f"{len(refits) - len(converged)} of {len(refits)} bootstrap refits did not converge, and were left out."
    point_estimate = [(terms, terms) for terms in fitted]
    params = {}
    series = problem.counts.series
    layout = problem.layout
    shapes = [("a", series, "age"), ("b", layout, "age"), ("k", layout, "year")]
    if problem.structure.cohort:
        shapes.append(("cohort", series, "birth_year"))
    for i, (name, labels, dim) in enumerate(shapes):
        both = np.array([[[terms[i] for terms in pair] for pair in refit] for refit in converged or [point_estimate]])
        # Each is `(labels, refits, dim)`. `values` gives the intervals, and `projected` is used in forecasts.
        values, projected = (both[:, :, j].reshape(len(both), len(labels), -1).swapaxes(0, 1) for j in (0, 1))
        lower, upper = np.quantile(values, [0.025, 0.975], axis=1)
        params[f"_refit_{name}"] = labels.unstack(projected, "_refit", dim)
        for statistic, summary in {"se": values.std(axis=1), "lower": lower, "upper": upper}.items():
            params[f"_{name}_{statistic}"] = labels.unstack(
                np.where(problem.fitted_cohorts, summary, np.nan) if name == "cohort" else summary, dim
            )
    if len(converged) < (1 - MAX_FAILED_SHARE) * len(refits):
        return Estimate(xr.Dataset(params), problems=(message,))
    return Estimate(xr.Dataset(params), notes=(message,) if len(converged) < len(refits) else ())


def _refit(job: tuple[Bootstrap, Problem, list[Terms], int], numbers: range) -> list[Refit | None]:
    """Run the refits with these numbers. A refit is None if any of its series did not converge."""
    choices, problem, fitted, seed = job
    family = problem.structure.family
    deaths = problem.counts.deaths
    exposure = problem.exposure
    used = problem.weights > 0
    expected = problem.expected(fitted)
    residuals = deviance_residuals(family, deaths, expected, exposure)
    refits: list[Refit | None] = []
    for number in numbers:
        rng, solved = stream(seed, "bootstrap", number), []
        for s, terms in enumerate(fitted):
            if choices.method == "semiparametric":
                resampled = redraw(rng, family, deaths[s] * used[s], exposure[s])
            else:
                resampled = from_residuals(
                    family, rng.choice(residuals[s][used[s]], deaths[s].shape), expected[s], exposure[s]
                )
            refit, converged = problem.solve(s, resampled, terms)
            refit = _aligned(refit, terms, problem.structure.free)
            solved.append(((refit, problem.for_forecast(s, resampled, refit) if converged else refit), converged))
        refits.append([terms for terms, _ in solved] if all(converged for _, converged in solved) else None)
    return refits


def _aligned(refit: Terms, estimate: Terms, free: Bools) -> Terms:
    """Rotate and scale a refit's free loadings to lie nearest the estimate's (orthogonal Procrustes).

    The predictor does not change. Alignment is needed because every refit is projected with the estimate's trend, and
    with several factors a loading's sum can be near zero, so that summing to 1 fixes neither its size nor its sign.
    """
    if len(free) == 1 or not free.any():
        return refit
    refit_norms, estimate_norms = (np.linalg.norm(terms.b[free], axis=1) for terms in (refit, estimate))
    left, _, right = np.linalg.svd(
        (estimate.b[free] / estimate_norms[:, None]) @ (refit.b[free] / refit_norms[:, None]).T
    )
    transform = estimate_norms[:, None] * (left @ right) / refit_norms
    b, k = refit.b.copy(), refit.k.copy()
    b[free], k[free] = transform @ b[free], np.linalg.solve(transform.T, k[free])
    return refit._replace(b=b, k=k)
