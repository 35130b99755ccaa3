"""Tune the proposals toward the years whose jumps are uncertain. Tuning changes the mixing, and not the posterior."""

import numpy as np

from aftershock.models.shocks_and_trends.sampler.state import ProposalTuning
from aftershock.numerics.arrays import Bools, Floats, ints

MOVES, SURE_MOVES, LATER_WAVE_MOVES = 2, 3, 4
"""Moves per sweep. A later pandemic wave gets most, since adding or dropping it changes the jumps before it too."""
TRIES_PER_ODDS, FEWEST_TRIES = 10, 0.04
"""A year without a jump is visited in proportion to the pilot chains' odds of one, but at least at `FEWEST_TRIES`."""
USUAL_MOVE_PROBABILITY, LEAST_MOVE_PROBABILITY = 0.6, 0.1
NEGLIGIBLE_ODDS = 1e-5
"""Below these odds, a year is taken to have no later wave of a pandemic."""
STICKY, STICKY_FACTOR, MOST_MOVES = 0.3, 4, 32
"""A jump indicator is sticky if it switches less than `STICKY` times as often as it would in independent draws."""
RARE = 0.01
"""The mixing of a jump indicator does not matter if its probability is this close to 0 or 1."""


def pilot_tuning(odds: Floats, *, jumps: bool) -> ProposalTuning:
    """Return the tuning of the pilot chains, from each year's mean `odds` of adding a jump so far."""
    attempt_probability = np.clip(TRIES_PER_ODDS * odds, FEWEST_TRIES, 1)
    return ProposalTuning(
        ints(np.full(odds.size, MOVES if jumps else 0)), attempt_probability, np.full(odds.size, USUAL_MOVE_PROBABILITY)
    )


def final_tuning(odds: Floats, chances: Floats) -> ProposalTuning:
    """Return the tuning of the main chains, from the `odds` of adding a jump and the pilots' jump probabilities."""
    odds, sure, likely = np.maximum(odds, chances), chances == 1, np.append([False, False], chances > 0.5)
    later_wave = (likely[1:-1] | likely[:-2]) & ~sure & (odds > NEGLIGIBLE_ODDS)
    return ProposalTuning(
        moves=ints(np.select([later_wave, sure], [LATER_WAVE_MOVES, SURE_MOVES], MOVES)),
        attempt_probability=np.where(later_wave, 1.0, pilot_tuning(odds, jumps=True).attempt_probability),
        move_probability=np.where(sure, LEAST_MOVE_PROBABILITY, USUAL_MOVE_PROBABILITY),
    )


def extension_tuning(tuning: ProposalTuning, jumped: Bools) -> ProposalTuning:
    """Return the tuning for extending unconverged chains, from their indicators `jumped` `(chains, draws, years)`."""
    chance, switches = jumped.mean(axis=(0, 1)), (jumped[:, 1:] != jumped[:, :-1]).mean(axis=(0, 1))
    sticky = (np.minimum(chance, 1 - chance) > RARE) & (switches < STICKY * 2 * chance * (1 - chance))
    # Visiting a year in every sweep is cheaper than giving it more moves, so that remedy comes first.
    more_moves = sticky & (tuning.attempt_probability * STICKY_FACTOR > 1)
    return ProposalTuning(
        moves=ints(np.where(more_moves, np.minimum(STICKY_FACTOR * tuning.moves, MOST_MOVES), tuning.moves)),
        attempt_probability=np.where(sticky, 1.0, tuning.attempt_probability),
        move_probability=np.where(sticky, USUAL_MOVE_PROBABILITY, tuning.move_probability),
    )
