"""`ShocksAndTrends`: a Bayesian state-space model of log death rates, with changes of drift and decaying jumps.

A fit runs from `estimation` through `variance_components`, `runs` and `parameters`. A forecast runs from `restoring`
through `projection`. The equations are in docs/models/shocks-and-trends.md.
"""
