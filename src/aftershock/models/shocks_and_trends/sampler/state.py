"""The sampler's likelihood, prior, tuning and state. Equation numbers refer to docs/models/shocks-and-trends.md.

A jump's `dip` is the share of its excess that lower mortality offsets later (harvesting).
"""

from typing import NamedTuple

import numpy as np

from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.jit import inner  # Functions with this decorator are compiled by Numba.

NO_JUMP = -1
SCALAR_FIELDS, YEARLY_FIELDS = 4, 6
"""The numbers of `State` fields that hold one value, and one value a year. Two more hold one per year and shape."""


class QuadraticLogLikelihood(NamedTuple):
    """The log-likelihood of equation (16), in the drifts d of the trend's steps and the shock S by year and shape:

        drift_score d + shock_score S - (d drift_drift d + 2 d drift_shock S + S shock_shock S) / 2

    A shape is a function of the shock's age basis. `drift_shock` and `shock_shock` are band matrices: a row for year t
    holds the shapes of the years t - `reach` to t + `reach`.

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
    """The priors of the drifts, equation (3), and jumps, (10) to (13). `Shocks` and `ShockKind` explain the names.

    Attributes:
        loadings: `(kinds, shapes, shapes)`: maps a jump's departures and size to its rise; see `kind_loadings`.
        own_sizes: `(kinds, 2)`: the mean and standard deviation of sizes, or zeros for kinds that use the population's.
        elsewhere: For each year, how many years ago a pandemic was last under way elsewhere.
        pandemic_wave: For each year of a known pandemic, the probability of a jump; otherwise 0.
    """

    spread_median: float
    spread_width: float
    change_probability: tuple[float, float]
    jump_probability: tuple[float, float]
    comeback: Floats
    elsewhere: Ints
    pandemic_wave: Floats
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
    lasting_chance: float
    most_lasting: float


class ProposalTuning(NamedTuple):
    """The tuning of the jump proposals, by year. All values give the same posterior.

    Attributes:
        moves: The number of Metropolis-Hastings moves of the year's jump in each sweep.
        attempt_probability: The probability that a move is attempted while the year has no jump.
        move_probability: The probability that a move tries to shift or drop a jump, and not to reshape it.
    """

    moves: Ints
    attempt_probability: Floats
    move_probability: Floats


class State(NamedTuple):
    """Named views into the one vector that a chain stores per draw. The first four fields hold one number each.

    Attributes:
        changed: By year: 1 if the step to the next year starts a new drift.
        drift: By year: the drift of the step to the next year, less the long-run drift. The last year has no step.
        kind: By year: the jump's kind, or `NO_JUMP`, in which case `size`, `decay`, `dip` and `rise` are meaningless.
        rise: `(years, shapes)`: a jump's rise in log rates in its own year.
        shock: `(years, shapes)`: the sum of all jumps' remaining effects.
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
        """Return views of one state vector, or of many `(..., values)`."""
        *short, by_shape = np.split(vectors, np.cumsum([1] * SCALAR_FIELDS + [years] * YEARLY_FIELDS), axis=-1)
        return cls(*short, *(each.reshape(*vectors.shape[:-1], years, -1) for each in np.split(by_shape, 2, axis=-1)))


def calm_start(prior: Prior) -> Floats:
    """Return the vector of a state with no jump and no change of drift."""
    years, shapes = prior.elsewhere.size, prior.loadings.shape[1]
    vector = np.zeros(SCALAR_FIELDS + years * (YEARLY_FIELDS + 2 * shapes))
    state = State.of(vector, years)
    state.drift_spread[0] = prior.spread_median
    state.jump_probability[0] = prior.jump_probability[0] / sum(prior.jump_probability)
    state.size_mean[0], state.size_sd[0] = prior.smallest + prior.scale, prior.least_sd + prior.scale
    state.kind[:] = NO_JUMP
    return vector


@inner
def add_band_row(factor: float, band: Floats, row: int, shift: int, target: Floats) -> None:
    """Add `factor` times a row of `band` to `target`, where `target[0]` lines up with column `shift`."""
    # Unsigned indices need no check for negative values, which lets the compiler vectorise the loop.
    source, start = np.uint64(max(shift, 0)), np.uint64(max(-shift, 0))
    for i in range(np.uint64(max(min(band.shape[1] - max(shift, 0), target.size - max(-shift, 0)), 0))):
        target[start + i] += factor * band[row, source + i]
