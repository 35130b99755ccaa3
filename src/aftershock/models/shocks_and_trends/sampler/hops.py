"""Hops between sets of jump years that no change of one year connects.

The jumps share an age pattern, so each set of years holds the pattern, and the pattern the years. A hop proposes all the
jumps and their decay afresh, near one of some `examples` that earlier runs visited, and is judged with the pattern
integrated out. The examples are fixed before sampling, so poor ones cost time but not correctness.
"""

import math

from numpy.random import Generator

from aftershock.models.shocks_and_trends.sampler.state import DECAY, MEAN, SCALARS, SD, SIZE, Prior
from aftershock.numerics.arrays import Floats
from aftershock.numerics.jit import inner
from aftershock.numerics.normal import log_cdf

DROP, ADD = 0.05, 0.002
"""The chances that a proposal lacks a jump of its example, and that it has one in any other year."""
NEAR, WIDE, DECAY_STEP = 0.008, 0.05, 0.08
"""Standard deviations: of a size around the example's, of an added size around the smallest, and of the decay."""


@inner
def propose_hop(rng: Generator, examples: Floats, prior: Prior, state: Floats, trial: Floats) -> float:
    """Fill `trial`'s jumps and decay; return the log ratio of priors over proposals. An example is sizes, then a decay."""
    years = examples.shape[1] - 1
    for _ in range(1000):  # Refusing what is out of range scales every proposal's density alike.
        example = examples[int(rng.random() * examples.shape[0])]
        trial[SCALARS, DECAY] = example[years] + DECAY_STEP * rng.standard_normal()
        allowed = 0.0 < trial[SCALARS, DECAY] < 1.0
        for t in range(years):
            known = example[t] != 0.0
            trial[SIZE, t] = 0.0
            if rng.random() < (1 - DROP if known else ADD):
                trial[SIZE, t] = (
                    example[t] + NEAR * rng.standard_normal()
                    if known
                    else prior.smallest + WIDE * rng.standard_normal()
                )
                allowed = allowed and trial[SIZE, t] > prior.smallest
        if allowed:
            return _prior_over_proposal(examples, prior, trial) - _prior_over_proposal(examples, prior, state)
    return -math.inf


@inner
def _prior_over_proposal(examples: Floats, prior: Prior, state: Floats) -> float:
    years = examples.shape[1] - 1
    decay, mean, sd = state[SCALARS, DECAY], state[SCALARS, MEAN], state[SCALARS, SD]
    density = (prior.decay_a - 1) * math.log(decay) + (prior.decay_b - 1) * math.log(1 - decay)
    count = 0
    for t in range(years):
        if state[SIZE, t] != 0.0:
            density += math.log((prior.jump_a + count) / (prior.jump_b + years - 1 - count) / sd)
            density -= 0.5 * ((state[SIZE, t] - mean) / sd) ** 2 + log_cdf((mean - prior.smallest) / sd)
            count += 1
    highest, total = -math.inf, 0.0
    for i in range(examples.shape[0]):
        term = -0.5 * ((decay - examples[i, years]) / DECAY_STEP) ** 2
        for t in range(years):  # Each chance is taken over that of a year that is calm in both.
            size, near = state[SIZE, t], examples[i, t]
            if size != 0.0 and near != 0.0:
                term += math.log((1 - DROP) / (1 - ADD) / NEAR) - 0.5 * ((size - near) / NEAR) ** 2
            elif size != 0.0:
                term += math.log(ADD / (1 - ADD) / WIDE) - 0.5 * ((size - prior.smallest) / WIDE) ** 2
            elif near != 0.0:
                term += math.log(DROP / (1 - ADD))
        if term > highest:
            highest, total = term, total * math.exp(highest - term)
        total += math.exp(term - highest)
    return density - highest - math.log(total)
