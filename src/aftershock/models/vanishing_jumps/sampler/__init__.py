"""The MCMC sampler of the vanishing-jump model: partially collapsed Gibbs, with Metropolis-Hastings moves.

For series `c` (a sex or a population), yearly change `t` and age group `x`, the change in the log death rate is

    z[c, t, x] = beta[c, x] step[c, t] + beta_jump[c, x] change[c, t] + noise,

which is equation (1) of docs/models/vanishing-jumps.md. Read `state` first, then `chain`, whose sweep calls the moves
in order. Numba compiles the moves, so they use loops and fill arrays in place. The order of the random draws fixes
every seeded result.
"""
