"""Diagnostics of a yearly series: Grubbs' outlier test, the CUSUM test of variance, and lag-one autocorrelation."""

import numpy as np
from scipy.special import stdtrit

from aftershock.numerics.arrays import Bools, Floats

WINDOW = 11
MIN_SEGMENT_YEARS = 12
CUSUM_LIMIT = 1.358
"""The 5% critical value of the largest absolute excursion of a Brownian bridge."""


def grubbs_outliers(times: Floats, values: Floats, level: float = 0.01) -> Bools:
    """Flag outliers by Grubbs' test in every detrended window of `WINDOW` points, removing them one at a time."""
    t = stdtrit(WINDOW - 2, 1 - level / (2 * WINDOW))
    limit = (WINDOW - 1) / np.sqrt(WINDOW) * t / np.sqrt(WINDOW - 2 + t * t)
    outlier = np.zeros(values.size, dtype=bool)
    while (kept := np.flatnonzero(~outlier)).size >= WINDOW:
        windows = np.lib.stride_tricks.sliding_window_view(kept, WINDOW)
        x, y = (each[windows] - each[windows].mean(axis=1, keepdims=True) for each in (times, values))
        residuals = y - x * (x * y).sum(axis=1, keepdims=True) / (x * x).sum(axis=1, keepdims=True)
        scores = np.abs(residuals) / (residuals.std(axis=1, ddof=1, keepdims=True) + 1e-9 * np.ptp(values) + 1e-300)
        if scores.max() <= limit:
            break
        outlier[windows.flat[scores.argmax()]] = True
    return outlier


def variance_levels(residuals: Floats) -> Floats:
    """Return each residual's variance, constant between the breaks of the CUSUM of squares (Inclán and Tiao 1994)."""
    squares, n = residuals**2, residuals.size
    if n >= 2 * MIN_SEGMENT_YEARS and squares.sum() > 0:
        bridge = np.abs(squares.cumsum() / squares.sum() - np.arange(1, n + 1) / n)[
            MIN_SEGMENT_YEARS - 1 : n - MIN_SEGMENT_YEARS
        ]
        if np.sqrt(n / 2) * bridge.max() > CUSUM_LIMIT:
            return np.concatenate(
                [variance_levels(part) for part in np.split(residuals, [MIN_SEGMENT_YEARS + int(bridge.argmax())])]
            )
    return np.full(n, squares.mean())


def lag_one_correlation(values: Floats) -> float:
    """The correlation of each yearly change with the next, over the pairs that are not NaN."""
    steps = np.diff(values)
    known = ~np.isnan(steps[1:] + steps[:-1])
    return float(np.corrcoef(steps[1:][known], steps[:-1][known])[0, 1]) if known.sum() > 2 else np.nan
