"""Fit each series by maximum likelihood, then fit one time-series process to the period indices of all series."""

from typing import Any

import numpy as np
import xarray as xr

from aftershock.core.errors import DataError
from aftershock.core.estimate import Estimate
from aftershock.core.parallel.tasks import for_each_series
from aftershock.data.dataset import MortalityData
from aftershock.extend.counts import age_coords
from aftershock.extend.likelihood import likelihood_statistics
from aftershock.extend.prefixes import prefixed
from aftershock.extend.requirements import how_to_group
from aftershock.extend.thin_ages import pooling_cautions
from aftershock.models.age_period.bootstrap import bootstrap
from aftershock.models.age_period.choices import AgePeriodChoices
from aftershock.models.age_period.problem import Problem
from aftershock.numerics.arrays import Floats
from aftershock.numerics.likelihoods import POISSON_LOG, unit_deviance, unit_log_likelihood
from aftershock.numerics.smoothing import smooth_log_ratio
from aftershock.numerics.structure import Terms
from aftershock.trends.base import Indices

COHORT = "cohort_"
"""The prefix of the parameters of the time-series process for the cohort effects."""


def estimate(model: AgePeriodChoices, data: MortalityData, seed: int, starts: list[Terms] | None = None) -> Estimate:
    """Estimate the terms, their time-series processes and any bootstrap. `starts` are start values by series."""
    problem = Problem.of(model, data)
    counts = problem.counts
    structure = problem.structure
    layout = problem.layout
    weights = problem.weights
    series = counts.series
    solved = for_each_series(_solve, (problem, starts), len(series), counts.populations)
    fitted = [terms for terms, _ in solved]
    projected = [problem.for_forecast(s, counts.deaths[s], terms) for s, terms in enumerate(fitted)]
    problems = [
        f"The likelihood{f' of {name}' if name else ''} was still rising, as it does where an age has deaths in very few "
        f"years or where terms stand in for each other. Select fewer ages, {how_to_group(data)}, or take a simpler model"
        + (", such as cohort_slope='zero'." if getattr(model, "cohort_slope", None) == "free" else ".")
        for name, (_, converged) in zip(series.names, solved, strict=True)
        if not converged
    ]
    a, b, k, cohort = (np.array(part) for part in zip(*fitted, strict=True))
    params: dict[str, Any] = {
        "a" if structure.static else "_a": series.unstack(a, "age"),
        "b" if structure.free.any() else "_b": layout.unstack(b.reshape(len(layout), -1), "age"),
        "k": layout.unstack(k.reshape(len(layout), -1), "year"),
        "_jump_off": series.unstack(_jump_off(model, problem, projected), "age"),
    }
    cautions: tuple[str, ...] = ()
    if problem.poolings:
        params["_pooled_a"] = series.unstack(np.array([terms.a for terms in projected]), "age")
        params["_pooled_b"] = layout.unstack(np.concatenate([terms.b for terms in projected]), "age")
        cautions = pooling_cautions(counts, problem.poolings)
    coords = {"year": data.years, **age_coords(data), **layout.coords}
    parts = [
        model.trend.estimate(Indices(k.reshape(len(layout), -1).T, data.years, problem.year_weights, layout), seed)
    ]
    if structure.cohort:
        cohorts_end = np.flatnonzero(problem.fitted_cohorts)[-1] + 1
        params["cohort"] = series.unstack(np.where(problem.fitted_cohorts, cohort, np.nan), "birth_year")
        coords["birth_year"] = problem.birth_years
        process = model.cohort_process().estimate(
            Indices(
                cohort.T[:cohorts_end],
                problem.birth_years[:cohorts_end],
                problem.fitted_cohorts[:cohorts_end] * 1.0,
                series,
            ),
            seed,
        )
        parts.append(prefixed(process, COHORT, shared=("population", "sex")))
    if model.bootstrap is not None:
        parts.append(bootstrap(model.bootstrap, problem, fitted, seed))
    for part in parts:
        params |= {str(name): value for name, value in part.params.variables.items()}
    cells = (structure.family, counts.deaths, problem.expected(fitted), problem.exposure)
    used = weights > 0
    parameter_count = sum(structure.parameters(each > 0) for each in weights)
    likelihood = likelihood_statistics(
        float(weights[used] @ unit_log_likelihood(*cells)[used]), parameter_count, int(used.sum())
    )
    return Estimate(
        xr.Dataset({name: value for name, value in params.items() if name not in coords}, coords=coords),
        (*problems, *(text for part in parts for text in part.problems)),
        tuple(text for part in parts for text in part.notes),
        (*cautions, *(text for part in parts for text in part.cautions)),
        {"deviance": float(weights[used] @ unit_deviance(*cells)[used]), **likelihood},
    )


def _jump_off(model: AgePeriodChoices, problem: Problem, fitted: list[Terms]) -> Floats:
    """Return the shift `(series, ages)` that moves the fitted predictor to the jump-off. Clipped cohorts get none."""
    counts = problem.counts
    year_weights = problem.year_weights
    logit = problem.structure.family != POISSON_LOG
    shift = np.zeros_like(counts.deaths[:, 0])
    if model.jump_off == "fitted":
        return shift
    # The last year's share is its weight. Each earlier year's share is its weight times what the later years leave.
    shares = year_weights * np.cumprod(np.append(1, 1 - year_weights[:0:-1]))[::-1]
    if model.jump_off == "observed" and (empty := (counts.deaths == 0) & (shares[:, None] > 0)).any():
        raise DataError(f"An observed jump-off has no log rate at {counts.name(empty)}. Use jump_off='smoothed'.")
    for s, terms in enumerate(fitted):
        for t in np.flatnonzero(shares):
            eta = terms.predictor()[t]
            rates = np.logaddexp(0, eta) if logit else np.exp(eta)
            deaths = counts.deaths[s, t]
            in_fitted_cohort = (
                problem.fitted_cohorts[t : t + eta.size][::-1]
                if problem.structure.cohort
                else np.ones(eta.size, dtype=bool)
            )
            expected = rates * counts.exposure[s, t]
            rates *= (
                deaths / expected
                if model.jump_off == "observed"
                else np.exp(smooth_log_ratio(deaths * in_fitted_cohort, expected * in_fitted_cohort))
            )
            shift[s] += (
                shares[t] / shares.sum() * in_fitted_cohort * (np.log(np.expm1(rates) if logit else rates) - eta)
            )
    return shift


def _solve(job: tuple[Problem, list[Terms] | None], s: int) -> tuple[Terms, bool]:
    problem, starts = job
    return problem.solve(s, problem.counts.deaths[s], starts[s] if starts else None)
