"""The populations that the priors are learnt from, and two plain means over them: the pace and the sexes' gap."""

from dataclasses import replace

import numpy as np
from populations import HELD_OUT, LEARNING, population
from scipy import stats

from aftershock.extend.counts import Counts
from aftershock.models.shocks_and_trends.specification import Curve, Specification
from aftershock.numerics.smoothing import smooth_log_ratio

CODES = (*LEARNING, "DEUTW", "CHL", "HKG", "SVN")
"""The last four are all that lie outside the lifetime set, have 25 years and a million people, and are part of no other."""
YEARS, AGES = (1970, 2019), np.arange(101.0)
END_YEARS = 5
"""A population's pace is the change from its first so many years to its last."""
REFERENCE_AGE = 70


def counts_of(code: str, years: tuple[int, int], sex: str | None = None) -> Counts:
    """As many of these years as the population has."""
    if code in HELD_OUT:
        raise ValueError(f"{code} is held out.")
    data = population(code)
    years = max(years[0], int(data.years[0])), min(years[1], int(data.years[-1]))
    return Counts.of(data.select(sex=sex, ages=(0, int(AGES[-1])), years=years))


def log_rates(counts: Counts, years: slice) -> np.ndarray:
    """`(sexes, ages)`, smoothed over age."""
    sums = counts.deaths[:, years].sum(axis=1), counts.exposure[:, years].sum(axis=1)
    return np.array([smooth_log_ratio(*each, free_first=True) for each in zip(*sums, strict=True)])


def nearest(ages: tuple[float, ...], values: np.ndarray, *, ends_at_zero: bool = False) -> Curve:
    """The straight lines between these ages that lie nearest to the `values` at `AGES`."""
    lines = np.column_stack([np.interp(AGES, ages, row) for row in np.eye(len(ages))])
    found = np.linalg.lstsq(lines[:, : len(ages) - ends_at_zero], values)[0].tolist()
    return Curve(ages, (*found, *[0.0] * ends_at_zero))


def pace_error(every: list[Counts]) -> float:
    """The standard error of the pace around `REFERENCE_AGE`. All populations share each decade, so only decades count."""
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
    pace = nearest(spec.shapes["pace"].ages, changes.mean(axis=0) / years, ends_at_zero=True)
    drift = float(pace(REFERENCE_AGE))
    women, men = np.mean([log_rates(each, slice(None)) for each in every], axis=0)
    shapes = {
        "pace": Curve(pace.ages, tuple(abs(value / drift) for value in pace.values)),
        "sex_gap": nearest(spec.shapes["sex_gap"].ages, men - women),
    }
    return replace(spec, long_run_drift=drift, era_sd=pace_error(every), shapes=spec.shapes | shapes)
