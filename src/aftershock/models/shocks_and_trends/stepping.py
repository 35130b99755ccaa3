"""Advance the states of many simulated paths year by year, in a compiled loop over a sparse transition matrix."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Floats, Ints, floats, ints
from aftershock.numerics.jit import kernel  # Functions with this decorator are compiled by Numba.

INDEX_STATE = 0
PATHS_AT_ONCE = 100
"""The number of paths in a batch, sized for the processor's cache. Summing over a full batch is always quickest."""


class Sparse(NamedTuple):
    """A matrix's non-zero elements, row by row in groups of four, which halves the memory traffic.

    Attributes:
        rows: The row of each group. Every row has at least one group.
        columns: `(groups, 4)`: the column of each element.
        values: `(groups, 4)`: the elements. A row's last group is padded with zeros.
    """

    rows: Ints
    columns: Ints
    values: Floats

    @classmethod
    def of(cls, matrix: Floats) -> "Sparse":
        """Convert a dense matrix."""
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
    """The state equation, with the states sorted by whether they change and whether they load on the curves.

    Attributes:
        static: The positions of the states that never change and affect no other state.
        moving: The positions of all other states. The visible states, which load on the curves, come first.
        visible: The number of visible moving states.
        matrix: Maps the moving states, the innovations and the index's drift to next year's moving states.
        loading: `(populations, curves, visible states + shapes)`: maps the visible states and the shock to the curves.
    """

    static: Ints
    moving: Ints
    visible: int
    matrix: Sparse
    loading: Floats

    @classmethod
    def of(cls, transition: Floats, roots: Sequence[Floats], loading: Floats, shock_loading: Floats) -> "Motion":
        """Sort the states of the model with these matrices."""
        change = transition - np.eye(len(transition))
        moves, has_loading = np.hstack([change, change.T, *roots]).any(axis=1), loading.any(axis=(0, 1))
        visible = np.flatnonzero(moves & has_loading)
        moving = np.concatenate([visible, np.flatnonzero(moves & ~has_loading)])
        drift = np.eye(len(transition))[:, [INDEX_STATE]]
        return cls(
            static=np.flatnonzero(~moves),
            moving=moving,
            visible=visible.size,
            matrix=Sparse.of(np.hstack([transition[:, moving], *roots, drift])[moving]),
            loading=floats(np.concatenate([loading[..., visible], shock_loading], axis=2)),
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
    visible: int,
    out: Floats,
) -> None:
    """Advance `state` `(states, paths)` in place, and copy its first `visible` rows to `out` `(years, rows, paths)`.

    Each year, the `Sparse` matrix (`rows`, `columns`, `values`) multiplies a stack of the state, the innovations (`sd`
    times that year's `normals`) and that year's drift.
    """
    count, paths = state.shape
    given, new = np.zeros((count + len(sd) + 1, PATHS_AT_ONCE)), np.zeros((count + len(sd) + 1, PATHS_AT_ONCE))
    for start in range(0, paths, PATHS_AT_ONCE):
        first, batch = np.uint64(start), np.uint64(min(PATHS_AT_ONCE, paths - start))
        for row in range(count):
            for p in range(batch):
                given[row, p] = state[row, first + p]
        for t in range(len(out)):
            for i in range(len(sd)):
                for p in range(batch):
                    given[count + i, p] = sd[i, first + p] * normals[t, i, first + p]
            for p in range(batch):
                given[-1, p] = drifts[t, first + p]
            for k in range(rows.size):
                row = rows[k]
                a, b, c, d = columns[k, 0], columns[k, 1], columns[k, 2], columns[k, 3]
                wa, wb, wc, wd = values[k, 0], values[k, 1], values[k, 2], values[k, 3]
                if k > 0 and row == rows[k - 1]:  # Testing this inside the loop over paths would halve the speed.
                    for p in range(PATHS_AT_ONCE):
                        new[row, p] += (wa * given[a, p] + wb * given[b, p]) + (wc * given[c, p] + wd * given[d, p])
                else:
                    for p in range(PATHS_AT_ONCE):
                        new[row, p] = (wa * given[a, p] + wb * given[b, p]) + (wc * given[c, p] + wd * given[d, p])
            given, new = new, given
            for row in range(visible):
                for p in range(batch):
                    out[t, row, first + p] = given[row, p]
        for row in range(count):
            for p in range(batch):
                state[row, first + p] = given[row, p]
