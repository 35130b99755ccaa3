"""The likelihood of changes in log rates by cause and age, without ever forming their covariance.

`contrasts` makes the noise independent in time. `covariance` inverts that of one contrast, `information` that of the jump's
size, and `mixture` sums over the jump's year. Numbers in brackets are equations of docs/models/lingering-jumps.md.
"""
