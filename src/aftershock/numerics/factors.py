"""Cells of a factor model and their closing.

Sums run in a fixed order, so a cell is the same to the bit whichever others are computed with it. BLAS does not
promise that.
"""

import math

from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.jit import kernel

HIGHEST_LOGISTIC_RATE = 0.99
"""Kannisto's law stays below 1, so a higher rate enters its fit as this."""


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
    age past the last of them, is positive, `out[p, i, j]` is replaced.
    """
    count = fitted.shape[2]
    centre = (count - 1) / 2
    spread = count * (count * count - 1) / 12
    for p in range(out.shape[0]):
        for r in range(rows.size):
            mean, slope = 0.0, 0.0
            for x in range(count):
                rate = max(min(fitted[p, r, x], HIGHEST_LOGISTIC_RATE), 1e-300)
                logit = math.log(rate / (1.0 - rate))
                mean += logit
                slope += (x - centre) * logit
            mean, slope, i = mean / count, slope / spread, rows[r]
            for j in range(out.shape[2]):
                if beyond[i, j] > 0:
                    out[p, i, j] = 1.0 / (1.0 + math.exp(-mean - slope * (centre + beyond[i, j])))
