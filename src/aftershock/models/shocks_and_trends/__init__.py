"""One Bayesian model of shocks and changing trends."""
