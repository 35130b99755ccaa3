"""Cells of a factor model and their closing.

Sums run in a fixed order, so a cell is the same to the bit whichever others are computed with it. BLAS does not
promise that.
"""

import math

import numpy as np

from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.jit import inner, kernel

HIGHEST_LOGISTIC_RATE = 0.99
"""Kannisto's law stays below 1, so a higher rate enters its fit as this."""
BENDING_RATE = 0.5
"""Above this the law bends down, and can fall short of rates that rise steadily."""
STANDARD_SLOPE = 0.1
"""Of logit rates by age, as is usual among the old. It stands in for a fitted slope that falls."""
FALLING = -1e-9
"""A slope below this falls. That of level rates is zero only up to rounding."""


@kernel
def combine(level: Floats, loadings: Floats, indices: Floats, steps: Ints, ages: Ints, out: Floats) -> None:
    """`out[p, i, j] = level[p, x] + loadings[p, x] @ indices[p, steps[i]]` with `x = ages[i, j]`.

    `level` and `loadings` may have one row that all paths share.
    """
    factors = indices.shape[2]
    for p in range(out.shape[0]):
        base = level[p if level.shape[0] > 1 else 0]
        loading = loadings[p if loadings.shape[0] > 1 else 0]
        for i in range(out.shape[1]):
            step = steps[i]
            for j in range(out.shape[2]):
                x = ages[i, j]
                total = base[x]
                for f in range(factors):
                    total += loading[x, f] * indices[p, step, f]
                out[p, i, j] = total


@kernel
def kannisto(fitted: Floats, rows: Ints, beyond: Ints, out: Floats) -> None:
    """Extend rates by a straight line through their logits.

    `fitted[p, r]` holds the rates at consecutive ages for row `rows[r]` of `out`. Wherever `beyond[i, j]`, the years of
    age past the last of them, is positive, `out[p, i, j]` is replaced. A last rate beyond the law is held.
    """
    count = fitted.shape[2]
    for p in range(out.shape[0]):
        for r in range(rows.size):
            centre, mean, slope = _logit_line(fitted[p, r])
            slope = STANDARD_SLOPE if slope < FALLING else slope
            last, i = fitted[p, r, count - 1], rows[r]
            held = last > HIGHEST_LOGISTIC_RATE or (last > BENDING_RATE and _rises_steadily(fitted[p, r]))
            for j in range(out.shape[2]):
                if beyond[i, j] > 0:
                    law = 1.0 / (1.0 + math.exp(-mean - slope * (count - 1 - centre + beyond[i, j])))
                    out[p, i, j] = max(last, law) if held else law


@kernel
def logit_slopes(rates: Floats) -> Floats:
    """The slope that `kannisto` fits to each row of `(tables, years, ages)`."""
    out = np.empty(rates.shape[:2])
    for p in range(rates.shape[0]):
        for t in range(rates.shape[1]):
            out[p, t] = _logit_line(rates[p, t])[2]
    return out


@inner
def _rises_steadily(rates: Floats) -> bool:
    steady = True
    for x in range(1, rates.size):
        steady = steady and rates[x] >= rates[x - 1]
    return steady


@inner
def _logit_line(rates: Floats) -> tuple[float, float, float]:
    """The mean place, mean logit and least-squares slope of rates at consecutive ages. Zeros have no logit, and no weight."""
    used = places = squares = logits = products = 0.0
    for x in range(rates.size):
        if rates[x] != 0.0:
            rate = min(rates[x], HIGHEST_LOGISTIC_RATE)
            logit = math.log(rate / (1.0 - rate))
            used += 1.0
            places += x
            squares += x * x
            logits += logit
            products += x * logit
    if used == 0.0:
        return 0.0, -700.0, 0.0
    centre = places / used
    slope = (products - centre * logits) / (squares - centre * places) if used > 1.0 else STANDARD_SLOPE
    return centre, logits / used, slope
