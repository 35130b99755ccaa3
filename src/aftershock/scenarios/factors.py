"""Cells of a factor model and their closing.

Sums run in a fixed order, so a cell is the same to the bit whichever others are computed with it. BLAS does not
promise that.
"""

import math
from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.elementary import exponentiate, take_logs
from aftershock.numerics.jit import inner, kernel

HIGHEST_LOGISTIC_RATE = 0.99
"""Kannisto's law stays below 1, so a higher rate enters its fit as this."""
BENDING_RATE = 0.5
"""Above this the law bends down, and can fall short of rates that rise steadily."""
STANDARD_SLOPE = 0.1
"""Of logit rates by age, as is usual among the old. It stands in for a fitted slope that falls."""
FALLING = -1e-9
"""A slope below this falls. That of level rates is zero only up to rounding."""


class Factors(NamedTuple):
    """A surface's arrays. Paths come last, so that the processor takes several at once.

    Attributes:
        level: `(ages, paths)`.
        own_loadings: `(ages, factors, paths)`: those that differ from path to path.
        own_indices: `(years, factors, paths)`.
        shared_loadings: `(ages, factors)`. A spline's are mostly zero, and cost nothing there.
        shared_indices: `(years, factors, paths)`.
        cohort: `(years + ages - 1, paths)`, oldest first; or no rows.
        cohort_weight: By age.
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
    """Fill `out[p, i, j]` with the exponential of the factors' sum at `ages[i, j]` in year `steps[i]`.

    `totals` is room for a few ages. The `Factors` come one by one, since Numba is slow to take a named tuple.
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
                exponentiate(totals[j])
            for p in range(paths):
                for j in range(count):
                    out[p, i, np.uint64(first + j)] = totals[j, p]


@kernel
def kannisto(fitted: Floats, rows: Ints, beyond: Ints, out: Floats) -> None:
    """Extend rates by a straight line through their logits.

    `fitted[p, r]` holds the rates at consecutive ages for row `rows[r]` of `out`. Wherever `beyond[i, j]`, the years of
    age past the last of them, is positive, `out[p, i, j]` is replaced. A last rate beyond the law is held.
    """
    count, width = fitted.shape[2], out.shape[2]
    logits, odds_against = np.empty(rows.size * count), np.empty(rows.size * width)
    held = np.empty(rows.size, dtype=np.bool_)
    for p in range(out.shape[0]):
        _fill_logits(fitted[p], logits)
        cell = np.uint64(0)
        for r in range(rows.size):
            centre, mean, slope = _logit_line(logits[r * count : (r + 1) * count])
            slope = STANDARD_SLOPE if slope < FALLING else slope
            last = fitted[p, r, count - 1]
            held[r] = last > HIGHEST_LOGISTIC_RATE or (last > BENDING_RATE and _rises_steadily(fitted[p, r]))
            for j in range(width):
                if beyond[rows[r], j] > 0:
                    odds_against[cell] = -mean - slope * (count - 1 - centre + beyond[rows[r], j])
                    cell += np.uint64(1)
        exponentiate(odds_against[:cell])
        cell = np.uint64(0)
        for r in range(rows.size):
            for j in range(width):
                if beyond[rows[r], j] > 0:
                    law = 1.0 / (1.0 + odds_against[cell])
                    out[p, rows[r], j] = max(fitted[p, r, count - 1], law) if held[r] else law
                    cell += np.uint64(1)


@kernel
def logit_slopes(rates: Floats) -> Floats:
    """The slope that `kannisto` fits to each row of `(tables, years, ages)`."""
    tables, years, ages = rates.shape
    out, logits = np.empty((tables, years)), np.empty(years * ages)
    for p in range(tables):
        _fill_logits(rates[p], logits)
        for t in range(years):
            out[p, t] = _logit_line(logits[t * ages : (t + 1) * ages])[2]
    return out


@inner
def _fill_logits(rates: Floats, logits: Floats) -> None:
    """Row after row, in one dimension."""
    rows, ages = rates.shape
    for r in range(rows):
        for x in range(ages):
            rate = HIGHEST_LOGISTIC_RATE if rates[r, x] > HIGHEST_LOGISTIC_RATE else rates[r, x]
            logits[np.uint64(r * ages + x)] = rate / (1.0 - rate)
    take_logs(logits)


@inner
def _rises_steadily(rates: Floats) -> bool:
    steady = True
    for x in range(1, rates.size):
        steady = steady and rates[x] >= rates[x - 1]
    return steady


@inner
def _logit_line(logits: Floats) -> tuple[float, float, float]:
    """The mean place, mean and least-squares slope of logits at consecutive ages. Those of zero rates have no weight."""
    used = places = squares = total = products = 0.0
    for x in range(logits.size):
        if logits[x] != -math.inf:
            used += 1.0
            places += x
            squares += x * x
            total += logits[x]
            products += x * logits[x]
    if used == 0.0:
        return 0.0, -700.0, 0.0
    centre = places / used
    slope = (products - centre * total) / (squares - centre * places) if used > 1.0 else STANDARD_SLOPE
    return centre, total / used, slope
