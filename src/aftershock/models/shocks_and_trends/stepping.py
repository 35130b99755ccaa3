"""Carrying the states of a block of paths from year to year. Most of them move alone, so the matrices are kept sparse."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Floats, Ints, floats, ints
from aftershock.numerics.jit import kernel

INDEX_STATE = 0
PATHS_AT_ONCE = 100
"""The states of so many stay in the processor's cache. The sums run over so many even if there are fewer, which is quicker."""


class Sparse(NamedTuple):
    """The elements of a matrix that are not zero, row by row and in fours, which halves the traffic with memory.

    Attributes:
        rows: That of each four. Every row has at least one.
        columns: `(fours, 4)`.
        values: The same. A row's last four is filled up with zeros.
    """

    rows: Ints
    columns: Ints
    values: Floats

    @classmethod
    def of(cls, matrix: Floats) -> "Sparse":
        """From a dense one."""
        rows, columns, values = [], [], []
        for number, row in enumerate(matrix):
            used = np.flatnonzero(row)
            fours = max(math.ceil(used.size / 4), 1)
            filling = (0, 4 * fours - used.size)
            rows += [number] * fours
            columns.append(np.pad(used, filling))
            values.append(np.pad(row[used], filling))
        return cls(ints(rows), ints(np.concatenate(columns)).reshape(-1, 4), np.concatenate(values).reshape(-1, 4))


class Motion(NamedTuple):
    """The states, sorted by whether they move and whether they reach the curves.

    Attributes:
        still: Those that never change, and change no other.
        moving: The rest, with those that are hidden last.
        shown: How many of them are not hidden.
        matrix: From the moving states, the innovations and the index's drift to the next year's states.
        loading: `(populations, curves, the shown states and then the shock's shapes)`.
    """

    still: Ints
    moving: Ints
    shown: int
    matrix: Sparse
    loading: Floats

    @classmethod
    def of(cls, transition: Floats, roots: Sequence[Floats], loading: Floats, shock_loading: Floats) -> "Motion":
        """From the model's matrices."""
        change = transition - np.eye(len(transition))
        moves, shows = np.hstack([change, change.T, *roots]).any(axis=1), loading.any(axis=(0, 1))
        shown = np.flatnonzero(moves & shows)
        moving = np.concatenate([shown, np.flatnonzero(moves & ~shows)])
        drift = np.eye(len(transition))[:, [INDEX_STATE]]
        return cls(
            still=np.flatnonzero(~moves),
            moving=moving,
            shown=shown.size,
            matrix=Sparse.of(np.hstack([transition[:, moving], *roots, drift])[moving]),
            loading=floats(np.concatenate([loading[..., shown], shock_loading], axis=2)),
        )


@kernel
def step(
    rows: Ints,
    columns: Ints,
    values: Floats,
    sd: Floats,
    normals: Floats,
    drifts: Floats,
    state: Floats,
    shown: int,
    out: Floats,
) -> None:
    """Move the `state` `(states, paths)` on year by year, and copy its first `shown` rows to `out` `(years, rows, paths)`.

    Each year it becomes a `Sparse` matrix times itself, the innovations, which are `sd` times that year's `normals`, and
    that year's drift.
    """
    count, paths = state.shape
    given, new = np.zeros((count + len(sd) + 1, PATHS_AT_ONCE)), np.zeros((count + len(sd) + 1, PATHS_AT_ONCE))
    for start in range(0, paths, PATHS_AT_ONCE):
        first, some = np.uint64(start), np.uint64(min(PATHS_AT_ONCE, paths - start))
        for row in range(count):
            for p in range(some):
                given[row, p] = state[row, first + p]
        for t in range(len(out)):
            for i in range(len(sd)):
                for p in range(some):
                    given[count + i, p] = sd[i, first + p] * normals[t, i, first + p]
            for p in range(some):
                given[-1, p] = drifts[t, first + p]
            for k in range(rows.size):
                row = rows[k]
                a, b, c, d = columns[k, 0], columns[k, 1], columns[k, 2], columns[k, 3]
                wa, wb, wc, wd = values[k, 0], values[k, 1], values[k, 2], values[k, 3]
                if k > 0 and row == rows[k - 1]:  # Within the loop, this choice would make it twice as slow.
                    for p in range(PATHS_AT_ONCE):
                        new[row, p] += (wa * given[a, p] + wb * given[b, p]) + (wc * given[c, p] + wd * given[d, p])
                else:
                    for p in range(PATHS_AT_ONCE):
                        new[row, p] = (wa * given[a, p] + wb * given[b, p]) + (wc * given[c, p] + wd * given[d, p])
            given, new = new, given
            for row in range(shown):
                for p in range(some):
                    out[t, row, first + p] = given[row, p]
        for row in range(count):
            for p in range(some):
                state[row, first + p] = given[row, p]
