"""The fitted model of the Lee-Carter family: its rates, residuals, refits and projection."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from aftershock.core.internal import internal
from aftershock.extend.fit import Fit, best_estimates
from aftershock.extend.prefixes import unprefixed
from aftershock.extend.refitting import extended
from aftershock.extend.sense_checks import Reading
from aftershock.extend.trend_projection import CohortFuture, trend_projection
from aftershock.models.age_period.choices import AgePeriodChoices
from aftershock.models.age_period.estimation import COHORT, estimate
from aftershock.models.age_period.problem import Problem
from aftershock.models.age_period.refitting import refit_walks, warm_start
from aftershock.numerics.arrays import Floats
from aftershock.numerics.likelihoods import POISSON_LOG, deviance_residuals
from aftershock.numerics.structure import Terms
from aftershock.scenarios.surfaces import Projection, Surface
from aftershock.trends.random_walk import RandomWalk
from aftershock.trends.screens import lag_one_correlation

_CORRELATION_THRESHOLD = -0.25
"""Halfway between the lag-one autocorrelation of a random walk's steps (0) and of differenced white noise (-1/2)."""


class AgePeriodFit(Fit[AgePeriodChoices]):
    """Maximum-likelihood estimates of age, period and cohort terms, and of their trends."""

    def fitted_rates(self) -> xr.DataArray:
        """The model's central death rates in the data's cells; NaN for clipped cohorts."""
        eta = np.array([terms.predictor() for terms in self._terms])
        # Under the logit link, the death rate -log(1 - q) is log(1 + exp(eta)).
        rates = (
            np.exp(eta)
            if self.likelihood_problem.structure.family == POISSON_LOG
            else np.where(np.isnan(eta), np.nan, np.logaddexp(0, np.nan_to_num(eta)))
        )
        return self.likelihood_problem.counts.label(rates, "rate")

    def residuals(self) -> xr.DataArray:
        """Deviance residuals; NaN where a cell got no weight."""
        problem = self.likelihood_problem
        expected = problem.expected([terms._replace(cohort=np.nan_to_num(terms.cohort)) for terms in self._terms])
        residuals = deviance_residuals(problem.structure.family, problem.counts.deaths, expected, problem.exposure)
        return problem.counts.label(np.where(problem.weights > 0, residuals, np.nan), "residual")

    def trend_check(self) -> pd.DataFrame:
        """For each period index, the lag-one autocorrelation of its yearly changes, and the process that suits it.

        The autocorrelation is near 0 for a random walk, and near -1/2 for transitory errors around a trend.
        """
        layout = self.likelihood_problem.layout
        used = self.likelihood_problem.year_weights > 0
        correlations = [lag_one_correlation(np.where(used, k, np.nan)) for k in layout.stack(self._params["k"], "year")]
        suits = [
            "" if np.isnan(r) else "TrendChanges" if r < _CORRELATION_THRESHOLD else "RandomWalk or ChangingDrift"
            for r in correlations
        ]
        return pd.DataFrame(layout.keys).assign(correlation=correlations, suits=suits)

    @cached_property
    @internal
    def likelihood_problem(self) -> Problem:
        return Problem.of(self.model, self.data)

    @cached_property
    def _terms(self) -> list[Terms]:
        # `each[0]` is the point estimate. Its `a`, `b`, `k` and cohort effects are regrouped into one `Terms` a series.
        return [Terms(*parts) for parts in zip(*(each[0] for each in self._parameter_sets(refits=False)), strict=True)]

    def _parameter_sets(self, *, refits: bool) -> list[Floats]:
        """Return `a`, `b`, `k` and the cohort effects, each as `(parameter sets, series, ...)`.

        The first set is the point estimate. With `refits`, the terms are the ones used in forecasts: thin ages are
        pooled, and the bootstrap's refits follow as further sets.
        """
        p = self._params
        series = self.fitted_series
        layout = self.likelihood_problem.layout
        out = []
        for name, labels, dim in (
            ("a", series, "age"),
            ("b", layout, "age"),
            ("k", layout, "year"),
            ("cohort", series, "birth_year"),
        ):
            stored = p.get(name, p.get(f"_{name}"))
            stored = p.get(f"_pooled_{name}", stored) if refits else stored
            # `(labels, parameter sets, dim)`. A term that the model lacks has a last axis of length 0.
            values = np.empty((len(series), 1, 0)) if stored is None else labels.stack(stored, dim)[:, None]
            if refits and f"_refit_{name}" in p:
                values = np.concatenate([values, labels.stack(p[f"_refit_{name}"], "_refit", dim)], axis=1)
            values = values.swapaxes(0, 1)
            # `b` and `k` get an axis of factors: `(parameter sets, series, factors, ages or years)`.
            out.append(values.reshape(len(values), len(series), -1, values.shape[2]) if name in ("b", "k") else values)
        return out

    def reading(self) -> Reading:
        """Return the settings for the forecast's sense checks, such as which years count towards the trend."""
        weights = self.likelihood_problem.year_weights
        # A cohort term may hold part of the age curve or of the trend, and then carries it into the future.
        advice = "The cohort term may be the cause: compare a model without one."
        checks = ("turns away", "rises", "explodes", "vanishes", "falls with age") if "cohort" in self._params else ()
        return Reading(
            weights > 0, starts_from_data=bool(weights[-1] == 1), advice=dict.fromkeys(checks, advice), weights=weights
        )

    @property
    def refits_quickly(self) -> bool:
        model = self.model
        return (
            isinstance(model.trend, RandomWalk)
            and model.jump_off == "fitted"
            and not self.likelihood_problem.structure.cohort
        )

    def refit_in_full(self, deaths: Floats, steps: int) -> tuple[list[Surface], int]:
        if self.refits_quickly:
            return refit_walks(self.likelihood_problem, self._terms, deaths, steps)
        model = replace(self.model, bootstrap=None)
        starts = [warm_start(terms) for terms in self._terms]
        longer = (extended(self.data, each) for each in deaths)
        return best_estimates(
            [AgePeriodFit(model, data, self.seed, estimate(model, data, self.seed, starts)) for data in longer], steps
        )

    def likelihood_cells(self) -> Floats:
        return np.array(
            [self.likelihood_problem.counts.deaths, self.likelihood_problem.exposure, self.likelihood_problem.weights]
        )

    def project(self) -> Projection:
        problem = self.likelihood_problem
        params = self._params
        a, b, k, cohort = self._parameter_sets(refits=True)
        a = a + self.fitted_series.stack(params["_jump_off"], "age")
        trend = self.model.trend.forecaster(params, problem.layout)
        projection = trend_projection(problem.counts, a, b, k, trend, logit=problem.structure.family != POISSON_LOG)
        future = None
        if problem.structure.cohort:
            # The cohort process starts at the last fitted cohort, so its first simulated steps are the clipped cohorts.
            last = int(np.flatnonzero(problem.fitted_cohorts)[-1])
            process = self.model.cohort_process().forecaster(unprefixed(params, COHORT), self.fitted_series)
            # Cohorts run from the oldest. Position `years.size - 1` is the cohort at the top age in the last year.
            future = CohortFuture(
                np.nan_to_num(cohort[..., self.data.years.size - 1 : last + 1]),
                problem.fitted_cohorts.size - 1 - last,
                process,
            )
        return replace(projection, cohorts=future)
