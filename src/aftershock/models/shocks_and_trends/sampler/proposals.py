"""Metropolis-Hastings proposals for the jumps around one year, the focus: their years, kinds, decays and dips.

A jump's `dip` is the share of its excess that lower mortality offsets later (harvesting).
"""

import math
from typing import NamedTuple

from numpy.random import Generator

from aftershock.models.shocks_and_trends.sampler.laws import jump_chance
from aftershock.models.shocks_and_trends.sampler.state import NO_JUMP, Prior, State
from aftershock.numerics.jit import inner  # Functions with this decorator are compiled by Numba.

SHIFT_SHARE = 0.25
"""The share of the changes of jump years that swap the focus with the next year. The others add or drop a jump."""
NEW_KIND, FROM_PRIOR, NEW_DIP, DIP_STEP = 0.2, 0.35, 0.6, 0.8
"""Cumulative probabilities of the ways to reshape a jump. The remainder is a random-walk step in the decay."""
FOLLOWS = (0.7, 1.4)
"""When the dip changes, the decay moves by a multiple in this range of the change that keeps next year's excess."""
STEPS = (0.01, 0.5)
"""The range of step sizes for the decay and dip. It is wide, since the data may fix them closely or not at all."""


class Jump(NamedTuple):
    """A jump without its size and departures, which are integrated out. A year with no jump has the kind `NO_JUMP`."""

    year: int
    kind: int
    decay: float
    dip: float


@inner
def window(prior: Prior, state: State, focus: int) -> list[Jump]:
    """Return the years whose prior jump probabilities are linked with a jump in the focus or in the next year."""
    near = prior.comeback.size
    years = range(max(focus - near, 0), min(focus + near + 2, state.kind.size))
    return [Jump(t, int(state.kind[t]), state.decay[t], state.dip[t]) for t in years]


@inner
def previous_jump(jumps: list[Jump], at: int) -> int:
    """Return the position of the window's last jump before the focus `at`, or 0 if there is no such jump."""
    place = at - 1
    while place > 0 and jumps[place].kind == NO_JUMP:
        place -= 1
    return place


@inner
def propose(rng: Generator, prior: Prior, jumps: list[Jump], at: int, move_probability: float) -> float:
    """Change the window `jumps`, whose focus is at position `at`. Return the log of prior ratio x proposal ratio.

    `move_probability` is the probability that a jump in the focus is moved or dropped, and not just reshaped. The prior
    of the jump years is left to `log_chance`. A proposal that changes nothing returns minus infinity.
    """
    old, choice = jumps[at], rng.random()
    shift, drop = SHIFT_SHARE * move_probability, (1 - SHIFT_SHARE) * move_probability
    if choice < shift:
        if at + 1 == len(jumps) or old.kind == jumps[at + 1].kind == NO_JUMP:
            return -math.inf
        other = jumps[at + 1]
        jumps[at] = Jump(old.year, other.kind, other.decay, other.dip)
        jumps[at + 1] = Jump(other.year, old.kind, old.decay, old.dip)
        return 0.0
    if old.kind != NO_JUMP and choice > move_probability:
        return _reshape(rng, prior, jumps, at)
    # A new pandemic wave is confounded with a slower decay of the previous wave, so both are often changed together.
    before = previous_jump(jumps, at)
    if jumps[before].kind != NO_JUMP and rng.random() < 0.5:
        jumps[before] = _from_prior(rng, prior, jumps[before].year, jumps[before].kind)
    if old.kind != NO_JUMP:
        jumps[at] = Jump(old.year, NO_JUMP, 0.0, 0.0)
        return math.log((1 - shift) / drop)
    kind, rest = 0, rng.random() - prior.shares[0]
    while rest > 0 and kind + 1 < prior.shares.size:
        kind += 1
        rest -= prior.shares[kind]
    jumps[at] = _from_prior(rng, prior, old.year, kind)
    return math.log(drop / (1 - shift))


@inner
def log_chance(prior: Prior, state: State, jumps: list[Jump], at: int) -> float:
    """Return the log prior probability of the window's jump indicators, from the focus on."""
    total, last = 0.0, -state.kind.size
    for place in range(len(jumps)):
        year, jumped = jumps[place].year, jumps[place].kind != NO_JUMP
        if place >= at:
            chance = jump_chance(prior, state, year, year - last)
            total += math.log(chance if jumped else 1 - chance)
        last = year if jumped else last
    return total


@inner
def _from_prior(rng: Generator, prior: Prior, year: int, kind: int) -> Jump:
    decay = math.inf
    while decay > prior.slowest_decay:
        decay = rng.beta(prior.decay[0], prior.decay[1])
    return Jump(year, kind, decay, _dip_from_prior(rng, prior))


@inner
def _dip_from_prior(rng: Generator, prior: Prior) -> float:
    """Draw a dip, or a permanent share as a negative dip."""
    which = rng.random()
    if which > 1 - prior.lasting_chance:
        return -prior.most_lasting * rng.random()
    return rng.random() if which < prior.dip_chance * (1 - prior.lasting_chance) else 0.0


@inner
def _reshape(rng: Generator, prior: Prior, jumps: list[Jump], at: int) -> float:
    """Propose another kind, or another decay and dip, for the focus. Return the log ratio as `propose` does."""
    old, choice = jumps[at], rng.random()
    if choice < NEW_KIND:
        kind = (old.kind + 1 + int(rng.random() * (prior.shares.size - 1))) % prior.shares.size
        jumps[at] = Jump(old.year, kind, old.decay, old.dip)
        return math.log(prior.shares[kind] / prior.shares[old.kind])
    if choice < FROM_PRIOR:
        jumps[at] = _from_prior(rng, prior, old.year, old.kind)
        return 0.0
    step = STEPS[0] * (STEPS[1] / STEPS[0]) ** rng.random() * rng.standard_normal()
    if choice < NEW_DIP:
        decay, dip = old.decay, _dip_from_prior(rng, prior)
    elif choice < DIP_STEP and old.dip != 0:
        decay, dip = old.decay, old.dip + 2 * step
        if dip * old.dip <= 0:  # Dips and permanent shares have different prior densities.
            return -math.inf
    else:
        decay, dip = old.decay + step, old.dip
    # A deeper dip and a slower decay can leave the same excess in the next year, so the decay follows the dip.
    decay += (dip - old.dip) * (1 - prior.dip_memory) * rng.uniform(FOLLOWS[0], FOLLOWS[1])
    if not (0 < decay < prior.slowest_decay and -prior.most_lasting <= dip <= 1):
        return -math.inf
    jumps[at] = Jump(old.year, old.kind, decay, dip)
    a, b = prior.decay
    return (a - 1) * math.log(decay / old.decay) + (b - 1) * math.log((1 - decay) / (1 - old.decay))
