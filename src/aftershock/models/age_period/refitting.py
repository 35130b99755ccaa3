"""Refits to one more year that start from the present estimate, with no labels in the loop."""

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
    """The terms with one more year like the last."""
    cohort = np.append(np.nan_to_num(terms.cohort), 0) if terms.cohort.size else terms.cohort
    return Terms(terms.a, terms.b, np.hstack([terms.k, terms.k[:, -1:]]), cohort)


def refit_walks(problem: Problem, fitted: list[Terms], deaths: Floats, steps: int) -> tuple[list[Surface], int]:
    """`Fit.refit_in_full` for a structure with no cohorts, a random walk and a fitted jump-off."""
    counts = problem.counts
    family = problem.structure.family
    surfaces = list[Surface]()
    exposure = next_exposure(counts.data)[:, None]
    year_weights = np.append(problem.year_weights, 1)
    weights = np.concatenate([problem.weights, exposure > 0], axis=1)
    failed, found = np.zeros(len(deaths), dtype=bool), []
    for i, new in enumerate(deaths):
        lives = np.concatenate([problem.exposure, exposure + new / 2 * (family == BINOMIAL_LOGIT)], axis=1)
        longer = replace(problem, exposure=lives, weights=weights)
        every = np.concatenate([counts.deaths, new], axis=1)
        for s, terms in enumerate(fitted):
            refit, converged = longer.solve(s, every[s], warm_start(terms))
            a, b, k, _ = longer.for_forecast(s, every[s], refit)
            walk = estimate_walk(k.T, year_weights)
            failed[i] = failed[i] or not converged
            found.append((a + walk.last @ b, walk.drift @ b))
    for s, ages in enumerate(counts.single_ages()):
        level, slope = np.array(found[s :: len(fitted)]).swapaxes(0, 1)
        trend = (ages.loading(slope)[..., None], np.arange(steps + 1.0)[None, :, None])
        logit = family != POISSON_LOG
        surfaces.append(FactorSurface(int(ages.ages[0]), ages.level(level, logit=logit), [trend], logit=logit))
    return surfaces, int(failed.sum())
