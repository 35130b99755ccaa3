"""Spending the sampler's time on the years that are in doubt. It changes how fast chains mix, and nothing else."""

import numpy as np

from aftershock.models.shocks_and_trends.sampler.state import Effort
from aftershock.numerics.arrays import Bools, Floats, ints

MOVES, SURE_MOVES, LATER_WAVE_MOVES = 2, 3, 4
"""A later wave is hard to add or drop, since the jumps before it must change too."""
TRIES_PER_ODDS, FEWEST_TRIES = 10, 0.04
"""A calm year is tried for a jump in proportion to the odds that the pilots found for one, and never less often."""
USUAL_DOUBT, LEAST_DOUBT = 0.6, 0.1
PLAINLY_CALM = 1e-5
"""Odds of a jump that leave no doubt."""
STICKY, STICKY_FACTOR, MOST_MOVES = 0.3, 4, 32
"""A year whose jump came and went less than this share as often as in independent draws gets so many times its moves."""
RARE = 0.01
"""How soon a jump that is so unlikely, or so nearly sure, comes and goes does not matter."""


def pilot_effort(odds: Floats, *, jumps: bool) -> Effort:
    """From the `odds` so far of a jump in each year when it was calm."""
    when_calm = np.clip(TRIES_PER_ODDS * odds, FEWEST_TRIES, 1)
    return Effort(ints(np.full(odds.size, MOVES * jumps)), when_calm, np.full(odds.size, USUAL_DOUBT))


def final_effort(odds: Floats, chances: Floats) -> Effort:
    """From those, and the last pilots' `chances` of a jump."""
    odds, sure, likely = np.maximum(odds, chances), chances == 1, np.append([False, False], chances > 0.5)
    later_wave = (likely[1:-1] | likely[:-2]) & ~sure & (odds > PLAINLY_CALM)
    return Effort(
        moves=ints(np.select([later_wave, sure], [LATER_WAVE_MOVES, SURE_MOVES], MOVES)),
        when_calm=np.where(later_wave, 1.0, pilot_effort(odds, jumps=True).when_calm),
        doubt=np.where(sure, LEAST_DOUBT, USUAL_DOUBT),
    )


def further_effort(effort: Effort, jumped: Bools) -> Effort:
    """For the chains that go on from a run which did not converge, and whose draws `jumped` `(chains, draws, years)`."""
    chance, switches = jumped.mean(axis=(0, 1)), (jumped[:, 1:] != jumped[:, :-1]).mean(axis=(0, 1))
    sticky = (np.minimum(chance, 1 - chance) > RARE) & (switches < STICKY * 2 * chance * (1 - chance))
    # Trying a year whenever it is calm is the cheaper cure, and comes first.
    more_moves = sticky & (effort.when_calm * STICKY_FACTOR > 1)
    return Effort(
        moves=ints(np.where(more_moves, np.minimum(STICKY_FACTOR * effort.moves, MOST_MOVES), effort.moves)),
        when_calm=np.where(sticky, 1.0, effort.when_calm),
        doubt=np.where(sticky, USUAL_DOUBT, effort.doubt),
    )
