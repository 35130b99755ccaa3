"""Quantiles of many draws."""

from collections.abc import Sequence

import numpy as np

from aftershock.numerics.arrays import Floats


def column_quantiles(draws: Floats, levels: Sequence[float]) -> Floats:
    """Return the quantiles `(levels, columns)` of `draws` `(draws, columns)`, as `np.quantile` does but faster."""
    rows = draws.T.copy()
    rows.sort()
    places = np.multiply(levels, len(draws) - 1)
    below, above = rows[:, np.floor(places).astype(np.int64)], rows[:, np.ceil(places).astype(np.int64)]
    return np.where(np.isnan(rows[:, -1]), np.nan, (below + (above - below) * (places % 1)).T)  # NaN sorts last.
