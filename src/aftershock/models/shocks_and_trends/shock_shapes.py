"""The shapes of a jump, over age and over the years after it: equations (10) and (11) of the manual."""

import numpy as np
from scipy.linalg import block_diag

from aftershock.models.shocks_and_trends.age_curves import AGES, correlation
from aftershock.models.shocks_and_trends.specification import Shocks
from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.jit import inner, kernel

NEGLIGIBLE = 0.01
"""A jump is over when less than this share of it is left."""
DECAY_NODES = 200


def shock_basis(shocks: Shocks, signs: Floats) -> Floats:
    """`(series, AGES, shapes)`: a peak at each of the shocks' ages, then men over women, and then soldiers."""
    peaks = np.column_stack([np.interp(AGES, shocks.ages, row) for row in np.eye(len(shocks.ages))])
    soldiers = shocks.soldiers(AGES)
    return np.array([np.column_stack([peaks, np.full(AGES.size, sign), (sign + 0.5) * soldiers]) for sign in signs])


def kind_loadings(shocks: Shocks, death_shares: Floats) -> Floats:
    """`(kinds, shapes, shapes)`: from a jump's standard normal departures and, last, its size, to its rise.

    `death_shares` is each shape's mean over the deaths. No departure moves that mean, so none can pass for size.
    """
    covariance = block_diag(correlation(np.array(shocks.ages), shocks.length), shocks.sex_departure**2)
    all_ages = np.append(np.ones(len(shocks.ages)), [0, 0])

    def centred(shares: Floats) -> Floats:
        return np.asarray(np.eye(all_ages.size) - np.outer(all_ages, shares / (shares @ all_ages)))

    # The root is taken before the data's own centring, so that each column means the same in every population.
    plain, centring = centred(all_ages)[:, :-1], centred(death_shares)
    values, vectors = np.linalg.eigh(plain @ covariance @ plain.T)
    departures = (
        centring @ vectors[:, 2:] * np.sqrt(values[2:])
    )  # All ages together and soldiers have no variance here.
    return np.array(
        [
            np.column_stack([kind.departure * departures, kind.soldiers * centring[:, -1], kind.pattern])
            for kind in shocks.kinds.values()
        ]
    )


@inner
def response(decay: float, dip: float, dip_memory: float, years: int) -> Floats:
    """What is left of a jump of 1 in its own year and the next, for at most so many years: equation (10)."""
    left, excess, made_up = np.empty(years), 1.0, 0.0
    for lag in range(years):
        if excess < NEGLIGIBLE and dip * made_up < NEGLIGIBLE:
            return left[:lag]
        left[lag] = excess - dip * made_up
        made_up = dip_memory * made_up + (1 - dip_memory) * excess
        excess *= decay
    return left[:years]


def mean_response(shocks: Shocks, years: int) -> Floats:
    """`response` over the prior of a jump's decay and dip. It is linear in the dip, whose mean so stands for it."""
    decays = shocks.decay_quantile((np.arange(DECAY_NODES) + 0.5) / DECAY_NODES)
    left, first = np.zeros((1, years, 1)), np.zeros(DECAY_NODES, dtype=np.int64)
    dips, rises = np.full(DECAY_NODES, shocks.dip_chance / 2), np.full((DECAY_NODES, 1), 1 / DECAY_NODES)
    add_jumps(first, first, decays, dips, rises, shocks.dip_memory, left)
    return left.ravel()


@kernel
def add_jumps(
    path: Ints, year: Ints, decay: Floats, dip: Floats, rise: Floats, dip_memory: float, shock: Floats
) -> None:
    """Add each jump to the `shock` `(paths, years, shapes)` of its path. Its year may lie before the first."""
    for j in range(path.size):
        left = response(decay[j], dip[j], dip_memory, shock.shape[1] - year[j])
        for lag in range(max(-year[j], 0), left.size):
            for p in range(shock.shape[2]):
                shock[path[j], year[j] + lag, p] += left[lag] * rise[j, p]
