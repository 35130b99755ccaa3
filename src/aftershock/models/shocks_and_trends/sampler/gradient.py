"""The log-likelihood's gradient in the shock, and what each jump does to it.

Equation (16) is quadratic, so the gradient falls along a straight line as a jump's rise grows. Those slopes change only
with the jump's decay and dip, and are kept from move to move.
"""

from typing import NamedTuple

import numpy as np

from aftershock.models.shocks_and_trends.sampler.proposals import Jump
from aftershock.models.shocks_and_trends.sampler.state import Evidence, State, add_band_row
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner

PROPOSED = 2
"""A move proposes at most so many jumps that fade in a new way."""


class Gradient(NamedTuple):
    """Both run over years and shapes in their last axis.

    Attributes:
        score: The gradient in the present state.
        slopes: `(years + PROPOSED, shapes, ...)`: how far it falls for each unit of the rise of that year's jump. Only
            the years within `reached` mean anything. The last places are for proposed jumps.
    """

    score: Floats
    slopes: Floats

    @classmethod
    def of(cls, evidence: Evidence, years: int) -> "Gradient":
        """That of a state with no jumps and no drifts."""
        size = evidence.shock_score.size
        return cls(evidence.shock_score.copy(), np.empty((years + PROPOSED, size // years, size)))


@inner
def reached(evidence: Evidence, jump: Jump, left: Floats) -> tuple[int, int]:
    """The first year whose gradient a jump with the response `left` moves, and the year after the last."""
    years = evidence.drift_score.size + 1
    return max(jump.year - evidence.reach, 0), min(jump.year + left.size + evidence.reach, years)


@inner
def fill_slopes(evidence: Evidence, jump: Jump, left: Floats, first: int, end: int, slopes: Floats) -> None:
    """Work out a jump's `slopes` for the years from `first` to before `end`."""
    shapes = len(slopes)
    for p in range(shapes):
        row = slopes[p, first * shapes : end * shapes]
        row.fill(0.0)
        for lag in range(left.size):
            year = jump.year + lag
            add_band_row(
                left[lag], evidence.shock_shock, year * shapes + p, (first - year + evidence.reach) * shapes, row
            )


@inner
def add_jump(sign: float, evidence: Evidence, state: State, gradient: Gradient, jump: Jump, left: Floats) -> None:
    """Add a jump whose slopes are known to the shock and the score, or with a `sign` of -1 take it away."""
    (first, end), shapes = reached(evidence, jump, left), state.rise.shape[1]
    near, slopes = gradient.score[first * shapes : end * shapes], gradient.slopes[jump.year]
    for p in range(shapes):
        rise = sign * state.rise[jump.year, p]
        add_band_row(-rise, slopes, p, first * shapes, near)
        for lag in range(left.size):
            state.shock[jump.year + lag, p] += left[lag] * rise
