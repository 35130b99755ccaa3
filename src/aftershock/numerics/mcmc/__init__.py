"""Running Markov chains, and judging whether they converged."""
