"""Future death rates as seeded recipes, their closing, and life tables."""
