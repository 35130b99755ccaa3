"""Linear combinations of the yearly changes ("contrasts") whose noise is independent.

The log-likelihood is then a signed sum over the contrasts, equation (1) of docs/models/lingering-jumps.md.
"""

import math
from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Bools, Floats


class Contrasts(NamedTuple):
    """Contrast `k` is `weights[k] @ changes`, and its log density enters the log-likelihood with `sign[k]`.

    The contrast's noise variance is `1 + slope[k] * correlation` times the noise variance of one change.
    """

    weights: Floats
    sign: Floats
    slope: Floats


def contrasts(used: Bools, *, pairwise: bool) -> Contrasts:
    """Return the contrasts for each unbroken run of `used` changes.

    The full likelihood takes a discrete sine transform. The pairwise likelihood takes the sum and the difference of
    each adjacent pair, and subtracts the inner years.
    """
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
