"""The learning populations, and their mean improvement by age (pace) and mean gap between the sexes."""

from dataclasses import replace

import numpy as np
from populations import HELD_OUT, LEARNING, population
from scipy import stats

from aftershock.extend.counts import Counts
from aftershock.models.shocks_and_trends.specification import Curve, Specification
from aftershock.numerics.smoothing import smooth_log_ratio

CODES = (*LEARNING, "DEUTW", "CHL", "HKG", "SVN")
"""Outside the lifetime set, only the last four have 25 years and a million people, and are part of no other."""
YEARS, AGES = (1970, 2019), np.arange(101.0)
END_YEARS = 5
"""A population's pace is the change in log rates from its first to its last `END_YEARS` years."""
REFERENCE_AGE = 70


def counts_of(code: str, years: tuple[int, int], sex: str | None = None) -> Counts:
    """Return a population's counts in as many of these years as it has. A held-out population is refused."""
    if code in HELD_OUT:
        raise ValueError(f"{code} is held out.")
    data = population(code)
    years = max(years[0], int(data.years[0])), min(years[1], int(data.years[-1]))
    return Counts.of(data.select(sex=sex, ages=(0, int(AGES[-1])), years=years))


def log_rates(counts: Counts, years: slice) -> np.ndarray:
    """Return log rates `(sexes, ages)`, pooled over `years` and smoothed over age."""
    sums = counts.deaths[:, years].sum(axis=1), counts.exposure[:, years].sum(axis=1)
    return np.array([smooth_log_ratio(*each, free_first=True) for each in zip(*sums, strict=True)])


def least_squares_curve(ages: tuple[float, ...], values: np.ndarray, *, ends_at_zero: bool = False) -> Curve:
    """Return the least-squares piecewise linear fit to `values` at `AGES`, with knots at `ages`."""
    lines = np.column_stack([np.interp(AGES, ages, row) for row in np.eye(len(ages))])
    if ends_at_zero:
        return Curve(ages, (*np.linalg.lstsq(lines[:, :-1], values)[0].tolist(), 0.0))
    return Curve(ages, tuple(np.linalg.lstsq(lines, values)[0].tolist()))


def pace_error(every: list[Counts]) -> float:
    """Return the standard error of the pace near `REFERENCE_AGE`. Only decades count as independent."""
    ages, paces = slice(REFERENCE_AGE - 10, REFERENCE_AGE + 10), {}
    for counts in every:
        logs = np.log(counts.deaths[..., ages] / counts.exposure[..., ages]).mean(axis=(0, 2))
        for year, change in zip(counts.data.years[1:], np.diff(logs), strict=True):
            paces.setdefault(year // 10, []).append(change)
    return float(stats.sem([np.mean(each) for each in paces.values()]))


def learn(spec: Specification) -> Specification:
    every = [counts_of(code, YEARS) for code in CODES]
    changes = sum(log_rates(each, slice(-END_YEARS, None)) - log_rates(each, slice(END_YEARS)) for each in every)
    years = sum(each.data.years.size - END_YEARS for each in every)
    pace = least_squares_curve(spec.shapes["pace"].ages, changes.mean(axis=0) / years, ends_at_zero=True)
    drift = float(pace(REFERENCE_AGE))
    women, men = np.mean([log_rates(each, slice(None)) for each in every], axis=0)
    shapes = {
        "pace": Curve(pace.ages, tuple(abs(value / drift) for value in pace.values)),
        "sex_gap": least_squares_curve(spec.shapes["sex_gap"].ages, men - women),
    }
    return replace(spec, long_run_drift=drift, era_sd=pace_error(every), shapes=spec.shapes | shapes)
