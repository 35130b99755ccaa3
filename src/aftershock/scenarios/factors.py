"""Compiled kernels that evaluate a factor model cell by cell, and extrapolate it by Kannisto's law.

Sums run in a fixed order, so a cell is the same to the bit whichever other cells are computed with it. BLAS does not
promise that.
"""

import math
from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.jit import inner, kernel  # Functions with these decorators are compiled by Numba.

HIGHEST_LOGISTIC_RATE = 0.99
"""Kannisto's law stays below 1, so higher rates are capped at this value when the law is fitted."""
BENDING_RATE = 0.5
"""The inflection point of the logistic curve. Above it, the law can fall short of rates that rise steadily."""
STANDARD_SLOPE = 0.1
"""A usual slope of logit rates per year of age among the old, which replaces a negative fitted slope."""
FALLING = -1e-9
"""A slope below this counts as negative. The slope of constant rates is zero only up to rounding."""


class Factors(NamedTuple):
    """The arrays of a `FactorSurface`. Paths are the last axis, so that loops over paths are vectorised.

    Attributes:
        level: The predictor's constant term, `(ages, paths)`.
        own_loadings: The age loadings that differ from path to path, `(ages, factors, paths)`.
        own_indices: The period indices that multiply `own_loadings`, `(years, factors, paths)`.
        shared_loadings: The age loadings that all paths share, `(ages, factors)`. Zeros, as in a spline, are skipped.
        shared_indices: The period indices that multiply `shared_loadings`, `(years, factors, paths)`.
        cohort: The cohort effects `(years + ages - 1, paths)`, oldest first; no rows if there is no cohort term.
        cohort_weight: The loading of the cohort effect at each age.
    """

    level: Floats
    own_loadings: Floats
    own_indices: Floats
    shared_loadings: Floats
    shared_indices: Floats
    cohort: Floats
    cohort_weight: Floats


@kernel
def combine(
    level: Floats,
    own_loadings: Floats,
    own_indices: Floats,
    shared_loadings: Floats,
    shared_indices: Floats,
    cohort: Floats,
    cohort_weight: Floats,
    steps: Ints,
    ages: Ints,
    totals: Floats,
    out: Floats,
) -> None:
    """Fill `out[p, i, j]` with the sum of the factors at `ages[i, j]` in year `steps[i]`.

    `totals` is scratch space `(a few ages, paths)`. The `Factors` are passed singly: Numba unpacks a tuple slowly.
    """
    paths, rows, width = out.shape
    for i in range(rows):
        step = steps[i]
        for first in range(0, width, len(totals)):
            count = min(len(totals), width - first)
            for j in range(count):
                x = ages[i, first + j]
                for p in range(paths):
                    totals[j, p] = level[x, p]
                for f in range(own_loadings.shape[1]):
                    for p in range(paths):
                        totals[j, p] += own_loadings[x, f, p] * own_indices[step, f, p]
                for f in range(shared_loadings.shape[1]):
                    loading = shared_loadings[x, f]
                    if loading != 0.0:
                        for p in range(paths):
                            totals[j, p] += loading * shared_indices[step, f, p]
                if len(cohort):
                    born, weight = step - x + len(level) - 1, cohort_weight[x]
                    for p in range(paths):
                        totals[j, p] += cohort[born, p] * weight
            for p in range(paths):
                for j in range(count):
                    out[p, i, np.uint64(first + j)] = totals[j, p]


def capped_logits(rates: Floats) -> Floats:
    """Return the logits of rates that are capped at `HIGHEST_LOGISTIC_RATE`. A rate of zero gives minus infinity."""
    odds = np.minimum(rates, HIGHEST_LOGISTIC_RATE, order="C")
    odds /= 1 - odds
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(odds, out=odds))


@kernel
def kannisto(fitted: Floats, logits: Floats, rows: Ints, beyond: Ints, out: Floats) -> None:
    """Extend rates to older ages by a straight line through their logits, which is Kannisto's law.

    `fitted[path, r]` holds the rates at consecutive ages for the row `rows[r]` of `out`, and `logits` their
    `capped_logits`. `beyond[row, j]` is the years of age past the last of those ages, and wherever it is positive
    `out[path, row, j]` is replaced. If the last fitted rate is too high for the law to follow, no older age falls
    below it.
    """
    count, width = fitted.shape[2], out.shape[2]
    for path in range(out.shape[0]):
        for r in range(rows.size):
            centre, mean, slope = _logit_line(logits[path, r])
            slope, last = STANDARD_SLOPE if slope < FALLING else slope, fitted[path, r, count - 1]
            held = last > HIGHEST_LOGISTIC_RATE or (last > BENDING_RATE and _rises_steadily(fitted[path, r]))
            for j in range(width):
                if beyond[rows[r], j] > 0:
                    law = 1.0 / (1.0 + math.exp(-mean - slope * (count - 1 - centre + beyond[rows[r], j])))
                    out[path, rows[r], j] = max(last, law) if held else law


@kernel
def logit_slopes(logits: Floats) -> Floats:
    """Return the slopes `(tables, years)` that `kannisto` fits to `logits` `(tables, years, ages)`."""
    tables, years, _ = logits.shape
    out = np.empty((tables, years))
    for table in range(tables):
        for year in range(years):
            out[table, year] = _logit_line(logits[table, year])[2]
    return out


@inner
def _rises_steadily(rates: Floats) -> bool:
    steady = True
    for x in range(1, rates.size):
        steady = steady and rates[x] >= rates[x - 1]
    return steady


@inner
def _logit_line(logits: Floats) -> tuple[float, float, float]:
    """Regress the logits of rates on their position in age; return the mean position, mean logit and slope.

    A rate of zero has no finite logit, and is left out.
    """
    used = sum_x = sum_xx = sum_y = sum_xy = 0.0
    for x in range(logits.size):
        logit = logits[x]
        if logit != -math.inf:
            used += 1.0
            sum_x += x
            sum_xx += x * x
            sum_y += logit
            sum_xy += x * logit
    if used == 0.0:
        return 0.0, -700.0, 0.0  # This logit gives a rate of nearly zero, and `exp` does not overflow.
    centre = sum_x / used
    slope = (sum_xy - centre * sum_y) / (sum_xx - centre * sum_x) if used > 1.0 else STANDARD_SLOPE
    return centre, sum_y / used, slope
