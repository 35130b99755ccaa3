"""Combinations of years whose noise is independent, so that the likelihood is a signed sum over them: equation (1)."""

import math
from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Bools, Floats


class Contrasts(NamedTuple):
    """Contrast `k` is `weights[k] @ changes`, and counts with `sign[k]`.

    Its noise variance is `1 + slope[k] * correlation` times that of a change.
    """

    weights: Floats
    sign: Floats
    slope: Floats


def contrasts(used: Bools, *, pairwise: bool) -> Contrasts:
    """For each run of changes that are used: a sine transform, or sums and differences of neighbours less the inner years."""
    rows = list[tuple[Floats, int, float]]()
    eye = np.eye(used.size)
    for run in np.split(np.flatnonzero(used), np.flatnonzero(np.diff(np.flatnonzero(used)) > 1) + 1):
        if pairwise and run.size > 1:
            # Each pair of neighbours counts once, so the years that are in two pairs are taken off once.
            rows += [((eye[t] + side * eye[t + 1]) / math.sqrt(2), 1, side) for t in run[:-1] for side in (1, -1)]
            rows += [(eye[t], -1, 0) for t in run[1:-1]]
        else:
            # These sines are the eigenvectors of any tridiagonal Toeplitz matrix.
            angles = np.pi * np.arange(1, run.size + 1) / (run.size + 1)
            sines = math.sqrt(2 / (run.size + 1)) * np.sin(np.outer(angles, np.arange(1, run.size + 1)))
            rows += [(sine @ eye[run], 1, 2 * math.cos(angle)) for sine, angle in zip(sines, angles, strict=True)]
    return Contrasts(*(np.array(part, dtype=float) for part in zip(*rows, strict=True)))
