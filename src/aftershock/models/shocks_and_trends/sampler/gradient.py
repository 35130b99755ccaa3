"""Keep the log-likelihood's gradient in the shock up to date as jumps are added and removed.

The log-likelihood is quadratic, so the gradient is linear in a jump's rise. The slopes depend only on the jump's year,
decay and dip, and are cached from move to move.
A jump's `dip` is the share of its excess that lower mortality offsets later (harvesting).
"""

from typing import NamedTuple

import numpy as np

from aftershock.models.shocks_and_trends.sampler.proposals import Jump
from aftershock.models.shocks_and_trends.sampler.state import QuadraticLogLikelihood, State, add_band_row
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner  # Functions with this decorator are compiled by Numba.

PROPOSED = 2
"""The largest number of jumps with a new decay or dip that one move can propose."""


class Gradient(NamedTuple):
    """The gradient and its cached slopes. The last axis of both is years x shapes (the shock's age basis).

    Attributes:
        score: The gradient at the current state.
        slopes: `(years + PROPOSED, shapes, years x shapes)`: the fall in `score` per unit rise of each year's jump.
            Only the entries within `affected_years` are valid. The last `PROPOSED` rows are for proposed jumps.
    """

    score: Floats
    slopes: Floats

    @classmethod
    def of(cls, likelihood: QuadraticLogLikelihood, years: int) -> "Gradient":
        """Return the gradient at a state with no jumps and zero drifts."""
        size = likelihood.shock_score.size
        return cls(likelihood.shock_score.copy(), np.empty((years + PROPOSED, size // years, size)))


@inner
def affected_years(likelihood: QuadraticLogLikelihood, jump: Jump, impulse: Floats) -> tuple[int, int]:
    """Return the half-open range of years whose gradient is changed by a jump with this `impulse` response."""
    years = likelihood.drift_score.size + 1
    return max(jump.year - likelihood.reach, 0), min(jump.year + impulse.size + likelihood.reach, years)


@inner
def fill_slopes(
    likelihood: QuadraticLogLikelihood, jump: Jump, impulse: Floats, first: int, end: int, slopes: Floats
) -> None:
    """Compute a jump's `slopes` for the years in `range(first, end)`."""
    shapes = len(slopes)
    for p in range(shapes):
        row = slopes[p, first * shapes : end * shapes]
        row.fill(0.0)
        for lag in range(impulse.size):
            year = jump.year + lag
            add_band_row(
                impulse[lag], likelihood.shock_shock, year * shapes + p, (first - year + likelihood.reach) * shapes, row
            )


@inner
def add_jump(
    sign: float, likelihood: QuadraticLogLikelihood, state: State, gradient: Gradient, jump: Jump, impulse: Floats
) -> None:
    """Add a jump whose slopes are cached to the shock and the score, or remove it if `sign` is -1."""
    (first, end), shapes = affected_years(likelihood, jump, impulse), state.rise.shape[1]
    near, slopes = gradient.score[first * shapes : end * shapes], gradient.slopes[jump.year]
    for p in range(shapes):
        rise = sign * state.rise[jump.year, p]
        add_band_row(-rise, slopes, p, first * shapes, near)
        for lag in range(impulse.size):
            state.shock[jump.year + lag, p] += impulse[lag] * rise
