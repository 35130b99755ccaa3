"""Turn one population's negative binomial counts into Gaussian working observations of the smooth curves over age.

The likelihood is expanded as in iteratively reweighted least squares (IRLS), equation (14), and the random effects of
single ages and birth years are estimated beside it, equation (15). Equation numbers refer to
docs/models/shocks-and-trends.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from aftershock.core.lazy import cached_property
from aftershock.models.shocks_and_trends import age_curves
from aftershock.models.shocks_and_trends.specification import Part, Specification
from aftershock.models.shocks_and_trends.state_space import BOTH_SEXES, SEX_SIGNS
from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.smoothing import smooth_log_ratio

PSEUDO_DEATHS = 20
"""Added to observed and expected deaths, to shrink a cell's starting rate toward the level of its year."""
NOISE_RANGE = (3e-4, 0.6)
"""Bounds of the search for the standard deviations of the overdispersion and of the unsmoothed effects."""


@dataclass(frozen=True)
class Population:
    """One population's counts `(series, years, ages)`. Deaths and exposure are zero where a cell cannot be used.

    Attributes:
        sexes: The sex of each series.
        deaths: Death counts.
        exposure: Central exposure.
        centres: The central age of each age group.
        cohort_weight: By age, the weight of the effects of single birth years: 1, but 0 in an open age group, and 0
            everywhere if the model has no such effects.
        smooth_cohorts: Whether the model has smooth cohort effects, which grouped ages can show too.
    """

    sexes: Sequence[str]
    deaths: Floats
    exposure: Floats
    centres: Floats
    cohort_weight: Floats
    smooth_cohorts: bool

    @cached_property
    def cohorts(self) -> Ints:
        """The index of each cell's birth cohort `(years, ages)`, with 0 for the oldest cohort."""
        _, years, ages = self.deaths.shape
        return np.arange(years)[:, None] + np.arange(ages)[::-1]


class Expansion(NamedTuple):
    """The log rates around which the likelihood is expanded, and the standard deviations estimated with them."""

    log_rates: Floats
    noise: Floats
    """Each series' overdispersion, as a standard deviation."""
    age_noise: float
    cohort_noise: float


@dataclass(frozen=True)
class Observations:
    """Each year's cells, reduced to sufficient statistics for the smooth curves, with standard normal errors.

    Attributes:
        values: `(years, series x rank, 1)`: the statistics.
        design: `(series, years, rank, functions)`: maps the coefficients of the age basis B to the statistics' means.
        directions: `(series, years, ages, rank)`: the orthonormal combinations of weighted cells that give `values`.
        by_age: `(series, ages)`: the offset, which is the level's prior mean plus the effects of single ages.
        by_cohort: The effect of each single birth year.
        by_cohort_sd: The posterior standard deviation of `by_cohort`.
        age_noise: The updated standard deviation of the effects of single ages.
        cohort_noise: The updated standard deviation of the effects of single birth years.
        freedom_used: The effective degrees of freedom of `by_age` and `by_cohort`, per cell.
    """

    values: Floats
    design: Floats
    directions: Floats
    by_age: Floats
    by_cohort: Floats
    by_cohort_sd: Floats
    age_noise: float
    cohort_noise: float
    freedom_used: float

    def unsmoothed_part(self, population: Population) -> Floats:
        """Return the part of the log rates `(series, years, ages)` that is not in the smooth curves."""
        return np.asarray(self.by_age[:, None] + self.by_cohort[population.cohorts] * population.cohort_weight)


def starting_point(spec: Specification, population: Population) -> tuple[Floats, Expansion]:
    """Return the prior mean of the level `(series, ages)`, and starting values for the expansion."""
    deaths, years, centres = population.deaths, population.deaths.shape[1], population.centres
    line = np.outer(np.arange(years) - (years - 1) / 2, spec.long_run_drift * spec.shapes["pace"](centres))
    level = np.array(
        [
            smooth_log_ratio(dead.sum(axis=0), (exposed * np.exp(line)).sum(axis=0), free_first=centres[0] == 0)
            for dead, exposed in zip(deaths, population.exposure, strict=True)
        ]
    )
    expected = population.exposure * np.exp(level[:, None] + line)
    yearly = (deaths.sum(axis=2, keepdims=True) + 1) / (expected.sum(axis=2, keepdims=True) + 1)
    guess = level[:, None] + line + np.log(yearly * (deaths + PSEUDO_DEATHS) / (expected * yearly + PSEUDO_DEATHS))
    if sorted(signs := np.array([SEX_SIGNS[sex] for sex in population.sexes])) == BOTH_SEXES:
        # In the prior mean, the smooth part of the data's gap between the sexes is replaced by the usual gap.
        curves = _smooth_curves(spec, centres)
        level -= np.outer(signs, curves @ curves.T @ (2 * signs @ level - spec.shapes["sex_gap"](centres)))
    noise = np.full(len(deaths), spec.parts["noise"].median)
    return level, Expansion(guess, noise, spec.parts["age_noise"].median, spec.parts["cohort_noise"].median)


