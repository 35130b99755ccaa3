"""The sampler of `ShocksAndTrends`: it draws the changes of drift and the jumps.

All else in the model is Gaussian and has been integrated out, which leaves the quadratic form of `Evidence`. Every move
concerns a few neighbouring years, and is judged with their drifts or their jumps' sizes and patterns integrated out too.
"""
