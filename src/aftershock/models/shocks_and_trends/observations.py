"""One population's counts as Gaussian observations of the smooth curves: equations (1), (14) and (15) of the manual."""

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

TRUSTED_DEATHS = 20
"""The first guess takes half of a cell's own rate at so many deaths, and the rest from its year."""
NOISE_RANGE = (3e-4, 0.6)
"""The overdispersion's standard deviation is sought between these."""


@dataclass(frozen=True)
class Population:
    """Counts `(series, years, ages)`, both zero where a cell cannot be used.

    Attributes:
        sexes: That of each series.
        deaths: Death counts.
        exposure: Central exposure.
        centres: Where each age group sits.
        cohort_weight: 1 at the ages that have a cohort; 0 in an open group, and everywhere if single years of birth have no
            effects of their own.
        smooth_cohorts: Whether the model has the smooth cohort effects, which age groups can show too.
    """

    sexes: Sequence[str]
    deaths: Floats
    exposure: Floats
    centres: Floats
    cohort_weight: Floats
    smooth_cohorts: bool

    @cached_property
    def cohorts(self) -> Ints:
        """The cohort of each cell `(years, ages)`, counted from the oldest."""
        _, years, ages = self.deaths.shape
        return np.arange(years)[:, None] + np.arange(ages)[::-1]


class Expansion(NamedTuple):
    """The point around which the likelihood is expanded, with the variances that are estimated beside it."""

    log_rates: Floats
    noise: Floats
    """Each series' overdispersion, as a standard deviation."""
    age_noise: float
    cohort_noise: float


@dataclass(frozen=True)
class Observations:
    """Each year's cells reduced to a few values with standard normal noise, which say all that they do about the curves.

    Attributes:
        values: `(years, series x rank, 1)`.
        design: `(series, years, rank, functions)`: their mean per coefficient of the basis B.
        directions: `(series, years, ages, rank)`: the orthonormal combinations of weighted cells that they are.
        by_age: `(series, ages)`: what the curves are measured from.
        by_cohort: The effect of each single year of birth.
        by_cohort_sd: Its posterior standard deviation.
        age_noise: The next estimate of the standard deviation of the effects of single ages.
        cohort_noise: The same for single years of birth.
        spent: The degrees of freedom that `by_age` and `by_cohort` take from each cell.
    """

    values: Floats
    design: Floats
    directions: Floats
    by_age: Floats
    by_cohort: Floats
    by_cohort_sd: Floats
    age_noise: float
    cohort_noise: float
    spent: float

    def rough(self, population: Population) -> Floats:
        """The part of each cell's log rate that is not a smooth curve."""
        return np.asarray(self.by_age[:, None] + self.by_cohort[population.cohorts] * population.cohort_weight)


def starting_point(spec: Specification, population: Population) -> tuple[Floats, Expansion]:
    """The prior mean of the level `(series, ages)`, and a first guess at the rates."""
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
    guess = level[:, None] + line + np.log(yearly * (deaths + TRUSTED_DEATHS) / (expected * yearly + TRUSTED_DEATHS))
    if sorted(signs := np.array([SEX_SIGNS[sex] for sex in population.sexes])) == BOTH_SEXES:
        # The data's own gap keeps only the detail that no curve can follow. The rest of its prior mean is the usual gap.
        curves = _smooth_curves(spec, centres)
        level -= np.outer(signs, curves @ curves.T @ (2 * signs @ level - spec.shapes["sex_gap"](centres)))
    noise = np.full(len(deaths), spec.parts["noise"].median)
    return level, Expansion(guess, noise, spec.parts["age_noise"].median, spec.parts["cohort_noise"].median)


def observe(spec: Specification, population: Population, level: Floats, expansion: Expansion) -> Observations:
    """Expand the likelihood to second order, as iterated least squares does: equation (14)."""
    count, years, ages = population.deaths.shape
    mean = population.exposure * np.exp(expansion.log_rates)
    root_weights = np.sqrt(mean / (1 + expansion.noise[:, None, None] ** 2 * mean))
    working = expansion.log_rates - level[:, None] + (population.deaths - mean) / np.where(mean > 0, mean, 1)
    curves = _smooth_curves(spec, population.centres)
    directions, triangles = np.linalg.qr(root_weights[..., None] * curves)

    information, score = _rough_likelihood(population, root_weights, directions, working)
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
        spent=float((covariance * information).sum() / np.count_nonzero(mean)),
    )


def overdispersion(part: Part, deaths: Floats, mean: Floats, freedom: Floats) -> float:
    """One series' most probable one, where the fit has left each cell so much of its degree of `freedom`."""
    used = mean > 0
    mean, freedom, squares = mean[used], freedom[used], (deaths - mean)[used] ** 2 / mean[used]

    def misfit(log_sd: float) -> float:
        inflation = 1 + np.exp(2 * log_sd) * mean
        return float(freedom @ np.log(inflation) + (squares / inflation).sum() + _prior_misfit(part, log_sd))

    return float(np.exp(minimize_scalar(misfit, bounds=np.log(NOISE_RANGE)).x))


def _smooth_curves(spec: Specification, centres: Floats) -> Floats:
    """An orthonormal basis of what the splines can be at these ages."""
    curves, values, _ = np.linalg.svd(age_curves.basis(spec.knots, centres), full_matrices=False)
    return np.asarray(curves[:, values > 1e-8])


def _rough_likelihood(
    population: Population, root_weights: Floats, directions: Floats, working: Floats
) -> tuple[Floats, Floats]:
    """The information and score of the effects of single ages and cohorts: equation (15).

    They come only from what no smooth curve could explain in its year, so they owe nothing to the model of time.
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


def _prior_misfit(part: Part, log_sd: float) -> float:
    return float(((log_sd - np.log(part.median)) / part.width) ** 2)


def _most_probable_sd(part: Part, squares: float, freedom: float) -> float:
    def misfit(log_sd: float) -> float:
        return float(2 * freedom * log_sd + squares * np.exp(-2 * log_sd) + _prior_misfit(part, log_sd))

    return float(np.exp(minimize_scalar(misfit, bounds=np.log(NOISE_RANGE)).x))
