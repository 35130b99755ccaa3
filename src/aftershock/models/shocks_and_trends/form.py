"""The Gaussian parts of the model: their shapes over age, their processes over time, and their usual sizes.

The figures were chosen by backtests on six populations; see docs/backtests.md.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import helmert

from aftershock.numerics.arrays import Floats

TREND, PASSING, BROADEST = range(3)
"""The first columns of the basis. From `BROADEST` on they are smooth curves, each with one more wave."""


class Part(NamedTuple):
    """`line` is a constant slope. `steps` accumulate, and `passing` values do not; both keep `memory` of their last.

    `shock` values pass too, and are in proportion to the jump level: no two years of a shock have quite the same pattern.
    """

    process: str
    memory: float
    usual: float
    """The median of the lognormal prior on its standard deviation."""
    over: str | float
    """A column of the basis, `cohort`, or the years of age over which it is smooth."""


PARTS = {
    "long_run": Part("line", 1, 0.005, "trend"),
    "long_run_by_age": Part("line", 1, 0.004, 20),
    "own_steps": Part("steps", 0, 0.006, "trend"),
    "own_drift": Part("steps", 0.92, 0.009, "trend"),
    "passing": Part("passing", 0, 0.012, "passing"),
    "passing_by_age": Part("passing", 0, 0.009, 20),
    "shock_by_age": Part("shock", 0, 0.25, 12),
    "steps_by_age": Part("steps", 0, 0.0045, 8),
    "drift_by_age": Part("steps", 0.85, 0.005, 14),
    "cohort_drift": Part("steps", 0.9, 0.007, "cohort"),
    "cohort_noise": Part("passing", 0.3, 0.005, "cohort"),
}
SHARED = ("own_steps", "own_drift", "passing")
"""Of these, a series keeps only what it does not share with the others."""


def covariance(part: Part, count: int, shock: Floats) -> tuple[Floats, Floats]:
    """At unit scale: the covariance of a part's values, and that of its last step or value with them."""
    t = np.arange(count, dtype=float)
    if part.process == "line":
        return np.outer(t - t.mean(), t - t.mean()), t - t.mean()
    each = float(part.memory) ** np.abs(t[:, None] - t)
    if part.process == "passing":
        return each, each[-1]
    if part.process == "shock":
        return np.diag(shock**2), each[-1] * shock[-1]
    summed = (t[:, None] >= t) - (t[count // 2] >= t) * 1.0
    return summed @ each @ summed.T, summed @ each[-1]


@dataclass(frozen=True)
class Shapes:
    """`basis` is `(ages, columns)`. `kernel` gives the variance of each column for something that is smooth over age."""

    basis: Floats
    jump: Floats
    """The usual pattern of a jump, by age."""
    cohort: Floats
    """The weight of the cohort effect at each age."""
    vectors: Floats
    gaps: Floats

    @classmethod
    def of(cls, ages: Floats) -> "Shapes":
        """For groups that sit at these ages."""
        stretched = ages + 4 * np.log1p(ages)  # Childhood changes faster with age.
        gaps = stretched[:, None] - stretched
        values, vectors = np.linalg.eigh(np.exp(-0.5 * (gaps / 8) ** 2))
        vectors = vectors[:, values > 4e-3 * values[-1]][:, ::-1]
        vectors = vectors * np.where(vectors[0] < 0, -1, 1)
        trend = np.clip((110 - ages) / 40, 0.1, 1.3)
        wider = np.interp(ages, [30, 55], [2, 1])
        passing = np.interp(ages, [40, 70, 95], [0.4, 1, 2])  # Flu and heat strike the oldest most.
        cohort = np.interp(ages, [15, 45, 55, 110], [0, 1.3, 1.3, 0.2])
        return cls(
            np.column_stack([trend, passing, vectors * wider[:, None]]),
            np.interp(ages, [30, 70], [0.4, 1]),
            cohort,
            vectors,
            gaps,
        )

    def kernel(self, over: str | float) -> Floats:
        """See the class."""
        if isinstance(over, str):
            return np.array([over == "trend", over == "passing", *np.zeros(self.vectors.shape[1])], dtype=float)
        spectrum = ((np.exp(-0.5 * (self.gaps / over) ** 2) @ self.vectors) * self.vectors).sum(axis=0)
        return np.append([0, 0], np.where(spectrum > 4e-3 * spectrum.max(), spectrum, 0))

    def variances(self, part: Part) -> Floats:
        """A part's `kernel`. Departures of a shock lack the broadest column, or they could stand in for the jump itself."""
        variances = self.kernel(part.over)
        if part.process == "shock":
            variances[BROADEST] = 0
        return variances

    def patterns(self, shares: Floats, populations: int = 1) -> Floats:
        """`(series, columns, patterns)`: a jump's usual pattern, then its prior's departures at unit variance.

        Each departure has mean zero under `shares` `(series, ages)`, so that it leaves the size of a jump alone. The last
        `populations - 1` let it strike some populations harder than others, or spare them.
        """
        count, columns = len(shares), self.basis.shape[1]
        prior = np.kron(
            0.3 * np.ones((count, count)) + 0.06 * np.eye(count), np.diag(self.kernel(16) + 0.1 * self.kernel(8))
        )
        mean = (shares @ self.basis).ravel()
        usual = np.tile(np.linalg.lstsq(self.basis, self.jump, rcond=1e-2)[0], count)
        usual /= mean @ usual
        centring = np.eye(usual.size) - np.outer(usual, mean)
        values, vectors = np.linalg.eigh(prior)
        kept = np.flatnonzero(values > 0.01 * values[-1])[-(8 + 2 * min(count, 8)) :]
        contrasts = usual[:, None] * np.repeat(helmert(populations).T, usual.size // populations, axis=0)
        departures = np.column_stack([vectors[:, kept] * np.sqrt(values[kept]), contrasts])
        return np.column_stack([usual, centring @ departures]).reshape(count, columns, -1)
