"""The sampler's fixed evidence and prior, and its moving state."""

from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.jit import inner

NO_JUMP = -1


class Evidence(NamedTuple):
    """The log-likelihood of equation (16), in the drifts d of the index's steps and the shock S by year and shape:

        drift_score d + shock_score S - (d drift_drift d + 2 d drift_shock S + S shock_shock S) / 2

    The last two matrices are bands. A row of year t holds the shapes of the years t - `reach` to t + `reach`.

    Attributes:
        drift_sums: `(steps + 1, steps)`: row i is the sum of the first i rows of drift_drift.
        drift_shock: `(steps, band)`. The step from year t is centred on year t + 1.
        shock_shock: `(years x shapes, band)`.
    """

    drift_score: Floats
    shock_score: Floats
    drift_sums: Floats
    drift_shock: Floats
    shock_shock: Floats
    reach: int


class Prior(NamedTuple):
    """The priors of equations (3) and (10) to (13). `Shocks` and `ShockKind` explain the names.

    Attributes:
        loadings: `(kinds, shapes, shapes)`, as `kind_loadings` gives them.
        own_sizes: `(kinds, 2)`: the mean and standard deviation of sizes, or zeros where they are the population's.
        elsewhere: For each year, how many years ago a pandemic was last under way elsewhere.
    """

    spread_median: float
    spread_width: float
    change_probability: tuple[float, float]
    jump_probability: tuple[float, float]
    comeback: Floats
    elsewhere: Ints
    shares: Floats
    loadings: Floats
    own_sizes: Floats
    smallest: float
    least_sd: float
    scale: float
    decay: tuple[float, float]
    slowest_decay: float
    dip_chance: float
    dip_memory: float


class Effort(NamedTuple):
    """How a sweep spends its time, by year. Any values give the same posterior.

    Attributes:
        moves: How many moves it makes of the year's jump.
        when_calm: The share of them that it makes while the year has none.
        doubt: The share of them that try to move or drop a jump.
    """

    moves: Ints
    when_calm: Floats
    doubt: Floats


class State(NamedTuple):
    """Views of one vector, which is what a chain keeps. The first four hold one number each.

    Attributes:
        changed: By year: 1 if the step from it has a new drift.
        drift: By year: how far the drift of the step from it lies from the long-run one. The last year has no step.
        kind: By year: that of its jump, or `NO_JUMP`. In a year without one, the next four mean nothing.
        rise: `(years, shapes)`: a jump's rise in its own year.
        shock: `(years, shapes)`: the sum of what all jumps have left.
    """

    drift_spread: Floats
    jump_probability: Floats
    size_mean: Floats
    size_sd: Floats
    changed: Floats
    drift: Floats
    kind: Floats
    size: Floats
    decay: Floats
    dip: Floats
    rise: Floats
    shock: Floats

    @classmethod
    def of(cls, vectors: Floats, years: int) -> "State":
        """The views of one vector, or of many along the last axis."""
        *short, by_shape = np.split(vectors, np.cumsum([1] * 4 + [years] * 6), axis=-1)
        return cls(*short, *(each.reshape(*vectors.shape[:-1], years, -1) for each in np.split(by_shape, 2, axis=-1)))


def calm_start(prior: Prior) -> Floats:
    """The vector of a state with no jump and no change of drift."""
    years, shapes = prior.elsewhere.size, prior.loadings.shape[1]
    vector = np.zeros(4 + years * (6 + 2 * shapes))
    state = State.of(vector, years)
    state.drift_spread[0] = prior.spread_median
    state.jump_probability[0] = prior.jump_probability[0] / sum(prior.jump_probability)
    state.size_mean[0], state.size_sd[0] = prior.smallest + prior.scale, prior.least_sd + prior.scale
    state.kind[:] = NO_JUMP
    return vector


@inner
def add_band_row(factor: float, band: Floats, row: int, shift: int, target: Floats) -> None:
    """Add a multiple of a band's row to `target`, whose first place lies `shift` places into that row."""
    # Unsigned places cannot count from the end, which lets the compiler add several at once.
    source, start = np.uint64(max(shift, 0)), np.uint64(max(-shift, 0))
    for i in range(np.uint64(max(min(band.shape[1] - max(shift, 0), target.size - max(-shift, 0)), 0))):
        target[start + i] += factor * band[row, source + i]
