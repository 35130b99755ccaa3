"""Splitting a year's totals in age buckets into single ages. The last age and the last bucket are open-ended."""

import numpy as np

from aftershock.numerics.arrays import Floats, Ints


def scale_to(shape: Floats, starts: Ints, totals: Floats) -> Floats:
    """Scale `shape` within each bucket to sum to the bucket's total. A bucket of zeros is split evenly."""
    sizes = np.diff(starts, append=shape.size)
    shape = np.where(np.repeat(np.add.reduceat(shape, starts), sizes) > 0, shape, 1.0)
    return np.asarray(shape * np.repeat(totals / np.add.reduceat(shape, starts), sizes))


def shifted(exposure: Floats) -> Floats:
    """Shift last year's exposure up one age, and extrapolate linearly to age 0 (Robben et al., Appendix B)."""
    return np.concatenate([[max(2 * exposure[0] - exposure[1], 0)], exposure[:-2], [exposure[-2:].sum()]])


def aged(history: Floats) -> Floats:
    """Project exposure one year ahead by ageing each cohort, from a `history` `(years, ages)` of two years or more.

    Each cohort changes by the ratio that earlier cohorts showed at the same age. Exposure at age 0 stays constant.
    """
    before = history[:-1].sum(axis=0)
    entering, last = (np.append(e[:-2], e[-2:].sum()) for e in (before, history[-1]))
    change = np.divide(history[1:, 1:].sum(axis=0), entering, out=np.zeros_like(entering), where=entering > 0)
    return np.append(history[-1, 0], last * change)


def shift_evenly(values: Floats, total: float) -> Floats:
    """Add one constant to all values so that they sum to `total`. A value that would turn negative becomes zero."""
    largest = np.sort(values)[::-1]
    shifts = (total - largest.cumsum()) / np.arange(1, values.size + 1)
    return np.asarray(np.maximum(values + shifts[max(int(np.count_nonzero(largest + shifts > 0)) - 1, 0)], 0))


def split_open(known: Floats, total: float, first_share: float | None) -> Floats:
    """Split an open bucket's `total` deaths by age, from its last `known` deaths (Robben et al., Appendix C).

    The first age takes `first_share` of the change in the total, or by default its previous share of the deaths.
    The other ages share the remainder in proportion to their known deaths.
    """
    if first_share is None or known.size == 1:
        return scale_to(known, np.array([0]), np.array([total]))
    first = np.clip(known[0] + first_share * (total - known.sum()), 0, total)
    return scale_to(known, np.array([0, 1]), np.array([first, total - first]))
