"""Spending the sampler's time on the years that are in doubt. It changes how fast chains mix, and nothing else."""

import numpy as np

from aftershock.models.shocks_and_trends.sampler.state import Effort
from aftershock.numerics.arrays import Floats, ints

MOVES, SURE_MOVES, LATER_WAVE_MOVES = 2, 3, 4
"""A later wave is hard to add or drop, since the jumps before it must change too."""
TRIES_PER_ODDS, FEWEST_TRIES = 10, 0.1
"""A calm year is tried for a jump in proportion to the odds that the pilots found for one, and never less often."""
USUAL_DOUBT, LEAST_DOUBT = 0.6, 0.1
PLAINLY_CALM = 1e-5
"""Odds of a jump that leave no doubt."""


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
