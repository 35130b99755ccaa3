"""The MCMC sampler of `ShocksAndTrends`, which draws the changes of drift and the jumps.

The rest of the model is Gaussian and is integrated out, which leaves a `QuadraticLogLikelihood`. Each move concerns a
few neighbouring years, and is collapsed: their drifts, or their jumps' sizes and age patterns, are integrated out too.
"""
