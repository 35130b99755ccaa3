"""The shape of a jump: its pattern by age and sex, equation (11), and its decay over time, equation (10).

A jump's rise in log rates is a vector of coefficients of the shock's age basis, whose functions are called shapes.
Equation numbers refer to docs/models/shocks-and-trends.md.
"""

import numpy as np
from scipy.linalg import block_diag

from aftershock.models.shocks_and_trends.age_curves import AGES, correlation
from aftershock.models.shocks_and_trends.specification import Shocks
from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.jit import inner, kernel  # Functions with these decorators are compiled by Numba.

NEGLIGIBLE = 0.01
"""A jump is over when less than this share of it is left."""
DECAY_NODES = 200


def shock_basis(shocks: Shocks, signs: Floats) -> Floats:
    """Return `(series, AGES, shapes)`: a hat function at each of `shocks.ages`, a sex contrast, and soldiers' ages."""
    peaks = np.column_stack([np.interp(AGES, shocks.ages, row) for row in np.eye(len(shocks.ages))])
    soldiers = shocks.soldiers(AGES)
    return np.array([np.column_stack([peaks, np.full(AGES.size, sign), (sign + 0.5) * soldiers]) for sign in signs])


def kind_loadings(shocks: Shocks, death_shares: Floats) -> Floats:
    """Return matrices `(kinds, shapes, shapes)` that map a jump's standard normal departures and size to its rise.

    The size is the last column. `death_shares` is each shape's death-weighted mean. The departures are centred so that
    they leave the death-weighted mean rise unchanged, which identifies the size.
    """
    covariance = block_diag(correlation(np.array(shocks.ages), shocks.length), shocks.sex_departure**2)
    all_ages = np.append(np.ones(len(shocks.ages)), [0, 0])

    def centred(shares: Floats) -> Floats:
        return np.asarray(np.eye(all_ages.size) - np.outer(all_ages, shares / (shares @ all_ages)))

    # The root is taken before the data's own centring, so that each column means the same in every population.
    plain, centring = centred(all_ages)[:, :-1], centred(death_shares)
    values, vectors = np.linalg.eigh(plain @ covariance @ plain.T)
    # The two smallest eigenvalues are zero: a rise at all ages alike, and the soldiers' shape.
    departures = centring @ vectors[:, 2:] * np.sqrt(values[2:])
    return np.array(
        [
            np.column_stack([kind.departure * departures, kind.soldiers * centring[:, -1], kind.pattern])
            for kind in shocks.kinds.values()
        ]
    )


@inner
def response(decay: float, dip: float, dip_memory: float, years: int) -> Floats:
    """Return the impulse response of a unit jump from its own year on, for at most `years` years: equation (10).

    The excess decays geometrically, and the share `dip` of it is offset by lower mortality later (harvesting). A
    negative `dip` is the share that never decays.
    """
    impulse, excess, made_up = np.empty(years), 1.0, 0.0
    if dip < 0:
        for lag in range(years):
            impulse[lag], excess = (1 + dip) * excess - dip, excess * decay
        return impulse
    for lag in range(years):
        if excess < NEGLIGIBLE and dip * made_up < NEGLIGIBLE:
            return impulse[:lag]
        impulse[lag] = excess - dip * made_up
        made_up = dip_memory * made_up + (1 - dip_memory) * excess
        excess *= decay
    return impulse[:years]


def mean_response(shocks: Shocks, years: int) -> Floats:
    """Return the prior mean of `response`. It is linear in the dip and in the permanent share, so their means are used."""
    decays = np.tile(shocks.decay_quantile((np.arange(DECAY_NODES) + 0.5) / DECAY_NODES), 2)
    impulse, first = np.zeros((1, years, 1)), np.zeros(decays.size, dtype=np.int64)
    dips = np.repeat([shocks.dip_chance / 2, -shocks.most_lasting / 2], DECAY_NODES)
    rises = np.repeat([[1 - shocks.lasting_chance], [shocks.lasting_chance]], DECAY_NODES, axis=0) / DECAY_NODES
    add_jumps(first, first, decays, dips, rises, shocks.dip_memory, impulse)
    return impulse.ravel()


@kernel
def add_jumps(
    path: Ints, year: Ints, decay: Floats, dip: Floats, rise: Floats, dip_memory: float, shock: Floats
) -> None:
    """Add each jump to `shock` `(paths, years, shapes)` in its path. A jump before the first year has `year` < 0."""
    for j in range(path.size):
        impulse = response(decay[j], dip[j], dip_memory, shock.shape[1] - year[j])
        for lag in range(max(-year[j], 0), impulse.size):
            for p in range(shock.shape[2]):
                shock[path[j], year[j] + lag, p] += impulse[lag] * rise[j, p]
