"""The sampler of the vanishing-jump model.

For population `c`, change `t` and age group `x`, the change in the log death rate is

    z[c, t, x] = beta[c, x] step[c, t] + beta_jump[c, x] change[c, t] + noise.

The trend steps are integrated out while the jumps move. docs/models/vanishing-jumps.md derives each move.
"""
