"""Three Lee-Carter models with normal jumps, fitted by maximum likelihood: the comparators of Liu and Zhou (2026)."""
