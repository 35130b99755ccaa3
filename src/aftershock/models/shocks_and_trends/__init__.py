"""One Bayesian model of shocks and changing trends."""

from aftershock.models.shocks_and_trends.choices import ShocksAndTrends as ShocksAndTrends
