"""The likelihood of changes in log rates by cause and age, computed without forming their full covariance matrix.

`contrasts` makes the noise independent over time. `covariance` inverts the covariance of one contrast, `information`
inverts the information matrix of the jump's size, and `mixture` sums over the jump's year. Equation numbers refer to
docs/models/lingering-jumps.md.
"""
