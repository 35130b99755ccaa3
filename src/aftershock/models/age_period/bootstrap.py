"""Refits to resampled deaths."""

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

BATCH = 20
MOST_FAILURES = 0.02

Refit = list[tuple[Terms, Terms]]
"""For each series, its terms as estimated and as the forecast takes them."""


def bootstrap(choices: Bootstrap, problem: Problem, fitted: list[Terms], seed: int) -> Estimate:
    """Every refit's terms, with the standard errors and 95% intervals that they give."""
    batches = [range(start, min(start + BATCH, choices.refits)) for start in range(0, choices.refits, BATCH)]
    refits = [
        refit
        for batch in run_tasks(_refit, (choices, problem, fitted, seed), batches, "Bootstrapping")
        for refit in batch
    ]
    good = [refit for refit in refits if refit is not None]
    failed = f"{len(refits) - len(good)} of {len(refits)} bootstrap refits did not converge, and were left out."
    unmoved = [(terms, terms) for terms in fitted]
    params = {}
    series = problem.counts.series
    layout = problem.layout
    shapes = (("a", series, "age"), ("b", layout, "age"), ("k", layout, "year"), ("cohort", series, "birth_year"))
    for i, (name, labels, dim) in enumerate(shapes[: 3 + problem.structure.cohort]):
        both = np.array([[[terms[i] for terms in pair] for pair in refit] for refit in good or [unmoved]])
        values, projected = (both[:, :, j].reshape(len(both), len(labels), -1).swapaxes(0, 1) for j in (0, 1))
        lower, upper = np.quantile(values, [0.025, 0.975], axis=1)
        params[f"_refit_{name}"] = labels.unstack(projected, "_refit", dim)
        for what, summary in {"se": values.std(axis=1), "lower": lower, "upper": upper}.items():
            params[f"_{name}_{what}"] = labels.unstack(
                np.where(problem.fitted_cohorts, summary, np.nan) if name == "cohort" else summary, dim
            )
    if len(good) < (1 - MOST_FAILURES) * len(refits):
        return Estimate(xr.Dataset(params), problems=(failed,))
    return Estimate(xr.Dataset(params), notes=(failed,) if len(good) < len(refits) else ())


def _refit(job: tuple[Bootstrap, Problem, list[Terms], int], numbers: range) -> list[Refit | None]:
    choices, problem, fitted, seed = job
    family = problem.structure.family
    deaths = problem.counts.deaths
    exposure = problem.exposure
    used = problem.weights > 0
    expected = problem.expected(fitted)
    residuals = deviance_residuals(family, deaths, expected, exposure)
    out: list[Refit | None] = []
    for number in numbers:
        rng, solved = stream(seed, "bootstrap", number), []
        for s, terms in enumerate(fitted):
            if choices.method == "semiparametric":
                new = redraw(rng, family, deaths[s] * used[s], exposure[s])
            else:
                new = from_residuals(
                    family, rng.choice(residuals[s][used[s]], deaths[s].shape), expected[s], exposure[s]
                )
            refit, converged = problem.solve(s, new, terms)
            refit = _aligned(refit, terms, problem.structure.free)
            solved.append(((refit, problem.for_forecast(s, new, refit) if converged else refit), converged))
        out.append([terms for terms, _ in solved] if all(converged for _, converged in solved) else None)
    return out


def _aligned(refit: Terms, estimate: Terms, free: Bools) -> Terms:
    """The same predictor, with the free loadings turned and scaled to lie nearest the estimate's, whose trend they take.

    Beside another factor, a loading's sum is near zero, so summing to 1 fixes neither its size nor its sign.
    """
    if len(free) == 1 or not free.any():
        return refit
    own, wanted = (np.linalg.norm(terms.b[free], axis=1) for terms in (refit, estimate))
    left, _, right = np.linalg.svd((estimate.b[free] / wanted[:, None]) @ (refit.b[free] / own[:, None]).T)
    turn = wanted[:, None] * (left @ right) / own
    b, k = refit.b.copy(), refit.k.copy()
    b[free], k[free] = turn @ b[free], np.linalg.solve(turn.T, k[free])
    return refit._replace(b=b, k=k)
