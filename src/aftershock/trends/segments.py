"""Breakpoint estimation for a piecewise-constant mean (Bai and Perron 2003) and a broken line (Muggeo 2003)."""

import math

import numpy as np

from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.jit import inner, kernel  # Functions with these decorators are compiled by Numba.
from aftershock.numerics.small_matrices import backward, cholesky, forward

MAX_ITERATIONS = 60
MAX_HALVINGS = 8


def best_partitions(values: Floats, weights: Floats, most: int, shortest: int) -> list[Ints]:
    """Return the breakpoints of least weighted squares for 0, 1, ..., `most` breaks, by dynamic programming.

    A breakpoint is the position at which a new segment starts. Every segment has at least `shortest` values.
    """
    centred = values - np.average(values, weights=weights)
    # Entry [i, j] of each matrix sums the weights, weighted values or weighted squares of the segment i:j.
    w, wy, wyy = (np.subtract.outer(s, s).T for s in (np.append(0, (weights * centred**p).cumsum()) for p in range(3)))
    ends = np.arange(values.size + 1)
    allowed = ends - ends[:, None] >= shortest
    cost = np.where(allowed, wyy - wy**2 / np.where(allowed, w, 1), np.inf)
    best = cost[0]
    backpointers = []
    partitions = [np.empty(0, dtype=np.int64)]
    for _ in range(min(most, values.size // shortest - 1)):
        totals = best[:, None] + cost
        best, starts = totals.min(axis=0), [values.size]
        backpointers.append(totals.argmin(axis=0))
        for pointers in reversed(backpointers):
            starts.append(pointers[starts[-1]])
        partitions.append(np.array(starts[:0:-1]))
    return partitions


def hinges(times: Floats, bends: Floats) -> Floats:
    """Return the design matrix of a broken line: 1, t, and max(t - bend, 0) for each breakpoint in `bends`."""
    return np.column_stack([np.ones(times.size), times, np.maximum(times[:, None] - bends, 0)])


@kernel
def muggeo(times: Floats, values: Floats, weights: Floats, bends: Floats, gap: float) -> tuple[Floats, Floats]:
    """Run Muggeo's segmented regression from each row of breakpoints `bends` `(starts, changes)`, in place.

    Return each row's weighted residual sum of squares and its changes of slope. Breakpoints stay `gap` from each other
    and from the ends, and a step that does not improve the fit is halved. Cumulative sums make the cost of a step
    independent of the length of the series. Scale `times` and `values` to about 1.
    """
    n, (starts, count) = times.size, bends.shape
    # Row i holds the sums of w, w t, w t^2, w y and w t y from time i to the end.
    sums, total = np.zeros((n + 1, 5)), 0.0
    for i in range(n - 1, -1, -1):
        w, t, y = weights[i], times[i], values[i]
        sums[i, 0], sums[i, 1], sums[i, 2] = sums[i + 1, 0] + w, sums[i + 1, 1] + w * t, sums[i + 1, 2] + w * t * t
        sums[i, 3], sums[i, 4], total = sums[i + 1, 3] + w * y, sums[i + 1, 4] + w * t * y, total + w * y * y
    squares, changes = np.empty(starts), np.empty((starts, count))
    gram = np.empty((2 * count + 2, 2 * count + 2))
    solution = np.empty(2 * count + 2)
    basis = np.empty((2 * count + 2, 3))
    trial, step = np.empty(count), np.empty(count)
    for s in range(starts):
        best = total - _regress(times, sums, bends[s], count + 2, gram, solution, basis)
        for _ in range(MAX_ITERATIONS):
            _regress(times, sums, bends[s], 2 * count + 2, gram, solution, basis)
            for j in range(count):
                step[j] = -solution[count + 2 + j] / solution[2 + j]
            previous = best
            for _ in range(MAX_HALVINGS):
                allowed = True
                for j in range(count):
                    trial[j] = min(
                        max(bends[s, j] + step[j], (trial[j - 1] if j else times[0]) + gap),
                        times[-1] - (count - j) * gap,
                    )
                    allowed = allowed and not math.isnan(step[j])
                    step[j] = step[j] / 2
                value = total - _regress(times, sums, trial, count + 2, gram, solution, basis) if allowed else best
                if value < best:
                    best = value
                    for j in range(count):
                        bends[s, j] = trial[j]
                    break
            if not previous - best > 1e-9 * abs(best):
                break
        squares[s] = total - _regress(times, sums, bends[s], count + 2, gram, solution, basis)
        for j in range(count):
            changes[s, j] = solution[2 + j]
    return squares, changes


@inner
def _regress(
    times: Floats, sums: Floats, bends: Floats, size: int, gram: Floats, solution: Floats, basis: Floats
) -> float:
    """Regress on the first `size` of these columns: 1, t, a hinge at each bend, and a step at each bend.

    Write the coefficients to `solution`, and return the explained sum of squares. `gram` and `basis` are work space.
    """
    count = bends.size
    for i in range(size):  # Column i is basis[i, 0] + basis[i, 1] t from position basis[i, 2] on, and zero before.
        bend = bends[(i - 2) % count] if i > 1 else 0.0
        hinge = i < count + 2
        basis[i, 0], basis[i, 1] = (-bend, 1.0) if i > 0 and hinge else (1.0, 0.0)
        low, high = 0, times.size if i > 1 else 0
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if times[middle] <= bend else (low, middle)
        basis[i, 2] = low
        solution[i] = basis[i, 0] * sums[low, 3] + basis[i, 1] * sums[low, 4]
        for j in range(i + 1):
            at = int(max(basis[i, 2], basis[j, 2]))
            cross = basis[i, 0] * basis[j, 1] + basis[i, 1] * basis[j, 0]
            gram[i, j] = (
                basis[i, 0] * basis[j, 0] * sums[at, 0] + cross * sums[at, 1] + basis[i, 1] * basis[j, 1] * sums[at, 2]
            )
    cholesky(gram, size)
    forward(gram, solution, size)
    explained = 0.0
    for i in range(size):
        explained += solution[i] ** 2
    backward(gram, solution, size)
    return explained
