"""Splitting a year's totals in age buckets into single ages. The last age and the last bucket are open."""

import numpy as np

from aftershock.numerics.arrays import Floats, Ints


def scale_to(shape: Floats, starts: Ints, totals: Floats) -> Floats:
    """Scale each bucket's part of `shape` to its total. A bucket with no shape is split evenly."""
    sizes = np.diff(starts, append=shape.size)
    shape = np.where(np.repeat(np.add.reduceat(shape, starts), sizes) > 0, shape, 1.0)
    return np.asarray(shape * np.repeat(totals / np.add.reduceat(shape, starts), sizes))


def shifted(exposure: Floats) -> Floats:
    """Last year's exposure one age up, with a straight line back to age 0 (Robben et al., Appendix B)."""
    return np.concatenate([[max(2 * exposure[0] - exposure[1], 0)], exposure[:-2], [exposure[-2:].sum()]])


def aged(history: Floats) -> Floats:
    """Last year's exposure one age up, each cohort changing as those before it did at that age; births stay level.

    `history` is `(years, ages)`, with at least two years.
    """
    before = history[:-1].sum(axis=0)
    entering, last = (np.append(e[:-2], e[-2:].sum()) for e in (before, history[-1]))
    change = np.divide(history[1:, 1:].sum(axis=0), entering, out=np.zeros_like(entering), where=entering > 0)
    return np.append(history[-1, 0], last * change)


def shift_evenly(values: Floats, total: float) -> Floats:
    """Add the same to every value so that they sum to `total`, stopping at zero those that would go below it."""
    largest = np.sort(values)[::-1]
    shifts = (total - largest.cumsum()) / np.arange(1, values.size + 1)
    return np.asarray(np.maximum(values + shifts[max(int(np.count_nonzero(largest + shifts > 0)) - 1, 0)], 0))


def split_open(known: Floats, total: float, first_share: float | None) -> Floats:
    """Add the change in an open bucket's total to its last known deaths (Robben et al., Appendix C).

    The first age takes `first_share` of the change, or else the share that it had; the rest go in proportion.
    """
    if first_share is None or known.size == 1:
        return scale_to(known, np.array([0]), np.array([total]))
    first = np.clip(known[0] + first_share * (total - known.sum()), 0, total)
    return scale_to(known, np.array([0, 1]), np.array([first, total - first]))