def observe(spec: Specification, population: Population, level: Floats, expansion: Expansion) -> Observations:
    """Return the working observations of one IRLS step around `expansion`: equation (14)."""
    count, years, ages = population.deaths.shape
    mean = population.exposure * np.exp(expansion.log_rates)
    root_weights = np.sqrt(mean / (1 + expansion.noise[:, None, None] ** 2 * mean))
    working = expansion.log_rates - level[:, None] + (population.deaths - mean) / np.where(mean > 0, mean, 1)
    curves = _smooth_curves(spec, population.centres)
    directions, triangles = np.linalg.qr(root_weights[..., None] * curves)

    information, score = _unsmoothed_likelihood(population, root_weights, directions, working)
    prior = np.append(np.full(count * ages, expansion.age_noise), np.full(years + ages - 1, expansion.cohort_noise))
    covariance = np.linalg.inv(information + np.diag(prior**-2))
    by_age, by_cohort = np.split(covariance @ score, [count * ages])
    age_freedom, cohort_freedom = np.split(1 - covariance.diagonal() / prior**2, [count * ages])

    working -= by_age.reshape(count, 1, ages) + by_cohort[population.cohorts] * population.cohort_weight
    return Observations(
        values=np.einsum("staj,sta->tsj", directions, root_weights * working).reshape(years, -1, 1),
        design=triangles @ (curves.T @ age_curves.basis(spec.knots, population.centres)),
        directions=directions,
        by_age=level + by_age.reshape(count, ages),
        by_cohort=by_cohort,
        by_cohort_sd=np.sqrt(covariance.diagonal()[count * ages :]),
        age_noise=_most_probable_sd(spec.parts["age_noise"], by_age @ by_age, age_freedom.sum()),
        cohort_noise=_most_probable_sd(spec.parts["cohort_noise"], by_cohort @ by_cohort, cohort_freedom.sum()),
        freedom_used=float((covariance * information).sum() / np.count_nonzero(mean)),
    )


def overdispersion(part: Part, deaths: Floats, mean: Floats, freedom: Floats) -> float:
    """Return the posterior mode of one series' overdispersion, given each cell's residual degrees of `freedom`."""
    used = mean > 0
    mean, freedom, squares = mean[used], freedom[used], (deaths - mean)[used] ** 2 / mean[used]

    def deviance(log_sd: float) -> float:
        inflation = 1 + np.exp(2 * log_sd) * mean
        return float(freedom @ np.log(inflation) + (squares / inflation).sum() + _prior_deviance(part, log_sd))

    return float(np.exp(minimize_scalar(deviance, bounds=np.log(NOISE_RANGE)).x))


def _smooth_curves(spec: Specification, centres: Floats) -> Floats:
    """Return an orthonormal basis `(ages, rank)` of the space that the splines span at these ages."""
    curves, values, _ = np.linalg.svd(age_curves.basis(spec.knots, centres), full_matrices=False)
    return np.asarray(curves[:, values > 1e-8])


def _unsmoothed_likelihood(
    population: Population, root_weights: Floats, directions: Floats, working: Floats
) -> tuple[Floats, Floats]:
    """Return the information matrix and score of the effects of single ages and birth years: equation (15).

    Each year's smooth curve is projected out first, so these effects do not depend on the time-series model.
    """
    count, years, ages = working.shape
    size, weight = count * ages + years + ages - 1, population.cohort_weight
    information, score = np.zeros((size, size)), np.zeros(size)
    for s, t in np.ndindex(count, years):
        smooth = root_weights[s, t, :, None] * directions[s, t]
        precision = np.diag(root_weights[s, t] ** 2) - smooth @ smooth.T
        mixed = (precision * weight)[:, ::-1]  # Cohorts run from the oldest, and ages from the youngest.
        age, cohort = slice(s * ages, (s + 1) * ages), slice(count * ages + t, count * ages + t + ages)
        information[age, age] += precision
        information[age, cohort] += mixed
        information[cohort, age] += mixed.T
        information[cohort, cohort] += (weight[:, None] * mixed)[::-1]
        score[age] += precision @ working[s, t]
        score[cohort] += mixed.T @ working[s, t]
    return information, score


def _prior_deviance(part: Part, log_sd: float) -> float:
    return float(((log_sd - np.log(part.median)) / part.width) ** 2)


def _most_probable_sd(part: Part, squares: float, freedom: float) -> float:
    """Return the posterior mode of a standard deviation, from a sum of squares and its degrees of freedom."""

    def deviance(log_sd: float) -> float:
        return float(2 * freedom * log_sd + squares * np.exp(-2 * log_sd) + _prior_deviance(part, log_sd))

    return float(np.exp(minimize_scalar(deviance, bounds=np.log(NOISE_RANGE)).x))
