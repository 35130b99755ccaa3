"""Fast refits to one more year of deaths, for the one-year view: warm-started, and on plain NumPy arrays."""

from dataclasses import replace

import numpy as np

from aftershock.extend.refitting import next_exposure
from aftershock.models.age_period.problem import Problem
from aftershock.numerics.arrays import Floats
from aftershock.numerics.likelihoods import BINOMIAL_LOGIT, POISSON_LOG
from aftershock.numerics.structure import Terms
from aftershock.numerics.walks import estimate_walk
from aftershock.scenarios.surfaces import FactorSurface, Surface


def warm_start(terms: Terms) -> Terms:
    """Return start values for a fit with one more year: the last `k` is repeated, and the new cohort effect is 0."""
    cohort = np.append(np.nan_to_num(terms.cohort), 0) if terms.cohort.size else terms.cohort
    return Terms(terms.a, terms.b, np.hstack([terms.k, terms.k[:, -1:]]), cohort)


def refit_walks(problem: Problem, fitted: list[Terms], deaths: Floats, steps: int) -> tuple[list[Surface], int]:
    """Refit to each path's `deaths` of the next year. Return best estimates by series, and the number of failures.

    This is `Fit.refit_in_full` for a model with no cohort term, a random walk and a fitted jump-off.
    """
    counts = problem.counts
    family = problem.structure.family
    surfaces = list[Surface]()
    exposure = next_exposure(counts.data)[:, None]
    year_weights = np.append(problem.year_weights, 1)
    weights = np.concatenate([problem.weights, exposure > 0], axis=1)
    failed, levels_and_slopes = np.zeros(len(deaths), dtype=bool), []
    for i, new_deaths in enumerate(deaths):
        new_exposure = exposure + new_deaths / 2 if family == BINOMIAL_LOGIT else exposure
        longer = replace(problem, exposure=np.concatenate([problem.exposure, new_exposure], axis=1), weights=weights)
        all_deaths = np.concatenate([counts.deaths, new_deaths], axis=1)
        for s, terms in enumerate(fitted):
            refit, converged = longer.solve(s, all_deaths[s], warm_start(terms))
            a, b, k, _ = longer.for_forecast(s, all_deaths[s], refit)
            walk = estimate_walk(k.T, year_weights)
            failed[i] = failed[i] or not converged
            levels_and_slopes.append((a + walk.last @ b, walk.drift @ b))
    for s, ages in enumerate(counts.single_ages()):
        level, slope = np.array(levels_and_slopes[s :: len(fitted)]).swapaxes(0, 1)
        trend = (ages.loading(slope)[..., None], np.arange(steps + 1.0)[None, :, None])
        logit = family != POISSON_LOG
        surfaces.append(FactorSurface(int(ages.ages[0]), ages.level(level, logit=logit), [trend], logit=logit))
    return surfaces, int(failed.sum())
