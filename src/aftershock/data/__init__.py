"""Deaths and exposures: the container, its readers and its checks."""
