"""The sampler of `ShocksAndTrends`: one index whose drift is drawn afresh now and then, and of jumps that fade.

All else in the model is Gaussian and has been integrated out, which leaves the quadratic forms of `Evidence`. The index
is integrated out here too, so that changes and jumps are judged over all the paths that it could take.
"""
