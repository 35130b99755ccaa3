"""Carrying the states of a block of paths from year to year. Most of them move alone, so the matrices are kept sparse."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Floats, Ints, floats, ints
from aftershock.numerics.jit import kernel

INDEX_STATE = 0
PATHS_AT_ONCE = 100
"""The states of so many stay in the processor's cache. The sums run over so many even if there are fewer, which is quicker."""


class Sparse(NamedTuple):
    """The elements of a matrix that are not zero."""

    rows: Ints
    columns: Ints
    values: Floats

    @classmethod
    def of(cls, matrix: Floats) -> "Sparse":
        """In the order of its rows."""
        rows, columns = np.nonzero(matrix)
        return cls(ints(rows), ints(columns), floats(matrix[rows, columns]))


class Motion(NamedTuple):
    """The states, sorted by how they reach the curves. Most add the same to both sexes', which is worked out only once.

    Attributes:
        still: Those that never change, and change no other.
        moving: The rest: first those that the sexes share, then those that they do not, and last those that are hidden.
        index_row: The index's place among them.
        shown: How many of them are not hidden.
        matrix: From the moving states and the innovations to the next year's.
        shared_loading: `(populations, functions, shared states)`.
        own_loading: `(populations, curves, the other shown states and then the shock's shapes)`.
    """

    still: Ints
    moving: Ints
    index_row: int
    shown: int
    matrix: Sparse
    shared_loading: Floats
    own_loading: Floats

    @classmethod
    def of(
        cls, transition: Floats, roots: Sequence[Floats], loading: Floats, shock_loading: Floats, functions: int
    ) -> "Motion":
        """From the model's matrices, and the number of `functions` in one sex's curve."""
        change = transition - np.eye(len(transition))
        moves, shows = np.hstack([change, change.T, *roots]).any(axis=1), loading.any(axis=(0, 1))
        by_sex = loading.reshape(len(loading), -1, functions, len(transition))
        alike = (by_sex == by_sex[:, :1]).all(axis=(0, 1, 2))
        shared, own, hidden = (np.flatnonzero(moves & each) for each in (shows & alike, ~alike, ~shows))
        moving = np.concatenate([shared, own, hidden])
        return cls(
            still=np.flatnonzero(~moves),
            moving=moving,
            index_row=int((moving == INDEX_STATE).argmax()),
            shown=shared.size + own.size,
            matrix=Sparse.of(np.hstack([transition[:, moving], *roots])[moving]),
            shared_loading=floats(by_sex[:, 0][..., shared]),
            own_loading=floats(np.concatenate([loading[..., own], shock_loading], axis=2)),
        )


@kernel
def step(
    rows: Ints,
    columns: Ints,
    values: Floats,
    sd: Floats,
    normals: Floats,
    drifts: Floats,
    index_row: int,
    state: Floats,
    shown: int,
    out: Floats,
) -> None:
    """Move the `state` `(states, paths)` on year by year, and copy its first `shown` rows to `out` `(years, rows, paths)`.

    Each year it becomes a `Sparse` matrix times itself and the innovations, which are `sd` times that year's `normals`. The
    year's drift is added to the state in `index_row`.
    """
    count, paths = state.shape
    given, new = np.zeros((count + len(sd), PATHS_AT_ONCE)), np.zeros(PATHS_AT_ONCE)
    for start in range(0, paths, PATHS_AT_ONCE):
        first, some = np.uint64(start), np.uint64(min(PATHS_AT_ONCE, paths - start))
        for t in range(len(out)):
            for row in range(count):
                for p in range(some):
                    given[row, p] = state[row, first + p]
            for i in range(len(sd)):
                for p in range(some):
                    given[count + i, p] = sd[i, first + p] * normals[t, i, first + p]
            k = 0
            for row in range(count):
                for p in range(some):
                    new[p] = drifts[t, first + p] if row == index_row else 0.0
                while k + 3 < values.size and rows[k + 3] == row:  # Four at once halve the traffic with memory.
                    a, b, c, d = columns[k], columns[k + 1], columns[k + 2], columns[k + 3]
                    wa, wb, wc, wd = values[k], values[k + 1], values[k + 2], values[k + 3]
                    for p in range(PATHS_AT_ONCE):
                        new[p] += wa * given[a, p] + wb * given[b, p] + wc * given[c, p] + wd * given[d, p]
                    k += 4
                while k < values.size and rows[k] == row:
                    a, wa = columns[k], values[k]
                    for p in range(PATHS_AT_ONCE):
                        new[p] += wa * given[a, p]
                    k += 1
                for p in range(some):
                    state[row, first + p] = new[p]
                for p in range(some if row < shown else np.uint64(0)):
                    out[t, row, first + p] = new[p]
