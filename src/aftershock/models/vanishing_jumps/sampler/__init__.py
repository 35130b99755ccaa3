"""The sampler of the vanishing-jump model. Numbers in brackets are equations of docs/models/vanishing-jumps.md.

For series `c` (a sex or a population), change `t` and age group `x`, the change in the log death rate is (1)

    z[c, t, x] = beta[c, x] step[c, t] + beta_jump[c, x] change[c, t] + noise.

Read `state` first, then `chain`, whose sweep calls the moves in order. Everything is compiled by Numba, so it is written
in loops and fills arrays in place. The order of the random draws fixes every seeded result.
"""
